"""MAT files of each version, and NWB files, give the trials that were written into them."""

import datetime
import itertools

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from effcode import recordings
from effcode.recordings import _matlab

ANGLES, COUNTS = np.array([0, 90] * 3), np.array([0, 3, 1, 2, 2, 0])
ONSETS = 10.0 + 2 * np.arange(6)
# Each trial also has a spike at the very end of its window of 1 s, which must not count.
RELATIVE = [np.append(0.25 * np.arange(count), 1.0) for count in COUNTS]
SPIKES = np.concatenate([onset + times for onset, times in zip(ONSETS, RELATIVE, strict=True)])
WINDOW = {"start": "stim.on", "stop": "stim.on+1"}


def cell(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = rows[i][j]
    return array


def structures(**fields):
    array = np.empty(np.shape(next(iter(fields.values()))), [(name, object) for name in fields])
    for name, values in fields.items():
        array[name] = values
    return array


def save_v73(path, content):
    """Lay variables out as MATLAB does: axes reversed, and references for what cells hold."""
    names = map(str, itertools.count())

    def links(array):
        found = [put(file.require_group("#refs#"), next(names), v).ref for v in array.flat]
        return np.array(found, h5py.ref_dtype).reshape(array.shape).T

    def put(group, name, value):
        array = np.atleast_2d(value)
        if isinstance(value, dict) or array.dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in array.dtype.names or ():
                node[field] = links(array[field])
            for field in value if isinstance(value, dict) else ():
                put(node, field, value[field])
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        elif array.size == 0:
            node, kind = group.create_dataset(name, data=[0, 0]), "double"
            node.attrs["MATLAB_empty"] = 1
        elif array.dtype == object:
            node, kind = group.create_dataset(name, data=links(array)), "cell"
        else:
            node, kind = group.create_dataset(name, data=array.T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in content.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(scope="module", params=[savemat, save_v73])
def session(request, tmp_path_factory):
    silent = [np.empty(0)] * 6
    run = {"angle": ANGLES, "n": COUNTS}
    content = {
        "stim": {"angle": ANGLES, "on": ONSETS, "name": cell(["1.1", "1.10"] * 3)},
        "n": COUNTS,
        "both": np.array([COUNTS, COUNTS + 1]),
        "angles": np.array([0, 90]),
        "wide": COUNTS.reshape(3, 2),
        "cube": COUNTS[:, None, None] + abs(np.arange(12).reshape(3, 4) - 6),
        "single": cell([np.array([0.7, 0.9], np.float32)] * 6),
        "trials": structures(angle=ANGLES.reshape(3, 2), n=COUNTS.reshape(3, 2)),
        "data": cell(*zip(ANGLES, COUNTS, strict=True)),
        "runs": cell([run | {"n": COUNTS + 1}, run], [run | {"n": COUNTS + 2}] * 2),
        "units": structures(times=cell([SPIKES, SPIKES[:1]]), each=cell([cell(RELATIVE)] * 2)),
        "probe": cell([SPIKES, SPIKES[:1]], [SPIKES[:2], SPIKES[:3]], [SPIKES[:4], SPIKES]),
        "by_unit": cell(RELATIVE, silent),
        "by_trial": cell(RELATIVE, silent).T,
        "repeats": cell(RELATIVE).reshape(3, 2),
        "six_units": cell([SPIKES] * 6),
        "on_the_clock": cell([on + times for on, times in zip(ONSETS, RELATIVE, strict=True)]),
        "matrices": cell([np.ones((3, 4))] * 2),
    }
    path = tmp_path_factory.mktemp("mat") / "session.mat"
    request.param(path, content)
    return path


@pytest.mark.parametrize(
    ("options", "cells"),
    [
        ({"count": "n"}, 1),
        ({"count": "both"}, 2),
        ({"count": "both(1,:)"}, 1),
        ({"count": "both(1:2:end)"}, 1),
        ({"count": "wide", "stimulus": "angles"}, 1),
        ({"count": "cube(:,2,3)"}, 1),
        ({"count": "trials.n", "stimulus": "trials.angle"}, 1),
        ({"count": "data(:,2)", "stimulus": "data{:,1}"}, 1),
        ({"count": "runs{1,2}.n", "stimulus": "runs{3}.angle"}, 1),
        ({"spikes": "units.times", **WINDOW}, 2),
        ({"spikes": "units(1).times", **WINDOW}, 1),
        ({"spikes": "probe(:,1)", **WINDOW}, 3),
        ({"spikes": "probe{end,2}", **WINDOW}, 1),
        ({"spikes": "six_units", **WINDOW}, 6),
        ({"spikes": "on_the_clock", **WINDOW}, 1),
        ({"spikes": "units.each", "stop": 1}, 2),
        ({"spikes": "by_unit", "stop": 1}, 2),
        ({"spikes": "by_trial", "stop": 1}, 2),
        ({"spikes": "by_trial(:,1)", "stop": 1}, 1),
        ({"spikes": "repeats", "stimulus": "trials.angle", "stop": 1}, 1),
    ],
    ids=str,
)
def test_mat_paths(session, options, cells):
    found = recordings.read_cells(session, **{"stimulus": "stim.angle"} | options)
    first = next(iter(found.values()))
    assert len(found) == cells
    assert sorted(np.c_[first.stimulus, first.count].tolist()) == sorted(
        np.c_[ANGLES, COUNTS].tolist()
    )


def test_mat_keeps_text_and_the_digits_of_float32(session):
    trials = recordings.read(session, stimulus="stim.name", spikes="single", start=0.7, stop=0.8)
    assert list(trials.stimulus) == ["1.1", "1.10"] * 3 and list(trials.count) == [1] * 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": "none"}, r"runs \(2x2 structures\).*stim.angle \(1x6\).*--spikes"),
        ({"count": "both(3,:)"}, "size 2x6"),
        ({"count": "both(0)"}, "from 1"),
        ({"count": "cube"}, "choose a part"),
        ({"count": "matrices", "stimulus": "angles"}, "choose a part"),
        ({"spikes": "probe", **WINDOW}, "choose a part"),
        ({"spikes": "repeats", "stimulus": "angles"}, "seems to hold repeats"),
    ],
)
def test_mat_refusals(session, options, message):
    with pytest.raises(ValueError, match=message):
        recordings.read(session, **{"stimulus": "stim.angle"} | options)


