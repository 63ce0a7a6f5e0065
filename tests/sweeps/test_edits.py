"""A sweep notices an edit of whatever its function uses, and no other."""

import importlib
import json
import re
import runpy
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import brian2 as b2
import h5py
import numpy as np
import pytest
import xarray as xr

from effcode import costs, sweeps
from effcode.ingredients import Ingredients
from effcode.models import edited, mat
from effcode.sweeps import _journal

HEAD = """
import dataclasses, functools, threading, types, typing
import brian2 as b2, numpy as np, pandas as pd, xarray as xr
from effcode import costs, sweeps, targets
"""
# Each defines f(), which returns the number in the place of @.
PLACES = {
    "literal": "def f(): return @",
    "constant": "K = @\ndef f(): return K",
    "helper of a helper": "def h(): return @\ndef g(): return h()\ndef f(): return g()",
    "recursion": "def f(n=2): return f(n - 1) if n else @",
    "comprehension": "K = @\ndef f(): return [K for _ in range(1)][0]",
    "default": "def f(k=@): return k",
    "keyword default": "def f(*, k=@): return k",
    "closure": "f = (lambda k: lambda: k)(@)",
    "choice of closure": "g = [(lambda k: lambda: k)(k) for k in (2, 3)]\n"
    "a, b, c = *g, g[@ - 2]\ndef f(): return a() * b() * 0 + c()",
    "two lambdas on a line": "g = lambda: 2, lambda: 3\nf = g[@ - 2]",
    "partial": "f = functools.partial(lambda k: k, k=@)",
    "memo": "@functools.cache\ndef f(): return @",
    "library's wrapper": "@b2.check_units()\ndef f(): return @",
    "vectorised": "g = np.vectorize(lambda x: x * @)\ndef f(): return g(1)",
    "attribute of a function": "def f(): return f.k\nf.k = @",
    "dict": "P = {'a': [1, @]}\ndef f(): return P['a'][1]",
    "method of a dict": "get = {'a': @}.get\ndef f(): return get('a')",
    "large array": "A = np.ones(10**5); A[777] = @\ndef f(): return A.max()",
    "unit": "T = 1 * (b2.volt, b2.amp)[@ - 2]\ndef f(): return 2 + (T.dim != b2.volt.dim)",
    "table": "T = pd.DataFrame({'a': [@]})\ndef f(): return T.a[0]",
    "dataset": "T = xr.Dataset({'a': @})\ndef f(): return T.a.item()",
    "namespace": "P = types.SimpleNamespace(k=@, lock=threading.Lock())\ndef f(): return P.k",
    "class attribute": "class A: k = @\nclass B(A): pass\ndef f(): return B.k",
    "method": "class A:\n def m(self): return @\nf = A().m",
    "property": "class A:\n @property\n def k(self): return @\ndef f(): return A().k",
    "constructor": "class A:\n def __init__(self): self.k = @\ndef f(): return A().k",
    "factory": "@dataclasses.dataclass\nclass A: k: int = dataclasses.field("
    "default_factory=lambda: @)\ndef f(): return A().k",
    "named tuple": "class A(typing.NamedTuple): k: int = @\ndef f(): return A().k",
    "name in an equation": "k = @\ndef f():\n g = b2.NeuronGroup(1, 'v : 1')\n"
    " g.v = 'k + 0'\n b2.Network(g).run(0 * b2.ms)\n return g.v[0]",
    "bare name": "k = @\ndef f():\n g = b2.NeuronGroup(1, 'v : 1'); g.v = 'k'\n"
    " b2.Network(g).run(0 * b2.ms)\n return g.v[0]",
    "by its name": "def g(): return @\ndef f(): return globals()['g']()",
    "slots": "@dataclasses.dataclass(slots=True)\nclass A: k: int = @\ndef f(): return A().k",
    "unset field": "@dataclasses.dataclass\nclass A:\n k: int\n"
    " z: int = dataclasses.field(init=False)\na = A(@)\ndef f(): return a.k",
    "dict with attributes": "class A(dict): __getattr__ = dict.__getitem__\n"
    "a = A(k=@)\ndef f(): return a.k",
    "pattern": "import re\nR = re.compile('@')\ndef f(): return int(R.pattern)",
    "Equations": "E = b2.Equations('v = @ : 1')\ndef f(): return int(E['v'].expr.code)",
    "group": "G = b2.NeuronGroup(1, 'v : 1'); G.v = @; b2.Network(G).run(0 * b2.ms)\n"
    "def f(): return G.v[0]",
    "default clock": "b2.defaultclock.dt = @ * b2.ms\ndef f(): return b2.defaultclock.dt / b2.ms",
    "price": "costs.SPIKE_ATP = @\ndef f(): return costs.window_cost(1, 0, 1, rest=0)",
    "reused network": "K = @\ndef build():\n g = b2.NeuronGroup(1, 'v : 1', name='g'); g.v = K\n"
    " return b2.Network(g)\n"
    "def f(): return targets.reused(build, duration=b2.ms, target='numpy').run()['g'].v[0]",
}


