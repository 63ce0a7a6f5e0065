"""What the random search and the optimiser say of Table 1."""

import numpy as np
import xarray as xr

from effcode.papers.koren2024.analysis._losses import ERROR_WEIGHT, loss
from effcode.papers.koren2024.analysis._sampling import standard_error


def best_settings(search: xr.Dataset, count: int, error_weight: float = ERROR_WEIGHT) -> xr.Dataset:
    """The `count` settings of a search that have the least mean loss, the best first."""
    order = np.argsort(loss(search, error_weight).mean("trial").values)
    return search.isel(setting=order[:count])


def lead(
    reference: xr.Dataset, search: xr.Dataset, error_weight: float | xr.DataArray = ERROR_WEIGHT
) -> xr.DataArray:
    """The least mean loss of a search, over that of `reference`. Above 1, `reference` leads."""
    best = loss(search.mean("trial"), error_weight).min("setting")
    return best / loss(reference.mean("trial"), error_weight)


def leading_weights(reference: xr.Dataset, search: xr.Dataset) -> tuple[float, float]:
    """The least and the largest weight of the error, in steps of 0.01, at which `reference` leads.

    Every loss is linear in the weight, so it leads at all weights in between. NaN if at none.
    """
    weights = xr.DataArray(np.linspace(0, 1, 101), dims="weight")
    leading = weights.where(lead(reference, search, weights) > 1)
    return float(leading.min()), float(leading.max())


def percent_change(losses: xr.DataArray, reference: xr.DataArray) -> xr.Dataset:
    """The ``change`` of the mean loss from `reference`, in per cent, and its standard ``error``.

    The two must be paired: the same index of ``trial`` means the same stimulus.
    """
    change = 100 * (losses.mean("trial") / reference.mean("trial") - 1)
    # The error of a ratio of means is that of the mean of these residuals.
    residuals = 100 * losses - (100 + change) * reference
    error = standard_error(residuals) / reference.mean("trial")
    return xr.Dataset({"change": change, "error": error})


def change_from_table_1(confirmed: xr.Dataset, error_weight: float = ERROR_WEIGHT) -> xr.Dataset:
    """`percent_change` for each candidate of one of the sweeps ``confirmation*``."""
    losses = loss(confirmed, error_weight)
    return percent_change(losses, losses.sel(candidate="Table 1", drop=True))
