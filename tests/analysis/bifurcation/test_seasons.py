"""Diagrams of forced models, and curves of cycles in two parameters.

The figures that are marked as AUTO's were computed with AUTO-07p 0.9.2.
"""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import metaeco
from metaeco import Model, ModelError

MEASLES = Model(
    definitions={"beta": "1800*(1 + b1*cos(2*pi*t))"},
    equations={
        "S": "0.02 - beta*S*I - 0.02*S",
        "E": "beta*S*I - 35.86*E",
        "I": "35.84*E - 100.02*I",
    },
    parameters={"b1": 0.1},
    initial={"S": 0.06, "E": 0.001, "I": 0.001},
)
HARVESTED = Model(
    equations={"N": "N*(1 - N/10)"},
    parameters={"h": 0.3, "T": 1},
    events={"harvest": {"every": "T", "set": {"N": "(1 - h)*N"}}},
)
# Its returns are Ricker's map: x -> R x exp(-x).
RICKER = Model(
    equations={"x": "-x"},
    parameters={"R": 5, "c": 1},
    events={"births": {"every": 1, "set": {"x": "R*exp(1)*x*exp(-c*exp(1)*x)"}}},
)
PREDATION = Model(
    equations={
        "x": "2*pi*(1 + eps*sin(2*pi*t))*x*(1 - x) - 4*pi*x*y/(b + x)",
        "y": "4*pi*x*y/(b + x) - 2*pi*y",
    },
    parameters={"b": 0.4, "eps": 0.3},
)


def at(diagram, kind, name):
    return [point.parameters[name] for point in diagram.points if point.kind == kind]


def curves(diagram, kind):
    return [branch for branch in diagram.branches if branch.kind == kind]


def ends_at(diagram, kind, name, value, other):
    ends = (end.parameters for branch in curves(diagram, kind) for end in branch.ends)
    return [end[other] for end in ends if end[name] == pytest.approx(value)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "ends", "threshold"),
    [("h", (0, 0.9), 1 - 1 / math.e), ("T", (0.1, 3), -math.log(0.7))],
)
def test_a_harvest_or_its_period_ends_the_population(name, ends, threshold):
    diagram = metaeco.bifurcate(HARVESTED, vary={name: ends})
    assert at(diagram, "cycle-branch", name) == pytest.approx([threshold], rel=1e-7)
    [cycle] = curves(diagram, "cycle")
    values = dict(HARVESTED.parameters) | dict(cycle.parameters)
    low = 10 * (1 - values["h"] - np.exp(-values["T"])) / (1 - np.exp(-values["T"]))
    assert cycle.minimum["N"] == pytest.approx(low, abs=1e-5)
    assert {each.stable for each in diagram.intervals} == {
        (("cycle", ("N",)),),
        (("equilibrium", ()),),
    }


@pytest.mark.slow
def test_births_in_pulses_double_where_rickers_map_does():
    diagram = metaeco.bifurcate(RICKER, vary={"R": (0.5, 14.4)})
    assert at(diagram, "cycle-branch", "R") == pytest.approx([1], rel=1e-7)
    assert np.log(at(diagram, "period-doubling", "R")) == pytest.approx([2, 2.526467, 2.656352])
    assert [each.seasons for each in diagram.intervals] == [(None,), (1,), (2,), (4,), (8,)]
    assert "cycle of x (2 seasons)" in str(diagram)


@pytest.mark.slow
def test_the_threshold_of_pulse_vaccination():
    model = Model(
        equations={"S": "mu - 3*S*I - mu*S", "I": "3*S*I - (1 + mu)*I", "R": "I - mu*R"},
        parameters={"mu": 0.2, "p": 0.1},
        events={"jab": {"every": 1, "set": {"S": "(1 - p)*S", "R": "R + p*S"}}},
    )
    decay = math.exp(-0.2)
    share = brentq(lambda p: 2.5 * (1 - p / (1 - (1 - p) * decay) * (1 - decay) / 0.2) - 1, 0, 1)
    [point] = metaeco.bifurcate(model, vary={"p": (0.01, 0.6)}).points
    assert (point.invaders, point.parameters["p"]) == (("I",), pytest.approx(share, rel=1e-7))


@pytest.mark.slow
def test_measles_doubles_where_auto_says_and_has_a_detached_cycle_of_three_years():
    diagram = metaeco.bifurcate(MEASLES, vary={"b1": (0, 0.3)}, time_limit=120)
    doublings = [p.parameters["b1"] for p in diagram.points if p.cascade and p.cascade < 0.06]
    assert doublings[:3] == pytest.approx([0.05417262, 0.23955459, 0.26474386], rel=1e-5)
    [here] = [each for each in diagram.intervals if each.low < 0.1 < each.high]
    assert here.seasons == (2, 3)
    assert diagram.intervals[-1].stable[0][0] == "chaos"


