"""Diagrams at singular ends, in very wide or narrow ranges, and where a branch is given up."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import metaeco
from metaeco import Model, bifurcate
from metaeco.numerics.continuation.multipliers import exponents
from metaeco.present.plots.diagram import diagram as draw

# The predator invades at K = 1, and the Hopf point is at K = 3.
PREDATION = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"}
GROUP_DEFENCE = {"x": "x*(1 - x/K) - x*y/(1 + x^2)", "y": "y*(x/(1 + x^2) - 0.4)"}
NERVE = {"v": "v - v^3/3 - w + I", "w": "e*(v + 0.7 - 0.8*w)"}


def diagram(equations, vary, signed="", values=None, **options):
    parameters = dict.fromkeys(vary, 1) | (values or {})
    model = Model(equations=equations, parameters=parameters, signed=list(signed))
    return bifurcate(model, vary=vary, time_limit=600, **options)


def places(result, kind):
    return [x for p in result.points if p.kind == kind for x in p.parameters.values()]


def kinds(result):
    return [[kind for kind, _ in interval.stable] for interval in result.intervals]


def rotating(growth):
    return {"x": f"x*({growth}) - y", "y": f"y*({growth}) + x"}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("top", "usual"), [(1e6, 1), (1e12, 1), (1e6, 1e5), (1e7, 1e6)])
def test_a_wide_range_from_a_pole(top, usual):
    result = diagram(PREDATION, {"K": (0, top)}, values={"K": usual}, cycles=False)
    assert [i.high for i in result.intervals] == pytest.approx([1, 3, top], rel=1e-8)
    assert places(result, "branch") == pytest.approx([1], rel=1e-8)


def test_two_thresholds_beside_a_pole():
    result = diagram(GROUP_DEFENCE, {"K": (0, 1e4)}, values={"K": 1e3}, cycles=False)
    assert places(result, "branch") == pytest.approx([0.5, 2], rel=1e-8)


def test_a_cycle_beyond_the_longest_period_is_one_branch_and_no_homoclinic_orbit():
    rates = {"x": "x*(1 - x) - x*y/(0.1 + x)", "y": "s*y*(1 - y/(2*x))"}
    result = diagram(rates, {"s": (0, 1)})
    assert kinds(result) == [["cycle"], ["equilibrium"]]
    [cycles] = [b for b in result.branches if b.kind == "cycle"]
    assert cycles.ends[1].failed
    assert "too long to follow" in cycles.ends[1].reason


def test_a_saddle_node_on_a_circle_blows_the_period_up():
    rates = {"x": "x*(1 - x^2 - y^2) - y*(p - y)", "y": "y*(1 - x^2 - y^2) + x*(p - y)"}
    [cycles] = [b for b in diagram(rates, {"p": (0.5, 2)}, "xy").branches if b.kind == "cycle"]
    assert cycles.period == pytest.approx(
        2 * np.pi / np.sqrt(cycles.parameters["p"] ** 2 - 1), 1e-4
    )
    assert "blows up" in cycles.ends[0].reason


@pytest.mark.slow
def test_a_fold_and_a_doubling_within_one_step():
    rates = {
        "x": "x*(1 - x) - 5*x*y/(1 + b*x)",
        "y": "5*x*y/(1 + b*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
    }
    result = diagram(rates, {"b": (0, 6)})
    assert pytest.approx(2.620478, abs=1e-6) in places(result, "period-doubling")
    assert pytest.approx(2.622491, abs=1e-6) in places(result, "cycle-fold")


def test_canards_are_followed_through_their_folds():
    result = diagram(NERVE, {"I": (0, 2)}, "vw", {"e": 0.08})
    low, high = places(result, "cycle-fold")
    assert (low, low + high) == pytest.approx((0.3241785, 2 * 0.7 / 0.8))  # by symmetry
    [cycles] = [b for b in result.branches if b.kind == "cycle"]
    assert cycles.ends[1].reason == "it shrinks to a Hopf point"


def test_a_huge_multiplier_does_not_hide_the_others():
    frames = np.random.default_rng(0).normal(size=(50, 3, 3)) + 4 * np.eye(3)
    rates = np.array([90, 0.25, -3])
    transfers = frames * np.exp(rates / 50) @ np.linalg.inv(np.roll(frames, 1, axis=0))
    assert exponents(transfers) == pytest.approx(rates)


@pytest.mark.slow
def test_a_fading_growth_rate_is_no_special_point():
    rates = {"x": "a - 4*x + x^2*y", "y": "3*x - x^2*y"}
    result = diagram(rates, {"a": (0, 3)}, cycles=False)
    assert [(p.kind, p.parameters["a"]) for p in result.points] == [
        ("hopf", pytest.approx(math.sqrt(2)))
    ]
    assert not diagram({"x": "y", "y": "m*(1 - x^2)*y - x"}, {"m": (0, 5)}, "xy").points


@pytest.mark.slow
def test_the_generalized_hopf_point_of_its_normal_form():
    rates = rotating("a + b*(x^2 + y^2) - (x^2 + y^2)^2")
    result = diagram(rates, {"a": (-1, 1), "b": (-1, 1)}, "xy")
    assert places(result, "generalized-hopf") == pytest.approx([0, 0], abs=1e-8)


@pytest.mark.slow
def test_a_point_at_the_origin_is_listed_once():
    plane = diagram({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": (-1, 1), "b": (-1, 1)}, "xy")
    assert [p.kind for p in plane.points] == ["bogdanov-takens"]
    assert [p.kind for p in diagram({"x": "a*x - x^2"}, {"a": (-1, 1)}, "x").points] == ["branch"]


def test_a_cycle_born_outside_the_range_beside_a_stable_equilibrium():
    result = diagram(GROUP_DEFENCE, {"K": (2.05, 2.2)})
    assert kinds(result) == [["cycle", "equilibrium"]]
    assert "may be missed" in str(result)


@pytest.mark.slow
def test_the_table_has_no_false_gaps():
    assert kinds(diagram(NERVE, {"e": (0, 1)}, "vw", {"I": 0})) == [["equilibrium"]]
    assert kinds(diagram(PREDATION, {"K": (2.9999, 3.0001)})) == [["equilibrium"], ["cycle"]]


@pytest.mark.slow
def test_a_cusp_has_only_its_curve_of_folds():
    cusp = diagram({"x": "a + b*x - x^3"}, {"a": (-1, 1), "b": (-1, 1)}, "x", {"a": 0})
    budworm = diagram(
        {"x": "r*x*(1 - x/K) - x^2/(1 + x^2)"},
        {"r": (0, 1), "K": (0, 30)},
        values={"r": 0.5, "K": 10},
    )
    for result in (cusp, budworm):
        assert ([b.kind for b in result.branches], result.notes) == (["fold"], ())


def test_a_logarithmic_plot_warns_of_negative_values():
    result = diagram({"x": "a - x"}, {"a": (-1, 1)}, "x")
    with pytest.warns(metaeco.ModelWarning, match="negative values of x"):
        draw(result, Figure().add_subplot(), log=True)
