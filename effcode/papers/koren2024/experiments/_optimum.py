"""The joint optimum of the six parameters: find it, confirm it, and explore the loss around it."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from effcode import sweeps
from effcode.models.efficient_ei import Parameters
from effcode.papers.koren2024.experiments._common import NUMERICS, STIMULATED, UNITS
from effcode.papers.koren2024.experiments._networks import ParameterSets
from effcode.papers.koren2024.experiments._optimiser import (
    STARTS,
    mean_loss,
    optimise,
    paired_trials,
    to_coordinates,
    to_values,
)
from effcode.papers.koren2024.experiments._search import RANGES
from effcode.papers.koren2024.experiments._trials import Results

_TABLE_1 = np.array(STARTS["Table 1"])


def _optimum(runs: xr.Dataset) -> NDArray[np.float64]:
    """The end of the run from Table 1. The other runs only check it."""
    return runs["end"].sel(start="Table 1").values


def _measured(p: Parameters, settings: ArrayLike, *dims: str, **block: Any) -> Results:
    """Paired trials at `settings`, which have the dimensions `dims` and then the six values."""
    settings = np.asarray(settings)
    terms = paired_trials(p, settings.reshape(-1, len(RANGES)), **block)
    results: Results = {"value": sweeps.Example(settings, *dims, "parameter")}
    for key, values in terms.items():
        results[key] = sweeps.PerTrial(values.reshape(-1, *settings.shape[:-1]), *dims)
    return results


def confirm(*, numerics: str, runs: xr.Dataset, parameters: Parameters, **block: Any) -> Results:
    """Table 1, the end of each run, and the optimum with its adaptation taken away."""
    unadapted = _optimum(runs).copy()
    unadapted[:2] = parameters.tau
    settings = [_TABLE_1, *runs["end"].values, unadapted]
    return _measured(parameters.replace(**NUMERICS[numerics]), settings, "candidate", **block)


def approach(
    *, fractions: Sequence[float], runs: xr.Dataset, parameters: Parameters, **block: Any
) -> Results:
    """Go from Table 1 towards the optimum: with all parameters, and then with each alone."""
    start, end = to_coordinates([_TABLE_1, _optimum(runs)], parameters)
    moves = np.vstack([end - start, np.diag(end - start)])
    points = start + moves[:, None, :] * np.array(fractions)[:, None]
    return _measured(parameters, to_values(points, parameters), "moved", "fraction", **block)


def stencil(size: int) -> NDArray[np.float64]:
    """Points that fix a quadratic: the centre, and a step either way along one or two axes."""
    axes = np.eye(size)
    points = [np.zeros(size), *axes, *-axes]
    for first, second in itertools.combinations(axes, 2):
        points += [first + second, first - second, second - first, -first - second]
    return np.array(points)


def surroundings(*, step: float, runs: xr.Dataset, parameters: Parameters, **block: Any) -> Results:
    """Paired trials on the `stencil` around the optimum."""
    offsets = step * stencil(len(RANGES))
    points = to_coordinates(_optimum(runs), parameters) + offsets
    results = _measured(parameters, to_values(points, parameters), "point", **block)
    return results | {"offset": sweeps.Example(offsets, "point", "parameter")}


def principal_directions(
    offsets: ArrayLike, losses: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Fit a quadratic, and return the eigenvalues and eigenvectors of its second derivatives.

    Parameters
    ----------
    offsets : array_like, shape (points, n)
        Where the loss was measured.
    losses : array_like, shape (points,)

    Returns
    -------
    curvatures : ndarray, shape (n,)
        From the flattest direction to the steepest.
    directions : ndarray, shape (n, n)
        One unit vector in each row, whose largest element is positive.
    """
    x = np.asarray(offsets, dtype=float)
    points, n = x.shape
    products = (x[:, :, None] * x[:, None, :] / 2).reshape(points, n * n)
    design = np.column_stack([np.ones(points), x, products])
    # Each mixed product stands twice, and the least-norm fit gives both the same coefficient.
    fit = np.linalg.lstsq(design, np.asarray(losses, dtype=float))[0]
    curvatures, columns = np.linalg.eigh(fit[1 + n :].reshape(n, n))
    largest = columns[np.abs(columns).argmax(axis=0), range(n)]
    return curvatures, (columns * np.sign(largest)).T


