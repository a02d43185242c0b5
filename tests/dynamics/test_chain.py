"""Formulas, as papers print them, become the events that the papers mean."""

import math

import numpy as np
import pytest
from chances import RUNS, follows, master
from scipy.integrate import quad

import metaeco
from metaeco import Model, ModelError, stochastic


def events(**keys):
    return set(metaeco.show(Model(**keys), chain=True).transitions)


def chances(invader, **keys):
    return dict(metaeco.invasion(Model(**keys), invader=invader)[-1].establishment)


def test_seasons_do_not_cure():
    model = Model(
        equations={"S": "-b*(1 + a*cos(2*pi*t))*S*I/1e4", "I": "b*(1 + a*cos(2*pi*t))*S*I/1e4 - I"},
        parameters={"b": 2, "a": 0.9},
        initial={"S": 1e4, "I": 1},
    )
    odds = quad(lambda t: math.exp(-t - 0.9 * math.sin(2 * math.pi * t) / math.pi), 0, 3)[0]
    run = stochastic(model, until=3, runs=RUNS, points=2)
    assert run.extinction["I"]["low"] < odds / (1 + odds) < run.extinction["I"]["high"]  # Kendall
    assert len(run.transitions) == 2


@pytest.mark.parametrize(
    "keys",
    [
        {"equations": {"N": "(b - d)*N - N**2"}},
        {"equations": {"N": "N*(b - d - N)"}},
        {"populations": ["N"], "processes": {"net": {"to": "N", "rate": "(b - d)*N - N**2"}}},
        {"populations": ["N"], "processes": {"net": {"to": "N", "rate": "b*N - d*N - N**2"}}},
    ],
)
def test_deaths_are_not_netted_against_births(keys):
    assert chances("N", parameters={"b": 2, "d": 1}, **keys) == pytest.approx({"N": 0.5})


@pytest.mark.parametrize(
    "keys",
    [
        {"equations": {"I": "b*I*(1 - I/N) - g*I"}},
        {"equations": {"I": "I*(b*(N - I)/N - g)"}},
        {
            "populations": ["I"],
            "processes": {
                "infection": {"to": "I", "rate": "b*I*(N - I)/N"},
                "healing": {"from": "I", "rate": "g*I"},
            },
        },
    ],
)
def test_what_is_left_of_a_whole_slows_the_gains(keys):
    model = Model(parameters={"b": 2, "g": 1, "N": 12}, initial={"I": 6}, **keys)
    odds = master((13,), (6,), lambda i: [((1,), 2 * i * (12 - i) / 12), ((-1,), i)], 8)
    assert follows(stochastic(model, until=8, runs=RUNS, points=2).values["I"][:, -1], odds)


def test_logistic_growth_has_deaths_of_its_own():
    births_and_deaths = {"N + 1 at rate 2*N", "N - 1 at rate 0.5*N**2"}
    assert events(equations={"N": "2*N*(1 - N/4)"}) == births_and_deaths
    assert events(equations={"N": "logistic(N, 2, 4) - h*N"}, parameters={"h": 1}) == {
        *births_and_deaths,
        "N - 1 at rate N",
    }
    moving = {"N": "2*N*(1 - N/4) - m*N + m*M", "M": "m*N - m*M"}
    assert births_and_deaths < events(equations=moving, parameters={"m": 1})


def test_a_fugitive_among_a_better_competitor():
    equations = {"x": "c*x*(1 - x) - m*x", "y": "k*y*(1 - x - y) - m*y - c*x*y"}
    found = chances("y", equations=equations, parameters={"c": 0.2, "k": 0.8, "m": 0.1})
    assert found == pytest.approx({"y": 0.5})


def test_vaccination_with_the_susceptibles_left_out():
    equations = {"I": "b*(N - I - V)*I + s*b*V*I - g*I", "V": "p*(N - V - I) - s*b*V*I - w*V"}
    values = {"b": 0.08, "N": 100, "s": 0.05, "g": 1, "p": 0.8, "w": 0.2}
    assert chances("I", equations=equations, parameters=values) == pytest.approx(
        {"I": 1 - 1 / 1.92}
    )
    run = stochastic(Model(equations=equations, parameters=values), until=9, runs=50)
    assert 90 < (run.values["I"] + run.values["V"]).max() <= 100


@pytest.mark.filterwarnings("ignore:.*lets it go negative")
def test_infected_births_are_taken_from_the_healthy_ones():
    found = events(
        equations={"S": "b*9 - q*b*I - S*I - b*S", "E": "S*I + q*b*I - E", "I": "E - b*I"},
        parameters={"b": 2, "q": 0.25},
    )
    assert {"E + 1 at rate 0.5*I", "I - 1 at rate 2*I"} < found


def test_a_virion_is_used_up_and_a_cell_bursts():
    equations = {"T": "1 - T - k*T*V", "I": "k*T*V - d*I", "V": "n*d*I - c*V - k*T*V"}
    found = chances("I", equations=equations, parameters={"k": 1, "d": 1, "n": 10, "c": 3})
    ending = min(
        x.real for x in np.roots([1 / 4, *[0] * 8, -1, 3 / 4]) if x.real > 0 and not x.imag
    )
    assert found == pytest.approx({"I": 1 - ending**10, "V": 1 - ending})


def test_crowding_kills_one_at_a_time():
    equations = {"S": "S - c*S*(S + I) - b*S*I", "I": "b*S*I - c*I*(S + I)"}
    assert not [
        x for x in events(equations=equations, parameters={"b": 1, "c": 2}) if "S - 1, I - 1" in x
    ]


def test_a_falling_contact_rate_infects_fewer_and_cures_nobody():
    incidence = "(b - c*I/(1 + I))*S*I"
    found = events(equations={"S": f"-{incidence}", "I": incidence}, parameters={"b": 2, "c": 1})
    assert [x.partition(" at")[0] for x in found] == ["S - 1, I + 1"]


def test_a_start_that_rounds_to_nobody_is_refused():
    with pytest.raises(ModelError, match="rounds to nobody"):
        stochastic(Model(equations={"x": "x - x**2"}, initial={"x": 0.1}), until=1)
