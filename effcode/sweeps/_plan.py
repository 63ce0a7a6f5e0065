"""Whether a file or a journal can be used or replaced, and which blocks it lacks."""

import functools
import itertools
import json
import numbers
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from effcode import defaults
from effcode.ingredients import Ingredients, home_of
from effcode.ingredients.files import Opened, changed_since, file_digest, is_data
from effcode.sweeps._fingerprint import digest
from effcode.sweeps._journal import Block, Contents, Entry, scan
from effcode.sweeps._sweep import Request, StaleError, Sweep
from effcode.text import span

NO_TARGET = "none"
_FILE = "the file "  # how the name of a data file starts, among the ingredients
HOW_TO_REPLACE = (
    "To start anew, pass replace=True (--replace on the command line), or choose another folder."
)

# What a run in this process has itself changed, such as a memo or a count of calls, is no edit.
# By the digests after the run, this holds those before it.
_BEFORE_RUN: dict[str, dict[str, str]] = {}


def ingredients_of(sweep: Sweep) -> Ingredients:
    """Find the code and the values that the blocks of a sweep depend on."""
    builds = [(model.build, model.keywords) for model in sweep.definitions]
    roots: dict[str, Any] = {"the function": sweep.function, "the model": builds}
    for name, value in sorted(sweep.settings.items()):
        if not isinstance(value, numbers.Number):  # The fingerprint has these, with 1 as 1.0.
            roots[f"the setting {name}"] = value
    # A text may be an equation, or the name of a function to call.
    roots["the grid"] = [axis for axis in sweep.grid.values() if isinstance(axis[0], str)]
    return Ingredients(roots, home_of(sweep.function))


class Identity:
    """All that decides a sweep's results but the seed, the target and the number of trials.

    The `fingerprint` covers what the sweep states: its model, grid and settings. The `digests`
    cover the Python that its function runs.
    """

    def __init__(self, sweep: Sweep, needed: Mapping[str, xr.Dataset]) -> None:
        self._sweep = sweep
        needs = {}
        for name, data in needed.items():
            needs[name] = {variable: data[variable].values for variable in data.data_vars}
        self._stated = {
            "name": sweep.name,
            "grid": list(sweep.grid.items()),
            "block": sweep.block,
            "model": sweep.model,
            "settings": sweep.settings,
            "coords": sweep.coords,
            "revision": sweep.revision,
            "needs": needs,
        }
        self.fingerprint = digest(self._stated)
        self._file_digest = functools.cache(file_digest)

    @functools.cached_property
    def digests(self) -> dict[str, str]:
        found = ingredients_of(self._sweep).digests
        return _BEFORE_RUN.get(digest(found), found)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Surround blocks that run in this process."""
        before = self.digests
        try:
            yield
        finally:
            _BEFORE_RUN[digest(ingredients_of(self._sweep).digests)] = before

    @functools.cached_property
    def _released_fingerprint(self) -> str:
        """Migration: in files without ingredients, shared_input's parameters included a price."""
        price = defaults.current().get("effcode.costs", {}).get("SPIKE_ATP_2023")
        return digest(self._stated, {} if price is None else {"spike_cost": price})

    def mismatch(self, data: xr.Dataset, request: Request) -> str | None:
        """Return why a file cannot be used, as words that follow its name, or else None."""
        found, fitting = data.attrs, [self.fingerprint]
        if "ingredients" not in found:
            priced = re.search(r"(?i)(?<!synaptic_)cost|energy|atp", " ".join(map(str, data)))
            fitting = [self._released_fingerprint] + ([] if priced else fitting)
        if found["fingerprint"] not in fitting:
            return (
                "was made with other equations, parameters or protocol "
                f"(its fingerprint is {found['fingerprint']}, not {fitting[0]})"
            )
        if request.seed not in (None, found["seed"]):
            return f"was made with the seed {found['seed']}, not {request.seed}"
        if request.target is not None and found["target"] not in (request.target, NO_TARGET):
            return f"was made on the target {found['target']}, not {request.target}"
        return self._unaccepted_edit(recorded_in(data.attrs), request)

    def with_files(self, recorded: Mapping[str, str] | None) -> dict[str, str]:
        """Return the `digests`, and today's of the recorded files. Results outlive their data."""
        return self.digests | {
            name: self._file_digest(name.removeprefix(_FILE)) or old
            for name, old in (recorded or {}).items()
            if name.startswith(_FILE)
        }

    def edited(self, recorded: Mapping[str, str] | None) -> list[str]:
        """Return the ingredients that differ. If one comes or goes, so does the code around it."""
        now = self.with_files(recorded)
        return [name for name, old in (recorded or {}).items() if now.get(name, old) != old]

    def _unaccepted_edit(self, recorded: Mapping[str, str] | None, request: Request) -> str | None:
        names = self.edited(recorded)
        if not names:
            return None
        # Bound to both versions, a token that stays in a script lets no later edit through.
        token = digest([recorded, self.with_files(recorded)])[:8]
        if request.harmless is True or (request.harmless and token in request.harmless):
            return None
        return (
            f"was made before a change to {', '.join(names[:5])}{', …' * (len(names) > 5)}. If "
            f'that changes no result, pass harmless="{token}" (--harmless on the command line)'
        )

    def journals(self, request: Request, seed: int) -> tuple[Path, Contents, dict[Path, str]]:
        """Return the journal to go on with, what it holds, and why each other one is of no use."""
        folder, name = request.journals or request.folder, self._sweep.name
        stem = f".{name}-{self.fingerprint}-{seed}"
        released = folder / f".{name}-{self._released_fingerprint}-{seed}.blocks"
        paths = [*sorted(folder.glob(f"{stem}-*.blocks")), *filter(Path.exists, [released])]
        usable, others = {}, {}
        for path in paths:
            contents = scan(path)
            if reason := self._unaccepted_edit(contents.ingredients, request):
                others[path] = f"{path}, with {contents.trials:,} finished trials, {reason}"
            else:
                usable[path] = contents
        if usable:
            path = max(usable, key=lambda path: usable[path].trials)
            return path, usable[path], others
        unused = (folder / f"{stem}-{number}.blocks" for number in itertools.count(1))
        return next(path for path in unused if path not in paths), Contents({}, None, 0), others


