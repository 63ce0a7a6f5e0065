"""Write scalar C++, in float64: each value where it is computed least often, or as a member."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator

from effcode.fused._bindings import Array
from effcode.fused._expressions import ARITHMETIC, RANDOM, Node
from effcode.fused._operations import Connections, Range

_FROM_LIBM = "sin cos tan sinh cosh tanh exp expm1 log log10 log1p sqrt ceil floor"
FORMULAS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "floordiv": "floor_divide({0}, {1})",
    "mod": "modulo({0}, {1})",
    "pow": "__builtin_pow({0}, {1})",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "gt": "{0} > {1}",
    "ge": "{0} >= {1}",
    "eq": "{0} == {1}",
    "ne": "{0} != {1}",
    "and": "{0} && {1}",
    "or": "{0} || {1}",
    "not": "!{0}",
    "select": "{0} ? {1} : {2}",
    "stored": "{0}",
    "int": "__builtin_trunc({0})",
    "abs": "__builtin_fabs({0})",
    "arcsin": "__builtin_asin({0})",
    "arccos": "__builtin_acos({0})",
    "arctan": "__builtin_atan({0})",
    "exprel": "exprel({0})",
    "sign": "sign({0})",
    "clip": "clip({0}, {1}, {2})",
    "timestep": "timestep({0}, {1})",
    "rand": "generator.uniform()",
    "randn": "generator.normal()",
    "poisson": "generator.poisson({0})",
    "binomial": "generator.binomial({0}, {1})",
    **{name: f"__builtin_{name}({{0}})" for name in _FROM_LIBM.split()},
}
_LONG_FORMULAS = FORMULAS | {
    # Unsigned arithmetic wraps around as NumPy's does; signed overflow would be undefined.
    **{op: FORMULAS[op].format("(uint64_t){0}", "{1}") for op in ("add", "sub", "mul", "neg")},
    "abs": "larger({0}, -{0})",
}


def array_name(array: Array) -> str:
    """Return the working copy of an array that is written, and else Brian2's own."""
    return f"{'state' if array.written else 'source'}{array.slot}"


def formula(value: Node, args: list[str]) -> str:
    """Return C++ for the operation at the top of `value`, given C++ for its arguments."""
    match value.op:
        case "const":
            return repr(float(value.data))
        case "parameter":
            return f"parameters[{value.data}]"
        case "index":
            return value.data
        case "tick":
            return f"clock{value.data.slot}.tick"
        case "block_tick":
            return f"clock{value.data.slot}.tick - clock{value.data.slot}.origin"
        case "time":
            return f"clock{value.data.slot}.tick * {formula(value.data.dt, [])}"
        case "timed":
            return f"timed_array(source{value.data.slot}.values, {', '.join(args)})"
        case "load":
            return f"{array_name(value.data)}.get(position({array_name(value.data)}, {args[0]}))"
        case "floordiv" | "mod" if value.kind == "int":
            args = [f"(int64_t){arg}" for arg in args]
    return FORMULAS[value.op].format(*args)


class Block:
    """A C++ scope. A value goes into the outermost enclosing scope that can compute it.

    Parameters
    ----------
    parent
        The enclosing scope, whose lines must come first in the source.
    takes
        Whether a value that an inner scope asks for can be computed here.
    changes
        The arrays that change from one pass through this scope to the next.
    """

    def __init__(
        self,
        parent: Block | None = None,
        takes: Callable[[Node], bool] = lambda _: False,
        changes: Iterable[Array] = (),
    ) -> None:
        self.lines: list[str] = []
        self.functions: dict[Node, str] = {}  # what to call for a value, if not the usual
        self._parent, self._takes, self._changes = parent, takes, frozenset(changes)
        self._longs: dict[Node, str] = {}
        self._numbers: Iterator[int] = parent._numbers if parent else itertools.count()
        self._values: dict[Node, str] = {}
        self._defined: dict[tuple[str, str], str] = {}

    def home(self, value: Node) -> Block:
        """Return the scope in which `value` is computed."""
        if self._changes & value.arrays:
            return self
        outer = self._parent.home(value) if self._parent else None
        return outer if outer and outer._takes(value) else self

    def define(self, ctype: str, code: str, reuse: bool = True) -> str:
        """Return the name of a variable that holds `code`."""
        if not reuse or (ctype, code) not in self._defined:
            name = self._defined[ctype, code] = f"x{next(self._numbers)}"
            self.lines.append(f"const {ctype} {name} = {code};")
        return self._defined[ctype, code]

    def value(self, value: Node) -> str:
        """Return the name of a double that holds `value`."""
        home = self.home(value)
        if value not in home._values:
            if value.long:
                code = home.long(value)
                if value.op in ARITHMETIC and not (value.indices or value.dynamic):
                    # Constants are Python's integers, which do not wrap around.
                    rounded = formula(value, [home.value(arg) for arg in value.args])
                    code = f"__builtin_fabs({rounded}) < 0x1p62 ? {code} : {rounded}"
            elif value.compares_longs:
                code = formula(value, [home.long(arg) for arg in value.args])
            elif value.op == "load" and value.args[0].op in {"index", "const"}:
                code = f"{array_name(value.data)}.get({value.args[0].data})"
            elif value in home.functions:
                code = f"{home.functions[value]}({home.value(value.args[0])})"
            elif value.op == "int" and value.args[0].kind != "real":
                code = home.value(value.args[0])
            else:
                code = formula(value, [home.value(arg) for arg in value.args])
            home._values[value] = home.define("double", code, reuse=value.op not in RANDOM)
        return home._values[value]

    def long(self, value: Node) -> str:
        """Return the name of an int64 that holds the integer `value` exactly."""
        home = self.home(value)
        if value not in home._longs:
            if not value.long:
                code = home.value(value)
            elif value.op == "load":
                code = f"{array_name(value.data)}.values[{home._position(value)}]"
            elif value.op == "stored":
                code = f"({value.data.fetch().dtype.name}_t){home.long(value.args[0])}"
            else:
                code = _LONG_FORMULAS[value.op].format(*map(home.long, value.args))
            home._longs[value] = home.define("int64_t", code)
        return home._longs[value]

    def integer(self, value: Node) -> str:
        return self.home(value).define("int", self.value(value))

    def _position(self, place: Node) -> str:
        (index,) = place.args
        if index.op in {"index", "const"}:
            return str(index.data)
        return self.define("int", f"position({array_name(place.data)}, {self.value(index)})")

    def assign(self, assignments: dict[Node, Node]) -> list[str]:
        """Compute the values here, and return the lines that store them."""
        stores = []
        for place, value in assignments.items():
            array, position = array_name(place.data), self._position(place)
            if place.data.long:
                stores.append(f"{array}.values[{position}] = {self.long(value)};")
            else:
                stores.append(f"{array}.set({position}, {self.value(value)});")
        return stores


