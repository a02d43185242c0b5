"""Runs by chance, against master equations, closed forms and the SBML stochastic suite."""

import io
import math
import re
import tarfile
from fractions import Fraction

import numpy as np
import pandas
import pytest
import xarray
from chances import RUNS, birth_death, follows, master, one
from peers import SBML_FILES, needs_sbml_files
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm

import metaeco
from metaeco import Model, ModelError, stochastic
from metaeco.model.model import system_of
from metaeco.numerics.algebra.ceilings import ceilings
from metaeco.numerics.algebra.expression import symbol
from metaeco.numerics.compiling.codegen import Function


@pytest.mark.parametrize("bias", [1, 1.05])
def test_logistic_growth_is_births_and_deaths_and_a_bias_shows(bias):
    model = one({"N": 3}, {"to": "N", "rate": f"logistic(N, 1, {12 * bias})"})
    odds = master((50,), (3,), lambda n: [((1,), n), ((-1,), n * n / 12)], 3)
    assert follows(stochastic(model, until=3, runs=RUNS).values["N"][:, -1], odds) == (bias == 1)


@pytest.mark.parametrize("bias", [1, 1.1])
def test_a_yield_becomes_whole_individuals(bias):
    hunting = {"from": "S", "to": "P", "rate": "S*P/(2 + S)", "yield": 1.3 * bias}
    model = one({"S": 8, "P": 2}, hunting, {"from": "P", "rate": "P/2"})

    def moves(s, p):
        rate = s * p / (2 + s)
        return [((-1, 1), 0.7 * rate), ((-1, 2), 0.3 * rate), ((0, -1), p / 2)]

    last = stochastic(model, until=2, runs=RUNS).values
    odds = master((9, 20), (8, 2), moves, 2)
    assert follows(20 * last["S"][:, -1] + last["P"][:, -1], odds) == (bias == 1)


@pytest.mark.parametrize("bias", [1, 1.1])
def test_migrants_on_a_ring_move_independently(bias):
    model = Model(
        landscape={"populations": ["N"], "shape": "ring", "size": 15},
        corridors={"moving": {"moves": "N", "rate": f"{bias}*N"}},
        initial={"N": 0, "N_1": 30},
    )
    ring = np.roll(np.eye(15), 1, 0) + np.roll(np.eye(15), -1, 0) - 2 * np.eye(15)
    odds = stats.binom.pmf(np.arange(31), 30, expm(ring)[0, 2])
    run = stochastic(model, until=1, runs=RUNS, points=2)
    assert follows(run.values["N_3"][:, -1], odds) == (bias == 1)
    assert run.extinction["N"]["probability"] == 0


@pytest.mark.parametrize("method", ["exact", "leap"])
@pytest.mark.parametrize("bias", [1, 1.1])
def test_the_risk_of_a_birth_death_process(method, bias):
    def gone(t):
        return (math.expm1(t) / (2 * math.exp(t) - 1)) ** 2

    run = stochastic(birth_death(2 * bias, 1, 2), until=5, runs=RUNS, method=method, points=2)
    risk = run.extinction["N"]
    assert (risk["low"] < gone(5) < risk["high"]) == (bias == 1)
    if bias == 1:
        assert gone(risk["median_time"]) == pytest.approx(gone(5) / 2, rel=0.04)


@pytest.mark.parametrize("bias", [1, 1.1])
def test_the_final_size_of_sir_written_as_equations(bias):
    model = Model(
        equations={"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"},
        parameters={"b": 0.2 * bias, "g": 1},
        initial={"S": 10, "I": 1, "R": 0},
    )
    odds = master((11, 12), (10, 1), lambda s, i: [((-1, 1), 0.2 * s * i), ((0, -1), i)], 60)
    run = stochastic(model, until=60, runs=RUNS, points=2)
    assert follows(run.values["S"][:, -1], odds[::12]) == (bias == 1)
    assert (sum(run.values.values()) == 11).all()
    assert "recovered from the equations" in str(run)


@pytest.mark.parametrize(
    ("rate", "function"),
    [
        ("3*(1 + sin(40*t))", lambda t: 3 * (1 + math.sin(40 * t))),
        ("900*exp(-1e5*(t - 0.3)**2)", lambda t: 900 * math.exp(-1e5 * (t - 0.3) ** 2)),
        ("choose(t - 0.3333, 5/(1 + t), 0)", lambda t: 5 / (1 + t) * (t > 0.3333)),
    ],
)
def test_rates_that_follow_the_time_are_not_frozen(rate, function):
    mean = quad(function, 0, 1, points=[0.29, 0.3, 0.31, 0.3333], limit=200)[0]
    counts = stochastic(one({"N": 0}, {"to": "N", "rate": rate}), until=1, runs=RUNS, points=2)
    last = counts.values["N"][:, -1]
    assert follows(last, stats.poisson.pmf(np.arange(40), mean))
    assert not follows(last, stats.poisson.pmf(np.arange(40), 1.04 * mean))


