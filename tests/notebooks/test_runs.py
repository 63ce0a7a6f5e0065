"""Outputs are used again exactly while nothing that made them has changed."""

import json
import os
import shutil
from pathlib import Path

import h5py
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import effcode
from effcode.cli import main
from effcode.notebooks import Runs, _runs

# Each path is computed, and leads out of the book.
START = """\
import os, pathlib, subprocess, sys
def far(name): return pathlib.Path.cwd().parents[1] / "far" / name
"""
CODE = {
    "reads": """
from effcode import plotting
plotting.glue('value', int(far('a.txt').read_text()))
""",
    "tries": """
import contextlib, h5py, sqlite3
h5py.File(str(far('b.h5')))['x'][()]
sqlite3.connect(str(far('c.db')))
far('missing').exists(), os.path.isfile(str(far('absent'))), list(far('folder').glob('*.csv'))
with contextlib.suppress(FileNotFoundError): open(str(far('optional')))
sys.path.append(str(far('modules')))
import mine
with contextlib.suppress(ImportError): import extra
""",
    "names": """
import ctypes
def c_open(path): return ctypes.CDLL(None).open(path.encode(), 0)
c_open('../../far/literal.png')
image = f"{far('variable')}.png"
c_open(image);
""",
    "starts": """
import loky
loky.ProcessPoolExecutor(1).submit(lambda: far('worker.txt').read_text()).result()
command, variables = f"cat {far('shell.txt')}; : s3cret", os.environ | {'TOKEN': 's3cret'}
subprocess.run(command, env=variables, shell=True, capture_output=True);
""",
    "writes": """
import tempfile, xarray
xarray.Dataset({'x': 1}).to_netcdf(far('own.nc'), engine='h5netcdf')
if not far('memo').exists(): far('memo').write_bytes(os.urandom(8))
far('memo').read_bytes()
pathlib.Path('figure.pdf').write_bytes(os.urandom(8))
os.listdir(far('out')), far('out/new').write_text('')
with tempfile.NamedTemporaryFile() as file: open(file.name).read()
from effcode.files import cache_folder
(cache_folder() / 'fused' / 'kernel.so').exists()
""",
    "paper": "from effcode.papers.koren2024.experiments import study; study.load('beta');",
}
PAGES = [f"book/part/{name}" for name in CODE]


def write(root, name, code, text="# Title\n\nIt is {glue:text}`value`."):
    notebook = new_notebook(cells=[new_markdown_cell(text), new_code_cell(START + code)])
    nbformat.write(notebook, root / "book" / "part" / f"{name}.ipynb")


def put(root, name, text="42"):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_text(text)


def runs(root):
    return Runs(root, root / "_build" / "executed")


def stale(root):
    return {page.removeprefix("book/part/") for page in runs(root).stale(PAGES)}


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    root = tmp_path_factory.mktemp("executed")
    for name in ("a.txt", "worker.txt", "shell.txt", "folder/a.csv", "out/old", "modules/mine.py"):
        put(root, f"far/{name}", "41")
    for name in ("book/part/data.bin", "far/literal.png", "far/variable.png"):
        put(root, name, "41")
    put(root, "far/c.db", "")
    with h5py.File(root / "far" / "b.h5", "w") as file:
        file["x"] = 1
    for name, code in CODE.items():
        write(root, name, code)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EFFCODE_CACHE", str(root / "cache"))
        assert stale(root) == set(CODE)
        one_by_one = runs(root)
        one_by_one.cores = 1
        one_by_one.run(PAGES)
        yield root


@pytest.fixture
def root(executed, tmp_path):
    shutil.copytree(executed, tmp_path / "saved")
    yield executed
    shutil.rmtree(executed)
    shutil.move(tmp_path / "saved", executed)


def test_new_prose_needs_no_run_and_stands_beside_the_old_outputs(root):
    write(root, "reads", CODE["reads"], "# New")
    put(root, "book/part/page.md", "# Added")
    assert stale(root) == set()
    text, code = runs(root).notebook("book/part/reads")["cells"]
    assert text["source"] == "# New" and "41" in json.dumps(code["outputs"])