def test_damaged_mat(session, tmp_path):
    (tmp_path / "cut.mat").write_bytes(session.read_bytes()[:700])
    with pytest.raises(ValueError, match="not a readable MAT"):
        recordings.read(tmp_path / "cut.mat")


def test_subscripts_count_as_matlab_does():
    # In x = reshape(1:24, 2, 3, 4), the entry x(i,j,k) is i + 2(j - 1) + 6(k - 1).
    content = {"x": np.arange(1, 25).reshape(2, 3, 4, order="F")}
    for path, entries in {
        "x(2,3,4)": [24],
        "x(17)": [17],
        "x(2,5)": [10],
        "x(1, :, 2)": [7, 9, 11],
        "x(end,2:end,1,1)": [4, 6],
        "x(end-1,1:end-1,end)": [19, 21],
        "x(:,:,2)(:)": range(7, 13),
    }.items():
        assert _matlab.follow(content, path).ravel().tolist() == list(entries)


@pytest.fixture
def nwb(tmp_path):
    import pynwb

    def write(change=None, *, spikes=SPIKES, lengths=(1,) * 6, module=None):
        session = pynwb.NWBFile("test", "id", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
        for name in ("angle", "angle_index"):
            session.add_trial_column(name, name)
        for on, length, angle in zip(
            [*ONSETS, 30.0], [*lengths, 1], [*ANGLES, np.nan], strict=True
        ):
            tags = ["up", "fast"] if angle else ["flat"]
            session.add_trial(on, on + length, angle=float(angle), tags=tags, angle_index=0)
        units = pynwb.misc.Units(name="units")
        units.add_column("label", "label")
        seen = [[0.0, 12.5], [12.5, 40.0]]
        units.add_unit(id=7, spike_times=spikes, obs_intervals=seen, label="1.1")
        units.add_unit(id=9, spike_times=spikes[:5], obs_intervals=[[0.0, 14.5]], label="1.10")
        if module:
            session.create_processing_module(module, "sorted").add(units)
        else:
            session.units = units
        if change:
            change(session)
        with pynwb.NWBHDF5IO(tmp_path / "session.nwb", "w") as file:
            file.write(session)
        return tmp_path / "session.nwb"

    return write


def test_nwb(nwb):
    path = nwb()
    cells = recordings.read_cells(path, stimulus="angle")
    assert list(cells[7].count) == list(COUNTS) and list(cells[9].count) == list(COUNTS[:2])
    assert list(cells[7].stimulus) == list(ANGLES) and "label: 1 of 7" in str(cells[7].notes)
    late = recordings.read_cells(path, stimulus="tags", by="label", start="start_time+0.1")["1.1"]
    assert list(late.count) == [0, 2, 0, 1, 1, 0, 0]
    assert list(late.stimulus[:2]) == ["flat", "up, fast"]
    with pytest.raises(ValueError, match="angle.*tags.*--stimulus COLUMN"):
        recordings.read(path)


def test_nwb_trials_may_fill_a_small_part_of_the_session(nwb):
    path = nwb(spikes=np.append(SPIKES, np.arange(100.0, 900, 10)))
    assert list(recordings.read_cells(path, stimulus="angle")[7].count) == list(COUNTS)


def test_nwb_with_flaws(nwb):
    def open_ended(session):
        session.add_invalid_time_interval(19.0, np.nan)

    path = nwb(open_ended, lengths=(1, 1.09, 0, 1.09, 1, 1.09), module="ecephys")
    with h5py.File(path, "a") as file:
        file["acquisition/speed/timestamps"] = np.zeros((2, 9))
        file["acquisition/speed"].attrs.update(neurodata_type="TimeSeries", namespace="core")
    assert list(recordings.read_cells(path, stimulus="angle")[7].count) == [0, 3, 2, 2]

    path = nwb(spikes=1000 * np.append(0.0123, SPIKES))
    with pytest.raises(ValueError, match="--ticks"):
        recordings.read_cells(path, stimulus="angle")
    assert list(recordings.read_cells(path, stimulus="angle", ticks=1000)[7].count) == list(COUNTS)
