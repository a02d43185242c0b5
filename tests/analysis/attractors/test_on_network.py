"""The long run on networks, against SciPy and against the same landscapes written out."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import metaeco
from metaeco.analysis.attractors.on_network import Fates
from metaeco.analysis.attractors.results import SPECIAL_START
from metaeco.dynamics.prepare import prepare

HUNTING = {
    "growth": {"to": "N", "rate": "N*(1 - N/K)"},
    "hunting": {"from": "N", "to": "P", "rate": "N*P/(1 + N)", "yield": 0.5},
    "death": {"from": "P", "rate": "P/4"},
}
PLANKTON = {
    "growth": {"to": "N", "rate": "N*(0.5 + 0.4*N)"},
    "grazing": {"from": "N", "to": "P", "rate": "N*P"},
    "death": {"from": "P", "rate": "P^2"},
}
ALLEE = {"growth": {"to": "N", "rate": "N*(1 - N/K)*(N - A)/K"}}


def ring(size, processes, moves, initial=None, **columns):
    patches = {name: np.broadcast_to(x, size) for name, x in columns.items()}
    return metaeco.Model(
        landscape={"shape": "ring", "size": size, "populations": list(moves)}
        | ({"patches": patches} if patches else {}),
        processes=processes,
        corridors={who: {"moves": who, "rate": f"{rate}*{who}"} for who, rate in moves.items()},
        initial=initial or {},
    )


def spreading(x):
    return np.roll(x, 1) + np.roll(x, -1) - 2 * x


def array(named):
    return np.array(list(named.values()))


def own_fate(model, **effort):
    dynamics = prepare(model)
    return Fates(dynamics).of(dynamics.start, **effort)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2, 3))])
def test_each_patch_ends_on_the_side_of_its_threshold_that_scipy_finds(seed):
    draw = np.random.default_rng(seed)
    K = 10 ** draw.uniform(2, 3, 300)
    A, start = K * draw.uniform(0.2, 0.6, 300), K * draw.uniform(0, 1.2, 300)
    model = ring(300, ALLEE, {"N": 0.01}, {"N": "N0"}, K=K, A=A, N0=start)
    [fate] = metaeco.attractors(model, initial={})

    def rates(_, N):
        return N * (1 - N / K) * (N - A) / K + 0.01 * spreading(N)

    end = solve_ivp(rates, (0, 20_000), start, rtol=1e-10, atol=1e-12).y[:, -1]
    assert fate.kind == "equilibrium"
    np.testing.assert_allclose(array(fate.state), end, rtol=1e-5, atol=1e-7)


def test_an_allee_effect_has_its_full_and_its_empty_state_whatever_the_start():
    model = ring(300, ALLEE, {"N": 0.5}, K=1000, A=300)
    totals = {round(array(x.state).sum()) for x in metaeco.attractors(model, starts=4)}
    assert {0, 300_000} <= totals
    stable = {round(array(x.state).sum()) for x in metaeco.equilibria(model) if x.stable}
    assert {0, 300_000} <= stable


@pytest.mark.slow
def test_founder_control_lets_either_competitor_win():
    processes = {
        "first": {"to": "A", "rate": "A*(1 - A - 2*B)"},
        "second": {"to": "B", "rate": "B*(1 - B - 1.5*A)"},
    }
    result = metaeco.analyze(ring(140, processes, {"A": 1, "B": 1}))
    winners = {x.present[0][0]: x for x in result.attractors if x.kind == "equilibrium"}
    assert winners["A"].growth_when_rare["B_1"] == pytest.approx(-0.5)
    assert winners["B"].growth_when_rare["A_1"] == pytest.approx(-1)
    assert min(x.share for x in winners.values()) > 0
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert metaeco.plot(result.attractors)


def test_a_turing_pattern_is_that_of_the_trials():
    start = {"N": 0.8, "P": 0.8, "N_1": 1, "N_4": 0.9, "N_8": 0.9}
    fate = own_fate(ring(10, PLANKTON, {"N": 0.05, "P": 1}, start))
    assert array(fate.state).reshape(10, 2).sum(axis=0) == pytest.approx([8.237261168, 8.563737111])


@pytest.mark.slow
def test_patterns_are_listed_where_the_uniform_state_is_unstable():
    result = metaeco.equilibria(ring(150, PLANKTON, {"N": 0.05, "P": 1}))
    [uniform] = [x for x in result if array(x.state) == pytest.approx(np.full(300, 0.5 / 0.6))]
    patterns = [x for x in result if x.stable]
    assert uniform.stable is False
    assert patterns
    links = spreading(np.eye(150)[0])[(np.arange(150)[:, None] - np.arange(150)) % 150]
    for each in patterns:
        N, P = array(each.state).reshape(150, 2).T
        assert N * (0.5 + 0.4 * N - P) + 0.05 * spreading(N) == pytest.approx(0, abs=1e-9)
        rows = [
            [np.diag(0.5 + 0.8 * N - P) + 0.05 * links, np.diag(-N)],
            [np.diag(P), np.diag(N - 2 * P) + links],
        ]
        leading = np.linalg.eigvals(np.block(rows)).real.max()
        assert each.eigenvalues[0].real == pytest.approx(leading, rel=1e-5)


def test_a_uniform_start_is_not_said_to_find_an_attractor_that_dispersal_breaks():
    fate = own_fate(ring(10, PLANKTON, {"N": 0.05, "P": 1}))
    patterned = np.ptp(array(fate.state)[::2]) > 0.1
    assert fate.kind == "equilibrium"
    assert patterned != (fate.remark == SPECIAL_START)


def test_a_cycle_is_that_of_the_landscape_written_out():
    model = ring(7, HUNTING, {"N": 0.2, "P": 0.1}, K=np.linspace(3.2, 5, 7))
    found, [written] = own_fate(model), metaeco.attractors(model, initial={})
    assert (found.kind, found.period) == ("cycle", pytest.approx(written.period, rel=1e-5))
    assert found.synchrony == pytest.approx(written.synchrony, rel=1e-3)
    for part in ("minimum", "mean", "maximum"):
        assert dict(getattr(found, part)) == pytest.approx(dict(getattr(written, part)), rel=1e-3)


def test_a_large_ring_cycles_in_step_with_the_period_of_one_patch():
    [fate] = metaeco.attractors(ring(200, HUNTING, {"N": 0.01, "P": 0.05}, K=4), initial={})

    def rates(_, y):
        N, P = y
        return N * (1 - N / 4 - P / (1 + N)), P * (0.5 * N / (1 + N) - 0.25)

    def passing(_, y):
        return y[0] - 1

    run = solve_ivp(rates, (0, 1500), [1, 1], "DOP853", events=passing, rtol=1e-11, atol=1e-13)
    assert fate.period == pytest.approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-5)
    assert fate.synchrony == pytest.approx(1)
    assert fate.remark != SPECIAL_START


def test_a_spiral_that_fades_slowly_is_no_cycle():
    fate = own_fate(ring(7, HUNTING, {"N": 0.1, "P": 0.1}, K=2.97))
    assert fate.kind == "equilibrium"
    assert fate.state["N_3"] == pytest.approx(1)


def test_motion_that_does_not_settle_is_undecided_with_what_was_seen():
    model = ring(150, HUNTING, {"N": 0.001, "P": 0.001}, K=np.linspace(3.5, 6, 150))
    fate = own_fate(model, work=0)
    assert (fate.kind, fate.period) == ("undecided", None)
    assert "the total of N ranged from" in fate.remark
    assert 0 < fate.synchrony < 0.5


def seasonal(b1):
    """An epidemic whose yearly cycle doubles at b1 = 0.05417."""
    processes = {
        "births": {"to": "S", "rate": "0.02*(1 - S)"},
        "infection": {"from": "S", "to": "E", "rate": f"1800*(1 + {b1}*cos(2*pi*t))*S*I"},
        "onset": {"from": "E", "to": "I", "rate": "35.84*E"},
        "deaths": {"from": "E", "rate": "0.02*E"},
        "removal": {"from": "I", "rate": "100.02*I"},
    }
    return ring(5, processes, {"S": 0.1, "E": 1, "I": 1}, {"S": 0.0556, "E": 5e-4, "I": 1.9e-4})


@pytest.mark.slow
@pytest.mark.parametrize("b1", [0.02, 0.2])
def test_seasons_give_the_period_and_means_of_the_landscape_written_out(b1):
    found, [written] = own_fate(seasonal(b1)), metaeco.attractors(seasonal(b1), initial={})
    assert (found.kind, found.period) == ("cycle", pytest.approx(written.period))
    assert dict(found.mean) == pytest.approx(dict(written.mean), rel=1e-4)


def test_predators_that_starve_under_seasons_are_absent_from_the_cycle():
    processes = HUNTING | {"growth": {"to": "N", "rate": "N*(1 + 0.5*sin(t) - N/K)"}}
    fate = own_fate(ring(7, processes, {"N": 0.1, "P": 0.1}, K=0.5))
    assert (fate.kind, fate.period) == ("cycle", pytest.approx(2 * np.pi))
    assert {name[0] for name in fate.present} == {"N"}
    assert fate.mean["N_1"] == pytest.approx(0.5, rel=1e-6)


def epidemic(size, **more):
    processes = {
        "infection": {"from": "S", "to": "I", "rate": "0.6*S*I"},
        "recovery": {"from": "I", "to": "R", "rate": "0.2*I"},
    }
    return ring(size, processes | more, dict.fromkeys("SIR", 0.1), {"S": 0.99, "I": 0.01, "R": 0})


def test_a_closed_epidemic_ends_at_its_final_size():
    fate = own_fate(epidemic(100))
    left = brentq(lambda s: np.log(s / 0.99) + 3 * (1 - s), 1e-3, 1 / 3)
    assert (fate.kind, fate.state["S_7"]) == ("equilibrium", pytest.approx(left, rel=1e-5))
    assert "not shown to fade" in fate.remark


@pytest.mark.slow
def test_an_infection_returns_from_a_deep_trough():
    fate = own_fate(epidemic(7, waning={"from": "R", "to": "S", "rate": "5e-4*R"}))
    assert (fate.kind, fate.state["S_7"]) == ("equilibrium", pytest.approx(1 / 3))


def test_growth_without_bound_is_left_undecided():
    fate = own_fate(ring(20, {"growth": {"to": "N", "rate": "N"}}, {"N": 1}))
    assert fate.kind == "undecided"
    assert "enormous" in fate.remark


def test_what_a_network_cannot_follow_is_refused_with_the_cause():
    with pytest.raises(metaeco.ModelError, match="seasonal"):
        metaeco.attractors(ring(300, {"growth": {"to": "N", "rate": "t - N"}}, {"N": 1}))
    with pytest.raises(metaeco.ModelError, match="at most 256 variables"):
        metaeco.attractors(ring(300, ALLEE, {"N": 1}, K=3, A=1), basins="N_1,N_2")
