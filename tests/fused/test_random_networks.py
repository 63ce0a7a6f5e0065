"""Small random networks, with the default settings, against Brian2's numpy target.

A seed decides a network's code. Its cases differ in sizes, connections and values, and so share a
kernel. Half of the seeds use only arithmetic that must agree to the last bit. For a long search:

    python tests/fused/test_random_networks.py search.log --minutes 60

That adds a line to the log for each seed, and goes on from the log's last seed when run again.
"""

import argparse
import gc
import logging
import multiprocessing
import os
import re
import tempfile
import time
import warnings
from pathlib import Path

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms
from brian2.core.variables import ArrayVariable
from brian2.devices.device import reset_device

import effcode.fused

CASES = 4
SLOTS = ["start", "groups", "thresholds", "synapses", "resets", "end"]
ROUND = [0.1, 0.1, 0.05, 0.2, 0.25, 0.3, 0.5, 1, 2, 0, -0.1]
ARITHMETIC = ["{} + {}", "{} - {}", "{}*{}", "0.5*{}", "{}/(2 + abs({}))", "clip({}, -1, 1)", "-{}"]
STEPS = ["{} // 0.1", "{} % 0.3", "3*{} // 1", "sign({})", "{}*int({} > 0.3)", "{}/({} - 0.25)"]
FUNCTIONS = ["tanh({})", "exp(-{}**2)", "log(1 + abs({}))", "exprel(-abs({}))", "sin({})", "{}**3"]
FUNCTIONS += ["abs({})**1.5", "sqrt(abs({}))", "expm1(-abs({}))", "clip({}, -1, 1)**5"]
INTEGERS = ["(7*{} + {}) % 11", "{} // 2 - {}", "abs({} - 3)", "{} % ({} - 2)", "{} // ({} - 1)"]


class Writer:
    """Draws the code of a network."""

    def __init__(self, seed):
        self.rng, self.exact = np.random.default_rng(seed), seed % 2 == 0

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def real(self, names, depth=2, forms=None):
        if depth == 0 or self.rng.random() < 0.25:
            return self.pick(*names, *names, "0.1", "2")
        forms = forms or ARITHMETIC + (STEPS if self.exact else FUNCTIONS)
        parts = (self.real(names, depth - 1, forms) for _ in range(2))
        return f"({self.pick(*forms).format(*parts)})"

    def statements(self, reals, integers, booleans, readable, most=4):
        """Assignments to some of the names, in any order, which read each other's results."""
        lines, readable = [], [*reals, *readable, *(f"int({b})" for b in booleans), integers[0]]
        unused = list(reals)
        for k in range(self.rng.integers(1, most + 1)):
            kind = self.pick("real", "real", "real", "real", "temporary", "integer", "boolean")
            if kind == "temporary":
                lines.append(f"kept{k} = {self.real(readable, 1)}")
                readable += [f"kept{k}"] * 3
            elif kind == "integer":
                form = self.pick(*INTEGERS).format(*self.rng.choice([*integers, "i"], 2))
                count = f"int({self.real(readable, 1)} > 0.2)"
                target = self.pick(*integers)
                lines.append(f"{target} {self.pick(f'= {form}', f'+= {count}', '+= 1')}")
            elif kind == "boolean":
                either = f"{self.real(readable, 1)} >= 0.3 or not {self.pick(*booleans)}"
                lines.append(f"{self.pick(*booleans)} = {either}")
            elif unused:
                # Brian2's targets round two additions to one target differently.
                target = unused.pop(self.rng.integers(len(unused))) if self.exact else None
                change = self.pick("= {}", "+= 0.1*{}", "+= 0.1*{}", "-= 0.1*{}", "*= tanh({})")
                change = change.replace("tanh({})", "0.5") if self.exact else change
                lines.append(f"{target or self.pick(*reals)} {change.format(self.real(readable))}")
        return lines or [f"{reals[0]} += 0.1"]


def values(rng, size, case):
    """Round numbers in most cases, and in the last a few that are not finite."""
    drawn = rng.uniform(-0.2, 1, size) if case == 1 else rng.choice(ROUND, size)
    if case == CASES - 1:
        drawn[rng.random(size) < 0.04] = rng.choice([np.inf, -np.inf, np.nan])
    return drawn


