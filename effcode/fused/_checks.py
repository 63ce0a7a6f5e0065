"""Refuse, before anything runs, what the kernel would not compute as Brian2 does."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import brian2 as b2
import numpy as np
from brian2.devices.device import runtime_device

from effcode.fused._expressions import ELEMENT, ZERO, Node, walk

GROUPS = b2.NeuronGroup, b2.PoissonGroup, b2.Subgroup, b2.SpikeGeneratorGroup
MONITORS = b2.EventMonitor, b2.PopulationRateMonitor, b2.StateMonitor
_ADVICE = " Use Brian2's cython or numpy target, or cpp_standalone, instead."


class UnsupportedError(NotImplementedError):
    """The network uses a feature of Brian2 that ``fused`` lacks. Nothing has been simulated."""

    def fall_back(self) -> str:
        """Warn that Brian2 will run the network instead, and return the name of its target."""
        target = runtime_device.code_object_class().class_name
        cause = str(self).removesuffix(_ADVICE)
        cost = "which can be a hundred times slower"
        warnings.warn(f"{cause} Brian2's {target} target runs it, {cost}.", stacklevel=4)
        return target


class PrecisionWarning(RuntimeWarning):
    """Rounding to float32 loses the steps of a slow variable."""


def refusal(name: str, feature: str) -> UnsupportedError:
    """Return the error that refuses `feature` of the object called `name`."""
    return UnsupportedError(f"fused cannot run {name!r}: it does not support {feature}.{_ADVICE}")


def check_duration(duration: Any) -> None:
    if not isinstance(duration, b2.Quantity) or duration.dim is not b2.second.dim:
        raise b2.DimensionMismatchError(f"duration needs a unit of time, but is {duration!r}")
    if duration.size != 1 or not 0 <= float(duration) < math.inf:
        raise ValueError(f"duration must be one finite, non-negative time, not {duration}")


def check_options(dtype: Any, max_recorded_bytes: Any) -> None:
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, not {np.dtype(dtype)}")
    if not max_recorded_bytes >= 0:
        raise ValueError(f"max_recorded_bytes must not be negative, but is {max_recorded_bytes!r}")


def check_objects(objects: list[Any], namespace: Mapping[str, Any]) -> None:
    """Check the names, the clocks, and the groups and synapses that hold the code."""
    repeated = [name for name, n in Counter(obj.name for obj in objects).items() if n > 1]
    if repeated:
        raise ValueError(f"objects of a network need names of their own; repeated: {repeated}")
    for obj in objects:
        if not isinstance(obj.clock, b2.Clock):
            raise refusal(obj.name, "run_at, or any other clock without a fixed step")
        if obj.active and not hasattr(obj, "abstract_code"):
            _check_container(obj, namespace)


def check_changed_steps(objects: list[Any], network: b2.Network) -> None:
    """Let Brian2 check that the present time lies on the grid of each new dt. It does so once."""
    for clock in {obj.clock for obj in objects}:
        if isinstance(clock, b2.Clock) and clock._old_dt not in (None, clock.dt_):
            clock._set_t_update_dt(target_t=network.t)


def check_as_brian(runner: Any, namespace: Mapping[str, Any]) -> None:
    """Let Brian2 check and prepare `runner`, without generating its own code."""
    vars(runner)["create_code_objects"] = lambda _: None
    try:
        runner.before_run(namespace)
    finally:
        del vars(runner)["create_code_objects"]


def check_methods(obj: Any, *names: str) -> None:
    """Refuse a subclass that replaces a method which only Brian2's own loop calls."""
    for name in names:
        if not getattr(type(obj), name).__module__.startswith("brian2."):
            raise refusal(obj.name, f"a {name} method of your own")


def _check_container(obj: Any, namespace: Mapping[str, Any]) -> None:
    if not isinstance(obj, (*GROUPS, b2.Synapses)) or isinstance(obj, b2.SpatialNeuron):
        raise refusal(obj.name, type(obj).__name__)
    check_methods(obj, "run", "before_run", "after_run")
    if not isinstance(obj, b2.Synapses) and set(obj.events) - {"spike"}:
        raise refusal(obj.name, "custom events")
    if isinstance(obj, b2.Synapses) and not (obj._connect_called or len(obj)):
        raise TypeError(f"{obj.name!r} has no synapses: call its connect method first")
    obj.before_run(namespace)


def check_shared_writes(runner: Any, assignments: dict[Node, Node]) -> None:
    """Only code that runs once a step may set a shared variable, and to a shared value."""
    for place, value in assignments.items():
        if place.args == (ZERO,) and (runner.template != "stateupdate" or ELEMENT in walk([value])):
            raise refusal(runner.name, f"writing to the shared {place.data.name} here")


def entangled(assignments: dict[Node, Node]) -> str | None:
    """Return the name of a variable through which one element could affect the next."""
    for place in assignments:
        if place.args not in {(ELEMENT,), (ZERO,)}:
            return place.data.name
    own = {place.data for place in assignments if place.args == (ELEMENT,)}
    for each in walk(assignments.values()):
        if each.op == "load" and each.data in own and each.args != (ELEMENT,):
            return each.data.name
    return None
