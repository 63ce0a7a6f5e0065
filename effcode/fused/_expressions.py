"""Expressions as a graph in which equal ones are the same node, and ways to rearrange them."""

from __future__ import annotations

import operator
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Literal

Kind = Literal["real", "int", "bool"]

ARITHMETIC = {"add", "sub", "mul", "div", "neg"}
COMPARISONS = {"lt", "le", "gt", "ge", "eq", "ne"}
LOGIC = {"and", "or", "not"}
ROUNDING = {"int", "floor", "ceil", "floordiv", "timestep"}
RANDOM = {"rand", "randn", "poisson", "binomial"}
KEEPS_INTEGERS = {"add", "sub", "mul", "neg", "floordiv", "mod", "abs", "clip", "select"}
CLOCK_READINGS = {"time", "tick", "block_tick"}


@dataclass(eq=False)
class Node:
    """An operation on other nodes. Make one with `node`.

    The leaves are ``const``, ``parameter`` (a number given at run time), ``index`` (the counter
    of a loop) and the clock readings. ``load`` reads the array in `data`, and ``stored`` is a
    value as that array will hold it. The cached properties may be used only once it is known
    which arrays the network writes.
    """

    op: str
    args: tuple[Node, ...]
    kind: Kind
    data: Any

    @cached_property
    def indices(self) -> frozenset[str]:
        """The loop counters that the value depends on. With none, it is *uniform*."""
        own = [self.data] if self.op == "index" else []
        return frozenset(own).union(*(arg.indices for arg in self.args))

    @cached_property
    def arrays(self) -> frozenset[Any]:
        """The arrays that the value is read from."""
        own = [self.data] if self.op == "load" else []
        return frozenset(own).union(*(arg.arrays for arg in self.args))

    @cached_property
    def long(self) -> bool:
        """Whether the value is an integer that may pass 2**53, where float64 has gaps."""
        if self.kind != "int":
            return False
        if self.op in {"load", "stored"} and self.data.long:
            return True
        if self.op == "mul" and not any(arg.flag for arg in self.args):
            return True
        return self.op in KEEPS_INTEGERS | {"stored"} and any(arg.long for arg in self.args)

    @property
    def compares_longs(self) -> bool:
        whole = self.op in COMPARISONS and all(arg.kind == "int" for arg in self.args)
        return whole and any(arg.long for arg in self.args)

    @property
    def flag(self) -> Node | None:
        """The condition, if the value is 1 where one holds and 0 elsewhere."""
        inner = self.args[0] if self.op == "int" else self
        return inner if inner.kind == "bool" else None

    @cached_property
    def dynamic(self) -> bool:
        """Whether the value can change during a run."""
        if self.op in RANDOM | CLOCK_READINGS or (self.op == "load" and self.data.written):
            return True
        return any(arg.dynamic for arg in self.args)

    @property
    def is_weight(self) -> bool:
        """Whether the value differs between elements, but stays the same during a run."""
        return bool(self.indices) and not self.dynamic

    @cached_property
    def timelike(self) -> bool:
        """Whether the value grows with the time, so that float32 would soon blur its steps."""
        if self.op in {"time", "tick"} or (self.op == "load" and self.data.timelike):
            return True
        return self.passes_on_time() and any(arg.timelike for arg in self.args)

    def passes_on_time(self) -> bool:
        carriers = ARITHMETIC | ROUNDING | {"stored", "select", "clip", "abs"}
        return self.kind != "bool" and self.op in carriers

    def __add__(self, other: Node) -> Node:
        return operation("add", self, other)

    def __sub__(self, other: Node) -> Node:
        return operation("sub", self, other)

    def __neg__(self) -> Node:
        return operation("neg", self)

    def __mul__(self, other: Node) -> Node:
        return other if self is ONE else self if other is ONE else operation("mul", self, other)

    def __truediv__(self, other: Node) -> Node:
        return self if other is ONE else operation("div", self, other)


_nodes: weakref.WeakValueDictionary[tuple[Any, ...], Node] = weakref.WeakValueDictionary()


def node(op: str, *args: Node, kind: Kind = "real", data: Any = None) -> Node:
    return _nodes.setdefault((op, args, kind, data), Node(op, args, kind, data))


def constant(value: float) -> Node:
    kind: Kind = "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "real"
    return node("const", kind=kind, data=value)


ZERO, ONE, TRUE, FALSE = constant(0), constant(1), constant(True), constant(False)
ELEMENT, SYNAPSE, PRE, POST = (
    node("index", kind="int", data=name) for name in ("element", "synapse", "pre", "post")
)


def operation(op: str, *args: Node) -> Node:
    """Return `op` applied to `args`, with the kind that Brian2 gives the result."""
    if op == "int" and args[0].op == "const" and args[0].kind == "bool":
        return constant(int(args[0].data))
    if op == "int" and args[0].kind == "int":
        return args[0]
    if op == "mul" and ONE in args:
        return args[0] * args[1]
    if op == "select" and args[0] is TRUE:
        return args[1]
    kinds = {arg.kind for arg in (args[1:] if op == "select" else args)}
    if op in COMPARISONS | LOGIC or (op == "select" and kinds == {"bool"}):
        return node(op, *args, kind="bool")
    whole = op in {"int", "timestep", "sign"} or (op in KEEPS_INTEGERS and "real" not in kinds)
    return node(op, *args, kind="int" if whole else "real")


def convert(value: Node, kind: Kind) -> Node:
    """Return `value` as a variable of that kind would hold it."""
    if kind == "bool" and value.kind != "bool":
        return operation("ne", value, ZERO)
    if kind == "int" and value.kind == "real":
        return operation("int", value)
    return value


