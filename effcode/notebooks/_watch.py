"""Note which files a notebook reads, and what was in them.

The runner, its kernels and every Python that they start load a copy of this file as
``sitecustomize``. So it imports nothing but the standard library.
"""

import functools
import hashlib
import importlib.machinery
import importlib.util
import json
import os
import re
import sys
import threading
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_MAX_HASHED_BYTES = 2**28
_LEFT_BEHIND = re.compile(r"[.#].*|.*~|__pycache__")  # By editors and Python.
_COMPILED = ("__pycache__", "brian_extensions")
# Audit events, and which of their arguments is the path.
_READS = {"sqlite3.connect": 0, "ctypes.dlopen": 0, "import": 1}
_WRITES = {"os.mkdir": 0, "os.remove": 0, "os.rename": 1}
_COMMANDS = {"os.system": 0, "os.exec": 1, "os.posix_spawn": 1, "subprocess.Popen": 1}
# These raise no event. The first three look for a file. The others prepare a path for a C library:
# h5py calls fsencode, and xarray calls expanduser whatever its engine.
_LOOKS = ((os, "stat"), (os, "lstat"), (os, "access"), (os, "fsencode"), (os.path, "expanduser"))


def state(kind: str, path: str) -> Any:
    """What a reader of a ``file``, of a folder's ``names`` or of its ``modules`` finds now."""
    try:
        if kind != "file":
            names = sorted(name for name in os.listdir(path) if not _LEFT_BEHIND.fullmatch(name))
            return [name for name in names if kind == "names" or _is_module(Path(path, name))]
        status = os.stat(path)
        if not os.path.isfile(path):
            return "no file"
        if status.st_size > _MAX_HASHED_BYTES:
            return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def _is_module(path: Path) -> bool:
    return path.suffix in (".py", ".so") or os.path.isfile(path / "__init__.py")


def _caller() -> str:
    frame = sys._getframe(1).f_back  # None where Python starts a script.
    return frame.f_globals.get("__name__", "") if frame else ""


def _constants(value: Any) -> list[Any]:
    if isinstance(value, CodeType):
        return _constants(value.co_consts)
    if isinstance(value, tuple):
        return [found for item in value for found in _constants(item)]
    return [value]


class _Watcher:
    def __init__(self, ignored: tuple[str, ...], package: str, log: str) -> None:
        self._ignored, self._package = ignored, package
        self._shared_log = log
        self._seen: set[tuple[str, str]] = set()
        self._thread = threading.local()

    def on_event(self, event: str, args: tuple[Any, ...]) -> None:
        if event == "open":
            path, _, flags = args
            if not flags & os.O_WRONLY:
                self.note("file", path)
            if flags & (os.O_WRONLY | os.O_RDWR):
                self.note("written", path)
        elif event in ("os.listdir", "os.scandir"):
            # An import lists the notebook's folder, but a new page there is nothing to it.
            self.note("modules" if "importlib" in _caller() else "names", args[0] or ".")
        elif event == "exec" and _caller() == "IPython.core.interactiveshell":
            # A C library opens a file unseen, but a cell's statement or a variable may name it.
            for value in [*_constants(args[0]), *vars(sys.modules["__main__"]).values()]:
                self.note("word", value)
        elif event in _READS:
            self.note("file", args[_READS[event]])
        elif event in _WRITES:
            self.note("written", args[_WRITES[event]])
        elif event in _COMMANDS:  # Another program cannot be watched, but may be told a file.
            command = args[_COMMANDS[event]]
            for argument in command if isinstance(command, list | tuple) else [command]:
                for word in [argument, *re.findall(r"[^\s'\"<>|;=]+", os.fsdecode(argument))]:
                    self.note("word", word)

    def wrap(self, module: ModuleType, name: str) -> None:
        function = getattr(module, name)

        @functools.wraps(function)
        def looking(path: Any, *args: Any, **options: Any) -> Any:
            if name != "fsencode":
                self.note("file", path)
            elif "h5py" in _caller():  # Others encode the environment's variables with it.
                self.note("file", path)
                if sys._getframe(2).f_locals.get("mode", "r") != "r":  # That of h5py.File.
                    self.note("written", path)
            return function(path, *args, **options)

        looking.__module__ = module.__name__  # Where pickle has to find it.
        for able in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks):
            if function in able:
                able.add(looking)
        setattr(module, name, looking)

    def note(self, kind: str, path: Any) -> None:
        if getattr(self._thread, "busy", False) or not isinstance(path, str | bytes | os.PathLike):
            return
        self._thread.busy = True  # Noting a file touches files too.
        try:
            self._log(kind, os.path.join(os.getcwd(), os.path.expanduser(os.fsdecode(path))))
        except (FileNotFoundError, ValueError):
            pass  # The working folder is gone, or this is no path.
        finally:
            self._thread.busy = False

    def _log(self, kind: str, path: str) -> None:
        if (kind, path) in self._seen:
            return
        self._seen.add((kind, path))
        if kind == "word":  # One that names no file could be a password, and must not be kept.
            return self._log("file", path) if os.path.isfile(path) else None
        path = os.path.realpath(path) if ".." in path else os.path.normpath(path)
        if path.endswith(".pyc") and kind == "file":  # An import opens this and not the source.
            path = importlib.util.source_from_cache(path)
        is_ignored = f"{path}/".startswith(self._ignored) and not path.startswith(self._package)
        if not is_ignored and not any(name in path for name in _COMPILED):
            found = None if kind == "written" else state(kind, path)
            log = os.environ.get("EFFCODE_FILE_LOG", self._shared_log)
            with open(log, "a", encoding="ascii") as file:
                file.write(f"{json.dumps([kind, path, found])}\n")


def watch(ignored: tuple[str, ...], package: str, log: str) -> None:
    """Log all that this process touches outside the `ignored` folders, or inside `package`.

    A notebook's own log is named by ``EFFCODE_FILE_LOG``. What goes to `log` counts for all.
    """
    sys.path.remove(os.path.dirname(__file__))
    hidden = importlib.machinery.PathFinder.find_spec("sitecustomize")  # The system's own.
    if hidden and hidden.loader:
        hidden.loader.exec_module(importlib.util.module_from_spec(hidden))
    watcher = _Watcher(ignored, package, log)
    for module, name in _LOOKS:
        watcher.wrap(module, name)
    sys.addaudithook(watcher.on_event)
