"""The random numbers, against exact laws. A correct generator fails each check once in 10,000."""

import platform
import shutil

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, second
from scipy import stats

from effcode import fused

LEVEL = 1e-4
Z = stats.norm.isf(LEVEL / 2)


def draw(neurons, steps, mean=1.0, seed=1, dtype="float32"):
    """Arrays of shape (neurons, steps), all from one kernel."""
    code = {
        "uniform": "rand()",
        "normal": "randn()",
        "second_normal": "randn()",
        "pooled": "poisson(common)",
        "single": "poisson(own)",
    }
    variables = "".join(f"{name} : 1\n" for name in [*code, "own"]) + "common : 1 (shared)"
    group = b2.NeuronGroup(neurons, variables)
    group.common = group.own = mean
    group.run_regularly("\n".join(f"{name} = {call}" for name, call in code.items()))
    monitor = b2.StateMonitor(group, list(code), True, when="end")
    fused.run(b2.Network(group, monitor), steps * group.clock.dt, seed, dtype=dtype)
    return {name: np.array(getattr(monitor, name)) for name in code}


def assert_counts_follow(sample, law):
    """Chi-square over all values, the rarest at each end taken together."""
    low, high = law.ppf(10 / sample.size), law.isf(10 / sample.size)
    values = np.arange(low, high + 1)
    observed = np.bincount(
        (np.clip(sample.ravel(), low, high) - low).astype(int), None, len(values)
    )
    expected = sample.size * np.diff(law.cdf(values[:-1]), prepend=0, append=1)
    assert stats.chisquare(observed, expected).pvalue > LEVEL


def assert_independent(*samples):
    """No two rows correlate, in value or in size, at one step or at successive ones."""
    rows = np.vstack([part for s in samples for part in (s[:, 1:], s[:, :-1])])
    # Not squares: their tails are so heavy that NumPy's Poisson draws fail once in 20 times.
    for values in (rows, np.abs(rows - rows.mean())):
        r = np.corrcoef(values)[np.triu_indices(len(rows), 1)]
        z = r * np.sqrt(rows.shape[1])
        assert np.abs(z).max() < stats.norm.isf(LEVEL / 2 / z.size) + 0.3  # sizes are skewed
        assert z.std() == pytest.approx(1, abs=0.03)


def assert_all_laws(draws, mean):
    assert stats.kstest(draws["uniform"].ravel(), "uniform").pvalue > LEVEL
    assert stats.kstest(draws["normal"].ravel(), "norm").pvalue > LEVEL
    assert draws["uniform"].min() > 0 and draws["uniform"].max() < 1
    assert_counts_follow(draws["pooled"], stats.poisson(mean))


def test_laws_and_independence_across_lanes_steps_and_draws():
    draws = draw(128, 10_000, mean=3)
    assert_all_laws(draws, 3)
    assert_independent(draws["normal"], draws["second_normal"])
    assert_independent(draws["uniform"])
    assert_independent(draws["pooled"])


@pytest.mark.parametrize("mean", [0.001, 0.27, 0.8, 14.9, 17, 79, 81, 5000])
def test_poisson_draws_tails_included(mean):
    draws = draw(500, 2000, mean)
    assert_counts_follow(draws["pooled"], stats.poisson(mean))
    assert_counts_follow(draws["single"], stats.poisson(mean))


def test_poisson_of_zero_is_zero_and_of_a_negative_mean_is_reported():
    draws = draw(50, 100, mean=0)
    assert not draws["pooled"].any() and not draws["single"].any()
    with pytest.raises(FloatingPointError, match="pooled|single"):
        draw(50, 100, mean=-1)


def test_far_tails_and_moments_in_200_million_draws():
    cuts = (1, 2, 3, 4, 5)
    sums = {f"above_{c}": f"int(z > {c})" for c in cuts} | {
        f"below_{c}": f"int(z < -{c})" for c in cuts
    }
    sums |= {"first": "z", "square": "z**2", "fourth": "z**4"}
    sums |= {"rare_count": "int(poisson(0.8) > 7)", "rare_uniform": "int(rand() < 1e-6)"}
    group = b2.NeuronGroup(1000, "\n".join(f"{name} : 1" for name in sums))
    group.run_regularly("z = randn()\n" + "\n".join(f"{name} += {x}" for name, x in sums.items()))
    fused.run(b2.Network(group), 20 * second, seed=2, dtype="float32")
    n, total = 2e8, {name: getattr(group, name)[:].sum() for name in sums}
    chances = {f"{side}_{c}": stats.norm.sf(c) for c in cuts for side in ("above", "below")}
    for name, p in (
        chances | {"rare_count": stats.poisson.sf(7, 0.8), "rare_uniform": 1e-6}
    ).items():
        assert abs(total[name] - n * p) < Z * np.sqrt(n * p), name
    for name, mean, variance in (("first", 0, 1), ("square", 1, 2), ("fourth", 3, 96)):
        assert abs(total[name] / n - mean) < Z * np.sqrt(variance / n), name


