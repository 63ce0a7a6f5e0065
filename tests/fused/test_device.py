"""Ordinary Brian2 scripts after ``set_device("fused")``, and their habits under ``fused.run``."""

import gc
import pickle
import warnings
import weakref

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms
from brian2.devices.device import reset_device

from effcode import fused


@pytest.fixture
def device(monkeypatch):
    """The device, on which any step of Brian2's own loop would be a fallback and warn."""
    b2.set_device("fused")
    b2.start_scope()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "fused cannot")
        yield
    reset_device()


def noisy():
    return b2.NeuronGroup(3, "dv/dt = -v/tau + xi/sqrt(second) : 1", method="euler")


def test_a_script_with_seed_store_restore_and_report(device, capsys):
    tau = 10 * ms  # noqa: F841 (read from this frame)
    cells = noisy()
    trace = b2.StateMonitor(cells, "v", record=True)
    b2.seed(5)
    b2.store()
    b2.run(1 * ms, report="text")
    first = cells.v[:].copy()
    assert "(100%) simulated" in capsys.readouterr().out and len(trace.t) == 10
    b2.restore()
    b2.run(1 * ms)
    assert not np.any(cells.v[:] == first)
    b2.restore(restore_random_state=True)
    b2.run(1 * ms)
    np.testing.assert_array_equal(cells.v[:], first)
    b2.restore()
    b2.seed(5)
    b2.run(1 * ms)
    np.testing.assert_array_equal(cells.v[:], first)
    trace.record_single_timestep()
    np.testing.assert_array_equal(trace.v[:, 10], first)
    assert b2.magic_network.t == 1 * ms


def test_a_script_keeps_nothing_alive_and_can_be_pickled(device):
    def script(tau=10 * ms):
        cells = noisy()
        trace = b2.StateMonitor(cells, "v", record=True)
        b2.run(1 * ms)
        assert pickle.loads(pickle.dumps(cells.variables["v"].device)) is b2.get_device()
        return weakref.ref(cells), weakref.ref(trace)

    references = script()
    gc.collect()
    assert [reference() for reference in references] == [None, None]


def test_stop_ends_a_run_and_keeps_its_results(device):
    tau = 10 * ms  # noqa: F841
    cells = noisy()
    trace = b2.StateMonitor(cells, "v", record=True)
    b2.run(1e4 * b2.second, lambda _, done, *__: done and b2.stop(), report_period=0 * ms)
    assert 0 < len(trace.t) == round(b2.magic_network.t_ / 1e-4) < 1e8


def test_a_report_sees_the_network_advance_and_does_not_change_the_result(device):
    def run(period):
        tau, cells = 10 * ms, noisy()  # noqa: F841
        trace = b2.StateMonitor(cells, "v", record=True)
        network, seen = b2.Network(cells, trace), []
        b2.seed(1)
        network.run(
            1 * b2.second,
            lambda _, done, *__: seen.append([done, network.t_, len(trace.t) / 1e4]),
            period,
        )
        return np.array(seen), trace.v[:]

    (seen, often), (_, never) = run(0 * ms), run(1e3 * b2.second)
    assert len(seen) > 2
    np.testing.assert_allclose(seen, seen[:, [0, 0, 0]])
    np.testing.assert_array_equal(often, never)


def test_what_cannot_be_compiled_runs_on_brian_with_one_warning(device):
    cell = b2.NeuronGroup(1, "x : 1")

    @b2.network_operation
    def count():
        cell.x += 1

    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        b2.run(1 * ms)
        b2.run(1 * ms)
    (warning,) = [str(each.message) for each in caught if "fused" in str(each.message)]
    assert "NetworkOperation" in warning and "numpy" in warning and "slower" in warning
    assert cell.x[0] == 20


