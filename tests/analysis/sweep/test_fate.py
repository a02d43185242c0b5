"""Fates of a sweep, against known thresholds and `attractors`."""

import math

import numpy as np
import pytest
from swept import PREDATION, SEASONS, SIR, SIS, one_by_one, table

import metaeco
from metaeco import Model, sweep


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


@pytest.mark.slow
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


def test_a_slow_approach_is_leapt_by_the_stiff_solver():
    model = Model(equations={"x": "1 + y - x", "y": "y*(e + 1 - x)"}, parameters={"e": 1})
    found = table(model, vary={"e": [-1e-6, 1e-6]})
    assert found.solver.tolist() == ["stiff"] * 2
    assert found.y_mean.tolist() == pytest.approx([0, 1e-6], rel=1e-9)


def test_those_who_are_absent_do_not_make_a_rest_under_seasons_chaotic():
    infection = "b*(1 + cos(2*pi*t)/20)*S*I"
    model = metaeco.Model(
        equations={"S": f"(1 - S)/50 - {infection}", "I": f"{infection} - 26*I", "C": "26*I"},
        parameters={"b": 400},
        initial={"S": 0.02, "I": 0, "C": 0},
    )
    found = metaeco.sweep(model, vary={"b": (300, 400, 2)})
    assert found.counts()["regime"] == {"S: equilibrium": 2}