def with_number(source, number):
    return re.sub(r"@(?![a-z])", str(number), source)


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Save and run a script that defines f, and return the sweep of it."""
    monkeypatch.setattr(costs, "SPIKE_ATP", costs.SPIKE_ATP)
    monkeypatch.setitem(b2.prefs, "codegen.target", "numpy")
    dt = b2.defaultclock.dt

    def sweep_of(source, **options):
        path = tmp_path / "script.py"
        path.write_text(f"{HEAD}{source}\ndef block(x): return {{'y': [float(f())]}}\n")
        return sweeps.Sweep("s", runpy.run_path(path)["block"], {"x": [0, 1]}, block=1, **options)

    yield sweep_of
    b2.defaultclock.dt = dt


def values(sweep, folder, **options):
    return set(sweeps.run(sweep, folder, **{"workers": 1} | options)["y"].values.ravel())


def token_for(sweep, folder):
    with pytest.raises(sweeps.StaleError) as raised:
        values(sweep, folder)
    return str(raised.value).split('"')[1]


@pytest.mark.parametrize("place", PLACES)
def test_an_edit_is_noticed_and_the_same_script_is_not(place, script, tmp_path):
    def sweep(number):
        return script(with_number(PLACES[place], number))

    assert values(sweep(2), tmp_path) == values(sweep(2), tmp_path, trials=2) == {2}
    with pytest.raises(sweeps.StaleError):
        values(sweep(3), tmp_path, trials=3)
    assert values(sweep(3), tmp_path, replace=True) == {3}


# Each reads a number from data/k.txt or data/k.h5. Only the last has the whole path in its code.
READERS = {
    "open": "def f(n='k'): return open(f'data/{n}.txt').read()",
    "NumPy": "def f(n='k'): return np.loadtxt(f'data/{n}.txt')",
    "pandas": "def f(n='k'): return pd.read_csv(f'data/{n}.txt', header=None)[0][0]",
    "h5py": "import h5py\ndef f(n='k'): return h5py.File(f'data/{n}.h5')['k'][()]",
    "memo": "@functools.cache\ndef f(n='k'): return np.loadtxt(f'data/{n}.txt')",
    "program": "import subprocess\ndef f(): return subprocess.check_output(['cat', 'data/k.txt'])",
}


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Work in a folder of its own, and return a function that saves a number there as data."""
    (tmp_path / "project" / "data").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "project")

    def write(number):
        Path("data/k.txt").write_text(str(number))
        with h5py.File("data/k.h5", "w") as file:
            file["k"] = number

    write(2)
    return write


@pytest.mark.parametrize(("reader", "workers"), [*((name, 1) for name in READERS), ("h5py", 2)])
def test_a_changed_data_file_is_noticed(reader, workers, script, save):
    sweep = script(READERS[reader])
    assert values(sweep, "results", workers=workers) == {2}
    save(3)
    with pytest.raises(sweeps.StaleError, match="data/k"):
        values(sweep, "results")
    assert values(sweep, "results", replace=True, workers=workers) == {3}
    assert values(sweep, "results", trials=2) == {3}