def walk(
    *,
    distances: Sequence[float],
    runs: xr.Dataset,
    around: xr.Dataset,
    parameters: Parameters,
    error_weight: float,
    **block: Any,
) -> Results:
    """Leave the optimum along each principal direction, to test the fit on new trials."""
    fitted = around.isel(step=0)
    losses = mean_loss({key: fitted[key].values for key in map(str, fitted)}, error_weight)
    _, directions = principal_directions(fitted["offset"], losses)
    offsets = directions[:, None, :] * np.array(distances)[:, None]
    points = to_coordinates(_optimum(runs), parameters) + offsets
    settings = to_values(points, parameters)
    results = _measured(parameters, settings, "direction", "distance", **block)
    return results | {"vector": sweeps.Example(directions, "direction", "parameter")}


def optimum_sweeps(scale: str, sets: ParameterSets, error_weight: float) -> list[sweeps.Sweep]:
    """With the authors' adaptation current; the optimiser also with the derived one, and none."""
    quick = scale == "quick"
    as_coded = sets.table_1.replace(adaptation_gain=sets.gain)
    starts = {"Table 1": STARTS["Table 1"]} if quick else STARTS
    effort = {"generations": 80, "candidates": 12, "repeats": 6}
    if quick:
        effort = {"generations": 30, "candidates": 8, "repeats": 1, "coarse": True}

    def optimiser(name: str, parameters: Parameters, **more: Any) -> sweeps.Sweep:
        return sweeps.Sweep(
            name,
            optimise,
            {"start": list(starts)},
            model=STIMULATED,
            settings={"starts": starts, "parameters": parameters, "error_weight": error_weight}
            | effort
            | more,
            coords={"parameter": list(RANGES)},
            fixed=True,
        )

    def near(
        runs: sweeps.Sweep,
        name: str,
        function: Callable[..., Results],
        grid: dict[str, Any],
        coords: dict[str, Any],
        trials: int,
        around: sweeps.Sweep | None = None,
        **settings: Any,
    ) -> sweeps.Sweep:
        return sweeps.Sweep(
            name,
            function,
            grid,
            trials=trials // 25 if quick else trials,
            block=20,
            model=STIMULATED,
            settings={"parameters": runs.settings["parameters"], **settings},
            needs={"runs": runs} | ({"around": around} if around else {}),
            coords={"parameter": list(RANGES), **coords},
            units=UNITS,
            fixed=function is surroundings,
        )

    runs, derived = optimiser("optimiser", as_coded), optimiser("optimiser_derived", sets.table_1)
    unadapted = optimiser("optimiser_unadapted", sets.table_1, adapts=False)
    numerics = {"numerics": ["paper"] if quick else list(NUMERICS)}
    compared = {"candidate": ["Table 1", *(f"from {start}" for start in starts), "no adaptation"]}
    fractions = [0, 0.5, 1] if quick else [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5]
    moves = {"moved": ["all", *RANGES], "fraction": fractions}
    distances = [-0.4, 0, 0.4] if quick else [-0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6]
    steps = {"step": [0.2, 0.1]}
    around = near(runs, "surroundings", surroundings, steps, {}, 50 if quick else 100)
    return [
        runs,
        derived,
        unadapted,
        near(runs, "confirmation", confirm, numerics, compared, 200),
        near(derived, "confirmation_derived", confirm, numerics, compared, 200),
        near(unadapted, "confirmation_unadapted", confirm, numerics, compared, 200),
        near(runs, "approach", approach, {}, moves, 100, fractions=fractions),
        around,
        near(
            runs,
            "directions",
            walk,
            {},
            {"distance": distances},
            100,
            around,
            distances=distances,
            error_weight=error_weight,
        ),
    ]
