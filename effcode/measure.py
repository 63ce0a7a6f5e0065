"""How many bits per ATP does a neuron of your own give?

`efficiency` simulates copies of a Brian2 neuron, each under one steady stimulus, and hands their
spike counts and costs to `recordings.analyse`. It chooses what an experimenter has to: how long to
wait for the neuron to settle, which stimuli to try, and how often.
"""

import math
import sys
from collections import ChainMap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import brian2 as b2
import numpy as np
from brian2.devices.device import runtime_device
from tqdm import tqdm

from effcode import channels, costs, fused, recordings, targets
from effcode.channels import _checks
from effcode.environment import checks_are_strict, progress_stream
from effcode.targets._brian import brian_set_to, build_in_memory, numpy_seeded

__all__ = ["Measurement", "efficiency"]

Array = np.ndarray

_FIRST_TRIALS, _MOST_TRIALS, _MOST_STIMULI = 200, 10_000, 300
# The standard deviations between neighbouring responses: where the best code lives, and elsewhere.
_FINE, _COARSE = 0.45, 1.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement(recordings.Analysis):
    """An :class:`~effcode.recordings.Analysis` in bits a window and ATP, with stimuli in SI units.

    ``bill`` says what was charged, and ``warm_up`` how many seconds passed before spikes counted.
    """

    bill: str
    warm_up: float


def efficiency(
    build: Callable[[int], Any],
    variable: str,
    values: Any,
    *,
    window: b2.Quantity,
    trials: int | None = None,
    seed: int = 0,
    warm_up: b2.Quantity | None = None,
    sodium: str | None = None,
    rest: float | None = None,
    per_spike: float | None = None,
) -> Measurement:
    """Measure a neuron's channel, capacity-cost curve and most bits per ATP. Read the ``notes``.

    Parameters
    ----------
    build
        ``build(n)`` gives n independent copies of the neuron: a ``NeuronGroup``, or a ``Network``
        with one named ``"neurons"``. Constants are looked up where you call, then in its module.
    variable, values
        The name of the stimulus, a parameter of each neuron, and 2 to 300 values with its unit.
        More are added between them, and none outside.
    window
        How long spikes are counted: a whole number of time steps.
    trials
        Trials of each stimulus. By default as many as give the efficiency to 5 %, up to 10,000.
    seed
        Seeds the noise, and what `build` draws with Brian2 or NumPy's global generator.
    warm_up
        How long a stimulus is on before spikes count. By default, until the rates stop changing.
    sodium
        The sodium current, a name or an expression in amperes. It costs one ATP for three ions.
    rest, per_spike
        ATP a second and a spike. By default those of `costs`, or 0 if `sodium` is given.
    """
    caller = sys._getframe(1)
    home = getattr(getattr(build, "func", build), "__globals__", {})
    namespace = ChainMap(dict(caller.f_locals), caller.f_globals, home)
    trials = None if trials is None else _checks.whole("trials", trials, minimum=5)
    usual = (0, 0) if sodium else (costs.REST_ATP, costs.SPIKE_ATP)
    rest = _checks.scalar("rest", usual[0] if rest is None else rest)
    per_spike = _checks.scalar("per_spike", usual[1] if per_spike is None else per_spike)
    bill = f"{rest:.3g} ATP a second, {per_spike:.3g} ATP a spike"
    bill += f", and 1 ATP for 3 ions of {sodium}" if sodium else ""

    look: dict[str, Any] = {"disable": checks_are_strict(), "file": progress_stream()}
    with tqdm(None, "Measuring", unit="run", delay=3, leave=False, **look) as bar:
        rng = np.random.default_rng(_checks.whole("seed", seed))
        neuron = _Neuron(build, variable, sodium, namespace, rng, bar, targets.default_target())
        given = np.unique(_in_units("values", b2.Quantity(values), neuron.stimulus.dim))
        if not 2 <= given.size <= _MOST_STIMULI:
            raise ValueError(f"values must hold from 2 to {_MOST_STIMULI} different stimuli")
        steps = _checks.whole("window, in time steps,", neuron.steps("window", window), minimum=1)

        scan = neuron.between(given, math.ceil(32 / (given.size - 1)))
        wait = neuron.settle(scan) if warm_up is None else round(neuron.steps("warm_up", warm_up))
        experiment = _Experiment(neuron, steps, wait, rest, per_spike)
        stimuli = experiment.refine(experiment.search(scan), given)
        # If the neuron responds in a small part of the range, the scan has hardly seen it adapt.
        zoomed = warm_up is None and np.isin(stimuli, scan).mean() < 0.4
        if zoomed and (longer := neuron.settle(stimuli)) > wait:
            experiment = _Experiment(neuron, steps, longer, rest, per_spike)
            stimuli = experiment.refine(np.union1d(scan, stimuli), given)
        analysis = experiment.analyse(stimuli, trials, seed)

    found: dict[str, Any] = vars(analysis) | {"notes": tuple(experiment.cautions(analysis))}
    return Measurement(**found, bill=bill, warm_up=experiment.wait * neuron.dt)


