"""`measure.efficiency` on neurons whose answer is known. benchmarks/measure.py has the table."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second
from known import neurons
from known.neurons import NEURONS, poisson

from effcode import channels, costs, measure
from effcode.papers.barta2019 import analysis as barta2019

pytestmark = pytest.mark.usefixtures("compiled")

scale = 1.0  # a constant at the top of a script


def scaled(n):
    return b2.NeuronGroup(n, "x : Hz", threshold="rand() < scale*x*dt")


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.mark.parametrize(
    "name", ["Poisson, charged by sodium", "responds in 1 % of the range", "adapts for 20 windows"]
)
def test_known_neurons(name):
    result = NEURONS[name].measure(seed=11)
    efficiency, capacity = NEURONS[name].truth()
    assert holds(result.efficiency, efficiency) and holds(result.capacity, capacity)
    assert result.efficiency.high - result.efficiency.low <= 0.1 * result.efficiency.value
    assert result.unit == "ATP"
    assert set(np.asarray(NEURONS[name].values)) < set(result.stimuli.index)


def test_a_neuron_without_noise_is_tried_at_whole_counts():
    result, (efficiency, capacity) = NEURONS["no noise"].measure(11), NEURONS["no noise"].truth()
    assert result.efficiency.value == pytest.approx(efficiency, rel=0.02)
    assert capacity == pytest.approx(np.log2(11)) and holds(result.capacity, capacity)


def test_only_a_range_that_binds_gets_a_note():
    narrow, wide = (
        measure.efficiency(poisson, "x", [0, top] * Hz, window=100 * ms, trials=300)
        for top in (10, 150)
    )
    assert ["highest" in note for note in narrow.notes] == [True] and not wide.notes
    assert not measure.efficiency(neurons.steep, "x", [0, 100], window=20 * ms, trials=300).notes
    assert (wide.stimuli.trials == 300).all()


def test_constants_prices_and_the_clock_are_read_at_each_call(monkeypatch):
    def top_row():
        result = measure.efficiency(scaled, "x", [0, 500] * Hz, window=10 * ms, trials=400)
        return result.stimuli.iloc[-1], result.channel.columns.max()

    assert top_row()[0].mean_count == pytest.approx(5, rel=0.1)
    monkeypatch.setitem(globals(), "scale", 3.0)
    monkeypatch.setattr(costs, "SPIKE_ATP", 1e8)
    b2.defaultclock.dt = 1 * ms
    try:
        row, most = top_row()
    finally:
        b2.defaultclock.dt = 0.1 * ms
    assert row.mean_count == most == 10  # a spike in each step
    assert row.mean_cost == pytest.approx(1e9 + costs.REST_ATP / 100)


def test_the_callers_locals_count_and_a_seed_repeats():
    scale = 0.5  # noqa: F841 (Brian2 reads it)
    found = []
    for seed in (1, 1, 2):
        options = {"window": 100 * ms, "trials": 200, "warm_up": 0 * ms, "seed": seed}
        found.append(measure.efficiency(scaled, "x", [0, 100] * Hz, **options))
    assert found[0].stimuli.mean_count.iloc[-1] == pytest.approx(5, rel=0.1)
    assert found[0].efficiency == found[1].efficiency != found[2].efficiency


@pytest.mark.parametrize("when", ["start", "synapses"])
def test_the_charge_of_a_fast_synapse_is_counted_whenever_its_events_come(when):
    def driven(n):
        equations = "x : integer\ndI/dt = -I / (2*ms) : amp"
        cells = neurons.group(n, equations, "x > 0", method="euler")
        cells.run_regularly("I += 1*nA", when=when)  # 2 pC in each step of 1 ms
        return cells

    result = measure.efficiency(driven, "x", [0, 1], window=8 * ms, sodium="I", trials=20)
    assert result.stimuli.mean_cost.to_numpy() == pytest.approx(costs.pump_cost(16e-12))


def test_a_response_that_jumps():
    def switch(n):
        return neurons.group(n, "x : 1", "x > 0.3")

    result = measure.efficiency(switch, "x", [0, 1], window=2 * ms)
    assert result.capacity.value == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("outside", "inside"), [(0, 40), (200, 0)])
def test_a_peak_or_a_notch_between_the_first_stimuli_is_found(outside, inside):
    def narrow(n):
        rate = f"({outside} + {inside - outside} * int(abs(x - 0.42) < 0.004)) * Hz"
        return neurons.group(n, "x : 1", f"rand() < {rate} * dt")

    result = measure.efficiency(narrow, "x", [0, 1], window=100 * ms)
    two_rates = channels.binomial(100, np.array([outside, inside]) / 1000)
    assert holds(result.capacity, channels.capacity(two_rates).information)


def test_a_slow_variable_is_awaited_before_it_shows_in_the_rates():
    def tiring(n):  # After 7 s, the rate falls to a quarter.
        equations = "x : Hz\ndtired/dt = (1 - tired) / (10*second) : 1"
        return neurons.group(n, equations, "rand() < x * (1 - 0.75*int(tired > 0.5)) * dt")

    result = measure.efficiency(tiring, "x", [0, 200] * Hz, window=100 * ms, trials=400)
    assert result.stimuli.mean_count.iloc[-1] == pytest.approx(5, rel=0.1)


def test_a_variable_that_grows_for_ever_need_not_settle():
    def counting(n):
        return neurons.group(n, "x : Hz\ndage/dt = 1 : second", "rand() < x*dt")

    assert measure.efficiency(counting, "x", [0, 200] * Hz, window=100 * ms, trials=50).warm_up < 1


def test_a_silent_neuron_carries_nothing():
    result = measure.efficiency(neurons.steep, "x", [0, 10], window=100 * ms)
    assert not result.tuned and result.efficiency.low == 0 and result.efficiency.value < 1e-15


def test_what_fused_lacks_runs_on_brian2(monkeypatch):
    def with_event(n):
        return neurons.group(n, "x : integer", "x > 0", events={"other": "x < 0"})

    monkeypatch.setitem(b2.prefs, "codegen.target", "numpy")
    with pytest.warns(UserWarning, match="custom events"):
        options = {"window": 1 * ms, "trials": 50, "warm_up": 0 * ms}
        result = measure.efficiency(with_event, "x", [0, 1], **options)
    assert result.capacity.value == pytest.approx(1, abs=0.02)


def shared_input(n):
    cells, source = poisson(n), b2.PoissonGroup(1, 10 * Hz, dt=1 * ms)
    synapses = b2.Synapses(source, cells, on_pre="x_post += 1*Hz")
    synapses.connect()
    return b2.Network(cells, source, synapses)


def never_settles(n):
    return neurons.group(n, "x : Hz", "rand() < x*t*dt / (1000*second)")


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"build": lambda n: poisson(3)}, ValueError, "neurons"),
        ({"build": lambda n: None}, TypeError, "NeuronGroup"),
        ({"build": shared_input}, ValueError, "independent"),
        ({"build": never_settles}, ValueError, "warm_up"),
        ({"variable": "y"}, ValueError, "parameter"),
        ({"variable": "I_Na"}, ValueError, "parameter"),
        ({"values": [0, 10]}, b2.DimensionMismatchError, "unit"),
        ({"values": [5, 5] * Hz}, ValueError, "values"),
        ({"window": 0.1}, b2.DimensionMismatchError, "window"),
        ({"window": 1.5 * ms}, ValueError, "window"),
        ({"window": 0 * ms}, ValueError, "window"),
        ({"sodium": "x"}, b2.DimensionMismatchError, "sodium"),
        ({"trials": 1}, ValueError, "trials"),
    ],
)
def test_bad_input(change, error, words):
    call = {"build": poisson, "variable": "x", "values": [0, 100] * Hz, "window": 100 * ms}
    with pytest.raises(error, match=words):
        measure.efficiency(**call | change)


def regular_spiking(n):
    """The neuron of barta2019, written anew as ordinary differential equations."""
    equations = """
    dV/dt = (20*nS*(-80*mV - V) - g_e*V + g_i*(-75*mV - V)) / (100*pF) : volt
    dg_e/dt = -g_e / (3*ms) : siemens
    dg_i/dt = -g_i / (10*ms) : siemens
    dh1/dt = -h1 / (10*ms) : volt
    dh2/dt = -h2 / (200*ms) : volt
    A : 1
    """
    spiking = {"threshold": "V >= -65*mV + h1 + h2", "reset": "h1 += 30*mV; h2 += 2*mV"}
    cells = b2.NeuronGroup(n, equations, refractory=2 * ms, method="exponential_euler", **spiking)
    cells.run_regularly(  # the factors give an event's mean over its first step
        "g_e += 0.9835 * 1.5*nS * poisson(2670*Hz * A * dt)\n"
        "g_i += 0.995 * 1.5*nS * poisson(3730*Hz * (0.6 + 0.4*A) * dt)"
    )
    cells.V = -70 * mV
    return cells


@pytest.mark.slow
def test_the_neuron_of_barta2019():
    pairs = barta2019.load_pairs("RS", B=0.4, window=500)
    # Steady stimuli: those of the stored pairs whose previous window was about the same.
    steady = [pairs.table[i, max(i - 1, 0) : i + 2].sum(axis=0) for i in range(len(pairs.A))]
    channel = channels.from_counts(steady)
    stored = channels.efficiency(channel, 1e9 * pairs.costs(channel)).efficiency
    bill = {
        "sodium": "105.0/195 * g_e * (90*mV - V)",
        "rest": costs.REST_ATP,
        "per_spike": costs.SPIKE_ATP,
    }
    call = {"variable": "A", "values": pairs.A[[0, -1]], "window": 0.5 * second, **bill}
    found = [measure.efficiency(regular_spiking, **call, seed=s).efficiency for s in range(10)]
    assert sum(holds(each, stored) for each in found) >= 8  # 95 % intervals do so 99 times in 100
    assert np.mean([each.value for each in found]) == pytest.approx(stored, rel=0.05)


@pytest.mark.slow
def test_intervals_cover_the_truth():
    covered = []
    for neuron in NEURONS.values():
        truth, _ = neuron.truth()
        covered += [holds(neuron.measure(seed).efficiency, truth) for seed in range(100, 105)]
    assert np.mean(covered) >= 0.9


def test_the_peak_of_a_response_that_rises_and_falls_is_kept():
    def bump(n):
        return b2.NeuronGroup(n, "x : 1", threshold="rand() < 60*Hz * (1 - abs(x - 0.3)) * dt")

    result = measure.efficiency(bump, "x", [-0.7, 1.3], window=50 * ms, trials=2000, seed=3)
    assert result.stimuli.mean_count.max() == pytest.approx(3, rel=0.08)
    assert holds(
        result.capacity, channels.capacity(channels.poisson(np.linspace(0, 3, 61))).information
    )
