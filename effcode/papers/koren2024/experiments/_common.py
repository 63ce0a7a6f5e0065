"""What the sweeps share: the models that they fingerprint, their units, and even grids."""

from effcode import sweeps
from effcode.models import efficient_ei as model
from effcode.papers.koren2024.experiments._networks import (
    AS_RUN,
    ONE_CELL_TYPE,
)

EI = sweeps.Definition(model.build, AS_RUN, model.MEASURES)
STIMULATED = sweeps.Definition(model.build, AS_RUN, model.MEASURES, "given", True)
PRIVATE = sweeps.Definition(model.build, AS_RUN, ("voltages",), "private")
ONE_TYPE = sweeps.Definition(model.build, ONE_CELL_TYPE, ("readouts",))

LOSS_TERMS = ("rmse_e", "rmse_i", "cost_e", "cost_i")
# Trials start from silence, and a longer one dilutes that start.
NUMERICS: dict[str, dict[str, float]] = {
    "paper": {},
    "half step": {"dt": 0.01},
    "long trials": {"duration": 3.0},
}

UNITS = {
    **dict.fromkeys(["beta", "sigma", "voltage_sd_e", "voltage_sd_i"], "mV"),
    **dict.fromkeys(["tau_r", "tau_r_e", "tau_r_i", "tau_s", "tau_syn", "dt"], "ms"),
    **dict.fromkeys(["time", "lag", "length"], "ms"),
    **dict.fromkeys(["sigma_w_e", "sigma_w_i", "rmse_e", "rmse_i", "x", "x_e"], "√mV"),
    **dict.fromkeys(["rate_e", "rate_i", "baseline_e", "baseline_i"], "Hz"),
    **dict.fromkeys(["target_rate", "pulse_rate", "group_effect", "trace_mean"], "Hz"),
    **dict.fromkeys(["effect_e_mean", "effect_i_mean"], "Hz"),
    **dict.fromkeys(["excitation_e", "excitation_i", "inhibition_e", "inhibition_i"], "mV/ms"),
    "window": "s",
}


def steps(start: float, step: float, end: float) -> list[float]:
    return [round(start + k * step, 9) for k in range(round((end - start) / step) + 1)]