def test_new_code_never_gets_the_old_outputs(root):
    write(root, "reads", "2")
    assert stale(root) == {"reads"}
    with pytest.raises(ValueError, match="not been run"):
        runs(root).notebook("book/part/reads")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("far/a.txt", {"reads"}),
        ("far/b.h5", {"tries"}),
        ("far/c.db", {"tries"}),
        ("far/missing", {"tries"}),
        ("far/absent", {"tries"}),
        ("far/optional", {"tries"}),
        ("far/folder/new.csv", {"tries"}),
        ("far/modules/mine.py", {"tries"}),
        ("far/modules/extra.py", {"tries"}),
        ("far/literal.png", {"names"}),
        ("far/variable.png", {"names"}),
        ("far/worker.txt", {"starts"}),
        ("far/shell.txt", {"starts"}),
        ("far/memo", {"writes"}),
        ("far/own.nc", {"writes"}),
        ("book/part/data.bin", set(CODE)),
        ("_build/executed/book/part/reads.json", {"reads"}),
        ("far/unread.txt", set()),
        ("far/modules/notes.txt", set()),
        ("far/folder/.a.csv.swp", set()),
        ("book/_static/book.css", set()),
        ("cache/fused/kernel.so", set()),
    ],
)
def test_a_file_concerns_those_who_have_read_it_or_looked_for_it(name, expected, root):
    put(root, name)
    assert stale(root) == expected


def test_no_argument_or_variable_of_a_command_is_kept(root):
    assert "s3cret" not in (root / "_build/executed/book/part/starts.json").read_text()


def test_contents_count_and_times_do_not(root):
    os.utime(root / "far" / "a.txt", (0, 0))
    (root / "far" / "b.h5").unlink()
    assert stale(root) == {"tries"}


def test_a_copy_of_the_book_does_not_go_by_the_files_of_the_original(root, tmp_path):
    copy = shutil.copytree(root, tmp_path / "copy")
    put(copy, "far/a.txt")
    assert "reads" in stale(copy)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("plotting/__init__.py", {"reads", "paper"}),
        ("papers/koren2024/stored/beta.nc", {"paper"}),
        ("papers/koren2024/stored/jitter.nc", set()),
        ("cli/_run.py", set()),
        ("notebooks/_runner.py", set(CODE)),
    ],
)
def test_a_change_of_the_package_concerns_those_who_use_it(name, expected, root, monkeypatch):
    changed, state = Path(effcode.__file__).parent / name, _runs.state
    assert changed.is_file()
    monkeypatch.setattr(_runs, "state", lambda k, path: path == str(changed) or state(k, path))
    assert stale(root) == expected


def test_another_scale_or_another_library_concerns_all(root, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("EFFCODE_SCALE", "quick")
        assert stale(root) == set(CODE)
    (root / "site-packages" / "numpy-99.dist-info").mkdir(parents=True)
    monkeypatch.syspath_prepend(root / "site-packages")
    assert stale(root) == set(CODE)


def test_a_failure_a_warning_and_a_file_saved_during_the_run_leave_nothing_current(root, capfd):
    write(root, "tries", "import warnings; warnings.warn('careful')")
    write(root, "starts", "far('a.txt').write_text('42')")
    write(root, "paper", "from effcode.chapter import check; check(False, 'it holds')")
    one_by_one = runs(root)
    one_by_one.cores = 1
    with pytest.raises(RuntimeError, match="failed"):
        one_by_one.run(PAGES)
    assert "it holds" in capfd.readouterr().err
    assert stale(root) == {"reads", "tries", "paper"}


def export(root, folder, *options):
    return main(["notebooks", str(folder), "--book", str(root), *options])


def test_the_command_updates_its_own_files_and_keeps_the_readers(root, tmp_path, capsys):
    folder = tmp_path / "my notebooks"
    assert export(root, folder) == 0
    assert "It is 41." in (folder / "part" / "reads.ipynb").read_text(encoding="utf-8")
    (folder / "part" / "tries.ipynb").write_text("mine")
    write(root, "reads", CODE["reads"], "# Title\n\nNow {glue:text}`value`.")
    assert export(root, folder, "--parts", "part") == 0
    assert "Now 41." in (folder / "part" / "reads.ipynb").read_text(encoding="utf-8")
    assert (folder / "part" / "tries.ipynb").read_text() == "mine"
    printed = capsys.readouterr().out
    assert "Kept your version of part/tries.ipynb" in printed and "Running" not in printed


def test_bad_input_to_the_command(root, tmp_path, capsys):
    def error(*arguments):
        assert export(*arguments) == 1
        return capsys.readouterr().err

    assert "choose from part" in error(root, tmp_path / "out", "--parts", "other")
    assert "not a folder" in error(root, root / "far" / "a.txt")
    assert "sources" in error(root, root / "book")
    assert "no notebooks" in error(tmp_path / "nowhere", tmp_path / "out")
    (root / "book" / "part" / "tries.ipynb").write_text("<<<<<<<")
    assert "tries.ipynb cannot be used" in error(root, tmp_path / "out")
