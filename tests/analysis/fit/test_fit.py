"""Fits to simulated data, against closed forms and SciPy; and to published series."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from fitted import DECAYING, GROWTH, LOSS, TIMES, decay, ends, noisy
from peers import SBML_FILES
from scipy import optimize, stats

import metaeco
from metaeco import Model, ModelError, fit
from metaeco.analysis.fit.profiles import Profiler
from metaeco.waiting.clock import OutOfTime


def test_a_lognormal_decay_is_a_linear_regression():
    found = fit(decay(parameters={"r": 1}), DECAYING, estimate="r,N", noise="lognormal", **GROWTH)
    line, n = stats.linregress(TIMES, np.log(DECAYING["y"])), len(TIMES)
    reach = line.stderr * math.sqrt((n - 2) * math.expm1(2 * LOSS / n))
    assert ends(found.estimates["r"]) == pytest.approx(
        -line.slope + np.array([-1, 1]) * reach, 1e-5
    )
    assert found.estimates["initial_N"]["value"] == pytest.approx(math.exp(line.intercept))
    medians, sigma = np.exp(line.intercept + line.slope * TIMES), found.estimates["sigma"]["value"]
    assert found.nll == pytest.approx(-stats.lognorm.logpdf(DECAYING["y"], sigma, 0, medians).sum())
    assert found.aic == pytest.approx(2 * found.nll + 6)
    assert found.model.parameters["r"] == found.estimates["r"]["value"]


DENSITIES = {
    "normal": lambda y, mean, own: stats.norm.logpdf(y, mean, own),
    "poisson": lambda y, mean, own: stats.poisson.logpmf(y, mean),
    "negbin": lambda y, mean, own: stats.nbinom.logpmf(y, own, own / (own + mean)),
}


@pytest.mark.parametrize("noise", DENSITIES)
def test_counts_of_a_change_have_the_profile_that_scipy_finds(noise):
    def means(r, size):
        return -np.diff(size * np.exp(-r * TIMES)) / 2

    counts = stats.nbinom.rvs(8, 8 / (8 + means(0.3, 900)), random_state=1)
    data, observe = {"t": TIMES[1:], "y": counts}, {"y": "-change(N)/2"}
    options = {"observe": observe, "time": "t", "origin": 0, "noise": noise}
    found = fit(decay(parameters={"r": 1}), data, estimate="r,N", **options)

    def profile(r):
        def nll(x):
            return -DENSITIES[noise](counts, means(r, math.exp(x[0])), math.exp(x[1])).sum()

        return optimize.minimize(nll, [7, 2], method="Nelder-Mead", tol=1e-10).fun

    assert 0 in counts
    assert profile(found.estimates["r"]["value"]) == pytest.approx(found.nll, abs=1e-7)
    for end in ends(found.estimates["r"]):
        assert profile(end) - found.nll == pytest.approx(LOSS, abs=1e-3)
    assert ("times as much as Poisson" in str(found)) == (noise == "poisson")


@pytest.mark.parametrize(
    ("rate", "told"), [("a*b", "a*b"), ("a + b", "a + b"), ("a/b**2", "a/b^2")]
)
def test_what_the_data_tell_only_together(rate, told):
    options = {"noise": "lognormal", **GROWTH}
    found = fit(decay(rate, parameters={"a": 1, "b": 2}), DECAYING, estimate="a,b,N", **options)
    alone = fit(decay(parameters={"r": 1}), DECAYING, estimate="r,N", **options)
    assert found.unidentifiable == ("a", "b")
    assert found.estimates["a"]["low"] is None
    assert [*found.combinations] == [told]
    assert ends(found.combinations[told]) == pytest.approx(ends(alone.estimates["r"]), 1e-4)
    assert ends(found.estimates["initial_N"]) == pytest.approx(
        ends(alone.estimates["initial_N"]), 1e-4
    )


def test_a_capacity_that_is_never_neared_has_an_open_end():
    model = Model(equations={"N": "r*N*(1 - N/K)"}, parameters={"r": 1, "K": 100, "idle": 1})
    data = {"t": TIMES, "y": noisy(np.exp(0.2 * TIMES))}
    found = fit(model, data, estimate="r,K,N,idle", noise="lognormal", **GROWTH)
    assert found.unidentifiable == ("K", "idle")
    assert found.estimates["K"]["high"] is None
    assert 60 < found.estimates["K"]["low"] < 1000
    # The end that a finite K gives to r must be found, although K is infinite at the optimum.
    bounded = model.using(parameters={"K": 2 * found.estimates["K"]["low"]})
    inside = fit(bounded, data, estimate="r,N", noise="lognormal", **GROWTH)
    assert found.estimates["r"]["high"] > inside.estimates["r"]["value"]


def test_two_optima_that_are_as_good_share_one_interval():
    model = Model(
        equations={"A": "-a*A", "B": "A - b*B"},
        parameters={"a": 0.3, "b": 0.4},
        initial={"A": 10, "B": 0},
    )
    means = 10 * (np.exp(-0.1 * TIMES) - np.exp(-0.9 * TIMES)) / 0.8
    data = {"t": TIMES, "y": noisy(means, 0.03)}
    found = fit(model, data, estimate="a,b", observe={"y": "B"}, time="t")
    assert found.estimates["a"]["low"] < 0.11 < 0.85 < found.estimates["a"]["high"]
    assert "spans separate optima" in str(found)
    assert ends(found.estimates["a"]) == pytest.approx(ends(found.estimates["b"]), 1e-4)
    for name in "ab":
        assert found.profiles[name][1, [0, -1]] == pytest.approx(LOSS, abs=1e-3)


def test_a_first_value_that_has_run_away_does_not_open_both_ends():
    model = Model(equations={"N": "r*N*(1 - N/K)"}, parameters={"r": 1, "K": 1e19})
    data = {"t": TIMES, "y": noisy(np.exp(0.2 * TIMES))}
    found = fit(model, data, estimate="r,K,N", noise="lognormal", **GROWTH)
    assert 60 < found.estimates["K"]["low"] < 1000


def test_a_ridge_that_only_the_solver_would_end_is_open():
    """Robertson's reactions. While the middle one is fast, the data tell only b/c^2."""
    model = Model(
        equations={"A": "-a*A + c*B*C", "B": "a*A - c*B*C - b*B**2", "C": "b*B**2"},
        parameters={"a": 0.04, "b": 3e7, "c": 1e4},
        initial={"A": 1, "B": 0, "C": 0},
    )
    times = np.geomspace(1, 1e4, 12)
    sizes = noisy(np.array([metaeco.simulate(model, until=t).values[-1] for t in times]), 0.05)
    data, options = {"t": times, "A": sizes[:, 0], "C": sizes[:, 2]}, {"origin": 0, "starts": 2}
    found = fit(model, data, estimate="b,c", observe={"A": "A", "C": "C"}, time="t", **options)
    assert found.unidentifiable == ("b", "c")
    assert [*found.combinations] == ["b/c^2"]


