"""Read the trials in a file, whatever its format.

Tables go through `_tables`, `_columns` and `_layouts`; MAT, npz and NWB through `_arrays`.
All count spike times with `_spikes`, and end in a `_recording.Recording`.
"""

import os
from pathlib import Path
from typing import Any

from effcode.recordings import _arrays, _layouts
from effcode.recordings._recording import Options, format_of
from effcode.recordings._trials import Trials, listing

_READERS = {"MAT": _arrays.read, "npz": _arrays.read, "NWB": _arrays.read_nwb}


def read_cells(path: str | os.PathLike[str], **options: Any) -> dict[Any, Trials]:
    """Read the trials of every cell in a table (text, xlsx or npy), or a MAT, npz or NWB file.

    The options are the flags of ``effcode efficiency``, whose page in the manual has an example
    of each layout. A name is that of a column, whatever its case, spacing or unit in brackets, or
    the path of a MATLAB variable. A table may have up to 250 MB and 5 million rows.

    Parameters
    ----------
    path : path-like
        The file.
    stimulus : str or sequence of str, default "stimulus"
        Several names are factors, and give tuples as labels.
    count : str or sequence of str, default "count"
        Several names, or one with ``*``, are a cell each.
    cost : str, optional
        By default a table's column ``cost`` is used if it is there.
    by : str, optional
        What tells the cells apart. In a table, names such as ``007`` and ``1.10`` stay text.
    pool : bool, default False
        Treat rows alike, although a column such as ``unit`` or ``duration`` differs between them.
    rate : str or sequence of str, optional
        Rates in Hz, in place of `count`.
    window : float, optional
        The seconds over which `rate` was measured.
    spikes : str or path-like, optional
        Spike times, in place of `count`: a file, a folder of Phy or Kilosort, a variable, the
        column of a spike a row, or a table of units in NWB.
    start, stop : str or float, optional
        Spikes count from `start` up to, but not including, `stop`. Each is a name, a name with a
        shift (``"onset+0.1"``), or a number if times are measured within each trial. Windows of
        unequal length are cut to the shortest.
    ticks : float, optional
        Spike times are divided by this, to bring them to the unit of `start` and `stop`.
    trial : str, optional
        The column of trial numbers; by default ``trial``.
    repeats : int, optional
        For a spike a row: the trials of each stimulus, so that those without a row count as 0.
    complete : bool, default False
        Every trial is listed, and was recorded, whatever their numbers or a long silence suggest.
    layout : {"cell-columns", "stimulus-columns", "stimulus-rows", "raster"}, optional
        What the columns of a wide table are, if their titles do not show it.
    sheet : str, optional
        The sheet of a workbook, or the table of intervals in an NWB file.
    encoding : str, optional
        Needed for text that is not UTF-8, UTF-16, UTF-32 or Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if the file leaves open what ``1,234`` or ``1.234`` means.
    keep_case : bool, default False
        Treat stimuli such as ``A`` and ``a``, or ``1.1`` and ``1.10``, in a table as different.

    Returns
    -------
    dict
        `Trials` by the name of the cell, which is None if the file holds one and names none.
        Their ``notes`` say what was skipped, merged or assumed.

    Raises
    ------
    ValueError
        For a bad cell, with its row, or for a file that is ambiguous, with what it holds.
    """
    given = Options(**options)
    try:
        return _READERS.get(format_of(Path(path)), _layouts.read)(Path(path), given)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read(path: str | os.PathLike[str], **options: Any) -> Trials:
    """Read a file that holds one cell. The options are those of `read_cells`.

    Returns
    -------
    Trials
        Its ``notes`` say what was skipped, merged or assumed.
    """
    cells = read_cells(path, **options)
    if len(cells) > 1:
        raise ValueError(f"{path} holds the cells {listing(list(cells))}; use read_cells")
    return next(iter(cells.values()))
