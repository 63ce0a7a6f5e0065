"""``effcode efficiency``: information, capacity and bits per cost from recorded trials."""

import argparse
import json
import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from effcode import plotting, recordings
from effcode.files import replacing
from effcode.recordings import Analysis, Estimate, Trials
from effcode.text import printable

_QUANTITIES = {
    "information": "information, stimuli as recorded",
    "capacity": "capacity",
    "observed_efficiency": "efficiency, stimuli as recorded",
    "efficiency": "best efficiency",
}
# The flags that go to `read_cells` as they are.
_READING = """count cost by pool rate window spikes start stop ticks trial repeats complete layout
    sheet encoding keep_case"""
_PICTURES = ("png", "pdf", "svg")
_MOST_ROWS = 30
_MOST_CELLS_NAMED = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="NWB, MAT, npz, or a table (text, xlsx or npy) of at most 250 MB and 5 million rows",
    )
    parser.add_argument("--json", action="store_true", help="print an object, or a list for cells")
    parser.add_argument("--plot", type=Path, metavar="PICTURE", help="draw a .png, .pdf or .svg")

    about = "A COLUMN is a title, a number if there is no header, or the path of a MATLAB variable."
    add = parser.add_argument_group("what the file holds", about).add_argument
    several: dict[str, Any] = {"action": "append", "metavar": "COLUMN"}
    add("--stimulus", **several, help="default: stimulus; give it twice for two factors")
    add("--count", **several, help="default: count; several, or 'unit*', are a cell each")
    add("--rate", **several, help="rates in Hz, in place of counts")
    add("--window", type=float, metavar="SECONDS", help="the time over which --rate was measured")
    add("--cost", metavar="COLUMN", help="default: cost if it is there, and else the spike count")
    add("--by", metavar="COLUMN", help="what tells the cells apart")
    add("--cell", action="append", metavar="NAME", help="analyse only this cell")
    add("--pool", action="store_true", help="treat rows alike, whatever a column says")
    add("--trial", metavar="COLUMN", help="the number of the trial; default: trial")
    add("--layout", choices=recordings.LAYOUTS, help="what the columns of a wide table are")

    about = "An edge is a COLUMN, one with a shift such as onset+0.1, or a time within the trial."
    add = parser.add_argument_group("spike times", about).add_argument
    add("--spikes", metavar="FILE", help="a file, Phy folder, variable, or column of spikes")
    add("--start", metavar="COLUMN", help="count from here; in NWB, default: start_time")
    add("--stop", metavar="COLUMN", help="count up to here; in NWB, default: stop_time")
    add("--ticks", type=float, metavar="N", help="divide spike times by N, as 1000 for ms to s")
    add("--repeats", type=int, metavar="N", help="trials a stimulus, if silent ones have no row")
    add("--complete", action="store_true", help="every trial is listed, and was recorded")

    add = parser.add_argument_group("how the file is written").add_argument
    add("--sheet", help="which sheet of a workbook, or which table of intervals in NWB")
    add("--encoding", help="such as cp1250, if names come out wrong")
    add("--decimal", choices=["point", "comma"], help="the decimal mark, if it is ambiguous")
    add("--keep-case", action="store_true", help="A and a, or 1.1 and 1.10, are two stimuli")

    add = parser.add_argument_group("the analysis").add_argument
    add("--fixed-cost", type=float, default=0.0, metavar="COST", help="added for every trial")
    add("--spike-cost", type=float, metavar="COST", help="added for every spike")
    add("--unit", help="the unit of cost, such as ATP, for labels")
    add("--bin-width", type=int, default=1, metavar="N", help="pool N neighbouring counts")
    add("--seed", type=int, default=0, help="seeds the intervals and the p-value; default: 0")


def run(args: argparse.Namespace) -> int:
    if args.plot and args.plot.suffix[1:].lower() not in _PICTURES:
        raise ValueError(f"--plot {args.plot}: the name must end in .png, .pdf or .svg")
    cells = recordings.read_cells(
        args.file,
        stimulus=args.stimulus or "stimulus",
        decimal={"point": ".", "comma": ","}.get(args.decimal),
        **{name: getattr(args, name) for name in _READING.split()},
    )
    if args.cell:
        cells = _chosen(cells, args.cell)
    _tell("note", {name: trials.notes for name, trials in cells.items()})
    found = recordings.analyse_cells(
        cells,
        fixed_cost=args.fixed_cost,
        spike_cost=args.spike_cost,
        unit=args.unit,
        bin_width=args.bin_width,
        seed=args.seed,
        progress=True,
    )
    several = len(found) > 1 or bool(args.by and not args.cell)
    first = next(iter(found.values()))
    if args.json:
        records = [_record(name, cells[name], analysis) for name, analysis in found.items()]
        print(json.dumps(records if several else records[0], indent=2, allow_nan=False))
    else:
        report = _report_cells(found) if several else _report(first)
        encoding = sys.stdout.encoding or "utf-8"
        print(report.encode(encoding, "backslashreplace").decode(encoding))
    sys.stdout.flush()
    _tell("warning", {name: analysis.notes for name, analysis in found.items()})
    if args.plot:
        _save_plot(found if several else first, args.plot)
    return 0


def _text(label: Any) -> str:
    """Write the name of a cell or a stimulus, which may have several parts."""
    return printable(", ".join(map(str, label)) if isinstance(label, tuple) else str(label))


