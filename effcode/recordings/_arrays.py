"""Files of named arrays: MAT, npz and NWB.

The few tables of NWB are read with h5py. PyNWB would refuse a file for a fault in any other part.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from effcode.recordings import _matlab
from effcode.recordings._matlab import each, is_cell
from effcode.recordings._recording import (
    Options,
    Recording,
    bins_within,
    counts_from_rates,
    doubles,
    format_of,
    refuse_rates,
)
from effcode.recordings._spikes import Spikes, Windows, is_spike_file, read_spike_file
from effcode.recordings._trials import MAX_COUNT, Array, Trials, combine, listing, merge_rounded

_ROUNDING = 1e-9  # of NWB's times, in seconds
_ADVICE = (
    "Give --stimulus VARIABLE, with either --count VARIABLE or --spikes VARIABLE --start VARIABLE "
    "--stop VARIABLE. Save MATLAB's strings, categoricals and tables as cell arrays or structures"
)


class Variables:
    """Arrays by their MATLAB path. `advice` ends every message about one that does not fit."""

    def __init__(self, content: dict[str, Any], advice: str) -> None:
        self._content, self._advice = content, advice
        self._stimulus_shape: tuple[int, ...] | None = None
        self.notes: list[str] = []

    def has(self, path: str) -> bool:
        """Tell whether the path leads to something."""
        return path in self._content or _matlab.follow(self._content, path) is not None

    def get(self, path: str) -> NDArray[Any]:
        """Return an array without axes of length 1. One shaped as the stimulus is a vector."""
        value = (
            self._content[path] if path in self._content else _matlab.follow(self._content, path)
        )
        if value is None:
            raise self.unreadable(f"there is no array named {path!r}")
        array = _squeezed(value)
        if is_cell(array) and array.size and all(map(is_cell, array.flat)):
            inner = [_squeezed(entry) for entry in array.flat]
            if all(is_cell(part) and part.shape == inner[0].shape for part in inner):
                array = np.stack(inner).reshape(*array.shape, *inner[0].shape)
        return array.ravel("F") if array.shape == self._stimulus_shape else array

    def unreadable(self, problem: str) -> ValueError:
        """Return an error that lists what the file holds, and the flags that might read it."""
        found = list(_matlab.described(self._content)) or ["nothing"]
        return ValueError(f"{problem}. The file holds: {listing(found, 40)}. {self._advice}")

    def numbers(self, path: str, size: int | None = None) -> Array:
        """Return an array of numbers, with NaN for empty entries. `size` asks for a vector."""
        array = self.get(path)
        if is_cell(array):
            entries = [e if e.size else np.array([np.nan]) for e in map(_squeezed, array.flat)]
            if len({np.shape(entry) for entry in entries}) == 1:
                array = _squeezed(np.reshape(entries, array.shape + entries[0].shape))
        if array.dtype.kind not in "biuf" or np.isinf(array).any():
            raise self.unreadable(f"{path!r} is not an array of finite numbers")
        if size is not None and array.shape != (size,):
            raise self.unreadable(f"{path!r} has the shape {array.shape}, for {size} trials")
        return doubles(array).reshape(array.shape)

    def labels(self, path: str, size: int) -> NDArray[Any]:
        """Return a vector of names or numbers, with None for missing ones."""
        array = self.get(path)
        entries = list(map(_squeezed, array.flat)) if is_cell(array) else []
        if any(entry.size > 1 or is_cell(entry) for entry in entries):
            raise self.unreadable(f"{path!r} must have one number or name for each trial")
        if array.shape != (size,):
            raise self.unreadable(f"{path!r} has the shape {array.shape}, and not ({size},)")
        if is_cell(array):
            return merge_rounded(each(_label, array), self.notes)
        distinct, codes = np.unique(array, return_inverse=True)
        return merge_rounded(each(_label, distinct), self.notes)[codes]

    def design(self, options: Options) -> Recording:
        """Return the trials' stimuli and costs, as a recording that still lacks its counts."""
        self._stimulus_shape = shape = self.get(options.stimulus[0]).shape
        size = int(np.prod(shape))
        if len(shape) > 1:
            self.notes.append(f"each of the {size} entries of {options.stimulus[0]!r} is a trial")
        factors = [self.labels(name, size) for name in options.stimulus]
        stimulus = combine(factors)
        stimulus[np.any([pd.isna(factor) for factor in factors], axis=0)] = None
        return Recording(stimulus, {}, self.numbers(options.cost, size) if options.cost else None)

    def windows(self, options: Options, size: int) -> Windows:
        """Return the windows of so many trials."""
        windows = Windows(options, self.has)
        windows.place(lambda name: self.numbers(name, size), size)
        return windows

    def names(self, path: str, size: int) -> list[Any]:
        """Return the names of so many cells."""
        names = self.labels(path, size).tolist()
        if len(set(names) - {None}) < size:
            raise ValueError(f"{path!r} must give each cell a name of its own; see --by")
        return names


