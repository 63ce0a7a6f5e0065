"""The paper's parameter sets, and the similarity of tuning."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from effcode.models.efficient_ei import Parameters

#: The parameters behind nearly every published panel.
AS_RUN = Parameters()
#: The parameters of the paper's Table 1.
TABLE_1 = Parameters(beta=14, sigma=5)
#: The one-cell-type network of its Table S1.
ONE_CELL_TYPE = Parameters(cell_types=1, beta=11.4, sigma=1.84)
#: The adaptation current of the published Fig. 4, over the derived one: 1 ms / dt.
PUBLISHED_GAIN = 50.0
#: The paper's weight of the error in the average loss, g_L. The cost has the rest.
ERROR_WEIGHT = 0.7
#: Seeds the one network, and the one stimulus, of experiments that repeat them.
FIXED_SEED = 1


@dataclass(frozen=True)
class ParameterSets:
    """The paper's three sets and its adaptation gain, or a reader's versions of them."""

    as_run: Parameters
    table_1: Parameters
    one_type: Parameters
    gain: float

    @property
    def compared(self) -> dict[str, Parameters]:
        """The networks whose performance is compared."""
        return {
            "as_run": self.as_run,
            "table_1": self.table_1,
            "optimal": self.table_1.replace(n_i=107),
            "one_type": self.one_type,
        }


def parameter_sets(gain: float = PUBLISHED_GAIN, **changes: float) -> ParameterSets:
    """Apply `changes` to all sets. The two tables keep their beta and sigma, which define them."""
    as_run = AS_RUN.replace(**changes)
    shared = {name: value for name, value in changes.items() if name not in ("beta", "sigma")}
    return ParameterSets(as_run, TABLE_1.replace(**shared), ONE_CELL_TYPE.replace(**shared), gain)


def similarity(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.float64]:
    """Cosines between tuning vectors of shapes (n, M) and (m, M), with shape (n, m)."""
    lengths = np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return first @ second.T / lengths
