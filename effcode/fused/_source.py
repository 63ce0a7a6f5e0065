"""Assemble the C++ source of a kernel: one structure, with one loop over time."""

from effcode.fused._bindings import Array
from effcode.fused._expressions import ONE, RANDOM, Node, constant, rewriter
from effcode.fused._operation_code import render
from effcode.fused._operations import Operation, Update
from effcode.fused._reader import Reader
from effcode.fused._scalar import Block, Members, braces, fill, function_block, step_block
from effcode.fused._schedule import optimise

_C_TYPES = {"float32": "float", "float64": "double", "bool": "bool"}
_NUDGE = constant(1.001)  # the ratio of the two values from which a step is tried


def generate(network: Reader) -> str:
    """Return the source of the kernel for `network`."""
    operations = optimise(network.operations, network.bindings)
    arrays, double = network.bindings.arrays, network.bindings.double
    results = [array for array in arrays if array.written and not array.derived]
    members, advance = Members(), function_block()
    members.commit += [f"copy_out(state{array.slot}, source{array.slot});" for array in results]
    _declare(network, members)

    clocks = [f"clock{ticker.slot}" for ticker in network.bindings.tickers.values()]
    step = braces(
        "if ((step - first_step) % BLOCK_STEPS == 0)",
        [f"{clock}.origin = {clock}.tick;" for clock in clocks],
        _start_of_block(arrays, advance),
        ["if ((step - first_step) % INSPECTION_STEPS == 0) inspect();"],
    )
    for operation in operations:
        scope = step_block(advance)
        lines = render(operation, scope, members, double)
        slot = operation.ticker.slot
        step += braces(f"if (clock{slot}.due(step))" if slot else "", scope.lines, lines)
    step += [f"{clock}.tick += {clock}.due(step);" for clock in clocks]

    checks = [
        f"if (broke(state{array.slot}, source{array.slot}, {int(array.may_be_infinite)})) "
        f"return BROKEN + {array.slot};"
        for array in results
        if array.storage not in {"Flags", "Longs"}
    ]
    inspection = _inspection(operations, members, len(arrays))
    loop = braces("for (; step < last_step; ++step)", step)
    kernel = braces(
        "struct Kernel : KernelBase",
        [*members.declarations, f"Record records[{max(network.records, 1)}];"],
        braces("void start()", members.start.lines),
        braces("void advance(int64_t last_step)", advance.lines, loop),
        braces("COLD void inspect()", inspection),
        braces("int check() const", checks, ["return FINE;"]),
        braces("COLD void commit()", members.commit),
    )
    head = [f"#define DOUBLE_PRECISION {int(double)}", '#include "kernel.h"', ""]
    return "\n".join([*head, *kernel[:-1], "};", "", "EXPORT_KERNEL(Kernel)", ""])


def _declare(network: Reader, members: Members) -> None:
    integer = members.start.integer
    for array in network.bindings.arrays:
        dtype = array.fetch().dtype.name
        ctype = f"{dtype}_t" if array.kind == "int" else _C_TYPES[dtype]
        members.declarations.append(f"Source<{ctype}> source{array.slot};")
        members.prepare(f"bind(source{array.slot}, {array.slot});")
        if array.written:
            members.declarations += _working_copy(array)
            members.prepare(f"copy_in(state{array.slot}, source{array.slot});")
    for ticker in network.bindings.tickers.values():
        members.declarations.append(f"Clock clock{ticker.slot};")
        members.prepare(f"clock{ticker.slot}.reset({members.start.value(ticker.period)}, step);")
    for spikes in network.spikes.values():
        members.declarations.append(f"Spikes spikes{spikes.slot};")
        members.prepare(f"spikes{spikes.slot}.resize({integer(spikes.size)});")
    for links in network.connections.values():
        ends = links.source, links.target
        limits = ", ".join(integer(limit) for end in ends for limit in (end.start, end.stop))
        members.declarations.append(f"Connections connections{links.slot};")
        members.prepare(
            f"connections{links.slot}.update(source{links.pre.slot}, source{links.post.slot}, "
            f"{limits});"
        )


def _working_copy(array: Array) -> list[str]:
    if not array.row:
        return [f"{array.storage} state{array.slot};"]
    rows, column = f"rows{array.row[0].slot}", array.row.index(array)
    field = f"Field<{len(array.row)}, {column}> state{array.slot}{{{rows}}};"
    return [field] if column else [f"Buffer<double> {rows};", field]


def _start_of_block(arrays: list[Array], advance: Block) -> list[str]:
    scope, lines = step_block(advance), []
    for array in arrays:
        if array.derived:
            lines += fill(
                scope, f"state{array.slot}", array.derived, "0", f"state{array.slot}.size"
            )
        elif array.written and array.storage == "Sums":
            lines.append(f"state{array.slot}.settle();")
    return scope.lines + lines


def _inspection(operations: list[Operation], members: Members, arrays: int) -> list[str]:
    """Return the body of ``inspect``, which looks for steps that float32 loses to rounding.

    For that it takes one step in float64, for a few elements.
    """
    members.declarations.append(f"bool losing[{arrays + 1}];")
    members.prepare("memset(losing, 0, sizeof losing);")
    function, lines = function_block(), []
    scope = step_block(function)
    for update in operations:
        if isinstance(update, Update):
            for place, value in update.assignments.items():
                if place.data.storage == "Reals" and place.data in value.arrays:
                    lines += _inspect(update, place, _with_typical_draws(value), scope, members)
    return function.lines + scope.lines + lines


def _inspect(update: Update, old: Node, new: Node, scope: Block, members: Members) -> list[str]:
    nudged = old * _NUDGE
    new_if_nudged = rewriter({old: nudged}.get)(new)
    body, suspects = Block(scope), members.declare("Suspects", "suspects")
    members.prepare(f"{suspects} = {{}};")
    values = ", ".join(body.value(each) for each in (old, new, nudged, new_if_nudged))
    start, stop = scope.integer(update.neurons.start), scope.integer(update.neurons.stop)
    return braces(
        f"for (int k = 0; k < smaller(Suspects::SIZE, {stop} - {start}); ++k)",
        [f"const int element = Suspects::element(k, {start}, {stop});", *body.lines],
        [f"losing[{old.data.slot}] |= {suspects}.confirm(k, {values});"],
    )


def _with_typical_draws(value: Node) -> Node:
    def rule(old: Node) -> Node | None:
        if old.op not in RANDOM:
            return None
        return constant(0.5) if old.op == "rand" else ONE

    return rewriter(rule)(value)
