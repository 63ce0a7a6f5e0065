"""The outputs of the book's notebooks, kept for as long as nothing that made them changes.

jupyter-cache goes by a notebook's code alone, so it misses a change in the package or in data.
"""

import functools
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from effcode.environment import BUILD_VARIABLES, ONE_THREAD, scale_asked
from effcode.files import cache_folder, read_record
from effcode.notebooks._contents import read_notebook
from effcode.notebooks._watch import state

_MAX_KERNELS = 8
_PACKAGE = Path(__file__).absolute().parents[1]
_RUNNER = Path(__file__).with_name("_runner.py")
_WATCHER = Path(__file__).with_name("_watch.py").read_text(encoding="utf-8")
_TAGS_THAT_MATTER = {"raises-exception", "skip-execution"}
_VARIABLES = ("EFFCODE_CXXFLAGS", "CXX", "MATPLOTLIBRC", "PYTHONPATH")
_NOT_DATA = (".md", ".ipynb", ".bib", "~", "#")


class Runs:
    """Runs a book's notebooks, and keeps their outputs.

    Outputs are used again while these stay the same: the notebook's code cells, each file and
    folder that it has read or looked for, the data in ``book/``, and the `environment`.

    Parameters
    ----------
    root
        The folder that holds ``book/``. A page is a notebook's path from there, without suffix.
    folder
        Where the outputs are kept.

    Attributes
    ----------
    cores
        How many notebooks run at a time.
    environment
        A digest of Python, the installed packages, the compiler, the scale and the book's place.
    """

    def __init__(self, root: Path, folder: Path) -> None:
        self._root, self._folder = root.resolve(), folder
        self._source = functools.cache(lambda page: read_notebook(root / f"{page}.ipynb"))
        usable = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        self.cores = min(usable or 1, _MAX_KERNELS)
        self.environment = _environment(self._root)

    def stale(self, pages: Collection[str]) -> list[str]:
        """Return those of `pages` that have to run."""
        state_now = functools.cache(state)

        def is_current(page: str) -> bool:
            record = self._record(page)
            if record.get("code") != self._code_digest(page):
                return False
            # A warning fails the build, and its cause may have passed.
            outputs = [output for cell in record["cells"] for output in cell["outputs"]]
            if any(output.get("name") == "stderr" for output in outputs):
                return False
            return all(state_now(kind, path) == found for kind, path, found in record["inputs"])

        return [page for page in pages if not is_current(page)]

    def run(self, pages: Collection[str]) -> None:
        """Run notebooks side by side, with strict checks, and keep the outputs of each that ends.

        Raises
        ------
        RuntimeError
            As soon as one fails. Its traceback has then been printed.
        """
        if not pages:
            return
        print(f"Running {len(pages)} notebook(s), up to {self.cores} at a time", flush=True)
        data = [["file", path, state("file", path)] for path in self._data()]
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
            folder = Path(name)
            for page in pages:  # Copies, since the author may save in the meantime.
                (folder / page).parent.mkdir(parents=True, exist_ok=True)
                (folder / f"{page}.ipynb").write_text(json.dumps(self._source(page)))
                (folder / f"{page}.log").touch()
                (self._folder / f"{page}.json").unlink(missing_ok=True)
            command = [sys.executable, "-P", _RUNNER, str(self.cores), self._root, folder, *pages]
            variables = ONE_THREAD | dict(os.environ) | BUILD_VARIABLES | _watching(folder)
            runner = subprocess.Popen(list(map(str, command)), env=variables)
            try:
                runner.wait()
            finally:
                runner.terminate()  # Unlike a kill, this lets it end its kernels.
                runner.wait()
                for page in pages:
                    if executed := read_record(folder / f"{page}.json"):
                        logs = [*_lines(folder / "runner.log"), *_lines(folder / f"{page}.log")]
                        self._keep(page, executed, data + logs)
        if runner.returncode:
            raise RuntimeError("a notebook failed; the cause is above")

    def notebook(self, page: str) -> dict[str, Any]:
        """Return a notebook as JSON data: its present text, with the outputs of its present code.

        Raises
        ------
        ValueError
            If it has not been run with that code.
        """
        record, source = self._record(page), self._source(page)
        if record.get("code") != self._code_digest(page):
            raise ValueError(f"{page} has not been run")
        results = iter(record["cells"])
        cells = [c | next(results) if c["cell_type"] == "code" else c for c in source["cells"]]
        metadata = source["metadata"] | record["metadata"]
        return source | {"cells": cells, "metadata": metadata}

    def _code_digest(self, page: str) -> str:
        cells = _code_cells(self._source(page))
        tags = [sorted(_TAGS_THAT_MATTER & set(cell["metadata"].get("tags", []))) for cell in cells]
        return digest([cell["source"] for cell in cells], tags, self.environment)

    def _record(self, page: str) -> dict[str, Any]:
        return read_record(self._folder / f"{page}.json")

    def _data(self) -> set[str]:
        """The book's data count for all notebooks, since a C library can open a file unseen."""
        book = self._root / "book"
        names = [path.relative_to(book) for path in book.rglob("*") if path.is_file()]
        names = [name for name in names if not any(part[0] in "._" for part in name.parts)]
        data = {str(book / name) for name in names if not name.name.endswith(_NOT_DATA)}
        records = map(read_record, self._folder.rglob("*.json") if data else ())
        return data.difference(*(record.get("written", ()) for record in records))

    def _keep(self, page: str, executed: dict[str, Any], log: list[list[Any]]) -> None:
        """A file counts as it was when it was read, unless the notebook itself has changed it."""
        written = {path for kind, path, _ in log if kind == "written"}
        own = written | set(map(os.path.dirname, written))
        inputs = [
            [kind, path, state(kind, path) if path in own else found]
            for kind, path, found in log
            if kind != "written"
        ]
        language = executed["metadata"]["language_info"]
        record = {
            "code": self._code_digest(page),
            "inputs": inputs,
            "written": sorted(written),
            "metadata": {"language_info": language, "effcode": {"scale": scale_asked()}},
            "cells": [
                {key: cell[key] for key in ("execution_count", "outputs")}
                for cell in _code_cells(executed)
            ],
        }
        (self._folder / page).parent.mkdir(parents=True, exist_ok=True)
        (self._folder / f"{page}.json").write_text(json.dumps(record))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _libraries() -> list[Path]:
    return [Path(folder) for folder in sys.path if folder.endswith("-packages")]


