"""What the version of record added: its random search, trained decoder and Fig. 8H."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import stats

from effcode.claims import Claim
from effcode.papers.koren2024 import analysis
from effcode.papers.koren2024.claims._common import (
    SIGNIFICANT,
    above,
    below,
    criterion,
    directed,
    load,
    score,
    stated,
)

_TABLE_3 = ["first", "second", "third", "fourth"]


def version_of_record() -> Iterator[Claim]:
    """The claims that only the version of record makes."""
    for part in (_none_better, _table_3, _joint_optimum, _decoder, _one_type):
        for claim in part():
            yield replace(claim, version="version of record")


def _none_better() -> Iterator[Claim]:
    search, published = load("random_search"), load("published_settings")
    table_1, fourth = (published.sel(setting=name, drop=True) for name in ("Table 1", "fourth"))
    test = ("above 1", above(1))
    text = "no random setting has a lower loss than Table 1 (the best, over Table 1)"
    rival = "Table 1 is only as good as the fourth setting of Table 3"
    yield stated(
        "search",
        f"As coded: {text}",
        "Fig. 2A",
        test,
        analysis.lead(table_1, search),
        (rival, analysis.lead(fourth, search)),
    )
    derived = load("random_search_derived")
    yield stated(
        "search-derived",
        f"As described, with the derived adaptation current: {text}",
        "Fig. 2A",
        test,
        analysis.lead(table_1, derived),
        (rival, analysis.lead(fourth, derived)),
        recorded="differs",
        cause="The search's code has 50 times the derived current, which spoils nearly every "
        "setting whose time constants are not close to 10 ms.",
    )

    def leads_at(weights: list[float]) -> bool:
        return bool((analysis.lead(table_1, search, xr.DataArray(weights)) > 1).all())

    low, high = analysis.leading_weights(table_1, search)
    _, theirs = analysis.leading_weights(table_1, published.sel(setting=_TABLE_3))
    yield Claim(
        "search-weights",
        "As coded: Table 1 leads for all weights of the error from 0.4 to 0.81",
        where="Fig. 2C",
        expected="a range that holds these",
        value=f"{low:.2f} to {high:.2f}",
        holds=criterion(leads_at, [0.4, 0.81], ("It leads at all weights", [0, 1])),
        in_kind=criterion(leads_at, [0.5, 0.81], ("It leads at all weights", [0, 1])),
        recorded="in kind",
        cause="Each end is set by one lucky draw. Against the authors' own best four, Table 1 "
        f"leads up to {theirs:.2f}.",
    )


def _table_3() -> Iterator[Claim]:
    search, published = load("random_search"), load("published_settings")
    ours = np.sort(analysis.loss(search).mean("trial").values)
    losses = analysis.loss(published)
    theirs = losses.sel(setting=_TABLE_3).mean("trial").values
    # In a second search, fewer than 17 settings beat the first one's fourth, 999 times in 1000.
    yield stated(
        "table-3",
        "The four settings of Table 3 are among the best (our settings that beat each)",
        "Table 3",
        ("fewer than 17", below(17)),
        np.searchsorted(ours, theirs),
        ("They are no better than the median setting", len(ours) // 2),
    )

    def largest_p(others: xr.DataArray) -> float:
        """Of t-tests against Table 1, with the paper's 20 trials of each."""
        reference = losses.sel(setting="Table 1").values[:20]
        return float(np.max(stats.ttest_ind(others.values[..., :20], reference, axis=-1).pvalue))

    yield stated(
        "search-significant",
        "The four settings of Table 3 differ from Table 1 in 20 trials (largest p)",
        "Fig. 2B",
        ("below 0.001", below(0.001)),
        largest_p(losses.sel(setting=_TABLE_3)),
        ("Other trials of Table 1", largest_p(losses.sel(setting="Table 1")[::-1])),
    )


def _joint_optimum() -> Iterator[Claim]:
    confirmed = load("confirmation").sel(numerics="paper")
    found = analysis.change_from_table_1(confirmed).sel(candidate="from Table 1")
    change, error = float(found["change"]), float(found["error"])
    losses = analysis.loss(confirmed).mean("trial")
    fourth = analysis.loss(load("published_settings").sel(setting="fourth")).mean()
    from_fourth = 100 * float(losses.sel(candidate="from Table 1") / fourth - 1)
    rival = ("Table 1 is only as good as the fourth setting of Table 3", from_fourth)
    yield stated(
        "joint-optimum",
        "As coded: Table 1 minimises the loss over the six parameters (change that an optimiser "
        "finds)",
        "Methods, Eq 39b",
        (f"no fall of {SIGNIFICANT} standard errors", above(-SIGNIFICANT * error)),
        change,
        rival,
        unit="%",
        in_kind=criterion(below(10), change, rival),
        recorded="in kind",
        cause="It is within 10 % of the best that we found. The authors say that their search does "
        "not prove it optimal, and call it highly efficient.",
    )


def _decoder() -> Iterator[Claim]:
    errors = load("decoder").mean("test")
    shuffled, structured = (errors.sel(condition=name) for name in ("full all", "structured"))
    keys = ("rmse_trained_e", "rmse_trained_i")
    yield directed(
        "trained-decoder",
        "Shuffling all synapses raises the error even of a trained decoder (E, I)",
        "Fig. 4A",
        "up, up",
        [(shuffled[key], structured[key]) for key in keys],
    )


def _one_type() -> Iterator[Claim]:
    two = load("performance").sel(network="table_1")
    one = load("performance").sel(network="one_type")[["rmse_e", "cost_e"]]

    def one_type_leads(e_weight: float) -> bool:
        """At both ends of the weights of the error, and so at all between them."""
        ends = [score(analysis.loss(two, g, e_weight), analysis.loss(one, g)) for g in (0, 1)]
        return min(ends) > SIGNIFICANT

    excess = [analysis.loss(two, g, 1).mean() / analysis.loss(one, g).mean() for g in (0, 1)]
    yield Claim(
        "one-type-better",
        "One cell type is more efficient than the E population, at all weights of the error "
        "(factor on the loss at the weights 0 and 1)",
        where="Fig. 8H",
        expected="above 1",
        value=excess,
        holds=criterion(one_type_leads, 1, ("The loss averaged over E and I", 0.5)),
    )
