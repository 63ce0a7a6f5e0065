"""C++ for synaptic events and summed variables.

Sums have a fast form for the usual case, a product of a weight that is fixed during the run and
factors that do not depend on the synapse, and else evaluate their expression synapse by synapse.
"""

from dataclasses import dataclass

from effcode.fused._algebra import factors, product
from effcode.fused._bindings import Array
from effcode.fused._expressions import POST, ZERO, Node
from effcode.fused._members import Members, each_synapse
from effcode.fused._neuron_code import fired
from effcode.fused._operations import Events, Pathway, Summed
from effcode.fused._scalar import Block, array_name, braces, in_turn

_AHEAD = 32  # synapses; the processor drops requests for memory if too many come at once


@dataclass
class _Product:
    """An expression as a fixed weight (None if there is none) times the rest."""

    weight: Node | None
    rest: Node

    @classmethod
    def of(cls, value: Node) -> "_Product":
        parts = factors(value)
        fixed = [part for part in parts if part.indices and not part.dynamic]
        rest = product(part for part in parts if part not in fixed)
        return cls(product(fixed) if fixed else None, rest)


def _without_flag(amount: Node) -> tuple[Node, Array | None]:
    """Part an amount from the flag, ``not_refractory``, that a target needs to receive it."""
    if amount.op == "select" and amount.args[2] is ZERO:
        flag = amount.args[0]
        if flag.op == "load" and flag.args == (POST,) and flag.data.written:
            return amount.args[1], flag.data
    return amount, None


def _queue(op: Events | Pathway, ctype: str, members: Members) -> tuple[str, str]:
    """Return a new queue, and the line that saves what is under way after the run."""
    queue, links = members.declare(ctype, "queue"), f"connections{op.connections.slot}"
    members.prepare(f"{queue}.reset({array_name(op.delays)}, {array_name(op.pending)});")
    return queue, f"{queue}.save({links}, records[{op.record}]);"


def events(op: Events, step: Block, members: Members) -> tuple[list[str], str]:
    """Return the code of a step, and the line that saves the pending events after the run."""
    links, (queue, save) = op.connections, _queue(op, "SynapseQueue", members)
    spikes = fired(op.spikes, links.source, step)
    pre, post = array_name(links.pre), array_name(links.post)
    ends = f"const int pre = {pre}.values[synapse], post = {post}.values[synapse];"
    # The synapses of one target lie far apart in memory, so each is sent for well before its turn.
    rows = sorted({place.data.row[0].slot for place in op.assignments if place.data.row})
    first = [f"state{slot}.prefetch(synapse);" for slot in rows]
    later = [f"state{slot}.prefetch(reached.after(synapse, {_AHEAD}));" for slot in rows]
    return [
        f"const Span reached = {queue}.pass(connections{links.slot}, {spikes});",
        *braces(f"for (const int synapse : reached.head({_AHEAD}))", first),
        *in_turn("for (const int& synapse : reached)", op.assignments, step, *later, ends),
    ], save


def pathway(op: Pathway, step: Block, members: Members) -> tuple[list[str], str]:
    """Return the code of a step, and the line that saves the pending spikes after the run."""
    links, (delay, save) = f"connections{op.connections.slot}", _queue(op, "SpikeQueue", members)
    by_weight: dict[Node | None, list[tuple[Array, Node, Array | None]]] = {}
    general, general_stores = Block(step), []
    for target, amount in op.increments.items():
        unconditional, flag = _without_flag(amount)
        split = _Product.of(unconditional)
        if split.rest.indices:
            total = general.value(target.at(POST) + amount)
            general_stores.append(f"{array_name(target)}.set(post, {total});")
        else:
            by_weight.setdefault(split.weight, []).append((target, split.rest, flag))
    lines = []
    for weight, targets in by_weight.items():
        weights = members.weights(op.connections, weight)
        lines += _add_weights(links, weights, weight is None, targets, step)
    if general_stores:
        each = each_synapse(links, general.lines + general_stores)
        lines += braces("for (const int pre : arriving)", each)
    arriving = (
        f"const Span arriving = {delay}.pass({fired(op.spikes, op.connections.source, step)});"
    )
    code = [arriving, *braces("if (arriving.size())", lines)]
    return code, save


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
        scales.append(f"{name} != 0")
        in_row, in_list = f"{name} * total", name if equal else f"{name} * {weights}.of(entry)"
        if flag:
            in_row = f"keep({array_name(flag)}.load(i), {in_row})"
            in_list = f"(real)({array_name(flag)}.get(post) * {in_list})"
        rows.append(f"{array_name(target)}.add(i, {in_row});")
        lists.append(f"{array_name(target)}.add(post, {in_list});")
    by_rows = [
        f"const auto* const totals = {weights}.add_rows({links}, arriving);",
        *braces(
            f"for (int first = {links}.first, last = {links}.last, i = first; i < last; i += W)",
            [f"const vreal total = {weights}.load(totals + (i - first));", *rows],
        ),
    ]
    receive = f"[&](int i, vreal total) {{ {' '.join(rows)} }}"
    by_tally = braces(
        f"if ({weights}.counted({links}, arriving))",
        [f"{weights}.tally.deliver({links}, {receive});"],
    )
    next_row = f"{links}.prefetch_row({links}.target, arriving.after(pre, 1));"
    one_list = f"else if ({links}.short_rows()) for (const int post : {links}.targets_of(arriving))"
    return braces(
        f"if ({' || '.join(scales)})",
        [*by_tally, "else"] if equal else [],
        braces(f"if ({weights}.rows_pay({links}, arriving))", by_rows),
        braces(one_list, lists) if equal else [],
        braces("else for (const int& pre : arriving)", [next_row], each_synapse(links, lists)),
    )


def summed(op: Summed, step: Block, members: Members) -> list[str]:
    links, target = f"connections{op.connections.slot}", array_name(op.target)
    source_start, source_stop = map(
        step.integer, (op.connections.source.start, op.connections.source.stop)
    )
    start, stop = map(step.integer, (op.connections.target.start, op.connections.target.stop))
    each_source = f"for (int pre = {source_start}; pre < {source_stop}; ++pre)"
    each_target = f"for (int post = {start}; post < {stop}; ++post)"
    body, split = Block(step), _Product.of(op.term)
    if split.rest.indices - {"pre"} or op.target.timelike:
        store = f"{target}.set(post, {target}.get(post) + {body.value(op.term)});"
        each = each_synapse(links, [*body.lines, store])
        return [f"{each_target} {target}.set(post, 0);", *braces(each_source, each)]

    weights = members.weights(op.connections, split.weight or product([]))
    activity = members.declare("Buffer<real>", "activity")
    members.prepare(f"{activity}.reserve({links}.sources);")
    store = f"{activity}[pre] = {body.value(split.rest)};"
    lines = braces(each_source, body.lines, [store])
    multiply = f"{weights}.multiply({links}, {activity}, {source_start}, {source_stop}, {{}});"
    if op.connections.target.whole and op.target.storage == "Reals":
        return [*lines, multiply.format(f"{target}.values")]
    totals = members.declare("Buffer<real>", "totals")
    members.prepare(f"{totals}.reserve({links}.width);")
    copy = f"{each_target} {target}.set(post, {totals}[post - {links}.first]);"
    return [*lines, multiply.format(totals), copy]
