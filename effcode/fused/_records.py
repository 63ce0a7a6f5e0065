"""Pass records between Brian2 and a kernel: spikes still under way, and what monitors saw."""

import weakref
from typing import Any

import numpy as np
from brian2 import Clock
from brian2.synapses.synapses import SynapticPathway

from effcode.fused._operations import RateRecording, Recording, SpikeRecording, StateRecording

_NOTHING = np.zeros((0, 2), np.int32)
_FINE_STEPS = 6000  # a multiple of the usual ratios between two time steps


class Queue:
    """The delays and the pending events of one synaptic pathway.

    Between runs the events lie in Brian2's own queue, so that ``store``, ``restore`` and
    ``Network.run`` can be mixed with ``fused.run``.

    Attributes
    ----------
    steps : ndarray
        The delay of each synapse, or one delay if they all have the same.
    events : ndarray, shape (n, 2)
        For each event under way, the steps until it arrives and its synapse.
    spikes : ndarray or None
        The same by source neuron, if there is one delay and whole spikes are under way.
    by_source : bool
        Whether the kernel was built for `spikes`.
    """

    def __init__(self, pathway: Any, record: int) -> None:
        self._pathway, self.record, self.by_source = weakref.proxy(pathway), record, False
        self.take_over()

    def take_over(self) -> bool:
        """Read the delays and events; return whether the kernel still fits them."""
        self.steps = self._delays_in_steps()
        self.events = _read(self._pathway.queue)
        self.spikes = self._whole_spikes() if self.steps.size == 1 else None
        return self.spikes is not None or not self.by_source

    def _delays_in_steps(self) -> np.ndarray:
        delays, dt = self._pathway.variables["delay"].get_value(), self._pathway.clock.dt_
        if not delays.any():
            return np.zeros(1, np.int32)
        if not 0 <= delays.min() <= delays.max() < 1e7 * dt:
            name = self._pathway.synapses.name
            raise ValueError(f"the delay of {name!r} must be 0 to 1e7 time steps")
        steps = (delays / np.float64(dt) + 0.5).astype(np.int32)
        return steps[:1] if steps.min() == steps.max() else steps

    def _whole_spikes(self) -> np.ndarray | None:
        if not self.events.size:
            return _NOTHING
        sources = self._pathway.synapse_sources.get_value()
        waits, synapses = self.events.T.astype(np.int64)
        keys = waits << 32 | sources[synapses]
        _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
        keys, counts = keys[np.sort(firsts)], counts[np.argsort(firsts)]  # in the queue's order
        spikes = np.column_stack([keys >> 32, keys % 2**32]).astype(np.int32)
        complete = np.array_equal(counts, np.bincount(sources)[spikes[:, 1]])
        distinct = len(np.unique(waits << 32 | synapses)) == len(synapses)
        return spikes if complete and distinct and waits.max() < self.steps[0] else None

    def hand_back(self, record: np.ndarray) -> None:
        """Put the events in `record`, which are flattened and sorted, into Brian2's queue."""
        if record.size or self.events.size:
            self.events = record.reshape(-1, 2).astype(np.int32)
            _write(self._pathway, self.events)


def adopt_time_steps(objects: list[Any], restored: bool = False) -> None:
    """Count the waits of the events under way in the present time step.

    Brian2's compiled queue would do so itself, but loses events if the step has grown. It tells
    the step that it last had only by the length to which it stretches for a much finer one.
    A queue that was `restored` has its clock's step, whichever it last had.
    """
    for pathway in objects:
        if not (isinstance(pathway, SynapticPathway) and isinstance(pathway.clock, Clock)):
            continue
        queue, events = pathway.queue, _read(pathway.queue)
        if events.size and _is_pure_python(queue._full_state()):
            pathway.initialise_queue()
        elif events.size:
            queue._restore_from_full_state(None)
            fine_step = pathway.clock.dt_ / _FINE_STEPS * (1 - 1e-9)
            queue.prepare(np.zeros(1), fine_step, np.zeros(0, np.int32))
            ratio = (len(queue._full_state()[1]) - 1) / _FINE_STEPS
            if ratio and not restored:  # a new queue has had no step
                events[:, 0] = events[:, 0] * ratio + 0.5
            _write(pathway, events[np.argsort(events[:, 0], kind="stable")])


def _write(pathway: Any, events: np.ndarray) -> None:
    queue = pathway.queue
    queue._restore_from_full_state(None)
    pathway.initialise_queue()
    counts = np.bincount(events[:, 0], minlength=1)
    state = queue._full_state()
    if _is_pure_python(state):
        dt, _, (rows, columns) = state
        shape = max(rows, len(counts)), max(columns, counts.max() + 1)
        queue._restore_from_full_state((dt, events, shape))
    else:
        slots = np.split(events[:, 1], np.cumsum(counts)[:-1])
        queue._restore_from_full_state((0, [slot.tolist() for slot in slots]))


def _is_pure_python(state: tuple[Any, ...]) -> bool:
    """Brian2 2.9 has a queue in Python, with another state, if it was built without a compiler."""
    return len(state) == 3


def _read(queue: Any) -> np.ndarray:
    state = queue._full_state()
    if _is_pure_python(state):
        return state[1].astype(np.int32)
    now, slots = state
    if not any(slots):
        return _NOTHING
    waits = (np.arange(len(slots)) - now) % len(slots)
    synapses = np.concatenate([slot for slot in slots if slot])
    return np.column_stack([np.repeat(waits, list(map(len, slots))), synapses]).astype(np.int32)


class SingleStep:
    """What ``StateMonitor.record_single_timestep`` calls. It makes Brian2's code when needed."""

    def __init__(self, monitor: Any, namespace: dict[str, Any]) -> None:
        self._monitor, self._namespace = monitor, namespace
        monitor.code_objects.clear()
        monitor.codeobj = self

    def __call__(self) -> None:
        self._monitor.create_default_code_object(self._namespace)()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()  # its weak reference to the monitor cannot be pickled


def append(recording: Recording, record: np.ndarray) -> None:
    """Append the flat `record` to the monitor of `recording`."""
    monitor, names = recording.monitor, list(recording.columns)
    variables = monitor.variables
    if isinstance(recording, StateRecording):
        rows = record.reshape(-1, 1 + monitor.n_indices * len(names))
        columns = {name: rows[:, 1 + k :: len(names)] for k, name in enumerate(names)}
        columns["t"] = rows[:, 0]
    else:
        names = ["t", "rate"] if isinstance(recording, RateRecording) else names
        rows = record.reshape(-1, max(len(names), 1))
        columns = dict(zip(names, rows.T, strict=False))
    if columns:
        old = len(variables[next(iter(columns))].get_value())
        monitor.resize(old + len(rows))
        variables["N"].set_value(old + len(rows))
        for name, values in columns.items():
            as_bits = name in recording.columns and recording.columns[name].long
            variables[name].get_value()[old:] = values.view(np.int64) if as_bits else values
    if isinstance(recording, SpikeRecording):
        variables["N"].set_value(variables["count"].get_value().sum())
