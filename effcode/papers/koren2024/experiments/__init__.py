"""The parameter sets, the disturbances of the connectivity, and the simulations, as sweeps.

The scales ``stored`` and ``paper`` are the same experiments, with the paper's grids and numbers of
trials.

``study.with_settings`` takes any parameter of the model, which changes the set as run and, except
for ``beta`` and ``sigma``, Table 1 and Table S1 too. It also takes ``gain`` in place of
`PUBLISHED_GAIN`, ``error_weight`` for the loss that the optimiser lowers, and ``eta``, ``rho_e``
and ``rho_i`` for the plasticity rule.
"""

from pathlib import Path
from typing import Any

from effcode import sweeps
from effcode.models.efficient_ei import PATHWAYS, jittered, shuffled
from effcode.papers.koren2024.experiments._decoder import decoder_sweeps
from effcode.papers.koren2024.experiments._frozen_sweeps import frozen_sweeps
from effcode.papers.koren2024.experiments._networks import (
    AS_RUN,
    ERROR_WEIGHT,
    FIXED_SEED,
    ONE_CELL_TYPE,
    PUBLISHED_GAIN,
    TABLE_1,
    parameter_sets,
    similarity,
)
from effcode.papers.koren2024.experiments._optimum import optimum_sweeps, principal_directions
from effcode.papers.koren2024.experiments._plasticity import (
    frozen_trial,
    learning_runs,
    plasticity_sweeps,
)
from effcode.papers.koren2024.experiments._refinements import refinements
from effcode.papers.koren2024.experiments._scan_sweeps import named_networks, scans
from effcode.papers.koren2024.experiments._search import (
    PUBLISHED_SETTINGS,
    RANGES,
    searches,
    with_values,
)

__all__ = [
    "AS_RUN",
    "ERROR_WEIGHT",
    "FIXED_SEED",
    "ONE_CELL_TYPE",
    "PATHWAYS",
    "PUBLISHED_GAIN",
    "PUBLISHED_SETTINGS",
    "RANGES",
    "TABLE_1",
    "frozen_trial",
    "jittered",
    "learning_runs",
    "principal_directions",
    "shuffled",
    "similarity",
    "study",
    "with_values",
]

_RULE = ("eta", "rho_e", "rho_i")


def _define(scale: str, error_weight: float = ERROR_WEIGHT, **settings: Any) -> list[sweeps.Sweep]:
    rule = {name: settings.pop(name) for name in list(settings) if name in _RULE}
    sets = parameter_sets(**settings)
    return [
        *named_networks(scale, sets),
        *frozen_sweeps(scale, sets),
        *scans(scale, sets),
        *refinements(scale, sets),
        *searches(scale, sets),
        *optimum_sweeps(scale, sets, error_weight),
        *decoder_sweeps(scale, sets),
        *plasticity_sweeps(scale, sets.as_run, rule),
    ]


#: All sweeps of the paper: ``study.load("beta")``.
study = sweeps.Study("koren2024", _define, Path(__file__).parents[1] / "stored")
