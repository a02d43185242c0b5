import math

import numpy as np
import pytest
from reference import LITERATURE, long_runs, model_of

import metaeco
from metaeco import Model, ModelError, attractors, simulate
from metaeco.analysis.attractors.follower import follower_of
from metaeco.dynamics.written_out import WrittenOut


def fate(initial, signed=(), **equations):
    [found] = attractors(Model(equations=equations, signed=signed), initial=initial)
    return found


@pytest.mark.parametrize(("name", "known"), long_runs())
def test_reference_run(name, known):
    [found] = attractors(model_of(name), initial=known["initial"])
    assert found.kind == known["kind"].replace("chaotic", "chaos")
    if "state" in known:
        assert found.state == pytest.approx(known["state"], rel=1e-6, abs=0)
    if "extinct" in known:
        assert set(found.state) - set(found.present) == set(known["extinct"])
    for variable, rate in known.get("invasion_rate", {}).items():
        assert found.growth_when_rare[variable] == pytest.approx(rate, rel=1e-6)
    if found.kind == "cycle":
        assert found.period == pytest.approx(known["period"], rel=1e-6)
        fields = {"min": found.minimum, "max": found.maximum, "mean": found.mean}
        for key, values in (fields | {"log10_min": found.log10_min}).items():
            for variable, value in known.get(key, {}).items():
                assert values[variable] == pytest.approx(value, rel=1e-6)
        for key in {"largest_nontrivial_multiplier", "largest_nontrivial_floquet_modulus"} & set(
            known
        ):
            assert abs(found.multipliers[0]) == pytest.approx(known[key], abs=1e-4)
    if found.kind == "unbounded":
        assert (found.growth, list(found.diverging)) == (known["growth"], known["diverging"])
        assert found.rate == pytest.approx(known.get("rate") or known["asymptotic_slope"], rel=0.01)
    if found.kind == "chaos":
        assert found.lyapunov == pytest.approx(known["largest_lyapunov_exponent"], abs=0.0015)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("venturino2011-fig1", ["chaos", "equilibrium"]),
        ("venturino2011-fig3", ["cycle", "equilibrium"]),
        ("motto-noinfmig-z2", ["cycle", "equilibrium"]),
        ("bulai2013-fig2", ["equilibrium", "equilibrium", "unbounded"]),
        ("sil-fig3-lam0.78", ["equilibrium"]),
    ],
)
def test_every_outcome_is_found_with_no_hint(name, kinds, seed):
    result = attractors(model_of(name), seed=seed)
    assert sorted(a.kind for a in result) == kinds
    assert sum(a.share for a in result) == pytest.approx(1)
    assert all(a.share > 0 for a in result)
    assert ("depends on the start" in str(result)) == (len(kinds) > 1)


def test_the_same_seed_gives_the_same_result():
    model = model_of("motto-noinfmig-z2")
    assert attractors(model, seed=5).to_dict() == attractors(model, seed=5).to_dict()


def test_hastings_powell_is_chaotic():
    case = LITERATURE["hastings_powell_chaos"]
    [found] = attractors(model_of(case["id"]), initial=case["start"])
    assert (found.kind, found.lyapunov) == ("chaos", pytest.approx(0.0069, abs=0.001))
    assert 0 < found.lyapunov_error < 0.0005


@pytest.mark.parametrize(("b1", "period"), [(2.2, 57.792302817), (2.385, None), (2.392, None)])
def test_doubled_cycles_are_given_their_least_period(b1, period):
    model = model_of("hastings_powell").using(parameters={"b1": b1})
    [found] = attractors(model, initial={"x": 0.8, "y": 0.2, "z": 12})
    assert found.period == pytest.approx(
        period or {2.385: 273, 2.392: 546}[b1], rel=1e-6 if period else 0.01
    )


def test_may_leonard_is_heteroclinic():
    case = LITERATURE["may_leonard_heteroclinic"]
    [found] = attractors(model_of(case["id"]), initial=case["start"])
    route = "".join(max(saddle, key=saddle.get) for saddle in found.saddles)
    assert (found.kind, found.present, len(route)) == ("heteroclinic", ("x", "y", "z"), 3)
    assert route in "xzyxz"


