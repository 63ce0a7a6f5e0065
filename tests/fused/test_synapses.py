"""Plasticity, delays of each synapse and given spikes, against Brian2's numpy target."""

import platform

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms
from brian2.devices.device import RuntimeDevice
from brian2.synapses import spikequeue

from effcode import fused


def plastic(n=23, seed=0):
    """A network with each kind of synapse that is more than a sum."""
    rng = np.random.default_rng(seed)
    steps = rng.choice(40 * 5, 60, replace=False)
    given = b2.SpikeGeneratorGroup(5, steps % 5, steps // 5 * 0.1 * ms, period=4 * ms, name="given")
    cells = b2.NeuronGroup(
        n,
        """dv/dt = (drive + g + slow - v)/(5*ms) : 1 (unless refractory)
           dg/dt = -g/(3*ms) : 1
           drive : 1 (constant)
           slow : 1
           sent : 1
           heard : 1
           latest : integer""",
        threshold="v > 1",
        reset="v = 0",
        refractory=1 * ms,
        method="euler",
        name="cells",
    )
    cells.drive, cells.v = rng.uniform(1, 3, n), rng.uniform(0, 1, n)
    front, back = b2.Subgroup(cells, 0, n // 3, "front"), b2.Subgroup(cells, n // 3, n, "back")

    def synapses(name, source, target, model="", **options):
        made = b2.Synapses(source, target, f"w : 1\n{model}", name=name, **options)
        made.connect(i=rng.integers(len(source), size=70), j=rng.integers(len(target), size=70))
        made.w = rng.uniform(0, 0.1, 70)
        return made

    timing = synapses(
        "timing",
        back,
        cells,
        """dbefore/dt = -before/(8*ms) : 1 (event-driven)
           dafter/dt = -after/(4*ms) : 1 (event-driven)""",
        on_pre="g += w; before += 0.01; w = clip(w + after, 0, 0.1)",
        on_post="after -= 0.012; w = clip(w + before, 0, 0.1)",
    )
    timing.pre.delay, timing.post.delay = rng.uniform(0, 3, 70) * ms, 0.4 * ms
    spread = synapses("spread", given, back, on_pre="v += w")
    spread.delay = rng.uniform(0, 2, 70) * ms
    kinetic = synapses(
        "kinetic",
        cells,
        back,
        """ds/dt = (x*(1 - s)*v_post - s)/(6*ms) : 1 (clock-driven)
           dx/dt = -x/ms : 1 (clock-driven)
           slow_post = w*s : 1 (summed)
           sent_pre = s*j : 1 (summed)""",
        on_pre={"pre": "x += 1", "late": "v_post += w*(1 - v_post); latest_post = i"},
        delay={"late": 0.7 * ms},
        method="rk2",
    )
    kinetic.run_regularly("w *= 0.99", dt=1 * ms, name="forget")
    return b2.Network(
        *(given, cells, timing, spread, kinetic),
        synapses("echo", front, back, on_post="heard_pre += w", delay={"post": 0.3 * ms}),
        b2.SpikeMonitor(cells, name="spikes"),
        b2.SpikeMonitor(given, name="given_spikes"),
        b2.StateMonitor(timing, ["w", "v_post"], [0, 69], name="weights"),
    )


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-10), ("float32", 2e-4)])
def test_every_kind_at_once(dtype, tolerance, assert_same):
    ours, theirs = plastic(), plastic()
    fused.run(ours, 25 * ms, dtype=dtype)
    theirs.run(25 * ms, namespace={})
    assert theirs["spikes"].num_spikes > 50 and theirs["given_spikes"].num_spikes > 300
    assert np.ptp(theirs["weights"].w[0]) > 0
    assert_same(ours, theirs, tolerance)


def python_queue(device, source_start, source_end):
    return spikequeue.SpikeQueue(source_start, source_end)


@pytest.mark.parametrize("queue", ["compiled", "python"])
def test_spikes_under_way_survive_edits_restores_and_brians_runs(queue, monkeypatch, assert_same):
    if queue == "python":
        if not b2.__version__.startswith("2.9"):
            pytest.skip("later versions have no queue in Python")
        monkeypatch.setattr(RuntimeDevice, "spike_queue", python_queue)

    def story(run):
        network = plastic()
        run(network, 6.3 * ms)
        network.store()
        run(network, 2 * ms)
        network.restore()
        run(network, 0.2 * ms)
        network.run(1.5 * ms, namespace={})
        network["timing"].pre.delay = 3.1 * ms  # numpy would merge two events of one synapse
        network["echo"].post.delay = 0.1 * ms
        network["spread"].connect(i=0, j=1)
        network["given"].set_spikes([3, 1], [9, 9.5] * ms)
        run(network, 0 * ms)
        run(network, 7 * ms)
        return network

    assert_same(story(fused.run), story(b2.Network.run), 1e-10)


