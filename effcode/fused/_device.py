"""The Brian2 device ``"fused"``: the runtime device, with its loop over time replaced."""

import math
import sys
import time
import weakref
from collections.abc import Callable
from typing import Any

import brian2 as b2
import numpy as np
from brian2.codegen.runtime.numpy_rt import NumpyCodeObject
from brian2.core.namespace import get_local_namespace
from brian2.core.network import TextReport
from brian2.devices.device import RuntimeDevice, runtime_device

from effcode.fused._checks import (
    UnsupportedError,
    check_changed_steps,
    check_duration,
    check_options,
    refusal,
)
from effcode.fused._program import Program, prepare
from effcode.fused._records import adopt_time_steps

_REPORT_PERIOD = 10 * b2.second


class FusedDevice(RuntimeDevice):
    """Holds its arrays where the runtime device does, so that objects can pass between the two."""

    def __init__(self) -> None:
        super().__init__()
        for name, value in vars(runtime_device).items():
            if name in {"arrays", "defaultclock"} or name.startswith("rand"):
                setattr(self, name, value)
        self._brian_is_running = False
        self._warned: weakref.WeakKeyDictionary[b2.Network, Any] = weakref.WeakKeyDictionary()

    def __reduce__(self) -> str:
        return "DEVICE"  # variables refer to their device, and are pickled with it

    def activate(self, build_on_run: bool = True, **options: Any) -> None:
        check_options(options.get("dtype", np.float64), options.get("max_recorded_bytes", 0))
        super().activate(build_on_run, **options)

    def code_object_class(
        self, codeobj_class: Any = None, fallback_pref: str = "codegen.target"
    ) -> Any:
        # Cython would spend longer compiling `connect` than the whole simulation takes.
        automatic = codeobj_class is None and b2.prefs[fallback_pref] == "auto"
        if automatic and not self._brian_is_running:
            return NumpyCodeObject
        return super().code_object_class(codeobj_class, fallback_pref)

    def network_store(self, network: b2.Network, *args: Any, **options: Any) -> None:
        adopt_time_steps(network.sorted_objects)
        b2.Network.store.original_function(network, *args, **options)

    def network_restore(self, network: b2.Network, *args: Any, **options: Any) -> None:
        b2.Network.restore.original_function(network, *args, **options)
        adopt_time_steps(network.sorted_objects, restored=True)

    def network_run(
        self,
        network: b2.Network,
        duration: b2.Quantity,
        report: Any = None,
        report_period: b2.Quantity = _REPORT_PERIOD,
        namespace: Any = None,
        profile: bool | None = None,
        level: int = 0,
    ) -> None:
        """Stand in for ``Network.run``."""
        check_duration(duration)
        check_changed_steps(network.sorted_objects, network)
        if namespace is None:
            namespace = get_local_namespace(level=level + 2)
        if profile is None:
            profile = self.build_options.get("profile", False)
        double = np.dtype(self.build_options.get("dtype", np.float64)) == np.float64
        try:
            if profile:
                raise refusal(network.name, "profile=True")
            program = prepare(network, namespace, double)
        except Exception as error:
            failure = error
        else:
            if program:
                self._run_compiled(program, network, duration, report, float(report_period))
            return
        self._warn_once(network, failure, namespace)
        self._brian_is_running = True
        try:
            run = b2.Network.run.original_function
            run(network, duration, report, report_period, namespace, profile)
        finally:
            self._brian_is_running = False

    def _warn_once(self, network: b2.Network, failure: Exception, namespace: Any) -> None:
        if not isinstance(failure, UnsupportedError):
            # A mistake in the script is reported in Brian2's words; any other failure is ours.
            network._clocks = {obj.clock for obj in network.sorted_objects}
            network.before_run(namespace)
            failure = UnsupportedError(f"fused cannot run {network.name!r}: {failure}")
        cause = network.id, str(failure)
        if self._warned.get(network) != cause:
            self._warned[network] = cause
            failure.fall_back()

    def _run_compiled(
        self, program: Program, network: b2.Network, duration: Any, report: Any, period: float
    ) -> None:
        tell, start_t = _reporter(report), network.t
        started = last_report = time.time()
        longest = math.inf if self._maximum_run_time is None else float(self._maximum_run_time)

        def observe(done: float, commit: Callable[[], None]) -> bool:
            nonlocal last_report
            now = time.time()
            if done < 1 and now > last_report + period:
                if callable(report):  # it may look at the network
                    commit()
                tell((now - started) * b2.second, done, start_t, duration)
                last_report = now
            return not (network._stopped or b2.Network._globally_stopped or now - started > longest)

        tell(0 * b2.second, 0.0, start_t, duration)
        limit = self.build_options.get("max_recorded_bytes", math.inf)
        network._stopped = b2.Network._globally_stopped = False
        b2.Network._globally_running = True  # so that Ctrl-C stops the run and keeps its results
        try:
            program.run(network, float(duration), None, limit, observe, finite_only=False)
        finally:
            b2.Network._globally_running = False
        self._last_run_time = time.time() - started
        finished = network.t_ == float(start_t + duration)
        done = 1.0 if finished else float((network.t - start_t) / duration)
        self._last_run_completed_fraction = done
        for obj in network.sorted_objects:
            if isinstance(obj, b2.Group):
                obj._check_for_invalid_states()
        tell(self._last_run_time * b2.second, done, start_t, duration)
        network._profiling_info = None
        network.after_run()


def _reporter(report: Any) -> Callable[..., None]:
    if report is None:
        return lambda *_: None
    if callable(report):
        return report
    if report not in ("text", "stdout", "stderr"):
        error = ValueError if isinstance(report, str) else TypeError
        raise error(f"report must be 'text', 'stdout', 'stderr' or a function, not {report!r}")
    return TextReport(sys.stderr if report == "stderr" else sys.stdout)


DEVICE = FusedDevice()
