"""The files that ship with the package, against the code as it is now."""

import math
from pathlib import Path

import pytest

from effcode import papers, sweeps, targets

STUDIES = list(filter(None, map(papers.find_study, papers.PARTS)))
SHIPPED = [
    pytest.param(study, sweep, id=f"{study.name}-{name}")
    for study in STUDIES
    for name, sweep in study.sweeps("stored").items()
]


def assert_agrees(study, sweep, points):
    if targets.default_target() != "fused":
        pytest.skip("needs a C++ compiler")
    # Around Koren's optimum, one trial visits up to 73 settings.
    trials = 2 if "runs" in sweep.needs else None
    table = sweeps.recheck(sweep, study.folder("stored"), points=points, trials=trials).dropna()
    # Bonferroni: if nothing has changed, one test in a thousand fails.
    wrong = table[table["p"] * len(table) < 1e-3]
    assert wrong.empty, wrong.to_string()
    return table


@pytest.mark.parametrize(("study", "sweep"), SHIPPED)
def test_the_file_matches_its_definition(study, sweep):
    attrs = study.load(sweep.name, "stored").attrs
    assert attrs["command"].startswith(f"effcode run {study.name} --ship")
    assert attrs["trials"] >= 1 and "brian2" in attrs["versions"]


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.name)
def test_points_of_the_largest_grid_come_out_again(study):
    repeatable = [sweep for sweep in study.sweeps("stored").values() if not sweep.fixed]
    largest = max(repeatable, key=lambda sweep: math.prod(map(len, sweep.grid.values())))
    assert not assert_agrees(study, largest, points=2).empty


@pytest.mark.slow
@pytest.mark.parametrize(("study", "sweep"), SHIPPED)
def test_points_of_every_sweep_come_out_again(study, sweep):
    assert_agrees(study, sweep, points=3)


def test_the_files_are_all_in_use_and_fit_in_40_mb():
    files = set(Path(papers.__file__).parent.glob("*/stored/*"))
    defined = {s.folder("stored") / f"{name}.nc" for s in STUDIES for name in s.sweeps("stored")}
    assert files == defined
    assert sum(file.stat().st_size for file in files) <= 40e6
