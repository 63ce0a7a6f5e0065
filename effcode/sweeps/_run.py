"""Bring the file of a sweep up to date: find the missing blocks, run them, merge them."""

import importlib.metadata
import itertools
import json
import logging
import os
import platform
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import loky
import xarray as xr
from tqdm import tqdm

from effcode import __version__
from effcode.environment import building_book, progress_stream
from effcode.sweeps import _netcdf
from effcode.sweeps._job import make_tasks
from effcode.sweeps._journal import Block, Journal, locked
from effcode.sweeps._outputs import Record, check_layout, check_names, merge
from effcode.sweeps._plan import (
    HOW_TO_REPLACE,
    NO_TARGET,
    DataFiles,
    Identity,
    has_more,
    is_done,
    planned_blocks,
    recorded_in,
    refuse_fewer,
)
from effcode.sweeps._sweep import (
    DamagedError,
    Request,
    Scheduler,
    StaleError,
    Sweep,
    SweepError,
    accepted_by,
    points_of,
)
from effcode.sweeps._workers import cluster_target, run_tasks
from effcode.targets import default_target


def run(
    sweep: Sweep,
    folder: str | os.PathLike[str],
    *,
    trials: int | None = None,
    where: Mapping[str, Sequence[Any]] | None = None,
    seed: int | None = None,
    target: str | None = None,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    replace: bool = False,
    harmless: str | Sequence[str] = (),
    progress: bool = True,
) -> xr.Dataset:
    """Run what is missing from ``folder/NAME.nc``, and return the whole.

    A run that was killed resumes. The numbers depend neither on the workers nor on interruptions,
    nor on topping up from a whole number of blocks. A second run on the same file waits for the
    first. Trials are never removed: a file that has more than were asked for is returned as it is.

    Parameters
    ----------
    sweep
        What to run. The sweeps that it needs are run first, into the same folder.
    folder
        Created if need be.
    trials
        Trials at each point, in place of the sweep's own number.
    where
        ``{axis: values}``: the points to which `trials` applies; by default all.
    seed
        The master seed; by default that of the file, or 0 for a new one.
    target
        One of :data:`effcode.targets.TARGETS`; by default the fastest that the workers have.
    workers
        Local processes; by default one for each core. With 1, blocks run in this process.
    scheduler
        The address of a Dask scheduler, or a Dask cluster, whose workers are used instead. A
        cluster may be secured.
    replace
        Start anew if the file is of another function, model, protocol, seed or target, or is
        damaged. A damaged file is kept as ``NAME.nc.damaged-1``.
    harmless
        The token that a :class:`StaleError` gave for an edit, or a list of them: your word that
        the edit changes no result. It holds for that edit alone.
    progress
        Show a bar with the time left.

    Raises
    ------
    StaleError
        If the file does not match and `replace` is false.
    SweepError
        If a point fails, or a file cannot be read or written.
    """
    tokens = [harmless] if isinstance(harmless, str) else harmless
    if not isinstance(tokens, Sequence):
        raise ValueError(f"harmless takes the token that a StaleError gave, not {harmless!r}")
    options = (trials, where, seed, target, workers, scheduler, replace, progress)
    data = fulfil(sweep, Request(Path(folder), *options, harmless=tokens))
    if "ingredients" not in data.attrs:
        _notify(
            f"{sweep.path(Path(folder))} does not record the function that made it, so an edit "
            "cannot be noticed until its next top-up. If you have made one, move the file away."
        )
    return data


def _notify(message: str) -> None:
    if not building_book():  # where anything on stderr fails the build
        logging.getLogger("effcode").warning(message)


def read_checked(sweep: Sweep, folder: Path) -> xr.Dataset:
    """Load the file of a sweep, if it and those it needs match their definitions."""
    needed = {name: read_checked(need, folder) for name, need in sweep.needs.items()}
    data = _netcdf.load(sweep.path(folder))
    if reason := Identity(sweep, needed).mismatch(data, Request(folder)):
        raise StaleError(f"{sweep.path(folder)} {reason}.")
    return data


