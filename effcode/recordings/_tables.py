"""Open text, a workbook or an npy array as a `Table`: find its header, and the cells below it.

Text is split by `csv`, and not by ``pandas.read_csv``. That cannot tell a short row from one with
empty cells, fails on some ragged tables in pandas 2.2, and with ``sep=None`` takes the delimiter
from the first line, which may be a title.
"""

import csv
import fnmatch
import io
import re
import statistics
import unicodedata
import zipfile
import zlib
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import chardet
import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from effcode.recordings._recording import Options
from effcode.recordings._trials import listing

MAX_BYTES = 250_000_000
MAX_ROWS = 5_000_000
_MAX_UNPACKED_BYTES = 1_000_000_000
_MAX_CELLS = 30_000_000
# The header is looked for in so many rows.
_TOP = 200

# Among all encodings, chardet misreads about half of short Windows-1252 tables; among these, none.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_detect = partial(
    chardet.detect, max_bytes=MAX_BYTES, include_encodings=_ENCODINGS, compat_names=False
)
# The comma comes after the others, since it may also be a decimal mark.
_DELIMITERS = ";\t|, "
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_PLAIN = _INVISIBLE | {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # full-width forms
# Spreadsheets translate their error values, and show #### in a column that is too narrow.
_ERROR = re.compile(r"#\S+[!?]|#n/[avdb]|#nv|#н/д|#getting_data|#{3,}|err:\d{3}", re.IGNORECASE)
#: Stands in for the value of a formula that no spreadsheet has calculated.
UNCALCULATED = "#UNCALCULATED!"

# Names that can only mean the default column.
_SYNONYMS = {
    "count": re.compile(r"counts|spike ?counts?|(n|num|number of|no\.? of) ?spikes"),
    "stimulus": re.compile(r"stim|stimuli|stim(ulus)? ?(id|name|label)"),
    "trial": re.compile(r"trial ?(id|no|nr|num|number|index|idx)|trials"),
}
WITH_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]")
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan?", re.IGNORECASE)

_ERROR_TYPE = re.compile(rb"""t=(["'])e\1(?=[^<>]*>\s*<(?:\w+:)?[fv]\b)""")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c\b(?P<attributes>[^<>]*)>\s*"
    rb"<(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>)\s*"
    rb"(?:<(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<value>[^<]*)</(?P=prefix)v>)?\s*</(?P=prefix)c>"
)

Row = Sequence[Any]


