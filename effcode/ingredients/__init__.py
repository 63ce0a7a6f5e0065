"""Find all that a reader's function uses: their helpers, constants, closures and classes.

The search follows the names in the code, and runs none of it. It stops at installed libraries.
Of effcode's own code, only the `effcode.defaults` that it reads count.
"""

import functools
import importlib.util
import inspect
import numbers
import os
import pkgutil
import re
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from effcode import defaults
from effcode.ingredients.code import constant, names_in_equations, reads, short_hash, source_digest
from effcode.ingredients.objects import (
    GENERATORS,
    SEEDED_GENERATORS,
    is_absent,
    is_annotation,
    members_of,
    package_of,
    parts_of,
)

_ENGINE = re.compile(r"effcode\.(targets|fused|sweeps|ingredients|defaults)\b")
_PLAIN = (numbers.Number, str, np.ndarray, tuple)


class Ingredients:
    """The ingredients of some `roots`, such as a function and its arguments.

    Parameters
    ----------
    roots
        Any values, by the names that `digests` is to give them.
    package
        A package that counts as the reader's even if it is installed.
    into_effcode
        Whether to search effcode's own code for the defaults that it reads.

    Attributes
    ----------
    digests : dict
        By name. Equal ingredients have equal digests in any process and on any machine.
    variables : dict
        The values that were read from the reader's modules, and from classes and functions in
        them, by the path under which their owner is imported and then by name.
    in_equations : list
        A function, a name and its value, for what Brian2 would take from the function's module.
    imported : dict
        The functions that another process would import, by their paths.
    texts : set
        The strings among the values and in the code, any of which may name a file.
    memos, generators : list
        The functions under ``functools.cache``, and the names that hold a random generator.
    uses_brian : bool
        Whether the reader's code itself uses Brian2, and so its default clock and preferences.
    """

    def __init__(
        self, roots: Mapping[str, Any], package: str | None = None, into_effcode: bool = True
    ) -> None:
        self.variables: dict[str, dict[str, Any]] = defaultdict(dict)
        self.in_equations: list[tuple[FunctionType, str, Any]] = []
        self.imported: dict[str, FunctionType] = {}
        self.memos: list[Any] = []
        self.generators: list[str] = []
        self._package, self._into_effcode = package, into_effcode
        self._by_name: dict[str, list[Any]] = defaultdict(list)
        self._places: dict[Any, str] = {}
        self._seen: dict[int, tuple[Any, str]] = {}  # It holds each value, so no id is reused.
        self._current = ""
        self._own_functions: list[FunctionType] = []
        self._modules: dict[str, Any] = {}
        self.texts: set[str] = set()
        self._own_attributes: set[str] = set()
        self._all_attributes: set[str] = set()
        self.uses_brian = self._uses_environment = False

        for name, value in roots.items():
            self._named(name, name, value)
        found = None
        while found != (found := len(self._places) + len(self._seen)):
            self._follow_attributes()
            self._follow_equations()
        if self.uses_brian:
            brian = defaults.brian_settings()
            self._named("defaultclock.dt", "dt", brian.dt)
            for name in ("core.default_float_dtype", "legacy.refractory_timing"):
                self._named(f"prefs.{name}", name, brian.preferences.get(name))
        if self._uses_environment or self._own_attributes & {"environ", "getenv"}:
            named = {name: os.environ[name] for name in sorted(self.texts & os.environ.keys())}
            self._named("an environment variable", "environ", named)
        if "seed" in self._own_attributes:  # The function seeds them itself.
            self.generators.clear()
        self.digests = {name: short_hash(values) for name, values in self._by_name.items()}

    def _is_own(self, module: str | None) -> bool:
        """Whether a module is the reader's. One that cannot be imported is a script or a cell."""
        package = (module or "").partition(".")[0]
        if package == "effcode":
            return package == self._package and not _ENGINE.match(module or "")
        return package == self._package or not _is_installed(package)

    def _is_searched(self, module: str | None) -> bool:
        if self._is_own(module):
            return True
        is_effcode = (module or "").partition(".")[0] == "effcode"
        return self._into_effcode and is_effcode and not _ENGINE.match(module or "")

    def _named(self, name: str, place: Any, value: Any) -> str:
        """Record a value once, apart from whatever uses it, so that a message can name it."""
        if place not in self._places:
            values = self._by_name[name]
            index = len(values)
            self._places[place] = f"{name} {index}"
            values.append(None)
            outer, self._current = self._current, name
            values[index] = self._describe(value)
            self._current = outer
        return self._places[place]

    def _variable(self, namespace: dict[str, Any], name: str, value: Any) -> str | None:
        module = namespace.get("__name__", "")
        if name in defaults.INITIAL.get(module, ()):
            texts = self.texts.copy()  # A model's equations take nothing from the reader's module.
            place = self._named(f"{module.rpartition('.')[2]}.{name}", (module, name), value)
            self.texts = texts
            return place
        if is_annotation(value):
            return None
        if not self._is_own(module):
            if isinstance(value, FunctionType | type | ModuleType) or hasattr(value, "cache_info"):
                self._describe(value)
            return None
        if value is os.environ or value is os.getenv:  # Only the variables that are named count.
            self._uses_environment = True
            return name
        if package_of(type(value)) == "brian2" and vars(sys.modules["brian2"]).get(name) is value:
            self.uses_brian = True
            return name
        if getattr(sys.modules.get(module), "__dict__", None) is namespace:
            self.variables[module][name] = value
        return self._named(name, (id(namespace), name), value)

    def _follow_attributes(self) -> None:
        """A module may be handed from one function to another, so any one's names may be its."""
        for name, module in sorted(self._modules.items()):
            used = self._own_attributes if self._is_own(name) else self._all_attributes
            used_brian = self.uses_brian
            for attribute in sorted(used | set(filter(str.isidentifier, self.texts))):
                if not attribute.startswith("__") and hasattr(module, attribute):
                    self._variable(vars(module), attribute, getattr(module, attribute))
            if name.startswith("effcode."):
                self.uses_brian = used_brian

    def _follow_equations(self) -> None:
        """Brian2 looks a name in an equation up among the variables of the function that runs."""
        if not self.uses_brian:
            return
        names = set().union(*map(names_in_equations, self.texts))
        kinds = (numbers.Number, sys.modules["brian2"].Function)
        for function in list(self._own_functions):
            namespace = function.__globals__
            for name in sorted(names & namespace.keys() - set(function.__code__.co_varnames)):
                value = namespace[name]
                if isinstance(value, kinds) or (isinstance(value, np.ndarray) and not value.ndim):
                    self._variable(namespace, name, value)
                    self.in_equations.append((function, name, value))

    def _describe(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) is float:
            return f"{value:.12g} float"  # The last bits of exp and pow depend on the machine.
        if isinstance(value, str):
            self.texts.add(value)
            return constant(value)
        if value is None or type(value) in (bool, int, complex, bytes, range):
            return value
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            self._seen[id(value)] = value, short_hash(self._contents(value))
        return self._seen[id(value)][1]

    def _contents(self, value: Any) -> Any:
        describe = self._describe
        if type(value) in (list, tuple):
            return [type(value).__name__, *map(describe, value)]
        if isinstance(value, dict | MappingProxyType):
            items = [(describe(key), describe(item)) for key, item in value.items()]
            return [describe(type(value)), items]
        if type(value) in (set, frozenset):
            return sorted(ascii(describe(item)) for item in value)
        if isinstance(value, ModuleType):
            self.uses_brian |= value.__name__.partition(".")[0] == "brian2"
            if self._is_searched(value.__name__):
                self._modules[value.__name__] = value
            return value.__name__
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, GENERATORS):
            if value not in SEEDED_GENERATORS:
                self.generators.append(self._current)
            return "generator"
        if hasattr(type(value), "cache_clear") and self._is_own(value.__module__):
            self.memos.append(value)
        return [describe(type(value)), describe(parts_of(value))]

    def _function(self, function: FunctionType) -> Any:
        namespace, code = function.__globals__, function.__code__
        module = namespace.get("__name__", "")
        is_own = self._is_own(module)
        self.uses_brian |= module.partition(".")[0] == "brian2"
        variables = []
        if self._is_searched(module):
            if path := _path_of(function):
                self.imported[path] = function
            found = reads(code)
            self._all_attributes |= found.attributes
            if is_own:
                self._own_functions.append(function)
                self._own_attributes |= found.attributes
                self.texts |= found.texts
                if "globals" in found.variables:
                    self._modules[module] = SimpleNamespace(**namespace)
            used_brian = self.uses_brian
            self._follow_imports(function)
            names = (name for name in found.variables if name in namespace)
            variables = [self._variable(namespace, name, namespace[name]) for name in names]
            if module.startswith("effcode."):  # Our networks have clocks of their own.
                self.uses_brian = used_brian
        closure = []
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                value = cell.cell_contents
            except ValueError:  # not yet assigned
                continue
            if is_own:
                closure.append(self._named(name, id(cell), value))
            elif callable(value) or isinstance(value, _PLAIN):  # what a library's wrapper holds
                closure.append(self._describe(value))
        if not is_own:
            return [package_of(function), function.__name__, closure]
        given = {"__defaults__": function.__defaults__, "__kwdefaults__": function.__kwdefaults__}
        if (path := _path_of(function)) and any(given.values()):
            self.variables[path] |= given
        described = self._describe(given | vars(function))
        return [source_digest(code), list(filter(None, variables)), closure, described]

    def _follow_imports(self, function: FunctionType) -> None:
        for name, names, level in reads(function.__code__).imports:
            if level or name.startswith("brian2") or self._is_searched(name):
                with suppress(ImportError):  # The function will say so, if it comes to that.
                    self._describe(__import__(name, function.__globals__, None, names, level))

    def _class(self, kind: type) -> Any:
        self.uses_brian |= package_of(kind) == "brian2"
        if not self._is_searched(kind.__module__):
            return [package_of(kind).lstrip("_"), kind.__name__]
        members = {"bases": kind.__bases__} | dict(members_of(kind))
        if self._is_own(kind.__module__):
            if path := _path_of(kind):
                public = {name: item for name, item in vars(kind).items() if name[0] != "_"}
                data = {name: item for name, item in public.items() if not hasattr(item, "__get__")}
                self.variables[path] |= data
            return self._describe(members)
        self._describe([item for item in members.values() if not isinstance(item, str)])
        return [package_of(kind).lstrip("_"), kind.__name__]


