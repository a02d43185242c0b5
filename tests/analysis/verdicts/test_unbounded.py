import math

import pytest

from metaeco import Model, attractors, simulate

IN_LOGARITHMS = Model(
    equations={
        "x": "0.2*(3 - exp(x)) - exp(y)/(1 + 0.1*exp(x))",
        "y": "exp(x)/(1 + 0.1*exp(x)) - 0.7",
    },
    signed=["x", "y"],
)


@pytest.mark.parametrize("initial", [None, {"x": 14.7, "y": 23}, {"x": -1e6, "y": 0}])
def test_logarithms_in_a_deep_trough_come_back(initial):
    [found] = attractors(IN_LOGARITHMS, initial=initial)
    assert (found.kind, found.state["x"]) == ("equilibrium", pytest.approx(math.log(0.7 / 0.93)))


@pytest.mark.slow
def test_a_logarithm_that_falls_for_ever_is_said_to_fall():
    model = Model(equations={"x": "1 - exp(x)", "y": "exp(x) - 3"}, signed=["x", "y"])
    [found] = attractors(model)
    assert (found.kind, found.diverging) == ("unbounded", ("y",))
    assert found.remark == "y falls linearly, by 2 per unit time"


def test_growth_that_a_slow_resource_will_stop_is_not_unbounded():
    model = Model(equations={"x": "z - 1e-13*x", "z": "-1e-9*z + 1e-12"}, initial={"x": 0, "z": 1})
    [found] = attractors(model, initial={})
    assert found.kind != "unbounded"


def test_the_stages_of_one_escape_are_one_attractor():
    """From some starts y has joined the growth when it is recognised, and from others not yet."""
    model = Model(equations={"x": "x", "y": "1e-6*sqrt(x) - y", "z": "1 - z"})
    [found] = attractors(model)
    assert (found.kind, found.share) == ("unbounded", 1)


@pytest.mark.parametrize("fuel", [3, 5, 12])
def test_an_ignition_that_burns_out_is_no_blow_up(fuel):
    """Heat and fuel add up to a constant, so the heat peaks at 14 times the fuel."""
    model = Model(
        equations={"f": "-0.1*f*exp(h)", "h": "1.4*f*exp(h)"},
        signed=["f", "h"],
        initial={"f": fuel, "h": 0},
    )
    run = simulate(model, until=1)
    assert "blows up" not in (run.stopped or "")
    assert run.stopped or run.final["h"] == pytest.approx(14 * fuel)
    assert attractors(model, initial={})[0].kind != "unbounded"


@pytest.mark.parametrize("rate", ["x^2", "exp(x)", "x^1.1"])
def test_a_true_blow_up_survives_a_fresh_clock(rate):
    [found] = attractors(Model(equations={"x": rate}), initial={})
    assert (found.kind, found.growth) == ("unbounded", "blow-up")


def test_nobody_is_left_to_escape():
    equations = {"S": "S - 3*S*I/(S + I)", "I": "3*S*I/(S + I) - 0.5*I"}
    [found] = attractors(Model(equations=equations), initial={})
    assert (found.kind, found.present) == ("equilibrium", ())