class Table:
    """The rows below a header.

    Attributes
    ----------
    header_row : int
        The header's number in the file, from 1.
    titles : list of str
    cells : pandas.DataFrame
        As they were written, with a column for each place. The index has the rows' numbers.
    delimiter : str or None
        None for a workbook.
    bare : bool
        Whether the supposed header may be the first trial.
    used : set of int
        The places of the columns that were read, or left out on purpose.
    """

    def __init__(
        self, header_row: int, header: Row, cells: pd.DataFrame, lengths: Any, delimiter: str | None
    ) -> None:
        """`lengths` says how many cells each row had, before it was padded."""
        self.header_row, self._header = header_row, header
        self.cells, self.delimiter = cells, delimiter
        self._lengths = pd.Series(lengths, cells.index, dtype=int)
        self.titles = [tidy(cell) for cell in header]
        self.used: set[int] = set()
        self.notes: list[str] = []
        if header_row > 1:
            self.notes.append(f"the table starts in row {header_row}; nothing above was read")
        if self._has_row_names():
            self.titles.insert(0, "")
            self.notes.append("the header is one cell short, so the first column names the rows")
        self.bare = self._header_looks_like_data()

    def number_columns(self) -> None:
        """Call the columns "1", "2" and so on. A `bare` header becomes the first row."""
        if self.bare:
            padding = [""] * (self.cells.shape[1] - len(self._header))
            first = pd.DataFrame([[*self._header, *padding]], index=[self.header_row], dtype=object)
            self.cells = pd.concat([first, self.cells])
            self._lengths = self._lengths.reindex(self.cells.index, fill_value=len(self._header))
            self.notes.append(f"row {self.header_row} was read as data, not as a header")
        self.titles = [str(place + 1) for place in range(len(self.titles))]

    def find(self, name: str) -> int | None:
        """Return the place of the column with this name, if there is one."""
        found = _positions(self.titles, name)
        if len(found) > 1:
            raise ValueError(f"row {self.header_row}: {len(found)} columns are named {name!r}")
        return found[0] if found else None

    def matching(self, pattern: str) -> list[int]:
        """Return the places of the columns with this name, in which * stands for any text."""
        if (place := self.find(pattern)) is not None:
            return [place]
        pattern = key(pattern).replace("[", "[[]")
        keys = enumerate(map(key, self.titles))
        return [i for i, title in keys if title and fnmatch.fnmatchcase(title, pattern)]

    def like(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the places of the columns whose titles fit a pattern."""
        return [i for i, title in enumerate(self.titles) if pattern.fullmatch(stem(title))]

    def use(self, places: Sequence[int]) -> None:
        """Mark these columns as read, and drop comments and empty rows."""
        self.used.update(places)
        comments = self._check_lengths()
        first = self.cells[places[0]]
        suspects = self.cells[first.isin([cell for cell in first.unique() if not tidy(cell)])]
        # Formulas that run on beside a table give errors there, which do not make a trial.
        empty = [
            number
            for number, row in zip(suspects.index, suspects.to_numpy(), strict=True)
            if all(not tidy(c) or (is_error(c) and i not in places) for i, c in enumerate(row))
        ]
        if empty := sorted({*empty, *comments}):
            self.cells = self.cells.drop(index=empty)
            self.notes.append(f"empty rows skipped: {len(empty)} (at {listing(empty)})")
        if self.cells.empty:
            raise ValueError(f"there are no trials below the header in row {self.header_row}")

    def _check_lengths(self) -> list[int]:
        """Refuse rows whose cells may have slipped under other titles, and return the comments."""
        width = len(self.titles)
        named = max(i for i, title in enumerate(self.titles) if title) + 1
        uneven = self._lengths[~self._lengths.isin([0, width])]
        rows = self.cells.loc[uneven.index].to_numpy()
        comments = []
        for number, length, row in zip(uneven.index, uneven, rows, strict=True):
            if length > width and _filled(row[named:]):
                advice = "; put numbers with commas in quotes" if self.delimiter == "," else ""
                raise ValueError(
                    f"row {number} has {length} cells, but the header has {width}{advice}"
                )
            if length > width:
                continue
            if row[0].startswith("# "):
                comments.append(number)
            elif self.delimiter == " " and 0 < _filled(row) < _filled(self.titles):
                raise ValueError(
                    f"row {number} has too few cells, and spaces do not show which is missing; "
                    "write NA for it"
                )
        return comments

    def _has_row_names(self) -> bool:
        """R's write.table starts each row with a name of its own, for which it writes no title."""
        top, width = self.cells.head(_TOP), len(self.titles)
        top = top.loc[[any(map(tidy, row)) for row in top.to_numpy()]]
        if len(top) < 3 or (self._lengths.loc[top.index] != width + 1).any():
            return False
        return top[0].is_unique and all(map(tidy, top[width]))

    def _header_looks_like_data(self) -> bool:
        """Tell whether the titles include a number, and no word that stands over numbers."""
        for title, below in zip(self.titles, self.cells.head(_TOP).to_numpy().T, strict=False):
            is_word = title and not _is_number(title)
            if is_word and any(map(_is_number, below)) and title not in map(tidy, below):
                return False
        return any(map(_is_number, self.titles))


def open_table(path: Path, names: Sequence[str], options: Options) -> Table:
    """Find the table whose header has all `names`, or at least the first, or else any table."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)  # a pipe has no size
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB")
    # The suffix would not do: instruments export text as .xls.
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(data, names, options.sheet)
    if options.sheet is not None:
        raise ValueError("a sheet was named, but this is not a workbook")
    if data.startswith(b"\x93NUMPY"):
        frame = pd.DataFrame(np.load(io.BytesIO(data)))
        frame = frame.apply(lambda c: c.map(bytes.decode) if isinstance(c.get(0), bytes) else c)
        frame = frame.rename(columns={i: f"column {i + 1}" for i in range(frame.shape[1])})
        return _from_text(frame.to_csv(sep="\t", na_rep="NA", index=False), names)

    encoding = options.encoding or _detect(data)["encoding"]
    if encoding is None:
        raise ValueError("neither text nor a workbook, MAT or NWB; if it is text, give --encoding")
    try:
        text = data.decode(encoding, "backslashreplace" if encoding == "cp1252" else "strict")
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"not text in the encoding {encoding!r}: {error}") from None
    table = _from_text(text.lstrip("\ufeff"), names)
    if encoding == "cp1252" and not options.encoding and not text.isascii():
        table.notes.append("read as Windows-1252; if names look wrong, give --encoding")
    return table


def _from_text(text: str, names: Sequence[str]) -> Table:
    text = re.sub("\r+\n?" if "\r\r\n" in text else "\r\n?", "\n", text)
    if text.count("\n") > MAX_ROWS + _TOP:
        raise ValueError(f"the file has more rows than the limit of {MAX_ROWS:,}")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"row {row} holds a NUL byte, so this is neither text nor a workbook")
    top = text.split("\n", _TOP)[:_TOP]
    number, delimiter = _header_by_names(top, names) or _header_by_shape(top, names)
    header = _split_line(top[number - 1], delimiter)
    if top[number - 1].startswith("#") and delimiter not in "".join(top[number:]):
        delimiter = _usual_delimiter(top[number:])  # NumPy writes the header as it was typed
    body = "".join(text.split("\n", number)[number:])
    cells, lengths = _split(body, delimiter, number + 1, len(header))
    return Table(number, header, cells, lengths, delimiter)


def _split(text: str, delimiter: str, first: int, width: int) -> tuple[pd.DataFrame, list[int]]:
    """Return the cells of rows that are numbered from `first`, and how many each row has."""
    unclosed = "a quotation mark opens here and swallows the rows below"
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # StringIO takes 4 times the space
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    shared = lru_cache(10_000)(str)  # equal cells become one object, which saves memory
    flat: list[str] = []
    lengths, numbers = [], [first]
    try:
        for row in reader:
            if first + reader.line_num > numbers[-1] + 1:
                inner_lines = [line for cell in row for line in cell.split("\n")[1:]]
                if any(line.count(delimiter) >= width - 1 for line in inner_lines):
                    raise ValueError(f"row {numbers[-1]}: {unclosed}")
            flat += map(shared, row)
            lengths.append(len(row))
            numbers.append(first + reader.line_num)
    except csv.Error:
        raise ValueError(f"row {numbers[-1]}: a cell is too long, or {unclosed}") from None

    widest = max([width, *lengths])
    if len(lengths) * widest > len(flat) + _MAX_CELLS:
        raise ValueError(f"the table has more empty cells than the limit of {_MAX_CELLS:,}")
    cells = np.full((len(lengths), widest), "", dtype=object)
    cells[np.less.outer(np.arange(widest), lengths).T] = np.array(flat, dtype=object)
    return pd.DataFrame(cells, np.array(numbers[:-1], int), dtype=object, copy=False), lengths


def _split_line(line: str, delimiter: str) -> list[str]:
    """Split one line, without the comment sign that NumPy puts before a header."""
    line = line.removeprefix("# ").rstrip(" ")
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]  # too long for a cell, so no header


def _header_by_names(top: list[str], names: Sequence[str]) -> tuple[int, str] | None:
    """Return the number of the first line that has all these names, and its delimiter."""
    if len(names) < 2:
        return None  # one word may as well stand in a title
    for number, line in enumerate(top, start=1):
        if any(map(str.isalpha, line)) or not any(map(str.isalpha, "".join(names))):
            for delimiter in _DELIMITERS:
                if _holds(_split_line(line, delimiter), names):
                    return number, delimiter
    return None


def _header_by_shape(top: list[str], names: Sequence[str]) -> tuple[int, str]:
    delimiter = _usual_delimiter([line for line in top if not line.startswith("#")])
    rows = [[] if line.startswith("# ") else _split_line(line, delimiter) for line in top]
    number = _likeliest_header(rows, names[:1])
    # A comment just above bare data is their header, if it has a title for each column.
    if number > 1 and top[number - 2].startswith("# "):
        comment, row = _split_line(top[number - 2], delimiter), rows[number - 1]
        named = bool(names) and _holds(row, names[:1])
        if _filled(comment) == _filled(row) > 1 and not named and any(map(_is_number, row)):
            number -= 1
    return number, delimiter


def _usual_delimiter(lines: list[str]) -> str:
    """Return the first delimiter that most lines have. A single column has none."""
    lines = [line.strip(" ") for line in lines if line.strip()]
    for delimiter in _DELIMITERS:
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            return delimiter
    return "\t"


def _likeliest_header(rows: Sequence[Row], names: Sequence[str]) -> int:
    """Return the number of the widest row with these names, or else of the table's first row."""
    widths = {number: width for number, row in enumerate(rows, start=1) if (width := _filled(row))}
    if not widths:
        raise ValueError("the file is empty")
    if named := [number for number in widths if names and _holds(rows[number - 1], names)]:
        return max(named, key=lambda number: widths[number])
    usual = max(statistics.multimode(widths.values()))
    # R's header lacks the column of row names, so it may be one cell short.
    return next(n for n, width in widths.items() if width >= min(usual, max(usual - 1, 2)))


def _from_workbook(data: bytes, names: Sequence[str], sheet: str | None) -> Table:
    try:
        # pandas.read_excel wraps this reader, but takes five times as long if a stray cell is far.
        book = CalamineWorkbook.from_filelike(_prepared(data))
        chosen = [name for name in book.sheet_names if not sheet or key(name) == key(sheet)]
        if not chosen:
            raise ValueError(f"no sheet is named {sheet!r}; there are {listing(book.sheet_names)}")
        grids = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in chosen}
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"not a readable workbook, or protected by a password: {error}") from None

    for wanted in (names, names[:1], []):
        found = [n for n in grids if any(_holds(r, wanted) and _filled(r) for r in grids[n][:_TOP])]
        if found:
            break
    else:
        raise ValueError("the file is empty")
    if len(found) > 1:
        raise ValueError(f"the sheets {listing(found)} all hold trials; choose with --sheet")
    rows = grids[found[0]]
    number = _likeliest_header(rows[:_TOP], wanted)
    # A stray cell may leave a million empty rows above it.
    body = {n: row for n, row in enumerate(rows, 1) if n > number and row.count("") < len(row)}
    cells = pd.DataFrame(list(body.values()), list(body), range(len(rows[0])), dtype=object)
    table = Table(number, rows[number - 1], cells, cells.shape[1], None)
    if b"xl/workbook.xml" not in data and number + len(body) < len(rows):
        table.notes.append("in this format a row of error values looks empty; xlsx shows them")
    if len(book.sheet_names) > 1:
        table.notes.append(f"read the sheet {found[0]!r}")
    return table