def test_data_may_be_saved_again_moved_or_deleted(script, save, tmp_path, monkeypatch):
    sweep = script(READERS["open"])
    values(sweep, "results")
    save(2)
    monkeypatch.chdir((tmp_path / "project").rename(tmp_path / "moved"))
    assert values(sweep, "results", trials=2) == {2}
    Path("data/k.txt").write_text("2.0")
    assert values(sweep, "results", harmless=token_for(sweep, "results")) == {2}
    Path("data/k.txt").unlink()
    assert values(sweep, "results") == {2}
    save(3)
    assert token_for(sweep, "results")


def test_blocks_from_mended_data_are_not_mixed_with_earlier_ones(save):
    def block(x):
        return {"y": [np.loadtxt(Path("data", "k.txt"), ndmin=1)[x]]}

    sweep = sweeps.Sweep("s", block, {"x": [0, 1]})
    with pytest.raises(sweeps.SweepError, match="IndexError"):
        values(sweep, "results")
    Path("data/k.txt").write_text("5 6")
    assert values(sweep, "results") == {5, 6}


def test_data_that_change_during_a_run_stop_it(script, save, monkeypatch):
    append = _journal.Journal.append

    def append_and_edit(journal, block, *rest):
        append(journal, block, *rest)
        if block.trials:
            time.sleep(0.02)  # The times of files are coarse.
            save(3)

    sweep = script(READERS["open"])
    with monkeypatch.context() as patch, pytest.raises(sweeps.StaleError):
        patch.setattr(_journal.Journal, "append", append_and_edit)
        values(sweep, "results")
    assert values(sweep, "results") == {3}


def test_what_the_function_writes_and_what_libraries_read_is_no_data(script, save):
    source = """
        import os, subprocess, time
        def f():
            print(time.time(), file=open("log.txt", "a"), flush=True)
            subprocess.run("sleep 0.02; date +%N > out.txt", shell=True)
            np.save("new.npy", time.time()), os.replace("new.npy", "scratch.npy")
            open("log.txt").read(), open("out.txt").read(), np.load("scratch.npy")
            open(__file__).read(), open(np.__file__).read(), open("/proc/uptime").read()
            return mat.simulate(mat.Parameters(A=0, window=1, warm_up=1))["count"][0]
        from effcode.models import mat
    """
    sweep = script(textwrap.dedent(source))
    for trials in (1, 2):
        data = sweeps.run(sweep, "results", trials=trials, workers=1)
        assert not [name for name in json.loads(data.ingredients) if name.startswith("the file")]


@pytest.mark.parametrize(
    "source",
    [
        "import os\ndef f(): return os.environ.get('GAIN', 2)",
        "from os import getenv\ndef f(): return getenv('GAIN', 2)",
        "from os import environ\nNAME = 'GAIN'\ndef f(): return environ.get(NAME, 2)",
    ],
)
def test_only_the_environment_variables_that_it_names_count(source, script, tmp_path, monkeypatch):
    assert values(script(source), tmp_path) == {2}
    monkeypatch.setenv("UNRELATED", "1")
    assert values(script(source), tmp_path, trials=2) == {2}
    monkeypatch.setenv("GAIN", "3")
    assert token_for(script(source), tmp_path)
    assert values(script(source), tmp_path, replace=True) == {3}


def test_comments_layout_and_what_is_not_used_cost_nothing(script, tmp_path):
    plain = "E = 'dv/dt = -v/ms : 1'\nOTHER = 1\ndef f(): return len(E[:2]) + 0"
    commented = '''
        costs.SPIKE_ATP = OTHER = 5
        E = "dv/dt = -v/ms : 1  # a leak"

        def f() -> int:
            """Two."""
            return (  # always
                len(E[:2])
                + 0
            )
    '''
    values(script(plain), tmp_path)
    assert values(script(textwrap.dedent(commented)), tmp_path, trials=2) == {2}