def test_ends_that_there_is_no_time_for_are_open_and_say_so(monkeypatch):
    def late(*_):
        raise OutOfTime

    monkeypatch.setattr(Profiler, "_solve", late)
    found = fit(decay(parameters={"r": 1}), DECAYING, estimate="r,N", **GROWTH)
    assert ends(found.estimates["r"]) == (None, None)
    assert "time limit" in str(found)
    assert not found.unidentifiable


def test_a_profile_that_finds_a_better_optimum_restarts_the_fit():
    options = {"noise": "lognormal", **GROWTH}
    usual = fit(decay(parameters={"r": 1}), DECAYING, estimate="r,N", **options)
    dip = f"{usual.estimates['r']['value']} + 0.004*(0.5 + log(a)**2)*exp(-log(a)**2/1.5)"
    model = decay(dip, parameters={"a": 1}).using(initial={"N": 100})
    found = fit(model, DECAYING, estimate="a,N", starts=1, **options)
    assert found.starts["reached"] == 0
    assert found.nll == pytest.approx(usual.nll, abs=1e-6)


def test_ranges_hold_and_may_have_both_signs():
    model = decay(parameters={"r": 0.05}, ranges={"r": [0, 0.19]})
    found = fit(model, DECAYING, estimate="r,N", noise="lognormal", **GROWTH)
    assert found.estimates["r"]["value"] == pytest.approx(0.19)
    assert found.estimates["r"]["high"] is None
    assert not found.unidentifiable
    signed = decay(parameters={"r": -0.5}, ranges={"r": [-1, 1]})
    found = fit(signed, DECAYING, estimate="r,N", noise="lognormal", **GROWTH)
    assert found.estimates["r"]["low"] < 0.2 < found.estimates["r"]["high"] + 0.005 < 0.22


