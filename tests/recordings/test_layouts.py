"""The same trials in each layout and format; ambiguous files get the flags that read them."""

import json

import numpy as np
import pytest

from effcode import recordings
from effcode.cli import main

TRIALS = [(0, 0), (90, 3), (0, 1), (90, 2), (0, 2), (90, 0)]
ANGLES, COUNTS = map(np.array, zip(*TRIALS, strict=True))
ONSETS = 10.0 + 2 * np.arange(6)
# Each trial also has a spike at the very end of its window of 1 s, which must not count.
RELATIVE = [np.append(0.25 * np.arange(count), 1.0) for count in COUNTS]
SPIKES = np.concatenate([onset + times for onset, times in zip(ONSETS, RELATIVE, strict=True)])


def lines(header, row):
    return header + "\n" + "".join(row(i, *trial) + "\n" for i, trial in enumerate(TRIALS))


def pairs(trials):
    return sorted(zip(trials.stimulus, trials.count, strict=True))


@pytest.fixture
def write(tmp_path):
    def write(text, name="trials.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


SPIKE_ROWS = "trial,stimulus,spike_time\n" + "".join(
    f"{i},{angle},{t}\n" for i, (angle, count) in enumerate(TRIALS) for t in range(count)
)
RASTER = lines("stimulus,t-1,t0,t1,t2,t3", lambda i, s, c: f"{s},1,{c // 2},0,{c - c // 2},1")
RATES = lines("stimulus,rate (Hz)", lambda i, s, c: f"{s},{c / 0.3:.1f}")
SAME = {
    "synonym": (lines("stim,n_spikes", lambda i, s, c: f"{s},{c}"), {}),
    "R": (lines('"stimulus" "count"', lambda i, s, c: f'"{i + 1}" {s} {c}'), {}),
    "R, csv": (lines('"","stimulus","count"', lambda i, s, c: f'"{i + 1}",{s},{c}'), {}),
    "NumPy": (lines("# stimulus count", lambda i, s, c: f"{s:e} {c:e}"), {}),
    "NumPy, commas": (lines("# stimulus count", lambda i, s, c: f"{s:e},{c:e}"), {}),
    "no header": (lines("", lambda i, s, c: f"{c},{s}")[1:], {"stimulus": "2", "count": "1"}),
    "missing": (lines("stimulus,count\n0,NA\n90,", lambda i, s, c: f"{s},{c}"), {}),
    "rates": (RATES, {"rate": "rate", "window": 0.3}),
    "stimulus rows": ("stimulus,rep1,rep2,rep3,rep4\n0,0,1,2,\n90,3,NA,2,0\n", {}),
    "stimulus rows, ragged": (
        "0,0,1,2\n90,3,2,0,NA\n45,NA,NA,NA,NA\n135,NA,NA,NA,NA\n",
        {"stimulus": "1", "layout": "stimulus-rows"},
    ),
    "stimulus columns": ("0,90\n0,3\n1,2\n2,0\n", {"layout": "stimulus-columns"}),
    "raster": (RASTER, {"start": 0, "stop": 3}),
    "spike rows": (SPIKE_ROWS, {"repeats": 3}),
    "spike rows, blanks": (SPIKE_ROWS + "0,0,\n5,90,\n1,90,7\n", {"stop": 7}),
    "spike rows, numbered anew": (
        "stimulus,trial,t\n0,2,5\n0,3,5\n0,3,6\n" + "90,1,5\n" * 3 + "90,2,5\n" * 2,
        {"spikes": "t", "repeats": 3},
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_same_trials(write, name):
    text, options = SAME[name]
    assert pairs(recordings.read(write(text), **options)) == sorted(TRIALS)


UNITS = lines("unit,stimulus,count", lambda i, s, c: f"a,{s},{c}\nb,{s},{c + 1}")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (UNITS, {}, "several cells; give --by unit"),
        (RATES, {}, "'stimulus', 'rate .Hz.'.*--rate"),
        (RATES, {"count": "rate"}, "holds rates"),
        (RATES, {"rate": "rate", "window": 0.5}, "no count. Check --window"),
        (RATES, {"rate": "rate"}, "needs --window"),
        (RASTER, {}, "--layout raster"),
        (RASTER, {"start": 50}, "no bin"),
        (SAME["no header"][0], {}, "--stimulus 1 --count 2"),
        ("stimulus,a,b\n1,2,3\n", {}, "cell-columns.*stimulus-rows"),
        (SPIKE_ROWS, {"repeats": 1}, "a stimulus has 2 trials"),
        (SPIKE_ROWS, {"repeats": 20_000_000}, "limit of 5,000,000"),
        (SPIKE_ROWS, {"start": 100}, "no spike lies"),
        ("stimulus,count\n1,2\n", {"start": 1}, "--start has no effect"),
        ("trial stimulus count\n1 0 2\n2 3\n", {}, "row 3 has too few cells"),
    ],
)
def test_ambiguous_files_name_the_flags(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        recordings.read(write(text), **options)


def test_gaps_are_not_silent(write):
    assert "missing count: 2 of 8" in str(recordings.read(write(SAME["missing"][0])).notes)
    assert "missing count: 2 of 4" in str(recordings.read(write("0 deg,9 deg\n1,\n2,\n")).notes)


def test_labels(write):
    rows = [0.1, float(np.float32(0.1)), 0.1 + 0.2, 0.3, 1000000.21, 1000000.22, "null"] * 2
    text = "stimulus,side,count\n" + "".join(f"{label},left,1\n" for label in rows)
    assert list(recordings.read(write(text)).stimulus[:7]) == [0.1, 0.1, 0.3, 0.3, *rows[4:7]]
    assert recordings.read(write(text), stimulus=["stimulus", "side"]).stimulus[1] == (0.1, "left")


def test_several_cells(write, tmp_path, capsys):
    columns = lines("stimulus,unit1,unit2", lambda i, s, c: f"{s},{c},{c + 1}")
    for text, options in [(columns, {}), (UNITS, {"by": "unit"})]:
        first, second = recordings.read_cells(write(text), **options).values()
        assert pairs(first) == sorted(TRIALS) and list(second.count) == list(COUNTS + 1)
    assert len(recordings.read(write(UNITS), pool=True)) == 12
    command = ["efficiency", str(write(UNITS)), "--by", "unit"]
    assert main([*command, "--json", "--plot", str(tmp_path / "cells.png")]) == 0
    assert [record["cell"] for record in json.loads(capsys.readouterr().out)] == ["a", "b"]
    assert main([*command, "--cell", "b", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cell"] == "b"


@pytest.mark.parametrize(
    ("written", "names"),
    [
        (["1.1", "1.10", "1.0", "007", "3E2", "7"], ["1.1", "1.10", "1.0", "007", "3E2", 7]),
        (["4.0", "1.200000e+01"], [4, 12]),  # as pandas and NumPy write whole numbers
    ],
)
def test_names_of_cells_stay_as_written(write, written, names):
    rows = "".join(f"{name},0,{count}\n" for count, name in enumerate(written))
    cells = recordings.read_cells(write("unit,stimulus,count\n" + rows), by="unit")
    assert [list(cells[name].count) for name in names] == [[i] for i in range(len(names))]


def test_spike_files(write, tmp_path):
    table = write(lines("trial,stimulus,on (s)", lambda i, s, c: f"{i},{s},{ONSETS[i]}"))
    window = {"start": "on", "stop": "on+1"}
    np.save(tmp_path / "samples.npy", (30_000 * SPIKES).astype(int))
    by_trial = "trial,time\n" + "".join(f"{i},{t}\n" for i, ts in enumerate(RELATIVE) for t in ts)
    in_ms = "".join(f"{1000 * t}\n" for t in SPIKES)
    for spikes, options in [
        (write("# cell 7\n" + "".join(f"{t}\n" for t in SPIKES[1:][::-1]), "bare"), window),
        (write("time_ms\n" + in_ms, "ms"), window),
        (tmp_path / "samples.npy", window | {"ticks": 30_000}),
        (write(by_trial, "by_trial"), {"stop": 1}),
    ]:
        assert list(recordings.read(table, spikes=spikes, **options).count) == list(COUNTS)
    with pytest.raises(ValueError, match="--ticks"):
        recordings.read(table, spikes=write(in_ms, "no_unit"), **window)
    units = write("unit,time\n9,10.5\n" + "".join(f"4,{t}\n" for t in SPIKES), "units")
    cells = recordings.read_cells(table, spikes=units, by="unit", **window)
    assert list(cells[4].count) == list(COUNTS) and list(cells[9].count) == [1, 0, 0, 0, 0, 0]
    with pytest.raises(ValueError, match="--by unit"):
        recordings.read(table, spikes=units, **window)


def test_each_cell_keeps_its_own_trials(write):
    table = write("unit,stimulus,on\na,0,0\na,9,2\nb,9,0\nb,0,2\nb,0,4\n")
    spikes = write("unit,time\na,0.5\nb,0.1\nb,0.2\nb,4.5\n", "spikes")
    cells = recordings.read_cells(table, spikes=spikes, by="unit", start="on", stop="on+1")
    assert pairs(cells["a"]) == [(0, 1), (9, 0)] and pairs(cells["b"]) == [(0, 0), (0, 1), (9, 2)]
    rows = "unit,trial,stimulus,spike time\na,1,0,5\na,2,9,5\nb,1,9,5\nb,2,0,5\n"
    with pytest.raises(ValueError, match="different trials"):
        recordings.read_cells(write(rows), by="unit")


@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_a_spike_on_the_start_counts_and_one_on_the_stop_does_not(write, origin):
    onsets = origin + 1.1 * np.arange(200)
    table = write("stimulus,on\n" + "".join(f"{i % 2},{t:.3f}\n" for i, t in enumerate(onsets)))
    times = np.add.outer(onsets, [0.099, 0.1, 0.299, 0.3]).ravel()
    spikes = write("".join(f"{t:.3f}\n" for t in times), "spikes")
    assert set(recordings.read(table, spikes=spikes, start="on+0.1", stop="on+0.3").count) == {2}


def test_unequal_windows_create_no_tuning(write):
    def read(lengths):
        rows = [f"{i % 2},{10 * i},{10 * i + length}\n" for i, length in enumerate(lengths)]
        table = write("stimulus,on,off\n" + "".join(rows))
        return recordings.read(table, spikes=spikes, start="on", stop="off")

    spikes = write("".join(f"{k / 100}\n" for k in range(20_000)), "spikes")
    for longer in (1.01, 1.09, 2):
        assert list(read([1, longer] * 10).count) == [100] * 20
    assert list(read([1, 0, 0.3, 1.5] + [1, 1.5] * 8).count) == [100] * 18  # two were aborted
    with pytest.raises(ValueError, match=r"--stop onset\+0.5"):
        read([0.1, 1] * 10)


@pytest.mark.parametrize("factor", [1e-3, 1e3, 3e4])
def test_other_units_are_refused_until_ticks_is_given(write, factor):
    times = factor * np.arange(0.0001, 20, 0.05)
    table = write("stimulus,on\n" + "".join(f"{i % 2},{i}\n" for i in range(20)))
    clock = {"spikes": write("\n".join(map(str, times)), "t"), "start": "on", "stop": "on+1"}
    rows = "".join(f"{i % 2},{i},{t}\n" for i in range(20) for t in times[:20])
    rows = write("stimulus,trial,spike time\n" + rows, "rows")
    for path, options in [(table, clock), (rows, {"start": 0, "stop": 1})]:
        with pytest.raises(ValueError, match="--ticks"):
            recordings.read(path, **options)
        assert list(recordings.read(path, ticks=factor, **options).count) == [20] * 20


def test_silent_trials_are_counted_or_asked_for(write):
    def read(trials, **options):
        rows = "".join(f"{s},{number},0.1\n" for s in trials for number in trials[s])
        return pairs(recordings.read(write("stimulus,trial,spike time\n" + rows), **options))

    one_silent = [(0, 0), (0, 1), (0, 1), (9, 1), (9, 1), (9, 1)]
    assert read({0: [1, 3], 9: [1, 2, 3]}) == one_silent
    assert read({0: [1, 5], 9: [2, 4, 6]}, repeats=3) == one_silent
    assert read({0: [1, 5], 9: [2, 4, 6]}, complete=True) == one_silent[1:]
    assert read({0: [1, 3], 9: [2, 4, 5]}) == one_silent[1:]
    one_row = "stimulus,trial,spike time\n0,1,\n9,1,5\n9,2,5\n9,3,5\n5,1,5\n5,3,5\n"
    assert list(recordings.read(write(one_row)).count).count(0) == 4
    for unsure in ({0: [1, 5], 9: [2, 4, 6]}, {0: "ab", 9: "cd"}, {0: range(12), 9: range(20)}):
        with pytest.raises(ValueError, match="--repeats N.*--complete"):
            read(unsure)


def test_phy_folder(write, tmp_path):
    table = write(lines("stimulus,on,half", lambda i, s, c: f"{s},{ONSETS[i]},{4 + i // 3 * 5}"))
    window = {"start": "on", "stop": "on+1"}
    times = np.append(SPIKES, [10.5, 10.6])
    np.save(tmp_path / "spike_times.npy", (30_000 * times).astype(np.uint64)[:, None])
    np.save(tmp_path / "spike_clusters.npy", np.array([4] * SPIKES.size + [9, 2], np.int32))
    write("cluster_id\tgroup\n2\tnoise\n4\tgood\n", "cluster_group.tsv")
    with pytest.raises(ValueError, match="--ticks"):
        recordings.read_cells(table, spikes=tmp_path, **window)
    write("dat_path = 'raw.bin'\nsample_rate = 30000.\nraise SystemExit\n", "params.py")
    for options in [{}, {"ticks": 30_000}, {"spikes": tmp_path / "spike_times.npy"}]:
        cells = recordings.read_cells(table, **{"spikes": tmp_path} | window | options)
        counts = {name: list(trials.count) for name, trials in cells.items()}
        assert counts == {4: list(COUNTS), 9: [1, 0, 0, 0, 0, 0]}
    assert recordings.read(table, spikes=tmp_path, pool=True, **window).count[0] == 1
    halves = recordings.read_cells(table, spikes=tmp_path, by="half", **window)
    assert list(halves[4, 9].count) == list(COUNTS[3:])
    np.savez(tmp_path / "a.npz", stimulus=ANGLES, on=ONSETS, half=[4, 4, 4, 9, 9, 9])
    halves = recordings.read_cells(tmp_path / "a.npz", spikes=tmp_path, by="half", **window)
    assert list(halves[4, 9].count) == list(COUNTS[3:])
    np.save(tmp_path / "spike_times_sec.npy", times)
    cells = recordings.read_cells(table, spikes=tmp_path / "spike_times_sec.npy", **window)
    assert list(cells) == [4, 9] and list(cells[4].count) == list(COUNTS)

    # The flag that overrides a doubt must keep the sampling rate.
    np.save(tmp_path / "spike_times.npy", (30_000 * np.append(SPIKES, [10.5, 9e3])).astype(int))
    np.save(tmp_path / "spike_clusters.npy", np.full(times.size, 4))
    with pytest.raises(ValueError, match="--ticks 30000$"):
        recordings.read_cells(table, spikes=tmp_path, **window)


def test_numpy_tables(tmp_path):
    np.save(tmp_path / "plain.npy", np.array(TRIALS))
    np.save(tmp_path / "named.npy", np.rec.fromarrays([ANGLES, COUNTS], names="stimulus,count"))
    np.savez_compressed(tmp_path / "a.npz", stimulus=ANGLES, count=COUNTS, on=ONSETS, t=SPIKES)
    for name, options in [
        ("plain.npy", {"stimulus": "1", "count": "2"}),
        ("named.npy", {}),
        ("a.npz", {}),
        ("a.npz", {"spikes": "t", "start": "on", "stop": "on+1"}),
    ]:
        assert pairs(recordings.read(tmp_path / name, **options)) == sorted(TRIALS)
    assert len(recordings.read(tmp_path / "plain.npy", layout="stimulus-columns")) == 12


def test_cells_in_numpy_tables(write, tmp_path):
    rows = np.array([("007", 0, 1), ("1.10", 0, 2)], "S4,i4,i4")
    rows.dtype.names = "unit", "stimulus", "count"
    np.save(tmp_path / "bytes.npy", rows)
    assert list(recordings.read_cells(tmp_path / "bytes.npy", by="unit")) == ["007", "1.10"]
    np.save(tmp_path / "spikes.npy", np.c_[SPIKES, np.full(SPIKES.size, 4)])
    table = write(lines("stimulus,on", lambda i, s, c: f"{s},{ONSETS[i]}"))
    options = {"spikes": tmp_path / "spikes.npy", "by": "2", "start": "on", "stop": "on+1"}
    assert list(recordings.read_cells(table, **options)[4].count) == list(COUNTS)