def test_lorenz_has_its_known_exponent():
    model = model_of("auto_lrz", signed=["x", "y", "z"]).using(parameters={"rho": 28})
    [found] = attractors(model, starts=8)
    assert (found.kind, found.lyapunov) == ("chaos", pytest.approx(0.906, abs=0.1))


@pytest.mark.slow
def test_two_unrelated_cycles_make_a_torus():
    first = {"S": "S*(1 - S/4) - S*P/(1 + S)", "P": "P*(S/(1 + S) - 0.5)"}
    second = {"N": "1.9*N*(1 - N/4) - N*Q/(1 + N)", "Q": "Q*(N/(1 + N) - 0.5)"}
    assert fate({}, **first, **second).kind == "torus"


def test_neutral_cycles_are_called_a_family():
    [found] = attractors(Model(equations={"S": "S - S*P", "P": "S*P - P"}), starts=8)
    assert (found.kind, found.mean) == ("cycle", pytest.approx({"S": 1, "P": 1}))
    assert "family" in found.remark


def test_an_epidemic_ends_at_its_final_size():
    found = fate({"S": 0.99, "I": 0.01, "R": 0}, S="-3*S*I", I="3*S*I - I", R="I")
    assert (found.kind, found.present) == ("equilibrium", ("S", "R"))
    assert math.log(found.state["S"] / 0.99) == pytest.approx(-3 * found.state["R"], rel=1e-7)


def test_random_starts_keep_a_conserved_total():
    model = Model(equations={"S": "I - S*I", "I": "S*I - I"}, initial={"S": 9, "I": 1})
    [found] = attractors(model, starts=8)
    assert found.state == {"S": 1, "I": 9}
    assert sum(found.start.values()) == pytest.approx(10)


def test_a_cycle_under_a_conserved_total():
    rates = {
        "N": "0.5*Z*(1 - P/(1 + P)*2) + 0.5*Z*2*P/(1 + P) - N*P",
        "P": "N*P - P*Z/(1 + P)",
        "Z": "P*Z/(1 + P) - 0.5*Z",
    }
    found = fate({"N": 10, "P": 1, "Z": 1}, **rates)
    assert (found.kind, len(found.multipliers)) == ("cycle", 1)
    assert sum(found.mean.values()) == pytest.approx(12)


def test_a_population_that_is_merely_tiny_is_not_extinct():
    assert fate({"x": 1e-250, "y": 1}, x="1e-3*x*(1 - x)", y="y*(1 - y)").state == {"x": 1, "y": 1}


def test_slow_saturation_is_not_unbounded():
    assert fate({"x": 1}, x="1 - 1e-12*x").state == pytest.approx({"x": 1e12})


def test_decay_with_no_negative_growth_rate_is_not_called_extinction():
    assert fate({"x": 1}, x="-x^2").kind == "undecided"


def test_blow_up_is_unbounded():
    assert fate({"x": 2}, x="x*(x - 1)").growth == "blow-up"


def test_a_symmetric_start_is_said_to_rest_on_a_saddle():
    found = fate({"x": 1, "y": 1}, x="x*(1 - x - 2*y)", y="y*(1 - y - 2*x)")
    assert found.state == pytest.approx({"x": 1 / 3, "y": 1 / 3})
    assert "unstable" in found.remark


def test_deep_troughs_are_reported():
    assert "S1 to 1.1e-756" in str(attractors(metaeco.load("venturino-sp"), initial={}))


def seasonal_sir(forcing, beta=1800):
    force = f"{beta}*(1 + {forcing}*cos(2*pi*t))*S*I"
    return Model(equations={"S": f"0.02 - 0.02*S - {force}", "I": f"{force} - 100*I"})


@pytest.mark.parametrize(("forcing", "period"), [(0.01, 1), (0.08, 3)])
def test_seasonal_epidemics_lock_to_a_whole_number_of_years(forcing, period):
    model = seasonal_sir(forcing)
    [found] = attractors(model, initial={"S": 0.056, "I": 2e-4})
    assert (found.kind, found.period) == ("cycle", pytest.approx(period))
    last = simulate(model.using(initial=found.start), until=3000, points=3001).values[-4:]
    assert last[-1] == pytest.approx(last[-1 - period])
    assert any(row == pytest.approx(list(found.state.values())) for row in last)