def walk(roots: Iterable[Node], into: Callable[[Node], bool] = lambda _: True) -> Iterator[Node]:
    """Yield once each node under `roots`, looking inside only those that `into` accepts."""
    seen: set[Node] = set()
    stack = list(roots)
    while stack:
        current = stack.pop()
        if current not in seen:
            seen.add(current)
            yield current
            if into(current):
                stack.extend(current.args)


def arrays_read(roots: Iterable[Node]) -> set[Any]:
    return set().union(*(root.arrays for root in roots))


def rewriter(rule: Callable[[Node], Node | None]) -> Callable[[Node], Node]:
    """Return a function that replaces, from the top down, each node for which `rule` answers."""
    done: dict[Node, Node] = {}

    def rewrite(old: Node) -> Node:
        if old not in done:
            new = rule(old)
            if new is None:
                args = tuple(rewrite(arg) for arg in old.args)
                if args == old.args:
                    new = old
                elif old.op in {"int", "mul"} or (old.op == "select" and args[0] is TRUE):
                    new = operation(old.op, *args)
                else:
                    new = node(old.op, *args, kind=old.kind, data=old.data)
            done[old] = new
        return done[old]

    return rewrite


def product(factors: Iterable[Node]) -> Node:
    return reduce(operator.mul, factors, ONE)


def increment(new: Node, old: Node) -> Node | None:
    """Return what `new` adds to the loaded value `old`, or None if it does more than add."""
    added = _added(new, old)
    return None if added is None or old.data in arrays_read([added]) else added


def _added(new: Node, old: Node) -> Node | None:
    if new is old:
        return ZERO
    if new.op == "stored" and new.data is old.data:
        return _added(new.args[0], old)
    if new.op == "select":
        yes, no = (_added(branch, old) for branch in new.args[1:])
        return None if yes is None or no is None else operation("select", new.args[0], yes, no)
    if new.op in {"add", "sub"}:
        left, right = new.args
        if new.op == "add" and old.data not in arrays_read([left]):
            left, right = right, left
        rest = _added(left, old)
        if rest is ZERO:
            return right if new.op == "add" else -right
        return None if rest is None else operation(new.op, rest, right)
    return None


def factors(value: Node) -> list[Node]:
    """Split a product to part what is fixed from what changes, and no further, as that rounds."""
    parts = [value]
    if value.indices and value.op == "mul":
        parts = factors(value.args[0]) + factors(value.args[1])
    elif value.indices and value.dynamic and value.op == "div" and value.args[0] is not ONE:
        parts = [*factors(value.args[0]), ONE / value.args[1]]
    elif value.indices and value.op == "neg":
        parts = [-ONE, *factors(value.args[0])]
    return parts if len({part.is_weight for part in parts}) > 1 else [value]


@dataclass(frozen=True)
class Term:
    """``sign * coefficient * product(above) / product(below)``, with a uniform coefficient."""

    sign: int = 1
    coefficient: Node = ONE
    above: tuple[Node, ...] = ()
    below: tuple[Node, ...] = ()

    @property
    def signed(self) -> Node:
        return self.coefficient if self.sign > 0 else -self.coefficient

    def times(self, other: Term) -> Term:
        coefficient = self.coefficient * other.coefficient
        return Term(
            self.sign * other.sign, coefficient, self.above + other.above, self.below + other.below
        )

    def over(self, other: Term) -> Term:
        product = self.times(Term(other.sign, ONE, other.below, other.above))
        return replace(product, coefficient=self.coefficient / other.coefficient)


class LinearForms:
    """Writes expressions as sums of terms whose coefficients are the same for all neurons.

    The coefficients are computed outside the loop, in float64. That leaves one multiply-add for
    each term, and keeps products of tiny SI values out of float32. A term without a coefficient
    is never merged: ``v - k*v`` keeps digits of a small ``k`` that ``(1 - k)*v`` would lose.
    """

    def __init__(self) -> None:
        self._forms: dict[Node, list[Term]] = {}

    def of(self, value: Node) -> list[Term]:
        if value not in self._forms:
            self._forms[value] = _merged(self._expand(value))
        return self._forms[value]

    def _expand(self, value: Node) -> list[Term]:
        if not value.indices:
            return [Term(coefficient=value)]
        if value.op not in ARITHMETIC or not value.dynamic or value.kind == "int":
            return [Term(above=(value,))]
        if value.op in {"add", "sub", "neg"}:
            *first, last = (self.of(arg) for arg in value.args)
            sign = Term(1 if value.op == "add" else -1)
            return [*(first[0] if first else []), *(term.times(sign) for term in last)]
        left, right = value.args
        combine = Term.times if value.op == "mul" else Term.over
        if not right.indices:
            return [combine(term, Term(coefficient=right)) for term in self.of(left)]
        if not left.indices and value.op == "mul":
            return [term.times(Term(coefficient=left)) for term in self.of(right)]
        return [combine(self._single(left), self._single(right))]

    def _single(self, value: Node) -> Term:
        terms = self.of(value)
        return terms[0] if len(terms) == 1 else Term(above=(value,))


def multiplier(new: Node, old: Node) -> Node | None:
    """Return c if the value stored is ``c * old`` with one c for all neurons, and else None."""
    terms = LinearForms().of(new.args[0])
    if any(term.above != (old,) or term.below for term in terms):
        return None
    return reduce(operator.add, (term.signed for term in terms))


def _merged(terms: list[Term]) -> list[Term]:
    bare = [term for term in terms if term.coefficient is ONE and (term.above or term.below)]
    alike: dict[tuple[tuple[Node, ...], ...], Term] = {}
    for term in terms:
        if term not in bare:
            key = term.above, term.below
            earlier = alike.get(key)
            alike[key] = Term(1, earlier.signed + term.signed, *key) if earlier else term
    return [*bare, *alike.values()]
