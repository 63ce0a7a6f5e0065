"""Read a Brian2 network into operations, and refuse whatever does not fit one."""

import weakref
from typing import Any

import brian2 as b2
from brian2.groups.group import CodeRunner
from brian2.groups.neurongroup import Resetter, StateUpdater, SubexpressionUpdater, Thresholder
from brian2.synapses.synapses import StateUpdater as SynapticStateUpdater
from brian2.synapses.synapses import SummedVariableUpdater, SynapticPathway

from effcode.fused._bindings import Array, Bindings, Namespace, Ticker
from effcode.fused._checks import GROUPS, check_as_brian, check_objects, entangled, refusal
from effcode.fused._expressions import (
    ELEMENT,
    FALSE,
    POST,
    PRE,
    SYNAPSE,
    TRUE,
    ZERO,
    Node,
    increment,
    operation,
)
from effcode.fused._operations import (
    Connections,
    Events,
    Operation,
    Pathway,
    Playback,
    Range,
    RateRecording,
    Recording,
    Reset,
    SpikeRecording,
    Spikes,
    StateRecording,
    Summed,
    Threshold,
    Update,
)
from effcode.fused._records import Queue
from effcode.fused._statements import Assignments, Scope

_FORWARDS = {"_idx": SYNAPSE, "_presynaptic_idx": PRE, "_postsynaptic_idx": POST}
_BACKWARDS = {"_idx": SYNAPSE, "_presynaptic_idx": POST, "_postsynaptic_idx": PRE}


