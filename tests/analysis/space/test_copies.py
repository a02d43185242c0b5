"""What differs only by a relabelling of identical patches is merged, and nothing else is."""

import networkx as nx
import numpy as np
import patches
import pytest
from patches import CYCLING, PLANKTON, landscape
from scipy.integrate import solve_ivp

import metaeco
from metaeco.dynamics.written_out import WrittenOut

FORMS = [patches.landscape, patches.patches, patches.equations]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("form", FORMS)
def test_a_turing_pattern_stands_for_its_ten_rotations(form):
    found = metaeco.equilibria(form(PLANKTON, nx.cycle_graph(10)))
    [pattern] = [each for each in found if each.stable]
    totals = [sum(x for name, x in pattern.state.items() if name[0] == who) for who in "NP"]
    assert totals == pytest.approx([8.237261168, 8.563737111], abs=1e-9)
    assert pattern.eigenvalues[0].real == pytest.approx(-0.0326015, abs=1e-7)
    assert (pattern.copies, pattern.proved) == (10, True)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("form", FORMS)
def test_the_ring_of_ten_cycles_in_step_in_every_form(form):
    result = metaeco.attractors(form(CYCLING, nx.cycle_graph(10)), starts=4)
    [cycle], (period, [slowest]) = result, patches.synchronous([0.381966011], 0.01, 0.05, K=4)
    assert (cycle.kind, cycle.copies, cycle.share) == ("cycle", 1, 1)
    assert (cycle.period, cycle.synchrony) == pytest.approx((period, 1), rel=1e-7)
    assert abs(cycle.multipliers[0]) == pytest.approx(np.exp(slowest * period), rel=1e-6)
    assert len(cycle.multipliers) == 19


def allee(graph, **more):
    return metaeco.Model(
        landscape={"populations": ["N"], "links": graph},
        processes={"growth": {"to": "N", "rate": "N*(N - 1)*(K - N)"}},
        corridors={"move": {"moves": "N", "rate": "0.01*N"}},
        parameters={"K": 2.1} | more,
    )


@pytest.mark.slow
def test_necklaces_are_counted():
    """Each patch is full or nearly empty: the bracelets of five beads in two colours."""
    result = metaeco.attractors(allee(nx.cycle_graph(5)), starts=64)
    assert sorted(each.copies for each in result) == [1, 1, 5, 5, 5, 5, 5, 5]
    assert sum(each.share for each in result) == pytest.approx(1)
    assert {each.synchrony for each in result} == {None}


def test_a_complete_list_keeps_every_relabelling_and_marks_it():
    found = metaeco.equilibria(allee(nx.cycle_graph(3)))
    assert found.complete
    assert (len(found), sum(each.relabels is None for each in found)) == (27, 10)
    for each in found:
        first = found[each.relabels or 0] if each.relabels is not None else each
        assert sorted(each.state.values()) == pytest.approx(sorted(first.state.values()))


def order(model):
    relabellings = WrittenOut(model).relabellings
    return relabellings.group.order if relabellings else 1


def test_any_difference_between_patches_counts():
    ring = nx.cycle_graph(6)
    assert order(allee(ring)) == 12
    assert order(allee(ring, K_2="2.100000000001")) == 2
    hidden = allee(ring).to_dict()
    hidden["processes"]["harvest"] = {"from": "N", "rate": "max(N - h, 0)"}
    hidden["parameters"] |= {"h": 1e6, "h_0": 2e6, "h_1": 3e6}
    assert order(metaeco.Model(**hidden)) == 1


def test_conserved_totals_tell_patches_apart():
    def epidemic(**initial):
        return metaeco.Model(
            landscape={"populations": ["S", "I"], "shape": "ring", "size": 4},
            processes={
                "catching": {"from": "S", "to": "I", "rate": "S*(I + 0.1*sum_in(from.I))"},
                "healing": {"from": "I", "to": "S", "rate": "I"},
            },
            initial={"S": 2, "I": 1} | initial,
        )

    assert order(epidemic()) == order(epidemic(S_1=1, I_1=2)) == 8
    assert order(epidemic(S_1=5)) == 2


def test_numbered_competitors_are_no_patches():
    names = ["x1", "x2", "x3"]
    rivals = {x: f"{x}*(1 + {x} - 2*(x1 + x2 + x3))" for x in names}
    result = metaeco.attractors(metaeco.Model(equations=rivals))
    assert sorted(each.present for each in result) == [(x,) for x in names]
    assert {(each.copies, each.synchrony) for each in result} == {(1, None)}


@pytest.mark.slow
def test_a_travelling_wave_has_two_directions_and_no_synchrony():
    count = 30
    rates = patches.ring_rates(nx.cycle_graph(1))
    lap = solve_ivp(rates, (0, 400), [1, 1], rtol=1e-8, dense_output=True).sol
    model = landscape(CYCLING, nx.cycle_graph(count))
    start = lap(300 + 27.1 * np.arange(count) / count).T.ravel()
    [wave] = metaeco.attractors(model, initial=dict(zip(model.variables, start)))
    assert (wave.kind, wave.copies) == ("cycle", 2)
    assert wave.synchrony < 1e-10
    point = list(wave.state.values())
    rates = patches.ring_rates(nx.cycle_graph(count))
    end = solve_ivp(rates, (0, wave.period), point, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    assert end == pytest.approx(point, rel=1e-6)


def test_synchrony_is_the_variance_of_the_total_over_the_summed_spreads():
    capacities = {"K_0": 4, "K_1": 6, "K_2": 2.5}
    model = landscape(CYCLING, nx.path_graph(3), dn=0.05, **capacities)
    [cycle] = metaeco.attractors(model, initial={})
    rates = patches.ring_rates(nx.path_graph(3), np.array([*capacities.values()]), dn=0.05)
    times = np.linspace(0, cycle.period, 4001)[1:]
    prey = solve_ivp(rates, (0, times[-1]), [*cycle.state.values()], t_eval=times, rtol=1e-10).y[
        ::2
    ]
    assert cycle.synchrony == pytest.approx(
        prey.sum(axis=0).var() / prey.std(axis=1).sum() ** 2, rel=1e-4
    )
    assert cycle.synchrony < 0.99