def _squeezed(value: Any) -> NDArray[Any]:
    """Drop the axes of length 1, and the cells around a single entry."""
    while is_cell(value) and value.size == 1:
        value = value.item()
    return np.atleast_1d(np.squeeze(value.toarray() if sparse.issparse(value) else value))


def _label(entry: Any) -> Any:
    if not isinstance(entry, np.generic):
        entry = next(_squeezed(entry).flat, np.str_())
    value = doubles(entry).item() if entry.dtype.kind == "f" else entry.item()
    if isinstance(value, int | float) and not np.isinf(value):
        whole = abs(value) < MAX_COUNT and value % 1 == 0
        return None if np.isnan(value) else int(value) if whole else value
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return " ".join(text.split()) or None


def read(path: Path, options: Options) -> dict[Any, Trials]:
    """Read the variables that the options name, from a MAT file or an npz file."""
    options.refuse("sheet", "trial", "repeats", because="this file holds arrays")
    kind = format_of(path)
    try:
        if kind == "MAT":
            content = _matlab.load(path)
        else:
            with np.load(path) as archive:
                content = {name: _matlab.plain(array) for name, array in archive.items()}
    except Exception as error:  # a damaged file raises almost anything
        raise ValueError(f"not a readable {kind} file: {error}") from None
    variables = Variables(content, _ADVICE)
    add = _with_spikes if options.spikes else _with_counts
    return add(variables, variables.design(options), options).cells(variables.notes)


def _with_counts(variables: Variables, recording: Recording, options: Options) -> Recording:
    """Add vectors of counts, or a matrix whose other axis is cells, repeats or bins of time."""
    options.refuse("ticks", because="there are no spike times")
    if options.layout != "raster":
        options.refuse("start", "stop", because="these are counts; see --spikes and --layout")
    size, layout = len(recording.stimulus), options.layout
    if options.by:
        recording.by = variables.labels(options.by, size)
    name, *others = options.responses or ("count",)
    if others:
        counts = {name: _counts(variables, name, options, size) for name in options.responses}
        return recording.with_columns(counts, None, variables.notes)

    matrix = _trials_first(variables, name, _counts(variables, name, options), size, layout)
    if layout is None and len(set(recording.stimulus)) == size:
        layout = "stimulus-rows"
    if layout is None and matrix.shape[1] > 20 and np.nanmean(matrix) < 0.5:
        raise ValueError(
            f"{name!r} has {matrix.shape[1]} small numbers for each trial. If they are bins of "
            "time give --layout raster, with --start and --stop; if cells, --layout cell-columns"
        )
    if layout == "raster":
        starts = np.arange(matrix.shape[1], dtype=float)
        matrix = matrix[:, bins_within(starts, options, variables.notes)]
    return recording.with_columns(dict(enumerate(matrix.T, start=1)), layout, variables.notes)


def _counts(variables: Variables, name: str, options: Options, size: int | None = None) -> Array:
    values = variables.numbers(name, size)
    if options.window is not None:
        return counts_from_rates(values, options.window, name)
    refuse_rates(name)
    if (wrong := (values < 0) | (values % 1 > 0)).any():
        raise ValueError(
            f"{name!r} holds {values[wrong][0]:g}, which is no count; for rates give --rate "
            "VARIABLE --window SECONDS, and for spike times --spikes VARIABLE"
        )
    return values


def _trials_first(
    variables: Variables, name: str, array: NDArray[Any], size: int, layout: str | None = None
) -> NDArray[Any]:
    """Return a vector or a matrix as a matrix whose rows go with the stimulus."""
    if array.ndim > 2 or size not in array.shape:
        raise variables.unreadable(
            f"{name!r} has the shape {array.shape}, and is no vector or matrix for {size} trials; "
            f"choose a part, as in '{name}(:,1)'"
        )
    if array.shape == (size, size) and layout is None:
        raise ValueError(
            f"{name!r} is square, so either axis may go with the stimulus; choose a part, as in "
            f"'{name}(:,1)', or for counts give --layout"
        )
    turned = len(array) != size or (array.shape == (size, size) and layout == "stimulus-columns")
    return (array.T if turned else array).reshape(size, -1)