def test_code_for_all_synapses_can_write_to_their_neurons():
    cells = b2.NeuronGroup(3, "total : 1")
    synapses = b2.Synapses(cells, cells, "w : 1")
    synapses.connect(i=[0, 1, 2], j=[1, 1, 0])
    synapses.w = [1, 10, 100]
    synapses.run_regularly("total_post += w")
    fused.run(b2.Network(cells, synapses), 0.3 * ms)
    np.testing.assert_array_equal(cells.total[:], [300, 33, 0])


def test_dense_sums_and_short_rows_of_any_width():
    rng = np.random.default_rng(0)
    for size in (1, 37, 80, 203, 3000):
        source = b2.NeuronGroup(9, "dx/dt = 1/ms : 1", "euler", threshold="True")
        target = b2.NeuronGroup(size, "total : 1\nhits : 1")
        dense = b2.Synapses(source[2:], target, "w : 1\ntotal_post = w*x_pre : 1 (summed)")
        dense.connect()
        source.x, dense.w = rng.random(9), rng.random(7 * size)
        thin = b2.Synapses(source, target, on_pre="hits += 1")
        thin.connect(i=np.repeat(range(9), range(0, 45, 5)), j=rng.integers(size, size=180))
        expected = (source.x[2:] + 0.1) @ dense.w[:].reshape(7, size)
        fused.run(b2.Network(source, target, dense, thin), 0.2 * ms)
        np.testing.assert_allclose(target.total[:], expected, rtol=1e-13)
        np.testing.assert_array_equal(target.hits[:], 2 * np.bincount(thin.j[:], minlength=size))


def volleys(twice):
    """Ever more spikes in a step, until some targets get 8 at once, and one gets over 15."""
    present = np.random.default_rng(0).random((280, 1090)) < 0.02
    present[-20:, 700] = True
    senders, receivers = np.nonzero(present)
    source = b2.NeuronGroup(280, "", threshold="i < 7*t_in_timesteps", name="source")
    target = b2.NeuronGroup(
        1100,
        "dv/dt = -v/ms : 1 (unless refractory)\ndg/dt = -g/ms : 1",
        threshold="(i + t_in_timesteps) % 11 == 0",
        refractory=0.3 * ms,
        method="euler",
        name="target",
    )
    part = b2.Subgroup(target, 7, 1097, "part")
    synapses = b2.Synapses(source, part, on_pre="v += 0.1; g += 0.3", name="synapses")
    synapses.connect(i=senders, j=receivers)
    if twice:
        synapses.connect(i=senders[:3], j=receivers[:3])
    trace = b2.StateMonitor(target, ["v", "g"], True, name="trace")
    return b2.Network(source, target, synapses, trace)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are for x86-64")
@pytest.mark.parametrize("flags", ["-march=native", "-march=x86-64", "-DVECTOR_BYTES=32"])
def test_equal_weights_count_every_spike_at_any_density(flags, monkeypatch):
    monkeypatch.setenv("EFFCODE_CXXFLAGS", flags)
    rng = np.random.default_rng(0)
    for size, density in [(17, 0.5), (530, 0.02), (1000, 0.2), (1043, 1)]:
        # One more source fires in each step, so the counts pass 15, the most that a tally holds.
        source = b2.NeuronGroup(60, "", threshold="i <= t_in_timesteps")
        target = b2.NeuronGroup(size, "dhits/dt = -hits/dt : 1", method="euler")
        present = rng.random((60, size)) < density
        synapses = b2.Synapses(source, target, on_pre="hits += 1")
        synapses.connect(i=np.nonzero(present)[0], j=np.nonzero(present)[1])
        trace = b2.StateMonitor(target, "hits", True, when="end")
        fused.run(b2.Network(source, target, synapses, trace), 6 * ms, dtype="float32")
        np.testing.assert_allclose(trace.hits[:].T, present.cumsum(axis=0), atol=1e-4)


@pytest.mark.parametrize("twice", [False, True])
@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-13), ("float32", 1e-5)])
def test_many_spikes_along_short_rows(twice, dtype, tolerance, assert_same):
    ours, theirs = volleys(twice), volleys(twice)
    fused.run(ours, 4.3 * ms, dtype=dtype)
    theirs.run(4.3 * ms)
    assert_same(ours, theirs, tolerance)
