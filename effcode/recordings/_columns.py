"""What a table's columns hold: what their titles suggest, and their cells as numbers and labels.

Numbers are read here, since ``read_csv`` must be told the decimal mark, and with ``thousands=","``
takes 1,5 for 15.
"""

from __future__ import annotations

import math
import re
import shlex
from collections import Counter
from collections.abc import Container, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from effcode.recordings._recording import Options, Recording, is_rate
from effcode.recordings._tables import UNCALCULATED, WITH_UNIT, Table, is_error, key, stem, tidy
from effcode.recordings._trials import MAX_COUNT, Array, combine, listing, merge_rounded

_CELL = "unit|cell|neuron|cluster|channel|chan|ch|electrode|tetrode|site|roi"
_BLOCK = "block|session|run|day|date|file|recording|rep|repeat|repetition|animal|mouse|subject"
_ID = "( ?(id|no|nr|num|number|name|index|idx|label))?"
_TIME = r"(-?\d+(?:\.\d+)?)"

#: A column that says which cell, or which part of the experiment, a row belongs to.
CELL_COLUMN = re.compile(rf"(.* )?({_CELL})s?{_ID}")
BLOCK_COLUMN = re.compile(rf"({_BLOCK}){_ID}")
_DURATION = re.compile(r"((trial |window )?dur(ation)?|(trial|window) length|window)( m?s)?")
#: One of several columns: each a cell, each a repeat, each a stimulus, or each a bin of time.
CELL_SERIES = re.compile(rf"({_CELL})[ .-]?(\d+[a-z]?|[a-z])( (count|spikes))?")
REPEAT_SERIES = re.compile(r"(trial|rep|repeat|repetition|sweep|run)[ .-]?\d+")
STIMULUS_SERIES = re.compile(r"-?[\d.]+ ?(deg|degrees?|°|%|db|k?hz|cpd)|stim(ulus)?[ .-]?\d+")
TIME_BIN = re.compile(
    rf"(?:time|bin|t|x|ms)?[ .]?{_TIME}(?: ?m?s)?(?:(?: | to |-){_TIME}(?: ?m?s)?)?"
)
SPIKE_TIME = re.compile(r"(spike ?(time|timestamp)s?|t ?spike)( \w+)?")
ANY_TIME = re.compile(rf"{SPIKE_TIME.pattern}|(times?|t|timestamps?|spikes?)( \w+)?")
SUMMARY = re.compile(r"(grand )?(total|sum|summe|mean|average|median)s?:?", re.IGNORECASE)
# A column with more different values is no factor of the experiment.
_MOST_LEVELS = 1000

# "null" is not among them, since it names the direction opposite to the preferred one.
_MISSING = re.compile(r"|-+|[?.–—]|na|n/a|nan|<na>", re.IGNORECASE)
_NO_NUMBER = re.compile(rf"{_MISSING.pattern}|null|none", re.IGNORECASE)
_TRUTH_VALUES = {"false": 0.0, "true": 1.0}
_WHOLE = re.compile(r"0|-?[1-9]\d*")
_WHOLE_AS_FLOAT = re.compile(rf"({_WHOLE.pattern})([.,]0+)?|-?\d\.\d+e\+\d+")
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '’])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in _OTHER_MARK.items()
}


class Design:
    """The places of the columns that give a trial's stimulus, cell, cost and number, or None."""

    def __init__(self, table: Table, options: Options) -> None:
        self.factors = [place_of(table, name) for name in options.stimulus]
        self.by = optional_place(table, options.by)
        self.cost = optional_place(table, options.cost, "cost")
        self.trial = optional_place(table, options.trial, "trial")
        named = [*self.factors, self.by, *(table.find(name) for name in options.responses)]
        if not options.trial and self.trial in named:
            self.trial = None
        self.places = [*self.factors, self.by, self.cost, self.trial]

    def recording(self, columns: dict[int, Column]) -> Recording:
        """Return these columns as a recording that still lacks its counts."""
        found = Recording(combine([columns[place].labels() for place in self.factors]), {})
        if self.cost is not None:
            found.cost = columns[self.cost].numbers()
            if match := WITH_UNIT.fullmatch(columns[self.cost].title):
                found.unit = match[2]
        if self.trial is not None:
            found.time = columns[self.trial].point[columns[self.trial].codes]
        if self.by is not None:
            found.by = columns[self.by].names()
        return found