def _chosen(cells: dict[Any, Trials], wanted: list[str]) -> dict[Any, Trials]:
    names = {_text(name): name for name in cells if name is not None}
    for text in wanted:
        if text not in names:
            known = "; ".join(list(names)[:_MOST_ROWS]) or "the file names none"
            raise ValueError(f"--cell {text}: no such cell ({known})")
    return {names[text]: cells[names[text]] for text in wanted}


def _tell(kind: str, notes: Mapping[Any, Sequence[str]]) -> None:
    """Print each note once, with the cells that it is about, unless that is all of them."""
    cells_of: dict[str, list[str]] = {}
    for name, own in notes.items():
        for note in dict.fromkeys(own):
            cells_of.setdefault(printable(note), []).append(_text(name))
    for note, names in cells_of.items():
        which = f"cell {'; '.join(names)}: "
        if len(names) > _MOST_CELLS_NAMED:
            which = f"{len(names)} cells: "
        print(f"effcode: {kind}: {which if len(names) < len(notes) else ''}{note}", file=sys.stderr)


def _record(name: Any, trials: Trials, analysis: Analysis) -> dict[str, Any]:
    estimates = {quantity: getattr(analysis, quantity) for quantity in _QUANTITIES}
    stimuli = analysis.stimuli.reset_index().astype(object)
    return {
        **({} if name is None else {"cell": name}),
        "p_value": analysis.p_value,
        "p_uncorrected": analysis.p_uncorrected,
        "tuned": analysis.tuned,
        **{quantity: e and e.value for quantity, e in estimates.items()},
        "unit": analysis.unit,
        "intervals": {quantity: e and [e.low, e.high] for quantity, e in estimates.items()},
        "plug_in": {
            quantity: e.plug_in if e and math.isfinite(e.plug_in) else None
            for quantity, e in estimates.items()
        },
        "trials": len(trials),
        "trials_to_halve": analysis.trials_to_halve,
        "stimuli": stimuli.where(stimuli.notna(), None).to_dict("records"),
        "curve": analysis.curve.to_dict("records"),
        "notes": [*analysis.notes, *trials.notes],
    }


def _report(analysis: Analysis) -> str:
    stimuli = analysis.stimuli
    verdict = "The counts depend on the stimulus" if analysis.tuned else "No evidence of tuning"
    lines = [
        f"{verdict} (p = {analysis.p_value:.2g}, by shuffling the labels).",
        f"{stimuli['trials'].sum():,} trials of {len(stimuli)} stimuli. About "
        f"{analysis.trials_to_halve:,} in all would halve the interval of the information.",
        "",
        f"{'':<32}{'estimate':>10}{'95 % interval':>25}{'uncorrected':>13}",
    ]
    for name, title in _QUANTITIES.items():
        estimate = getattr(analysis, name)
        if estimate is None:
            lines.append(f"{title:<32}{'unbounded':>10}")
            continue
        interval = f"{estimate.low:.3g} to {estimate.high:.3g}"
        unit = f"bits per {_text(analysis.unit) if 'efficiency' in name else 'trial'}"
        lines.append(
            f"{title:<32}{estimate.value:>10.3g}{interval:>25}{estimate.plug_in:>13.3g}  {unit}"
        )
    listed = stimuli.reset_index().assign(stimulus=[_text(label) for label in stimuli.index])
    tables = {"Stimuli": listed.drop(columns=["p_capacity", "p_efficiency"])}
    if analysis.tuned:
        tables = {
            "Stimuli, and their best probabilities": listed,
            "Capacity within a budget of mean cost": analysis.curve[["budget", "capacity"]],
        }
    for title, table in tables.items():
        text = table.to_string(
            index=False,
            max_rows=_MOST_ROWS,
            na_rep="-",
            formatters=dict.fromkeys(["p_capacity", "p_efficiency"], "{:.3f}".format),
            float_format="{:.4g}".format,
        )
        lines += ["", title + (" (--json lists all)" if len(table) > _MOST_ROWS else ""), text]
    return "\n".join(lines)


def _report_cells(cells: dict[Any, Analysis]) -> str:
    def with_interval(e: Estimate | None) -> str:
        return f"{e.value:.3g} ({e.low:.2g} to {e.high:.2g})" if e else "unbounded"

    unit = _text(next(iter(cells.values())).unit)
    rows = [
        {
            "cell": _text(name),
            "trials": analysis.stimuli["trials"].sum(),
            "p": f"{analysis.p_value:.2g}",
            "tuned": "yes" if analysis.tuned else "no evidence",
            "information (bits)": with_interval(analysis.information),
            "capacity (bits)": with_interval(analysis.capacity),
            f"best bits per {unit}": with_interval(analysis.efficiency),
        }
        for name, analysis in cells.items()
    ]
    tuned = sum(analysis.tuned for analysis in cells.values())
    verdict = f"Evidence of tuning in {tuned} of" if tuned else "No evidence of tuning in any of"
    return (
        f"{verdict} {len(cells)} cells; p is corrected for their number (Holm).\n"
        "In brackets: each cell's own 95 % interval. --cell NAME shows one cell in full.\n\n"
        + pd.DataFrame(rows).to_string(index=False)
    )


def _save_plot(analysis: Analysis | dict[Any, Analysis], path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    with plt.rc_context(), replacing(path) as temporary:
        plotting.use_style()
        figure = recordings.plot(analysis)
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=200)
        plt.close(figure)
