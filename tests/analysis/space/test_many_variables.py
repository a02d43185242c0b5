"""Invasions and the long run beyond a dozen variables."""

import networkx as nx
import numpy as np
import patches
import pytest
from patches import CYCLING
from scipy.integrate import solve_ivp

import metaeco


def sick_prey(count, **parameters):
    return metaeco.Model(
        landscape={"populations": ["N", "I", "P"], "shape": "ring", "size": count},
        processes=CYCLING["processes"]
        | {
            "infection": {"from": "N", "to": "I", "rate": "beta*N*I"},
            "sickness": {"from": "I", "rate": "mu*I"},
        },
        corridors={who: {"moves": who, "rate": f"m*{who}"} for who in "NIP"},
        parameters={"r": 1, "K": 4, "d": 0.25, "m": 0.05, "beta": 0.2, "mu": 0.5} | parameters,
    )


def on_the_cycle(model):
    found = metaeco.invasion(model, invader="I", time_limit=120)
    return next(each for each in found if each.kind == "cycle")


@pytest.mark.slow
@pytest.mark.parametrize("count", [9, pytest.param(60, marks=pytest.mark.slow)])
def test_a_disease_on_a_synchronous_cycle_is_as_in_one_patch(count):
    alone = metaeco.Model(
        equations={
            "N": "r*N*(1 - N/K) - N*P/(1 + N) - beta*N*I",
            "I": "beta*N*I - mu*I",
            "P": "0.5*N*P/(1 + N) - d*P",
        },
        parameters={"r": 1, "K": 4, "d": 0.25, "beta": 0.2, "mu": 0.5},
    )
    one, many = on_the_cycle(alone), on_the_cycle(sick_prey(count))
    assert (many.number, many.growth_rate) == pytest.approx((one.number, one.growth_rate), rel=1e-7)
    assert dict(many.elasticities) == pytest.approx({**one.elasticities, "m": 0}, abs=1e-4)


@pytest.mark.slow
def test_a_hot_spot_on_a_cycle_against_scipy():
    count, hot = 10, 0.9
    found = on_the_cycle(sick_prey(count, beta_3=hot))
    start = [found.resident["N_1"], found.resident["P_1"]]
    spread = 0.05 * patches.laplacian(nx.cycle_graph(count))

    def exponent(divisor, hot=hot):
        def rates(_, x):
            gains = np.where(np.arange(count) == 2, hot, 0.2) * x[0] / divisor - 0.5
            carried = (np.diag(gains) - spread) @ x[2:].reshape(count, count)
            return np.r_[patches.cycling_rates(*x[:2], 4), carried.ravel()]

        options = {"rtol": 1e-11, "atol": 1e-14, "method": "DOP853"}
        end = solve_ivp(rates, (0, found.period), np.r_[start, np.eye(count).ravel()], **options)
        return np.log(np.abs(np.linalg.eigvals(end.y[2:, -1].reshape(count, -1))).max())

    assert found.growth_rate == pytest.approx(exponent(1) / found.period, rel=1e-6)
    assert abs(exponent(found.number)) < 1e-6
    # A hotter spot is offset by a number that is larger by its elasticity.
    share = found.elasticities["beta_3"]
    assert abs(exponent(found.number * 1.001**share, hot * 1.001)) < 1e-5


@pytest.mark.slow
def test_arino_and_van_den_driessches_five_cities():
    deaths = {who: {"from": who, "rate": f"0.0001*{who}"} for who in "SEIR"}
    model = metaeco.Model(
        landscape={"populations": list("SEIR"), "shape": "ring", "size": 5},
        processes=deaths
        | {
            "birth": {"to": "S", "rate": "A"},
            "infection": {"from": "S", "to": "E", "rate": "beta*S*I/(S + E + I + R)"},
            "onset": {"from": "E", "to": "I", "rate": "0.25*E"},
            "recovery": {"from": "I", "to": "R", "rate": "0.2*I"},
            "waning": {"from": "R", "to": "S", "rate": "0.01*R"},
            "disease": {"from": "I", "rate": "0.001*I"},
        },
        corridors={
            who: {"moves": who, "rate": f"{0.005 if who == 'I' else 0.02}*{who}"} for who in "SEIR"
        },
        parameters={"A": 10, "A_1": 30, "beta": 0.15, "beta_1": 0.6, "beta_2": 0.25},
    )
    [rare] = metaeco.invasion(model, invader="I")
    assert rare.number == pytest.approx(2.506381241, abs=1e-9)
    assert sum(x for name, x in rare.elasticities.items() if "beta" in name) == pytest.approx(
        1, 1e-5
    )
    milder = model.using(parameters={"beta_2": 0.15})
    [point] = metaeco.bifurcate(milder, vary={"beta_1": (0.1, 1)}, cycles=False).points
    [there] = metaeco.invasion(milder.using(parameters=point.parameters), invader="I")
    assert (there.number, point.direction) == (pytest.approx(1, abs=1e-8), "forward")


@pytest.mark.slow
def test_chaos_on_a_ring_of_food_chains():
    """Hastings and Powell's chain. Strong coupling keeps it in step, with one patch's exponent."""

    def chain(count):
        return metaeco.Model(
            landscape={"populations": list("XYZ"), "shape": "line", "size": count},
            processes={
                "growth": {"to": "X", "rate": "X*(1 - X)"},
                "grazing": {"from": "X", "to": "Y", "rate": "5*X*Y/(1 + 3*X)"},
                "hunting": {"from": "Y", "to": "Z", "rate": "0.1*Y*Z/(1 + 2*Y)"},
                "death": {"from": "Y", "rate": "0.4*Y"},
                "old age": {"from": "Z", "rate": "0.01*Z"},
            },
            corridors={who: {"moves": who, "rate": f"0.3*{who}"} for who in "XYZ"},
            initial={"X": 0.8, "Y": 0.2, "Z": 9, "X_1": 0.5},
        )

    [one], [many] = (metaeco.attractors(chain(count), initial={}) for count in (1, 8))
    assert (one.kind, many.kind, many.copies) == ("chaos", "chaos", 1)
    assert many.synchrony == pytest.approx(1, abs=1e-6)
    assert abs(many.lyapunov - one.lyapunov) < 4 * np.hypot(many.lyapunov_error, one.lyapunov_error)


@pytest.mark.slow
def test_patches_that_all_colonise_one_another_have_hanskis_equilibrium_and_capacity():
    x, y, area = np.random.default_rng(1).uniform(0.5, 5, (3, 30))
    colonising = "c*sum_in(exp(-distance)*from.A*from.p)*(1 - p)"
    model = metaeco.Model(
        landscape={
            "populations": ["p"],
            "patches": {"x": x, "y": y, "A": area},
            "coordinates": ["x", "y"],
            "within": 20,
        },
        processes={"in": {"to": "p", "rate": colonising}, "out": {"from": "p", "rate": "e*p/A"}},
        parameters={"c": 0.02, "e": 0.2},
        initial={"p": 0.3},
    )
    reach = np.exp(-np.hypot(x - x[:, None], y - y[:, None])) - np.eye(30)
    matrix, share = 0.1 * area[:, None] * reach * area, np.ones(30)
    for _ in range(500):
        share = matrix @ share / (1 + matrix @ share)
    _, full = metaeco.equilibria(model)
    assert full.stable
    assert list(full.state.values()) == pytest.approx(share, rel=1e-9)
    [invasion] = result = metaeco.invasion(model)
    assert invasion.number == pytest.approx(np.linalg.eigvalsh(matrix)[-1])
    assert not invasion.convention
    assert len(str(result).splitlines()) < 15