def random_group(code, rng, case, name, linked_to):
    size = int(rng.integers(1, rng.choice([4, 20, 70])))
    smooth = ARITHMETIC if code.exact else ARITHMETIC + FUNCTIONS[:2]
    inputs = ["u", "total", "held", "link", "inner", "table(t, i)", "level"]
    columns = size - (case == 2 and rng.random() < 0.1 and size > 1)
    readable = ["v", "inner", "outer", "inner", "outer", "link", "link", "drive", "level", "(t/ms)"]
    reset = code.statements(["u", "x", "y"], ["n"], ["b"], readable)
    reset.insert(code.pick(0, len(reset)), code.pick("v = 0", "v -= 1", "v = 0.1*u"))
    reset += code.pick([], ["k = (k + 1) % 3"], ["k = (k + 1) % 3", "y += link"])
    if len(linked_to) > 1:
        reset += code.pick([], [], ["link += 0.1"], ["link = 0.5*x"], ["link *= 0.5", "x = link"])
    flag = code.pick("", "(unless refractory)")
    group = b2.NeuronGroup(
        size,
        f"""dv/dt = (drive - v + {code.real(inputs, 1, smooth)})/tau : 1 {flag}
            du/dt = {code.pick("(v - u)/(3*ms)", "-u/tau", "0.1/ms", "(v**2 - u)/tau_own")} : 1
            inner = {code.real(["v", "u", "x"], 1, smooth)} : 1
            outer = {code.real(["inner", "y", "x", "level"])} : 1
            held = {code.real(["outer", "y"], 1)} : 1 (constant over dt)
            link : 1 (linked)
            level : 1 (shared)
            drive : 1 (constant)
            tau_own : second
            total : 1
            sent : 1
            x : 1
            y : 1
            n : integer
            k : integer
            b : boolean""",
        threshold=code.pick("v > 1", "v >= 1", "v >= 1 or x >= 1", "v > 1 or (outer > 2 and b)"),
        reset="\n".join(reset),
        refractory=code.pick(0 * ms, 0.1 * ms, 0.7 * ms, "v > 0.9", "(1 + i % 2)*0.3*ms"),
        method="euler" if code.exact else code.pick("euler", "euler", "rk2"),
        dtype={"n": code.pick(np.int32, np.int32, np.int64)},
        namespace={
            "tau": rng.choice([0.5, 1, 5]) * ms,
            "table": b2.TimedArray(values(rng, (4, columns), case), dt=0.7 * ms),
        },
        order=code.pick(-1, 0, 1),
        name=name,
    )
    group.drive, group.tau_own = rng.choice([0, 1, 2, 3], size), rng.choice([1, 20], size) * ms
    group.v, group.u, group.x, group.y = values(rng, (4, size), case)
    group.n, group.level = rng.integers(-3, 4, size), rng.choice(ROUND)
    # Brian2 makes no subgroups of a group whose link has an index.
    index = code.pick("k", "k", rng.integers(3, size=size)) if len(linked_to) > 1 else None
    group.link = b2.linked_var(linked_to, "y", index=index)
    regular = code.pick([], ["level = 0.9*level + 0.1"], ["level = 1/(t/ms - 2)"])
    regular += code.statements(["v", "u", "x", "y"], ["n"], ["b"], [*readable, "table(t, i)"])
    regular += code.pick([], [], ["k = (k + i) % 3", "x += 0.1*link"])
    whole = index is not None or regular[0].startswith("level") or code.pick(True, False)
    owner = group if whole else b2.Subgroup(group, size // 2, size, f"{name}_half")
    when = code.pick("", "before_", "after_") + code.pick(*SLOTS)
    step = code.pick(1, 1, 3) * 0.1 * ms
    owner.run_regularly("\n".join(regular), dt=step, when=when, name=f"{name}_regular")
    return group, owner


def pairs(rng, sources, targets):
    """Connections in any order and with repeats, or sorted and with rows and columns left empty."""
    if rng.random() < 0.35:
        size = int(rng.integers(1, 4 * targets + 2))
        return rng.integers(sources, size=size), rng.integers(targets, size=size)
    present = rng.random((sources, targets)) < rng.choice([0.1, 0.6, 1])
    present[rng.random(sources) < 0.2], present[:, rng.random(targets) < 0.1] = False, False
    present[-1, -1] = True
    return np.nonzero(present)


def random_synapses(code, rng, case, source, target, name):
    given = isinstance(source, b2.SpikeGeneratorGroup)
    pre = [] if given else ["x_pre", "inner_pre", "outer_pre"]
    model = ["w : 1", "z : 1", "m : integer", "on : boolean", "released = 0.5*z : 1"]
    trace = "dq/dt = -q/(4*ms) : 1 " + ("(clock-driven)" if code.exact else "(event-driven)")
    model.append(code.pick("q : 1", trace))
    readable = ["w", "w", "released", "released", "inner_post", "level_post", "drive_post", *pre]

    def statements():
        amount = code.pick("0.1", "0.05", "w", "w", "w*level_post", "w/N_incoming", "released")
        plain = f"{code.pick('v', 'v_post', 'x_post')} += {amount}"
        own = code.statements(["w", "z", "q"], ["m"], ["on"], readable, 3)
        neurons = ["v_post", "y_post", "z", *pre[:1]]
        anything = code.statements(neurons, ["n_post", "m"], ["on"], readable, 3)
        depressing = ["z -= released", plain.replace(amount, "released")]
        options = [plain], [plain], [plain], [plain, *own], [*own, plain], depressing, anything
        return "\n".join(code.pick(*options))

    terms = ["w", "w*z", "q" if code.exact else "z", "released*y_post"]
    if not given:
        terms += ["w*x_pre", "w*x_pre", "1/x_pre", "w*(v_pre - v_post)", "outer_pre"]
        terms += [] if code.exact else ["w*log(abs(y_pre))", "0.3*w*u_pre/sent_pre"]
    if name.startswith("onto") and code.pick(True, True, False):
        model.append(f"total_post = {code.pick(*terms)} : 1 (summed)")
    if name == "onto_a" and not given and code.pick(True, False):
        model.append(f"sent_pre = {code.pick('w', 'w*x_post', 'z*v_pre')} : 1 (summed)")
    on_pre, on_post = statements(), code.pick(None, None, statements())
    synapses = b2.Synapses(
        source,
        target,
        "\n".join(model),
        on_pre,
        on_post=on_post,
        method="euler" if code.exact else "exact",
        namespace={},
        name=name,
    )
    senders, receivers = pairs(rng, len(source), len(target))
    synapses.connect(i=senders, j=receivers)
    synapses.w, synapses.z = 0.5 * values(rng, (2, len(senders)), case)
    for pathway in synapses._pathways:
        delays = rng.integers(0, 8, code.pick(1, 1, len(senders)))
        pathway.delay = delays * code.pick(0, 1, 1) * 0.1 * ms
        pathway.when = code.pick("synapses", "synapses", *SLOTS)
    if code.pick(True, False, False):
        names = ["w", "z", code.pick("q", "y_post")]
        regular = code.statements(names, ["m"], ["on"], readable, 3)
        synapses.run_regularly("\n".join(regular), when=code.pick(*SLOTS), name=f"{name}_regular")
    return synapses


def random_network(seed, case):
    code, rng = Writer(seed), np.random.default_rng([seed, case])
    store = b2.NeuronGroup(3, "dy/dt = 0.1/ms : 1", method="euler", name="store")
    store.y = values(rng, 3, case)
    volley = rng.choice([1, 10, 20])
    played = b2.SpikeGeneratorGroup(
        volley, np.arange(volley), np.full(volley, 0.2) * ms, period=0.9 * ms, name="played"
    )
    pace = b2.NeuronGroup(1, "dy/dt = -0.2/ms : 1", method="euler", name="pace")
    a, _ = random_group(code, rng, case, "a", store)
    b, part = random_group(code, rng, case, "b", pace)
    network = b2.Network(store, played, pace, a, b, *{part} - {b})
    half = len(b) // 2
    sources = [
        a,
        b,
        b2.Subgroup(b, *code.pick((half, len(b)), (0, max(half, 1))), "b_sources"),
        played,
    ]
    targets = [b, b2.Subgroup(b, half, len(b), "b_targets")]
    for name, choices in (("onto_a", [a]), ("onto_b", targets), ("extra", [a, *targets])):
        ends = code.pick(*sources), code.pick(*choices)
        network.add(random_synapses(code, rng, case, *ends, name))
    if code.pick(True, False, False):  # at this rate, each input fires in each step
        weight = code.pick(2, 0.1, "drive", "k")
        drive = b2.PoissonInput(b, code.pick("v", "u"), 2, 10 * b2.kHz, weight, order=5)
        network.add(drive)
    recorded = ["v", "outer", "n"]
    network.add(b2.SpikeMonitor(a, recorded, name="spikes"))
    network.add(b2.StateMonitor(b, [*recorded, "link"], True, when=code.pick(*SLOTS), name="trace"))
    network.add(b2.PopulationRateMonitor(code.pick(*sources), name="rate"))
    if code.pick(True, False):
        network.schedule = [str(slot) for slot in code.rng.permutation(SLOTS)]
    return network


def outcome(network, device):
    """Return every array after two runs, or the error that ended them."""
    b2.set_device(device)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            warnings.filterwarnings("error", "fused cannot")
            for duration in (2.7 * ms, 2 * ms):
                network.run(duration, namespace={})
    except (b2.BrianObjectException, IndexError) as error:
        return repr(error.__cause__ or error)
    finally:
        reset_device()
    return {
        f"{obj.name}.{name}": np.array(variable.get_value())
        for obj in network.sorted_objects
        for name, variable in getattr(obj, "variables", {}).items()
        if isinstance(variable, ArrayVariable) and variable.owner.name == obj.name
        if not name.startswith("_")
    }


def check(seed, case, left_out):
    """Compare one network; return whether Brian2 could run it.

    Code on which Brian2's own targets disagree is switched off, and its name joins `left_out`.
    """
    network = random_network(seed, case)
    network.store()
    while True:
        for obj in network.sorted_objects:
            if obj.name in left_out:
                obj._active = False
                for part in obj.contained_objects:
                    part._active = False
        try:
            ours = outcome(network, "fused")
            break
        except UserWarning as refusal:
            if not (found := re.search(r"run '(\w+)'.*targets disagree", str(refusal))):
                raise
            left_out.add(found[1])
    network.restore()
    theirs = outcome(network, "runtime")
    if isinstance(ours, dict) and "out of bounds" in theirs:
        # The kernel drops a value that nothing uses. Then any value in its place gives the same.
        for group in (network["a"], network["b"]):
            wider = np.pad(group.namespace["table"].values, [(0, 0), (0, 1)], constant_values=-7.7)
            group.namespace["table"] = b2.TimedArray(wider, dt=0.7 * ms)
        network.restore()
        theirs = outcome(network, "runtime")
    if not isinstance(theirs, dict):
        out_of_range = "out of bounds" in theirs  # Brian2 also fails on some valid code
        assert not out_of_range or "IndexError" in ours, "an index out of range passed"
        return out_of_range
    assert isinstance(ours, dict), ours
    for name, expected in theirs.items():
        found, expected = ours[name].astype(float), expected.astype(float)
        scale = np.abs(expected[np.isfinite(expected)]).max(initial=1)
        tolerance = 1e-9 * scale if seed % 2 else 1e-300
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=name)
    return True


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 30))]
)
def test_a_random_network(seed, monkeypatch):
    monkeypatch.setenv("EFFCODE_CXXFLAGS", os.environ.get("EFFCODE_CXXFLAGS", "") + " -O0")
    left_out = set()
    if not any([check(seed, case, left_out) for case in range(CASES)]):
        pytest.skip("Brian2 itself fails on this code")