def test_without_a_compiler_brian_runs_the_script(device, monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", str(tmp_path / "nothing"))
    cell = b2.NeuronGroup(1, "dx/dt = 1/ms : 1", method="euler")
    with pytest.warns(UserWarning, match="C\\+\\+ compiler"):
        b2.run(1 * ms)
    assert cell.x[0] == pytest.approx(1)


def test_a_mistake_is_reported_as_brian_does(device):
    cells = noisy()  # noqa: F841
    with pytest.raises(b2.BrianObjectException) as caught:
        b2.run(1 * ms)
    assert "tau" in str(caught.value.__cause__)


def test_a_new_time_step_must_fit_the_present_time(device):
    tau = 10 * ms  # noqa: F841
    cells = noisy()
    b2.run(0.3 * ms)
    cells.clock.dt = 0.2 * ms
    try:
        with pytest.raises(ValueError, match="dt"):
            b2.run(1 * ms)
    finally:
        cells.clock.dt = 0.1 * ms


def test_restored_spikes_arrive_on_time_at_each_time_step(device):
    clock = b2.Clock(0.1 * ms)
    cell = b2.NeuronGroup(1, "arrived : second", threshold="t == 0*ms", clock=clock)
    synapse = b2.Synapses(cell, cell, on_pre="arrived += t", delay=3 * ms, clock=clock)
    synapse.connect()
    network = b2.Network(cell, synapse)
    network.run(1 * ms)
    clock.dt = 0.2 * ms  # stored before any run has used it
    network.store()
    for dt in (0.2, 0.05, 0.025, 0.5, 0.1):
        network.restore()
        clock.dt = dt * ms
        network.run(5 * ms)
        assert cell.arrived_[0] == pytest.approx(3e-3), dt


def test_synapses_restored_from_a_file_need_no_connect(device, tmp_path):
    def build():
        cell = b2.NeuronGroup(1, "x : 1", threshold="True", name="cell")
        return b2.Network(cell, b2.Synapses(cell, cell, on_pre="x += 1", name="synapse"))

    first, second = build(), build()
    first["synapse"].connect()
    first.store(filename=tmp_path / "state")
    second.restore(filename=tmp_path / "state")
    second.run(1 * ms)
    assert second["cell"].x[0] == 10


@pytest.mark.skipif(not hasattr(b2.Group, "run_at"), reason="needs Brian2 2.10")
def test_run_at_is_left_to_brian(device):
    cell = b2.NeuronGroup(1, "x : 1")
    cell.run_at("x += 1", times=[1, 2.5] * ms)
    network = b2.Network(cell)
    with pytest.raises(fused.UnsupportedError, match="run_at"):
        fused.run(network, 5 * ms)
    with pytest.warns(UserWarning, match="run_at"):
        network.run(5 * ms)
    assert cell.x[0] == 2


def test_run_takes_the_magic_network_and_brians_seed():
    b2.start_scope()
    tau = 10 * ms  # noqa: F841
    cells, results = noisy(), []
    for seed in (5, 5, 6):
        b2.seed(seed)
        cells.v = 0
        fused.run(b2.magic_network, 1 * ms)
        results.append(cells.v[0])
    assert results[0] == results[1] != results[2]
    assert b2.magic_network.t_ == pytest.approx(3e-3)


def test_code_edited_between_runs_is_read(assert_same):
    def story(run):
        equations = "dx/dt = rate : 1\nrate = x/second : Hz\ny : 1"
        cell = b2.NeuronGroup(1, equations, "euler", threshold="True", reset="", name="cell")
        synapse = b2.Synapses(cell, cell, on_pre="x += 2", name="synapse")
        synapse.connect()
        regular = cell.run_regularly("y += 2")
        network = b2.Network(cell, synapse)
        run(network, 0.3 * ms)
        for owner, name, code in (
            (synapse.pre, "code", "x += 100"),
            (regular, "abstract_code", "y += 50"),
            (cell.state_updater, "method_choice", "rk2"),
        ):
            setattr(owner, name, code)
            run(network, 0.3 * ms)
        return network

    assert_same(story(fused.run), story(b2.Network.run), 1e-13)
