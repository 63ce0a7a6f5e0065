"""A network bound to its compiled kernel, and one run of it."""

import ctypes
import signal
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import brian2 as b2
import numpy as np
from brian2.core.network import _check_multiple_summed_updaters

from effcode.fused import _compiler, _records
from effcode.fused._bindings import Namespace
from effcode.fused._checks import (
    PrecisionWarning,
    check_as_brian,
    check_changed_steps,
    check_methods,
)
from effcode.fused._expressions import RANDOM, walk
from effcode.fused._operations import Recording, StateRecording
from effcode.fused._reader import Reader
from effcode.fused._source import generate

# As in arrays.h.
_FINE, _OUT_OF_MEMORY, _RECORDS_FULL, _OUT_OF_RANGE, _BAD_INDEX, _BROKEN = range(6)
_SEED_WORDS = 51  # three for each of the generators in random.h, on the widest vectors
_CALL_SECONDS = 0.1  # between calls, Python sees Ctrl-C

# The attributes of Brian2's objects that hold code, or decide how equations become code.
_CODE = (
    *("abstract_code", "code", "events", "event_codes", "_refractory"),
    *("equations", "event_driven", "method_choice", "method_options", "record_variables"),
)

#: Is told what share of a run is done, and how to bring the network up to that moment. It returns
#: whether to go on.
Observer = Callable[[float, Callable[[], None]], bool]

_programs: weakref.WeakKeyDictionary[b2.Network, dict[bool, "Program"]] = (
    weakref.WeakKeyDictionary()
)


class _Inputs(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_void_p) for name in ("parameters", "addresses", "sizes", "seed")),
        *((name, ctypes.c_int64) for name in ("first_step", "allowance", "finite_only")),
    ]


class _Record(ctypes.Structure):
    _fields_ = [("values", ctypes.POINTER(ctypes.c_double)), ("size", ctypes.c_int64)]


def prepare(network: b2.Network, namespace: Namespace, double: bool) -> "Program | None":
    """Return a program that is ready for the network's next run, unless the network is empty."""
    objects = network.sorted_objects
    if not objects:
        return None
    for obj in objects:
        if obj._network not in (None, network.id):
            raise RuntimeError(f"{obj.name!r} has already been simulated in another network")
    check_changed_steps(objects, network)
    _records.adopt_time_steps([obj for obj in objects if obj.active])
    for obj in objects:
        if (
            obj.active
            and isinstance(obj, b2.SpikeGeneratorGroup)
            and isinstance(obj.clock, b2.Clock)
        ):
            obj.clock._set_t_update_dt(target_t=network.t)
            check_as_brian(obj, {})  # which sorts its spikes into steps
    programs = _programs.setdefault(network, {})
    program = programs.pop(double, None)
    if program is None or not program.accepts(objects, namespace):
        del program  # its memory is freed before the next one takes any
        program = Program(network, objects, namespace, double)
    programs[double] = program
    return program