def place_of(table: Table, name: str) -> int:
    """Return the place of a column that must be there."""
    place = table.find(name)
    if place is None:
        raise unreadable(table, f"no column is named {name!r}")
    if key(name) not in (key(table.titles[place]), stem(table.titles[place])):
        table.notes.append(f"the column {table.titles[place]!r} was read as the {name}")
    return place


def optional_place(table: Table, given: str | None, default: str | None = None) -> int | None:
    """Return the place of the column that the user named, or else of the default one, if any."""
    if given:
        return place_of(table, given)
    return table.find(default) if default else None


def unreadable(table: Table, problem: str) -> ValueError:
    """Return an error that lists what the table holds, and the flags that might read it."""
    titles = [title for title in table.titles if title]
    if table.bare:
        return ValueError(
            f"{problem}, and the first row looks like data: {listing(titles, 12)}. Name columns "
            "by their place, as in --stimulus 1 --count 2. If each column is a stimulus, with its "
            "label in the first row, give --layout stimulus-columns; if each row is one, with its "
            "label in the first column, give --stimulus 1 --layout stimulus-rows"
        )
    advice = ["Name yours with --stimulus COLUMN (twice for two factors) and --count COLUMN"]
    if rates := [title for title in titles if is_rate(title)]:
        advice.append(f"For rates give --rate {shlex.quote(rates[0])} --window SECONDS")
    if times := table.like(SPIKE_TIME) or table.like(ANY_TIME):
        name = shlex.quote(table.titles[times[0]])
        advice.append(f"For a spike a row give --spikes {name} --trial COLUMN")
    if len(table.like(TIME_BIN)) > 2:
        advice.append("For a raster give --layout raster, and --start and --stop as numbers")
    elif not rates and not times and table.find("count") is None:
        advice.append(
            "If each column is a cell give --layout cell-columns; if each is a stimulus, --layout "
            "stimulus-columns; if each is a repeat, --layout stimulus-rows; if each is a bin of "
            "time, --layout raster. For spike times in another file give --spikes FILE --start "
            "COLUMN --stop COLUMN"
        )
    return ValueError(f"{problem}; the columns are {listing(titles, 12)}. {'. '.join(advice)}")


def varies(values: Any, within: list[Any]) -> bool:
    """Tell whether the values differ within any group of rows."""
    return bool(pd.Series(values).groupby(within, sort=False).nunique().max() > 1)


