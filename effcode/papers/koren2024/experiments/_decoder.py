"""Fig. 4A of the version of record: read the spikes with trained weights."""

from typing import Any

import numpy as np
from brian2 import Network, mV
from numpy.typing import NDArray

from effcode import sweeps
from effcode.models import efficient_ei as model
from effcode.models.efficient_ei import Parameters, Weights
from effcode.papers.koren2024.experiments import _spikes
from effcode.papers.koren2024.experiments._common import EI, UNITS
from effcode.papers.koren2024.experiments._networks import ParameterSets
from effcode.papers.koren2024.experiments._trials import (
    Results,
    by_population,
    disturbed,
    generators,
    stacked,
)

#: What each population is to represent.
_TRACKED = {"e": "x", "i": "x_e"}
#: A population's filtered spikes, shape (samples, neurons), and its target, shape (samples, M).
Samples = tuple[NDArray[np.float64], NDArray[np.float64]]


def sampled(run: Network, p: Parameters, every: int) -> dict[str, Samples]:
    """Each population's filtered spikes and target, at `every` n-th sample of the readouts."""
    from scipy.signal import lfilter  # slow to import

    readouts = run["readouts"]
    width = every * round(float(readouts.clock.dt_) * 1000 / p.dt)
    count = len(readouts.t_[::every])
    neurons, steps = _spikes.read_spikes(run)
    decay = 1 - p.dt / p.tau
    # A spike first shows in the sample that follows it, less its decay until then.
    left = np.power(decay, width - 1 - steps % width, dtype=float)
    jumps = _spikes.binned((neurons, steps), p.n_e + p.n_i, count, width, left)
    filtered = by_population(lfilter([0, 1], [1, -(decay**width)], jumps), p)
    return {
        name: (filtered[name].T, np.asarray(getattr(readouts, tracked)[:] / mV**0.5).T[::every])
        for name, tracked in _TRACKED.items()
    }


def _train_and_test(
    p: Parameters,
    weights: Weights,
    rng: np.random.Generator,
    split: tuple[int, int],
    every: int,
    target: str | None,
) -> Results:
    """Fit a decoder to the first trials of one network, and measure its error in the others."""

    def trial() -> dict[str, Samples]:
        run = model.run_trial(p, weights, rng, measures=["readouts", "spikes"], target=target)
        return sampled(run, p, every)

    training, testing = split
    # The normal equations of least squares add up over trials, so none needs to be kept.
    gram = {name: np.zeros((size, size)) for name, size in p.sizes.items()}
    cross = {name: np.zeros((size, p.M)) for name, size in p.sizes.items()}
    for _ in range(training):
        for name, (filtered, wanted) in trial().items():
            gram[name] += filtered.T @ filtered
            cross[name] += filtered.T @ wanted
    trained = {name: np.linalg.lstsq(gram[name], cross[name])[0] for name in p.sizes}

    errors = []
    for _ in range(testing):
        row = {}
        for name, (filtered, wanted) in trial().items():
            for kind, decoder in (("trained", trained[name]), ("tuning", weights.tuning[name])):
                row[f"rmse_{kind}_{name}"] = np.sqrt(np.mean((wanted - filtered @ decoder) ** 2))
        errors.append(row)
    results: Results = stacked(errors)
    for name in p.sizes:
        results[f"trained_{name}"], results[f"tuning_{name}"] = trained[name], weights.tuning[name]
    return results


def retrained(
    *,
    condition: str,
    parameters: Parameters,
    split: tuple[int, int],
    every: int,
    trials: int,
    seed: int,
    target: str | None,
) -> Results:
    """Each of the `trials` is a whole experiment, on a network of its own."""
    rows = []
    for rng in generators(seed, trials):
        weights = disturbed(model.draw_weights(parameters, rng), condition, rng)
        rows.append(_train_and_test(parameters, weights, rng, split, every, target))
    results: dict[str, Any] = {}
    for key, values in stacked(rows).items():
        dims = ["test"] if key.startswith("rmse") else [f"neuron_{key[-1]}", "feature"]
        results[key] = sweeps.PerTrial(values, *dims)
    return results


def decoder_sweeps(scale: str, sets: ParameterSets) -> list[sweeps.Sweep]:
    """The paper trains on 140 trials of one network and tests on 60. We do so for five networks."""
    quick = scale == "quick"
    split = (20, 6) if quick else (140, 60)
    return [
        sweeps.Sweep(
            "decoder",
            retrained,
            {"condition": ["structured", "full all"]},
            trials=2 if quick else 5,
            block=1,
            model=EI,
            settings={"parameters": sets.table_1, "split": split, "every": 10},
            units=UNITS,
        )
    ]