class Program:
    """A compiled kernel and its memory, kept from one run of a network to the next."""

    def __init__(
        self, network: b2.Network, objects: list[Any], namespace: Namespace, double: bool
    ) -> None:
        check_methods(network, "before_run")
        network.check_dependencies()
        _check_multiple_summed_updaters(objects)
        self._reader, self._double = Reader(objects, namespace, double), double
        self._structure = _structure(objects)  # after reading, which fills in Brian2's own code
        self._objects: list[Any] = [weakref.proxy(obj) for obj in objects]
        self._dt = min(obj.clock.dt_ for obj in objects)
        expressions = (value for each in self._reader.operations for value in each.expressions())
        self._draws = any(each.op in RANDOM for each in walk(expressions))
        self._library = library = _compiler.load(generate(self._reader), not double)
        library.create.restype = ctypes.c_void_p
        library.record.restype = ctypes.POINTER(_Record)
        self._kernel = ctypes.c_void_p(library.create())
        weakref.finalize(self, library.destroy, self._kernel).atexit = False

    def accepts(self, objects: list[Any], namespace: Namespace) -> bool:
        """Look up the constants and delays for the next run; return whether the kernel fits."""
        return (
            self._structure == _structure(objects)
            and self._reader.bindings.refresh(namespace)
            and all(queue.take_over() for queue in self._reader.queues)
        )

    def run(
        self,
        network: b2.Network,
        duration: float,
        seed: int | None,
        allowance: float,
        observe: Observer,
        finite_only: bool = True,
    ) -> None:
        """Simulate, and only if that succeeds change the network."""
        end, allowance = network.t_ + duration, int(min(allowance, 2**62))
        clocks = {obj.clock for obj in self._objects}
        fastest = min(clocks, key=lambda clock: clock.dt_)
        first, last = (int(fastest._calc_timestep(moment)) for moment in (network.t_, end))
        bindings = self._reader.bindings
        arrays = [np.ascontiguousarray(array.fetch()) for array in bindings.arrays]
        tables = (
            np.array([fetch() for fetch in bindings.parameters], np.float64),
            np.array([array.ctypes.data for array in arrays], np.uintp),
            np.array([array.size for array in arrays], np.int64),
            self._seeds(seed, first, last).generate_state(_SEED_WORDS, np.uint64),
        )
        inputs = _Inputs(*(table.ctypes.data for table in tables), first, allowance, finite_only)

        def commit(reached: int) -> None:
            with _interrupt_deferred():
                self._check(self._library.commit(self._kernel), reached, allowance)
                self._collect()
                self._library.release(self._kernel)
                for clock in clocks:
                    tick = -(-reached // round(clock.dt_ / self._dt))
                    clock.variables["timestep"].set_value(tick)
                    clock.variables["t"].set_value(tick * clock.dt_)
                network.t_ = end if reached == last else reached * self._dt
                for obj in self._objects:
                    if obj._network is None:
                        obj._network = network.id

        try:
            self._check(self._library.start(self._kernel, ctypes.byref(inputs)), first, allowance)
            reached = first
            for reached in self._advance(first, last, allowance):
                if not observe((reached - first) / (last - first), partial(commit, reached)):
                    break
            if reached > first and not self._double:
                self._warn_of_lost_steps()
            commit(reached)
        finally:
            self._library.release(self._kernel)

    def _seeds(self, seed: int | None, first: int, last: int) -> np.random.SeedSequence:
        if seed is None and self._draws and last > first:
            # This is the generator that brian2.seed, store and restore act on.
            return np.random.SeedSequence(np.random.randint(2**32, size=4, dtype=np.uint32))  # noqa: NPY002
        # With the step in it, a run that continues another does not repeat its noise.
        return np.random.SeedSequence(seed or 0, spawn_key=[first])

    def _advance(self, first: int, last: int, allowance: int) -> Iterator[int]:
        """Yield the step that has been reached, several times a second."""
        step, stride, before = first, 64, time.perf_counter()
        while step < last:
            step = min(step + stride, last)
            self._check(self._library.advance(self._kernel, ctypes.c_int64(step)), step, allowance)
            yield step
            now = time.perf_counter()
            stride = max(1, int(stride * min(64, _CALL_SECONDS / max(now - before, 1e-9))))
            before = now

    def _warn_of_lost_steps(self) -> None:
        self._library.inspect(self._kernel)
        reals = (array for array in self._reader.bindings.arrays if array.storage == "Reals")
        names = [array.name for array in reals if self._library.losing(self._kernel, array.slot)]
        if names:
            warnings.warn(
                f"float32 loses the steps of {', '.join(names)}, which changes too little in one "
                "time step. The result may be far off: use dtype=np.float64.",
                PrecisionWarning,
                stacklevel=4,
            )

    def _collect(self) -> None:
        for operation in self._reader.operations:
            if isinstance(operation, Recording):
                _records.append(operation, self._record(operation.record))
            if isinstance(operation, StateRecording):
                constants = self._reader.bindings.namespace_of(operation.monitor.name)
                _records.SingleStep(operation.monitor, constants)
        for queue in self._reader.queues:
            queue.hand_back(self._record(queue.record))

    def _record(self, number: int) -> np.ndarray:
        record = self._library.record(self._kernel, number).contents
        if not record.size:
            return np.zeros(0)
        pointer = np.ctypeslib.as_array(record.values, (1,))
        return np.lib.stride_tricks.as_strided(pointer, (record.size,), (8,))

    def _check(self, status: int, step: int, allowance: int) -> None:
        if status == _FINE:
            return
        when = f"by t = {step * self._dt * b2.second}"
        unchanged = "The network is as it was before."
        if status == _OUT_OF_MEMORY:
            raise MemoryError(f"there is not enough memory for this network. {unchanged}")
        if status == _RECORDS_FULL:
            raise MemoryError(
                f"the monitors had recorded {allowance:,} bytes {when}. If the activity has not "
                "run away, record less (a SpikeMonitor with record=False only counts) or raise "
                f"max_recorded_bytes. {unchanged}"
            )
        if status == _OUT_OF_RANGE:
            raise FloatingPointError(
                "a coefficient of the equations is too small for float32 in SI units. "
                f"Use dtype=np.float64. {unchanged}"
            )
        if status == _BAD_INDEX:
            index = "the column of a TimedArray, or the index of a linked variable,"
            raise IndexError(f"{index} was out of range {when}. {unchanged}")
        array = self._reader.bindings.arrays[status - _BROKEN]
        if array.kind == "int":
            raise FloatingPointError(
                f"{array.name} had become NaN or too large for {array.fetch().dtype} {when}. "
                f"{unchanged}"
            )
        advice = "" if self._double else " If float32 has overflowed, use dtype=np.float64."
        raise FloatingPointError(
            f"{array.name} had become NaN or infinite {when}. Look for a time step that is too "
            f"long, a division by zero or an argument out of range.{advice} {unchanged}"
        )


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold back Ctrl-C, so that it never leaves a network half updated."""
    if threading.current_thread() is not threading.main_thread() or not callable(
        signal.getsignal(signal.SIGINT)
    ):
        yield
        return
    received = []
    handler = signal.signal(signal.SIGINT, lambda *_: received.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if received:
        signal.raise_signal(signal.SIGINT)


def _structure(objects: list[Any]) -> list[Any]:
    """Return a value that is equal for two runs only if one kernel serves both."""
    steps = {clock.id: getattr(clock, "dt_", None) for clock in {obj.clock for obj in objects}}
    return [(obj.id, obj.active, steps[obj.clock.id], _code(obj), _links(obj)) for obj in objects]


def _code(obj: Any) -> list[Any]:
    return [_snapshot(value) for name, value in vars(obj).items() if name in _CODE]


def _snapshot(value: Any) -> Any:
    if isinstance(value, dict | list | set):
        return value.copy()  # it may be edited in place
    return value if isinstance(value, str) else _Identity(value)


def _links(obj: Any) -> list[Any]:
    names = sorted(vars(obj).get("_linked_variables", ()))
    return [(_Identity(obj.variables.get(name)), obj.variables.indices[name]) for name in names]


class _Identity:
    """Equal only for one and the same object, which it keeps, so that no other takes its id."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and self.value is other.value
