"""Sweeps that test our own numbers: more trials, finer grids, a shorter step and longer trials."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcode import sweeps
from effcode.models import efficient_ei as model
from effcode.models.efficient_ei import Parameters
from effcode.papers.koren2024.experiments._common import (
    EI,
    LOSS_TERMS,
    NUMERICS,
    ONE_TYPE,
    STIMULATED,
    UNITS,
)
from effcode.papers.koren2024.experiments._networks import ParameterSets
from effcode.papers.koren2024.experiments._trials import (
    SWEEP_MEASURES,
    Results,
    changed,
    generators,
    paired_loss_terms,
    stacked,
)

# Five values around each optimum of Table 1, in equal ratios.
_PROFILES = {
    "beta": [7, 10, 14, 20, 28],
    "sigma": [2.5, 3.5, 5, 7, 10],
    "ratio": [1.6, 2.5, 4, 6.25, 10],
    "sigma_w_i": [1.9, 2.4, 3, 3.8, 4.8],
}
_INPUTS = ("excitation_e", "excitation_i", "inhibition_e", "inhibition_i")


def brief_scan(
    *,
    choices: dict[str, Parameters],
    network: str,
    kept: tuple[str, ...],
    trials: int,
    seed: int,
    target: str | None,
    numerics: str = "paper",
    **changes: Any,
) -> Results:
    """Independent trials that keep only measures that come free; NaN for a missing population."""
    p = changed(choices[network], changes | NUMERICS[numerics])
    rows = []
    for rng in generators(seed, trials):
        run = model.run_trial(p, model.draw_weights(p, rng), rng, target=target)
        measures = model.per_trial(run)
        rows.append({key: measures.get(key, np.nan) for key in kept})
    return stacked(rows)


def profile(
    *,
    parameter: str,
    numerics: str,
    values: dict[str, list[float]],
    parameters: Parameters,
    trials: int,
    seed: int,
    target: str | None,
) -> Results:
    """Errors and costs at several values of one parameter, in paired trials."""
    networks = [
        changed(parameters, {parameter: value} | NUMERICS[numerics]) for value in values[parameter]
    ]
    results: Results = {"value": sweeps.Example(np.array(values[parameter], float), "point")}
    for key, columns in paired_loss_terms(networks, trials, seed, target).items():
        results[key] = sweeps.PerTrial(columns, "point")
    return results


def exact_balance(drive: NDArray[np.float64], jumps: NDArray[np.float64], dt: float) -> float:
    """An E neuron's instantaneous balance as the authors measure it, from every time step.

    They smooth the inhibitory `jumps` by a centred filter, 1 ms long, that decays over 10 steps.
    """
    kernel = np.exp(-np.arange(round(1 / dt) + 1) / 10)
    return float(np.corrcoef(drive, np.convolve(jumps, kernel, "same"))[0, 1])


def balance_measures(
    *, parameters: Parameters, trials: int, seed: int, target: str | None
) -> Results:
    """The mean balance of E neurons by our running sums and by `exact_balance`, in one trial."""
    p = parameters
    rows = []
    for rng in generators(seed, trials):
        weights, stimulus = model.draw_weights(p, rng), model.draw_stimulus(p, rng)
        run = model.run_trial(
            p, weights, rng, measures=SWEEP_MEASURES, stimulus=stimulus, target=target
        )
        spikes = run["spikes_i"]
        # The authors file a jump two steps after the drive of the step that caused the spike.
        sources, arrivals = spikes.i[:], np.rint(1000 * spikes.t_[:] / p.dt).astype(int) + 2
        exact = []
        for tuning, synapses in zip(weights.tuning["e"], weights.synapses["i_to_e"], strict=True):
            jumps = np.bincount(arrivals, synapses[sources], p.steps)[: p.steps]
            exact.append(exact_balance(stimulus @ tuning, jumps.astype(float), p.dt))
        rows.append({"ours": model.per_trial(run)["balance_e"], "exact": np.mean(exact)})
    return stacked(rows)


def refinements(scale: str, sets: ParameterSets) -> list[sweeps.Sweep]:
    """None of these is in the paper."""
    quick = scale == "quick"

    def brief(
        name: str, grid: dict[str, Any], trials: int, kept: tuple[str, ...] = LOSS_TERMS
    ) -> sweeps.Sweep:
        return sweeps.Sweep(
            name,
            brief_scan,
            grid,
            trials=min(trials, 3) if quick else trials,
            model=[EI, ONE_TYPE],
            settings={"choices": sets.compared, "kept": kept},
            units=UNITS,
        )

    both, refined = ["optimal", "one_type"], ["half step", "long trials"]
    weak_adaptation = {
        "network": ["as_run", "table_1"],
        "adaptation_gain": sorted({10, sets.gain}),
        "tau_r_e": [10, 10.25, 10.5, 11, 13],
    }
    times = [10, 15, 200] if quick else [10, 12, 15, 20, 50, 200]
    coarse_adaptation = {
        "numerics": refined,
        "network": ["as_run"],
        "adaptation_gain": [sets.gain],
        "tau_r_e": times,
        "tau_r_i": times,
    }
    return [
        brief("architectures", {"network": both}, 600),
        brief("architectures_refined", {"numerics": refined, "network": both}, 30),
        brief("few_features", {"network": ["as_run"], "M": [1, 2, 3, 4, 5]}, 200),
        brief("weak_adaptation", weak_adaptation, 50),
        brief("adaptation_refined", coarse_adaptation, 3, LOSS_TERMS + _INPUTS),
        sweeps.Sweep(
            "balance_measures",
            balance_measures,
            trials=2 if quick else 20,
            model=STIMULATED,
            settings={"parameters": sets.as_run},
        ),
        sweeps.Sweep(
            "profiles",
            profile,
            {"numerics": list(NUMERICS), "parameter": list(_PROFILES)},
            trials=2 if quick else 20,
            model=EI,
            settings={"values": _PROFILES, "parameters": sets.table_1},
            units=UNITS,
        ),
    ]
