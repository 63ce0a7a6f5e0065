"""Files that would give wrong counts are refused, and the flag that is advised reads them."""

import numpy as np
import pytest
from scipy.io import savemat

from effcode import recordings

TRAIN = np.arange(0.0125, 1, 0.025)  # 40 Hz for a second


@pytest.fixture
def write(tmp_path):
    def write(header, rows, name="trials.csv"):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / name).write_text("\n".join(lines))
        return tmp_path / name

    return write


def counts(path, **options):
    return [list(cell.count) for cell in recordings.read_cells(path, **options).values()]


def test_unequal_trials_need_a_window(write, tmp_path):
    trains = np.array([TRAIN[: 36 + 4 * (i % 2)] for i in range(40)], object)
    rows = [(i, i % 2, t) for i, train in enumerate(trains) for t in train]
    savemat(tmp_path / "a.mat", {"stimulus": np.arange(40) % 2, "t": trains})
    for path in (write("trial,stimulus,t", rows), tmp_path / "a.mat"):
        with pytest.raises(ValueError, match="--stop"):
            counts(path, spikes="t")
        assert counts(path, spikes="t", start=0, stop=0.9) == [[36] * 40]


def test_equal_trials_need_no_window(write):
    rng = np.random.default_rng(0)
    number = rng.poisson(np.repeat([8, 40], 20))
    for period in (0, 2):  # times within the trial, and on the clock of the session
        rows = [(i, i // 20, period * i + t) for i in range(40) for t in rng.random(number[i])]
        assert counts(write("trial,stimulus,spike time", rows)) == [list(number)]


def test_counts_from_unequal_windows_are_refused(write):
    header = "stimulus,count,duration (s)"
    path = write(header, [(0, 40, 1), (9, 44, 1.09)] * 2)
    with pytest.raises(ValueError, match="equal windows.*--pool"):
        counts(path)
    assert counts(path, pool=True) == counts(path, stimulus="duration") == [[40, 44] * 2]
    jittered = [(0, 40, 1), (9, 44, 1.02), (0, 40, 1.02), (9, 44, 1)]
    assert counts(write(header, jittered)) == [[40, 44] * 2]


@pytest.mark.parametrize("factor", [0.01, 0.1, 10, 30, 100])
def test_units_that_differ_little_are_refused(write, factor):
    table = write("stimulus,on", [(i % 2, i) for i in range(20)])
    times = factor * np.add.outer(np.arange(20), TRAIN).reshape(-1, 1)
    options = {"spikes": write("time", times, "spikes"), "start": "on", "stop": "on+1"}
    with pytest.raises(ValueError, match="--ticks"):
        counts(table, **options)
    assert counts(table, ticks=factor, **options) == [[40] * 20]


def test_units_within_the_trial(write):
    def rows(times):
        return write("trial,stimulus,spike time", [(i, i % 2, t) for i in range(4) for t in times])

    for factor, window in [(20, {"start": 0, "stop": 500}), (1000, {"stop": 0.5})]:
        path = rows(np.round(2 * window["stop"] * factor * TRAIN))
        with pytest.raises(ValueError, match="--ticks"):
            counts(path, **window)
        assert counts(path, ticks=factor, **window) == [[20] * 4]
    assert counts(rows(TRAIN), start=0, stop=0.05) == [[2] * 4]  # merely a short window


def test_trials_after_the_recording_are_not_taken_for_silence(write):
    table = write("stimulus,on", [(i // 5, i) for i in range(60)])
    times = np.add.outer(np.arange(55), TRAIN).reshape(-1, 1)
    options = {"spikes": write("time", times, "spikes"), "start": "on", "stop": "on+1"}
    with pytest.raises(ValueError, match="5 of 60.*--complete"):
        counts(table, **options)
    assert counts(table, complete=True, **options) == [[40] * 55 + [0] * 5]


@pytest.mark.parametrize(
    "second",
    [
        [(i + 20, i % 2) for i in range(20)],
        [(i // 2, i % 2) for i in range(10)],
        [(i // 2, 1 + i % 2) for i in range(20)],
    ],
    ids=["later trials", "fewer repeats", "other stimuli"],
)
def test_a_cell_gets_no_zeros_from_the_trials_of_another(write, second):
    first = [(i if second[0][0] else i // 2, i % 2) for i in range(20)]
    rows = [(u, *trial, 0.1) for u, trials in enumerate([first, second]) for trial in trials]
    path = write("unit,trial,stimulus,spike time", rows)
    with pytest.raises(ValueError, match="own file.*--complete"):
        counts(path, by="unit")
    found = counts(path, by="unit", complete=True)[1]
    assert sum(found) == len(second) and len(found) == len({*first, *second})


def test_sparse_cells_share_their_trials(write):
    fired = np.random.default_rng(0).random((30, 80)) < np.linspace(0.05, 0.9, 30)[:, None]
    fired[0] = np.arange(80) == 40
    rows = [(u, i, i % 4, 0.1) for i, u in np.argwhere(fired.T)]
    assert counts(write("unit,trial,stimulus,spike time", rows), by="unit") == fired.tolist()


def test_trials_of_different_blocks_are_not_added_up(write):
    def path(step):
        rows = [(b, step * b + i, i % 2, 0.1) for b in range(2) for i in range(4)]
        return write("block,trial,stimulus,spike time", rows)

    with pytest.raises(ValueError, match="'block'"):
        counts(path(0))
    assert counts(path(4)) == [[1] * 8]


def test_missing_trials_that_may_or_may_not_be_silent(write):
    rejected = [(i // 2, i % 2, t) for i in range(20) if i != 7 for t in TRAIN]
    late = [(i, i % 2, t) for i in range(5, 24) for t in TRAIN]
    for rows in (rejected, late):
        path = write("trial,stimulus,spike time", rows)
        with pytest.raises(ValueError, match="--repeats N.*--complete"):
            counts(path)
        assert counts(path, complete=True) == [[40] * 19]


def test_units_of_different_channels_are_not_pooled(write):
    rows = [(channel, 1, s, channel) for channel in (3, 4) for s in (0, 9)]
    path = write("channel,unit,stimulus,count", rows)
    with pytest.raises(ValueError, match="'channel'.*--pool"):
        counts(path, by="unit")
    assert counts(path, by="unit", pool=True) == [[3, 3, 4, 4]]
    assert counts(path, by="channel") == [[3, 3], [4, 4]]