def _prepared(data: bytes) -> io.BytesIO:
    """Check a workbook's size, and turn its errors and uncalculated formulas into text.

    Calamine returns both as empty cells, which would pass for missing counts. openpyxl shows them,
    but is 20 times slower, and needs a second pass for the formulas.
    """
    if not data.startswith(b"PK"):
        return io.BytesIO(data)
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(packed, "w") as copy:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError("the workbook unpacks to more than the limit of 1 GB")
        parts = {name: archive.read(name) for name in archive.namelist()}
        stale = b"fullCalcOnLoad" in parts.get("xl/workbook.xml", b"")
        for name, part in parts.items():
            if name == "xl/workbook.bin":
                raise ValueError("xlsb cannot be read; save the workbook as xlsx")
            is_sheet = re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)
            if is_sheet or name == "content.xml":
                # Calamine allocates a rectangle around all cells, and aborts Python if that fails.
                row, column = _xlsx_reach(part) if is_sheet else _ods_reach(part)
                limit = _MAX_CELLS if is_sheet else _MAX_CELLS // 3  # it makes copies of ods
                if row * column > limit:
                    raise ValueError(
                        f"a sheet reaches to row {row} and column {column}, past the limit of "
                        f"{limit:,} cells; copy the trials to a new workbook"
                    )
            copy.writestr(name, _expose(part, stale) if is_sheet else part)
    packed.seek(0)
    return packed


