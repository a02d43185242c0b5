"""Trajectories and rest points that a switch holds."""

import math

import pytest

import metaeco
from metaeco import Model, simulate


class TestSliding:
    HELD = Model(equations={"n": "n*(1 - n) - choose(n - 0.5, 0.8*n, 0)"}, initial={"n": 0.1})

    def test_a_threshold_harvest_holds_the_population(self):
        run = simulate(self.HELD, until=20)
        assert run.stopped is None
        assert run.final["n"] == pytest.approx(0.5, abs=1e-8)

    def test_it_slides_along_the_switch_and_leaves_it(self):
        """It is held at x = 1 from t = 1, until y passes 2 at t = 4."""
        model = Model(
            equations={"x": "choose(x - 1, y - 2, 1)", "y": "0.5", "z": "choose(x - 1, 1, 0)"},
            initial={"x": 0, "y": 0, "z": 0},
        )
        final = simulate(model, until=6).final
        assert final["x"] == pytest.approx(2, rel=1e-7)
        assert final["z"] == pytest.approx(2 * math.log(2.5) + 2, rel=1e-6)

    def test_the_rest_point_on_the_switch_is_listed_and_attracts(self):
        found = metaeco.equilibria(self.HELD)
        assert [(e.state["n"], e.stable) for e in found] == [(0, False), (0.5, True)]
        assert [a.state["n"] for a in metaeco.attractors(self.HELD, starts=4)] == [0.5]

    def test_two_switches_hold_a_state_together(self):
        model = Model(
            equations={
                "x": "x*(1 - x) + (y - x)/10 - choose(x - 0.5, x, 0)",
                "y": "y*(1 - y) + (x - y)/10 - choose(y - 0.4, y, 0)",
            },
            initial={"x": 0.1, "y": 0.9},
        )
        [stable] = [each for each in metaeco.equilibria(model) if each.stable]
        assert dict(stable.state) == pytest.approx({"x": 0.5, "y": 0.4})
        assert dict(simulate(model, until=30).final) == pytest.approx(dict(stable.state))

    def test_a_held_state_can_be_invaded(self):
        model = Model(equations={"n": f"{self.HELD.equations['n']} - n*p", "p": "p*(n - 0.4)"})
        [held] = [each for each in metaeco.equilibria(model) if each.held]
        assert (held.stable, held.invaders) == (False, ("p",))
        assert held.eigenvalues == pytest.approx([0.1])


@pytest.mark.slow
def test_the_solvers_drift_towards_a_centre_on_a_switch_is_no_rest():
    model = Model(
        definitions={"u": "choose(x - y, 1, 0)"},
        equations={
            "x": "x*(1.5 - u*C)",
            "y": "y*(0.5 - (1 - u)*C)",
            "C": "C*(u*x + (1 - u)*y - 1)",
        },
    )
    found = metaeco.attractors(model, starts=4, time_limit=8)
    assert all(each.kind != "equilibrium" for each in found)
