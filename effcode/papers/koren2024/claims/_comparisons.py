"""Figs 7, S1 and S6: other stimuli, and one cell type against two."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from effcode.claims import Claim
from effcode.papers.koren2024 import analysis
from effcode.papers.koren2024.claims._common import (
    SIGNIFICANT,
    below,
    both,
    criterion,
    directed,
    largest_rise,
    load,
    optimum,
    pairs,
    score,
    spread,
    stated,
    steady,
)
from effcode.papers.koren2024.experiments import AS_RUN


def comparisons() -> Iterator[Claim]:
    """The claims of Figs 7, S1 and S6."""
    for part in (_time_scales, _best_features, _many_features, _architectures, _one_type):
        yield from part()


def _time_scales() -> Iterator[Claim]:
    speeds = load("tau_s")
    target_sd = np.sqrt(speeds["tau_s"] / (AS_RUN.tau + speeds["tau_s"]))
    rival = ("They follow the SD of the target", target_sd.max() / target_sd.min())
    for id, words, where, measures in (
        ("time-scales", "Errors and costs", "Fig. 7A", ("rmse", "cost")),
        ("time-scales-dynamics", "Rates and net inputs", "Fig. S6A, B", ("rate", "net")),
    ):
        factors = spread(speeds, [f"{measure}_{name}" for measure in measures for name in "ei"])
        yield steady(
            id,
            f"{words} (E, I) are stable for stimulus time constants of 1 to 200 ms (largest over "
            "least)",
            where,
            factors,
            rival,
            in_kind=criterion(below(2), factors, rival),
            recorded="in kind",
            cause="They change by less than twofold, while the SD of the target triples.",
        )


def _least_count(
    id: str, text: str, expected: int, values: xr.DataArray, rival: int, **rest: Any
) -> Claim:
    """The best number of features. It is a whole number, so it has to be met exactly."""
    return Claim(
        id,
        text,
        where="Fig. 7B",
        expected=expected,
        value=analysis.best(values, "M"),
        tolerance=0,
        opposite=(f"The best number is {rival}", rival),
        **rest,
    )


def _best_features() -> Iterator[Claim]:
    features = load("few_features").sel(network="as_run")
    text = "error is least at {} features"
    errors = features["rmse_e"]
    yield _least_count("features-e", f"As coded: the E {text.format(3)}", 3, errors, rival=2)
    yield _least_count(
        "features-e-summed",
        f"As described, summed over features: the E {text.format(3)}",
        3,
        errors * np.sqrt(features["M"]),
        rival=2,
        recorded="differs",
        cause="The code averages the squared error over features, where the Methods sum it.",
    )
    errors = features["rmse_i"]
    yield _least_count("features-i", f"As coded: the I {text.format(4)}", 4, errors, rival=3)

    for id, text, expected, counts, end in (
        ("features-error", "4 features are best from g_L = 0.89", 0.89, (3, 4), 1),
        ("features-cost", "1 feature is best up to g_L = 0.27", 0.27, (1, 2), 0),
    ):
        fewer, more = (features.sel(M=count) for count in counts)
        weight, error = analysis.equal_loss_weight(fewer, more)
        # The paper has 100 trials, and so a larger sampling error than we do.
        error *= np.sqrt(1 + features.sizes["trial"] / 100)
        yield Claim(
            id,
            text,
            where="Fig. 7B",
            expected=expected,
            value=weight,
            tolerance=0.005 + SIGNIFICANT * error,
            opposite=("That number is best at no weight", end),
        )


def _many_features() -> Iterator[Claim]:
    features = analysis.with_derived(load("features"))
    test = (f"no fall of {SIGNIFICANT} standard errors", below(SIGNIFICANT))
    rival = ("A minimum, as the E error has", largest_rise(-features["rmse_e"]))
    text = "The cost grows monotonically with the number of features (largest fall)"
    fall = largest_rise(-(features["cost_e"] + features["cost_i"]))
    yield stated("features-dearer", text, "Fig. 7B", test, fall, rival)
    keys = ["rate_e", "rate_i", "net_e", "net_i", "tightness_e", "tightness_i"]
    yield directed(
        "features-dynamics",
        "Beyond the optimum, more features raise the rates, and shrink the net inputs and the "
        "instantaneous balance (E, I for each; 100 features over 4)",
        "Fig. S6C, D",
        "up, up, down, down, down, down",
        pairs(features, keys, M=(4, 100)),
    )


def _clearly_rises(samples: Sequence[xr.DataArray]) -> bool:
    steps = zip(samples[1:], samples, strict=False)
    return all(score(later, earlier) > SIGNIFICANT for later, earlier in steps)


def _architectures() -> Iterator[Claim]:
    two = load("architectures").sel(network="optimal")
    one = load("architectures").sel(network="one_type")[["rmse_e", "cost_e"]]
    for measure, label in (("rmse", "error"), ("cost", "cost")):
        order = [two[f"{measure}_i"], one[f"{measure}_e"], two[f"{measure}_e"]]
        swapped = ("One cell type does worst", [order[0], order[2], order[1]])
        yield Claim(
            f"order-{label}",
            f"The {label} rises from the I population, to one cell type, to the E population",
            where="Fig. 7C",
            expected="rising",
            value=[trials.mean() for trials in order],
            holds=criterion(_clearly_rises, order, swapped),
        )

    losses = [analysis.loss(two, e_weight=1), analysis.loss(one)]
    averaged = analysis.loss(two)
    halves = [losses[1][::2], losses[1][1::2]]
    yield Claim(
        "two-types",
        "The E-I network is more efficient than one cell type (loss of its E population, and of "
        "one cell type)",
        where="Fig. 7D; withdrawn",
        expected="lower",
        value=[trials.mean() for trials in losses],
        holds=criterion(_clearly_rises, losses, ("Both do equally well", halves)),
        recorded="differs",
        cause=f"Its loss is lower, {float(averaged.mean()):.2f}, only when averaged with that of "
        "the I population, as Fig. 7D does. The authors corrected this in the version of record.",
    )

    # The paper's own 100 trials cannot tell 0.95 from 1, so we test the statement in words.
    crossing = analysis.equal_loss_weight(two, one)
    never = analysis.equal_loss_weight(two.assign(rmse_e=one["rmse_e"]), one)
    rival = ("No crossing: E codes as well as one cell type", never)
    yield Claim(
        "crossing",
        "As coded: averaged over E and I, the loss is below that of one cell type for most weights "
        "of the error, up to 0.95, but not for all",
        where="Fig. S1H; withdrawn",
        expected=f"a crossing between 0.7 and 1, by {SIGNIFICANT} standard errors",
        value=crossing[0],
        holds=criterion(_crosses_late, crossing, rival),
    )


def _crosses_late(crossing: tuple[float, float]) -> bool:
    weight, error = crossing
    return 0.7 + SIGNIFICANT * error < weight < 1 - SIGNIFICANT * error


def _one_type() -> Iterator[Claim]:
    for name, words, expected, where in (
        ("beta", "metabolic constant", 11.4, "Table S1, Fig. S1F"),
        ("sigma", "noise", 1.84, "Table S1, Fig. S1G"),
    ):
        text = f"With one cell type the best {words} is {expected} mV"
        losses = analysis.loss(load(f"one_type_{name}"))
        yield optimum(f"one-type-{name}", text, where, expected, losses, unit="mV")

    one, two = load("one_type_rate").mean("trial"), load("beta").mean("trial")

    def factors(rates: xr.DataArray) -> list[float]:
        return [float(rates.sel(beta=beta) / rates.sel(beta=beta + 2)) for beta in (2, 0)]

    yield stated(
        "rally",
        "From β = 4 to 2 to 0 mV, the rate with one cell type grows faster than exponentially",
        "Fig. 7E",
        ("a factor that more than doubles", lambda steps: steps[1] > 2 * steps[0] > 2),
        factors(one["rate_e"]),
        (
            "It grows like the E rate of the E-I network",
            factors(two["rate_e"].interp(beta=[0, 2, 4])),
        ),
    )
    yield stated(
        "bounded",
        "E-I rates stay physiological for all β",
        "Fig. 5C",
        ("below 50 Hz", below(50)),
        both(two.max(), "rate"),
        ("They grow like those of one cell type", one["rate_e"].max()),
        unit="Hz",
    )
