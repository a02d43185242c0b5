"""Fits to simulated epidemics and patches."""

import math

import numpy as np
import pytest
from fitted import GROWTH, TIMES, ends, noisy

import metaeco
from metaeco import Model, fit
from metaeco.analysis.fit import starts
from metaeco.analysis.fit.problem import Problem


def epidemic(**more):
    return Model(
        equations={"S": "-b*S*I/1000", "I": "b*S*I/1000 - g*I", "R": "g*I"},
        initial={"S": 995, "I": 5, "R": 0},
        **more,
    )


def simulated(model, name):
    run = metaeco.simulate(model, until=TIMES[-1], points=len(TIMES))
    last = np.searchsorted(run.times, TIMES + 1e-9) - 1
    return run.values[last, model.variables.index(name)]


@pytest.mark.slow
def test_r0_has_the_interval_that_it_would_have_as_a_parameter():
    model = epidemic(parameters={"b": 1, "g": 0.4})
    data, options = {"t": TIMES, "y": noisy(simulated(model, "I"))}, {"observe": {"y": "I"}}
    found = fit(model, data, estimate="b,g,I", time="t", **options)
    renamed = epidemic(definitions={"b": "R0*g*1000/995"}, parameters={"R0": 2, "g": 0.4})
    own = fit(renamed, data, estimate="R0,g,I", time="t", **options)
    held = [
        fit(m, data, estimate=x, time="t", **options)
        for m, x in ((model, "b,g"), (renamed, "R0,g"))
    ]
    assert ends(held[0].reproduction_numbers["I"]) == pytest.approx(
        np.array(ends(held[1].estimates["R0"])) * 1000 / 995, 1e-4
    )
    assert ends(found.reproduction_numbers["I"]) == pytest.approx(ends(own.estimates["R0"]), 0.01)


INTERRUPTED = {
    "dated": {"events": {"rest": {"at": 4.5, "set": {"b": "c*b", "I": "I/2"}}}},
    "repeated": {"events": {"jab": {"every": 3.3, "set": {"S": "(1 - c/3)*S", "R": "0"}}}},
    "at an unknown date": {"events": {"rest": {"at": "9*c", "set": {"b": "b/3"}}}},
    "triggered": {"events": {"rest": {"when": "I > 100", "set": {"b": "c*b"}}}},
    "seasonal": {"definitions": {"b": "b0*(1 + c*sin(t))"}},
    "switched": {"definitions": {"b": "choose(t - 9*c, b0/3, b0)"}},
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "case", [pytest.param(x, marks=[pytest.mark.slow] * (x == "triggered")) for x in INTERRUPTED]
)
def test_seasons_and_events_are_fitted_with_the_right_slopes(case):
    rate = "b0" if "definitions" in INTERRUPTED[case] else "b"
    truth = {rate: 1, "g": 0.3, "c": 0.5}
    model = epidemic(parameters=truth, **INTERRUPTED[case])
    data = {"t": TIMES, "y": noisy(simulated(model, "I"), 0.01)}
    options = {"estimate": [*truth], "observe": {"y": "I"}, "time": "t", "noise": "lognormal"}
    slopes = Problem(model, data, **options).likelihood.at(np.zeros(3), 1e-11).slopes
    for column, (name, x) in zip(slopes.T, truth.items()):
        up, down = (simulated(model.using(parameters={name: x * f}), "I") for f in (1.0001, 0.9999))
        assert column == pytest.approx((up - down) / 2e-4, abs=1e-3)
    found = fit(model.using(parameters={rate: 2, "g": 0.2, "c": 0.8}), data, starts=6, **options)
    for name, x in truth.items():
        value, low, high = found.estimates[name].values()
        assert abs(value - x) < high - low < 0.15 * x
    assert case == "repeated" or found.reproduction_numbers["I"]["low"] > 3


TRUTH = {"r": 0.5, "K_north": 80, "K_south": 30, "m": 0.1}
PATCHES = Model(
    patches={"north": ["N"], "south": ["N"]},
    processes={"growth": {"to": "N", "rate": "logistic(N, r, K)"}},
    corridors={"drift": {"moves": "N", "from": "north", "to": "south", "rate": "m*N"}},
    parameters={"r": 0.5, "K": {"north": 80, "south": 30}, "m": 0.1},
    initial={"N_north": 5, "N_south": 0.5},
)


def census(seed):
    means = np.concatenate([simulated(PATCHES, name) for name in PATCHES.variables])
    sites = np.repeat(["north", "south"], len(TIMES))
    return {"t": np.tile(TIMES, 2), "where": sites, "y": noisy(means, 0.15, seed)}


def test_long_and_wide_tables_give_one_fit_on_any_threads(monkeypatch):
    data = census(0)
    long = fit(PATCHES, data, estimate=[*TRUTH], **GROWTH)
    north, south = np.split(data["y"], 2)
    observe = {"a": "N_north", "b": "N - N_north"}
    wide = {"t": TIMES, "a": north, "b": south}
    assert fit(PATCHES, wide, estimate=[*TRUTH], observe=observe, time="t").nll == pytest.approx(
        long.nll
    )
    monkeypatch.setattr(starts, "_WORTH_THREADS", 0)
    monkeypatch.setattr(starts, "_SAVING", math.inf)
    assert fit(PATCHES, data, estimate=[*TRUTH], **GROWTH).to_dict() == long.to_dict()


def test_one_patch_of_a_landscape_has_its_own_estimate():
    model = Model(
        landscape={"populations": ["N"], "shape": "ring", "size": 14},
        processes={"growth": {"to": "N", "rate": "logistic(N, 0.4, K)"}},
        corridors={"drift": {"moves": "N", "rate": "m*N"}},
        parameters={"K": 10, "m": 0.3},
    )
    truth = model.using(parameters={"K_3": 40, "m": 0.1})
    means = np.concatenate([simulated(truth, name) for name in ("N_3", "N_4")])
    data = {"t": np.tile(TIMES, 2), "patch": np.repeat([3, 4], len(TIMES)), "y": means}
    found = fit(model, data, estimate="K_3,m", starts=4, **GROWTH)
    assert found.estimates["K_3"]["value"] == pytest.approx(40, 1e-4)
    assert simulated(found.model, "N_4") == pytest.approx(means[len(TIMES) :], 1e-4)


@pytest.mark.slow
def test_the_intervals_cover_the_truth():
    options = {"estimate": [*TRUTH], "noise": "lognormal", "starts": 4, **GROWTH}
    fits = [fit(PATCHES, census(seed), **options).estimates for seed in range(200)]
    for name, value in TRUTH.items():
        covered = np.mean([(x[name]["low"] or 0) < value < (x[name]["high"] or 1e9) for x in fits])
        assert 0.9 <= covered <= 0.985
