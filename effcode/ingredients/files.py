"""The data files that a function reads. Its code does not show them all, so it is watched."""

import functools
import hashlib
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from effcode.files import cache_folder

_MAX_HASHED_BYTES = 2**28
_NOT_DATA = re.compile(
    r"^/(proc|sys|etc)/|(site|dist)-packages|\.egg-info/|brian_extensions|/brianlib/|\.(py|pyc|so)$"
)


class Opened(NamedTuple):
    """Absolute paths. What the function itself has written is none of its ingredients."""

    read: set[str]
    written: set[str]


_watching: ContextVar[tuple[Opened, int] | None] = ContextVar("watching", default=None)


@contextmanager
def watched() -> Iterator[Opened]:
    """Collect the files that this thread opens, with Python or with h5py."""
    _listen()
    opened = Opened(set(), set())
    token = _watching.set((opened, time.time_ns()))
    try:
        yield opened
    finally:
        _watching.reset(token)


@functools.cache  # An audit hook cannot be removed, so one serves the whole process.
def _listen() -> None:
    def on_event(event: str, args: tuple[Any, ...]) -> None:
        if event == "open" and _watching.get():
            # A standalone device reads back the program that it has generated.
            if not sys._getframe(1).f_globals.get("__name__", "").startswith("brian2.devices"):
                _note(args[0], writes=bool(args[2] & (os.O_WRONLY | os.O_RDWR)))
        elif event == "os.rename":
            _note(args[1], writes=True)

    open_hdf5 = h5py.File.__init__

    @functools.wraps(open_hdf5)
    def noting(file: h5py.File, name: Any, mode: str = "r", *args: Any, **options: Any) -> None:
        _note(name, writes=mode != "r")
        open_hdf5(file, name, mode, *args, **options)

    h5py.File.__init__ = noting  # It raises no event.
    sys.addaudithook(on_event)


def _note(name: Any, writes: bool) -> None:
    if (watching := _watching.get()) and isinstance(name, str | bytes | os.PathLike):
        (opened, start), path = watching, os.path.abspath(os.fsdecode(name))
        if writes or changed_since(path, start):  # perhaps by a program that the function ran
            opened.written.add(path)
        else:
            opened.read.add(path)


def changed_since(path: str, start: int) -> bool:
    """Whether a file was written after this value of ``time.time_ns()``."""
    with suppress(OSError, ValueError):
        return start < os.stat(path).st_ctime_ns <= time.time_ns()
    return False


def is_data(path: str) -> bool:
    """Whether there is a file at this absolute path, and it is no code and no library's own."""
    if _NOT_DATA.search(path) or not os.path.isfile(path):
        return False
    ours = [Path(__file__).parents[1], cache_folder() / "fused", cache_folder() / "standalone"]
    return not any(map(Path(path).is_relative_to, [*ours, Path(os.__file__).parent]))


def file_digest(path: str) -> str | None:
    """Return a digest of a file's contents, or of a large one's size and time; None if gone."""
    if not os.path.isfile(path):
        return None
    with suppress(OSError), open(path, "rb") as file:
        status = os.fstat(file.fileno())
        if status.st_size > _MAX_HASHED_BYTES:
            return f"{status.st_size} {status.st_mtime_ns}"
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return None
