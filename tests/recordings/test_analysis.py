"""Estimates from synthetic trials of channels whose answers are known."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from effcode import channels
from effcode.recordings import Trials, _estimator, analyse, analyse_cells

pytestmark = pytest.mark.filterwarnings("error")
QUICK = {"splits": 4, "points": 2, "permutations": 99}


def test_trials_take_arrays_as_labs_have_them():
    angle, count = np.array([0.1, 0.1, 0.2]), np.array([7, 0, 3])
    for shape in [(3, 1), (1, 3)]:  # as scipy.io.loadmat gives them
        trials = Trials(*(values.reshape(shape) for values in (angle, count, count)))
        assert trials.stimulus.tolist() == [0.1, 0.1, 0.2]
        assert trials.count.tolist() == trials.cost.tolist() == [7, 0, 3]
    pairs = [(0.1, "on"), (float(np.float32(0.1)), "on"), (0.2, "off")]
    trials = Trials(pairs, count / 0.3 * 0.3)
    assert trials.stimulus.tolist() == [(0.1, "on"), (0.1, "on"), (0.2, "off")]
    assert trials.count.tolist() == [7, 0, 3] and "rounding" in trials.notes[0]
    with pytest.raises(ValueError, match=r"stimulus\[1\] is missing"):
        Trials([(1, 2), (1, None)], [0, 0])


def poisson_trials(means, each, seed):
    stimulus = np.repeat(np.arange(len(means)), each)
    return Trials(stimulus, np.random.default_rng(seed).poisson(np.asarray(means)[stimulus]))


def test_noiseless_code_is_exact():
    result = analyse(Trials(["a"] * 30 + ["b"] * 10, [1] * 30 + [2] * 10), splits=2)
    golden = (1 + 5**0.5) / 2
    bits = stats.entropy([3, 1], base=2)
    for estimate, true in [
        (result.information, bits),
        (result.capacity, 1),
        (result.observed_efficiency, bits / 1.25),
        (result.efficiency, np.log2(golden)),
    ]:
        assert estimate.value == pytest.approx(true, abs=1e-3)
        assert 0.7 * true < estimate.low < estimate.value
    assert result.stimuli["p_efficiency"]["a"] == pytest.approx(1 / golden, abs=1e-3)
    duty = result.curve["budget"].to_numpy() - 1
    expected = stats.entropy([duty, 1 - duty], base=2)
    assert result.curve["capacity"].to_numpy() == pytest.approx(expected, abs=2e-3)
    assert (result.unit, result.notes) == ("spike", ())


def test_binary_symmetric_channel_has_the_textbook_error():
    count = np.repeat([0, 1, 1, 0], [9000, 1000, 9000, 1000])
    trials = Trials(np.repeat([0, 1], 10_000), count, np.full(20_000, 2e9))
    result = analyse(trials, splits=100, points=2)
    true = 1 - stats.entropy([9, 1], base=2)
    assert result.capacity.value == pytest.approx(true, abs=1e-3)
    assert result.efficiency.value * 2e9 == pytest.approx(true, abs=1e-3)
    # The delta method, for a flip rate estimated from 20,000 trials.
    error = np.log2(9) * np.sqrt(0.09 / 20_000)
    width = result.information.high - result.information.low
    assert width == pytest.approx(2 * 1.98 * error, rel=3 / np.sqrt(2 * 100))  # 3 SD of 100 splits


def test_neuron_that_ignores_the_stimulus_is_compatible_with_zero():
    result = analyse(poisson_trials([5] * 8, 200, seed=0), points=2)
    assert result.capacity.plug_in > 0.03
    assert result.information.low == result.capacity.low == 0


def test_silent_stimulus_gets_advice_that_works():
    trials = poisson_trials([0, 2, 6], 100, seed=0)
    free, paid = analyse(trials, **QUICK), analyse(trials, fixed_cost=1, **QUICK)
    assert free.efficiency is None and "--fixed-cost" in free.notes[0]
    assert free.capacity.value == pytest.approx(paid.capacity.value)
    assert 0 < paid.observed_efficiency.value < paid.efficiency.value


def test_stimulus_with_a_single_spike_is_not_free():
    result = analyse(Trials([0] * 20 + [1] * 20, [0] * 19 + [1] + [5] * 20), **QUICK)
    assert result.efficiency.low < result.efficiency.value < result.efficiency.high < np.inf


def test_order_of_trials_and_unit_of_cost_do_not_matter():
    trials = poisson_trials([1, 4, 9], 31, seed=1)
    order = np.random.default_rng(0).permutation(len(trials))
    shuffled = Trials(trials.stimulus[order], trials.count[order], 1e9 * trials.count[order])
    spikes, atp = analyse(trials, **QUICK), analyse(shuffled, **QUICK)
    assert atp.information == spikes.information
    assert atp.efficiency.value * 1e9 == pytest.approx(spikes.efficiency.value)
    assert analyse(trials, spike_cost=1e9, **QUICK).efficiency == atp.efficiency


def test_renaming_the_stimuli_changes_nothing():
    trials = poisson_trials([2, 3, 5, 5, 9], 6, seed=2)
    names = np.array(list("zbxam"))
    before = analyse(trials, **QUICK)
    after = analyse(Trials(names[trials.stimulus.astype(int)], trials.count), **QUICK)
    assert after.p_value == before.p_value
    for name in ("information", "capacity", "efficiency"):
        assert astuple(getattr(after, name)) == pytest.approx(astuple(getattr(before, name)))
    assert list(after.stimuli["p_capacity"][names]) == list(before.stimuli["p_capacity"])


def test_untuned_cell_with_five_trials_gets_no_recommendation():
    result = analyse(poisson_trials([30] * 8, 5, seed=0), **QUICK)
    assert not result.tuned
    assert result.information.low == 0 and result.information.value < 0.2
    assert result.information.plug_in > 1.4
    assert result.stimuli[["p_capacity", "p_efficiency"]].isna().all(axis=None)


def test_weak_tuning_gets_an_interval_above_zero():
    means = np.linspace(4, 6, 7)
    result = analyse(poisson_trials(means, 60, seed=0), points=2)
    true = channels.mutual_information(channels.poisson(means), [1 / 7] * 7)
    assert 0 < result.information.low < true < result.information.high


def test_precise_cell_keeps_all_its_bits():
    stimulus = np.repeat(np.arange(32), 5)
    assert analyse(Trials(stimulus, stimulus + 1), **QUICK).information.value > 4.95


def test_code_too_fine_for_the_trials_is_flagged_and_covered():
    plain = poisson_trials([15] * 8, 20, seed=0)
    result = analyse(Trials(plain.stimulus, 2 * plain.count + plain.stimulus % 2), points=2)
    assert result.information.high > 1 and "too fine" in " ".join(result.notes)


def test_stray_trial_is_left_out():
    plain = poisson_trials([3] * 4, 40, seed=0)
    result = analyse(Trials([*plain.stimulus, 99], [*plain.count, 14]), **QUICK)
    assert result.capacity.value < 0.1 < 0.9 < result.capacity.plug_in
    assert "stimulus 99 has one trial" in " ".join(result.notes)


def test_drift_is_flagged_by_the_time_of_the_trials():
    rng = np.random.default_rng(0)
    stimulus, time = np.arange(200) % 4, rng.permutation(200)
    count = rng.poisson(5 + time / 40)
    assert "Drift" not in " ".join(analyse(Trials(stimulus, count), **QUICK).notes)
    assert "counts rise" in " ".join(analyse(Trials(stimulus, count, time=time), **QUICK).notes)
    waves = rng.poisson(10 + 6 * np.cos(np.linspace(0, 4 * np.pi, 200)))
    assert "not independent" in " ".join(analyse(Trials(stimulus, waves), **QUICK).notes)


def test_slow_drift_over_blocks_is_flagged_without_trial_numbers():
    rng = np.random.default_rng(0)
    stimulus = np.repeat(np.arange(4), 20)
    drifting = [rng.poisson(np.linspace(10, 16, 80)) for _ in range(10)]
    notes = [analyse(Trials(stimulus, count), **QUICK).notes for count in drifting]
    assert sum("Drift" in str(each) for each in notes) >= 8  # a trend test alone finds 1 in 10
    peaked = rng.poisson(np.array([4, 12, 12, 4])[stimulus])
    assert "Drift" not in str(analyse(Trials(stimulus, peaked), **QUICK).notes)


def test_advised_number_of_trials_about_halves_the_interval():
    def width(result):
        return result.information.high - result.information.low

    means = np.linspace(2, 20, 8)
    few = analyse(poisson_trials(means, 15, seed=0), points=2)
    more = analyse(poisson_trials(means, few.trials_to_halve // 8, seed=1), points=2)
    assert 0.35 < width(more) / width(few) < 0.7


def test_p_values_of_cells_are_corrected_for_their_number():
    cells = {"tuned": poisson_trials([1, 9], 10, 0), "flat": poisson_trials([4, 4], 10, 0)}
    found = analyse_cells(cells, splits=2, points=2)
    assert (found["tuned"].p_uncorrected, found["tuned"].p_value) == (0.001, 0.002)
    assert found["flat"].p_value == found["flat"].p_uncorrected > 0.05
    lost = analyse_cells(cells, splits=2, points=2, permutations=19)["tuned"]
    assert lost.p_value == 0.1 and lost.stimuli["p_capacity"].isna().all()
    assert lost.information.low == lost.capacity.low == lost.efficiency.low == 0


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from([0, 1, 2, 7, 10**6])), min_size=1))
def test_any_table_gives_ordered_finite_intervals(rows):
    result = analyse(Trials(*zip(*rows, strict=True)), splits=2, points=2, permutations=19)
    stimuli = len(result.stimuli)
    for estimate in filter(None, (result.information, result.capacity, result.efficiency)):
        assert 0 <= estimate.low <= estimate.value <= estimate.high < np.inf
        assert estimate.low < estimate.high or stimuli == 1
    assert result.information.value <= result.capacity.value <= np.log2(stimuli) + 1e-9


@pytest.mark.parametrize(
    ("trials", "note"),
    [
        (Trials([1], [3]), "only one stimulus"),
        (Trials([1, 1, 2, 2], [0] * 4), "cost nothing"),
        (Trials([1, 1, "x"], [4, 4, 4]), "'x' has one trial"),
    ],
)
def test_degenerate_experiments(trials, note):
    result = analyse(trials, splits=2)
    assert result.information.value == result.capacity.low == 0
    assert note in " ".join(result.notes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Trials([1, 2], [1]), "stimulus has shape"),
        (lambda: Trials([1, None], [1, 1]), r"stimulus\[1\] is missing"),
        (lambda: Trials([1, 2], [1, 0.5]), r"count\[1\].*whole"),
        (lambda: Trials([1, 2], [1, 1], [1, -1]), r"cost\[1\] is negative"),
        (lambda: analyse(Trials([1], [1]), fixed_cost=np.nan), "fixed_cost is NaN"),
        (lambda: analyse(Trials([1], [1]), bin_width=0), "bin_width"),
        (lambda: analyse(Trials(range(2001), range(2001))), "2,001 different stimuli"),
        (lambda: analyse(Trials(range(1500), range(1500))), "--bin-width"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_quick_solver_does_not_eat_the_upper_margin(monkeypatch):
    means = np.linspace(0, 15, 30)
    stimulus = np.repeat(np.arange(means.size), 500)
    count = np.random.default_rng(0).poisson(means[stimulus])
    trials = Trials(stimulus, count, 1 + count)
    usual = analyse(trials, permutations=19).efficiency
    # With many stimuli it stops short of the optimum. Here it is made to.
    monkeypatch.setattr(_estimator.best_ratio, "__defaults__", (5,))
    hasty = analyse(trials, permutations=19).efficiency
    assert hasty.high - hasty.value > (usual.high - usual.value) / 3
