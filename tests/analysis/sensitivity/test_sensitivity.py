"""The indices against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import metaeco
from metaeco import Model, ModelError, ModelWarning, sensitivity


def formula(text):
    """At the time 1, y is the formula."""
    values = dict.fromkeys("abc", 1)
    return Model(equations={"y": text}, signed=["y"], initial={"y": 0}, parameters=values)


def check(found, kind, expected, tolerance):
    for interval, truth in zip((each[kind] for each in found.indices.values()), expected):
        assert interval["value"] == pytest.approx(truth, abs=tolerance)
        assert interval["low"] - 1e-9 <= truth <= interval["high"] + 1e-9


def test_ishigami():
    model = formula("sin(a) + 7*sin(b)**2 + 0.1*c**4*sin(a)")
    found = sensitivity(
        model, vary=dict.fromkeys("abc", (-math.pi, math.pi)), until=1, samples=4000
    )
    first, second = (1 + math.pi**4 / 50) ** 2 / 2, 49 / 8
    joint = 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    variance = first + second + joint
    check(found, "first", np.array([first, second, 0]) / variance, 0.01)
    check(found, "total", np.array([first + joint, second, joint]) / variance, 0.01)
    assert (found.samples, found.points) == (4096, 5 * 4096)


def test_a_sum_with_a_logarithmic_range_and_ranks_by_regression():
    vary = {"a": (0, 1), "b": (1, math.e, "log"), "c": (0, 1)}
    found = sensitivity(formula("1e-9*(2*a - log(b))"), vary=vary, until=1, of="y")
    for kind in ("first", "total"):
        check(found, kind, [0.8, 0.2, 0], 0.005)
    table = found.sweep.to_pandas()[[*"abcy"]].to_numpy().reshape(-1, 5, 4)[:, :2].reshape(-1, 4)
    ranks = np.column_stack([stats.rankdata(table, axis=0), np.ones(len(table))])
    for k, name in enumerate("abc"):
        others, pair = np.delete(ranks, [k, 3], axis=1), ranks[:, [k, 3]]
        left = pair - others @ np.linalg.lstsq(others, pair)[0]
        assert found.indices[name]["prcc"]["value"] == pytest.approx(
            np.corrcoef(left.T)[0, 1], 1e-5
        )


def test_a_single_parameter_has_all_the_variance():
    found = sensitivity(formula("log10(a)"), vary={"a": (1, 9)}, until=1)
    for kind in ("first", "total", "prcc"):
        check(found, kind, [1], 0.005)


def test_r0_as_a_quotient(command):
    model = Model(equations={"S": "1 - b*S*I - S", "I": "b*S*I - g*I"}, parameters={"b": 1, "g": 1})
    metaeco.save(model, "m.toml")
    line = "sensitivity m.toml --vary b=1:3 --vary g=1:2 --measure invasion --invader I --of number"
    indices = json.loads(command(f"{line} --json --plot a.png --out a.nc")[1])["indices"]
    variance = 13 / 6 - 4 * math.log(2) ** 2
    assert indices["b"]["first"]["value"] == pytest.approx(
        math.log(2) ** 2 / 3 / variance, abs=0.005
    )
    assert indices["g"]["prcc"]["high"] < -0.9
    assert metaeco.open_sweep("a.nc").shape == (4096,)


def test_failed_points_and_too_few_samples_are_reported():
    model = Model(equations={"y": "a*y**2 - b*y"}, parameters={"a": 1, "b": 1})
    with pytest.warns(ModelWarning) as caught:
        found = sensitivity(model, vary={"a": (0, 1.2), "b": (0, 0.1)}, until=1, samples=16)
    table = found.sweep.to_pandas()
    assert found.failed == (table["a"] * -np.expm1(-table["b"]) > table["b"]).sum() > 0
    assert ["left out" in str(caught[0].message), "too few" in str(caught[1].message)] == [True] * 2
    assert "blows up" in str(found)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"of": "z"}, 'unknown quantity "z"'),
        ({"of": "solver"}, "not one number"),
        ({"vary": {"b": (0, 1)}}, "does not change"),
        ({"vary": {"a": (0, 1, 5)}}, "just the ends"),
        ({"vary": {"q": (0, 1)}}, 'unknown parameter or variable "q"'),
        ({"samples": 2}, "samples must be"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ModelError, match=cause):
        sensitivity(formula("a"), **{"vary": {"a": (0, 1)}, "until": 1, "samples": 64} | options)
