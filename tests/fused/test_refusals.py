"""What fused cannot do, it refuses by name before anything runs."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms

from effcode import fused


def neurons(equations="dv/dt = 1/ms : 1", **options):
    options = {"threshold": "v > 1", "reset": "v = 0", "method": "euler", "name": "cells"} | options
    return b2.NeuronGroup(4, equations, **options)


def with_synapses(model="w : 1", **options):
    group = neurons("dv/dt = 1/ms : 1\ntotal : 1")
    synapses = b2.Synapses(group, group, model, name="links", **options)
    synapses.connect(i=[0, 1], j=[1, 2])
    return group, synapses


def own_function():
    @b2.check_units(x=1, result=1)
    def double(x):
        return 2 * x

    return [neurons("dv/dt = double(v)/ms : 1", namespace={"double": double})]


def ring():
    group = neurons("dv/dt = neighbour/ms : 1\nneighbour : 1 (linked)")
    group.neighbour = b2.linked_var(group, "v", index=np.array([1, 2, 3, 0]))
    return [group]


def cable():
    return [b2.SpatialNeuron(b2.Soma(30 * b2.um), "Im = 0*amp/meter**2 : amp/meter**2")]


def onto_synapses():
    group, synapses = with_synapses()
    modulation = b2.Synapses(group, synapses, on_pre="w_post += 1")
    modulation.connect(i=0, j=1)
    return group, synapses, modulation


def refractory(name, more=""):
    equations = f"dv/dt = 1/ms : 1 (unless refractory)\n{more}"
    return neurons(equations, refractory=1 * ms, name=name)


def refractory_ends(code):
    source, target = refractory("source"), refractory("target")
    synapses = b2.Synapses(source, target, on_pre=code)
    synapses.connect()
    return source, target, synapses


def refractory_link():
    source, target = refractory("source"), refractory("target", "dx/dt = z/ms : 1\nz : 1 (linked)")
    target.z = b2.linked_var(source, "v", index=np.array([1, 2, 3, 0]))
    return source, target


def link_of_synapses():
    group, synapses = with_synapses("w : 1 (linked)", on_pre="v += w")
    synapses.connect(i=0, j=[1, 2])
    synapses.w = b2.linked_var(group, "total")
    synapses.connect()  # now there are more synapses than values
    return group, synapses


def link_to_a_monitor():
    group = neurons("dv/dt = spikes/ms : 1\nspikes : integer (linked)")
    monitor = b2.SpikeMonitor(group)
    group.spikes = b2.linked_var(monitor, "N")
    return group, monitor


class OwnLoop(b2.NeuronGroup):
    def run(self):
        pass


CASES = {
    "NetworkOperation": lambda: [neurons(), b2.NetworkOperation(lambda: None)],
    "SpatialNeuron": cable,
    "custom events": lambda: [neurons(events={"burst": "v > 2"})],
    "GSL": lambda: [neurons(method="gsl")],
    "double": own_function,
    "cells.v": ring,
    "whole multiple": lambda: [neurons(), neurons(dt=0.25 * ms, name="others")],
    "synapses onto synapses": onto_synapses,
    "run method": lambda: [OwnLoop(1, "")],
    "summed variable": lambda: with_synapses("total_post = total_pre : 1 (summed)"),
    "unless refractory": lambda: refractory_ends("v_post += 0.1*v_pre"),
    "two neurons": refractory_link,
    "without an index": link_of_synapses,
    "of a monitor": link_to_a_monitor,
    "sum of booleans": lambda: [neurons("v : 1\na : boolean\nb : boolean", reset="v = a*b + b")],
}


@pytest.mark.parametrize("feature", CASES)
def test_the_error_names_the_feature_and_another_target(feature):
    network = b2.Network(*CASES[feature]())
    with pytest.raises(fused.UnsupportedError, match=f"{feature}.*numpy"):
        fused.run(network, 1 * ms)
    assert network.t == 0 * ms


@pytest.mark.parametrize(
    "objects",
    [
        lambda: with_synapses(on_pre="v_post += w*v_pre"),
        lambda: with_synapses(on_pre="v_pre += 1; v_post += 1"),
        lambda: with_synapses(on_pre="v_post += 1; w = v_post"),
        lambda: with_synapses(on_pre="v_post += 1; v_post *= 0.5"),
        lambda: with_synapses("w : 1\nhalf = w/2 : 1", on_pre="w += 1; v_post += half"),
        lambda: [neurons("dv/dt = 1/ms : 1\npeak : 1", reset="peak = v; v -= 1")],
        lambda: [neurons("dv/dt = 1/ms : 1\nrest : 1", reset="v = rest; v += 1; v *= rest")],
        lambda: [neurons("dv/dt = 1/ms : 1\nn : integer", reset="n = v/2; v = n")],
        lambda: [neurons("v : 1\nn : integer", reset="v = n - 1", dtype={"n": np.uint32})],
        lambda: [neurons("v : 1\nn : integer", reset="n = 99; v = n**2", dtype={"n": np.int8})],
    ],
)
def test_code_on_which_brians_targets_disagree_is_refused(objects):
    with pytest.raises(fused.UnsupportedError, match="disagree"):
        fused.run(b2.Network(*objects()), 1 * ms)


@pytest.mark.parametrize(
    ("objects", "error"),
    [
        (lambda: [neurons("dv/dt = 1 : 1")], b2.DimensionMismatchError),
        (lambda: [neurons(reset="v = 1*mV")], b2.DimensionMismatchError),
        (lambda: [neurons("dv/dt = 1/unknown_tau : 1")], KeyError),
        (lambda: [neurons(threshold="v + 1")], TypeError),
        (lambda: with_synapses(on_pre="v += w*mV"), b2.DimensionMismatchError),
        (lambda: with_synapses("total_post = v_pre*mV : 1 (summed)"), b2.DimensionMismatchError),
        (lambda: with_synapses(on_pre="v += w")[1:], ValueError),
        (lambda: [neurons(), neurons()], ValueError),
    ],
)
def test_what_brian_rejects_is_rejected(objects, error):
    with pytest.raises(error):
        fused.run(b2.Network(*objects()), 1 * ms)


@pytest.mark.parametrize(
    ("arguments", "error", "word"),
    [
        ({"duration": 1}, b2.DimensionMismatchError, "duration"),
        ({"duration": -1 * ms}, ValueError, "duration"),
        ({"duration": np.nan * ms}, ValueError, "duration"),
        ({"seed": -1}, ValueError, "seed"),
        ({"seed": 1.5}, ValueError, "seed"),
        ({"dtype": np.int32}, ValueError, "dtype"),
        ({"network": "cells"}, TypeError, "Network"),
    ],
)
def test_bad_arguments_are_named(arguments, error, word):
    with pytest.raises(error, match=word):
        fused.run(**({"network": b2.Network(neurons()), "duration": 1 * ms} | arguments))


@pytest.mark.parametrize("variable", ["CXX", "PATH"])
def test_without_a_compiler_the_message_points_to_numpy(variable, monkeypatch, tmp_path):
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv(variable, str(tmp_path / "nothing"))
    assert not fused.available()
    with pytest.raises(RuntimeError, match="C\\+\\+ compiler.*numpy"):
        fused.run(b2.Network(neurons()), 1 * ms)


def test_a_compiler_that_cannot_build_a_kernel_counts_as_none(monkeypatch):
    monkeypatch.setenv("CXX", "c++ -D__builtin_convertvector=as_in_gcc_8")
    assert not fused.available()