def fulfil(sweep: Sweep, request: Request) -> xr.Dataset:
    """Do what :func:`run` does, for a request that has been checked beforehand."""
    needed = {name: fulfil(need, request) for name, need in sweep.needs.items()}
    update = _Update(sweep, request, needed)
    # A complete file needs no lock, and so no right to write.
    if (complete := update.inspect()) is not None:
        return complete
    try:
        with locked(update.journals / f".{sweep.name}.lock"):
            if update.file_has_changed() and (complete := update.inspect()) is not None:
                return complete
            update.carry_out()
    except OSError as error:
        raise SweepError(
            f"cannot write the results of {sweep.name!r} to {request.folder}: {error}. "
            "Finished blocks are kept; run again to resume."
        ) from error
    return _netcdf.load(update.path)


class _Update:
    """One sweep's way from the file that there is to the file that was asked for."""

    def __init__(self, sweep: Sweep, request: Request, needed: Mapping[str, xr.Dataset]) -> None:
        self.sweep, self.request, self.needed = sweep, request, needed
        self.path = sweep.path(request.folder)
        self.journals = request.journals or request.folder
        self.points = points_of(sweep)
        self.wanted = request.wanted_trials(sweep)
        self.identity = Identity(sweep, needed)

    def _stamp(self) -> tuple[int, ...] | None:
        status = self.path.stat() if self.path.exists() else None
        return status and (status.st_ino, status.st_mtime_ns, status.st_size)

    def file_has_changed(self) -> bool:
        return self._stamp() != self.inspected

    def inspect(self) -> xr.Dataset | None:
        """Plan the missing blocks, and return the dataset if there are none."""
        self.inspected = self._stamp()
        self.old: xr.Dataset | None = None
        self.problem: str | None = None
        self.damaged = False
        self.to_match: list[int] = []  # the trials of a file that is replaced unasked
        if self.path.exists():
            self._read_old()
        self.reader = _netcdf.PointReader(self.old) if self.old is not None else None
        self.seed = self.old.attrs["seed"] if self.old is not None else self.request.seed or 0
        have = self.reader.trials if self.reader else [0] * len(self.points)
        self.plan = planned_blocks(self.sweep, have, self.wanted)
        if self.old is None or any(self.plan):
            return None
        # After a harmless edit the file is written again, with the new digests.
        return None if self.identity.edited(recorded_in(self.old.attrs)) else self.old

    def _read_old(self) -> None:
        try:
            old = _netcdf.load(self.path)
        except DamagedError:
            if not self.request.replace:
                raise
            self.damaged = True
            return
        reason = self.identity.mismatch(old, self.request)
        if reason is None:
            self.old = old
            return
        with old:
            there = old["trials"].values.ravel().tolist()
        self.problem = f"{self.path} {reason}"
        if not self.request.replace:
            if not self.request.refresh:
                raise StaleError(f"{self.problem}. {HOW_TO_REPLACE}")
            refuse_fewer(self.problem, there, self.wanted)
            self.to_match = there

    def carry_out(self) -> None:
        if self.problem:
            _notify(f"{self.problem}. A new one will replace it.")
        path, contents, others = self.identity.journals(self.request, self.seed)
        for problem in others.values():
            _notify(f"{problem}. It is not used.")
        adopting = [path] if contents.entries and contents.ingredients is None else []
        if self.old is not None and "ingredients" not in self.old.attrs:
            adopting.append(self.path)
        for file in adopting:
            _notify(f"{file} does not record the function that made it. It adopts the present one.")
        recorded = recorded_in(self.old.attrs) if self.old is not None else None
        ingredients = self.identity.with_files((recorded or {}) | (contents.ingredients or {}))
        with Journal(path, ingredients) as journal:
            self._simulate(journal)
            # Only an unbroken run of trials can be merged; a deadline may have left gaps.
            ready = [
                list(itertools.takewhile(lambda block: self._is_done(block, journal), blocks))
                for blocks in self.plan
            ]
            if self.reader is None and not all(ready):
                raise SweepError(
                    f"the time was up before every point of {self.sweep.name!r} had a block. "
                    "Finished blocks are kept; run again to resume."
                )
            if any(self.plan) and not any(ready):
                return
            reached = [sum(block.trials for block in blocks) for blocks in ready]
            if self.to_match and has_more(self.to_match, reached):
                raise SweepError(
                    f"the time was up before {self.sweep.name!r} had as many trials as the file "
                    "that it is to replace. Finished blocks are kept; run again to resume."
                )
            if self.damaged:
                kept = _netcdf.set_aside(self.path)
                _notify(f"The damaged file is kept as {kept}")
            merged = (merge(self._records(p, blocks, journal)) for p, blocks in enumerate(ready))
            new = list(itertools.chain.from_iterable(ready))
            targets = {journal.entries[block].target for block in new}
            attrs = self._provenance(targets, journal.ingredients)
            with self._bar("merging", len(ready), "point", merged) as shown:
                _netcdf.write(self.path, self.sweep, shown, attrs)
            if self.old is not None:
                self.old.close()
            # Blocks beyond those merged were paid for by a larger run that was interrupted.
            trials = self.reader.trials.copy() if self.reader else [0] * len(ready)
            for block in new:
                trials[block.point] += block.trials
            if all(block.first_trial < trials[block.point] for block in journal.entries):
                journal.entries.clear()
        for other in others if self.request.replace else ():
            other.unlink()

    def _is_done(self, block: Block, journal: Journal) -> bool:
        return is_done(journal.entries.get(block), self.request)

    def _records(self, point: int, blocks: list[Block], journal: Journal) -> Iterator[Record]:
        if self.reader:
            yield self.reader[point]
        yield from map(journal.read, blocks)

    def _simulate(self, journal: Journal) -> None:
        sweep, request = self.sweep, self.request
        planned = list(itertools.chain.from_iterable(self.plan))
        missing = [block for block in planned if not self._is_done(block, journal)]
        if not missing:
            return
        if request.deadline is not None:
            missing.sort(key=lambda block: block.first_trial)
        target = request.target if "target" in accepted_by(sweep) else NO_TARGET
        if target is None:
            target = cluster_target(request.scheduler) if request.scheduler else default_target()
        layout = None
        if self.reader or journal.entries:
            known = self.reader[0] if self.reader else journal.read(next(iter(journal.entries)))
            layout = known.layout()

        in_time = itertools.takewhile(
            lambda _: request.deadline is None or time.monotonic() < request.deadline, missing
        )
        tasks = make_tasks(sweep, self.needed, in_time, self.seed, target)
        workers = 1 if len(missing) == 1 else request.workers or loky.cpu_count()
        total = sum(block.trials for block in planned)
        done = total - sum(block.trials for block in missing)
        files = DataFiles(sweep)
        with (
            self._bar("running", total, "trial", initial=done) as bar,
            self.identity.running(),
            closing(run_tasks(sweep, tasks, workers, request.scheduler)) as results,
        ):
            for task, answer in results:
                record = Record.decode(answer.record)
                try:
                    check_names(sweep, record)
                except ValueError as error:
                    raise SweepError(f"{task.label}: {error}") from None
                layout = layout or record.layout()
                check_layout(record, layout, task.label)
                journal.record(files.noted(journal.ingredients, answer.opened))
                journal.append(task.block, target, answer.record)
                bar.update(task.block.trials)

    def _bar(self, doing: str, total: int, unit: str, items: Any = None, initial: int = 0) -> tqdm:
        stream = progress_stream()
        watched = stream is sys.stdout or stream.isatty()
        return tqdm(
            items,
            desc=f"{doing} {self.sweep.name}",
            total=total,
            initial=initial,
            unit=unit,
            disable=not self.request.progress or building_book(),
            leave=False,
            file=stream,
            # A delayed bar waits for its first step too, and a block can take a minute.
            delay=0 if watched and items is None else 1,
            smoothing=0.02,
            mininterval=0.5 if watched else 10,
        )

    def _provenance(self, targets: set[str], ingredients: dict[str, str]) -> dict[str, Any]:
        versions = ", ".join(
            [f"effcode {__version__}", f"python {platform.python_version()}"]
            + [f"{name} {importlib.metadata.version(name)}" for name in ("brian2", "numpy")]
        )
        history = [f"{self.request.command} [{', '.join(sorted(targets))}; {versions}]"]
        if self.old is not None:
            targets = targets | set(self.old.attrs["target"].split(", "))
            history.insert(0, self.old.attrs["history"])
        return {
            "sweep": self.sweep.name,
            "fingerprint": self.identity.fingerprint,
            "ingredients": json.dumps(ingredients, sort_keys=True),
            "command": self.request.command,
            "seed": self.seed,
            "target": ", ".join(sorted(targets)),
            "block": self.sweep.block,
            "versions": versions,
            "history": "\n".join(history),
        }
