"""Count spike times in the windows of trials. A window holds its start, but not its stop.

The times may stand in the table, a spike a row, or in a file or folder of their own.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import betaln

from effcode.recordings import _columns
from effcode.recordings._columns import Column, Design, place_of, read_columns, unreadable
from effcode.recordings._recording import Options, Recording, doubles, format_of, groups
from effcode.recordings._tables import MAX_ROWS, Table, open_table
from effcode.recordings._trials import Array, listing

_SAMPLE_RATE = re.compile(rb"^\s*sample_rate\s*=\s*([\d.eE+]+)", re.MULTILINE)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SHIFTED = re.compile(rf"(.*?)\s*([-+]\s*{_NUMBER})|()({_NUMBER})")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6}
_EXAMPLE = "as in --start onset --stop onset+0.5"


@dataclass
class Spikes:
    """The spike times of each cell and, where the file gives them, the place of each one's trial.

    `ticks` of the times make a `unit`, which is in seconds if the file states it. `has_by` says
    that the file has the column --by.
    """

    times: dict[Any, Array]
    trial: dict[Any, NDArray[Any]] | None = None
    unit: float | None = None
    ticks: float = 1.0
    has_by: bool = False

    @classmethod
    def of(cls, times: Array, cell: Any = None, trial: Any = None, title: str = "") -> Spikes:
        """Sort spikes by their cell. Each array has an entry for each spike, or is None."""
        places = groups(cell, times.size)
        trials = None if trial is None else {name: trial[own] for name, own in places.items()}
        return cls({name: times[own] for name, own in places.items()}, trials, _unit_in(title))


def _unit_in(title: str) -> float | None:
    """Return the seconds in the unit that ends a title such as "onset (ms)" or "time_s"."""
    words = re.findall(r"[^\W_]+", title.lower())
    return _SECONDS.get(words[-1]) if len(words) > 1 else None


class Windows:
    """What --start and --stop say: each is a column or variable, a number, or their sum.

    `exists` tells whether the file has a name. A reader that knows `unit`, in seconds, sets it.
    """

    def __init__(self, options: Options, exists: Callable[[str], bool]) -> None:
        self._edges = [_edge(options.start, -np.inf, exists), _edge(options.stop, np.inf, exists)]
        self._ticks, self.complete = options.ticks, options.complete
        self.names = [name for name, _ in self._edges if name]
        self.unit: float | None = None
        if self.names and not (options.start and options.stop):
            raise ValueError(f"give both ends of the windows, {_EXAMPLE}")

    def place(self, numbers: Callable[[str], Array], size: int) -> None:
        """Set `start` and `stop` for so many trials. `numbers` fetches a column by its name."""
        self.start, self.stop = (
            (numbers(name) if name else np.zeros(size)) + shift for name, shift in self._edges
        )

    def count(self, spikes: Spikes, stimulus: NDArray[Any], notes: list[str]) -> dict[Any, Array]:
        """Return each cell's count in each trial, and NaN where there is no window."""
        if spikes.trial is None and len(self.names) < 2:
            raise ValueError(f"spike times need windows that name a column or variable, {_EXAMPLE}")
        ticks = self._ticks or spikes.ticks
        if not self._ticks and spikes.unit and self.unit and self.unit != spikes.unit:
            ticks *= self.unit / spikes.unit
            notes.append("spike times were converted to the unit of the windows")
        if np.isinf(self.stop).all() and _ends_sooner(spikes, stimulus):
            raise ValueError(
                "the spikes of one stimulus end far sooner than those of others, so its trials may "
                "be shorter; give --start and --stop, for a window that all trials had"
            )
        start, stop = self.start, _equally_long(self.start, self.stop, stimulus, notes)
        known = ~np.isnan(start) & ~np.isnan(stop)
        # In floats 2.2 + 0.1 > 2.3. With both edges a hair early, a spike on one is beyond it.
        edges = np.append(start, stop)
        reach = abs(edges[np.isfinite(edges)]).max(initial=0)
        start, stop = start - 16 * np.spacing(reach), stop - 16 * np.spacing(reach)

        counts, first, last = {}, np.inf, -np.inf
        for cell, times in spikes.times.items():
            times = times / ticks
            if spikes.trial is None:
                times.sort()
                found = np.searchsorted(times, stop) - np.searchsorted(times, start)
            else:
                trial = spikes.trial[cell]
                inside = (start[trial] <= times) & (times < stop[trial])
                found = np.bincount(trial, inside, start.size)
            counts[cell] = np.where(known, found, np.nan)
            first, last = np.nanmin(times, initial=first), np.nanmax(times, initial=last)

        start, stop = start[known], stop[known]
        ratio = max(-first, last) / reach if reach and np.isfinite(stop).all() else 1.0
        outside = (stop <= first) | (start > last)
        fired = np.any([found[known] for found in counts.values()], axis=0).sum()
        many = sum(times.size for times in spikes.times.values()) > 10
        spans = (
            f"the spikes run from {first * ticks:g} to {last * ticks:g}, and the windows from "
            f"{np.nanmin(self.start):g} to {np.nanmax(self.stop):g}. --ticks divides the spike "
            "times: give 1000 for ms and windows in s, or 30 for 30 kHz and windows in ms"
        )
        if not fired:
            raise ValueError(f"no spike lies between --start and --stop: {spans}")
        # Samples and ms differ only 10 to 50-fold. But a window within the trial may be that
        # much shorter than the trial, so there only whole times of no stated unit are suspect.
        whole = not any((times % 1 > 0).any() for times in spikes.times.values())
        most = 8 if not spikes.unit and (self.names or whole) else 100
        if many and not self._ticks and (outside.mean() > 0.8 or not 0.02 < ratio < most):
            raise ValueError(f"{spans}. If nothing is amiss, give --ticks {ticks:.10g}")
        if many and ratio > 10:
            notes.append(spans)
        beyond = f"{outside.sum()} of {start.size} trials lie before or after all spikes"
        if not self.complete and spikes.trial is None and _seems_absent(fired, outside):
            raise ValueError(f"{beyond}; drop them if they were not recorded, or give --complete")
        if outside.sum() > max(0.1 * start.size, 2):
            notes.append(f"{beyond}, and count as 0; drop them if they were not recorded")
        overlaps = np.sum(np.sort(start)[1:] < np.sort(stop)[:-1] - 1e-9 * reach)
        if overlaps and spikes.trial is None:
            notes.append(f"{overlaps} windows overlap the next, so counts are not independent")
        return counts