def _xlsx_reach(xml: bytes) -> tuple[int, int]:
    letters = set(re.findall(rb""" r=["']([A-Z]+)\d+["'][^<>/]*>""", xml))
    columns = (sum((c - 64) * 26**k for k, c in enumerate(reversed(name))) for name in letters)
    rows = map(int, re.findall(rb""" r=["'](\d+)["'][^<>/]*>""", xml))
    return max(rows, default=1), max(columns, default=1)


def _ods_reach(xml: bytes) -> tuple[int, int]:
    row = column = height = width = 0
    for kind, attributes in re.findall(rb"<table:table(|-row|-cell)([\s/>][^<]*)", xml):
        repeated = re.search(rb"-repeated=.(\d+)", attributes)
        step = int(repeated[1]) if repeated else 1
        row = row + step * (kind == b"-row") if kind else 0
        column = column + step if kind == b"-cell" else 0
        if b"value-type" in attributes:
            height, width = max(height, row), max(width, column)
    return height, width


def _expose(xml: bytes, stale: bool) -> bytes:
    """Rewrite one sheet. `stale` says that the workbook asks to be recalculated when opened."""
    xml = _ERROR_TYPE.sub(b't="str"', xml)
    if b"f>" not in xml:
        return xml
    # Some programs that write workbooks give every formula the value 0.
    zeros = stale and all(cell["value"] == b"0" for cell in _FORMULA_CELL.finditer(xml))

    def marked(cell: re.Match[bytes]) -> bytes:
        kind = _TYPE.search(cell["attributes"])
        # A formula may rightly give empty text.
        if not zeros and (cell["value"] or (kind and kind[1] == b"str")):
            return cell[0]
        prefix, attributes = cell["prefix"], _TYPE.sub(b"", cell["attributes"])
        value = b"<%bv>%b</%bv>" % (prefix, UNCALCULATED.encode(), prefix)
        return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, value, prefix)

    return _FORMULA_CELL.sub(marked, xml)


