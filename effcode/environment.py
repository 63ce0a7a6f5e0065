"""Where the code runs: in the build, under nbval, or for a reader."""

import os
import sys
from typing import TextIO

#: The variables that keep a new process's numerical libraries to one core.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

#: The variables of a kernel in the build. A progress bar would end up on the page.
BUILD_VARIABLES = {
    "EFFCODE_BUILDING_BOOK": "1",
    "TQDM_DISABLE": "1",
    "JUPYTER_PREFER_ENV_PATH": "1",
}


def building_book() -> bool:
    """Whether output ends up on a page of the book, as against in a reader's notebook or shell."""
    return bool(os.environ.get("EFFCODE_BUILDING_BOOK"))


def scale_asked() -> str:
    """The value of ``EFFCODE_SCALE``, unchecked; by default ``stored``."""
    return os.environ.get("EFFCODE_SCALE") or "stored"


def under_nbval() -> bool:
    """Whether a notebook runs as a test. nbval's tests are named after it."""
    return ".ipynb::" in os.environ.get("PYTEST_CURRENT_TEST", "")


def checks_are_strict() -> bool:
    """Whether a notebook runs in the build or under nbval."""
    return building_book() or under_nbval()


def progress_stream() -> TextIO:
    """Where a progress bar goes. Jupyter would show stderr in red, like an error."""
    return sys.stdout if "ipykernel.zmqshell" in sys.modules else sys.stderr
