"""An empty patch under standard incidence, on a network and written out."""

import numpy as np
import pytest

import metaeco
from metaeco.model.landscape import landscape as landscape_model

BETA = np.array([0.3, 0.6, 0.9])
SIZES = [100, 0, 100]
INFECTION = {"from": "S", "to": "I", "rate": "beta*S*I/(S + I)"}


@pytest.fixture(params=["written out", "on a network"])
def build(request, monkeypatch):
    def ring(processes, beta=BETA, spec=None, **more):
        spec = {"populations": ["S", "I"], "patches": {"K": SIZES, "beta": beta}} | (
            spec or {"shape": "ring"}
        )
        more.setdefault("initial", {"S": "K", "I": "K/100"})
        return metaeco.Model(landscape=spec, processes=processes, **more)

    if request.param == "on a network":
        monkeypatch.setattr(landscape_model, "MOST_WRITTEN_OUT", 0)
    return ring


def number_and_verdict(model):
    rare = metaeco.invasion(model, invader="I", time_limit=2)[-1]
    [free] = [e for e in metaeco.equilibria(model, time_limit=2) if e.present == rare.present]
    return rare, free.stable


def visited(build, beta, recovery):
    """Only the infected travel, and nobody is born in patch 2."""
    processes = {
        "birth": {"to": "S", "rate": "0.02*(K - S)"},
        "infection": INFECTION,
        "recovery": {"from": "I", "rate": "0.3*I"} | recovery,
    }
    return build(processes, beta, corridors={"travel": {"moves": "I", "rate": "0.1*I"}})


def visited_number(beta):
    losses = 0.6 * np.eye(3) - 0.1
    return np.abs(
        np.linalg.eigvals(np.diag(beta * (np.array(SIZES) > 0)) @ np.linalg.inv(losses))
    ).max()


@pytest.mark.parametrize(("scale", "stable"), [(1, False), (0.3, True)])
def test_visitors_infect_nobody_in_an_empty_patch(build, scale, stable):
    rare, verdict = number_and_verdict(visited(build, scale * BETA, {}))
    assert rare.number == pytest.approx(visited_number(scale * BETA), rel=1e-8)
    assert "patch 2 is empty" in rare.remark
    assert "could shift" not in rare.remark
    assert verdict is stable


def test_a_disease_that_lives_on_those_who_recover_there_is_not_said_to_die_out(build):
    beta = np.array([0.41, 5, 0.1])
    model = visited(build, beta, {"to": "S"})
    rare, verdict = number_and_verdict(model)
    assert rare.number == pytest.approx(visited_number(beta), rel=1e-8)
    assert rare.number < 1
    assert "could shift the threshold" in rare.remark
    assert metaeco.simulate(model, until=3000).final["I_1"] > 1
    assert verdict is None


@pytest.mark.mostly_slow
@pytest.mark.parametrize("crowd", ["S + I", "K"])
def test_a_patch_whose_total_is_0_drops_out(build, crowd):
    processes = {
        "infection": INFECTION | {"rate": "beta*S*(share + 0.1*sum_in(from.share))"},
        "recovery": {"from": "I", "to": "S", "rate": "0.3*I"},
    }
    initial = {"S": "0.99*K", "I": "K/100"}
    model = build(processes, definitions={"share": f"I/({crowd})"}, initial=initial)
    rare, verdict = number_and_verdict(model)
    contacts = np.array([[0.3, 0.03], [0.09, 0.9]])
    assert rare.number == pytest.approx(np.linalg.eigvals(contacts).max() / 0.3, rel=1e-8)
    assert verdict is False
    [endemic] = [e for e in metaeco.equilibria(model, time_limit=2) if e.stable]
    assert dict(endemic.state) == pytest.approx(dict(metaeco.simulate(model, until=400).final))


def test_many_patches_that_can_each_be_empty_are_all_judged():
    model = metaeco.Model(
        landscape={"shape": "ring", "size": 7, "populations": ["S", "I"]},
        processes={
            "growth": {"to": "S", "rate": "S*(r - S - I)"},
            "infection": INFECTION,
            "death": {"from": "I", "rate": "I"},
        },
        corridors={"travel": {"moves": "I", "rate": "0.1*I"}},
        parameters={"beta": 0.5, "r": -1, "r_1": 1, "r_4": 1},
    )
    verdicts = {each.present: each.stable for each in metaeco.equilibria(model, time_limit=4)}
    assert verdicts.pop(("S_1", "S_4")) is True
    assert set(verdicts.values()) == {False}


def test_a_patch_that_all_have_left_does_not_unsettle_the_others(build):
    model = build(
        {"infection": INFECTION, "recovery": {"from": "I", "to": "S", "rate": "0.7*I"}},
        beta=[3, 0.6, 0.9],
        spec={"links": {"from": [1, 2, 3], "to": [2, 3, 2]}, "directed": True},
        corridors={who: {"moves": who, "rate": f"0.1*{who}"} for who in "SI"},
        initial={"S": 10, "I": 1},
    )
    rare, verdict = number_and_verdict(model)
    expected = np.linalg.eigvals(np.diag([0.6, 0.9]) @ np.linalg.inv([[0.8, -0.1], [-0.1, 0.8]]))
    assert (rare.number, verdict) == (pytest.approx(expected.max(), rel=1e-8), False)
    [endemic] = [e for e in metaeco.equilibria(model, time_limit=2) if e.stable]
    assert endemic.present == ("S_2", "I_2", "S_3", "I_3")