def _chance_within(fired: Any, stretch: Any, trials: int) -> Any:
    """Return the chance that so many trials, drawn at random, all lie in a given stretch."""
    return np.exp(betaln(trials - fired + 1, fired) - betaln(stretch - fired + 1, fired))


def _seems_absent(fired: int, outside: NDArray[Any]) -> bool:
    """Tell whether a cell fired in too many trials to be silent by chance in all `outside`."""
    places = outside.sum() + 1  # at which the stretch with spikes might lie
    return bool(places * _chance_within(fired, np.sum(~outside), outside.size) < 1e-4)


def _ends_sooner(spikes: Spikes, stimulus: NDArray[Any]) -> bool:
    """Tell whether other trials run on past a stimulus's last spike, far more than by chance."""
    times = pd.Series(np.concatenate(list(spikes.times.values()))).dropna()
    trial = np.concatenate(list((spikes.trial or {}).values()))[times.index]
    own = times.groupby(pd.factorize(stimulus)[0][trial])
    # On the clock of a session, later trials have not begun by then, and do not count.
    begun = times.groupby(trial).transform("min")
    running, past = (np.searchsorted(np.sort(t), own.max(), "right") for t in (begun, times))
    return bool(((1 - own.size() / times.size) ** (running - past)).min() < 1e-6)


def _edge(text: str | None, open_end: float, exists: Callable[[str], bool]) -> tuple[str, float]:
    """Read "onset", "onset+0.1" or "100" as a name and a shift."""
    if not text:
        return "", open_end
    if not exists(text) and (match := _SHIFTED.fullmatch(text.strip())):
        return match[1], float((match[2] or match[4]).replace(" ", ""))
    return text, 0.0


