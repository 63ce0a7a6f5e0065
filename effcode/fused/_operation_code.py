"""C++ for each kind of operation: on neurons, for monitors, and on synapses.

Sums over synapses have a fast form for the usual case, a product of a weight that is fixed during
the run and factors that do not depend on the synapse, and else evaluate their expression synapse
by synapse.
"""

from effcode.fused._bindings import Array
from effcode.fused._expressions import (
    ELEMENT,
    ONE,
    POST,
    RANDOM,
    ZERO,
    Node,
    factors,
    multiplier,
    product,
    walk,
)
from effcode.fused._operations import (
    Connections,
    Events,
    Operation,
    Pathway,
    Playback,
    Range,
    RateRecording,
    Reset,
    SpikeRecording,
    Spikes,
    StateRecording,
    Summed,
    Threshold,
    Update,
)
from effcode.fused._scalar import (
    Block,
    Members,
    array_name,
    braces,
    each_source,
    each_synapse,
)
from effcode.fused._schedule import summand
from effcode.fused._vector import VectorLoop


def render(op: Operation, step: Block, members: Members, double: bool) -> list[str]:
    """Return the code of one time step of `op`. What it needs besides goes into `members`."""
    match op:
        case Update():
            return _update(op, step, members, double)
        case Reset():
            return _for_each_spike(op.spikes, op.assignments, step)
        case Playback():
            return _playback(op, step, members)
        case Pathway():
            return _pathway(op, step, members)
        case Events():
            return _events(op, step, members)
        case Summed():
            return _summed(op, step, members)
        case SpikeRecording():
            return _spike_recording(op, step)
        case RateRecording():
            return _rate_recording(op, step)
        case StateRecording():
            return _state_recording(op, step)
    raise AssertionError(op)


def _update(op: Update, step: Block, members: Members, double: bool) -> list[str]:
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
    loop = VectorLoop(step, members, op.neurons, double)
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
        table, bound = members.table(p, "Wides", neurons), members.declare("double", "bound")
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
    body = Block(step, changes=(place.data for place in assignments))
    stores = body.assign(assignments)
    head = f"for (const int element : spikes{spikes.slot}.all())"
    return braces(head, body.lines, stores) if stores else []


def _playback(op: Playback, step: Block, members: Members) -> list[str]:
    spikes, latest = f"spikes{op.spikes.slot}", array_name(op.latest)
    members.prepare(f"{spikes}.take_over({latest});")
    members.commit.append(f"{spikes}.hand_back({latest});")
    given = ", ".join(map(array_name, (op.neurons, op.steps, op.played)))
    return [f"play({spikes}, {given}, {step.integer(op.period)}, clock{op.ticker.slot}.tick);"]


def _fired(spikes: Spikes, neurons: Range, step: Block) -> str:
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


def _spike_recording(op: SpikeRecording, step: Block) -> list[str]:
    body, count = Block(step), op.count.at(ELEMENT - op.neurons.start)
    values = [_recorded(column, body) for column in op.columns.values()]
    store = f"{array_name(op.count)}.set({body.value(count.args[0])}, {body.value(count + ONE)});"
    head = f"for (const int element : {_fired(op.spikes, op.neurons, step)})"
    return braces(head, body.lines, [store], _append(op.record, values))


def _rate_recording(op: RateRecording, step: Block) -> list[str]:
    size, dt = step.value(op.neurons.stop - op.neurons.start), step.value(op.ticker.dt)
    rate = f"{_fired(op.spikes, op.neurons, step)}.size() / {dt} / {size}"
    return _append(op.record, [step.value(op.ticker.reading("time")), rate])


def _state_recording(op: StateRecording, step: Block) -> list[str]:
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


def _weight_and_rest(value: Node) -> tuple[Node | None, Node]:
    """Part a product into a fixed weight, if it has one, and the rest."""
    parts = factors(value)
    fixed = [part for part in parts if part.is_weight]
    return product(fixed) if fixed else None, product(part for part in parts if part not in fixed)


def _without_flag(amount: Node) -> tuple[Node, Array | None]:
    """Part an amount from the flag, ``not_refractory``, that a target needs to receive it."""
    if amount.op == "select" and amount.args[2] is ZERO:
        flag = amount.args[0]
        if flag.op == "load" and flag.args == (POST,) and flag.data.written:
            return amount.args[1], flag.data
    return amount, None


def _queue(op: Events | Pathway, ctype: str, members: Members) -> str:
    """Return a new queue. What is under way after the run is saved first, as that can fail."""
    queue, links = members.declare(ctype, "queue"), f"connections{op.connections.slot}"
    members.prepare(f"{queue}.reset({array_name(op.delays)}, {array_name(op.pending)});")
    members.commit.insert(0, f"{queue}.save({links}, records[{op.record}]);")
    return queue


def _ends(links: Connections) -> str:
    pre, post = array_name(links.pre), array_name(links.post)
    return f"const int pre = {pre}.values[synapse], post = {post}.values[synapse];"