@pytest.mark.parametrize(
    "text",
    [
        "abs(sin(3*t))*x - cos(t)**2",
        "(t - 1)**2/(2 + cos(t)) + 2**t - tanh(t)",
        "choose(sin(t), t, -t)*min(t, x) - max(1, sqrt(t))*log(1 + t)",
    ],
)
def test_a_ceiling_holds_over_its_stretch(text):
    [formula], x, end = system_of(Model(equations={"x": text})).rates, symbol("x"), symbol("end")
    exact, bound = Function([formula], [x]), Function(ceilings([formula], end), [x], [end])
    for start, span in np.random.default_rng(0).uniform(0, (6, 1), (100, 2)):
        values = [exact([1.5], time=t)[0] for t in np.linspace(start, start + span, 30)]
        assert max(values) <= bound([1.5], [start + span], start)[0] + 1e-12


@pytest.mark.parametrize("mean", [12, 40, 3000])
def test_a_leap_draws_a_poisson_count(mean):
    model = one({"N": 0}, {"to": "N", "rate": mean})
    last = stochastic(model, until=1, runs=RUNS, points=2, method="leap").values["N"][:, -1]
    assert follows(last, stats.poisson.pmf(np.arange(2 * mean + 30), mean))


def test_a_waiting_time_is_exponential_far_into_its_tail():
    ends = stochastic(birth_death(0, 1), until=40, runs=10**6, points=2).extinction_times["N"]
    assert follows(ends * 20, np.diff(stats.expon.cdf(np.arange(600) / 20)))


def test_leaps_keep_the_spread_at_an_equilibrium():
    model = one({"N": 1e6}, {"to": "N", "rate": 1e6}, {"from": "N", "rate": "N"})
    run = stochastic(model, until=6, runs=10_000, points=2)
    assert run.method == "leap"
    assert run.mean["N"][-1] == pytest.approx(1e6, abs=40)
    assert run.sd["N"][-1] == pytest.approx(1000, rel=0.025)


def test_the_runs_near_the_equations_as_the_scale_grows():
    model = Model(
        equations={"x": "x*(1 + cos(t)/2 - x/4) - x*y", "y": "0.6*x*y - y/2"},
        initial={"x": 1, "y": 0.5},
    )
    final = metaeco.simulate(model, until=10).values[-1]

    def error(scale):
        last = [x[:, -1] for x in stochastic(model, until=10, runs=50, scale=scale).values.values()]
        return np.abs(np.transpose(last) / final - 1).mean()

    assert error(1e10) < 1e-3 < error(1e4) < 0.04 < error(100)


def test_events_set_counts_and_parameters():
    events = {
        "cull": {"every": 1, "set": {"N": "0.55*N"}},
        "rest": {"at": 2, "set": {"d": 0}},
    }
    model = birth_death(0, "d", 100, events=events, parameters={"d": 0.3})
    run = stochastic(model, until=3, runs=RUNS, points=4)
    expected = 100 * 0.55 ** np.arange(4) * np.exp(-0.3 * np.array([0, 1, 2, 2]))
    assert run.mean["N"] == pytest.approx(expected, rel=0.005)


def test_a_condition_is_seen_at_once():
    events = {"stop": {"when": "N >= 7", "set": {"b": 0}}}
    run = stochastic(birth_death("b", 0, events=events, parameters={"b": 1}), until=30, runs=200)
    assert (run.values["N"][:, -1] == 7).all()


def test_an_event_waits_for_its_delay():
    events = {"stop": {"when": "N >= 3", "delay": 0.5, "set": {"b": 0}}}
    model = one({"N": 0}, {"to": "N", "rate": "b"}, events=events, parameters={"b": 8})
    last = stochastic(model, until=9, runs=RUNS, points=2).values["N"][:, -1]
    assert follows(last - 3, stats.poisson.pmf(np.arange(30), 4))
    assert not follows(last - 3, stats.poisson.pmf(np.arange(30), 4.2))


def test_leaps_do_not_pass_over_a_condition():
    events = {"stop": {"when": "N >= 20000", "set": {"b": 0}}}
    model = birth_death("b", 0, 5000, events=events, parameters={"b": 1})
    run = stochastic(model, until=3, runs=50, points=2, method="leap")
    assert (run.values["N"][:, -1] == 20000).all()


def test_a_date_in_a_condition_is_met_between_jumps():
    events = {"stop": {"when": "t > 0.37 and N < 1000", "set": {"b": 0}}}
    model = one({"N": 0}, {"to": "N", "rate": "b"}, events=events, parameters={"b": 8})
    last = stochastic(model, until=2, runs=RUNS, points=2).values["N"][:, -1]
    assert follows(last, stats.poisson.pmf(np.arange(30), 8 * 0.37))


