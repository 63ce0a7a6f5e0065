"""Is the tuning real? A permutation test, and reasons for doubt that the trials themselves show."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from effcode.recordings._trials import MAX_COLUMNS, Array, Sample, Trials, listing

#: A p-value up to this counts as evidence of tuning.
LEVEL = 0.05
#: The estimator is tested from this many trials a stimulus.
FEWEST_TRIALS = 5
_NOTABLE_BITS = 0.1
_BATCH_ENTRIES = 1_000_000


def p_value(
    table: NDArray[Any], counts: Array, permutations: int, rng: np.random.Generator
) -> float:
    """Return the share of shuffles of the labels that look at least as tuned as `table`.

    Tuning has many forms, so there are several scores. Each is measured in standard deviations of
    the shuffles, and a table is judged by its highest. The real table is treated exactly like a
    shuffle, so trying several scores adds no false positives.
    """
    if min(table.shape) < 2:
        return 1.0
    batch = max(_BATCH_ENTRIES // table.size, 1)
    batches = [_scores(table[None], counts)]
    for done in range(0, permutations, batch):
        batches.append(_scores(_shuffled(table, min(batch, permutations - done), rng), counts))
    scores = np.concatenate(batches)
    standard = (scores - scores.mean(axis=0)) / (scores.std(axis=0) + 1e-6)
    highest = standard.max(axis=1)
    return float(np.mean(highest >= highest[0] - 1e-6))


def holm(p_values: Array) -> Array:
    """Correct p-values for their number: the chance of any false positive stays at the level."""
    order = np.argsort(p_values)
    rising = np.maximum.accumulate(p_values[order] * np.arange(p_values.size, 0, -1))
    return np.minimum(rising, 1)[np.argsort(order)]


def rank_information(tables: NDArray[Any]) -> tuple[Array, Array]:
    """Return the bits that the stimuli's mean ranks prove: an estimate and a 97.5 % lower limit.

    Ranks are uniform on (0, 1). A distribution whose mean rank is off by d is at least 6 d**2 nats
    away from that. The bound is nearly reached by a weak shift of the counts, which is where the
    other estimates drown in their noise.
    """
    sizes, totals = tables[0].sum(axis=1), tables.sum(axis=1)
    ranks = _ranks(totals) - 0.5
    variance = np.vecdot(totals, ranks**2) / sizes.sum()
    between = np.sum(np.vecdot(tables, ranks[:, None]) ** 2 / sizes, axis=1)
    # The statistic of Kruskal and Wallis, which is about non-central chi-squared.
    statistic, freedom = between / np.maximum(variance, 1e-300), len(sizes) - 1
    shift = np.maximum(statistic - freedom, 0)
    least_shift = np.zeros(len(tables))
    clear = statistic > special.chdtri(freedom, 0.025)
    # Beyond 1000 the limit is of no use, and slow to find. A smaller statistic keeps it valid.
    least_shift[clear] = special.chndtrinc(np.minimum(statistic[clear], 1e3), freedom, 0.975)
    bits = 6 * variance / sizes.sum() / np.log(2)
    return bits * shift, bits * np.minimum(least_shift, shift)


def _ranks(totals: NDArray[Any]) -> Array:
    """Return each count's rank among all trials, between 0 and 1. Ties share their mean."""
    return (np.cumsum(totals, axis=-1) - totals / 2) / totals.sum(axis=-1, keepdims=True)


def _scores(tables: NDArray[Any], counts: Array) -> Array:
    """Measure how far the stimuli differ: in mean count, mean rank, shape, and count by count."""
    sizes, totals = tables[0].sum(axis=1), tables[0].sum(axis=0)
    waves = np.cos(np.pi * _ranks(totals)[:, None] * np.arange(1, 5))
    features = np.column_stack([counts, waves])
    features -= totals @ features / totals.sum()
    features /= np.sqrt(totals @ features**2 / totals.sum()) + 1e-9
    between = np.sum((tables @ features) ** 2 / sizes[:, None], axis=1)
    pearson = tables**2 @ (1 / totals) @ (totals.sum() / sizes)
    return np.column_stack([between[:, 0], between[:, 1], between[:, 1:].sum(axis=1), pearson])


def _shuffled(table: NDArray[Any], number: int, rng: np.random.Generator) -> NDArray[Any]:
    """Return the tables of `number` shuffles of the labels."""
    sizes, totals = table.sum(axis=1), table.sum(axis=0)
    if sizes.sum() > max(4 * table.size, 3000):
        from scipy.stats import random_table  # slow to import, but needs no list of the trials

        return random_table.rvs(sizes, totals, size=number, method="patefield", random_state=rng)
    columns = np.repeat(np.arange(totals.size), totals)
    columns = rng.permuted(np.tile(columns, (number, 1)), axis=1)
    rows = np.repeat(np.arange(sizes.size), sizes) + sizes.size * np.arange(number)[:, None]
    entries = np.bincount((rows * totals.size + columns).ravel(), minlength=number * table.size)
    return entries.reshape(number, *table.shape)


