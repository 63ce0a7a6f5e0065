"""What the protocols share: seeds, the repeated network and stimulus, and a trial's measures."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from brian2 import Network
from numpy.typing import NDArray

from effcode import targets
from effcode.models import efficient_ei as model
from effcode.models.efficient_ei import Parameters, Weights
from effcode.papers.koren2024.experiments import _spikes
from effcode.papers.koren2024.experiments._common import LOSS_TERMS

Results = dict[str, Any]

SWEEP_MEASURES = ("balance", "cv", "spikes")


def generators(seed: int, trials: int) -> Iterator[np.random.Generator]:
    return (rng for rng, _ in targets.trial_seeds(seed, trials))


def stacked(rows: list[Results]) -> dict[str, NDArray[np.float32]]:
    return {key: np.array([row[key] for row in rows], dtype=np.float32) for key in rows[0]}


def paired_loss_terms(
    networks: Sequence[Parameters], trials: int, seed: int, target: str | None
) -> dict[str, NDArray[np.float32]]:
    """Errors and costs, each of shape (trials, networks).

    Within a trial all networks share the stimulus and the directions of the tuning vectors, so that
    their differences have a smaller sampling error than those of independent trials.
    """
    by_network = []
    for p in networks:
        rows = []
        for rng in generators(seed, trials):
            stimulus = model.draw_stimulus(p, rng)
            weights = model.draw_weights(p, rng)
            run = model.run_trial(p, weights, rng, stimulus=stimulus, target=target)
            rows.append(model.per_trial(run))
        by_network.append(stacked(rows))
    return {key: np.stack([terms[key] for terms in by_network], axis=1) for key in LOSS_TERMS}


def mean_where_defined(values: NDArray[np.float64]) -> float:
    defined = values[~np.isnan(values)]
    return float(defined.mean()) if defined.size else np.nan


def by_population(values: NDArray[Any], p: Parameters) -> dict[str, NDArray[Any]]:
    return {"e": values[: p.n_e], "i": values[p.n_e :]}


def changed(parameters: Parameters, changes: dict[str, Any]) -> Parameters:
    if "ratio" in changes:
        changes["n_i"] = int(parameters.n_e / changes.pop("ratio") + 0.5)
    return parameters.replace(**changes)


def disturbed(weights: Weights, condition: str, rng: np.random.Generator) -> Weights:
    """Shuffle if `condition` is "full" or "partial" followed by a pathway."""
    kind, _, pathway = condition.partition(" ")
    if kind not in ("full", "partial"):
        return weights
    return model.shuffled(weights, pathway, rng, partial=kind == "partial")


def fixed_weights(p: Parameters, fixed_seed: int, condition: str = "structured") -> Weights:
    rng = np.random.default_rng(fixed_seed)
    return disturbed(model.draw_weights(p, rng), condition, rng)


def fixed_stimulus(p: Parameters, fixed_seed: int) -> NDArray[np.float64]:
    return model.draw_stimulus(p, np.random.default_rng([1, fixed_seed]))


def folded_cv(network: Network, p: Parameters) -> NDArray[np.float64]:
    """The paper's CV, of spike steps taken modulo the length of the trial in ms."""
    return _spikes.interval_cv(
        _spikes.read_spikes(network), p.n_e + p.n_i, fold=round(1000 * p.duration)
    )


def measured(network: Network, p: Parameters) -> Results:
    """The model's measures of a trial and, if spikes were recorded, the folded CV."""
    row = model.per_trial(network)
    if p.cell_types == 2:
        recorded = network["spikes_e"].record
        cv = folded_cv(network, p) if recorded else np.full(p.n_e + p.n_i, np.nan)
        for name, values in by_population(cv, p).items():
            row[f"folded_cv_{name}"] = mean_where_defined(values)
    return row