def _equally_long(start: Array, stop: Array, stimulus: NDArray[Any], notes: list[str]) -> Array:
    """Return stops that make all windows as long as the shortest, and NaN for aborted trials.

    A longer window holds more spikes, so its length alone could tell the stimulus.
    """
    length = pd.Series(stop - start)
    if np.isinf(length).any():
        notes.append("without both --start and --stop, the trials were taken to be equally long")
        return stop
    if not length.median() > 0:
        raise ValueError(f"the trials need a --start, and a --stop that comes after it, {_EXAMPLE}")
    # An aborted trial is clearly shorter than nine in ten, and than is usual for any stimulus.
    usual = min(length.quantile(0.1), length.groupby(pd.factorize(stimulus)[0]).median().min())
    aborted = length <= max(0.9 * usual, 0)
    kept = length[~aborted]
    lasting = f"the windows last from {kept.min():.4g} to {kept.max():.4g}"
    if kept.min() < kept.median() / 3:
        raise ValueError(f"{lasting}, which alone may tell the stimulus; choose one, {_EXAMPLE}")
    if kept.max() > 1.001 * kept.min():
        notes.append(f"{lasting}, which alone may tell the stimulus; all were cut to the shortest")
    if aborted.any():
        notes.append(f"trials that ended early have no count: {aborted.sum()}")
    return np.where(length >= kept.min(), start + kept.min(), np.nan)


def is_spike_file(name: str | None) -> bool:
    """Tell whether --spikes names a file, or a folder of Phy or Kilosort."""
    return name is not None and (Path(name).is_file() or Path(name, "spike_times.npy").is_file())


def read_spike_file(options: Options, notes: list[str]) -> Spikes:
    """Read the file --spikes. Trials are as it names them, and cells by --by if it has that."""
    path = Path(str(options.spikes))
    path = path / "spike_times.npy" if path.is_dir() else path
    try:
        kind = format_of(path)
        if kind not in ("table", "npy"):
            raise ValueError("give it as the main file, with the trials in it, or save it as text")
        if kind == "npy":
            times = np.load(path).squeeze()
            if times.ndim < 2 and times.dtype.kind in "iuf":
                return _from_array(path, times, options, notes)
        table = open_table(path, [], replace(options, sheet=None))
        spikes = _from_table(table, options)
    except ValueError as error:
        raise ValueError(f"--spikes {path}: {error}") from None
    notes += [f"{path.name}: {note}" for note in table.notes if "not as a header" not in note]
    return spikes


def _from_array(path: Path, samples: NDArray[Any], options: Options, notes: list[str]) -> Spikes:
    """Add to the times what Phy and Kilosort keep beside them: clusters, and the sampling rate."""

    def beside(*names: str) -> Path | None:
        return next(filter(Path.is_file, map(path.with_name, names)), None)

    times, ticks, unit = doubles(samples), 1.0, None
    is_phy = path.name == "spike_times.npy"  # pipelines add copies, as spike_times_sec.npy
    params = beside("params.py")  # a program, which we do not run
    rate = params and _SAMPLE_RATE.search(params.read_bytes())
    if is_phy and rate and not options.ticks and samples.dtype.kind != "f":
        ticks, unit = float(rate[1]), 1.0
        notes.append(f"spike times were divided by the sample_rate, {ticks:.10g}")
    source = beside("spike_clusters.npy", "spike_templates.npy", "spikes.clusters.npy")
    clusters = np.load(source).ravel() if source else np.empty(0)
    if clusters.size != times.size:
        if is_phy and source:
            raise ValueError(f"it has {times.size} spikes, but {source.name} has {clusters.size}")
        return Spikes({None: times}, None, unit, ticks)
    noise = []
    if curated := beside("cluster_group.tsv", "cluster_groups.csv"):
        noise = re.findall(r"(?m)^(\d+)\W+noise\b", curated.read_text("latin-1"))
    if noise:
        notes.append(f"clusters left out because they are marked as noise: {len(noise)}")
    kept = ~np.isin(clusters, list(map(int, noise)))
    spikes = Spikes.of(times[kept], None if options.pool else clusters[kept])
    return replace(spikes, unit=unit, ticks=ticks)