def test_a_seasonal_disease_dies_out_by_its_mean_growth_rate():
    [found] = attractors(seasonal_sir(0.9, 90), starts=8)
    assert (found.kind, found.present) == ("equilibrium", ("S",))
    assert found.growth_when_rare == pytest.approx({"I": -10})


def test_rates_that_are_not_seasonal_are_refused():
    with pytest.raises(ModelError, match="seasonal"):
        fate({}, x="2 + sin(t**2) - x")


def test_the_bound_is_the_corrected_one_and_holds():
    model = model_of("venturino2011-ce-bound")
    bound = attractors(model, starts=4).bound
    assert bound.weights == {"S1": 1, "S2": 1, "I": 1, "P": 0.01 / 2}
    totals = simulate(model, until=500).values @ list(bound.weights.values())
    assert totals.max() <= max(totals[0], bound.ceiling)
    assert attractors(model_of("bulai2013-fig2"), starts=4).bound is None


def test_the_basins_of_two_competitors_meet_on_the_diagonal():
    model = Model(equations={"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"})
    result = attractors(model, starts=8, basins=("x", "y"))
    x, y = np.meshgrid(result.basins.x, result.basins.y)
    winners = np.array(["".join(a.present) for a in result])[result.basins.reached]
    assert set(winners[x > 1.01 * y]) == {"x"}
    assert set(winners[y > 1.01 * x]) == {"y"}


def test_resting_on_an_unstable_part_is_not_chaos():
    first = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)"}
    second = {"u": "u*(1 - u/4) - u*v/(1 + u)", "v": "v*(u/(1 + u) - 0.4)"}
    assert fate({"x": 1, "y": 1.5}, **first, **second).kind != "chaos"


def test_rounding_at_a_threshold_makes_no_false_equilibrium():
    [found] = attractors(Model(equations={"I": "I*(1 - I) - I"}), starts=8)
    assert (found.kind, found.state) == ("undecided", {"I": 0})


def test_growing_oscillations_are_not_heteroclinic():
    start = {"x": 9.171981e-6, "y": 1.830762e-4, "z": 2.251442e-3}
    model = Model(equations={"x": "x*(1 - y)", "y": "y*(x - 1 - z)", "z": "z*(y - 0.5)"})
    follower = follower_of(WrittenOut(model), 10)
    assert follower.fate(np.log(list(start.values()))).kind in ("unbounded", "undecided")


def test_a_continuum_is_one_entry():
    [found] = attractors(Model(equations={"x": "x*(1 - x - y)", "y": "2*y*(1 - x - y)"}))
    assert "continuum" in found.remark


def test_the_season_is_the_least_period():
    assert fate({}, x="x*(2*sin(pi*t)^2 - 0.5 - x)").period == pytest.approx(1)


def test_extinction_at_an_empty_patch_with_no_jacobian():
    found = fate({"x": 0.5, "y": 0.5}, x="x*(1 - x) - 2*x*y/(x + y)", y="y*(x/(x + y) - 0.5)")
    assert (found.kind, found.present) == ("equilibrium", ())


def test_a_conserved_total_is_a_bound():
    model = Model(equations={"S": "I - S*I", "I": "S*I - I"}, initial={"S": 9, "I": 1})
    assert attractors(model, starts=2).bound.ceiling == 10


@pytest.mark.slow
@pytest.mark.parametrize(("mixing", "period"), [(1e4, 57.2232), (1e6, 57.2257)])
def test_a_stiff_cycle_is_recognised_after_a_deep_trough(mixing, period):
    model = Model(
        equations={
            "S": "S*(1 - S/6) - S*P/(1 + S) - m*S + m*R",
            "R": "m*S - m*R",
            "P": "0.5*S*P/(1 + S) - 0.2*P",
        },
        parameters={"m": mixing},
    )
    [cycle] = attractors(model, starts=8)
    assert (cycle.kind, cycle.period) == ("cycle", pytest.approx(period, abs=1e-4))


@pytest.mark.slow
def test_the_centre_of_a_slow_and_narrow_spiral_is_no_cycle():
    model = metaeco.Model(equations={"x": "0.3*x*(1 - x/20) - 10*x*y", "y": "100*x*y - 0.05*y"})
    kinds = {each.kind for each in metaeco.attractors(model, starts=4, time_limit=4)}
    assert kinds - {"undecided"} == {"equilibrium"}