@functools.cache
def _is_installed(package: str) -> bool:
    if package in sys.modules:
        spec = getattr(sys.modules[package], "__spec__", None)
    else:
        spec = importlib.util.find_spec(package) if package.isidentifier() else None
    if spec is None or package == "__main__":
        return False
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    in_python = place in ("built-in", "frozen") or place.startswith(sysconfig.get_path("stdlib"))
    return in_python or re.search(r"(site|dist)-packages", place) is not None


def _path_of(thing: Any) -> str | None:
    """Return the name under which another process can import a function or class."""
    path = f"{thing.__module__}:{thing.__qualname__}"
    if thing.__module__ in sys.modules and thing.__module__ != "__main__":
        with suppress(AttributeError, ValueError):
            if inspect.unwrap(pkgutil.resolve_name(path)) is thing:
                return path
    return None


def home_of(function: Callable[..., Any]) -> str:
    """Return the package that defines a function, looking through ``functools.partial``."""
    while isinstance(function, functools.partial):
        function = function.func
    return package_of(function)


def state_of(*values: Any) -> str:
    """Return a digest of `values`, their ingredients and all defaults: the key for a memo."""
    brian = defaults.brian_settings()
    roots = {"values": values, "defaults": defaults.current()}
    found = Ingredients(roots, into_effcode=False)
    return short_hash([found.digests, brian.dt, brian.preferences])
