import math

import pytest

from metaeco import Model, attractors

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
