"""The README's findings are those that the code computes. Its counts are in cli/test_check.py."""

import math
from pathlib import Path

import numpy as np

from effcode.papers.barta2019 import analysis as barta2019
from effcode.papers.barta2023 import analysis as barta2023
from effcode.papers.koren2024 import analysis as koren2024
from effcode.papers.koren2024.experiments import study
from effcode.papers.synthesis import analysis as synthesis
from effcode.text import format_number

README = " ".join((Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8").split())


def test_the_gain_from_recurrence():
    found = barta2023.headline()
    for p_ext, words in ((1, "all its input is shared"), (0.2, "a fifth is")):
        row = found.sel(p_ext=p_ext)
        assert f"by {row.gain:.1f} % ({row.low:.1f} to {row.high:.1f}) when {words}" in README
    full, fifth = (format_number(float(found.equal_rest.sel(p_ext=p)), ".0f") for p in (1, 0.2))
    assert f"the gains are {full} and {fifth} %" in README


def test_fig_9_of_barta2019_has_the_papers_size():
    pairs = barta2019.cortex_pairs()["RS 1"]
    assert (len(pairs.A), pairs.trials) == (100, 800)


def test_the_trials_of_barta2023():
    assert "stored summaries, which have their papers' numbers of trials" in README
    grids = ("grid", "grid_low_weak", "grid_low_strong", "fixed_in_degree")
    sweeps = map(barta2023.load, (*grids, "inhibition", "currents", "tuning"))
    assert barta2023.describe_trials(*sweeps) == "1080 trials a point"


def test_the_excitatory_inhibitory_network():
    found = koren2024.headline()
    ratio, low, high = found["ratio"]
    assert (
        f"{ratio:.1f} excitatory neurons for each inhibitory one ({low:.1f} to {high:.1f})"
        in README
    )
    excess, low, high = found["excess"]
    assert f"is then {excess:.0f} % ({low:.0f} to {high:.0f}) above" in README


def test_the_joint_optimum():
    confirmed = study.load("confirmation_unadapted")
    falls = -koren2024.change_from_table_1(confirmed)["change"].sel(numerics="paper")[1:]
    ratios = study.load("optimiser_unadapted")["end"].sel(parameter="ratio")
    (fall,), (ratio,) = (set(np.round(values).values) for values in (falls, ratios))
    assert f"lowers it by {fall:.0f} %, at about {ratio:.0f} to 1" in README


def test_the_one_axis():
    models = synthesis.headline()
    membrane, network = models["membrane"], models["summed_network"]
    powers = math.floor(math.log10(membrane.efficiency / network.efficiency))
    assert f"lie {powers} powers of ten apart" in README
    for bits in (membrane.flow * synthesis.BIN, network.flow):
        assert f"about {bits:.0f} bits at a time" in README
    cells, ours = synthesis.MEASURED["Blowfly, whole cells"], models["neuron"].atp_per_bit
    assert (
        f"pays {round(ours / cells.high, -2):.0f} to {round(ours / cells.low, -3):.0f} times"
        in README
    )
