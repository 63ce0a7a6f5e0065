"""The numbered slots through which a kernel reaches Brian2's data and the user's constants.

Values and names stay on this side. So no text of the user's enters the C++ source, and networks
that differ only in sizes, values or names share one compiled kernel.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from brian2 import Clock, TimedArray, get_dimensions

from effcode.fused._checks import refusal
from effcode.fused._expressions import Kind, Node, constant, node

Namespace = Mapping[str, Any]
Storage = Literal["Reals", "Wides", "Longs", "Field", "Flags", "Sums", "Decaying"]


def kind_of(dtype: Any) -> Kind:
    return {"b": "bool", "i": "int", "u": "int"}.get(np.dtype(dtype).kind, "real")  # type: ignore[return-value]


@dataclass(eq=False)
class Array:
    """An array of Brian2's, or one of the kernel's own. The kernel copies those that it writes."""

    slot: int
    name: str
    fetch: Callable[[], np.ndarray]
    written: bool = False
    timelike: bool = False
    unread: bool = False  # by the network, so that only its value at the end counts
    may_be_infinite: bool = False  # on purpose, like the time of an event that never comes
    storage: Storage = "Wides"
    row: tuple[Array, ...] = ()  # for a Field: the arrays whose elements lie side by side
    derived: Node | None = None  # for the kernel's own: its value at the start of each block

    @property
    def kind(self) -> Kind:
        return kind_of(self.fetch().dtype)

    @property
    def long(self) -> bool:
        return self.kind == "int" and self.fetch().itemsize == 8

    def at(self, index: Node) -> Node:
        return node("load", index, kind=self.kind, data=self)


@dataclass(eq=False)
class Ticker:
    """All the clocks that have one time step."""

    slot: int
    period: Node
    dt: Node

    def reading(self, op: str) -> Node:
        return node(op, kind="int" if op == "tick" else "real", data=self)


@dataclass(eq=False)
class External:
    """A name that an object takes from its own namespace, or else from the run's."""

    owner: Any
    name: str
    signature: Hashable = None
    value: Any = None

    def refresh(self, namespace: Namespace) -> bool:
        """Look the name up again; return whether it is still the same kind of thing."""
        spaces = getattr(self.owner, "namespace", None) or {}, namespace
        found = (space.get(self.name) for space in spaces)
        usable = (numbers.Number, np.ndarray, np.generic, TimedArray)
        self.value = next((value for value in found if isinstance(value, usable)), None)
        before, self.signature = self.signature, _signature(self.value)
        return before == self.signature


def _signature(value: Any) -> Hashable:
    if isinstance(value, TimedArray):
        return "table", value.dim, value.values.ndim, value.dt  # dt can rule out an integrator
    array = np.asarray(value)
    return array.dtype.kind, get_dimensions(value), array.ndim, _beyond_float64(value)


def _beyond_float64(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and abs(int(value)) > 2**53


class Bindings:
    """Hands out the slots while a network is read, and fills them before each run."""

    def __init__(self, clocks: list[Clock], double: bool) -> None:
        self.double = double
        self.arrays: list[Array] = []
        self.parameters: list[Callable[[], float]] = []
        self.subexpressions: dict[Any, str] = {}  # with the code that each had when it was read
        self._externals: dict[tuple[str, str], External] = {}
        self._known: dict[Hashable, Any] = {}
        steps = sorted({clock.dt_ for clock in clocks})
        self.tickers: dict[float, Ticker] = {}
        for slot, dt in enumerate(steps):
            self.tickers[dt] = Ticker(slot, self.fixed(round(dt / steps[0])), self.fixed(dt))
        for clock in clocks:
            ratio = clock.dt_ / steps[0]
            if not math.isclose(ratio, round(ratio), rel_tol=1e-12):
                raise refusal(
                    clock.name, f"a dt ({clock.dt}) that is no whole multiple of the smallest"
                )
            ticker = self.tickers[clock.dt_]
            readings = ticker.reading("time"), ticker.reading("tick"), ticker.dt
            for name, reading in zip(("t", "timestep", "dt"), readings, strict=True):
                self._known["clock", clock.variables[name]] = reading

    def _once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]

    def clock_reading(self, variable: Any) -> Node | None:
        return self._known.get(("clock", variable))

    def parameter(self, fetch: Callable[[], float], kind: Kind = "real") -> Node:
        """Return a number that is fetched anew for each run."""
        self.parameters.append(fetch)
        return node("parameter", kind=kind, data=len(self.parameters) - 1)

    def fixed(self, value: float) -> Node:
        return self._number(lambda: value)

    def _number(self, fetch: Callable[[], Any]) -> Node:
        if not _beyond_float64(fetch()):
            return self.parameter(lambda: float(fetch()), kind_of(np.asarray(fetch()).dtype))
        high = self.parameter(lambda: int(fetch()) // 2**32, "int")
        low = self.parameter(lambda: int(fetch()) % 2**32, "int")
        return high * self.literal(2**32) + low

    def literal(self, value: float) -> Node:
        """Return a number in the code. Brian2 writes refractory periods and weights there."""
        if isinstance(value, bool) or value in (0, 1):
            return constant(value)
        return self._once(("literal", repr(value)), lambda: self.fixed(value))

    def own_constant(self, variable: Any) -> Node:
        """Return a constant that belongs to a group, such as its size."""
        return self._once(variable, lambda: self.fixed(np.asarray(variable.value).item()))

    def new_array(self, name: str, fetch: Callable[[], np.ndarray]) -> Array:
        self.arrays.append(Array(len(self.arrays), name, fetch))
        return self.arrays[-1]

    def array(self, variable: Any) -> Array:
        name = f"{variable.owner.name}.{variable.name}"
        return self._once(variable, lambda: self.new_array(name, variable.get_value))

    def _external(self, owner: Any, name: str, namespace: Namespace) -> External:
        external = self._externals.setdefault((owner.name, name), External(owner, name))
        external.refresh(namespace)
        if external.value is None:
            raise refusal(owner.name, f"a namespace entry like {name!r}")
        return external

    def external_constant(self, owner: Any, name: str, namespace: Namespace) -> Node:
        external = self._external(owner, name, namespace)
        return self._once(external, lambda: self._number(lambda: external.value))

    def timed_array(self, owner: Any, name: str, namespace: Namespace, *args: Node) -> Node:
        """Return the entry of a TimedArray at a time and a column."""
        table = self._external(owner, name, namespace)
        owner_dt = owner.clock.dt_

        def fineness() -> int:
            return max(2 ** math.ceil(math.log2(8 / owner_dt * table.value.dt)), 1)

        def describe() -> tuple[Array, list[Node]]:
            fetches = (
                lambda: len(table.value.values),
                lambda: table.value.values[0].size,
                lambda: table.value.dt / fineness(),
                lambda: 1 / fineness(),
            )
            values = self.new_array(name, lambda: np.asarray(table.value.values, np.float64))
            return values, [self.parameter(fetch) for fetch in fetches]

        values, shape = self._once(table, describe)
        return node("timed", *shape, *args, data=values)

    def refresh(self, namespace: Namespace) -> bool:
        """Look up the user's constants; return whether the kernel still fits them."""
        if any(variable.expr != code for variable, code in self.subexpressions.items()):
            return False
        return all(external.refresh(namespace) for external in self._externals.values())

    def namespace_of(self, name: str) -> dict[str, Any]:
        """Return the user's constants that the object called `name` has looked up."""
        return {
            each: found.value for (owner, each), found in self._externals.items() if owner == name
        }