def cautions(trials: Trials, sample: Sample, *, bounded: bool, missed: float) -> Iterator[str]:
    """Yield a sentence or two for each reason for doubt. `missed` is as in `Fit`."""

    def named(chosen: NDArray[np.bool_]) -> str:
        return listing([sample.labels[i] for i in np.flatnonzero(chosen)])

    if len(sample.labels) == 1:
        yield "There is only one stimulus, so there is no information to carry."
    if (free := sample.mean_cost == 0).any():
        effect = "bits per cost are unbounded: showing the others ever more rarely raises the ratio"
        if bounded:
            effect = "the best efficiency is unsure: if that is no chance, it may be unbounded"
        yield (
            f"Stimulus {named(free)} cost nothing in any trial, so {effect}. "
            "A real neuron pays at rest: give that cost of one trial with --fixed-cost."
        )
    if (alone := sample.sizes == 1).any():
        yield f"Too few trials: stimulus {named(alone)} has one trial, and was left out."
    enough = max(FEWEST_TRIALS, np.median(sample.sizes) / 10)
    if (few := (sample.sizes < enough) & ~alone).any():
        yield (
            f"Too few trials: stimulus {named(few)} has fewer than {np.ceil(enough):.0f}. "
            "Capacity and efficiency can lean on such a stimulus; record more of it, or drop it."
        )
    if missed > _NOTABLE_BITS:
        yield (
            "The counts hold a pattern that is too fine for so few trials, so the estimates may be "
            f"too low. The upper limits allow {missed:.2f} bit for it."
        )
    if len(sample.counts) > MAX_COLUMNS:
        yield f"Neighbouring counts were merged, to leave at most {MAX_COLUMNS} different ones."
    yield from _dependence(trials, sample)


def _dependence(trials: Trials, sample: Sample) -> Iterator[str]:
    """Look for a trend and for serial correlation in what the stimulus leaves unexplained."""
    known = trials.time is not None
    order = np.argsort(trials.time, kind="stable") if trials.time is not None else slice(None)
    rows = sample.rows[order]
    rank = pd.Series(trials.count[order]).rank(pct=True).to_numpy()
    place = np.arange(rows.size, dtype=float)

    def centred(values: Array) -> Array:
        return values - (np.bincount(rows, values) / sample.sizes)[rows]

    residual, lateness = centred(rank), centred(place)
    variance = np.bincount(rows, residual**2) / np.maximum(sample.sizes - 1, 1)
    trend = _z_score(residual @ lateness, variance[rows] @ lateness**2)

    # Residuals of one stimulus sum to 0, which alone makes their products negative on average.
    same = rows[1:] == rows[:-1]
    products = residual[1:] * residual[:-1] + same * (variance / sample.sizes)[rows[1:]]
    serial = _z_score(products.sum(), products @ products)

    when = "over the trials" if known else "down the rows"
    if abs(trend) > 2.58:
        yield (
            f"Drift: for one and the same stimulus, counts {'rise' if trend > 0 else 'fall'} "
            f"{when} (z = {trend:.1f}). Drift hides tuning, and mimics it where stimuli came in "
            "blocks. The intervals and the p-value assume that there is none."
        )
    elif abs(serial) > 3:
        cause = "alike, as in a slow drift" if serial > 0 else "unlike, as after adaptation"
        yield (
            f"Successive trials are not independent: their counts are {cause} (z = {serial:.1f}). "
            "The intervals and the p-value assume that they are."
        )
    blocked = np.sum(~same) == len(sample.labels) - 1
    if not blocked or sample.used.size < 2:
        return
    # Rows may merely be sorted. That matters if a steady drift would explain most of the tuning,
    # and be too slow to show as a trend within the blocks.
    tuning, middle = rank - residual - rank.mean(), place - lateness - place.mean()
    slope = tuning @ middle / (middle @ middle)
    across = _z_score(tuning @ middle, variance[rows] @ middle**2)
    within = _z_score(slope * lateness @ lateness, variance[rows] @ lateness**2)
    steady = slope * tuning @ middle > tuning @ tuning / 2
    if known or (steady and abs(across) > 1.96 and abs(within) < 2.58):
        came = "each stimulus came" if known else "if the rows are in order, each stimulus came"
        yield (
            f"Drift of the cell would pass for tuning: {came} in one block of trials. Only "
            "interleaved stimuli can tell the two apart."
        )


def _z_score(total: Any, variance: Any) -> float:
    return float(total / np.sqrt(variance)) if variance > 1e-20 else 0.0