def test_what_a_run_itself_changes_is_no_edit(script, tmp_path):
    sweep = script("P = {'k': 2, 'calls': 0}\ndef f():\n P['calls'] += 1\n return P['k']")
    assert values(sweep, tmp_path) == values(sweep, tmp_path, trials=2) == {2}
    sweep.function.__globals__["P"]["k"] = 3
    with pytest.raises(sweeps.StaleError):
        values(sweep, tmp_path)


def test_what_one_sweep_changes_is_an_edit_for_another(tmp_path):
    held = {"g": 1}
    control = sweeps.Sweep("control", lambda: {"y": [held["g"]]})
    values(control, tmp_path)
    values(sweeps.Sweep("scan", lambda: held.update(g=6) or {"y": [0]}), tmp_path)
    with pytest.raises(sweeps.StaleError):
        values(control, tmp_path)


def test_a_memo_does_not_outlive_an_edit(script, tmp_path):
    sweep = script("K = 2\n@functools.cache\ndef f(): return K")
    values(sweep, tmp_path)
    sweep.function.__globals__["K"] = 3
    assert values(sweep, tmp_path, replace=True) == {3}


def test_a_reused_network_follows_its_constants_outside_a_sweep(script):
    names = script(with_number(PLACES["reused network"], 2)).function.__globals__
    before = names["f"]()
    names["K"] = 3
    assert (before, names["f"]()) == (2, 3)


def test_code_that_runs_is_not_mistaken_for_its_edited_file(script, tmp_path):
    old, new = script("def f(): return 2"), script("def f(): return 3")
    assert values(old, tmp_path) == {2}
    with pytest.raises(sweeps.StaleError):
        values(new, tmp_path)


def test_a_token_lets_one_edit_through(script, tmp_path):
    values(script("def f(): return 2"), tmp_path, trials=2)
    harmless = script("def f(): return abs(-2)")
    token = token_for(harmless, tmp_path)
    assert values(harmless, tmp_path, harmless=token) == {2}
    assert sweeps.run(harmless, tmp_path).attrs["trials"] == 2
    with pytest.raises(sweeps.StaleError):
        values(script("def f(): return 3"), tmp_path, harmless=token)
    with pytest.raises(ValueError, match="token"):
        values(harmless, tmp_path, harmless=True)


@pytest.mark.parametrize("replace", [False, True])
def test_blocks_of_a_function_that_raised_are_used_only_on_ones_word(tmp_path, caplog, replace):
    def sweep(function):
        return sweeps.Sweep("s", function, {"x": [1, 2, 3]})

    wrong, mended = (
        sweep(lambda x: {"y": [6 / (3 - x)]}),
        sweep(lambda x: {"y": [6 / (3 + x)]}),
    )
    for folder in ("anew", "kept"):
        with pytest.raises(sweeps.SweepError, match="ZeroDivision"):
            values(wrong, tmp_path / folder)
    assert values(mended, tmp_path / "anew", replace=replace) == {1.5, 1.2, 1}
    assert len(list(tmp_path.glob("anew/*.blocks"))) == (0 if replace else 1)
    assert values(mended, tmp_path / "kept", harmless=caplog.text.split('"')[1]) == {3, 6, 1}


def test_a_generator_that_workers_would_copy_is_refused(script, tmp_path):
    source = "rngs = [np.random.RandomState(0)]\ndef f(): return {} rngs[0].random()"
    with pytest.raises(sweeps.SweepError, match="'rngs'"):
        values(script(source.format("")), tmp_path)
    assert len(values(script(source.format("rngs[0].seed(1) or")), tmp_path)) == 1


def test_a_model_is_followed_without_a_definition_and_no_unused_price(monkeypatch):
    def digests():
        return Ingredients({"f": lambda: mat.simulate(mat.Parameters())}).digests

    before = digests()
    monkeypatch.setattr(costs, "SPIKE_ATP", 1.0)
    assert digests() == before
    with edited(mat, THRESHOLD_STEP=mat.THRESHOLD_STEP.replace("decay_1", "decay_2")):
        assert digests() != before


