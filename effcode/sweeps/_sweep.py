"""The description of a sweep: its grid, its blocks and their seeds, and what is asked of it."""

import inspect
import itertools
import math
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from effcode.sweeps._fingerprint import Definition, canonical, digest
from effcode.targets import TARGETS

if TYPE_CHECKING:
    from distributed.deploy import Cluster

Scheduler: TypeAlias = "str | Cluster"

Point = dict[str, Any]

_BLOCK_ARGUMENTS = ("trials", "seed", "target", "first_trial")
_MAX_POINTS = 10_000_000


class SweepError(RuntimeError):
    """A sweep could not be run, written or read. Blocks that were finished are kept."""


class StaleError(SweepError):
    """A file holds the results of another function, model, protocol, seed or target."""


class DamagedError(SweepError):
    """The bytes of a file can be read, but not as netCDF."""


class AccessError(SweepError):
    """The system does not let a file be read, which says nothing about what it holds."""


def check_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def _axis(name: str, values: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(values, str) or not np.iterable(values):
        raise ValueError(f"the axis {name!r} must be a list of values, not {values!r}")
    items = list(values)
    if any(hasattr(item, "dim") for item in items):
        raise ValueError(f"the axis {name!r} must hold plain numbers; name its unit in `units`")
    if not items or not all(np.isscalar(item) for item in items):
        raise ValueError(f"the axis {name!r} must hold one or more numbers or strings")
    if len({isinstance(item, str) for item in items}) > 1:
        raise ValueError(f"the axis {name!r} mixes numbers and strings")
    axis = tuple(np.asarray(items).tolist())
    if len(set(canonical(axis))) < len(axis) or any(value != value for value in axis):
        raise ValueError(f"the axis {name!r} holds NaN, or a value twice (to nine digits)")
    return axis


@dataclass(frozen=True, eq=False)
class Sweep:
    """A function to run at every point of a grid, in blocks of trials.

    Parameters
    ----------
    name
        Names the file: letters, digits, ``_`` and ``-``.
    function
        Runs one block. It is called with the point's coordinates, `settings` and `needs` by name,
        and with those of these that it accepts: ``trials`` (in this block), ``seed`` (below
        2**63), ``target`` and ``first_trial``. It returns a dict of arrays with one value a trial,
        or of :class:`PerTrial`, :class:`Sum`, :class:`Mean`, :class:`Moments` and
        :class:`Example`. All its randomness must come from ``seed``.
    grid
        The values of each axis, numbers or strings; every combination is a point. The first axis
        changes slowest, so put there what needs a new network. No axes give a single point.
    trials
        Trials at each point, or a function of the point (a dict) that returns them.
    block
        Trials in a block: the unit of work, of seeding and of loss when a run is killed.
    model
        One or more :class:`Definition`, for the fingerprint.
    settings
        Constants of the protocol, passed to `function` and fingerprinted.
    needs
        Sweeps to run first, which must be `fixed`. The function receives the dataset of each,
        selected at the point on the axes that they share.
    coords
        Coordinates of the results' own dimensions.
    units
        The unit of any axis, coordinate or result, stored as its ``units`` attribute.
    fixed
        Requests for another number of trials leave this sweep alone.
    revision
        Raise it to start anew for a reason outside the code, such as a mended library.
    """

    name: str
    function: Callable[..., Mapping[str, Any]]
    grid: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    trials: int | Callable[[Point], int] = 1
    block: int = 10
    model: Definition | Sequence[Definition] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    needs: Mapping[str, "Sweep"] = field(default_factory=dict)
    coords: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    fixed: bool = False
    revision: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"\w[\w-]*", self.name, re.ASCII):
            raise ValueError(f"a sweep's name is letters, digits, _ and -, not {self.name!r}")
        object.__setattr__(self, "grid", {n: _axis(n, values) for n, values in self.grid.items()})
        models = self.definitions
        if not isinstance(models, Sequence) or not all(isinstance(m, Definition) for m in models):
            raise ValueError("model must be a sweeps.Definition, or a list of them")
        object.__setattr__(self, "model", tuple(models))
        if math.prod(shape_of(self)) > _MAX_POINTS:
            raise ValueError(f"a grid may have {_MAX_POINTS:,} points, not {shape_of(self)}")
        check_count("block", self.block)
        if not callable(self.trials):
            check_count("trials", self.trials)
        self._check_arguments()
        for need in self.needs.values():
            if not need.fixed:
                raise ValueError(f"{self.name!r} needs {need.name!r}, which must have fixed=True")
            for axis in need.grid.keys() & self.grid.keys():
                if not set(canonical(self.grid[axis])) <= set(canonical(need.grid[axis])):
                    raise ValueError(f"{need.name!r} lacks values of {axis} that {self.name!r} has")

    def path(self, folder: Path) -> Path:
        """Return the sweep's file in `folder`."""
        return folder / f"{self.name}.nc"

    @property
    def definitions(self) -> Sequence[Definition]:
        """The `model`, as a sequence."""
        return [self.model] if isinstance(self.model, Definition) else self.model

    def _check_arguments(self) -> None:
        names = [*self.grid, *self.settings, *self.needs]
        for name in names:
            if names.count(name) > 1 or name in (*_BLOCK_ARGUMENTS, "trial"):
                raise ValueError(f"the name {name!r} is reserved or used twice in {self.name!r}")
            if not isinstance(name, str) or not name.isidentifier():
                raise ValueError(f"{name!r} cannot be the name of an argument")
        try:
            inspect.signature(self.function).bind(**dict.fromkeys([*names, *accepted_by(self)]))
        except TypeError as error:
            raise ValueError(f"the function of {self.name!r} does not fit it: {error}") from None