def check_unused(table: Table, options: Options) -> None:
    """Refuse to pool cells or unequal windows unasked, and note what else is pooled."""
    by = table.find(options.by) if options.by else None
    unused = {i: title for i, title in enumerate(table.titles) if title and i not in table.used}
    factors = []
    for place, title in unused.items():
        levels = set(map(tidy, table.cells[place].unique()[: 2 * _MOST_LEVELS])) - {""}
        if len(levels) < 2 or options.pool:
            continue
        if CELL_COLUMN.fullmatch(stem(title)) and not options.by:
            number = len(levels) if len(levels) <= _MOST_LEVELS else "many"
            raise ValueError(
                f"the column {title!r} has {number} values, so the file seems to hold several "
                f"cells; give --by {shlex.quote(title)}, or --pool to treat all rows as one cell"
            )
        splits = by is not None and CELL_COLUMN.fullmatch(stem(title))
        if splits and varies(table.cells[place], within=[table.cells[by]]):
            raise ValueError(
                f"one {options.by!r} has several values of {title!r}, so it may be several cells; "
                "give --by a column that joins the two, or --pool to treat them as one"
            )
        if len(levels) <= min(len(table.cells) / 4, _MOST_LEVELS):
            factors.append(title)
    stimuli = [table.cells[i] for i in map(table.find, options.stimulus) if i is not None]
    for place in unused.keys() & table.like(_DURATION):
        if stimuli and not (options.stop or options.pool):
            lengths = pd.to_numeric(table.cells[place].astype(str).str.replace(",", "."), "coerce")
            means = lengths.groupby(stimuli, sort=False).mean()
            if means.max() > 1.01 * means.min():
                raise ValueError(
                    f"{unused[place]!r} differs between the stimuli, which alone would look like "
                    "tuning; count in equal windows, or if they were equal give --pool"
                )
    if factors:
        table.notes.append(
            f"not used: {listing(factors)}. If one names cells, give it with --by; if it is part "
            "of the stimulus, with another --stimulus"
        )
    if not options.cost and (alike := [t for t in unused.values() if "cost" in t.casefold()]):
        table.notes.append(f"{listing(alike)} was not used as the cost; name it with --cost")


def read_columns(table: Table, places: Iterable[int | None], options: Options) -> dict[int, Column]:
    """Read some columns together, because one can show another's decimal mark."""
    used = [place for place in places if place is not None]
    if len(set(used)) < len(used):
        raise ValueError("the same column was named for two purposes")
    table.use(used)
    columns = {place: Column(table, place, options) for place in used}
    shown = set().union(*(column.marks for column in columns.values()))
    for column in columns.values():
        column.marks_elsewhere = {options.decimal} if options.decimal else shown
    return columns


