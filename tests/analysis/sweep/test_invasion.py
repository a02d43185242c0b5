"""Invasion numbers of a sweep, against closed forms and `invasion`."""

import numpy as np
import pytest
from swept import PREDATION, SEASONS, SIR, SIS, table

import metaeco
from metaeco import Model, ModelError, sweep


def test_r0_has_its_closed_form():
    seir = Model(
        equations={"S": "m*(K - S) - b*S*I", "E": "b*S*I - (s + m)*E", "I": "s*E - (1 + m)*I"},
        parameters={"m": 0.1, "K": 1, "b": 1, "s": 2},
    )
    found = table(seir, vary={"b": (0, 3, 4), "K": (1, 5, 3)}, invader="I")
    assert np.allclose(found.number, found.b * found.K * 2 / 2.1 / 1.1, rtol=1e-9)
    assert ((found.number > 1) == (found.growth_rate > 0)).all()


@pytest.mark.parametrize(("model", "scale"), [(SIS, 1), (SIR, 1), (SEASONS, 1 / 20)])
def test_r0_keeps_conserved_totals_and_averages_seasons(model, scale):
    found = table(model, vary={"b": (1, 40, 4)}, invader="I")
    assert np.allclose(found.number, scale * found.b, rtol=1e-6)


def test_invasion_of_a_cycle_agrees_with_the_single_analysis():
    model = Model(
        equations={**PREDATION.equations, "Q": "Q*(a*N - 1)"}, parameters={"K": 5, "d": 0.5, "a": 0}
    )
    found = table(model, vary={"K": [2, 6], "a": [0.7]}, invader="Q")
    single = metaeco.invasion(model.using(parameters={"K": 6, "a": 0.7}), invader="Q")
    assert found.kind.tolist() == ["equilibrium", "cycle"]
    expected = [0.7, *(each.number for each in single if each.kind == "cycle")]
    assert found.number.tolist() == pytest.approx(expected, rel=1e-5)


def test_an_unclear_invader_is_asked_for():
    with pytest.raises(ModelError, match=r"(?s)--invader.*P or I"):
        sweep(metaeco.load("venturino-sp-si-type1"), vary={"b": (1, 2, 2)}, measure="invasion")


def test_an_invader_that_holds_the_whole_total_leaves_it_behind():
    found = table(SIS.using(initial={"S": 0}), vary={"b": (2, 3, 2)}, invader="I")
    assert found.number.tolist() == pytest.approx([2, 3])