def test_a_seed_gives_the_same_runs_on_any_cores(monkeypatch):
    def last(**options):
        return stochastic(birth_death(1, 1, 20), until=2, **options).values["N"][:50, -1].tolist()

    usual = last(runs=50)
    monkeypatch.setattr("metaeco.analysis.stochastic.experiment.cores", lambda: 5)
    assert last(runs=333) == usual != last(runs=50, seed=1)


def test_the_processes_of_a_reaction_happen_together():
    pair = {"reaction": "pairing", "rate": "A*B"}
    model = one({"A": 5, "B": 9, "C": 0}, pair | {"from": "A", "to": "C"}, pair | {"from": "B"})
    run = stochastic(model, until=1, runs=50)
    assert (run.values["B"] - run.values["A"] == 4).all()
    assert run.transitions == ("pairing: A - 1, C + 1, B - 1 at rate A*B",)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (Model(equations={"x": "1 - x"}, signed=["x"]), {}, '"x" is signed'),
        (one({"N": 5}, {"from": "N", "rate": 1}), {}, "even when there is none"),
        (one({"N": 5}, {"from": "N", "rate": "9*N", "batch": 2}), {}, "more than there is"),
        (one({"N": 5}, {"to": "N", "rate": "1/N"}, {"from": "N", "rate": "9*N"}), {}, "undefined"),
        (birth_death(1, 1, 1e15), {"method": "exact"}, "days.\nUse the method leap"),
        (birth_death(1, 1), {"method": "tau"}, '"exact" or "leap"'),
        (birth_death(1, 1, events={"e": {"at": 1, "set": {"N": "N - 1"}}}), {}, '"e" leaves a'),
        (birth_death(1, 1, events={"e": {"when": "t > N", "set": {"N": 1}}}), {}, "fixed dates"),
    ],
)
def test_what_has_no_chain_is_refused(model, options, cause):
    with pytest.raises(ModelError, match=cause):
        stochastic(model, until=2, **options)


def test_the_command_and_its_files(command):
    metaeco.save(birth_death(1, 2, Fraction(1, 3)), "m.toml")
    code, text = command("stochastic m.toml --until 9 --scale 10 --out a.csv --plot a.png")[:2]
    assert code == 0
    assert "rounded to whole individuals" in text
    assert pandas.read_csv("a.csv")["N_mean"][0] == pytest.approx(0.3)
    assert "p1: N - 1 at rate 2*N" in command("show m.toml --chain")[1]
    command("stochastic m.toml --until 1 --runs 7 --scale 9 --out a.nc")
    data = xarray.load_dataset("a.nc", engine="h5netcdf")
    assert data.equals(stochastic(metaeco.load("m.toml"), until=1, runs=7, scale=9).to_xarray())
    assert dict(data["size"].sizes) == {"run": 7, "time": 101, "variable": 1}


@pytest.mark.slow
@needs_sbml_files
@pytest.mark.parametrize("case", [f"{k:05}" for k in range(1, 40)])
def test_the_stochastic_suite_of_sbml(case, tmp_path):
    """A few misses come by chance. In case 3 the tail is too heavy for the test of the variance."""
    with tarfile.open(SBML_FILES / "stochastic-suite.tar.xz") as archive:
        files = {
            re.sub(r".*/\d+-", "", x.name): archive.extractfile(x).read()
            for x in archive
            if x.isfile() and f"{case}-" in x.name
        }
    (tmp_path / "a.xml").write_bytes(files["sbml-l3v2.xml"])
    model, expected = (
        metaeco.load(tmp_path / "a.xml"),
        pandas.read_csv(io.BytesIO(files["results.csv"])),
    )
    n, volume = 10_000, 1
    if b'hasOnlySubstanceUnits="false"' in files["sbml-l3v2.xml"]:
        volume = model.parameters["Cell"]
    run = stochastic(model, until=50, runs=n, points=51, method="exact")
    for name in (x[:-5] for x in expected if x.endswith("-mean")):
        mu, sigma = (expected[f"{name}-{x}"].to_numpy() for x in ("mean", "sd"))
        if name in model.parameters:
            assert (mu == model.parameters[name]).all()
            continue
        gaps, fixed = run.values[name] * volume - mu, sigma == 0
        assert not gaps[:, fixed].any()
        scores = gaps[:, ~fixed] / sigma[~fixed]
        assert (np.abs(math.sqrt(n) * scores.mean(axis=0)) > 3).sum() <= 3
        spreads = math.sqrt(n / 2) * ((scores**2).mean(axis=0) - 1)
        assert (np.abs(spreads) > 5).sum() <= 3 or case == "00003"
