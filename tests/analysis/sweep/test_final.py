"""Final states of a sweep, against mathematics and the solver for one point."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from swept import one_by_one, table

import metaeco
from metaeco import Model, sweep


@pytest.mark.parametrize(
    ("name", "parameter", "ends", "until"),
    [
        ("venturino-sp", "K1", (0.5, 100), 300),  # troughs far below the range of a double
        ("sil-aggregated", "lam", (0.5, 0.9), 200),
        ("motto-saturated", "m12", (0, 2), 60),
        ("bulai-healthy-refuge", "s", (0, 3), 20),  # kinks
        ("bulai-infected-refuge", "p", (0, 1), 20),
    ],
)
def test_lanes_agree_with_the_single_solver(name, parameter, ends, until):
    model = metaeco.load(name)
    found = table(model, vary={parameter: (*ends, 11)}, until=until)
    assert set(found.solver) == {"lanes"}
    for (_, row), each in zip(found.iterrows(), one_by_one(model, parameter, found[parameter])):
        expected = dict(metaeco.simulate(each, until=until).final)
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=2e-6, abs=1e-300)


@pytest.mark.parametrize(
    "rate",
    [
        "exp(-x) - a*x**1.5",
        "log(1 + x) + sin(a*t)**2 - sqrt(x)",
        "tanh(a*x) + cos(x) - x**a",
        "x**x/(1 + x**12) + a**x/9 - x",
        "abs(sin(a*t)) - min(x, 1/x)",
        "x**-2 - max(a*x - 1, 0)",
        "a/9 - x*x**60/(3**60 + x**60)",  # a switch that the series cannot see coming
        "a/9 - 1 - tanh(300*(x - 3))",
        "900*max(sin(t) - 0.9999, 0) - a*x/30",
    ],
)
def test_every_function_has_the_right_series(rate):
    model = Model(equations={"x": rate}, parameters={"a": 1}, initial={"x": 0.5})
    found = table(model, vary={"a": (1, 2, 3)}, until=30)
    names = {**vars(math), "min": min, "max": max, "abs": abs}
    for a, x in zip(found.a, found.x):
        formula = eval(f"lambda t, x: {rate}", names | {"a": a})
        options = {"rtol": 1e-12, "atol": 1e-14, "max_step": 0.01}
        reference = solve_ivp(
            lambda t, y, f=formula: f(t, y[0]), (0, 30), [0.5], "LSODA", **options
        )
        assert x == pytest.approx(reference.y[0, -1], rel=1e-7)
    assert set(found.solver) == {"lanes"}


def test_the_error_follows_the_tolerance():
    circle = Model(
        equations={"x": "w*y", "y": "-w*x"},
        parameters={"w": 1},
        initial={"x": 0, "y": 1},
        signed=["x", "y"],
    )
    for tolerance in (1e-6, 1e-9, 1e-12):
        found = table(circle, vary={"w": (1, 2, 9)}, until=50, tolerance=tolerance)
        assert np.abs(found.x - np.sin(50 * found.w)).max() < 30 * tolerance


@pytest.mark.parametrize(("size", "pace"), [(1e-9, 1e9), (1e9, 1e-9)])
def test_units_do_not_matter(size, pace):
    model = Model(equations={"N": "r*N*(1 - N/K)"}, parameters={"r": pace, "K": size})
    found = table(model, vary={"N": (size / 100, size, 5, "log")}, until=3 / pace)
    expected = size / (1 + (size / found.initial_N - 1) * math.exp(-3))
    assert found.N.tolist() == pytest.approx(expected.tolist(), rel=1e-9)


def test_starts_of_zero_stay_zero_or_fill():
    model = Model(equations={"A": "-A", "B": "A - B", "C": "B*C/(B + C)"}, initial={"B": 0, "C": 0})
    found = table(model, vary={"A": (0, 2, 3)}, until=2)
    assert found.B.tolist() == pytest.approx(
        (2 * math.exp(-2) * found.initial_A).tolist(), rel=1e-9
    )
    assert found.C.tolist() == [0, 0, 0]


def test_stiff_points_go_to_the_stiff_solver_and_are_flagged():
    model = Model(
        equations={"x": "k*(cos(t) - x) - sin(t)"},
        parameters={"k": 1},
        signed=["x"],
        initial={"x": 1},
    )
    found = table(model, vary={"k": [1, 1e7]}, until=20)
    assert found.solver.tolist() == ["lanes", "stiff"]
    assert found.x.tolist() == pytest.approx([math.cos(20)] * 2, rel=1e-7)


def test_failed_points_are_kept_and_explained():
    model = Model(equations={"x": "x**2/K"}, parameters={"K": 1})
    result = sweep(model, vary={"K": (0, 4, 5)}, until=2.5)
    found = result.to_pandas()
    assert found.solver.tolist() == ["failed"] * 3 + ["lanes"] * 2
    assert found.x.tolist() == pytest.approx([np.nan] * 3 + [6, 8 / 3], nan_ok=True)
    assert "undefined at K = 0" in str(result)
    assert "2 points failed, as at K = 1: x blows up" in str(result)


def test_a_large_landscape_is_swept_by_its_totals():
    model = Model(
        landscape={
            "patches": {"x": list(range(20)), "y": [0] * 20},
            "coordinates": ["x", "y"],
            "within": 1.5,
            "populations": ["N"],
        },
        processes={"growth": {"to": "N", "rate": "r*N"}},
        corridors={"walk": {"moves": "N", "rate": "N"}},
        parameters={"r": 1},
    )
    found = table(model, vary={"r": (0, 1, 3)}, until=1)
    assert np.allclose(found.N, 20 * np.exp(found.r), rtol=1e-6)


@pytest.mark.parametrize(
    ("rate", "width", "until"),
    [
        ("x*(max(0, sin(w*t) - 0.99) - 0.01)", 100, 30),
        ("x*(1 - x - 10*exp(-((t - 50)/w)**2))", 0.001, 51),
    ],
)
def test_brief_pulses_are_not_stepped_over(rate, width, until):
    model = Model(equations={"x": rate}, parameters={"w": width})
    expected = metaeco.simulate(model, until=until).final["x"]
    assert table(model, vary={"w": [width]}, until=until).x[0] == pytest.approx(expected, rel=1e-7)