def _events(op: Events, step: Block, members: Members) -> list[str]:
    links, queue = op.connections, _queue(op, "SynapseQueue", members)
    spikes = _fired(op.spikes, links.source, step)
    # The synapses of one target lie far apart in memory, so each is sent for well before its turn.
    rows = sorted({place.data.row[0].slot for place in op.assignments if place.data.row})
    first = [f"state{slot}.prefetch(synapse);" for slot in rows]
    later = [f"state{slot}.prefetch(reached.after(synapse, 2 * CHUNK));" for slot in rows]
    changes = {place.data for place in op.assignments}
    ahead, body = Block(step, changes=changes), Block(step, changes=changes)
    declarations: list[str] = []
    guesses, solutions = [], []
    for value in walk(op.assignments.values()):
        if value.op == "exp" and value.indices and not RANDOM & {e.op for e in walk([value])}:
            name = body.functions[value] = f"exponentials{len(declarations)}"
            declarations.append(f"Exponentials {name};")
            guesses.append(f"{name}.expect({ahead.value(value.args[0])});")
            solutions.append(f"{name}.compute();")
    stores = body.assign(op.assignments)
    each = "for (const int& synapse : chunk)"
    chunk = [
        *declarations,
        *(braces(each, [_ends(links)], ahead.lines, guesses) if guesses else []),
        *solutions,
        *braces(each, later, [_ends(links)], body.lines, stores),
    ]
    return [
        f"const Span reached = {queue}.pass(connections{links.slot}, {spikes});",
        *braces("for (const int synapse : reached.head(2 * CHUNK))", first),
        *braces("for (Span chunk = reached.head(CHUNK); chunk.size(); reached.next(chunk))", chunk),
    ]


def _pathway(op: Pathway, step: Block, members: Members) -> list[str]:
    links, delay = f"connections{op.connections.slot}", _queue(op, "SpikeQueue", members)
    by_weight: dict[Node | None, list[tuple[Array, Node, Array | None]]] = {}
    general, general_stores = Block(step), []
    for target, amount in op.increments.items():
        unconditional, flag = _without_flag(amount)
        weight, rest = _weight_and_rest(unconditional)
        if rest.indices:
            total = general.value(target.at(POST) + amount)
            general_stores.append(f"{array_name(target)}.set(post, {total});")
        else:
            by_weight.setdefault(weight, []).append((target, rest, flag))
    lines = []
    for weight, targets in by_weight.items():
        weights = members.weights(op.connections, weight)
        lines += _add_weights(links, weights, weight is None, targets, step)
    if general_stores:
        each = each_synapse(links, general.lines + general_stores)
        lines += braces("for (const int pre : arriving)", each)
    fired = _fired(op.spikes, op.connections.source, step)
    arriving = f"const Span arriving = {delay}.pass({fired});"
    return [arriving, *braces("if (arriving.size())", lines)]


def _add_weights(
    links: str,
    weights: str,
    equal: bool,
    targets: list[tuple[Array, Node, Array | None]],
    step: Block,
) -> list[str]:
    rows, lists, scales = [], [], []
    for target, scale, flag in targets:
        name = step.home(scale).define("real", step.value(scale))
        scales.append(name)
        in_row, in_list = f"{name} * total", name if equal else f"{name} * {weights}.of(entry)"
        if flag:
            in_row = f"keep({array_name(flag)}.load(i), {in_row})"
            in_list = f"keep({array_name(flag)}.values[post], {in_list})"
        rows.append(f"{array_name(target)}.add(i, {in_row});")
        lists.append(f"{array_name(target)}.add(post, {in_list});")
    # A row has zeros where there is no synapse, and zero times infinity is NaN.
    finite = " && ".join(f"{name} - {name} == 0" for name in scales)
    receive = f"[&](int i, vreal total) ALWAYS {{ {' '.join(rows)} }}"
    by_lists = f"{links}.follow(arriving, [&](int entry, int post) ALWAYS {{ {' '.join(lists)} }});"
    one_list = f"if ({links}.short_rows()) for (const int post : {links}.targets_of(arriving))"
    lines = braces(
        f"if (!({finite} && {weights}.add_rows({links}, arriving, {receive})))",
        [*braces(one_list, lists), "else"] if equal else [],
        [by_lists],
    )
    return braces(f"if ({' || '.join(scales)})", lines) if equal else lines


def _summed(op: Summed, step: Block, members: Members) -> list[str]:
    links, target = f"connections{op.connections.slot}", array_name(op.target)
    start, stop = map(step.integer, (op.connections.target.start, op.connections.target.stop))
    each_target = f"for (int post = {start}; post < {stop}; ++post)"
    body, (weight, rest) = Block(step), _weight_and_rest(op.term)
    if op.term.indices == {"pre"}:  # Regrouping would gain nothing, and round.
        weight, rest = None, op.term
    if rest.indices - {"pre"} or op.target.timelike:
        store = f"{target}.set(post, {target}.get(post) + {body.value(op.term)});"
        each = f"for (int synapse = 0; synapse < {links}.size; ++synapse)"
        sums = braces(each, [_ends(op.connections)], body.lines, [store])
        return [f"{each_target} {target}.set(post, 0);", *sums]

    weights = members.weights(op.connections, weight or ONE, summed=True)
    store = f"{weights}.activity[pre] = {body.value(rest)};"
    lines = braces(each_source(links), body.lines, [store])
    if op.connections.target.whole and op.target.storage == "Reals":
        return [*lines, f"{weights}.multiply({links}, {target}.values);"]
    copy = f"{each_target} {target}.set(post, {weights}.totals[post - {links}.first]);"
    return [*lines, f"{weights}.multiply({links}, {weights}.totals);", copy]