def _from_table(table: Table, options: Options) -> Spikes:
    if table.bare or table.titles[0] == "column 1":  # as an npy matrix is titled
        table.number_columns()
    by = table.find(options.by) if options.by else None
    trial = table.find(options.trial or "trial")
    left = {i for i, title in enumerate(table.titles) if title} - {by, trial}
    places = (
        left.intersection(table.like(_columns.SPIKE_TIME))
        or left.intersection(table.like(_columns.ANY_TIME))
        or left
    )
    if len(places) != 1:
        raise ValueError(
            f"which of the columns {listing(table.titles, 12)} holds the times? It must be the "
            "only one besides --by and --trial, or be named 'time'. Without a header, columns go "
            "by their place, as in --by 2"
        )
    [place] = places
    columns = read_columns(table, [place, by, trial], options)
    _columns.check_unused(table, replace(options, by=None) if by is None else options)
    spikes = Spikes.of(
        times=columns[place].numbers(signed=True, gaps=True),
        cell=None if by is None else columns[by].names(),
        trial=None if trial is None else columns[trial].labels(),
        title=table.titles[place],
    )
    return replace(spikes, has_by=by is not None)


def _with_windows(
    table: Table, places: list[int | None], options: Options
) -> tuple[dict[int, Column], Windows]:
    """Read these columns, and the window of each row."""
    windows = Windows(options, lambda name: table.find(name) is not None)
    edges = {name: place_of(table, name) for name in windows.names}
    units = {_unit_in(table.titles[place]) for place in edges.values()} - {None}
    if len(units) > 1:
        raise ValueError("the columns of --start and --stop have different units")
    windows.unit = next(iter(units), None)
    columns = read_columns(table, [*places, *set(edges.values())], options)
    size = len(table.cells)
    windows.place(lambda name: columns[edges[name]].numbers(signed=True, gaps=True), size)
    return columns, windows


def with_spike_file(table: Table, options: Options) -> Recording:
    """Read a table of trials, and count in each the spikes of the file --spikes."""
    options.refuse("repeats", because="the table lists every trial")
    spikes = read_spike_file(options, table.notes)
    by_spikes_alone = None not in spikes.times and not (options.by and table.matching(options.by))
    design = Design(table, replace(options, by=None) if by_spikes_alone else options)
    columns, windows = _with_windows(table, design.places, options)
    recording = design.recording(columns)

    trials = pd.Index([] if design.trial is None else columns[design.trial].labels())
    if spikes.trial is None or trials.empty or (design.by is not None and not trials.is_unique):
        spikes.trial, recording.time = None, windows.start
    else:
        spikes.trial = {cell: _rows_of(own, trials) for cell, own in spikes.trial.items()}
    counts = windows.count(spikes, recording.stimulus, table.notes)
    if recording.by is not None and spikes.has_by:  # each cell has trials of its own
        own = [counts[c][row] if c in counts else np.nan for row, c in enumerate(recording.by)]
        counts = {None: np.array(own)}
    return replace(recording, counts=counts)


def _rows_of(trial_of_spike: NDArray[Any], trials: pd.Index) -> NDArray[Any]:
    """Return the row of the table of trials to which each spike belongs."""
    if not trials.is_unique:
        raise ValueError("the spikes name their trial, but several rows have the same trial")
    rows = trials.get_indexer(pd.Index(trial_of_spike))
    if (rows < 0).any():
        raise ValueError(f"a spike names the trial {trial_of_spike[rows.argmin()]!r}, with no row")
    return rows


