"""What happens in one time step: the few kinds of operation that a network is made of."""

from dataclasses import dataclass
from typing import Any

from effcode.fused._bindings import Array, Ticker
from effcode.fused._expressions import Node, arrays_read


@dataclass(eq=False)
class Spikes:
    """The neurons of a group that fired in its latest step."""

    slot: int
    size: Node


@dataclass(eq=False)
class Range:
    """A group or subgroup, as indices into the whole group."""

    start: Node
    stop: Node
    size: Node  # of the whole group
    whole: bool


@dataclass(eq=False)
class Connections:
    """The synapses of one Synapses object, in the direction in which they are followed.

    For ``on_post``, and for sums into the source group, Brian2's pre and post change places.
    """

    slot: int
    pre: Array
    post: Array
    source: Range
    target: Range


def _evaluated(assignments: dict[Node, Node]) -> list[Node]:
    return [*assignments.values(), *(place.args[0] for place in assignments)]


@dataclass(eq=False)
class Operation:
    ticker: Ticker

    def expressions(self) -> list[Node]:
        return []

    def reads(self) -> set[Array | Spikes]:
        spikes = getattr(self, "spikes", None)
        return arrays_read(self.expressions()) | ({spikes} if spikes else set())

    def writes(self) -> set[Array | Spikes]:
        return set()


@dataclass(eq=False)
class Threshold:
    """Who fires, and what happens at once to those who do."""

    spikes: Spikes
    condition: Node
    effects: dict[Node, Node]


@dataclass(eq=False)
class Update(Operation):
    """Assignments to every neuron of a group, perhaps followed by its threshold."""

    neurons: Range
    assignments: dict[Node, Node]
    threshold: Threshold | None = None
    serial: bool = False  # whether one element can see what another has written

    def expressions(self) -> list[Node]:
        condition = [self.threshold.condition] if self.threshold else []
        return _evaluated(self.assignments) + condition

    def writes(self) -> set[Array | Spikes]:
        written = {place.data for place in self.assignments}
        if self.threshold:
            written |= {self.threshold.spikes, *(place.data for place in self.threshold.effects)}
        return written


@dataclass(eq=False)
class _OnSpikes(Operation):
    spikes: Spikes
    assignments: dict[Node, Node]

    def expressions(self) -> list[Node]:
        return _evaluated(self.assignments)

    def writes(self) -> set[Array | Spikes]:
        return {place.data for place in self.assignments}


class Reset(_OnSpikes):
    """Assignments to the neurons that fired."""


@dataclass(eq=False)
class Playback(Operation):
    """The given spikes of a SpikeGeneratorGroup, sorted by their step."""

    spikes: Spikes
    neurons: Array
    steps: Array
    period: Node  # in steps, or 0
    played: Array  # how many of them lie behind
    latest: Array  # Brian2's list of the latest step's spikes, with their number at its end

    def writes(self) -> set[Array | Spikes]:
        return {self.spikes}


@dataclass(eq=False)
class Events(_OnSpikes):
    """Assignments for each synapse that a spike reaches, in the order of Brian2's queue."""

    connections: Connections
    delays: Array  # in steps: one for all, or one for each synapse
    pending: Array  # events under way when the run starts
    record: int  # where those under way at its end are left


@dataclass(eq=False)
class Pathway(Operation):
    """The usual, faster kind of `Events`: after one delay, a spike adds to its targets."""

    spikes: Spikes
    increments: dict[Array, Node]
    connections: Connections
    delays: Array
    pending: Array
    record: int

    def expressions(self) -> list[Node]:
        return list(self.increments.values())

    def writes(self) -> set[Array | Spikes]:
        return set(self.increments)


@dataclass(eq=False)
class Summed(Operation):
    """A variable of each target set to a sum over its synapses."""

    connections: Connections
    target: Array
    term: Node

    def expressions(self) -> list[Node]:
        return [self.term]

    def writes(self) -> set[Array | Spikes]:
        return {self.target}


@dataclass(eq=False)
class Recording(Operation):
    """A monitor. It appends rows to its record, with one column for each of `columns`."""

    record: int
    monitor: Any
    columns: dict[str, Node]

    def expressions(self) -> list[Node]:
        return list(self.columns.values())


@dataclass(eq=False)
class SpikeRecording(Recording):
    spikes: Spikes
    neurons: Range
    count: Array

    def writes(self) -> set[Array | Spikes]:
        return {self.count}


@dataclass(eq=False)
class RateRecording(Recording):
    spikes: Spikes
    neurons: Range


@dataclass(eq=False)
class StateRecording(Recording):
    """Its rows hold the time, and then the columns for each of `elements` in turn."""

    elements: Array
