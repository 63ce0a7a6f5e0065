"""How the build runs the notebooks."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxParallelError
from sphinx.util import logging

from effcode.environment import BUILD_VARIABLES, ONE_THREAD, scale_asked
from effcode.notebooks import Runs
from effcode.papers import KEYS

logger = logging.getLogger(__name__)


@functools.cache
def runs(app: Sphinx) -> Runs:
    """A part that is built alone shares its outputs with the whole book."""
    return Runs(Path(app.srcdir), Path(app.srcdir, "_build", "executed"))


@functools.cache
def mention_missing_compiler() -> None:
    from effcode import fused

    if not fused.available():
        logger.info(
            "No C++ compiler was found. The live simulations of the chapters will run on Brian2's "
            "much slower numpy target; stored results and solvers are not affected. "
            "Install g++ or clang++ to use the fused target.",
            color="yellow",
        )


def read_in_parallel(app: Sphinx) -> None:
    """Jupyter Book has no option for Sphinx's -j."""
    # This extension declares nothing, but acts only after all pages have been read.
    if numbering := app.extensions.get("sphinx_multitoc_numbering"):
        numbering.parallel_read_safe = True
    # sphinx_proof merges its data itself, but lacks this method.
    app.env.get_domain("prf").merge_domaindata = lambda pages, data: None
    if all(extension.parallel_read_safe for extension in app.extensions.values()):
        app.parallel = runs(app).cores


def simulate(pages: list[str]) -> None:
    """Fill the cache for whole parts. Notebooks would start their own workers, and show no bar."""
    scale = scale_asked()
    keys = [key for key in KEYS if f"book/{key}/99-scorecard" in pages]
    if scale in ("quick", "paper") and keys:
        command = [sys.executable, "-P", "-m", "effcode", "run", *keys, "--scale", scale]
        hidden = ("EFFCODE_BUILDING_BOOK", "TQDM_DISABLE")
        variables = {name: value for name, value in os.environ.items() if name not in hidden}
        if subprocess.run(command, env=variables).returncode:
            sys.exit("The build has stopped, because a simulation failed.")


def runner_applies(env: BuildEnvironment) -> bool:
    """The runner knows only the book's own settings."""
    settings = env.mystnb_config
    return (
        settings.execution_mode == "force"
        and settings.execution_timeout < 0
        and settings.execution_raise_on_error
        and not settings.execution_excludepatterns
        and not settings.execution_allow_errors
        and not settings.execution_in_temp
    )


def is_plain_notebook(path: Path) -> bool:
    try:
        metadata = json.loads(path.read_bytes())["metadata"] if path.suffix == ".ipynb" else {}
        return metadata["kernelspec"]["name"] == "python3" and not any(
            key in metadata for key in ("execution", "mystnb")
        )
    except (ValueError, KeyError, TypeError):
        return False


@functools.cache
def our_notebooks(app: Sphinx) -> list[str]:
    """The pages whose outputs are kept. MyST-NB runs any other notebook, in every build."""
    pages = sorted(app.env.found_docs) if runner_applies(app.env) else []
    return [page for page in pages if is_plain_notebook(Path(app.env.doc2path(page)))]


def execute(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> list[str]:
    """Run the notebooks whose outputs are stale, before Sphinx decides which pages to read."""
    try:
        if stale := runs(app).stale(our_notebooks(app)):
            mention_missing_compiler()
            simulate(stale)
            runs(app).run(stale)
    except (RuntimeError, ValueError) as error:
        # Not an exception, whose traceback would bury the notebook's.
        sys.exit(f"The build has stopped, because {error}.")
    logger.info(f"ran {len(stale)} of {len(our_notebooks(app))} notebooks")
    return []


def read_executed(app: Sphinx, page: str, source: list[str]) -> None:
    if page in our_notebooks(app):
        notebook = runs(app).notebook(page)
        notebook["metadata"]["mystnb"] = {"execution_mode": "off"}
        source[0] = json.dumps(notebook)


def show_failed_cell(app: Sphinx, error: Exception | None) -> None:
    """Of an error in a parallel worker, Sphinx would print only the name of the notebook."""
    if isinstance(error, SphinxParallelError):
        print(error.traceback, file=sys.stderr)


def show_stderr(app: Sphinx, doctree: nodes.document) -> None:
    """MyST-NB reports only that a cell wrote to stderr, and not what."""
    for block in doctree.findall(nodes.literal_block):
        if "stderr" in block["classes"]:
            logger.warning(f"the cell wrote: {block.astext().strip()}", location=block)


def setup(app: Sphinx) -> None:
    os.environ.update(BUILD_VARIABLES)  # For the kernels that MyST-NB starts.
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    app.connect("builder-inited", read_in_parallel)
    app.connect("env-get-outdated", execute, priority=100)
    app.connect("source-read", read_executed)
    app.connect("doctree-read", show_stderr)
    app.connect("build-finished", show_failed_cell)
