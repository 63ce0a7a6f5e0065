"""CMA-ES over the six parameters of the random search. This is not in the paper."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from effcode import sweeps
from effcode.models.efficient_ei import Parameters
from effcode.papers.koren2024.experiments._search import PUBLISHED_SETTINGS, RANGES, with_values
from effcode.papers.koren2024.experiments._trials import Results, paired_loss_terms

#: Where the optimiser starts: Table 1, the best of the published search, the middle of the ranges.
STARTS = {
    "Table 1": PUBLISHED_SETTINGS["Table 1"],
    "Table 3": PUBLISHED_SETTINGS["first"],
    "centre": tuple((low + high) / 2 for low, high in RANGES.values()),
}
_FIRST_STEP = 0.25
_COARSE_STEP = np.log(2) / 2
_TIME_CONSTANTS = slice(0, 2)
_RATIO = list(RANGES).index("ratio")


def to_coordinates(values: ArrayLike, p: Parameters) -> NDArray[np.float64]:
    """Turn values of shape (..., 6) into coordinates in which like steps have like effects.

    These are logarithms. Near ``tau``, the two time constants are also stretched by the gain of the
    adaptation current, since the current changes that much faster with them.
    """
    coordinates = np.log(np.asarray(values, dtype=float))
    from_tau = coordinates[..., _TIME_CONSTANTS] - np.log(p.tau)
    coordinates[..., _TIME_CONSTANTS] = np.arcsinh(max(p.adaptation_gain, 1) * from_tau)
    return coordinates


def to_values(coordinates: ArrayLike, p: Parameters) -> NDArray[np.float64]:
    """The inverse of `to_coordinates`."""
    logs = np.array(coordinates, dtype=float)
    from_tau = np.sinh(logs[..., _TIME_CONSTANTS]) / max(p.adaptation_gain, 1)
    logs[..., _TIME_CONSTANTS] = from_tau + np.log(p.tau)
    return np.exp(logs)


def paired_trials(
    parameters: Parameters, settings: ArrayLike, trials: int, seed: int, target: str | None
) -> dict[str, NDArray[np.float32]]:
    """`paired_loss_terms` at `settings` of the six parameters, which have the shape (n, 6)."""
    networks = [with_values(parameters, values) for values in np.asarray(settings)]
    return paired_loss_terms(networks, trials, seed, target)


def mean_loss(terms: Results, error_weight: float) -> NDArray[np.float64]:
    """The loss of each setting of `paired_trials`, averaged over trials and the two populations."""
    error = (terms["rmse_e"] + terms["rmse_i"]) / 2
    cost = (terms["cost_e"] + terms["cost_i"]) / 2
    return np.mean(error_weight * error + (1 - error_weight) * cost, axis=0, dtype=float)


def optimise(
    *,
    start: str,
    starts: dict[str, Sequence[float]],
    parameters: Parameters,
    error_weight: float,
    generations: int,
    candidates: int,
    repeats: int,
    seed: int,
    target: str | None,
    adapts: bool = True,
    coarse: bool = False,
) -> Results:
    """One run of CMA-ES within `RANGES`. Each generation has `repeats` new paired trials.

    Its result, ``end``, is the mean of its centres in the last quarter of the generations. The best
    candidate that it has seen would be the one with the luckiest trials. Unless it `adapts`, both
    time constants stay at ``tau``. A `coarse` run tries few numbers of I neurons, since each new
    one has to be built, which takes as long as ten trials.
    """
    import cma  # slow to import, and needed only here

    held = 0 if adapts else 2  # The time constants come first, and are tau at the coordinate 0.

    def all_six(free: ArrayLike) -> NDArray[np.float64]:
        return np.pad(free, [(0, 0), (held, 0)])

    rng = np.random.default_rng(seed)
    bounds = to_coordinates(np.transpose(list(RANGES.values())), parameters)
    options = {
        "bounds": bounds[:, held:].tolist(),
        "popsize": candidates,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # which leaves NumPy's global generator alone
        "verbose": -9,
    }
    first = to_coordinates(starts[start], parameters)[held:]
    strategy = cma.CMAEvolutionStrategy(first, _FIRST_STEP, options)
    centres, median_losses = [], []
    for _ in range(generations):
        asked = strategy.ask()
        trial_seed = int(rng.integers(2**63))
        tried = all_six(asked)
        if coarse:
            tried[:, _RATIO] = np.round(tried[:, _RATIO] / _COARSE_STEP) * _COARSE_STEP
        terms = paired_trials(parameters, to_values(tried, parameters), repeats, trial_seed, target)
        losses = mean_loss(terms, error_weight)
        strategy.tell(asked, losses.tolist())
        centres.append(strategy.result.xfavorite)
        median_losses.append(np.median(losses))
    path = all_six(centres)
    end = np.mean(path[3 * generations // 4 :], axis=0)
    return {
        "centre": sweeps.Example(to_values(path, parameters), "generation", "parameter"),
        "median_loss": sweeps.Example(median_losses, "generation"),
        "end": sweeps.Example(to_values(end, parameters), "parameter"),
    }
