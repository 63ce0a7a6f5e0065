"""C++ for the operations on neurons and for monitors."""

from effcode.fused._algebra import multiplier
from effcode.fused._expressions import ELEMENT, ONE, Node, walk
from effcode.fused._members import Members
from effcode.fused._operations import (
    Playback,
    Range,
    RateRecording,
    Reset,
    SpikeRecording,
    Spikes,
    StateRecording,
    Threshold,
    Update,
)
from effcode.fused._scalar import Block, array_name, braces, in_turn
from effcode.fused._schedule import summand
from effcode.fused._vector import VectorLoop


def update(op: Update, step: Block, members: Members, double: bool) -> list[str]:
    shared = {place: value for place, value in op.assignments.items() if not place.indices}
    stores = step.assign(shared)
    if len(shared) == len(op.assignments) and not op.threshold:
        return stores
    if op.serial or _needs_longs(op):
        lines = _scalar_loop(op, step)
    else:
        lines = _vector_loop(op, step, members, double)
    if op.threshold:
        if len(shared) == len(op.assignments):
            lines = _with_skipping(op.threshold, op.neurons, step, members, lines)
        lines += _for_each_spike(op.threshold.spikes, op.threshold.effects, step)
    return lines + stores


def _needs_longs(op: Update) -> bool:
    changing = (each for each in walk(op.expressions()) if each.indices and each.dynamic)
    stored = (place.data for place in op.assignments if place.indices)
    return any(each.long or each.compares_longs for each in changing) or any(
        array.long for array in stored
    )


def _scalar_loop(op: Update, step: Block) -> list[str]:
    own = {place: value for place, value in op.assignments.items() if place.indices}
    body, before = Block(step, changes=(place.data for place in own)), []
    stores = body.assign(own)
    if op.threshold:
        spikes = f"spikes{op.threshold.spikes.slot}"
        before.append(f"{spikes}.clear();")
        stores.append(f"if ({body.value(op.threshold.condition)}) {spikes}.push(element);")
    start, stop = step.integer(op.neurons.start), step.integer(op.neurons.stop)
    head = f"for (int element = {start}; element < {stop}; ++element)"
    return before + braces(head, body.lines, stores)


def _vector_loop(op: Update, step: Block, members: Members, double: bool) -> list[str]:
    loop = VectorLoop(step, members, op.neurons.size, double)
    before, stores, final_stores, after = [], [], [], []
    for place, value in op.assignments.items():
        if place.data.storage == "Decaying" and (factor := multiplier(value, place)):
            after.append(f"{array_name(place.data)}.decay({step.value(factor)});")
        elif place.indices and place.data.unread and not op.ticker.slot:
            final_stores.append(_store(op, place, loop))
        elif place.indices:
            stores.append(_store(op, place, loop))
    if op.threshold:
        spikes = f"spikes{op.threshold.spikes.slot}"
        mask = loop.mask(op.threshold.condition)
        before.append("vmask any = {};")
        stores.append(f"{spikes}.mark(i, {mask}), any |= {mask};")
        after.append(f"{spikes}.collect(any);")
    start, stop = step.integer(op.neurons.start), step.integer(op.neurons.stop)
    return [
        f"const int first = round_down({start}, W), count = round_up({stop}, W) - first;",
        *loop.draws(),
        *before,
        *loop.lines(stores, final_stores),
        *after,
    ]


def _store(op: Update, place: Node, loop: VectorLoop) -> str:
    array = place.data
    if array.storage == "Sums" and (added := summand(op, place)):
        return f"{array_name(array)}.add(i, {loop.real(added)});"
    render = {"Wides": loop.wide, "Sums": loop.wide, "Flags": loop.mask}.get(
        array.storage, loop.real
    )
    return f"{array_name(array)}.store(i, {render(op.assignments[place])});"


