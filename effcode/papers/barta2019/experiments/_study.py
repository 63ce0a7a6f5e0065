"""The sweeps, at each scale of the book."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from effcode import sweeps
from effcode.models import mat
from effcode.papers.barta2019.experiments._conditions import (
    INHIBITION,
    SUBLINEAR,
    SYNTHETIC,
    VARIANTS,
    WINDOWS,
    as_in_drafts,
    intensities,
    sparse_intensities,
)
from effcode.papers.barta2019.experiments._cortex import CORTEX
from effcode.papers.barta2019.experiments._protocols import (
    alternation_block,
    cortex_block,
    cortex_spontaneous_block,
    pairs_block,
    spontaneous_block,
    time_step_block,
)

_PUBLISHED = mat.Parameters()
_MODEL = sweeps.Definition(mat.build, _PUBLISHED)


def _pair_sweep(
    name: str,
    parameters: mat.Parameters,
    inhibition: Sequence[float],
    cells: Mapping[str, mat.Cell],
    windows: Sequence[int],
    *,
    levels: int,
    trials: int,
    block: int = 80,
) -> sweeps.Sweep:
    return sweeps.Sweep(
        name,
        pairs_block,
        grid={"B": inhibition, "anchor": range(levels)},
        trials=trials,
        block=block,
        model=_MODEL,
        settings={
            "A": intensities(levels),
            "parameters": parameters,
            "cells": tuple(cells.values()),
            "windows": windows,
        },
        coords={"cell": list(cells)},
    )


def _trials(point: Mapping[str, Any], usual: int) -> int:
    """Give four times the trials to the run with the commonest pair, no stimulus twice over."""
    return 4 * usual if point["anchor"] == 0 else usual


def _cortex_sweeps(scale: str, neuron: mat.Parameters) -> list[sweeps.Sweep]:
    """Return the sweeps of Fig. 9, with each rule for the resting threshold."""
    A = sparse_intensities() if scale == "quick" else intensities(100)
    trials = 80 if scale == "quick" else 800
    cells = {rule: tuple(named.values()) for rule, named in CORTEX.items()}
    shared = {"parameters": neuron, "cells": cells}
    coords = {"cell": list(CORTEX["printed"])}
    return [
        sweeps.Sweep(
            "cortex",
            cortex_block,
            grid={"rule": list(CORTEX), "B": [0.0], "anchor": range(len(A))},
            trials=functools.partial(_trials, usual=trials),
            block=80,
            model=_MODEL,
            settings=shared | {"A": A, "windows": WINDOWS[:1]},
            coords=coords,
        ),
        sweeps.Sweep(
            "cortex_spontaneous",
            cortex_spontaneous_block,
            grid={"rule": list(CORTEX)},
            trials=80,
            block=80,
            model=_MODEL,
            settings=shared | {"seconds": 20},
            coords=coords,
            units={"rate_mean": "Hz", "rate_var": "Hz^2"},
        ),
    ]


def _control_sweeps(scale: str, neuron: mat.Parameters) -> list[sweeps.Sweep]:
    """Return sweeps on one coarse grid, which differ in one choice of the simulation each."""
    A = sparse_intensities()
    counts = 160 if scale == "quick" else 1600
    showings = 2 if scale == "quick" else 20
    grid = {"B": [0.0, 0.8, 1.0], "anchor": range(len(A))}
    settings = {
        "A": A,
        "parameters": neuron,
        "cells": tuple(mat.CELLS.values()),
        "windows": (WINDOWS[0], WINDOWS[-1]),
    }
    sweep = functools.partial(
        sweeps.Sweep,
        trials=functools.partial(_trials, usual=counts),
        block=160,
        model=_MODEL,
        coords={"cell": list(mat.CELLS)},
    )
    as_drafted = settings | {"parameters": as_in_drafts(neuron)}
    return [
        sweep("time_step", time_step_block, {"dt": [0.1, 0.05]} | grid, settings=settings),
        sweep("draft", pairs_block, grid | {"B": [0.0]}, settings=as_drafted),
        sweep(
            "alternation",
            alternation_block,
            grid,
            trials=functools.partial(_trials, usual=counts // showings),
            block=80,
            settings=settings | {"skipped": 4, "counted": showings},
        ),
    ]


def _define(
    scale: str,
    neuron: mat.Parameters = _PUBLISHED,
    inhibition: Sequence[float] = INHIBITION,
    windows: Sequence[int] = WINDOWS,
) -> list[sweeps.Sweep]:
    """Return the sweeps. In a sweep of pairs, one trial is one count for every ordered pair.

    All follow `neuron`. The other settings are those of the sweep ``"pairs"``, whose stimuli last
    as long as its longest window if that exceeds ``neuron.window``.
    """
    if not all(window >= 1 and window == round(window) for window in windows):
        raise ValueError(f"windows must be whole numbers of ms, 1 or more, not {windows}")
    windows = tuple(round(window) for window in windows)
    designs: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "quick": (dict(levels=20, trials=160, block=160), dict(levels=20, trials=96, block=160)),
        "stored": (dict(levels=100, trials=800), dict(levels=34, trials=800)),
        "paper": (dict(levels=100, trials=800), dict(levels=100, trials=800)),
    }
    main, side = designs[scale]
    held = neuron.replace(window=max(neuron.window, *windows))
    sublinear = neuron.replace(B=SUBLINEAR.B, gamma=SUBLINEAR.gamma)
    many = {"RS": mat.CELLS["RS"]} | VARIANTS
    if neuron == _PUBLISHED:  # No chapter draws these, so a reader need not wait for them.
        many |= SYNTHETIC
    return [
        _pair_sweep("pairs", held, inhibition, mat.CELLS, windows, **main),
        _pair_sweep("sublinear", sublinear, [SUBLINEAR.B], mat.CELLS, WINDOWS[-1:], **main),
        _pair_sweep("thresholds", neuron, [0.0], many, WINDOWS[:1], **side),
        sweeps.Sweep(
            "spontaneous",
            spontaneous_block,
            trials=80,
            block=160,
            model=_MODEL,
            settings={"parameters": neuron, "cells": tuple(many.values()), "seconds": 20},
            coords={"cell": list(many)},
            units={"rate_mean": "Hz", "rate_var": "Hz^2"},
        ),
        *_cortex_sweeps(scale, neuron),
        *_control_sweeps(scale, neuron),
    ]


study = sweeps.Study("barta2019", _define, Path(__file__).parents[1] / "stored")


def study_for(
    neuron: mat.Parameters, *, B: float = INHIBITION[0], windows: Sequence[int] = ()
) -> sweeps.Study:
    """Return the study that follows a chapter's settings, to pass to ``analysis.load_pairs``.

    It reads the stored results where they apply, and otherwise simulates at the scale ``quick``.
    Chapters with the same settings share those simulations.

    Parameters
    ----------
    neuron
        The membrane, the synapses and the decay times of the threshold. Each class keeps its own
        jumps and resting threshold.
    B, windows
        An inhibition scaling factor, and coding windows in ms, to have beside the paper's.
    """
    if any(getattr(neuron, name) is not None for name in mat.Cell._fields):
        raise ValueError(
            "alpha_1, alpha_2 and omega belong to the classes; `neuron` cannot set them"
        )
    return study.with_settings(
        neuron=neuron, inhibition=sorted({*INHIBITION, B}), windows=sorted({*WINDOWS, *windows})
    )
