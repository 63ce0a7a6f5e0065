"""From simulated trials to losses, optima and correlations, with their sampling errors."""

from effcode.papers.koren2024.analysis._convergence import convergence, headline
from effcode.papers.koren2024.analysis._correlations import (
    loss_correlation_errors,
    loss_correlations,
    tuning_correlation,
)
from effcode.papers.koren2024.analysis._losses import ERROR_WEIGHT, loss, with_derived
from effcode.papers.koren2024.analysis._sampling import (
    best,
    best_error,
    equal_loss_weight,
    mean,
    normalised,
    standard_error,
    trial_count,
)
from effcode.papers.koren2024.analysis._search import (
    best_settings,
    change_from_table_1,
    lead,
    leading_weights,
    percent_change,
)

__all__ = [
    "ERROR_WEIGHT",
    "best",
    "best_error",
    "best_settings",
    "change_from_table_1",
    "convergence",
    "equal_loss_weight",
    "headline",
    "lead",
    "leading_weights",
    "loss",
    "loss_correlation_errors",
    "loss_correlations",
    "mean",
    "normalised",
    "percent_change",
    "standard_error",
    "trial_count",
    "tuning_correlation",
    "with_derived",
]
