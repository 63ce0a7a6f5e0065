"""Hand figures, tables and numbers to the book's pages."""

import base64
import io
import re
import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from effcode.chapter import changes, check
from effcode.environment import building_book, checks_are_strict, scale_asked, under_nbval
from effcode.plotting._figures import EmptyPanelError, as_png, check_panels
from effcode.text import Html, as_text, format_number

_GLUE_PREFIX = "application/papermill.record/"


def publish(figure: Figure, label: str, *, data: Any = ()) -> None:
    """Check a figure, hand it to the page's ``glue:figure`` directive, and close it.

    In JupyterLab the figure appears below the cell. A line under it names the settings, prices
    and equations that a reader has changed.

    Parameters
    ----------
    figure
        The finished figure.
    label
        ``fig-<key>-<number>`` for a figure of a paper, as in ``"fig-koren2024-s3"``, and
        ``fig-<key>-<words>`` for one of our own.
    data
        The results of the sweeps that the figure shows, one or a list, as ``Study.load`` returned
        them. If any are not the stored ones, a line under the figure gives their scale.

    Raises
    ------
    ValueError
        If any panel shows no data, or one on the paper's list is missing. Importing
        ``effcode.papers`` supplies the lists. In a reader's notebook an empty panel gets a
        line of text instead.
    """
    if not re.fullmatch(r"fig(-[a-z0-9]+){2,}", label):
        raise ValueError(f"label {label!r} is not of the form fig-<key>-<number>, in lower case")
    width = round(16 * figure.get_figwidth())
    notes = change_notes() + scale_notes(data)
    if text := "\n".join(line for note in notes for line in textwrap.wrap(note, width)):
        figure.text(0.01, -0.01, text, va="top", fontsize=7, color="0.3", parse_math=False)
    png = as_png(figure)
    try:
        check_panels(figure, label)
    except EmptyPanelError as error:
        if not _in_readers_notebook():
            raise
        check(False, "every panel shows data", str(error))
    plt.close(figure)
    size = {"width": Image.open(io.BytesIO(png)).width // 2}
    _display(label, {"image/png": base64.b64encode(png).decode()}, {"image/png": size})


def _in_readers_notebook() -> bool:
    from IPython import get_ipython

    return get_ipython() is not None and not checks_are_strict()


def change_notes() -> list[str]:
    """A sentence on what a reader has changed, if anything."""
    return [f"Changed in this notebook: {'; '.join(found)}."] if (found := changes()) else []


def scale_notes(data: Any) -> list[str]:
    """A sentence for each scale, other than the stored one, among the results of sweeps."""
    sweeps: dict[str, set[str]] = {}
    for results in [data] if hasattr(data, "attrs") else data:
        attrs = getattr(results, "attrs", {})
        if not {"scale", "sweep"} <= attrs.keys():
            raise ValueError(
                f"this {type(results).__name__} has no attributes 'scale' and 'sweep': "
                "pass the results as Study.load returned them"
            )
        sweeps.setdefault(attrs["scale"], set()).add(attrs["sweep"])
    if under_nbval() and not changes() and (other := sweeps.keys() - {scale_asked()}):
        # A mistyped setting would otherwise put a few trials in the place of the stored ones.
        raise ValueError(f"the book's own settings give results of the scale {other.pop()!r}")
    meaning = {"quick": " (coarse grids, few trials)"}
    return [
        f"Simulated at the scale “{scale}”{meaning.get(scale, '')}: {', '.join(sorted(names))}."
        for scale, names in sorted(sweeps.items())
        if scale != "stored"
    ]


def table(rows: Iterable[Sequence[Any]], columns: Sequence[str], caption: str = "") -> str:
    """Lay out a table in the book's style.

    Parameters
    ----------
    rows
        One entry for each column. Text is shown as it is, and a number to three significant digits.
    columns, caption
        The headings, and a line above the table, as plain text.

    Returns
    -------
    str
        HTML, which a notebook renders when it is the last expression of a cell.
    """

    # DataFrame.to_html has no caption, pads a short row, and shows a line break as a backslash.
    def line(tag: str, entries: Sequence[Any]) -> str:
        if len(entries) != len(columns):
            raise ValueError(f"the row {entries!r} does not fit the {len(columns)} columns")
        cells = (f'<{tag} style="text-align:left">{escape(as_text(e))}</{tag}>' for e in entries)
        return f"<tr>{''.join(cells)}</tr>"

    above = f'<caption style="caption-side:top">{escape(caption)}</caption>' if caption else ""
    return Html(
        f'<table class="dataframe tex2jax_ignore mathjax_ignore">{above}'
        f"<thead>{line('th', columns)}</thead>"
        f"<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )


def glue(name: str, value: float | str, spec: str = "") -> None:
    """Hand a number to the page's prose, where the ``glue:text`` role inserts it.

    Parameters
    ----------
    name
        Unique within the notebook.
    value
        A number, or text that is inserted as it is.
    spec
        A format such as ``".1f"``; by default three significant digits. Powers of ten are
        written out.
    """
    if not isinstance(value, str):
        value = np.asarray(value).item()
        if not np.isfinite(float(value)):
            if not _in_readers_notebook():
                raise ValueError(f"the value of {name!r} is {value}")
            value = str(value)
    text = value if isinstance(value, str) else format_number(value, spec)
    # The page evaluates the text as a Python literal: unquoted, "3.10" would lose its zero.
    # A reader sees nothing below the cell; our JupyterLab extension puts the text into the prose.
    _display(name, {"text/plain": repr(text)} if building_book() else {}, {}, text=text)


def _display(name: str, data: dict[str, str], metadata: dict[str, Any], **more: str) -> None:
    """Emit MyST-NB's glue record. Its own `glue` imports Sphinx: 3 s of CPU in each notebook."""
    from IPython.display import display

    # The prefix hides the output below the cell.
    prefix = _GLUE_PREFIX if building_book() else ""
    record = {"scrapbook": {"name": name, "mime_prefix": prefix, **more}}
    display(
        {prefix + kind: content for kind, content in data.items()},
        raw=True,
        metadata=metadata | record,
    )
