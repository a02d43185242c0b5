import math

import numpy as np
import pytest
from reference import PAPERS, long_runs, model_of, to_sympy
from scipy.integrate import solve_ivp
from sympy import lambdify

from metaeco import Model, ModelError, ModelWarning, simulate


def run(until, initial, signed=(), **equations):
    return simulate(Model(equations=equations, initial=initial, signed=signed), until=until)


def by_scipy(model, times, method):
    rates = [
        to_sympy(text).subs({to_sympy(k): v for k, v in model.parameters.items()})
        for text in model.equations.values()
    ]
    f = lambdify([to_sympy("t"), [to_sympy(name) for name in model.variables]], rates)
    start = list(model.initial.values())
    return solve_ivp(f, (0, times[-1]), start, method, times, rtol=1e-11, atol=1e-16).y.T


@pytest.mark.parametrize(("name", "known"), long_runs())
def test_reference_run(name, known):
    model = model_of(name, initial=known["initial"])
    result = simulate(
        model, until=min(known["t_end"], 20000) if known["kind"] == "chaotic" else known["t_end"]
    )
    assert result.stopped is None
    assert (result.values >= 0).all()
    for variable, lowest in known.get("log10_min_whole_run", {}).items():
        assert result.log10_min[variable] == pytest.approx(lowest, rel=1e-6, abs=1e-6)
    if end := known.get("state") or known.get("state_at_t_end"):
        assert result.final == pytest.approx(end, rel=1e-6, abs=1e-7)


def test_prey_fall_to_1e_minus_756_and_recover():
    result = simulate(model_of("venturino2011-fig1-patch1"), until=3000)
    assert result.log10_min["S1"] == pytest.approx(-755.96221, abs=1e-4)
    trough = result.log10[:, 0].argmin()
    assert result.values[trough:, 0].max() == pytest.approx(100)


def test_coupled_patches_underflow_together_and_recover():
    rates = {"x": "(t - 100)*x + y - x", "y": "(t - 100)*y + x - y"}
    result = run(200, {"x": 1.5, "y": 0.5}, **rates)
    assert result.log10_min["x"] == pytest.approx(-5000 / math.log(10))
    assert result.final == pytest.approx({"x": 1, "y": 1}, rel=1e-7)


@pytest.mark.parametrize(
    "share", ["x/(x + y)", "min(x, y)/y/2", "(1 - exp(-x))/(2*y)", "sqrt(x*y)/(2*x)"]
)
def test_ratios_survive_underflow(share):
    result = run(3000, {"x": 1e-20, "y": 1e-20, "z": 0.5}, x="-x", y="-y", z=f"{share} - z")
    assert result.final["z"] == pytest.approx(0.5)


def test_the_logistic_curve_between_steps():
    result = run(20, {"x": 0.01}, x="x*(1 - x)")
    assert result.values[:, 0] == pytest.approx(1 / (1 + 99 * np.exp(-result.times)), rel=1e-9)
    assert len(result.times) == 1001


def test_a_stiff_run_matches_radau():
    initial = PAPERS["sil-full-eps1"]["long_run"]["initial"]
    model = model_of("sil-full-eps0.0001", initial=initial)
    result = simulate(model, until=1e6, points=21)
    assert result.values == pytest.approx(
        by_scipy(model, result.times, "Radau"), rel=1e-6, abs=1e-13
    )


def test_a_seasonal_epidemic_from_empty_classes_matches_scipy():
    force = "40*(1 + 0.3*cos(2*pi*t))*S*I"
    equations = {
        "S": f"0.1 - {force} - 0.1*S",
        "E": f"{force} - 9*E",
        "I": "8*E - 7*I",
        "R": "7*I - R",
    }
    model = Model(equations=equations, initial={"S": 0.9, "E": 0.01, "I": 0, "R": 0})
    result = simulate(model, until=5, points=51)
    assert result.values == pytest.approx(
        by_scipy(model, result.times, "DOP853"), rel=1e-7, abs=1e-14
    )
    assert result.to_dict()["log10_min"]["I"] is None


def test_an_absent_population_stays_exactly_absent():
    result = simulate(model_of("venturino2011-fig2", initial={"I": 0}), until=1000)
    assert not result.values[:, 2].any()