def function_block() -> Block:
    """Return the scope of a function, which takes what is constant for a whole run."""
    return Block(takes=lambda value: not value.indices and not value.dynamic)


def step_block(function: Block) -> Block:
    """Return the scope of one operation, which takes what is the same for all its elements."""
    return Block(function, takes=lambda value: not value.indices)


def braces(head: str, *parts: list[str]) -> list[str]:
    """Return ``head { parts }`` as indented lines."""
    body = (f"    {line}" for part in parts for line in part)
    return [f"{head} {{".strip(), *body, "}"]


class Members:
    """Declarations, and the bodies of the kernel's functions ``start`` and ``commit``."""

    def __init__(self) -> None:
        self.declarations: list[str] = []
        self.start = function_block()
        self.commit: list[str] = []
        self._names: dict[Hashable, str] = {}

    def declare(self, ctype: str, stem: str) -> str:
        name = f"{stem}{len(self.declarations)}"
        self.declarations.append(f"{ctype} {name};")
        return name

    def prepare(self, *lines: str) -> None:
        self.start.lines.extend(lines)

    def pool(self, law: str, key: Hashable = None) -> str:
        """Return a stock of random numbers, emptied for each run."""
        if (law, key) not in self._names:
            name = self._names[law, key] = self.declare(f"Pool<{law}>", "pool")
            self.prepare(f"{name}.clear();")
        return self._names[law, key]

    def table(self, value: Node, storage: str, neurons: Range) -> str:
        """Return an array of `value`, which differs between neurons but not over time."""
        key = value, storage, neurons
        if key not in self._names:
            name = self._names[key] = self.declare(storage, "table")
            start, stop = map(self.start.integer, (neurons.start, neurons.stop))
            self.prepare(f"{name}.resize({self.start.integer(neurons.size)});")
            self.prepare(*fill(self.start, name, value, start, stop))
        return self._names[key]

    def weights(self, connections: Connections, value: Node | None, summed: bool = False) -> str:
        """Return the weights of synapses, which are all equal if `value` is None."""
        key, links = (connections, value, summed), f"connections{connections.slot}"
        if key not in self._names:
            ctype = "SummedWeights" if summed else "Weights" if value else "EqualWeights"
            name = self._names[key] = self.declare(ctype, "weights")
            self.prepare(f"{name}.reset({links}, spare_bytes);")
            if value:
                body = Block(self.start)
                store = f"{name}.set({links}, pre, entry, {body.value(value)});"
                rows = each_synapse(links, [*body.lines, store])
                self.prepare(*braces(each_source(links), rows))
        return self._names[key]


def fill(outer: Block, array: str, value: Node, start: str, stop: str) -> list[str]:
    """Return a loop that sets a range of `array`; the padding repeats the last element."""
    body = Block(outer)
    store = f"{array}.set(i, {body.value(value)});"
    return braces(
        f"for (int i = {start}; i < ({stop} < {array}.size ? {stop} : round_up({stop}, W)); ++i)",
        [f"const int element = smaller(i, {stop} - 1);", *body.lines, store],
    )


def each_source(links: str) -> str:
    """Return the head of a loop over the sources that have synapses."""
    return f"for (const int pre : {links}.senders())"


def each_synapse(links: str, body: list[str]) -> list[str]:
    """Return a loop over the synapses of the source ``pre``."""
    return braces(
        f"for (int entry = {links}.row_start[pre], end = {links}.row_start[pre + 1]; "
        "entry < end; ++entry)",
        [f"const int synapse = {links}.synapse[entry], post = {links}.target[entry];", *body],
    )