class DataFiles:
    """Keeps the ingredients of a run up to date with the files that its blocks read."""

    def __init__(self, sweep: Sweep) -> None:
        self._start = time.time_ns()
        # A C library or another program opens a file unseen, but the code may name it.
        self._named = set(filter(is_data, map(os.path.abspath, ingredients_of(sweep).texts)))
        self._written: set[str] = set()

    def noted(self, digests: dict[str, str], opened: Opened) -> dict[str, str]:
        """Return `digests` with the files that a block has read, and without those it wrote."""
        self._written |= opened.written
        own = set(map(_ingredient_name, opened.written))
        digests = {name: found for name, found in digests.items() if name not in own}
        read = set(filter(is_data, opened.read - self._written))
        for path in sorted(read):
            if changed_since(path, self._start):
                raise StaleError(f"{path} was changed while the sweep read it. Run it again.")
        for path in sorted(read | (self._named - self._written)):
            if (name := _ingredient_name(path)) not in digests and (found := file_digest(path)):
                digests[name] = found
        return digests


def _ingredient_name(path: str) -> str:
    """A file in the working folder keeps its name when the project moves."""
    return _FILE + path.removeprefix(os.path.join(os.getcwd(), ""))


def recorded_in(attrs: Mapping[Any, Any]) -> dict[str, str] | None:
    """Return the digests of a file's ingredients, or None if it has none."""
    return json.loads(attrs.get("ingredients", "null"))


def _blocks(point: int, have: int, want: int, size: int) -> list[Block]:
    edges = [have, *range((have // size + 1) * size, want, size), want] if have < want else []
    return [Block(point, first, end - first) for first, end in itertools.pairwise(edges)]


def planned_blocks(sweep: Sweep, have: list[int], wanted: list[int]) -> list[list[Block]]:
    return [_blocks(point, have[point], want, sweep.block) for point, want in enumerate(wanted)]


def is_done(entry: Entry | None, request: Request) -> bool:
    if entry is None:
        return False
    return request.target is None or entry.target in (request.target, NO_TARGET)


def has_more(old: list[int], new: list[int]) -> bool:
    if len(old) != len(new):  # another grid
        return max(old) > max(new)
    return any(before > after for before, after in zip(old, new, strict=True))


def refuse_fewer(problem: str, there: list[int], wanted: list[int]) -> None:
    if has_more(there, wanted):
        raise StaleError(
            f"{problem}. It holds {span(min(there), max(there))} trials a point, and a new one "
            f"would get {span(min(wanted), max(wanted))}. {HOW_TO_REPLACE}"
        )