SETTINGS = """
import random
import my_helpers
from effcode.models import mat
b2.defaultclock.dt = 0.01 * b2.ms
b2.prefs.core.default_float_dtype = np.float32
costs.SPIKE_ATP = 5.0
my_helpers.GAIN, my_helpers.Config.gain, my_helpers.OPTIONS["gain"] = 7, 2, 0.5
tau = 2 * b2.ms

def everything(x):
    cell = b2.NeuronGroup(1, "dv/dt = (1 + x - v)/tau : 1", method="euler")
    b2.Network(cell).run(1 * b2.ms)
    b2.defaultclock.dt *= 2
    drawn = np.random.random(), random.random()
    set_above = costs.SPIKE_ATP, my_helpers.gain(), len(mat.MEMBRANE), cell.v[:].itemsize
    return {"y": sweeps.PerTrial([[cell.v[0], *set_above, *drawn]], "what")}
"""
HELPERS = """
import threading
GAIN, LOCK, NOTHING = 1, threading.Lock(), object()
OPTIONS = {"gain": 1}
class Config: gain = 1
def gain(given=NOTHING, *, options=OPTIONS):
    with LOCK:
        return GAIN * Config.gain * options["gain"] * @ if given is NOTHING else 0
"""


def test_workers_get_all_that_a_script_has_set(script, tmp_path, monkeypatch):
    def run(folder, workers):
        sweep = sweeps.Sweep("s", function, {"x": [0, 1, 2]})
        return sweeps.run(sweep, tmp_path / folder, workers=workers)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(b2.prefs, "core.default_float_dtype", np.float64)
    (tmp_path / "my_helpers.py").write_text(HELPERS.replace("@", "1"))
    function = script(SETTINGS).function.__globals__["everything"]
    with edited(mat, MEMBRANE="abc"):
        one, two = run("one", 1), run("two", 2)
    xr.testing.assert_identical(one, two)
    y = two["y"].values[:, 0]
    np.testing.assert_allclose(y[:, 0], np.arange(1, 4) * (1 - 0.995**100), rtol=1e-5)
    assert y[:, 1:5].tolist() == [[5, 7, 3, 4]] * 3 and len(set(y[:, 5:].ravel())) == 6

    (tmp_path / "my_helpers.py").write_text(HELPERS.replace("@", "100"))
    importlib.reload(sys.modules["my_helpers"])
    assert run("reloaded", 2)["y"].values[0, 0, 2] == 100
    del sys.modules["my_helpers"]


@pytest.mark.slow
def test_workers_refuse_a_file_that_was_edited_after_its_import(script, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_edited.py").write_text("def f(): return 1")
    sweep = script("from my_edited import f")
    (tmp_path / "my_edited.py").write_text("def f(): return 200")
    with pytest.raises(sweeps.SweepError, match="my_edited:f"):
        values(sweep, tmp_path, workers=2)


PORTABLE = """
import dataclasses, typing
from effcode.ingredients import Ingredients
NAMES = {"a", "b", "c"}
@dataclasses.dataclass(frozen=True)
class P:
    k: list = dataclasses.field(default_factory=lambda: [0.1])
    def twice(self): return [2 * x for x in self.k]
class T(typing.NamedTuple):
    n: int = 3
def f(x, p=P()):
    with open(f"{x!r:>{T().n}}") as file:
        return {name: p.twice() for name in NAMES if name in {"a", "z"}}, file
print(*Ingredients({"f": f}).digests.values())
"""


def test_digests_are_the_same_in_every_process_and_python(tmp_path):
    """They are in users' files. These came from Python 3.11, 3.12 and 3.13 alike."""
    (tmp_path / "portable.py").write_text(PORTABLE)
    printed = subprocess.check_output([sys.executable, tmp_path / "portable.py"], text=True)
    assert printed.split() == ["8f8d7a1b6009da45", "a89d04e90fd91a59", "fc930d63d0915a28"]
