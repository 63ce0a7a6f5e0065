"""Panels of the random search, and of the loss around its optimum."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from effcode.papers.koren2024 import analysis
from effcode.papers.koren2024.drawing._style import COLORS, plain_log_ticks

#: Symbols of the six searched parameters.
SYMBOLS = {
    "tau_r_e": r"$\tau_r^E$",
    "tau_r_i": r"$\tau_r^I$",
    "beta": r"$\beta$",
    "sigma": r"$\sigma$",
    "ratio": "$N_E/N_I$",
    "sigma_w_i": r"$\sigma_w^I$",
}


def loss_histogram(ax: Axes, losses: xr.DataArray, table_1: float) -> None:
    """Draw the mean losses of a search on a logarithmic axis, and mark that of Table 1."""
    edges = np.geomspace(0.8 * min(table_1, float(losses.min())), 1.1 * float(losses.max()), 60)
    ax.hist(losses, edges.tolist(), color=COLORS["different"], lw=0)
    ax.axvline(table_1, color=COLORS["e"], lw=1, label="Table 1")
    ax.set(xscale="log", yscale="log", xlabel="Loss", ylabel="Settings")
    ax.set_ylim(0.7, 3 * ax.get_ylim()[1])
    plain_log_ticks(ax.xaxis, [3, 30, 300, 3000])
    plain_log_ticks(ax.yaxis, [1, 10, 100, 1000])
    ax.legend(handlelength=1, loc="upper right")


def search_by_weight(ax: Axes, search: xr.Dataset, table_1: xr.Dataset) -> None:
    """Draw the spread of a search's losses against the weight of the error, with Table 1."""
    weight = xr.DataArray(np.linspace(0, 1, 51), dims="weight")
    losses = analysis.loss(search.mean("trial"), weight)
    least, lower, median, upper = losses.quantile([0, 0.25, 0.5, 0.75], "setting")
    grey = COLORS["different"]
    ax.fill_between(weight, lower, upper, color=grey, alpha=0.3, lw=0, label="quartiles")
    ax.plot(weight, median, color=grey)
    ax.plot(weight, least, color=COLORS["target"], label="best setting")
    ax.plot(
        weight, analysis.loss(table_1.mean("trial"), weight), color=COLORS["e"], label="Table 1"
    )
    ax.set(yscale="log", xlabel="Weight of error, $g_L$", ylabel="Loss")
    ax.set_ylim(0.8 * float(least.min()), 2 * float(upper.max()))
    plain_log_ticks(ax.yaxis, [1, 2, 3, 5, 10, 20, 100, 1000])
    ax.legend(handlelength=1, loc="upper left")


def changes(ax: Axes, found: xr.Dataset, labels: list[str], colors: list[str]) -> None:
    """Draw one line, with standard errors, for each row of an `analysis.percent_change`."""
    row, column = found["change"].dims
    for k, (label, color) in enumerate(zip(labels, colors, strict=True)):
        line = found.isel({row: k})
        ax.errorbar(
            found[column],
            line["change"],
            line["error"],
            marker="o",
            ms=2.5,
            color=color,
            label=label,
        )
    ax.axhline(0, color=COLORS["different"], lw=0.6, zorder=0)
    ax.set_ylabel("Change of loss (%)")


def direction_matrix(ax: Axes, vectors: xr.DataArray) -> None:
    """Draw the share of each parameter in each principal direction, as a table in colour."""
    ax.imshow(vectors, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(vectors.values):
        text = f"{round(share, 1) + 0:.1f}".replace("-", "−")
        color = "w" if abs(share) > 0.6 else "k"
        ax.text(column, row, text, ha="center", va="center", fontsize=8, color=color)
    ax.set_xticks(range(len(SYMBOLS)), list(SYMBOLS.values()))
    ax.set_yticks(range(len(vectors)), [str(k + 1) for k in range(len(vectors))])
    ax.set(xlabel="Parameter", ylabel="Direction")
    ax.spines[:].set_visible(False)
