"""Identical patches on rings, grids and random graphs, against their modes in NumPy and SciPy."""

import networkx as nx
import numpy as np
import patches
import pytest
from patches import CYCLING, GRAPHS, PLANKTON, PLANKTON_SLOPES, landscape
from scipy.optimize import brentq

import metaeco


def uniform(found):
    [state] = [each for each in found if each.modes and min(each.state.values()) > 0]
    return state


@pytest.mark.mostly_slow
@pytest.mark.parametrize("graph", [*GRAPHS.values(), nx.cycle_graph(400)], ids=[*GRAPHS, "long"])
def test_each_mode_of_the_uniform_state_grows_as_its_own_matrix_says(graph):
    state = uniform(metaeco.equilibria(landscape(PLANKTON, graph, dp=1.5)))
    modes, counts = patches.modes(graph)
    rates = [patches.growth(PLANKTON_SLOPES, mode, 0.05, 1.5) for mode in modes]
    assert [mode.eigenvalue for mode in state.modes] == pytest.approx(modes, abs=1e-8)
    assert [mode.multiplicity for mode in state.modes] == counts.tolist()
    assert [mode.growth_rate for mode in state.modes] == pytest.approx(rates, abs=1e-8)
    assert state.stable is False
    assert state.eigenvalues[0].real == pytest.approx(max(rates), rel=1e-5)
    assert f"(Turing), fastest in mode {modes[np.argmax(rates)]:.4g} " in state.reason
    # The determinant of a mode's matrix is a quadratic in its eigenvalue.
    low, high = sorted(np.roots([0.05 * 1.5, 5 / 6 * (0.05 - 0.4 * 1.5), 5 / 12]))
    assert f"modes from {low:.4g} to {high:.4g} grow" in state.reason


def test_unequal_patches_have_no_modes():
    found = metaeco.equilibria(landscape(CYCLING, nx.cycle_graph(8), d_3=0.26))
    assert not [each for each in found if each.modes and each.present]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", GRAPHS)
def test_the_threshold_and_mode_of_a_turing_instability(name):
    def first(dp):
        return max((patches.growth(PLANKTON_SLOPES, x, 0.05, dp), x) for x in modes)

    modes = patches.modes(GRAPHS[name])[0]
    threshold = brentq(lambda dp: first(dp)[0], 0.5, 1.5, xtol=1e-13)
    model = landscape(PLANKTON, GRAPHS[name], dp=0.3)
    span = (threshold - 0.01, threshold + 0.002)
    diagram = metaeco.bifurcate(model, vary={"dp": span}, cycles=False)
    [point] = [each for each in diagram.points if "Turing" in each.remark]
    assert point.parameters["dp"] == pytest.approx(threshold, rel=1e-9)
    assert point.mode == pytest.approx(first(threshold)[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "values", "stable"),
    [
        (GRAPHS["random"], {"K": 4, "dn": 0.01, "dp": 0.05}, True),
        (nx.path_graph(3), patches.RESTLESS | {"dn": 0.03}, False),
    ],
)
def test_the_synchronous_cycle_is_judged_mode_by_mode(graph, values, stable):
    result = metaeco.attractors(landscape(CYCLING, graph, **values), starts=2)
    modes = patches.modes(graph)[0][1:]
    period, exponents = patches.synchronous(modes, **values)
    [cycle] = result.synchronous
    assert cycle.period == pytest.approx(period, rel=1e-7)
    assert [mode.growth_rate for mode in cycle.modes[1:]] == pytest.approx(exponents, abs=1e-6)
    assert cycle.stable is stable is bool(max(exponents) < 0)
    in_step = [each for each in result if (each.synchrony or 0) > 1 - 1e-6 and not each.remark]
    assert len(in_step) == stable
    assert result.to_dict()["synchronous"][0]["stable"] is stable


def test_one_way_links_have_complex_modes():
    ring = nx.cycle_graph(8, nx.DiGraph)
    state = uniform(metaeco.equilibria(landscape(CYCLING, ring)))
    slopes = patches.cycling_slopes(1, 1.5, 4)
    expected = 1 - np.exp(2j * np.pi * np.arange(8) / 8)
    assert len(state.modes) == 8
    for mode in state.modes:
        assert np.abs(expected - mode.eigenvalue).min() < 1e-9
        assert mode.growth_rate == pytest.approx(
            patches.growth(slopes, mode.eigenvalue, 0.01, 0.05)
        )
