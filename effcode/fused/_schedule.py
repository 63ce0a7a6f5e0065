"""Fuse the operations into as few loops as their order allows, and choose how arrays are held."""

import numpy as np

from effcode.fused._bindings import Array, Bindings, Ticker
from effcode.fused._expressions import (
    ELEMENT,
    SYNAPSE,
    Node,
    arrays_read,
    increment,
    multiplier,
    node,
    operation,
    rewriter,
    walk,
)
from effcode.fused._operations import Events, Operation, Pathway, Reset, Summed, Threshold, Update


def optimise(operations: list[Operation], bindings: Bindings) -> list[Operation]:
    """Return operations with the same effect, and set the storage of every written array."""
    _count_refractoriness_in_steps(operations, bindings)
    fused: list[Operation] = []
    for each in operations:
        if isinstance(each, Update) and (earlier := _loop_to_join(each, fused)):
            _join(earlier, each)
        else:
            fused.append(each)
    _mark_times(fused)
    updates = [each for each in fused if isinstance(each, Update)]
    read = set().union(*(each.reads() for each in fused))
    read.update(*(each.writes() for each in fused if isinstance(each, Pathway)))
    for array in bindings.arrays:
        if array.written:
            array.unread = array not in read
            _choose_storage(array, updates, bindings.double)
    _interleave_synaptic_arrays(fused)
    return fused


def _interleave_synaptic_arrays(operations: list[Operation]) -> None:
    """Keep together the variables that only events use, so that one cache miss serves all."""
    in_updates = (each.reads() | each.writes() for each in operations if isinstance(each, Update))
    in_loops = set().union(*in_updates)
    rows: dict[frozenset[Array], set[Array]] = {}
    for each in operations:
        if isinstance(each, Events):
            own = {place.data for place in each.assignments if place.args == (SYNAPSE,)}
            ends = frozenset({each.connections.pre, each.connections.post})
            rows.setdefault(ends, set()).update(own - in_loops)
    for arrays in rows.values():
        reals = (array for array in arrays if array.storage == "Wides")
        row = tuple(sorted(reals, key=lambda array: array.slot))
        for array in row:
            array.storage, array.row = "Field", row


def _loop_to_join(update: Update, before: list[Operation]) -> Update | None:
    reads, writes = update.reads(), update.writes()
    for other in reversed(before):
        if isinstance(other, Update) and _can_share_a_loop(other, update):
            return other
        if other.writes() & (reads | writes) or other.reads() & writes:
            break
    return None


def _can_share_a_loop(first: Update, second: Update) -> bool:
    if first.threshold or first.neurons is not second.neurons or first.ticker is not second.ticker:
        return False
    if first.serial or second.serial:
        return False
    places = [*first.assignments, *second.assignments]
    written = {place.data for place in places if place.args == (ELEMENT,)}
    loads = (each for each in walk(first.expressions() + second.expressions()) if each.op == "load")
    own = {place.data for place in places}
    return all(
        load.args == (ELEMENT,) if load.data in written else load.data not in own or load in places
        for load in loads
    )


def _join(first: Update, second: Update) -> None:
    after_first = rewriter(dict(first.assignments).get)
    first.assignments |= {place: after_first(value) for place, value in second.assignments.items()}
    if second.threshold:
        first.threshold = second.threshold
        first.threshold.condition = after_first(second.threshold.condition)


def _count_refractoriness_in_steps(operations: list[Operation], bindings: Bindings) -> None:
    """Replace ``timestep(t - lastspike, dt) >= n``, a float64 division, by one comparison."""
    for owner in operations:
        if isinstance(owner, Update) and owner.threshold and owner.threshold.effects:
            _, lastspike = owner.threshold.effects
            if not any(lastspike.data in each.writes() for each in operations if each is not owner):
                _add_last_step(operations, bindings, owner.ticker, owner.threshold, lastspike)


def _add_last_step(
    operations: list[Operation],
    bindings: Bindings,
    ticker: Ticker,
    threshold: Threshold,
    lastspike: Node,
) -> None:
    # Steps are counted from the start of the block, which keeps them exact in float32.
    now = ticker.reading("block_tick")
    shape = np.zeros(len(lastspike.data.fetch()))
    last_step = bindings.new_array("step of the last spike", lambda: shape)
    steps = operation("ceil", lastspike / ticker.dt - bindings.literal(1e-3))
    last_step.written, last_step.derived = True, steps - (ticker.reading("tick") - now)
    place = last_step.at(ELEMENT)
    threshold.effects[place] = node("stored", now, data=last_step)
    elapsed = operation("timestep", ticker.reading("time") - lastspike, ticker.dt)

    def rule(old: Node) -> Node | None:
        matches = old.op == "ge" and old.args[0] is elapsed and old.args[1].op == "timestep"
        return operation("le", place, now - old.args[1]) if matches else None

    rewrite = rewriter(rule)
    for each in operations:
        if isinstance(each, Update) and each.ticker is ticker:
            each.assignments = {key: rewrite(value) for key, value in each.assignments.items()}


def _mark_times(operations: list[Operation]) -> None:
    """Mark the arrays that are assigned a time, directly or through others."""
    assigned: list[tuple[Array, Node]] = []
    for each in operations:
        if isinstance(each, Update | Reset | Events):
            effects = each.threshold.effects if isinstance(each, Update) and each.threshold else {}
            pairs = [*each.assignments.items(), *effects.items()]
            assigned += [(place.data, value) for place, value in pairs]
        elif isinstance(each, Pathway):
            assigned += each.increments.items()
        elif isinstance(each, Summed):
            assigned.append((each.target, each.term))

    def carries_time(value: Node) -> bool:
        return any(
            each.op in {"time", "tick"} or (each.op == "load" and each.data.timelike)
            for each in walk([value], into=Node.passes_on_time)
        )

    while new := [array for array, value in assigned if not array.timelike and carries_time(value)]:
        for array in new:
            array.timelike = True


def _choose_storage(array: Array, updates: list[Update], double: bool) -> None:
    place = array.at(ELEMENT)
    users = [u for u in updates if place in u.assignments or place in walk(u.expressions())]
    summing = [update for update in users if summand(update, place)]
    # Reading a running sum costs a conversion, so it pays only if that is done more rarely.
    only_summed = bool(summing) and all(
        update in summing or update.ticker.slot > summing[0].ticker.slot for update in users
    )
    array.may_be_infinite = array.timelike or not users
    if array.kind == "bool":
        array.storage = "Flags"
    elif array.long:
        array.storage = "Longs"
    elif double or array.timelike or not users:
        array.storage = "Wides"
    elif only_summed and (array.kind == "real" or all(_counts(u, place) for u in summing)):
        array.storage = "Sums"
    elif array.kind != "real":
        array.storage = "Wides"
    elif any(multiplier(u.assignments[place], place) for u in users if place in u.assignments):
        array.storage = "Decaying"
    else:
        array.storage = "Reals"


def summand(update: Update, place: Node) -> Node | None:
    """Return what `update` adds to `place`, if that is all it does with it."""
    if place not in update.assignments:
        return None
    others = [value for value in update.expressions() if value is not update.assignments[place]]
    return (
        None if place.data in arrays_read(others) else increment(update.assignments[place], place)
    )


def _counts(update: Update, place: Node) -> bool:
    """Whether `update` adds 0 or 1, so that float32 sums a block exactly."""
    added = summand(update, place)
    return added is not None and added.flag is not None