def _with_spikes(variables: Variables, recording: Recording, options: Options) -> Recording:
    """Add the counts of one train, of a train for each cell, or of a train for each trial."""
    name, size, notes = str(options.spikes), len(recording.stimulus), variables.notes
    windows = variables.windows(options, size)
    if not variables.has(name) and is_spike_file(name):
        spikes = replace(read_spike_file(options, notes), trial=None)
        if options.by and not spikes.has_by and variables.has(options.by):
            recording.by = variables.labels(options.by, size)
    elif not is_cell(trains := variables.get(name)) or _are_cells(trains, windows, name):
        spikes = _by_cell(variables, name, options.by)
    else:
        spikes = _by_trial(_trials_first(variables, name, trains, size), name)
        if len(spikes.times) > 1 and len(set(recording.stimulus)) == size:
            raise ValueError(
                f"each stimulus occurs once, so {name!r} seems to hold repeats; give --stimulus an "
                "array of the same size, with NaN where there was no trial"
            )
        notes.append(f"{name!r} was read as a list of spike times for each trial")
    if options.by and (spikes.trial or None in spikes.times):
        recording.by = variables.labels(options.by, size)
    counts = windows.count(spikes, recording.stimulus, notes)
    return replace(recording, counts=counts, time=None if spikes.trial else windows.start)


def _are_cells(trains: NDArray[Any], windows: Windows, name: str) -> bool:
    """Tell a train for each cell from one for each trial, even if they are equally many."""
    start, stop = windows.start, windows.stop
    if trains.shape != start.shape:
        return trains.ndim == 1
    if not windows.names or (2 * start[1:] < (start + stop)[:-1]).any():
        return False  # the windows are not on the clock of a session
    sides = [np.unique(_train(entry, name) > np.nanmedian(start)).size for entry in trains]
    return sides.count(2) > trains.size / 2


def _by_trial(trains: NDArray[Any], name: str) -> Spikes:
    """Join the trains of a cell array that has a row for each trial and a column for each cell."""
    times, trial = {}, {}
    for number, column in enumerate(trains.T, start=1):
        cell = number if trains.shape[1] > 1 else None
        own = [_train(entry, name) for entry in column]
        times[cell] = np.concatenate(own)
        trial[cell] = np.repeat(np.arange(len(own)), list(map(len, own)))
    return Spikes(times, trial)


def _by_cell(variables: Variables, name: str, by: str | None) -> Spikes:
    """Return each cell's train. `by` has the name of each train's cell, or of each spike's."""
    array = variables.get(name)
    if is_cell(array) and any(np.size(entry) != 1 for entry in array):
        cells = variables.names(by, array.size) if by else range(1, array.size + 1)
        return Spikes({cell: _train(entry, name) for cell, entry in zip(cells, array, strict=True)})
    times = _train(variables.numbers(name), name)
    cell_of_spike = variables.labels(by, times.size) if by else None
    if cell_of_spike is not None and None in cell_of_spike:
        raise ValueError(f"--by {by!r} lacks the cell of some spikes")
    return Spikes.of(times, cell_of_spike)


def _train(entry: Any, name: str) -> Array:
    times = _squeezed(entry)
    if times.size and (times.ndim > 1 or times.dtype.kind not in "iuf"):
        raise ValueError(
            f"{name!r} does not hold vectors of spike times. Choose a part of it, as in "
            f"'{name}(:,1)' or '{name}{{2}}'; a raster goes with --count and --layout raster"
        )
    return doubles(times)


def read_nwb(path: Path, options: Options) -> dict[Any, Trials]:
    """Count each unit's spikes in each trial. The rest of the file is not loaded."""
    because = "an NWB file gives the spike times of its units"
    options.refuse("count", "rate", "layout", "trial", "repeats", because=because)
    options.start, options.stop = options.start or "start_time", options.stop or "stop_time"
    try:
        with h5py.File(path) as file:
            return _read_session(file, options)
    except (OSError, KeyError) as error:
        raise ValueError(f"not a readable NWB file: {error}") from None


