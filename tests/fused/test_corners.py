"""Corners in which a plausible kernel differs from Brian2, each with its value worked by hand."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms
from brian2.devices.device import reset_device

from effcode import fused


def test_a_subexpression_keeps_its_value_and_a_link_its_index_within_one_block():
    table = b2.NeuronGroup(4, "y : 1")
    table.y = [0, 10, 20, 30]
    equations = "k : integer\nvalue : 1 (linked)\nseen : 1\ng : 1"
    cell = b2.NeuronGroup(1, equations, threshold="True", reset="k += 1; seen += value")
    cell.value = b2.linked_var(table, "y", index="k")
    model = "x : 1\nreleased = 0.5*x : 1"
    synapse = b2.Synapses(cell, cell, model, on_pre="x -= released; g_post += released")
    synapse.connect()
    synapse.x = 1
    network = b2.Network(table, cell, synapse)
    fused.run(network, 0.4 * ms)
    assert cell.seen[0] == 0 + 10 + 20 + 30 and cell.g[0] == 1 - 0.5**4
    with pytest.raises(IndexError, match="linked variable"):
        fused.run(network, 0.1 * ms)


@pytest.mark.parametrize("targets", [1, 16, 600])
@pytest.mark.parametrize(("inputs", "weight"), [(10, 0.1), (20, 0.05), (3, np.inf)])
def test_coincident_inputs_are_added_one_by_one_and_only_to_their_targets(inputs, weight, targets):
    volley = b2.NeuronGroup(inputs, "one : 1", threshold="True")
    cells = b2.NeuronGroup(targets + 1, "equal : 1\nown : 1\nsummed : 1\nscaled : 1")
    model = "w : 1\nsummed_post = w*one_pre : 1 (summed)"
    synapses = b2.Synapses(volley, cells, model, "equal += weight; own += w; scaled += weight*w")
    synapses.connect("j > 0")
    volley.run_regularly("one = 1", when="start")
    cells.equal = cells.own = 0.3
    synapses.w = 0.1
    b2.set_device("fused")
    try:
        b2.Network(volley, cells, synapses).run(0.1 * ms, namespace={"weight": weight})
    finally:
        reset_device()
    for name, start, step in [
        ("equal", 0.3, weight),
        ("own", 0.3, 0.1),
        ("summed", 0, 0.1),
        ("scaled", 0, weight * 0.1),
    ]:
        total = np.cumsum([start] + [step] * inputs)[-1]
        assert getattr(cells, name)[:].tolist() == [start] + [total] * targets, name


@pytest.mark.parametrize("density", [0.05, 1])
def test_an_infinite_source_reaches_only_its_own_targets(density):
    present = np.random.default_rng(0).random((40, 50)) < density
    present[:2], present[1, 7] = False, True
    source, cells = b2.NeuronGroup(40, "r : 1"), b2.NeuronGroup(50, "total : 1")
    source.run_regularly("r = 2*int(i > 1)", when="start")
    synapses = b2.Synapses(source, cells, "w : 1\ntotal_post = w/r_pre : 1 (summed)")
    synapses.connect(i=np.nonzero(present)[0], j=np.nonzero(present)[1])
    synapses.w = 3
    fused.run(b2.Network(source, cells, synapses), 0.1 * ms)
    expected = 1.5 * present.sum(axis=0)
    expected[7] = np.inf
    np.testing.assert_array_equal(cells.total[:], expected)


@pytest.mark.parametrize("code", ["a = i + 1; b = 49", "b = 49"])
def test_a_summed_quotient_without_a_weight_is_not_taken_for_a_product(code):
    source, cells = b2.NeuronGroup(50, "a : 1\nb : 1"), b2.NeuronGroup(50, "total : 1")
    source.a = np.arange(1, 51)
    source.run_regularly(code, when="start")  # 49 * (1/49) falls short of 1
    synapses = b2.Synapses(source, cells, "total_post = a_pre/b_pre : 1 (summed)")
    synapses.connect(j="i")
    fused.run(b2.Network(source, cells, synapses), 0.1 * ms)
    np.testing.assert_array_equal(cells.total[:], np.arange(1, 51) / 49)


def test_floor_division_goes_with_the_remainder_and_inputs_may_have_whole_weights():
    equations = "a : 1\nb : 1\nq : 1\nr : 1\ng : 1\nn : integer"
    cells = b2.NeuronGroup(400, equations, dtype={"n": np.int64})
    rng = np.random.default_rng(0)
    a, b = rng.choice([1, -1, 0.1, -0.1, 0.3, 6, 1e17, 0.7], (2, 400))
    a[:100] = rng.uniform(-1, 1, 100) * 2**52 * b[:100]  # quotients that round to halves
    cells.a, cells.b = a, b
    cells.run_regularly("q = a // b; r = a % b")
    inputs = [b2.PoissonInput(cells, name, 100, 200 * Hz, weight=2) for name in "gn"]
    fused.run(b2.Network(cells, *inputs), 10 * ms, seed=1)
    np.testing.assert_array_equal([cells.q[:], cells.r[:]], np.divmod(a, b))
    np.testing.assert_array_equal(np.signbit([cells.q[:], cells.r[:]]), np.signbit(np.divmod(a, b)))
    for total in (cells.g[:], cells.n[:]):  # twice a binomial count of 10,000 trials at p = 0.02
        assert total.mean() == pytest.approx(400, abs=4 * 28 / 20)
        assert total.std() == pytest.approx(28, rel=0.15)


def test_a_timed_array_needs_a_column_for_each_neuron_that_reads_it_and_no_more():
    def run(columns):
        cells = b2.NeuronGroup(21, "x : 1")
        part = cells[3:9]
        part.run_regularly("x = table(t, i)")
        table = b2.TimedArray([np.arange(columns)], dt=1 * ms)
        fused.run(b2.Network(cells, part), 0.1 * ms, namespace={"table": table})
        return part.x[:].tolist()

    assert run(6) == [0, 1, 2, 3, 4, 5]
    with pytest.raises(IndexError, match="TimedArray"):
        run(5)


def test_rand_has_both_of_its_tails():
    cells = b2.NeuronGroup(4096, "low : 1\nhigh : 1")
    cells.run_regularly("x = rand(); low += int(x < 5e-8); high += int(x > 1 - 5e-8)")
    fused.run(b2.Network(cells), 20 * b2.second, seed=1)
    for count in (cells.low[:].sum(), cells.high[:].sum()):
        assert count == pytest.approx(41, abs=4 * 41**0.5)


@pytest.mark.parametrize("first_run", [fused.run, b2.Network.run])
@pytest.mark.parametrize("dt", [0.02, 0.1, 0.25, 0.5, 2])
def test_spikes_under_way_arrive_after_a_change_of_the_time_step(dt, first_run):
    clock = b2.Clock(0.1 * ms)
    source = b2.SpikeGeneratorGroup(1, [0], [1] * ms, clock=clock)
    cells = b2.NeuronGroup(40, "arrived : second\ncount : 1", clock=clock)
    synapses = b2.Synapses(source, cells, on_pre="arrived = t; count += 1", clock=clock)
    synapses.connect()
    synapses.delay = (2 + 0.1 * np.arange(40)) * ms
    network = b2.Network(source, cells, synapses)
    first_run(network, 2 * ms, namespace={})
    clock.dt = dt * ms
    source.set_spikes([], [] * ms)
    fused.run(network, 10 * ms)
    assert cells.count[:].tolist() == [1] * 40
    np.testing.assert_allclose(cells.arrived_[:], 1e-3 + synapses.delay_[:], atol=0.501e-3 * dt)


def test_one_synapse_that_is_reached_twice_in_a_step_decays_once():
    clock = b2.Clock(0.1 * ms)
    cell = b2.NeuronGroup(1, "", threshold="t < 0.15*ms", clock=clock)
    trace = "dx/dt = -x/ms : 1 (event-driven)"
    synapse = b2.Synapses(cell, cell, trace, "x += 1", delay=2 * ms, clock=clock)
    synapse.connect()
    synapse.x = 1
    network = b2.Network(cell, synapse)
    fused.run(network, 1 * ms)
    clock.dt = 1 * ms
    fused.run(network, 5 * ms)
    assert synapse.x[0] == pytest.approx(np.exp(-2) + 2, rel=1e-14)


def test_whole_constants_grow_as_in_python_and_a_monitors_count_is_read_in_its_turn():
    cell = b2.NeuronGroup(1, "c : 1\nhill : 1\nodd : 1", threshold="True")
    spikes = b2.SpikeMonitor(cell)
    cell.c = 1e5
    cell.run_regularly("hill = c**4/(c**4 + K**4); odd = big - 2**60")
    reader = b2.NeuronGroup(1, "dx/dt = 1/ms : 1\nseen : 1\nfired : integer (linked)", "euler")
    reader.fired = b2.linked_var(spikes, "count")
    reader.run_regularly("seen += fired", when="end")
    network = b2.Network(cell, spikes, reader)
    fused.run(network, 0.3 * ms, namespace={"K": 100_000, "big": 2**60 + 1})
    assert (cell.hill[0], cell.odd[0], reader.seen[0]) == (0.5, 1, 1 + 2 + 3)


def test_input_waits_for_the_target_when_a_subexpression_reads_the_refractory_source():
    equations = "dv/dt = 0/ms : 1 (unless refractory)\noutput = v : 1"
    source, target = (
        b2.NeuronGroup(2, equations, "euler", threshold=fires, refractory=1 * ms)
        for fires in ("True", "i == 1")
    )
    source.v = 2
    synapses = b2.Synapses(source, target, on_pre="v_post += output_pre")
    synapses.connect(j="i")
    network = b2.Network(source, target, synapses)
    network.store()
    for run in (fused.run, b2.Network.run):
        network.restore()
        run(network, 0.1 * ms, namespace={})
        assert target.v[:].tolist() == [2, 0]


def test_a_timed_array_that_is_replaced_by_a_finer_one_changes_the_integrator():
    cell = b2.NeuronGroup(1, "dv/dt = (drive(t) - v)/ms : 1")
    network = b2.Network(cell)
    for dt, step in [(0.2, 1 - np.exp(-0.1)), (0.05, 0.1)]:  # exact, then Euler
        cell.v = 0
        fused.run(network, 0.1 * ms, namespace={"drive": b2.TimedArray([1], dt=dt * ms)})
        assert cell.v[0] == pytest.approx(step, rel=1e-12)
