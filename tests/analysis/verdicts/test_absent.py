import pytest

import metaeco
from metaeco import Model


@pytest.mark.mostly_slow
@pytest.mark.parametrize("attack", [13, 15.5, 16])
def test_a_predator_that_returns_within_each_lap_is_not_lost(attack):
    """Rare Q grows at 1.5 or more on the cycle of S and P, however deep its troughs."""
    model = Model(
        equations={
            "S": "2*S*(1 - S/8) - S*P/(0.5 + S)",
            "P": "0.5*S*P/(0.5 + S) - 0.2*P - 0.04*P^2 - a*P*Q/(1 + P)",
            "Q": "0.25*a*P*Q/(1 + P) - 0.2*Q",
        },
        parameters={"a": 15},
        initial={"S": 2, "P": 1, "Q": 1},
    )
    table = metaeco.sweep(model, vary={"a": [15, attack]}).to_pandas()
    assert table["Q_present"].all()


def test_a_predator_that_is_lost_on_a_cycle_is_confirmed_in_the_lanes():
    model = Model(
        equations={
            "S": "S*(1 - S/6) - S*P/(1 + S)",
            "P": "0.5*S*P/(1 + S) - 0.2*P - 0.1*P*Q",
            "Q": "0.05*P*Q - d*Q",
        },
        parameters={"d": 0.5},
    )
    table = metaeco.sweep(model, vary={"d": (0.3, 0.6, 4)}).to_pandas()
    assert set(zip(table["regime"], table["solver"])) == {("S, P: cycle", "lanes")}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("loss", ["P^2", "P^3", "P^2/(1 + P)"])
def test_a_population_that_only_nears_zero_is_not_present_on_a_network(loss):
    model = Model(
        landscape={"populations": ["N", "P"], "shape": "ring", "size": 10},
        processes={
            "growth": {"to": "N", "rate": "0.5*N + 0.4*N^2"},
            "grazing": {"from": "N", "to": "P", "rate": "N*P"},
            "crowding": {"from": "P", "rate": loss},
        },
        corridors={"n": {"moves": "N", "rate": "0.05*N"}, "p": {"moves": "P", "rate": "P"}},
    )
    for each in metaeco.equilibria(model):
        assert "N_1" in each.present or not each.present


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_hosts_that_fall_more_slowly_than_their_disease_come_back(unit):
    """While the sick prevail the healthy fall at 0.49 and the sick at 0.5, so the mix turns."""
    model = Model(
        equations={
            "S": "S*(1 - S/10) - b*S*(I/u)/(S + I/u)",
            "I": "b*S*I/(S + I/u) - 0.5*I",
        },
        parameters={"b": 1.49, "u": unit},
        initial={"S": 1e-30, "I": unit},
    )
    [found] = metaeco.attractors(model, initial={})
    assert (found.kind, found.present) == ("equilibrium", ("S", "I"))
    table = metaeco.sweep(model, vary={"b": [1.45, 1.49, 1.51, 2]}).to_pandas()
    assert list(table["S_present"]) == [True, True, False, False]