def shape_of(sweep: Sweep) -> tuple[int, ...]:
    return tuple(map(len, sweep.grid.values()))


def points_of(sweep: Sweep) -> list[Point]:
    return [dict(zip(sweep.grid, v, strict=True)) for v in itertools.product(*sweep.grid.values())]


def accepted_by(sweep: Sweep) -> list[str]:
    """Return the block's arguments that the function takes; ``first_trial`` only by name."""
    parameters = inspect.signature(sweep.function).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return [n for n in _BLOCK_ARGUMENTS if n in parameters or (takes_any and n != "first_trial")]


def label(sweep: Sweep, point: Point) -> str:
    place = ", ".join(f"{name}={value}" for name, value in point.items())
    return f"sweep {sweep.name!r}" + (f" at {place}" if place else "")


def block_seed(sweep: Sweep, seed: int, point: Point, first_trial: int) -> int:
    """Derive a seed from values, not positions: it survives a change of the rest of the grid."""
    return int(digest([seed, sweep.name, point, first_trial]), 16) >> 1


def needs_at(sweep: Sweep, needed: Mapping[str, xr.Dataset], point: Point) -> dict[str, xr.Dataset]:
    return {
        name: needed[name].isel(
            {
                axis: canonical(values).index(canonical(point[axis]))
                for axis, values in need.grid.items()
                if axis in point
            }
        )
        for name, need in sweep.needs.items()
    }


@dataclass(frozen=True)
class Request:
    """The arguments of :func:`run`, checked, and what the command line adds to them.

    Attributes
    ----------
    command
        What the file records as having made it.
    journals
        The folder of unmerged blocks and of locks, if not `folder`.
    deadline
        No block starts after this value of ``time.monotonic()``.
    refresh
        Start anew if the file does not match, as long as the new one gets no fewer trials.
    harmless
        The tokens of the edits that change no result, or True for any edit.
    """

    folder: Path
    trials: int | None = None
    where: Mapping[str, Sequence[Any]] | None = None
    seed: int | None = None
    target: str | None = None
    workers: int | None = None
    scheduler: "Scheduler | None" = None
    replace: bool = False
    progress: bool = True
    command: str = "effcode.sweeps.run"
    journals: Path | None = None
    deadline: float | None = None
    refresh: bool = False
    harmless: Container[str] | bool = False

    def __post_init__(self) -> None:
        for name, least in (("trials", 1), ("workers", 1), ("seed", 0)):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least)
        if self.seed is not None and self.seed >= 2**63:
            raise ValueError("seed must be below 2**63")
        if self.workers is not None and self.scheduler is not None:
            raise ValueError("give workers or scheduler, not both")
        if self.where and self.trials is None:
            raise ValueError("where chooses the points that get more trials; give trials too")
        if self.target is not None and self.target not in TARGETS:
            raise ValueError(f"unknown target {self.target!r}; choose from {TARGETS}")

    def wanted_trials(self, sweep: Sweep) -> list[int]:
        """Return the trials asked for at each point."""
        where = {} if sweep.fixed else dict(self.where or {})
        for axis, values in where.items():
            if axis not in sweep.grid:
                known = ", ".join(sweep.grid)
                raise ValueError(f"{sweep.name!r} has no axis {axis!r}, only {known}")
            where[axis] = canonical([values] if isinstance(values, str | int | float) else values)
            if not set(where[axis]) <= set(canonical(sweep.grid[axis])):
                raise ValueError(
                    f"{axis} in {sweep.name!r} is one of {sweep.grid[axis]}, not {values}"
                )

        def at(point: Point) -> int:
            chosen = all(canonical(point[axis]) in values for axis, values in where.items())
            if self.trials is not None and chosen and not sweep.fixed:
                return self.trials
            return check_count(
                "trials", sweep.trials(point) if callable(sweep.trials) else sweep.trials
            )

        return [at(point) for point in points_of(sweep)]
