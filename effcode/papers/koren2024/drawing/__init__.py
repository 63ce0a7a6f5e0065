"""The panels of the paper's figures, and the figures that are too long for a notebook."""

from effcode.papers.koren2024.drawing._activity import activity_figure, histogram
from effcode.papers.koren2024.drawing._adaptation import adaptation_figure, adaptation_maps
from effcode.papers.koren2024.drawing._comparisons import (
    boxes,
    one_type_schematics,
    shuffle_bars,
    sketch_readouts,
    weightings,
)
from effcode.papers.koren2024.drawing._competition import competition_figure
from effcode.papers.koren2024.drawing._curves import (
    curves,
    response_scatter,
    response_traces,
    sweep_summary,
    tradeoff,
)
from effcode.papers.koren2024.drawing._schematics import (
    blank,
    cell,
    link,
    sketch_signal,
    sketch_tracking,
)
from effcode.papers.koren2024.drawing._search import (
    SYMBOLS,
    changes,
    direction_matrix,
    loss_histogram,
    search_by_weight,
)
from effcode.papers.koren2024.drawing._single_trials import (
    live_duration,
    live_point,
    raster,
    readout,
    trial,
)
from effcode.papers.koren2024.drawing._style import (
    COLORS,
    LABELS,
    PATHWAY_NAMES,
    fixed_table_1,
    legend_above,
    plain_log_ticks,
    set_name,
    table,
)

__all__ = [
    "COLORS",
    "LABELS",
    "PATHWAY_NAMES",
    "SYMBOLS",
    "activity_figure",
    "adaptation_figure",
    "adaptation_maps",
    "blank",
    "boxes",
    "cell",
    "changes",
    "competition_figure",
    "curves",
    "direction_matrix",
    "fixed_table_1",
    "histogram",
    "legend_above",
    "link",
    "live_duration",
    "live_point",
    "loss_histogram",
    "one_type_schematics",
    "plain_log_ticks",
    "raster",
    "readout",
    "response_scatter",
    "response_traces",
    "search_by_weight",
    "set_name",
    "shuffle_bars",
    "sketch_readouts",
    "sketch_signal",
    "sketch_tracking",
    "sweep_summary",
    "table",
    "tradeoff",
    "trial",
    "weightings",
]
