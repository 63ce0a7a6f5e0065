"""A model's equations as a value, the ways to edit them, and meters that follow any edit."""

import hashlib
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from importlib import resources
from types import ModuleType
from typing import Any

import brian2 as b2
import numpy as np
from brian2.parsing.statements import parse_statement
from brian2.utils.stringtools import get_identifiers, word_substitute
from numpy.typing import ArrayLike

from effcode import defaults

#: What the models were when the book's results were stored.
SHIPPED = tomllib.loads(resources.files("effcode.models").joinpath("shipped.toml").read_text())


@dataclass(frozen=True)
class ModelEquations:
    """Base of each model's ``Equations``. A text is named as its constant, in lower case."""

    def __post_init__(self) -> None:
        for field in fields(self):
            _check(field.name, getattr(self, field.name), is_text=field.type is str)

    @classmethod
    def register(cls) -> None:
        """Declare to `effcode.defaults` the names from which the defaults are read."""
        names = [field.name.upper() if field.type is str else field.name for field in fields(cls)]
        defaults.register(cls.__module__, names)

    def digests(self) -> dict[str, str]:
        """Return a digest of each text, in which comments and layout do not count."""
        found = {}
        for name, part in vars(self).items():
            if isinstance(part, str):
                bare = "".join(";".join([name, *statements(part)]).split())
                found[name] = hashlib.sha256(bare.encode()).hexdigest()[:8]
        return found

    def edited(self) -> set[str]:
        """Return the names of the texts that are not the book's, wherever they were changed."""
        return {name for name, digest in self.digests().items() if digest not in SHIPPED["texts"]}


@contextmanager
def edited(model: ModuleType, **parts: Any) -> Iterator[None]:
    """Replace equations of a model, or how it draws its weights, within a ``with`` block.

    Simulations and their measures follow, on workers too, and results of the unedited model are
    not used. To change one call alone, pass it the model's ``Equations`` instead.

    Parameters
    ----------
    model
        A model's module.
    parts
        Texts for its upper-case names, and functions for those that its ``Equations`` holds.

    Examples
    --------
    >>> from effcode.models import shared_input
    >>> with edited(shared_input, RESET="v = E_L + 5*mV"):
    ...     shared_input.Equations().reset
    'v = E_L + 5*mV'
    >>> shared_input.RESET
    'v = E_L'
    """
    known = defaults.INITIAL.get(model.__name__, ())
    for name, part in parts.items():
        if name not in known:
            names = ", ".join(known) or "given none to effcode.defaults.register"
            raise ValueError(f"{model.__name__} has no part {name}; it has {names}")
        _check(name, part, is_text=name.isupper())
    with defaults.assigned({model.__name__: parts}):
        yield


def _check(name: str, part: Any, is_text: bool) -> None:
    if not (isinstance(part, str) if is_text else callable(part)):
        kind = "text" if is_text else "a function"
        raise ValueError(f"{name} must be {kind}, not {type(part).__name__}")


def departure(sample: Iterable[ArrayLike], usual: str) -> str | None:
    """Return a digest of seeded draws, or None if it is the `usual` one.

    Each array enters as one weighted sum, to six digits. So the last bits of a matrix product,
    which depend on the machine, do not count.
    """
    described = []
    for array in sample:
        values = np.asarray(array, dtype=float).ravel()
        weights = np.arange(1, values.size + 1) * 0.6180339887 % 1 - 0.5
        described.append(f"{values.size} {values @ weights + 0.0:.5e}")
    digest = hashlib.sha256(" ".join(described).encode()).hexdigest()[:12]
    return None if digest == usual else digest


def statements(code: str) -> list[str]:
    """Split Brian2 code into its statements, without comments."""
    lines = re.split(r"[\n;]", re.sub(r"#.*", "", code))
    return [line.strip() for line in lines if line.strip()]


def is_random(expression: str) -> bool:
    """Whether a second copy of `expression` would have another value."""
    return bool(get_identifiers(expression) & {"rand", "randn", "poisson"})


def slopes(neuron: str) -> dict[str, str]:
    """Return the right side of each differential equation, in state variables and without noise."""
    expressions = b2.Equations(neuron).get_substituted_expressions()
    return {name: expression.split_stochastic()[0].code for name, expression in expressions}


def excess(expression: str, changes: Mapping[str, str]) -> str:
    """Return code for `expression` less its value with `changes` to its variables."""
    return f"({expression}) - ({word_substitute(expression, changes)})"


class Share:
    """Meters for what one input adds to the potential ``v``, whatever the equations.

    The input's spikes may move ``v`` itself, or a current or a conductance that acts on it. Each
    variable that they reach gets a meter of the part that is owed to them. The input's effect on
    a slope is then that slope less what it would be without those parts, at the same potential.

    Parameters
    ----------
    name
        The sum of all that is added is ``meter_{name}_v``. ``meter_{name}_slope`` is its slope.
    neuron
        The neuron's equations.
    synapse, variable
        What the input's spikes do, or else the variable that is the input.

    Attributes
    ----------
    equations : str
        To be added to the neuron's.
    """

    def __init__(self, name: str, neuron: str, synapse: str = "", variable: str = "") -> None:
        declared, slope = b2.Equations(neuron), slopes(neuron)
        written = {parse_statement(line)[0].removesuffix("_post") for line in statements(synapse)}
        reached = (written & declared.names | {variable}) - {"v"}
        for _ in slope:  # as often as the longest chain of variables needs
            reached |= {x for x in slope if x != "v" and get_identifiers(slope[x]) & reached}
        self._meters = {x: f"meter_{name}_{x}" for x in sorted(reached - {variable} | {"v"})}
        self._without = {x: f"({x} - {self._meters.get(x, x)})" for x in reached if x}

        lines = [f"meter_{name}_slope = {excess(slope['v'], self._without)} : volt/second"]
        for x, meter in self._meters.items():
            unit = (
                repr(b2.get_unit(declared[x].dim)) if not declared[x].dim.is_dimensionless else "1"
            )
            if x == "v":
                lines.append(f"d{meter}/dt = meter_{name}_slope : volt")
            elif x in slope:
                flags = f"({', '.join(declared[x].flags)})" if declared[x].flags else ""
                lines.append(f"d{meter}/dt = {excess(slope[x], self._without)} : {unit} {flags}")
            else:
                lines.append(f"{meter} : {unit}")
        self.equations = "\n".join(lines)

    def on_spike(self, synapse: str) -> str:
        """Return the code of the input's synapses, with its changes metered."""
        lines = []
        for line in statements(synapse):
            x, operator, expression, _ = parse_statement(line)
            meter = self._meters.get(x.removesuffix("_post"))
            if meter is None:
                lines.append(line)
            elif operator in ("+=", "-=") and not is_random(expression):
                lines += [f"{meter}_post {operator} {expression}", line]
            else:  # Right for any statement, but then the synapses must take turns.
                lines += [f"{meter}_post -= {x}", line, f"{meter}_post += {x}"]
        return "\n".join(lines)

    def on_reset(self, reset: str) -> str:
        """Return the neuron's reset, which may wipe out some of what the input has left."""
        lines = []
        for line in statements(reset):
            x, operator, expression, _ = parse_statement(line)
            if x != "v" and x in self._meters and not is_random(expression):
                new = expression if operator == "=" else f"{x} {operator[:-1]} ({expression})"
                lines.append(f"{self._meters[x]} = {excess(new, self._without)}")
            lines.append(line)
        return "\n".join(lines)
