"""Runs on a landscape that is held as one patch and one link."""

import numpy as np
import pytest
from chances import RUNS, follows, master
from scipy import stats
from scipy.linalg import expm

import metaeco
from metaeco import Model, ModelError, stochastic
from metaeco.model.model import written_out

SIZE = 14
DRAW = np.random.default_rng(3)
WEIGHTS = (
    DRAW.uniform(0.1, 1, (SIZE, SIZE)) * (DRAW.random((SIZE, SIZE)) < 0.3) * (1 - np.eye(SIZE))
)
SOURCES, TARGETS = np.nonzero(WEIGHTS)
QUALITY = DRAW.uniform(0.5, 2, SIZE)


def land(populations, **more):
    """With one-way links of unequal weights, so that a reversed one would show."""
    landscape = {
        "populations": populations,
        "patches": {"q": QUALITY.tolist()},
        "links": {"from": SOURCES + 1, "to": TARGETS + 1, "w": WEIGHTS[SOURCES, TARGETS]},
        "directed": True,
    }
    return Model(landscape=landscape, **more)


def scores(first, second):
    """Of the differences between two sets of runs, in each variable's mean at the end."""
    gaps = [first.mean[x][-1] - second.mean[x][-1] for x in first.model.variables]
    spreads = [np.hypot(first.sd[x][-1], second.sd[x][-1]) for x in first.model.variables]
    return np.abs(gaps) / np.maximum(spreads, 1e-9) * np.sqrt(first.runs)


@pytest.mark.parametrize(("method", "count"), [("exact", 20), ("leap", 200_000)])
def test_migrants_follow_the_weights_of_the_links(method, count):
    model = land(
        ["N"],
        corridors={"moving": {"moves": "N", "rate": "w*to.q*N/q"}},
        initial={"N": count, "N_1": 3 * count},
    )
    moves = WEIGHTS * QUALITY / QUALITY[:, None]
    odds, start = expm(moves - np.diag(moves.sum(axis=1))), np.array([*model.initial.values()])
    run = stochastic(model, until=1, runs=1000, points=2, method=method)
    spread = np.sqrt(start @ (odds * (1 - odds)))
    means, sds = (np.array([x[-1] for x in each.values()]) for each in (run.mean, run.sd))
    assert (np.abs(means - start @ odds) < 4 * spread / np.sqrt(1000) + 1e-4 * count).all()
    assert sds == pytest.approx(spread, rel=0.1)


EPIDEMIC = {"S": 6, "I": 0, "I_1": 3}
HEALING = {"from": "I", "to": "S", "rate": "I"}
COUPLED = {
    "a sum": {
        "processes": {
            "infection": {"from": "S", "to": "I", "rate": "b*S*(I + sum_in(w*from.I))/5"},
            "healing": HEALING,
        }
    },
    "nested sums under seasons": {
        "definitions": {"risk": "(I + sum_in(w*from.I))/(S + I + sum_in(w*(from.S + from.I)))"},
        "processes": {
            "infection": {"from": "S", "to": "I", "rate": "b*(1 + sin(5*t))*S*sum_out(w*to.risk)"},
            "healing": HEALING,
        },
    },
    "moves that read the far end": {
        "corridors": {
            "fleeing": {"moves": "S", "rate": "b*w*S*(1 + I)/(1 + to.I)"},
            "diffusing": {"moves": "I", "rate": "b*w*(I - to.I)"},
            "levelling": {"moves": "S", "rate": "w*S*tanh(S - to.S)*to.S/9"},
        }
    },
    "events": {
        "processes": {"infection": {"from": "S", "to": "I", "rate": "S*sum_in(from.b*from.I)/5"}},
        "events": {
            "care": {"when": "I >= 2", "delay": 0.1, "set": {"b": "b/9"}},
            "cull": {"every": 0.4, "set": {"S": "0.6*S"}, "where": ["2", "5"]},
        },
    },
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("case", COUPLED)
def test_a_network_has_the_chain_of_its_formulas_and_a_bias_shows(case):
    each_patch = {str(k + 1): 1 for k in range(SIZE)}
    model = land(["S", "I"], parameters={"b": each_patch}, initial=EPIDEMIC, **COUPLED[case])
    options = {"until": 1, "runs": 4000, "points": 2}
    formulas = stochastic(written_out(model), seed=1, **options)
    assert scores(stochastic(model, **options), formulas).max() < 4
    assert scores(stochastic(model.using(parameters={"b": 1.3}), **options), formulas).max() > 4


def test_a_sum_over_nobody_is_exactly_zero():
    """Rounding left over from the sums would make a ratio of them anything."""
    processes = {
        "dying": {"from": "I", "rate": "50*I"},
        "counting": {"to": "C", "rate": "choose(t - 1, 1, 0)*sum_in(w*from.I)/sum_in(from.I/7)"},
    }
    model = land(["I", "C"], processes=processes, initial={"I": 9, "C": 0})
    assert not stochastic(model, until=5, runs=200).totals["C"].any()


def test_occupancy_follows_the_master_equation():
    processes = {"births": {"to": "N", "rate": "logistic(N, 1, 4)"}}
    model = Model(
        landscape={"populations": ["N"], "shape": "ring", "size": 40}, processes=processes
    )
    odds = master((30,), (1,), lambda n: [((1,), n), ((-1,), n * n / 4)], 2)
    run = stochastic(model, until=2, runs=RUNS // 10, points=2)
    assert follows(run.values["N_40"][:, -1], odds)
    assert np.mean([x[-1] for x in run.occupancy.values()]) == pytest.approx(1 - odds[0], abs=0.005)


def test_of_a_vast_landscape_only_statistics_and_totals_are_kept():
    model = Model(
        landscape={"populations": ["N"], "shape": "grid", "size": [60, 60]},
        processes={"dying": {"from": "N", "rate": "N"}},
        corridors={"moving": {"moves": "N", "rate": "N/4"}},
    )
    run = stochastic(model, until=12, runs=100)
    assert [*run.values] == ["N"]
    assert sum(x[10] for x in run.mean.values()) == pytest.approx(run.totals["N"][:, 10].mean())
    gone = run.extinction_times["N"]
    law = stats.kstest(gone[~np.isnan(gone)], lambda t: (1 - np.exp(-t)) ** 3600 / 0.978)
    assert law.pvalue > 0.01
    assert "totals alone" in str(run)


def test_the_chain_is_listed_in_the_names_of_the_file():
    model = land(["N"], corridors={"moving": {"moves": "N", "rate": "w*to.q*N"}})
    assert metaeco.show(model, chain=True).transitions == (
        "moving: N - 1, to.N + 1 at rate N*to.q*w",
    )


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"processes": {"p": {"from": "N", "rate": "sum_in(from.N)"}}}, "takes from N even"),
        ({"corridors": {"c": {"moves": "N", "rate": "N*exp(-w*t)"}}}, "the time t"),
    ],
)
def test_what_has_no_chain_on_a_landscape_is_refused(more, cause):
    with pytest.raises(ModelError, match=cause):
        stochastic(land(["N"], **more), until=1)