class Reader:
    """The operations of a network, in Brian2's order, and the bindings that they use.

    It refers to the network's objects only weakly, so that a cached kernel keeps none alive.
    """

    def __init__(self, objects: list[Any], namespace: Namespace, double: bool) -> None:
        check_objects(objects, namespace)
        self.bindings = Bindings([obj.clock for obj in objects], double)
        self.connections: dict[tuple[str, bool], Connections] = {}
        self.queues: list[Queue] = []
        self.spikes: dict[str, Spikes] = {}
        self.records = 0
        self._namespace = namespace
        self._ranges: dict[str, Range] = {}
        read = (self._read(obj) for obj in objects if obj.active and isinstance(obj, CodeRunner))
        self.operations = [each for each in read if each is not None]
        self._namespace = {}

    def _read(self, runner: Any) -> Operation | None:
        readers: dict[type, Any] = {
            CodeRunner: self._update,
            StateUpdater: self._update,
            SynapticStateUpdater: self._update,
            SubexpressionUpdater: self._update,
            b2.PoissonInput: self._poisson_input,
            Thresholder: self._threshold,
            Resetter: self._reset,
            SynapticPathway: self._pathway,
            SummedVariableUpdater: self._summed,
            b2.SpikeGeneratorGroup: self._playback,
            b2.SpikeMonitor: self._monitor,
            b2.PopulationRateMonitor: self._monitor,
            b2.StateMonitor: self._monitor,
        }
        if type(runner) not in readers:
            raise refusal(runner.name, type(runner).__name__)
        return readers[type(runner)](runner)

    def _ticker(self, runner: Any) -> Ticker:
        return self.bindings.tickers[runner.clock.dt_]

    def _range(self, group: Any, user: Any) -> Range:
        if isinstance(group, b2.Synapses):
            raise refusal(user.name, "synapses onto synapses")
        if not isinstance(group, GROUPS):
            raise refusal(user.name, f"{group.__class__.__name__} in this place")
        if isinstance(group, b2.Subgroup) and isinstance(group.source, b2.SpikeGeneratorGroup):
            raise refusal(user.name, "a subgroup of a SpikeGeneratorGroup")
        if group.name not in self._ranges:
            whole = not isinstance(group, b2.Subgroup)
            limits = group.start, group.stop, len(group if whole else group.source)
            start, stop, size = (self.bindings.fixed(int(limit)) for limit in limits)
            self._ranges[group.name] = Range(ZERO if whole else start, stop, size, whole)
        return self._ranges[group.name]

    def _spikes_of(self, group: Any, user: Any) -> Spikes:
        name = group.variables["_spikespace"].owner.name
        new = Spikes(len(self.spikes), self._range(group, user).size)
        return self.spikes.setdefault(name, new)

    def _new_record(self) -> int:
        self.records += 1
        return self.records - 1

    def _scope(self, runner: Any, counters: dict[str, Node], guard: Node = TRUE) -> Scope:
        return Scope(runner, counters, self.bindings, self._namespace, guard)

    def _neuron_scope(self, runner: Any) -> Scope:
        neurons = self._range(runner.group, runner)
        if neurons.whole:
            return self._scope(runner, {"_idx": ELEMENT})
        limits = operation("ge", ELEMENT, neurons.start), operation("lt", ELEMENT, neurons.stop)
        counters = {"_sub_idx": ELEMENT, "_idx": ELEMENT - neurons.start}
        return self._scope(runner, counters, guard=operation("and", *limits))

    def _update(self, runner: Any, scope: Scope | None = None) -> Update | None:
        if "gsl" in str(getattr(runner, "method_choice", "")).lower():
            raise refusal(runner.group.name, "GSL integrators")
        if runner.template != "stateupdate":
            raise refusal(runner.name, f"the template {runner.template!r}")
        if isinstance(runner.group, b2.Synapses):
            return self._synapse_update(runner)
        assignments = (scope or self._neuron_scope(runner)).execute()
        if name := entangled(assignments):
            raise refusal(runner.name, f"writing to {name} through a link")
        neurons = self._range(runner.group, runner)
        return Update(self._ticker(runner), neurons, assignments) if assignments else None

    def _poisson_input(self, runner: Any) -> Update | None:
        scope = self._neuron_scope(runner)
        n, p = int(runner.N), float(runner.rate * runner.clock.dt)
        if not (n >= 0 and 0 <= p <= 1):
            raise ValueError(f"{runner.name!r} needs N >= 0 and 0 <= rate*dt <= 1, not {n} and {p}")
        fixed = self.bindings.fixed
        # Brian2 replaces the binomial law by a normal one in just this range.
        if n * p > 5 and n * (1 - p) > 5:
            count = fixed(n * p) + fixed((n * p * (1 - p)) ** 0.5) * scope.draw("randn")
        elif p > 0.5:
            count = fixed(n) - scope.draw("binomial", fixed(n), fixed(1 - p))
        else:
            count = scope.draw("binomial", fixed(n), fixed(p))
        scope.functions = dict.fromkeys(runner.variables, count)
        return self._update(runner, scope)

    def _threshold(self, runner: Any) -> Update:
        scope, ticker = self._neuron_scope(runner), self._ticker(runner)
        scope.execute()
        condition = scope.read("_cond")
        if runner.group._refractory is not False:
            scope.assign("not_refractory", FALSE)
            scope.assign("lastspike", scope.read("t"))
        threshold = Threshold(self._spikes_of(runner.group, runner), condition, scope.assignments)
        return Update(ticker, self._range(runner.group, runner), {}, threshold)

    def _reset(self, runner: Any) -> Reset:
        assignments = self._neuron_scope(runner).execute()
        return Reset(self._ticker(runner), self._spikes_of(runner.group, runner), assignments)

    def _playback(self, generator: Any) -> Playback:
        names = "neuron_index", "_timebins", "_period_bins", "_lastindex", "_spikespace"
        neurons, steps, period, played, latest = (
            self.bindings.array(generator.variables[name]) for name in names
        )
        played.written = True
        spikes = self._spikes_of(generator, generator)
        return Playback(
            self._ticker(generator), spikes, neurons, steps, period.at(ZERO), played, latest
        )

    def _connections(self, synapses: Any, backwards: bool) -> Connections:
        key = synapses.name, backwards
        if key not in self.connections:
            ends = [("_synaptic_pre", synapses.source), ("_synaptic_post", synapses.target)]
            (senders, source), (receivers, target) = ends[::-1] if backwards else ends
            self.connections[key] = Connections(
                len(self.connections),
                self.bindings.array(synapses.variables[senders]),
                self.bindings.array(synapses.variables[receivers]),
                self._range(source, synapses),
                self._range(target, synapses),
            )
        return self.connections[key]

    def _synapse_update(self, runner: Any) -> Update:
        """Read code that runs for every synapse at every step, as if they were neurons."""
        synapses = runner.group
        for end in (synapses.source, synapses.target):
            self._range(end, synapses)  # refuses synapses onto synapses
        if synapses.name not in self._ranges:
            senders = synapses.variables["_synaptic_pre"]
            size = self.bindings.parameter(lambda: len(senders.get_value()), "int")
            self._ranges[synapses.name] = Range(ZERO, size, size, whole=True)
        assignments = self._scope(runner, {"_idx": ELEMENT}).execute()
        serial = entangled(assignments) is not None
        return Update(self._ticker(runner), self._ranges[synapses.name], assignments, serial=serial)

    def _pathway(self, runner: Any) -> Events | Pathway:
        synapses, backwards = runner.synapses, runner.prepost == "post"
        connections = self._connections(synapses, backwards)
        if runner.event != "spike":
            raise refusal(synapses.name, "custom events")
        assignments = self._scope(runner, _BACKWARDS if backwards else _FORWARDS).execute()
        if len({end.clock.dt_ for end in (synapses, runner.source, runner.target)}) > 1:
            runner.initialise_queue()  # for Brian2's warning about which of the clocks counts
        queue = Queue(runner, self._new_record())
        self.queues.append(queue)
        ticker, spikes = self._ticker(runner), self._spikes_of(runner.source, synapses)
        delays = self.bindings.new_array("delays", lambda: queue.steps)
        increments = _increments(assignments)
        if increments and queue.spikes is not None:
            queue.by_source = True
            pending = self.bindings.new_array("pending spikes", lambda: queue.spikes)  # type: ignore[arg-type, return-value]
            return Pathway(ticker, spikes, increments, connections, delays, pending, queue.record)
        pending = self.bindings.new_array("pending events", lambda: queue.events)
        return Events(ticker, spikes, assignments, connections, delays, pending, queue.record)

    def _summed(self, runner: Any) -> Summed:
        synapses, backwards = runner.group, runner.target_varname.endswith("_pre")
        connections = self._connections(synapses, backwards)
        check_as_brian(runner, self._namespace)
        scope = self._scope(runner, _BACKWARDS if backwards else _FORWARDS)
        scope.execute()
        term, target = scope.read("_synaptic_var"), self.bindings.array(runner.target_var)
        if target in term.arrays or target.kind != "real" or runner.target_var.scalar:
            raise refusal(
                synapses.name, "a summed variable that is shared, an integer or part of its own sum"
            )
        target.written = True
        return Summed(self._ticker(runner), connections, target, term)

    def _columns(self, monitor: Any) -> dict[str, Node]:
        scope = self._scope(monitor, {"_idx": ELEMENT})
        scope.execute()
        return {name: scope.read(f"_to_record_{name}") for name in sorted(monitor.record_variables)}

    def _monitor(self, monitor: Any) -> Recording:
        common = self._ticker(monitor), self._new_record(), weakref.proxy(monitor)
        if isinstance(monitor, b2.StateMonitor):
            elements = self.bindings.array(monitor.variables["_indices"])
            return StateRecording(*common, self._columns(monitor), elements)
        source = self._spikes_of(monitor.source, monitor), self._range(monitor.source, monitor)
        if isinstance(monitor, b2.PopulationRateMonitor):
            return RateRecording(*common, {}, *source)
        count = self.bindings.array(monitor.variables["count"])
        count.written = True
        return SpikeRecording(*common, self._columns(monitor), *source, count)


def _increments(assignments: Assignments) -> dict[Array, Node] | None:
    """Return what is added to each variable of the target, if the order of events cannot matter."""
    written, increments = {place.data for place in assignments}, {}
    for place, value in assignments.items():
        added = increment(value, place)
        if place.args != (POST,) or place.kind != "real" or added is None or written & added.arrays:
            return None
        increments[place.data] = added
    return increments