def _read_session(file: h5py.File, options: Options) -> dict[Any, Trials]:
    modules = file.get("processing", {})
    places = ["units", *(f"processing/{m}/{name}" for m in modules for name in modules[m])]
    places = [place for place in places if _is_ragged(file, f"{place}/spike_times")]
    units = file[_chosen(places, options.spikes, "units", "units with spike times", "--spikes")]
    tables = [name for name in file.get("intervals", []) if name != "invalid_times"]
    name = _chosen(tables, options.sheet, "trials", "trials or intervals", "--sheet")
    advice = f"These are the columns of {name!r}; give one with --stimulus COLUMN"
    if others := [other for other in tables if other != name]:
        advice += f", or choose among {listing(others, 20)} with --sheet"
    variables = Variables(_columns(file["intervals"][name], lists=True), advice)
    recording, notes = variables.design(options), variables.notes
    windows = variables.windows(options, len(recording.stimulus))

    by_trials = options.by and variables.has(options.by)
    if options.by and by_trials:
        recording.by = variables.labels(options.by, len(recording.stimulus))
    advice = "--by takes one of these columns of the units, or a column of the trials"
    name = options.by if options.by and not by_trials else "id"
    cells = Variables(_columns(units, lists=False), advice).names(name, len(units["id"]))

    start, stop = windows.start, windows.stop
    if table := file.get("intervals/invalid_times"):
        intervals = np.column_stack([table["start_time"], table["stop_time"]])
        invalid = _time_within(intervals, start, stop) > _ROUNDING
        windows.stop = np.where(invalid, np.nan, stop)
        if invalid.any():
            notes.append(f"trials that touch invalid_times have no count: {invalid.sum()}")
    trains = dict(zip(cells, map(doubles, _column(units, "spike_times")), strict=True))
    windows.complete |= "obs_intervals" in units
    counts = windows.count(Spikes(trains, unit=1.0), recording.stimulus, notes)
    if "obs_intervals" in units:
        notes.append("a unit has no count in trials outside its obs_intervals")
        for cell, intervals in zip(cells, _column(units, "obs_intervals"), strict=True):
            unseen = stop - start - _time_within(intervals, start, stop)
            counts[cell][(unseen > _ROUNDING) & (intervals.size > 0)] = np.nan
    return replace(recording, counts=counts, time=start).cells(notes)


def _chosen(names: list[str], given: str | None, usual: str, what: str, flag: str) -> str:
    """Return the table that the user named, or else the only one, or else the usual one."""
    if not names:
        raise ValueError(f"this HDF5 file has no NWB table of {what}")
    name = given or (names[0] if len(names) == 1 else usual)
    if name not in names:
        raise ValueError(f"choose a table of {what} with {flag}: {listing(names, 20)}")
    return name


def _columns(table: h5py.Group, *, lists: bool) -> dict[str, Any]:
    """Return the columns with a number or a name a row. A list, such as `tags`, gives one name."""

    def joined(entries: NDArray[Any]) -> Any:
        return entries if entries.size == 1 else ", ".join(str(_label(e)) for e in entries)

    found = {}
    for name, column in table.items():
        if getattr(column, "ndim", 0) != 1 or column.dtype.names or "target" in column.attrs:
            continue
        if not _is_ragged(table, name):
            found[name] = _column(table, name)
        elif lists:
            found[name] = each(joined, _column(table, name))
    return found


def _is_ragged(table: h5py.Group, name: str) -> bool:
    return f"{name}_index" in table and "target" in table[f"{name}_index"].attrs


def _column(table: h5py.Group, name: str) -> NDArray[Any]:
    values = table[name][()]
    if "elements" in table[name].attrs:  # an enumeration
        values = table.file[table[name].attrs["elements"]][()][values]
    if not _is_ragged(table, name):
        return values
    ends = table[f"{name}_index"][()].astype(int)
    return np.fromiter(np.split(values, ends[:-1]), object, ends.size)


def _time_within(intervals: Array, start: Array, stop: Array) -> Array:
    """Return how much of each trial lies in the intervals, which a NaN leaves open at that end."""
    intervals = np.where(np.isnan(intervals), [-np.inf, np.inf], intervals)
    begins, ends = np.sort(intervals, axis=0).T
    begins[1:] = np.maximum(begins[1:], ends[:-1])  # so that overlaps count once
    shared = np.minimum(stop[:, None], ends) - np.maximum(start[:, None], begins)
    return np.maximum(shared, 0).sum(axis=1)