def _environment(root: Path) -> str:
    installed = sorted({path.name for folder in _libraries() for path in folder.glob("*-info")})
    compilers = [shutil.which(name) for name in ("c++", "g++", "clang++")]
    compilers = [path and os.path.realpath(path) for path in compilers]
    variables = [os.environ.get(name) for name in _VARIABLES]
    places = [root, _PACKAGE, cache_folder()]  # The records name files by their full paths.
    return digest(sys.version, installed, compilers, variables, places, scale_asked(), _WATCHER)


def _watching(folder: Path) -> dict[str, str]:
    """The variables under which each new Python logs the files that it touches into `folder`."""
    ignored = [folder, Path(os.__file__).parent, *_libraries(), *map(Path, ("/proc", "/sys"))]
    ignored += [cache_folder() / name for name in ("fused", "standalone")]  # Compiled code.
    prefixes = tuple(f"{form}/" for path in ignored for form in (path.absolute(), path.resolve()))
    call = f"watch({prefixes!r}, {str(_PACKAGE)!r}, {str(folder / 'runner.log')!r})"
    (folder / "sitecustomize.py").write_text(f"{_WATCHER}\n{call}\n", encoding="utf-8")
    search = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    # Forked kernels run no exit handlers, so their temporary files have to go with the folder.
    return {"PYTHONPATH": search, "TMPDIR": str(folder)}


def _lines(log: Path) -> list[list[Any]]:
    return [json.loads(line) for line in log.read_bytes().splitlines()]


def _code_cells(notebook: dict[str, Any]) -> list[dict[str, Any]]:
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
