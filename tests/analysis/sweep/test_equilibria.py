"""Equilibria carried across a sweep, against mathematics and the complete solver."""

import numpy as np
import pytest
from swept import SIR, SIS, table

import metaeco
from metaeco import Model, sweep


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("model", "vary"),
    [
        (metaeco.load("venturino-sp-si"), {"b": (0.05, 1.5, 12), "m21": (0, 4, 11)}),
        (metaeco.load("bulai-infected-refuge"), {"p": (0, 2, 11), "lam": (0.1, 12, 12)}),
        (SIS, {"b": (0, 3, 13), "S": (1, 50, 10)}),
        (
            Model(equations={"N": "r*N*(1 - N/K) - N**2/(1 + N**2)"}, parameters={"r": 1, "K": 1}),
            {"r": (0.1, 0.8, 15), "K": (2, 30, 15)},
        ),
    ],
)
def test_carried_equilibria_are_those_of_the_complete_solver(model, vary):
    result = sweep(model, vary=vary, measure="equilibria")
    assert result.counts()["standing"]["carried"] > 70
    for point, rows in result.to_pandas().groupby(list(result.varied)):
        given = dict(zip(vary, map(float, point)))
        starts = {name: given.pop(name) for name in model.variables if name in given}
        expected = metaeco.equilibria(model.using(parameters=given, initial=starts))
        assert rows.stable.tolist() == [{True: 1, False: 0, None: -1}[e.stable] for e in expected]
        states = [list(e.state.values()) for e in expected]
        assert np.allclose(rows[list(model.variables)], states, rtol=1e-7, atol=0)
        assert set(rows.equilibria) == {len(expected)}


def test_an_isola_between_the_checks_is_found():
    model = Model(
        equations={"x": "0.0001 - (x - 2)**2 - (p - 0.31)**2"}, parameters={"p": 0}, signed=["x"]
    )
    found = sweep(model, vary={"p": (0, 1, 9000)}, measure="equilibria").to_xarray()
    assert (found.equilibria == 2 * (abs(found.p - 0.31) < 0.01)).all()


def test_a_conserved_total_hides_no_face():
    strains = Model(
        equations={"S": "I + J - b*S*I - c*S*J", "I": "b*S*I - I", "J": "c*S*J - J"},
        parameters={"b": 2, "c": 3},
        initial={"S": 0.8, "I": 0.1, "J": 0.1},
    )
    found = table(strains, vary={"b": (1.1, 3, 30), "c": (1.15, 3.1, 29)}, measure="equilibria")
    assert set(found.equilibria) == {3}
    assert (found.regime == np.where(found.b > found.c, "stable: S, I", "stable: S, J")).all()


def test_the_saddle_between_two_states_and_continua_are_found():
    cusp = Model(equations={"x": "r*x - x**3 + h"}, parameters={"r": 1, "h": 0}, signed=["x"])
    found = table(cusp, vary={"r": (-1, 1, 21), "h": (-1, 1, 21)}, measure="equilibria")
    assert (found.equilibria == np.where(4 * found.r**3 > 27 * found.h**2, 3, 1)).all()
    assert table(SIR, vary={"b": (1.5, 3, 30)}, measure="equilibria").continua.all()