def _in_units(name: str, values: Any, dimension: Any) -> Array:
    if not b2.have_same_dimensions(values, dimension):
        raise b2.DimensionMismatchError(f"{name} needs the unit {b2.get_unit(dimension)!r}")
    return _checks.vector(name, values, signed=True)


@dataclass
class _Neuron:
    """A reader's model. Each simulation builds it anew, so that no two copies share a draw."""

    build: Callable[[int], Any]
    variable: str
    sodium: str | None
    namespace: Any
    rng: np.random.Generator
    bar: tqdm
    target: str

    def __post_init__(self) -> None:
        network = self.copies(np.zeros(16))
        group = network["spike_meter"].source
        self.stimulus, self.dt = group.variables[self.variable], float(group.clock.dt_)
        connected = [each for each in network.objects if isinstance(each, b2.Synapses)]
        self.most_copies = 1024 if connected else 8192
        for synapses in connected:
            sources = np.unique([synapses.i[:], synapses.j[:]], axis=1)[0]
            fixed = isinstance(synapses.source, b2.SpikeGeneratorGroup)
            if synapses.target.name == group.name and not fixed and (np.diff(sources) == 0).any():
                raise ValueError(f"the copies are not independent: they share {synapses.source}")

    def steps(self, name: str, time: b2.Quantity) -> float:
        return _checks.scalar(name, round(_in_units(name, time, b2.second.dim)[0] / self.dt, 6))

    def between(self, stimuli: Array, parts: Any, more: Any = ()) -> Array:
        """Return the stimuli and `more`, with each gap cut into so many `parts`."""
        gaps = zip(pairwise(stimuli), np.broadcast_to(parts, stimuli.size - 1), strict=True)
        added = np.hstack([more, *(np.linspace(*ends, int(n) + 1)[1:-1] for ends, n in gaps)])
        return np.union1d(stimuli, added if self.stimulus.dtype_str[0] == "f" else added.round())

    def across(self, stimuli: Array) -> Array:
        """Return a stimulus for each copy of one large run, spread evenly over the gaps."""
        places = np.linspace(0, stimuli.size - 1, 1024 if self.dt > 9e-5 else 256)
        spread = np.interp(places, np.arange(stimuli.size), stimuli)
        return spread if self.stimulus.dtype_str[0] == "f" else spread.round()

    def settle(self, stimuli: Array) -> int:
        """Return twice the time steps for which spikes or sodium differ from their final rates."""
        second = math.ceil(1 / self.dt)
        edges = np.append(0, math.ceil(second / 16) * 2 ** np.arange(13))
        network = self.copies(self.across(stimuli))
        runs = self.run(network, edges)
        totals = [next(runs)]
        first = latest = _state(network)
        for now, total in zip(edges[1:], runs, strict=True):
            totals.append(total)
            transient = _transient(np.array(totals), edges[: len(totals)])
            before, latest = latest, _state(network)
            # A slow variable may not have reached the rates yet. A counter never comes to rest.
            creeping = now < edges[-1] and any(map(_is_creeping, first, before, latest))
            if now >= max(4 * second, 8 * transient) and not creeping:
                return max(2 * transient, second // 4)
        raise ValueError("the neuron has not settled in 4 minutes; say with warm_up when to count")

    def copies(self, stimuli: Array) -> b2.Network:
        return build_in_memory(lambda: self._with_meters(stimuli))

    def run(self, network: b2.Network, steps: Array) -> Iterator[Array]:
        """Yield the spikes and the sodium of each copy, up to each of `steps`."""
        monitor = network["spike_meter"]
        for length in np.diff(steps, prepend=0):
            if length:
                self._advance(network, length * self.dt * b2.second, int(self.rng.integers(2**63)))
            self.bar.update()
            yield np.array([monitor.count[:], monitor.source.variables["sodium_load"].get_value()])

    def _advance(self, network: b2.Network, duration: b2.Quantity, seed: int) -> None:
        if self.target == "fused":
            try:
                with brian_set_to(runtime_device, "numpy"):
                    fused.run(network, duration, seed, namespace=self.namespace, progress=False)
                return
            except fused.UnsupportedError as refusal:
                self.target = refusal.fall_back()
        with brian_set_to(runtime_device, self.target), numpy_seeded(seed):
            network.run(duration, namespace=self.namespace)

    def _with_meters(self, stimuli: Array) -> b2.Network:
        with numpy_seeded(int(self.rng.integers(2**63))):
            network = group = self.build(stimuli.size)
        if isinstance(network, b2.Network):
            group = next((each for each in network.objects if each.name == "neurons"), None)
        if not isinstance(group, b2.NeuronGroup | b2.PoissonGroup):
            raise TypeError('build must give a NeuronGroup, or a Network with one named "neurons"')
        if len(group) != stimuli.size:
            raise ValueError(f"build(n) must give n neurons, not {len(group)} for {stimuli.size}")
        stimulus = group.variables.get(self.variable)
        moving = group.equations.diff_eq_names if isinstance(group, b2.NeuronGroup) else ()
        if stimulus is None or stimulus.read_only or stimulus.scalar or self.variable in moving:
            raise ValueError(f"{self.variable} must be a parameter of each neuron, as in 'I : amp'")
        stimulus.set_value(stimuli)
        group.variables.add_array("sodium_load", len(group), b2.coulomb.dim, dtype=float)
        if self.sodium:  # read it as the integrator does, after all the inputs of the step
            group.run_regularly(f"sodium_load += ({self.sodium}) * dt", when="before_groups")
        network = b2.Network(group) if network is group else network
        for each in network.objects:
            if isinstance(each, b2.StateMonitor):
                each.active = False  # its record would fill the memory
        network.add(b2.SpikeMonitor(group, record=False, name="spike_meter"))
        return network


def _transient(totals: Array, edges: Array) -> int:
    """Return the step after which no rate differs from its last. `totals` is (edges, 2, copies)."""
    lengths = np.diff(edges)
    rates = np.diff(totals, axis=0) / lengths[:, None, None]
    changed = np.zeros(len(rates), bool)
    for band in [rates, *np.split(rates, 8, axis=2)]:
        change, n = band - band[-1], band.shape[2]
        allowed = 3.5 * change.std(axis=2) / n**0.5 + 0.005 * abs(band[-1].mean(axis=1))
        allowed[:, 0] += 3 / (n * lengths)  # a few rare spikes are no change
        changed |= (abs(change.mean(axis=2)) > allowed).any(axis=1)
    return int(np.max(changed * edges[1:]))


def _state(network: b2.Network) -> list[Array]:
    """Return a copy of each variable in the equations of the neurons and synapses."""
    return [
        each.variables[name].get_value().astype(float).ravel()
        for each in network.sorted_objects
        if isinstance(each, b2.NeuronGroup | b2.Synapses)
        for name in each.equations.diff_eq_names | each.equations.parameter_names
        if name not in ("lastspike", "lastupdate") and each.variables[name].size
    ]


def _is_creeping(first: Array, before: Array, latest: Array) -> bool:
    """Whether a variable's latest change is beyond chance, and over 2 % of its whole change."""
    with np.errstate(invalid="ignore"):  # of an infinite variable
        change, whole = latest - before, latest - first
        chance = 4 * change.std() / math.sqrt(change.size)
        return bool(abs(change.mean()) > max(chance, 0.02 * abs(whole.mean())))


@dataclass
class _Experiment:
    """The trials so far. `data` has each stimulus's counts and ATP, as (2, windows, copies)."""

    neuron: _Neuron
    window: int  # time steps, like `wait`
    wait: int
    rest: float
    per_spike: float
    data: dict[float, Array] = field(default_factory=dict)
    crowded: bool = False

    def __post_init__(self) -> None:
        # Each copy gives several windows, or most of the work would go into its warm-up.
        self.windows = int(np.clip(3 * self.wait / self.window, 4, 16))

    def search(self, scan: Array) -> Array:
        """Add the stimulus in each gap whose response lies far outside those at the gap's ends."""
        self._top_up(scan, _FIRST_TRIALS)
        probes = np.setdiff1d(self.neuron.across(scan), scan)
        self._top_up(probes, 1)
        mean, spread, _, _ = self._responses(scan)
        low, high = mean - 2 * spread - 0.5, mean + 2 * spread + 0.5
        found = []
        for i, ends in enumerate(pairwise(scan)):
            inside = probes[(ends[0] < probes) & (probes < ends[1])]
            counts = np.array([self.data.pop(each)[0].mean() for each in inside])
            beyond = np.maximum(low[i : i + 2].min() - counts, counts - high[i : i + 2].max())
            if (beyond > 0).any():
                found.append(inside[beyond.argmax()])
        return np.union1d(scan, found)

    def refine(self, stimuli: Array, given: Array) -> Array:
        """Add stimuli where responses lie far apart, and then drop the added ones not needed."""
        finer = stimuli
        for _ in range(8):
            self._top_up(stimuli := finer, _FIRST_TRIALS)
            mean, spread, atp, distance = self._responses(stimuli)
            allowed = np.where(self._affordable(stimuli, atp), _FINE, _COARSE)
            gaps = np.diagonal(distance, 1) / allowed
            jump = np.diff(stimuli) < 1e-4 * abs(stimuli[1:])  # the response has a step here
            parts = np.where((gaps > 1.3) & ~jump, np.minimum(np.ceil(gaps), 8), 1)
            # A regular neuron has the least noise where its mean count is a whole number.
            before, after = (mean[:-1], mean[1:]) - np.round((mean[1:] + mean[:-1]) / 2)
            missed = (before * after < 0) & (np.minimum(abs(before), abs(after)) > 0.02)
            missed &= np.minimum(spread[1:], spread[:-1]) < 0.45
            self.crowded |= parts.sum() + missed.sum() > _MOST_STIMULI
            if self.crowded:  # the efficiency comes before the capacity
                parts[allowed > _FINE], missed[allowed > _FINE] = 1, False
            places = np.flatnonzero(missed) + before[missed] / (before - after)[missed]
            whole = np.interp(places, np.arange(stimuli.size), stimuli)
            finer = self.neuron.between(stimuli, parts, whole)
            if not stimuli.size < finer.size < 3 * _MOST_STIMULI:
                break

        needed = np.isin(stimuli, given) | (np.arange(atp.size) == atp.argmin())
        for extreme in (mean.argmin(), mean.argmax()):  # a trough or a peak inside the range
            needed[extreme] |= distance[extreme, [0, -1]].min() > _FINE
        for count in np.unique(mean.round()):
            error = np.hypot(mean - count, spread)
            needed[error.argmin()] |= error.min() < 0.5
        kept = [0]
        for i in range(1, stimuli.size):
            if needed[i] or distance[kept[-1], i + 1] > allowed[i]:
                kept.append(i)
        return stimuli[kept]

    def analyse(self, stimuli: Array, trials: int | None, seed: int) -> recordings.Analysis:
        """Analyse so many trials of each stimulus, or add trials until the interval is narrow."""
        number = trials or _FIRST_TRIALS
        while True:
            self._top_up(stimuli, number)
            counts, atp = np.hstack([self._independent(each)[:, :number] for each in stimuli])
            table = recordings.Trials(np.repeat(stimuli, number), counts, atp, unit="ATP")
            analysis = recordings.analyse(table, seed=seed)
            if analysis.efficiency is None:
                return analysis
            best = _widened(analysis.efficiency)
            excess = min((best.high - best.value) / (0.05 * best.value + 1e-300), 2)
            if trials or excess <= 1 or number >= (_MOST_TRIALS if analysis.tuned else 1000):
                capacity = _widened(analysis.capacity, self.crowded * math.log2(counts.max() + 2))
                return replace(analysis, efficiency=best, capacity=capacity)
            number = min(100 * math.ceil(number * max(excess**2, 1.4) / 100), _MOST_TRIALS)

    def cautions(self, analysis: recordings.Analysis) -> Iterator[str]:
        # Trials are independent by design, so a sign of drift would be chance.
        for note in analysis.notes:
            if not note.startswith(("Drift", "Successive")):
                yield note.replace("of one trial with --fixed-cost", "in ATP a second, as `rest`")
        if self.crowded:
            yield "The neuron tells more stimuli apart than were tried: its capacity may be higher."
        stimuli = analysis.stimuli.index.to_numpy(float)
        mean, _, _, distance = self._responses(stimuli)
        for end, name, inward in [(0, "lowest", 0.25), (-1, "highest", 0.75)]:
            share = analysis.stimuli.p_efficiency[distance[end] < _FINE].sum()
            inside = np.interp(stimuli[0] + inward * np.ptp(stimuli), stimuli, mean)
            flat = abs(mean[end] - inside) < 0.05 * np.ptp(mean) and mean[end] > mean.max() / 2
            if share > 0.02 and mean[end] > 0.01 and not flat:
                yield (
                    f"The best code presses against an end of the range: it uses the {name} "
                    f"stimulus, or its like, {share:.0%} of the time. A wider range may give more."
                )

    def _independent(self, stimulus: float) -> Array:
        """Return counts and ATP, as (2, trials). If a copy's windows are alike, one is taken."""
        data = self.data[stimulus]
        alike = self.windows * data[0].mean(axis=0).var() > 1.4 * data[0].var()
        return data[:, 0] if alike else data.reshape(2, -1)

    def _top_up(self, stimuli: Array, trials: int) -> None:
        def copies_needed(stimulus: float) -> int:
            if stimulus not in self.data:
                return math.ceil(trials / self.windows)
            had, copies = self._independent(stimulus).shape[1], self.data[stimulus].shape[2]
            return math.ceil(max(trials - had, 0) * copies / had)

        while (wanted := np.repeat(stimuli, [copies_needed(each) for each in stimuli])).size:
            batch = wanted[: self.neuron.most_copies]
            # Copies that start alike may still fire in step, so their windows start at eight times.
            delays = ((np.arange(8) + self.neuron.rng.random(8)) * self.window / 8).astype(int)
            edges = self.wait + self.window * np.arange(self.windows + 1)[:, None] + delays
            runs = self.neuron.run(self.neuron.copies(batch), edges.ravel())
            totals = np.reshape(list(runs), (*edges.shape, 2, -1))
            copy = np.arange(batch.size)
            counts, charge = np.diff(totals[:, copy % 8, :, copy].T, axis=1)
            steady = self.rest * self.window * self.neuron.dt + costs.pump_cost(abs(charge))
            found = np.array([counts, steady + self.per_spike * counts])
            for stimulus in np.unique(batch):
                before = self.data.get(stimulus, found[..., :0])
                self.data[stimulus] = np.dstack([before, found[..., batch == stimulus]])

    def _responses(self, stimuli: Array) -> tuple[Array, Array, Array, Array]:
        """Return the mean counts, their SDs, the mean ATP, and the SDs between any two stimuli."""
        data = [self.data[each] for each in stimuli]
        mean, spread, atp = np.array([(y.mean(), y.std(), w.mean()) for y, w in data]).T
        apart = np.hypot(mean[:, None] - mean, spread[:, None] - spread)
        return mean, spread, atp, apart / np.sqrt((spread[:, None] ** 2 + spread**2) / 2 + 0.02)

    def _affordable(self, stimuli: Array, atp: Array) -> Array:
        """Tell which gaps have an end that costs no more than the best code's costlier stimuli."""
        counts = [self.data[each][0].ravel().astype(int) for each in stimuli]
        top = max(each.max() for each in counts)
        channel = channels.from_counts([np.bincount(each, minlength=top + 1) for each in counts])
        atp = atp + 1e-3 * atp.mean() + 1  # a stimulus that is free would leave no optimum
        best = channels.efficiency(channel, atp, tolerance=1e-3).input
        costliest = np.quantile(atp, 0.99, weights=best, method="inverted_cdf")
        return np.minimum(atp[1:], atp[:-1]) <= costliest


def _widened(best: recordings.Estimate, reach: float = 0) -> recordings.Estimate:
    """Allow for the stimuli that were not tried, which can only raise an optimum."""
    return replace(best, high=max(best.high, 2 * best.value - best.low, 1.025 * best.value, reach))
