"""The sweeps of one paper, at the three scales of the book."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import xarray as xr

from effcode.environment import scale_asked
from effcode.files import cache_folder
from effcode.ingredients import Ingredients, home_of
from effcode.sweeps._fingerprint import digest
from effcode.sweeps._plan import Identity
from effcode.sweeps._run import fulfil, read_checked
from effcode.sweeps._sweep import AccessError, Request, StaleError, Sweep, SweepError

#: The scales at which the book can be built.
SCALES = ("stored", "quick", "paper")


def current_scale() -> str:
    """Return the value of ``EFFCODE_SCALE``: ``stored`` (default), ``quick`` or ``paper``."""
    return _checked(scale_asked(), "EFFCODE_SCALE")


def _checked(scale: str, name: str = "scale") -> str:
    if scale not in SCALES:
        raise ValueError(f"{name} must be one of {', '.join(SCALES)}, not {scale!r}")
    return scale


class Study:
    """The sweeps behind a paper's figures.

    Parameters
    ----------
    name
        The paper's key, as ``effcode run`` takes it.
    define
        Returns the sweeps for ``stored``, ``quick`` or ``paper``. It must not simulate. It may
        take further arguments, by name and with defaults, for :meth:`with_settings`.
    stored
        The folder of the files that ship with the package.
    """

    def __init__(
        self, name: str, define: Callable[..., Iterable[Sweep]], stored: str | os.PathLike[str]
    ) -> None:
        self.name = name
        self._define = define
        self._stored = Path(stored)
        self._defined: dict[str, dict[str, Sweep]] = {}

    def sweeps(self, scale: str | None = None) -> dict[str, Sweep]:
        """Return the sweeps by name, at `scale` or else :func:`current_scale`."""
        scale = _checked(scale or current_scale())
        if scale not in self._defined:
            defined = list(self._define(scale))
            if len({sweep.name for sweep in defined}) < len(defined):
                raise ValueError(f"two sweeps of {self.name} have the same name")
            self._defined[scale] = {sweep.name: sweep for sweep in defined}
        return dict(self._defined[scale])

    def folder(self, scale: str | None = None) -> Path:
        """Return the folder of a scale: in the package if ``stored``, else in the cache."""
        scale = _checked(scale or current_scale())
        return self._stored if scale == "stored" else cache_folder() / "results" / self.name / scale

    def load(self, name: str, scale: str | None = None) -> xr.Dataset:
        """Return the results of one sweep, with the scale among its attributes.

        ``stored`` only reads. ``quick`` and ``paper`` first simulate what the cache lacks, on all
        cores. After a change to the model, ``quick`` simulates anew unless that would lose
        trials. Otherwise a :class:`StaleError` gives the command to run.
        """
        scale = _checked(scale or current_scale())
        return self._load(name, scale, refresh=scale == "quick").assign_attrs(scale=scale)

    def with_settings(self, **settings: Any) -> "Study":
        """Return the study for a reader's notebook, whose results follow what the reader changes.

        Its :meth:`load` returns the book's results if they were made with these `settings` and with
        the model as it is now. Otherwise it simulates: at ``quick`` in place of ``stored``, and
        into a folder of their own in the cache. `settings` are passed on to `define`.
        """
        try:
            inspect.signature(self._define).bind("stored", **settings)
        except TypeError as error:
            raise ValueError(f"the settings do not fit {self.name}: {error}") from None
        return _ReadersStudy(self, settings)

    def _sweep(self, name: str, scale: str) -> Sweep:
        sweeps = self.sweeps(scale)
        if name not in sweeps:
            raise ValueError(f"{self.name} has no sweep {name!r}; it has {', '.join(sweeps)}")
        return sweeps[name]

    def _load(self, name: str, scale: str, refresh: bool) -> xr.Dataset:
        sweep = self._sweep(name, scale)
        if scale == "stored":
            return self._read_shipped(sweep)
        command = f"effcode run {self.name} --scale {scale} --only {name}"
        try:
            return fulfil(sweep, Request(self.folder(scale), command=command, refresh=refresh))
        except StaleError as error:
            raise StaleError(f"{error} The command is `{command} --replace`.") from None

    def _read_shipped(self, sweep: Sweep) -> xr.Dataset:
        try:
            return read_checked(sweep, self._stored)
        except AccessError:
            raise
        except SweepError as error:
            raise type(error)(
                f"{str(error).rstrip('.')}. To see the model as it is now, load from "
                f"`study.with_settings()`, or after editing a file run `effcode run {self.name} "
                "--scale quick` and set EFFCODE_SCALE=quick. To write the shipped file, run "
                f"`effcode run {self.name} --ship --replace --only {sweep.name}`."
            ) from None


class _ReadersStudy(Study):
    """What :meth:`Study.with_settings` returns."""

    def __init__(self, book: Study, settings: dict[str, Any]) -> None:
        super().__init__(book.name, functools.partial(book._define, **settings), book._stored)
        self._book, self._settings = book, settings

    def with_settings(self, **settings: Any) -> Study:
        return self._book.with_settings(**self._settings | settings)

    def load(self, name: str, scale: str | None = None) -> xr.Dataset:
        scale = _checked(scale or current_scale())
        ours, books = self._sweep(name, scale), self._book.sweeps(scale).get(name)
        if books is not None and _outline(ours) == _outline(books):
            try:
                return self._load(name, scale, refresh=False).assign_attrs(scale=scale)
            except StaleError:
                pass  # The model has been edited.
        scale = "quick" if scale == "stored" else scale
        sweep = self._sweep(name, scale)
        # One folder for each version of the study, so that an edit replaces no other's results.
        code = [(s.function, [m.build for m in s.definitions]) for s in self.sweeps(scale).values()]
        edits = Ingredients({"study": code}, home_of(sweep.function)).digests
        folder = cache_folder() / "results" / self.name / "changed"
        folder /= f"{scale}-{digest([self._settings, edits])}"
        request = Request(folder, command="Study.with_settings", replace=True)
        return fulfil(sweep, request).assign_attrs(scale=scale)


def _outline(sweep: Sweep) -> list[Any]:
    """What decides a sweep's results, as far as that is known before any have been read."""
    needs = [_outline(need) for need in sweep.needs.values()]
    identity = Identity(sweep, {})
    return [identity.fingerprint, identity.digests, needs]