class Column:
    """A column's distinct cells, each read with a decimal point and with a decimal comma.

    Attributes
    ----------
    marks, marks_elsewhere : set of str
        The decimal marks that this column, and that all the columns read, prove to be in use.
    checked : ndarray of bool
        The rows in which a bad cell is an error. A reader may exempt those without a count.
    """

    def __init__(self, table: Table, place: int, options: Options) -> None:
        self.table, self.title, self.options = table, table.titles[place], options
        cells = table.cells[place].to_numpy()
        if table.delimiter is None:  # True would otherwise be taken for 1
            cells = np.array([str(c) if isinstance(c, bool) else c for c in cells], dtype=object)
        self.codes, self.cells = pd.factorize(cells, use_na_sentinel=False)
        self.checked: Any = np.ones(len(cells), dtype=bool)
        self.point, self.comma = _readings(self.cells)
        errors = np.isnan(self.point) & np.isnan(self.comma)
        errors[errors] = [is_error(cell) for cell in self.cells[errors]]
        self._reject(errors, "is a spreadsheet's error value")
        only_point = np.isfinite(self.point) & np.isnan(self.comma)
        only_comma = np.isfinite(self.comma) & np.isnan(self.point)
        self.marks = {m for m, only in ((".", only_point), (",", only_comma)) if only.any()}
        self.marks_elsewhere: set[str] = set()

    def numbers(self, *, signed: bool = False, gaps: bool = False) -> Array:
        """Return a number for each row. With `gaps`, missing ones are NaN."""
        values = self._values(whole=False, gaps=gaps)
        if not signed:
            self._reject(values < 0, "is negative")
        return values[self.codes]

    def counts(self) -> Array:
        """Return spike counts, with NaN for missing ones."""
        values = self._values(whole=True, gaps=True)
        self._reject(values < 0, "is negative")
        self._reject(
            values % 1 > 0,
            "is not a whole number of spikes; for rates give --rate COLUMN --window SECONDS",
        )
        self._reject(values >= MAX_COUNT, "is too large for a count")
        return values[self.codes]

    def names(self) -> NDArray[Any]:
        """Return the names of cells, among which 007 is not 7, nor 1.10 the same as 1.1."""
        texts = [tidy(cell) for cell in self.cells]
        all_whole = all(map(_WHOLE_AS_FLOAT.fullmatch, texts))
        return self.labels({text for text in texts if not (all_whole or _WHOLE.fullmatch(text))})

    def labels(self, literal: Container[str] = ()) -> NDArray[Any]:
        """Return names or numbers, with one spelling for each. The `literal` ones stay text."""
        texts = [tidy(cell) for cell in self.cells]
        self._reject([bool(_MISSING.fullmatch(text)) for text in texts], "is a missing value")
        # Files that were pasted together may spell one name both in UTF-8 and in Windows-1252.
        accented = [text.encode() for text in texts if not text.isascii()]
        garbled = {tidy(name.decode("cp1252", "backslashreplace")) for name in accented}
        self._reject([text in garbled for text in texts], "is also there in another encoding")

        values = self._preferring(self.marks or self.marks_elsewhere)
        # Longer numbers are identifiers, which a float would round into one another.
        numeric = abs(values) < MAX_COUNT
        numeric &= [not isinstance(cell, str) or tidy(cell) not in literal for cell in self.cells]
        if not self.options.decimal:
            # 1 and 1.0 are one number. But 1.1 and 1.10, or 7 and 007, may be two names.
            digits = pd.Series(texts).str.replace(r"^[-+]|[.,]0+$|[.,]", "", regex=True)
            variety = digits.groupby(np.where(numeric, values, np.nan)).transform("nunique")
            doubtful = variety.to_numpy() > 1
            self._reject(
                doubtful & (not self.options.keep_case),
                "is the same number as a label that is spelt otherwise. If they are names give "
                "--keep-case, and if numbers --decimal point or --decimal comma",
            )
            numeric &= ~doubtful
        groups: dict[Any, dict[str, Any]] = {}
        labels = np.empty(len(texts), dtype=object)
        for index, (text, value) in enumerate(zip(texts, values.tolist(), strict=True)):
            label: Any = text
            group: Any = text if self.options.keep_case else text.casefold()
            if numeric[index]:
                label = group = int(value) if value.is_integer() else value
            spellings = groups.setdefault(group, {})
            spellings[text] = label
            labels[index] = next(iter(spellings.values()))
        if merged := [tuple(spellings) for spellings in groups.values() if len(spellings) > 1]:
            self.table.notes.append(
                f"read as one label each: {listing(merged)}; --keep-case keeps A and a apart"
            )
        labels = merge_rounded(labels, self.table.notes)
        self._reject_strays(np.where(numeric, values, labels))
        return labels[self.codes]

    def _reject_strays(self, labels: NDArray[Any]) -> None:
        """A slip would pass for a new stimulus with one trial, and inflate the capacity."""
        trials: Counter[Any] = Counter()
        for label, count in zip(labels, np.bincount(self.codes, self.checked), strict=True):
            trials[label] += count
        usual = [label for label, count in trials.items() if count > 1]
        names = {_letters(label) for label in usual if isinstance(label, str)}
        for label in (s for s, count in trials.items() if count == 1 and isinstance(s, str)):
            if SUMMARY.fullmatch(label):
                self._reject(labels == label, "looks like a summary, not a trial; remove it")
            if usual and not names:
                self._reject(labels == label, "occurs once, among stimuli that are numbers")
            if _letters(label) in names:
                self._reject(labels == label, "occurs once, and looks like a slip for another name")

    def _reject(self, bad: ArrayLike, cause: str) -> None:
        """Raise an error that names the first row whose cell is among the `bad` ones."""
        rows = np.flatnonzero(np.asarray(bad)[self.codes] & self.checked)
        if rows.size:
            text = tidy(self.cells[self.codes[rows[0]]])[:60]
            more = f" ({rows.size} rows in all)" if rows.size > 1 else ""
            if text == UNCALCULATED:
                cause = "the formula was never calculated; open and save the file in a spreadsheet"
            elif text:
                cause = f"{text!r} {cause}"
            else:
                cause = "the cell is empty" + ("" if self.table.delimiter else ", or merged")
            number = self.table.cells.index[rows[0]]
            raise ValueError(f"row {number}, column {self.title!r}: {cause}{more}")

    def _values(self, *, whole: bool, gaps: bool) -> Array:
        """Return the value of each distinct cell."""
        if decimal := self.options.decimal:
            values = self.point if decimal == "." else self.comma
        else:
            values = self._without_given_mark(whole)
        unread = np.isnan(values)
        words = [tidy(cell).casefold() for cell in self.cells[unread]]
        if whole and unread.all() and _TRUTH_VALUES.keys() & words:
            values = np.array([_TRUTH_VALUES.get(word, np.nan) for word in words])
            self.table.notes.append(f"true and false in {self.title!r} were read as 1 and 0")
        if gaps:
            unread[unread] = [not _NO_NUMBER.fullmatch(word) for word in words]
        given = f" with the decimal mark {decimal!r}" if decimal else ""
        self._reject(unread & np.isnan(values), f"is not a number{given}")
        return values

    def _without_given_mark(self, whole: bool) -> Array:
        differ = np.abs(self.point - self.comma) > 0
        marks, elsewhere = self.marks, self.marks_elsewhere
        if differ.any() and not marks:
            # Other columns, or else the delimiter, may show that a mark is decimal. That it
            # groups thousands is taken from other columns only, and only for counts.
            marks = elsewhere or {"," if self.table.delimiter == ";" else "."}
            as_decimal = all(mark in cell for mark in marks for cell in self.cells[differ])
            if not (as_decimal or (whole and elsewhere)):
                marks = set()
            elif marks == {","} and not elsewhere:
                self.table.notes.append(f"commas in {self.title!r} were read as decimal marks")
        if len(marks) != 1:
            self._reject(
                differ,
                "is ambiguous: its mark may be decimal or group thousands. "
                "Give --decimal point or --decimal comma",
            )
        return self._preferring(marks)

    def _preferring(self, marks: set[str]) -> Array:
        first, second = (self.comma, self.point) if marks == {","} else (self.point, self.comma)
        return np.where(np.isnan(first), second, first)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def _readings(cells: NDArray[Any]) -> Array:
    """Read cells with a decimal point (row 0) and a decimal comma (row 1); NaN where that fails."""
    text = "|".join(cells) if all(type(cell) is str for cell in cells) else "?"
    # The same, but several times faster, for bare numbers that use only one mark.
    for mark, other_mark in _OTHER_MARK.items():
        if not re.search(rf"[^0-9eE+\-|{mark}]", text):
            with suppress(ValueError):
                own = np.array([float(cell.replace(mark, ".")) for cell in cells])
                own[~np.isfinite(own)] = np.nan
                other = np.where([mark in cell for cell in cells], np.nan, own)
                grouped = [cell[-4:-3] == mark for cell in cells]
                other[grouped] = [_number(cell, other_mark) for cell in cells[grouped]]
                return np.array([own, other] if mark == "." else [other, own])
    return np.array([_read_cell(cell) for cell in cells], dtype=np.float64).T


def _read_cell(cell: Any) -> tuple[float, float]:
    if isinstance(cell, int | float):
        return (cell, cell) if math.isfinite(cell) else (math.nan, math.nan)
    text = tidy(cell)
    return _number(text, "."), _number(text, ",")


def _number(text: str, mark: str) -> float:
    """Read `text` with this decimal mark; NaN if it is no finite number that way."""
    if _OTHER_MARK[mark] in text or " " in text or "'" in text or "’" in text:
        match = _GROUPED[mark].fullmatch(text.replace("−", "-"))
        if match is None:
            return math.nan
        text = text.replace(match[1], "")
    try:
        value = float(text.replace(mark, ".").replace("−", "-"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) and "_" not in text else math.nan
