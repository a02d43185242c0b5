"""Each measure against mathematics, and against the solvers for one point."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import metaeco
from metaeco import Model, ModelError, sweep

PREDATION = Model(
    equations={"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - d)"},
    parameters={"K": 4, "d": 0.5},
    initial={"N": 1, "P": 0.5},
)
SIS = Model(
    equations={"S": "g*I - b*S*I/(S + I)", "I": "b*S*I/(S + I) - g*I"},
    parameters={"b": 2, "g": 1},
    initial={"S": 99, "I": 1},
)
SIR = Model(
    equations={"S": "-b*S*I", "I": "b*S*I - I", "R": "I"},
    parameters={"b": 2},
    initial={"S": 0.99, "I": 0.01, "R": 0},
)
SEASONS = Model(
    equations={"S": "m - m*S - b*(1 + e*cos(2*pi*t))*S*I", "I": "b*(1 + e*cos(2*pi*t))*S*I - 20*I"},
    parameters={"m": 0.5, "b": 60, "e": 0.1},
    initial={"S": 0.4, "I": 0.01},
)


def table(model, **options):
    return sweep(model, **options).to_pandas()


def one_by_one(model, name, values):
    return [model.using(parameters={name: float(x)}) for x in values]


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


def test_fates_change_at_the_known_thresholds():
    found = table(PREDATION, vary={"K": (0.25, 6.05, 30), "d": (0.31, 0.61, 7)})
    prey = found.d / (1 - found.d)
    expected = np.select(
        [prey > found.K, 1 + 2 * prey > found.K],
        ["N: equilibrium", "N, P: equilibrium"],
        "N, P: cycle",
    )
    assert found.regime.tolist() == expected.tolist()
    resting = found.kind == "equilibrium"
    assert np.allclose(found.N_mean[resting], np.minimum(prey, found.K)[resting], rtol=1e-9)
    assert (found.solver == "lanes").mean() > 0.98


@pytest.mark.parametrize(
    ("model", "name", "values"),
    [
        (PREDATION, "K", [3.2, 6, 40]),
        (metaeco.load("venturino-sp"), "K1", [100]),
        (metaeco.load("motto-infected-stay"), "m12", [0.5, 1]),
        (SEASONS, "b", [10, 60, 200]),
        (SIS, "b", [0.5, 3]),
        (SIR, "b", [0.5, 3]),
    ],
)
def test_fates_agree_with_attractors(model, name, values):
    found = table(model, vary={name: values})
    for (_, row), each in zip(found.iterrows(), one_by_one(model, name, values)):
        [expected] = metaeco.attractors(each, initial={})
        assert row["kind"] == expected.kind
        assert row.period == pytest.approx(expected.period or np.nan, rel=1e-5, nan_ok=True)
        for x in model.variables:
            assert row[f"{x}_present"] == (x in expected.present)
            parts = (expected.minimum, expected.mean, expected.maximum)
            assert [row[f"{x}_{k}"] for k in ("min", "mean", "max")] == pytest.approx(
                [part[x] if part else np.nan for part in parts], rel=1e-3, abs=1e-300, nan_ok=True
            )


def test_a_small_unstable_cycle_is_not_crossed():
    """Inside the radius sqrt(m) the focus attracts, and outside it the cycle of radius near 1."""
    growth = "(-m + (1 + m)*(x**2 + y**2) - (x**2 + y**2)**2)"
    model = Model(
        equations={"x": f"x*{growth} - y", "y": f"y*{growth} + x"},
        parameters={"m": 0.01},
        initial={"y": 0},
        signed=["x", "y"],
    )
    found = table(model, vary={"x": [0.09, 0.099, 0.101, 0.11]})
    assert found.kind.tolist() == ["equilibrium", "equilibrium", "cycle", "cycle"]
    assert found.period[3] == pytest.approx(2 * math.pi, rel=1e-6)


def test_a_trickle_of_immigrants_is_not_extinction():
    model = Model(
        equations={**PREDATION.equations, "Z": "s - Z"}, parameters={"K": 5, "d": 0.5, "s": 0}
    )
    found = table(model, vary={"s": [0, 1e-40]})
    assert found.Z_present.tolist() == [False, True]
    assert found.Z_mean[1] == pytest.approx(1e-40, rel=1e-5)


def test_chaos_is_told_from_a_torus_and_keeps_track_of_who_dies():
    lorenz = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3", "Q": "Q*(z - d - Q)"}
    model = Model(equations=lorenz, parameters={"d": 1}, signed=["x", "y", "z"])
    found = table(model, vary={"d": [10, 30]})
    assert found.regime.tolist() == ["x, y, z, Q: chaos", "x, y, z: chaos"]
    assert found.z_mean.tolist() == pytest.approx([23.55] * 2, rel=0.02)
    assert set(found.solver) == {"lanes"}
    circles = {
        x: f"{x}*(1 - {x}**2 - {y}**2) + {turn}*{y}"
        for x, y, turn in zip("abuv", "bavu", ("1", "-1", "w", "-w"))
    }
    model = Model(equations=circles, parameters={"w": 1}, signed=list(circles))
    assert table(model, vary={"w": [2**0.5, 1.5]}).kind.tolist() == ["torus", "cycle"]


def test_the_peaks_double_on_the_way_to_chaos():
    rossler = Model(
        equations={"x": "-y - z", "y": "x + y/5", "z": "1/5 + z*(x - c)"},
        parameters={"c": 2},
        signed=["x", "y"],
    )
    found = sweep(rossler, vary={"c": [2.5, 3.5, 4, 5.7]}).to_xarray()
    counts = np.isfinite(found.x_peaks).sum("peak").values.tolist()
    assert counts[:3] == [1, 2, 4]
    assert counts[3] > 20
    assert found.kind.attrs["labels"].split("\n")[found.kind.values[3]] == "chaos"
    assert found.x_peaks.max("peak")[:3].values == pytest.approx(found.x_max[:3].values, rel=1e-5)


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


def test_r0_has_its_closed_form():
    seir = Model(
        equations={"S": "m*(K - S) - b*S*I", "E": "b*S*I - (s + m)*E", "I": "s*E - (1 + m)*I"},
        parameters={"m": 0.1, "K": 1, "b": 1, "s": 2},
    )
    found = table(seir, vary={"b": (0, 3, 4), "K": (1, 5, 3)}, invader="I")
    assert np.allclose(found.number, found.b * found.K * 2 / 2.1 / 1.1, rtol=1e-9)
    assert ((found.number > 1) == (found.growth_rate > 0)).all()


@pytest.mark.parametrize(("model", "scale"), [(SIS, 1), (SIR, 1), (SEASONS, 1 / 20)])
def test_r0_keeps_conserved_totals_and_averages_seasons(model, scale):
    found = table(model, vary={"b": (1, 40, 4)}, invader="I")
    assert np.allclose(found.number, scale * found.b, rtol=1e-6)


def test_invasion_of_a_cycle_agrees_with_the_single_analysis():
    model = Model(
        equations={**PREDATION.equations, "Q": "Q*(a*N - 1)"}, parameters={"K": 5, "d": 0.5, "a": 0}
    )
    found = table(model, vary={"K": [2, 6], "a": [0.7]}, invader="Q")
    single = metaeco.invasion(model.using(parameters={"K": 6, "a": 0.7}), invader="Q")
    assert found.kind.tolist() == ["equilibrium", "cycle"]
    expected = [0.7, *(each.number for each in single if each.kind == "cycle")]
    assert found.number.tolist() == pytest.approx(expected, rel=1e-5)


def test_an_unclear_invader_is_asked_for():
    with pytest.raises(ModelError, match=r"(?s)--invader.*P or I"):
        sweep(metaeco.load("venturino-sp-si-type1"), vary={"b": (1, 2, 2)}, measure="invasion")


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


def test_a_long_fall_is_not_extinction():
    model = Model(equations={"N": "N*(3*(1 + sin(2*pi*t)/2)*exp(-N) - 1)"})
    found = table(model, vary={"N": (1, 1e10, 6, "log")})
    assert found.N_mean.tolist() == pytest.approx([1.0968] * 6, rel=1e-4)


def test_a_slow_spiral_is_not_a_cycle():
    model = Model(
        equations={"S": "mu*(1 - S) - 5*S*I", "I": "5*S*I - I"},
        parameters={"mu": 1},
        initial={"S": 1, "I": 0.001},
    )
    assert set(table(model, vary={"mu": (4e-7, 3e-6, 6, "log")}).kind) == {"equilibrium"}


def test_an_invader_that_holds_the_whole_total_leaves_it_behind():
    found = table(SIS.using(initial={"S": 0}), vary={"b": (2, 3, 2)}, invader="I")
    assert found.number.tolist() == pytest.approx([2, 3])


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


def test_a_slow_approach_is_leapt_by_the_stiff_solver():
    model = Model(equations={"x": "1 + y - x", "y": "y*(e + 1 - x)"}, parameters={"e": 1})
    found = table(model, vary={"e": [-1e-6, 1e-6]})
    assert found.solver.tolist() == ["stiff"] * 2
    assert found.y_mean.tolist() == pytest.approx([0, 1e-6], rel=1e-9)