def spike_rows(table: Table, options: Options) -> Recording:
    """Read a table with a spike a row. A row without a time stands for a trial without spikes."""
    options.refuse("cost", because="the rows are spikes, not trials")
    place = table.find(str(options.spikes))
    if place is None:
        raise unreadable(table, f"--spikes {options.spikes!r} is neither a file nor a column")
    design = Design(table, options)
    if design.trial is None:
        raise unreadable(table, "a spike a row needs --trial COLUMN, to tell trials apart")
    if design.cost is not None:
        table.notes.append("the column of costs was not used, because the rows are spikes")
    design.cost = None
    columns, windows = _with_windows(table, [*design.places, place], options)
    rows = design.recording(columns)
    times, numbers = columns[place].numbers(signed=True, gaps=True), columns[design.trial].labels()

    stimulus, stimuli = pd.factorize(rows.stimulus)
    pairs = pd.factorize(numbers)[0] * len(stimuli) + stimulus
    _, first, trial = np.unique(pairs, return_index=True, return_inverse=True)
    cell = np.zeros(trial.size) if rows.by is None else rows.by
    for block in set(table.like(_columns.BLOCK_COLUMN)) - table.used:
        if _columns.varies(table.cells[block], within=[cell, trial]):
            raise ValueError(f"trial numbers recur by {table.titles[block]!r}; make them unique")
    spikes = Spikes.of(times, rows.by, trial, table.titles[place])
    reused = rows.by is not None and len(set(numbers)) < first.size
    if reused and not _columns.varies(stimulus, within=[cell, numbers]):
        raise ValueError("the cells seem to have different trials; give each its own file")
    told = options.complete or options.repeats
    if not told and _recorded_apart(spikes, stimulus[first], numbers[first]):
        raise ValueError(
            "a cell has no row in many trials of the others. If the cells had different trials, "
            "give each its own file; if it was silent, give --complete"
        )
    windows.start, windows.stop = windows.start[first], windows.stop[first]
    found = replace(rows, by=None).only(first)
    found.counts = windows.count(spikes, found.stimulus, table.notes)

    if blank := np.isnan(times).sum():
        table.notes.append(f"rows without a time, read as no spike: {blank}")
    repeats = options.repeats
    # One row for a stimulus that never evoked a spike does not show that silent trials are listed.
    fired = np.bincount(trial, ~np.isnan(times)) > 0
    lists_silence = np.isin(stimulus[first][~fired], stimulus[first][fired]).any()
    if not (told or lists_silence):
        repeats = _repeats(stimulus[first], numbers[first], np.bincount(stimulus), table.notes)
    if repeats is None:
        return found
    seen = np.bincount(stimulus[first])
    if seen.max() > repeats:
        raise ValueError(f"--repeats is {repeats}, but a stimulus has {seen.max()} trials")
    if repeats * seen.size > MAX_ROWS:
        raise ValueError(f"--repeats {repeats} makes more trials than the limit of {MAX_ROWS:,}")
    silent = np.repeat(stimuli, repeats - seen)
    if silent.size == 0:
        return found
    table.notes.append(
        f"with {repeats} trials a stimulus (--repeats), {silent.size} have no row, and "
        "were counted as 0. When they came is unknown, so drift cannot be seen"
    )
    counts = {cell: np.pad(own, (0, silent.size)) for cell, own in found.counts.items()}
    # Listed last, the silent trials would look like a drift.
    order = np.random.default_rng(0).permutation(repeats * seen.size)
    return Recording(np.append(found.stimulus, silent), counts).only(order)


def _recorded_apart(spikes: Spikes, stimulus: NDArray[Any], numbers: NDArray[Any]) -> bool:
    """Tell whether a cell has no row in a whole stretch of the trials, as if recorded apart."""
    rank, different = pd.factorize(numbers, sort=True)
    for own in (spikes.trial or {}).values():
        outside = (rank < rank[own].min()) | (rank > rank[own].max())
        if different.size < rank.size:  # then each stimulus has a stretch of its own
            outside |= ~np.isin(stimulus, stimulus[own])
        if _seems_absent(np.unique(own).size, outside):
            return True
    return False


def _repeats(
    stimulus: NDArray[Any], numbers: NDArray[Any], spikes: NDArray[Any], notes: list[str]
) -> int | None:
    """Infer the repeats from the numbers of the trials with spikes; None if no trial is missing.

    `spikes` has the total of each stimulus.
    """
    if all(isinstance(number, int) for number in numbers) and numbers.min() <= 1:
        place = (numbers - numbers.min()).astype(float) + 1
        span, different = int(place.max()), np.unique(place).size
        if span == different == numbers.size:
            notes.append(f"trials {numbers.min()} to {numbers.max()} were taken to be all of them")
            return None
        # Numbers may start anew for each stimulus. But if those of one end sooner than silence at
        # random explains, it was shown less often.
        seen, last = np.bincount(stimulus), pd.Series(place).groupby(stimulus).max()
        chance = _chance_within(seen, last, span)
        # Among trials with many spikes, a missing one was more likely rejected than silent.
        chance = np.minimum(chance, np.where(seen < span, span * np.exp(-spikes / seen), 1))
        anew = numbers.size >= 1.5 * different and span <= 2 * different
        if anew and chance.min() > 0.01 / seen.size:
            return span
    raise ValueError(
        "trials without spikes have no row, and the trials' numbers do not show how many each "
        "stimulus lacks. Give --repeats N, the trials of each stimulus, or add a row with no time "
        "for each silent trial. If none was silent, give --complete"
    )
