"""The random search of the version of record, over the six parameters that the paper optimises."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from effcode import sweeps
from effcode.models import efficient_ei as model
from effcode.models.efficient_ei import Parameters
from effcode.papers.koren2024.experiments._common import EI, LOSS_TERMS, UNITS
from effcode.papers.koren2024.experiments._networks import FIXED_SEED, ParameterSets
from effcode.papers.koren2024.experiments._trials import Results, changed

#: The searched parameters and their ranges (Table 2 of the version of record).
RANGES = {
    "tau_r_e": (5.0, 50.0),
    "tau_r_i": (5.0, 50.0),
    "beta": (2.0, 29.0),
    "sigma": (1.0, 10.0),
    "ratio": (1.0, 8.0),
    "sigma_w_i": (1.0, 8.0),
}
#: Table 1 and the four best settings of the published search (Table 3), in the order of `RANGES`.
PUBLISHED_SETTINGS = {
    "Table 1": (10.0, 10.0, 14.0, 5.0, 4.0, 3.0),
    "first": (12.6, 11.1, 2.1, 4.7, 5.4, 3.0),
    "second": (11.4, 10.0, 2.9, 6.2, 6.1, 3.3),
    "third": (10.0, 10.7, 10.1, 3.0, 3.2, 2.5),
    "fourth": (12.5, 13.5, 2.9, 5.4, 4.9, 3.5),
}


def with_values(parameters: Parameters, values: Sequence[float] | NDArray) -> Parameters:
    """Set the six searched parameters, given in the order of `RANGES`.

    The ratio of E to I neurons sets ``n_i``, to the nearest whole number.
    """
    return changed(parameters, dict(zip(RANGES, map(float, values), strict=True)))


@functools.cache
def _drawn_settings(count: int, seed: int) -> NDArray[np.float64]:
    """Uniform draws of shape (count, 6), sorted so that neighbours share a built network."""
    low, high = np.transpose(list(RANGES.values()))
    settings = np.random.default_rng(seed).uniform(low, high, (count, len(RANGES)))
    return settings[np.argsort(settings[:, list(RANGES).index("ratio")])]


def _trials_at(
    parameters: Parameters, values: NDArray[np.float64], trials: int, seed: int, target: str | None
) -> Results:
    measures = model.simulate(
        with_values(parameters, values), trials=trials, seed=seed, target=target, measures=()
    )
    results: Results = {key: measures[key].astype(np.float32) for key in LOSS_TERMS}
    return results | {"value": sweeps.Example(values, "parameter")}


def random_setting(
    *,
    setting: int,
    count: int,
    fixed_seed: int,
    parameters: Parameters,
    trials: int,
    seed: int,
    target: str | None,
) -> Results:
    """Errors and costs in independent trials of one of `count` random settings."""
    values = _drawn_settings(count, fixed_seed)[setting]
    return _trials_at(parameters, values, trials, seed, target)


def published_setting(
    *,
    setting: str,
    values: dict[str, Sequence[float]],
    parameters: Parameters,
    trials: int,
    seed: int,
    target: str | None,
) -> Results:
    """The same for one of `PUBLISHED_SETTINGS`."""
    return _trials_at(parameters, np.array(values[setting]), trials, seed, target)


def searches(scale: str, sets: ParameterSets) -> list[sweeps.Sweep]:
    """The search with the authors' adaptation current, and a smaller one with the derived one."""
    quick = scale == "quick"
    as_coded = sets.table_1.replace(adaptation_gain=sets.gain)

    def search(name: str, parameters: Parameters, count: int) -> sweeps.Sweep:
        return sweeps.Sweep(
            name,
            random_setting,
            {"setting": range(count)},
            trials=2 if quick else 20,
            block=20,
            model=EI,
            settings={"count": count, "fixed_seed": FIXED_SEED, "parameters": parameters},
            coords={"parameter": list(RANGES)},
            units=UNITS,
        )

    return [
        search("random_search", as_coded, 40 if quick else 10_000),
        search("random_search_derived", sets.table_1, 20 if quick else 1000),
        sweeps.Sweep(
            "published_settings",
            published_setting,
            {"setting": list(PUBLISHED_SETTINGS)},
            trials=4 if quick else 400,
            block=20,
            model=EI,
            settings={"values": PUBLISHED_SETTINGS, "parameters": as_coded},
            coords={"parameter": list(RANGES)},
            units=UNITS,
        ),
    ]
