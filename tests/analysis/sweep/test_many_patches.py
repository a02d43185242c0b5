"""Rings of prey and predators: every form of the model, and every route, gives one answer."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import metaeco
from metaeco import Model
from metaeco.numerics.lanes import taylor

# Of one patch at K = 4, from SciPy's DOP853 at a tolerance of 1e-12.
PERIOD = 27.1073112
MOVING = {"dn": 0.01, "dp": 0.05}


def landscape(size, **more):
    return Model(
        landscape={"populations": ["N", "P"], "shape": "ring", "size": size},
        processes={
            "growth": {"to": "N", "rate": "N*(1 - N/K)"},
            "hunting": {"from": "N", "to": "P", "rate": "N*P/(1 + N)", "yield": "0.5"},
            "death": {"from": "P", "rate": "0.25*P"},
        },
        corridors={"n": {"moves": "N", "rate": "dn*N"}, "p": {"moves": "P", "rate": "dp*P"}},
        parameters={"K": 4, **MOVING, **more},
        initial={"N": 1, "P": 1, "N_1": 1.1},
    )


def equations(size):
    rates = {}
    for i in range(1, size + 1):
        a, b, eaten = (i - 2) % size + 1, i % size + 1, f"N_{i}*P_{i}/(1 + N_{i})"
        rates[f"N_{i}"] = f"N_{i}*(1 - N_{i}/K) - {eaten} + dn*(N_{a} + N_{b} - 2*N_{i})"
        rates[f"P_{i}"] = f"0.5*{eaten} - 0.25*P_{i} + dp*(P_{a} + P_{b} - 2*P_{i})"
    start = dict.fromkeys(rates, 1) | {"N_1": 1.1}
    return Model(equations=rates, parameters={"K": 4, **MOVING}, initial=start)


def by_scipy(size, capacity, until, mixing=(0.01, 0.05), method="DOP853"):
    def rates(_, state):
        state = state.reshape(size, 2)
        (prey, predators), beside = state.T, np.roll(state, 1, 0) + np.roll(state, -1, 0)
        eaten = prey * predators / (1 + prey)
        local = np.c_[prey * (1 - prey / capacity) - eaten, 0.5 * eaten - 0.25 * predators]
        return (local + mixing * (beside - 2 * state)).ravel()

    start = np.r_[1.1, np.ones(2 * size - 1)]
    return solve_ivp(rates, (0, until), start, method, rtol=1e-11, atol=1e-13).y[:, -1]


def swept(model, **options):
    return metaeco.sweep(model, progress=False, **options).to_pandas()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("size", [10, pytest.param(50, marks=pytest.mark.slow)])
@pytest.mark.parametrize("form", [landscape, equations])
@pytest.mark.parametrize(("count", "solver"), [(2, "single"), (32, "lanes")])
def test_the_final_state_is_scipys_by_each_route(size, form, count, solver):
    model = form(size)
    found = swept(model, vary={"K": (2, 5, count)}, until=30)
    exact = by_scipy(size, 5, 30)
    assert set(found.solver) == {solver}
    assert found[list(model.variables)].iloc[-1].tolist() == pytest.approx(exact, rel=1e-6)
    if form is landscape:
        assert found.N.iloc[-1] == pytest.approx(exact[::2].sum(), rel=1e-6)


def test_a_step_too_large_for_the_lanes_leaves_the_points_to_single_runs(monkeypatch):
    monkeypatch.setattr(taylor, "_MOST_INSTRUCTIONS", 100)
    found = swept(equations(3), vary={"K": [2, 4]}, until=30, threads=2, chunk=1)
    assert set(found.solver) == {"single"}
    assert found.N_1.iloc[-1] == pytest.approx(by_scipy(3, 4, 30)[0], rel=1e-8)
    assert swept(equations(3), vary={"K": [4]}).period.tolist() == pytest.approx([PERIOD])


def test_fast_migration_goes_to_the_stiff_solver():
    found = swept(landscape(10, dn=1e4, dp=1e4), vary={"K": (2, 5, 32)}, until=30)
    exact = by_scipy(10, 5, 30, (1e4, 1e4), "LSODA")
    assert set(found.solver) == {"stiff"}
    assert found.N_3.iloc[-1] == pytest.approx(exact[4], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("size", [10, pytest.param(50, marks=pytest.mark.slow)])
@pytest.mark.parametrize("form", [landscape, equations])
def test_the_fates_are_those_of_one_patch(size, form):
    found = swept(form(size), vary={"K": [0.5, 2, 4]})
    assert found.kind.tolist() == ["equilibrium", "equilibrium", "cycle"]
    assert found.P_3_present.tolist() == [False, True, True]
    assert found.N_3_mean[:2].tolist() == pytest.approx([0.5, 1])
    assert found.period[2] == pytest.approx(PERIOD)


@pytest.mark.slow
def test_beyond_256_variables_the_fate_is_that_of_the_totals():
    found, few = (swept(landscape(size), vary={"K": [0.5, 2, 4]}) for size in (130, 3))
    assert found.regime.tolist() == ["N: equilibrium", "N, P: equilibrium", "N, P: cycle"]
    assert found.period[2] == pytest.approx(PERIOD)
    for part in ("min", "mean", "max"):
        expected = 130 * few[f"P_1_{part}"].to_numpy()
        assert found[f"P_{part}"].to_numpy() == pytest.approx(expected, rel=1e-5)


def test_beyond_256_variables_equilibria_are_refused():
    with pytest.raises(metaeco.ModelError, match="at most 256 variables"):
        swept(landscape(130), vary={"K": [2]}, measure="equilibria")


@pytest.mark.parametrize("size", [7, pytest.param(40, marks=pytest.mark.slow)])
def test_equilibria_are_listed_at_each_point(size):
    found = swept(landscape(size), vary={"K": [0.5, 2]}, measure="equilibria")
    assert found.N_2.tolist() == pytest.approx([0, 0.5, 0, 2, 1])
    assert found.stable.tolist() == [0, 1, 0, 0, 1]


def test_relabellings_of_a_pattern_are_counted():
    model = Model(
        landscape={"populations": ["N", "P"], "shape": "ring", "size": 10},
        processes={
            "growth": {"to": "N", "rate": "0.5*N + 0.4*N^2"},
            "hunting": {"from": "N", "to": "P", "rate": "N*P"},
            "death": {"from": "P", "rate": "P^2"},
        },
        corridors={"n": {"moves": "N", "rate": "0.05*N"}, "p": {"moves": "P", "rate": "dp*P"}},
        parameters={"dp": 1},
    )
    found = swept(model, vary={"dp": [1]}, measure="equilibria")
    [pattern] = found[found.stable == 1].to_dict("records")
    assert (pattern["copies"], pattern["stable_equilibria"]) == (10, 10)
    assert pattern["regime"] == "stable: N, P (at 10 levels)"
    assert sum(pattern[f"N_{i}"] for i in range(1, 11)) == pytest.approx(8.237261168)


def test_one_patch_can_be_varied_and_its_number_is_numpys():
    found = swept(landscape(10, dn=0), vary={"K_1": [1, 9]}, invader="P")
    shift = np.roll(np.eye(10), 1, axis=0)
    losses = 0.35 * np.eye(10) - 0.05 * (shift + shift.T)
    for k, prey in enumerate(np.c_[[1, 9], np.full((2, 9), 4)]):
        births = np.diag(0.5 * prey / (1 + prey))
        exact = np.linalg.eigvals(births @ np.linalg.inv(losses)).real.max()
        assert [found.number[k], found.number_at_fate[k]] == pytest.approx([exact] * 2)


def infected(size):
    """A disease of the prey, whose hosts cycle with the predators."""
    described = landscape(size).to_dict()
    described["landscape"]["populations"] = ["N", "P", "I"]
    described["processes"] |= {
        "infection": {"from": "N", "to": "I", "rate": "b*N*I"},
        "sickness": {"from": "I", "rate": "I"},
    }
    described["corridors"]["i"] = {"moves": "I", "rate": "dn*I"}
    described["parameters"]["b"] = 1
    described.pop("format", None)
    return Model(**described)


@pytest.mark.slow
def test_the_number_on_a_cycle_stands_beside_that_at_the_equilibrium():
    many, few = (swept(infected(size), vary={"b": [0.8]}, invader="I") for size in (5, 3))
    assert many.kind.tolist() == few.kind.tolist() == ["cycle"]
    assert many.number[0] == pytest.approx(0.8)
    assert many.number_at_fate[0] == pytest.approx(few.number[0], rel=1e-5)
    assert many.number_at_fate[0] == pytest.approx(0.8 * 1.5478295, rel=1e-5)


def test_an_epidemic_is_judged_among_the_susceptible_and_not_the_immune():
    model = Model(
        landscape={"populations": ["S", "I", "R"], "shape": "ring", "size": 100},
        processes={
            "infection": {"from": "S", "to": "I", "rate": "b*S*I"},
            "recovery": {"from": "I", "to": "R", "rate": "I"},
        },
        corridors={"walk": {"moves": "I", "rate": "0.1*I"}},
        parameters={"b": 1},
        initial={"S": 1, "I": 0, "R": 0},
    )
    assert swept(model, vary={"b": [2, 3]}, invader="I").number.tolist() == pytest.approx([2, 3])


def test_under_seasons_the_number_is_the_mean_over_the_year():
    model = Model(
        landscape={"populations": ["I"], "shape": "ring", "size": 13},
        processes={
            "infection": {"to": "I", "rate": "b*(1 + 0.5*cos(t))*I*(1 - I)"},
            "recovery": {"from": "I", "rate": "0.5*I"},
        },
        corridors={"walk": {"moves": "I", "rate": "0.1*I"}},
        parameters={"b": 1},
    )
    assert swept(model, vary={"b": [1, 2]}, invader="I").number.tolist() == pytest.approx([2, 4])