def _with_skipping(
    threshold: Threshold, neurons: Range, step: Block, members: Members, otherwise: list[str]
) -> list[str]:
    """For ``rand() < p`` return code that needs less than one draw for each neuron."""
    condition = threshold.condition
    if condition.op != "lt" or condition.args[0].op != "rand":
        return otherwise
    p, spikes = condition.args[1], f"spikes{threshold.spikes.slot}"
    if p.indices and p.dynamic:
        return otherwise
    if p.indices:
        table, bound = members.table(p, "Wides", neurons.size), members.declare("double", "bound")
        members.prepare(
            f"{bound} = 0;",
            f"for (int i = 0; i < {table}.size; ++i) {bound} = larger({bound}, {table}.get(i));",
        )
        accept = f"if (generator.uniform() * {bound} < {table}.get(i)) "
    else:
        bound, accept = step.value(p), ""
    candidates, size = members.declare("Candidates", "candidates"), step.integer(neurons.size)
    members.prepare(f"{candidates}.clear();")
    skipping = [
        f"{spikes}.clear();",
        f"{candidates}.adopt({bound});",
        f"for (int i = -1; (i = {candidates}.next(generator, i + 1, {size})) < {size};)",
        f"    {accept}{spikes}.push(i);",
    ]
    lines = braces(f"if (Candidates::worthwhile({bound}))", skipping)
    if not p.indices:
        lines.append(
            f"else if ({bound} > 0 && {bound} < 1) toss({spikes}, {size}, {bound}, generator);"
        )
    return lines + braces("else", otherwise)


def _for_each_spike(spikes: Spikes, assignments: dict[Node, Node], step: Block) -> list[str]:
    return in_turn(f"for (const int element : spikes{spikes.slot}.all())", assignments, step)


def reset(op: Reset, step: Block) -> list[str]:
    return _for_each_spike(op.spikes, op.assignments, step)


def playback(op: Playback, step: Block, members: Members) -> tuple[list[str], str]:
    """Return the code of a step, and the line that saves the latest spikes after the run."""
    spikes, latest = f"spikes{op.spikes.slot}", array_name(op.latest)
    members.prepare(f"{spikes}.take_over({latest});")
    given = ", ".join(map(array_name, (op.neurons, op.steps, op.played)))
    play = f"play({spikes}, {given}, {step.integer(op.period)}, clock{op.ticker.slot}.tick);"
    return [play], f"{spikes}.hand_back({latest});"


def fired(spikes: Spikes, neurons: Range, step: Block) -> str:
    """Return C++ for the spikes of a group or subgroup."""
    if neurons.whole:
        return f"spikes{spikes.slot}.all()"
    limits = step.integer(neurons.start), step.integer(neurons.stop)
    return f"spikes{spikes.slot}.within({', '.join(limits)})"


def _append(record: int, values: list[str]) -> list[str]:
    row = f"double* const row = records[{record}].append({len(values)}, allowance);"
    return [row, *(f"row[{k}] = {value};" for k, value in enumerate(values))] if values else []


def _recorded(column: Node, body: Block) -> str:
    return f"with_the_bits_of({body.long(column)})" if column.long else body.value(column)


def spike_recording(op: SpikeRecording, step: Block) -> list[str]:
    body, count = Block(step), op.count.at(ELEMENT - op.neurons.start)
    values = [_recorded(column, body) for column in op.columns.values()]
    store = f"{array_name(op.count)}.set({body.value(count.args[0])}, {body.value(count + ONE)});"
    head = f"for (const int element : {fired(op.spikes, op.neurons, step)})"
    return braces(head, body.lines, [store], _append(op.record, values))


def rate_recording(op: RateRecording, step: Block) -> list[str]:
    size, dt = step.value(op.neurons.stop - op.neurons.start), step.value(op.ticker.dt)
    rate = f"{fired(op.spikes, op.neurons, step)}.size() / {dt} / {size}"
    return _append(op.record, [step.value(op.ticker.reading("time")), rate])


def state_recording(op: StateRecording, step: Block) -> list[str]:
    body, elements = Block(step), array_name(op.elements)
    stores = [f"*row++ = {_recorded(column, body)};" for column in op.columns.values()]
    length = f"1 + (int64_t){elements}.size * {len(op.columns)}"
    return [
        f"double* row = records[{op.record}].append({length}, allowance);",
        f"*row++ = {step.value(op.ticker.reading('time'))};",
        *braces(
            f"for (int k = 0; k < {elements}.size; ++k)",
            [f"const int element = {elements}.values[k];", *body.lines, *stores],
        ),
    ]