def test_data_without_noise_give_the_truth():
    data = {"t": TIMES, "y": 100 * np.exp(-0.2 * TIMES)}
    found = fit(decay(parameters={"r": 1}), data, estimate="r,N", **GROWTH)
    assert ends(found.estimates["r"]) == pytest.approx((0.2, 0.2), 1e-5)
    assert "to a millionth" in str(found)


def test_starts_that_blow_up_are_counted_and_passed_over():
    model = Model(equations={"N": "r*N**2"}, parameters={"r": 0.1})
    found = fit(model, {"t": TIMES, "y": noisy(1 / (1 - 0.04 * TIMES))}, estimate="r", **GROWTH)
    assert 0 < found.starts["failed"] < found.starts["tried"]
    assert found.estimates["r"]["value"] == pytest.approx(0.04, 0.02)


PUBLISHED = json.loads((Path(__file__).parents[2] / "data" / "fits.json").read_text("utf-8"))
SERIES = SBML_FILES.parent / "data"


@pytest.mark.skipif(not SERIES.is_dir(), reason="other people's series are not part of the project")
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case["id"])
def test_a_published_series_from_values_that_are_far_off(case, sign):
    optimum = case["optimum"]
    off = {name: x * 3 ** (sign * (-1) ** k) for k, (name, x) in enumerate(optimum.items())}
    model = Model(
        equations=case["equations"], parameters=off | case["fixed"], initial=case["initial"]
    )
    found = fit(model, SERIES / case["data"], estimate=[*optimum], **case["options"])
    assert found.nll == pytest.approx(case["nll"], abs=1e-6)
    assert ends(found.estimates[case["profiled"]]) == pytest.approx(case["interval"], 1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimate": "q"}, 'unknown parameter or variable "q"'),
        ({"estimate": "r,r"}, "twice"),
        ({"observe": {"y": "M"}}, 'the observation "y": unknown name "M"'),
        ({"observe": {"y": "change(N"}}, "never closed"),
        ({"observe": {"y": "change(change(N))"}}, "another change"),
        ({"observe": {"z": "N"}}, 'unknown column "z"'),
        ({"observe": {"y": "log(-N)"}}, "any of 200 starts"),
        ({"noise": "gamma"}, 'unknown noise "gamma"'),
        ({"origin": 3}, "rows 1, 2 and 3 is before the origin"),
        ({"patch": "t"}, "no patches"),
        ({"invader": "Q"}, "invader: unknown"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ModelError, match=cause):
        fit(decay(parameters={"r": 1}), DECAYING, **{"estimate": "r", **GROWTH} | options)


def test_the_command_writes_a_model_and_a_picture(command):
    metaeco.save(decay(parameters={"r": 1}), "m.toml")
    rows = [f"{t + 1990:g},{y},{2 * y}" for t, y in zip(*DECAYING.values())]
    Path("d.csv").write_text("\n".join(["year,y,two y", *rows]))
    line = "fit m.toml d.csv --estimate r,N --observe 'y=N,two y=max(2*N, 0)' --time year"
    code, text, _ = command(f"{line} --out f.toml --plot f.png --json")
    assert code == 0
    assert (
        metaeco.load("f.toml").initial["N"] == json.loads(text)["estimates"]["initial_N"]["value"]
    )
    assert "exists" in command(f"{line} --out f.toml")[2]