@pytest.mark.slow
def test_a_closed_loop_of_subharmonics_counts_once():
    diagram = metaeco.bifurcate(PREDATION, vary={"b": (0.2, 0.6)}, time_limit=120)
    rows = [x.seasons for x in diagram.intervals if x.low > 0.21]
    assert rows == [(2,), (2, None), (1, 2), (1,)]
    [torus] = at(diagram, "torus", "b")
    for value, kinds in ((torus + 0.004, {1, 2}), (torus - 0.004, {2})):
        found = metaeco.attractors(PREDATION.using(parameters={"b": value}), starts=40)
        assert {round(a.period) for a in found if a.kind == "cycle"} == kinds
        assert any(a.kind == "torus" for a in found) == (value < torus)


@pytest.mark.slow
def test_a_resonance_tongue_and_the_torus_curve_start_where_the_unforced_model_says():
    diagram = metaeco.bifurcate(PREDATION, vary={"eps": (0, 0.5), "b": (0.22, 0.5)}, time_limit=120)
    [torus] = curves(diagram, "torus")
    assert min(torus.ends, key=lambda x: x.parameters["eps"]).parameters["b"] == pytest.approx(
        1 / 3
    )
    folds = [branch for branch in curves(diagram, "cycle-fold") if branch.seasons == 2]
    tip = min((end.parameters for x in folds for end in x.ends), key=lambda end: end["eps"])
    [cycle] = metaeco.attractors(PREDATION.using(parameters={"eps": 0, "b": tip["b"]}), initial={})
    assert cycle.period == pytest.approx(2, rel=1e-3)


@pytest.mark.slow
def test_the_curve_of_a_threshold_under_pulses():
    diagram = metaeco.bifurcate(HARVESTED, vary={"h": (0, 0.9), "T": (0.1, 3)}, time_limit=120)
    [curve] = diagram.branches
    assert curve.parameters["T"] == pytest.approx(-np.log(1 - curve.parameters["h"]), rel=1e-6)


@pytest.mark.slow
def test_the_fold_of_cycles_in_an_enzyme_model_is_autos():
    rate = "rho*s*a/(1 + s + s**2/10)"
    model = Model(
        equations={"s": f"s0 - s - {rate}", "a": f"(500 - a)/5 - {rate}"},
        parameters={"s0": 105, "rho": 2},
    )
    diagram = metaeco.bifurcate(model, vary={"rho": (1.5, 4), "s0": (100, 110)}, time_limit=120)
    for s0, rho in ((100, 1.6849274086), (110, 2.7596874555)):
        assert ends_at(diagram, "cycle-fold", "s0", s0, "rho") == pytest.approx([rho], rel=1e-5)


@pytest.mark.slow
def test_the_curves_of_an_electronic_oscillator_are_autos():
    pull = "0.933578*(y - x)**3"
    model = Model(
        equations={
            "x": f"(be*y - (be + nu)*x - 0.328578*x**3 + {pull})/0.6",
            "y": f"be*x - (be - 0.6)*y - z - {pull}",
            "z": "y",
        },
        parameters={"nu": -0.9, "be": 0.48},
        signed=["x", "y", "z"],
    )
    diagram = metaeco.bifurcate(
        model, vary={"nu": (-0.7, -0.52), "be": (0.45, 0.5)}, time_limit=120
    )
    known = {"cycle-fold": -0.58433477, "torus": -0.59165020, "period-doubling": -0.61495522}
    for kind, nu in known.items():
        assert max(ends_at(diagram, kind, "be", 0.5, "nu")) == pytest.approx(nu, rel=1e-5)


@pytest.mark.slow
def test_a_homoclinic_curve_with_a_formula():
    """The cycle is the level a - b**2 of the energy, which meets the saddle at 0."""
    energy = "y**2/2 - x**2/2 + x**3/3"
    model = Model(
        equations={"x": "y", "y": f"x - x**2 - y*({energy} - a + b**2)"},
        parameters={"a": 0.05, "b": 0.3},
        signed=["x", "y"],
    )
    diagram = metaeco.bifurcate(model, vary={"a": (-0.2, 0.3), "b": (0.1, 0.5)}, time_limit=120)
    [curve] = curves(diagram, "homoclinic")
    assert curve.parameters["a"] == pytest.approx(curve.parameters["b"] ** 2, abs=1e-6)
    assert sorted(curve.parameters["b"][[0, -1]]) == pytest.approx([0.1, 0.5])


def test_periods_that_part_ways_are_refused():
    model = Model(
        equations={"N": "N*(2 + sin(2*pi*t) - N)"},
        parameters={"T": 1},
        events={"harvest": {"every": "T", "set": {"N": "N/2"}}},
    )
    with pytest.raises(ModelError, match="common period"):
        metaeco.bifurcate(model, vary={"T": (0.5, 2)})


@pytest.mark.slow
def test_a_doubled_cycle_is_not_its_parent_run_twice():
    infection = "476*(1 + b*cos(2*pi*t))*S*I"
    model = Model(
        equations={"S": f"0.02 - {infection} - 0.02*S", "I": f"{infection} - 28.02*I"},
        parameters={"b": 0.05},
        initial={"S": 0.06, "I": 0.001},
    )
    rows = metaeco.bifurcate(model, vary={"b": (0, 0.3)}, time_limit=120).intervals
    [eight] = [each for each in rows if 8 in each.seasons]
    assert (eight.low, eight.high) == pytest.approx((0.256788, 0.260774), rel=1e-5)
    assert rows[-1].stable[0][0] == "chaos"