def test_a_chain_of_empty_patches_fills():
    rates = {"x0": "-x0"} | {f"x{k}": f"x{k - 1} - x{k}" for k in range(1, 16)}
    result = run(10, dict.fromkeys(rates, 0) | {"x0": 1}, **rates)
    poisson = [math.exp(-10) * 10**k / math.factorial(k) for k in range(16)]
    assert list(result.final.values()) == pytest.approx(poisson, rel=1e-8)


@pytest.mark.parametrize("start", [0, 1])
def test_an_inflow_that_starts_late(start):
    result = run(1002, {"x": start}, x="max(t - 1000, 0) - x")
    assert result.final["x"] == pytest.approx(1 + math.exp(-2), rel=1e-8)


def test_a_brief_pulse_is_not_stepped_over():
    assert run(1e4, {"x": 1}, x="max(0, 0.01 - abs(t - 5003))*x").final["x"] == pytest.approx(
        math.exp(1e-4), rel=1e-9
    )


def test_signed_variables_cross_zero():
    result = run(10, {"x": 1, "v": 0}, ["x", "v"], x="v", v="-x")
    assert result.values[:, 0] == pytest.approx(np.cos(result.times), abs=1e-8)


def test_blow_up_stops_with_its_time():
    result = run(5, {"x": 1}, x="x^2")
    assert "x blows up" in result.stopped
    assert result.times[-1] == pytest.approx(1, rel=1e-9)


def test_exponential_growth_stops_before_overflow():
    result = run(1e4, {"x": 1}, x="x")
    assert "x grows without bound" in result.stopped
    assert math.isfinite(result.final["x"])


def test_harvesting_stops_at_zero():
    with pytest.warns(ModelWarning):
        result = run(5, {"x": 1}, x="-0.5")
    assert "x reaches 0 at t = 2" in result.stopped
    assert result.final["x"] == 0


def test_extinction_in_finite_time_is_carried_through():
    result = run(5, {"x": 1, "y": 1}, x="-sqrt(x)", y="x")
    assert result.stopped is None
    assert result.final == pytest.approx({"x": 0, "y": 1 + 2 / 3})


def test_an_undefined_rate_stops_the_run():
    result = run(5, {"x": 1}, x="x*sqrt(2 - t)")
    assert "undefined" in result.stopped
    assert result.times[-1] == pytest.approx(2)


@pytest.mark.parametrize("until", [0, -1, math.nan, math.inf, "10"])
def test_a_bad_end_time_is_refused(until):
    with pytest.raises(ModelError, match="until must be"):
        run(until, {}, x="-x")


def test_no_short_season_is_stepped_over():
    edge = math.asin(0.9)
    yearly = 20 * (math.cos(edge) - 0.9 * (math.pi / 2 - edge)) / math.pi - 0.1
    result = run(2000, {"N": 1}, N="N*(20*max(0, sin(2*pi*t) - 0.9) - 0.1)")
    assert result.log10[-1, 0] == pytest.approx(2000 * yearly / math.log(10), rel=1e-7)


@pytest.mark.parametrize(
    "births",
    ["2*log(1 + x)", "2 - 2*exp(-x)", "2*(1 - 1/(1 + x))", "2*tanh(x)", "4*(sqrt(1 + x) - 1)"],
)
def test_terms_that_are_small_by_cancellation_keep_their_accuracy(births):
    result = run(100, {"x": 1e-100}, x=f"{births} - x")
    assert math.log(result.final["x"] / 1e-100) == pytest.approx(100, rel=1e-9)


@pytest.mark.slow
def test_robertsons_problem_to_its_usual_end():
    rates = {"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    result = run(1e11, {"a": 1, "b": 0, "c": 0}, **rates)
    assert result.final["a"] == pytest.approx(2.08334e-8, rel=1e-4)


def test_a_stiff_system_at_rest_is_carried_far():
    result = run(1e9, {"A": 1, "B": 0}, A="1e4*(B - A) + A*(1 - A)", B="1e4*(A - B) - B/2")
    assert (result.stopped, result.final["A"]) == (None, pytest.approx(0.5, rel=1e-3))