@pytest.mark.slow
def test_a_histogram_of_a_billion_normal_draws():
    edges = np.concatenate([[-np.inf], np.arange(-500, 501) / 100, [np.inf]])
    observed = np.zeros(len(edges) - 1)
    group = b2.NeuronGroup(1000, "z : 1")
    group.run_regularly("z = randn()")
    monitor = b2.StateMonitor(group, "z", True, when="end")
    network = b2.Network(group, monitor)
    for _ in range(1000):
        fused.run(network, 100 * ms, seed=1, dtype="float32")
        bins = np.clip(np.floor(100 * monitor.z_[:]) + 501, 0, len(observed) - 1)
        observed += np.bincount(bins.astype(int).ravel(order="K"), minlength=len(observed))
        monitor.resize(0)
    assert stats.chisquare(observed, 1e9 * np.diff(stats.norm.cdf(edges))).pvalue > LEVEL


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are for x86-64")
@pytest.mark.parametrize(
    ("compiler", "flags", "dtype"),
    [
        ("g++", "-march=native -DVECTOR_BYTES=64", "float32"),
        ("clang++", "-march=native", "float64"),
    ],
)
def test_laws_on_other_builds(compiler, flags, dtype, monkeypatch):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    monkeypatch.setenv("CXX", compiler)
    monkeypatch.setenv("EFFCODE_CXXFLAGS", flags)
    assert_all_laws(draw(101, 5000, mean=5, dtype=dtype), 5)


def test_a_seed_repeats_and_other_seeds_do_not():
    first, again, other = (draw(20, 500, seed=seed) for seed in (5, 5, 6))
    for name in first:
        np.testing.assert_array_equal(first[name], again[name])
        assert abs(np.corrcoef(first[name].ravel(), other[name].ravel())[0, 1]) < Z / 100


def noisy_network(scale=1.0):
    sources = b2.PoissonGroup(500, np.linspace(1, 100, 500) * scale * Hz, name="sources")
    waves = b2.PoissonGroup(500, "(1 + sin(2*pi*t*10*Hz))*90*Hz", name="waves")
    group = b2.NeuronGroup(
        2000,
        """dv/dt = -v/(10*ms) + sqrt(2/(10*ms))*xi_1 : 1
           dgrowth/dt = 0.5*growth*xi_2/sqrt(second) : 1
           few : 1
           many : 1
           most : 1
           passed : 1
           copy : 1
           common : 1 (shared)""",
        method="heun",
        name="group",
    )
    group.growth = 1
    group.run_regularly("common = randn(); copy = common", name="shared_draw")
    unreliable = b2.Synapses(
        sources, group, on_pre="passed += int(rand() < 0.3)", name="unreliable"
    )
    unreliable.connect(i=499, j=np.arange(2000))
    return b2.Network(
        sources,
        waves,
        group,
        unreliable,
        b2.PoissonInput(group, "few", 100, 50 * Hz, 1, order=1),
        b2.PoissonInput(group, "many", 10_000, 50 * Hz, 1, order=2),
        b2.PoissonInput(group, "most", 3, 9000 * Hz, 1, order=3),
        b2.SpikeMonitor(sources, record=False, name="counts"),
        b2.PopulationRateMonitor(waves, name="rate"),
        b2.StateMonitor(group, "copy", [0, 1999], name="copies"),
    )


@pytest.mark.parametrize("scale", [1, 30], ids=["skipping", "drawing-for-each"])
def test_sources_of_noise_have_their_means_and_variances(scale):
    network, steps = noisy_network(scale), 10_000
    fused.run(network, 1 * second, seed=3)
    group, counts = network["group"], np.array(network["counts"].count)

    def assert_standard(x):
        assert abs(x.mean()) < Z / np.sqrt(x.size) and abs(x.var() - 1) < Z * np.sqrt(2.5 / x.size)

    def assert_binomial(x, n, p):
        assert_standard((x - n * p) / np.sqrt(n * p * (1 - p)))

    assert_standard(group.v[:])
    assert_standard(np.log(group.growth[:]) / 0.5)  # Heun's method is Stratonovich's
    assert_binomial(counts, steps, network["sources"].rates_[:] * 1e-4)
    assert_binomial(group.few[:], 100 * steps, 0.005)
    assert_binomial(group.many[:], 10_000 * steps, 0.005)
    assert_binomial(group.most[:], 3 * steps, 0.9)
    assert_binomial(group.passed[:], counts[499], 0.3)
    rate = network["rate"]
    p = (1 + np.sin(20 * np.pi * rate.t_[:])) * 90e-4
    assert_binomial((rate.rate_[:] * 500e-4)[p > 0.005], 500, p[p > 0.005])
    np.testing.assert_array_equal(*network["copies"].copy)
    assert_standard(network["copies"].copy[0])


def test_a_second_run_with_the_same_seed_has_new_noise():
    network = noisy_network()
    fused.run(network, 100 * ms, seed=1)
    first = network["group"].v[:].copy()
    fused.run(network, 100 * ms, seed=1)
    assert abs(np.corrcoef(first, network["group"].v[:])[0, 1]) < Z / np.sqrt(2000)


@pytest.mark.parametrize("p", [0, 0.0008, 0.004, 0.014, 0.02, 0.5, 0.97, 1])
def test_neurons_that_share_a_rate_fire_independently(p):
    size, steps = 301, 4000
    group = b2.NeuronGroup(size, "p : 1 (shared, constant)", threshold="rand() < p")
    group.p = p
    spikes = b2.SpikeMonitor(group)
    fused.run(b2.Network(group, spikes), steps * group.clock.dt, seed=1, namespace={})
    fired = np.zeros((size, steps))
    fired[spikes.i[:], np.round(spikes.t_[:] * 1e4).astype(int)] = 1
    assert fired.sum() == spikes.num_spikes
    if p in (0, 1):
        assert np.all(fired == p)
        return
    assert abs(fired.mean() - p) < Z * np.sqrt(p * (1 - p) / fired.size)
    assert_counts_follow(fired.sum(axis=0), stats.binom(size, p))
    assert_counts_follow(fired.sum(axis=1), stats.binom(steps, p))