def tidy(cell: Any) -> str:
    """Return a cell as text, with single spaces inside it and none around."""
    text = str(cell)
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    return " ".join(text.split())


def is_error(cell: Any) -> bool:
    """Tell whether a cell holds a spreadsheet's error value, such as #DIV/0!."""
    if not isinstance(cell, str) or ("#" not in cell and ":" not in cell):
        return False
    return bool(_ERROR.fullmatch(tidy(cell)))


@lru_cache(maxsize=10_000, typed=True)
def key(name: Any) -> str:
    """Return a name without what does not matter: case, spacing and a comment sign."""
    spaced = re.sub(r"_|(?<=[^\W\d])\.(?=[^\W\d])", " ", str(name))  # R writes dots for spaces
    return tidy(spaced).lstrip("# ").casefold()


@lru_cache(maxsize=10_000, typed=True)
def stem(title: Any) -> str:
    """Return the key of a title without its unit: "cost" for "Cost (ATP)"."""
    return match[1] if (match := WITH_UNIT.fullmatch(key(title))) else key(title)


def _is_number(cell: Any) -> bool:
    """Tell whether a cell looks like data, and not like a title."""
    return bool(_NUMBER.fullmatch(tidy(cell)))


def _positions(titles: Row, name: str) -> list[int]:
    """Find `name`, or failing that, `name` with a unit in brackets, or a synonym of it."""
    wanted = key(name)
    if exact := [i for i, title in enumerate(titles) if key(title) == wanted]:
        return exact
    stems = [stem(title) for title in titles]
    if wanted in stems or wanted not in _SYNONYMS:
        return [i for i, found in enumerate(stems) if found == wanted]
    return [i for i, found in enumerate(stems) if _SYNONYMS[wanted].fullmatch(found)]


def _holds(cells: Row, names: Sequence[str]) -> bool:
    """Tell whether this row has all these names."""
    return all(_positions(cells, name) for name in names)


def _filled(row: Row) -> int:
    """Count a row's cells that are not empty."""
    return sum(bool(tidy(cell)) for cell in row)