def log_seed(seed, log):
    left_out, verdicts = set(), []
    with tempfile.TemporaryDirectory() as os.environ["EFFCODE_CACHE"]:
        for case in range(CASES):
            try:
                verdicts.append("same" if check(seed, case, left_out) else "invalid")
            except Exception as error:
                message = " ".join(str(error).split())[:200]
                verdicts.append(f"FAILED({type(error).__name__}: {message})")
    with log.open("a") as file:
        seconds = sum(os.times()[:4])
        print(seed, f"{seconds:.1f} s,", len(left_out), "left out:", *verdicts, file=file)


def search(log, minutes, first_seed):
    lines = log.read_text().splitlines() if log.exists() else []
    seed, end = int(lines[-1].split()[0]) + 1 if lines else first_seed, time.time() + 60 * minutes
    effcode.fused.available()
    # Brian2 collects garbage at each run, and its caches only grow. So each seed gets a process.
    gc.freeze()
    while time.time() < end:
        process = multiprocessing.get_context("fork").Process(target=log_seed, args=(seed, log))
        process.start()
        process.join()
        if process.exitcode:
            with log.open("a") as file:
                print(seed, f"FAILED(exit code {process.exitcode})", file=file)
        seed += 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("log", type=Path)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    b2.prefs.codegen.target = "numpy"
    search(arguments.log, arguments.minutes, arguments.first_seed)
