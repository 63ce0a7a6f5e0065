"""The stimuli, windows and cells that the experiments use."""

import math

import numpy as np

from effcode.models import mat

#: The inhibition scaling factors B.
INHIBITION = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
#: The coding windows in ms. Each is the first part of a stimulus that lasts for the longest.
WINDOWS = (100, 200, 300, 400, 500)

_DECADES = 1.6

#: Inhibition that grows as a power of A, and ends where that of B = 0.4 does.
SUBLINEAR = mat.Parameters(B=1, gamma=round(np.log10(1 + 0.4 * (10**_DECADES - 1)) / _DECADES, 4))

#: The regular-spiking cell with one parameter lowered or raised, by names such as "omega=-69".
VARIANTS = {
    f"{name}={value:g}": mat.CELLS["RS"]._replace(**{name: value})
    for name, values in {"alpha_2": (1.0, 4.0), "omega": (-69.0, -61.0), "alpha_1": (10.0,)}.items()
    for value in values
}

#: 34 thresholds drawn at random, from ranges of our choice. `CORTEX` has measured ones.
SYNTHETIC = {
    f"synthetic {index}": mat.Cell(*values)
    for index, values in enumerate(
        np.random.default_rng(0).uniform((10, 1, -69), (40, 4, -58), (34, 3)).round(2).tolist()
    )
}


def as_in_drafts(p: mat.Parameters) -> mat.Parameters:
    """Return `p` under the conditions of the authors' drafts.

    Their stimuli lasted 1 s. Their scheme added an event first and then let it decay for a step,
    which makes each conductance slightly smaller.
    """
    step_e, step_i = p.dt / p.tau_e, p.dt / p.tau_i
    return p.replace(
        window=1000,
        peak_e=p.peak_e * step_e / math.expm1(step_e),
        peak_i=p.peak_i * step_i / math.expm1(step_i),
    )


def sparse_intensities() -> np.ndarray:
    """Return 11 of the paper's 100 intensities.

    They lie closest below A = 6, where an efficient code has nearly all of its probability.
    """
    return intensities(100)[[*range(0, 49, 6), 66, 99]]


def intensities(levels: int) -> np.ndarray:
    """Return `levels` intensities A, evenly spaced in their logarithm from 1 to 39.8."""
    return np.logspace(0, _DECADES, levels)
