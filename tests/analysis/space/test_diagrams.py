"""Diagrams of many patches, with the patterns and waves that start at repeated eigenvalues."""

import networkx as nx
import numpy as np
import patches
import pytest
from patches import CYCLING, PLANKTON, PLANKTON_SLOPES, landscape
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import metaeco


def values_of(diagram, kind):
    return [x for each in diagram.points if each.kind == kind for x in each.parameters.values()]


def stable_kinds(diagram):
    return [[kind for kind, _ in each.stable] for each in diagram.intervals]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "count"),
    [
        (patches.landscape, 5),
        pytest.param(patches.landscape, 10, marks=pytest.mark.slow),
        pytest.param(patches.patches, 10, marks=pytest.mark.slow),
        pytest.param(patches.equations, 10, marks=pytest.mark.slow),
    ],
)
def test_each_mode_of_a_ring_starts_its_waves(form, count):
    ring = nx.cycle_graph(count)
    diagram = metaeco.bifurcate(form(CYCLING, ring), vary={"K": (0.5, 6)}, time_limit=120)
    modes = patches.modes(ring)[0]
    hopfs = [patches.hopf_of_mode(mode) for mode in modes]
    assert values_of(diagram, "branch") == pytest.approx([1], rel=1e-9)
    assert values_of(diagram, "hopf") == pytest.approx(hopfs, rel=1e-8)
    assert {3.596414754, 5.30189033} < {round(x, 9) for x in values_of(diagram, "hopf")}
    assert [p.mode or 0 for p in diagram.points if p.kind == "hopf"] == pytest.approx(modes)
    assert stable_kinds(diagram) == [["equilibrium"], ["equilibrium"], ["cycle"]]
    for value in hopfs[1 : (count + 1) // 2]:
        born = [b for b in diagram.branches if b.ends[0].parameters["K"] == pytest.approx(value)]
        # The equivariant Hopf theorem for a dihedral group gives just these.
        assert sorted((b.remark, b.copies) for b in born) == [
            ("a standing wave", 5),
            ("a standing wave", 5),
            ("a travelling wave", 2),
        ]


@pytest.mark.slow
def test_a_stable_wave_and_its_multipliers_are_those_that_simulation_finds():
    ring = nx.cycle_graph(7, nx.DiGraph)
    model = landscape(CYCLING, ring)
    diagram = metaeco.bifurcate(model, vary={"K": (2.5, 4)}, time_limit=120)
    [wave] = [b for b in diagram.branches if b.remark == "a travelling wave" and b.stable[-1]]
    lap = solve_ivp(patches.ring_rates(nx.cycle_graph(1)), (0, 400), [1, 1], dense_output=True).sol
    periods = {}
    for way in (1, -1):
        start = lap(300 + way * 27.1 * np.arange(7) / 7).T.ravel()
        [cycle] = metaeco.attractors(model, initial=dict(zip(model.variables, start)))
        periods[abs(cycle.period / wave.period[-1] - 1)] = cycle
    assert min(periods) < 1e-6
    found = np.abs(periods[min(periods)].multipliers[:6])
    assert np.abs(wave.multipliers[-1][:6]) == pytest.approx(found, rel=1e-4)


@pytest.mark.slow
def test_where_the_synchronous_cycle_loses_its_step():
    ring = nx.cycle_graph(7)
    model = landscape(CYCLING, ring, **patches.RESTLESS)
    diagram = metaeco.bifurcate(model, vary={"dn": (0.01, 0.021)}, time_limit=120)
    point = next(each for each in diagram.points if "synchrony" in each.remark)
    mode = patches.modes(ring)[0][-1]
    assert point.mode == pytest.approx(mode, rel=1e-4)
    [value] = point.parameters.values()
    below, above = (
        patches.synchronous([mode], value * x, **patches.RESTLESS)[1][0] for x in (0.9999, 1.0001)
    )
    assert below < 0 < above


@pytest.mark.slow
def test_every_split_of_a_complete_graph_is_followed():
    model = landscape(PLANKTON, nx.complete_graph(8), dn=0.02, dp=0.2)
    diagram = metaeco.bifurcate(model, vary={"dp": (0.1, 1)}, cycles=False, time_limit=120)
    [point] = [each for each in diagram.points if each.mode]
    threshold = brentq(lambda dp: patches.growth(PLANKTON_SLOPES, 8, 0.02, dp), 0.1, 1, xtol=1e-13)
    assert (point.parameters["dp"], point.mode) == pytest.approx((threshold, 8), rel=1e-9)
    assert {b.copies for b in diagram.branches if b.remark == "a pattern"} >= {8, 28, 56, 70}


@pytest.mark.slow
def test_the_stable_patterns_of_a_diagram_are_the_attractors():
    ring = nx.cycle_graph(10)
    diagram = metaeco.bifurcate(landscape(PLANKTON, ring), vary={"dp": (0.1, 2)}, time_limit=120)
    for value in (0.5, 1, 1.3, 1.95):
        [row] = [each for each in diagram.intervals if each.low < value < each.high]
        assert len(row.stable) == len(metaeco.attractors(landscape(PLANKTON, ring, dp=value)))


@pytest.mark.slow
def test_each_mode_has_its_curve_in_two_parameters():
    vary = {"K": (2, 6), "dp": (0.01, 0.1)}
    diagram = metaeco.bifurcate(landscape(CYCLING, nx.cycle_graph(10)), vary=vary, time_limit=120)
    curves = [b for b in diagram.branches if b.kind == "hopf"]
    modes = patches.modes(nx.cycle_graph(10))[0]
    assert len(curves) == len(modes)
    for curve in curves:
        mode = min(modes, key=lambda x: abs(x - float([*curve.remark.split(), 0, 0, 0][2])))
        expected = [patches.hopf_of_mode(mode, dp=dp) for dp in curve.parameters["dp"]]
        assert curve.parameters["K"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_unequal_patches_lose_their_stability_where_numpy_says():
    count = 12
    rates = np.round(np.random.default_rng(0).uniform(0.8, 1.2, count), 2)
    values = {f"r_{k}": x for k, x in enumerate(rates)}
    model = landscape(CYCLING, nx.cycle_graph(count), dn=0.1, dp=0.1, **values)
    line = metaeco.bifurcate(model, vary={"K": (0.5, 4)}, time_limit=120)
    plane = metaeco.bifurcate(model, vary={"K": (2, 5), "d": (0.2, 0.3)}, time_limit=120)
    spread = 0.1 * np.kron(patches.laplacian(nx.cycle_graph(count)), np.eye(2))

    def leading(state, K, d):
        matrix = -spread
        for k, (n, p) in enumerate(np.reshape(state, (-1, 2))):
            matrix[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] += patches.cycling_slopes(
                n, p, K, rates[k], d
            )
        return np.linalg.eigvals(matrix).real.max()

    [hopf] = [p for p in line.points if p.kind == "hopf" and p.involves_stable]
    assert abs(leading([*hopf.state.values()], hopf.parameters["K"], 0.25)) < 1e-9
    assert stable_kinds(line)[:3] == [["equilibrium"], ["equilibrium"], ["cycle"]]
    [curve] = [b for b in plane.branches if b.kind == "hopf"]
    rows = zip(np.transpose([*curve.states.values()]), *curve.parameters.values())
    assert max(abs(leading(*row)) for row in rows) < 1e-7
