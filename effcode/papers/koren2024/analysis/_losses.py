"""The average loss, and the measures that are derived from those of a trial."""

import xarray as xr

from effcode.papers.koren2024.experiments import ERROR_WEIGHT


def loss(
    data: xr.Dataset,
    error_weight: float | xr.DataArray = ERROR_WEIGHT,
    e_weight: float | xr.DataArray = 0.5,
) -> xr.DataArray:
    """The average loss: `error_weight` RMSE + (1 - `error_weight`) cost.

    With two cell types, the E population's loss has the weight `e_weight` (the paper's g_EI) and
    the I population's has the rest.
    """

    def of(name: str) -> xr.DataArray:
        return error_weight * data[f"rmse_{name}"] + (1 - error_weight) * data[f"cost_{name}"]

    return e_weight * of("e") + (1 - e_weight) * of("i") if "rmse_i" in data else of("e")


def with_derived(data: xr.Dataset, error_weight: float = ERROR_WEIGHT) -> xr.Dataset:
    """Add ``loss``, the net inputs ``net_e`` and ``net_i``, and the magnitudes ``tightness_*``.

    Tightness is the paper's instantaneous balance: the size of the negative ``balance``.
    """
    derived = {"loss": loss(data, error_weight)}
    for name in "ei":
        if f"balance_{name}" in data:
            derived[f"net_{name}"] = data[f"excitation_{name}"] + data[f"inhibition_{name}"]
            derived[f"tightness_{name}"] = abs(data[f"balance_{name}"])
    return data.assign(derived)
