"""Events and sliding, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import metaeco
from metaeco import Model, ModelError, simulate


def growing(**events):
    return Model(
        equations={"x": "k*x"}, parameters={"k": 0.2, "T": 10}, initial={"x": 1}, events=events
    )


def harvested(share=0.3, period=1.0):
    return Model(
        equations={"N": "r*N*(1 - N/K)"},
        parameters={"r": 1, "K": 10, "h": share, "T": period},
        events={"harvest": {"every": "T", "set": {"N": "(1 - h)*N"}}},
    )


def after_harvest(share, period):
    return max(10 * (1 - share - math.exp(-period)) / (1 - math.exp(-period)), 0)


VACCINATED = Model(
    equations={"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (g + mu)*I", "R": "g*I - mu*R"},
    parameters={"mu": 0.02, "beta": 1800, "g": 100, "p": 0.5, "T": 2},
    initial={"S": 0.06, "I": 1e-4, "R": 0.9399},
    events={"jab": {"every": "T", "at": 0.25, "set": {"S": "(1 - p)*S", "R": "R + p*S"}}},
)


def vaccinated_number(p=0.5, period=2):
    """R0 times the mean of S over the disease-free cycle (Shulgin, Stone and Agur 1998)."""
    decay = math.exp(-0.02 * period)
    return 1800 / 100.02 * (1 - p / (1 - (1 - p) * decay) * (1 - decay) / (0.02 * period))


def landscape(size, **events):
    return Model(
        landscape={"populations": ["N"], "shape": "line", "size": size},
        processes={"growth": {"to": "N", "rate": "r*N*(1 - N/10)"}},
        corridors={"moving": {"moves": "N", "rate": "m*N"}},
        parameters={"r": 1, "m": 0.1},
        initial={"N": 1, "N_2": 3},
        events=events,
    )


class TestSimulation:
    @pytest.mark.parametrize("timing", [{"at": "T"}, {"when": "t > T"}, {"when": "x >= exp(2)"}])
    def test_a_parameter_changes_once(self, timing):
        run = simulate(growing(lockdown=timing | {"set": {"k": -0.1}}), until=20)
        assert run.final["x"] == pytest.approx(math.e, rel=1e-9)
        assert run.events == ((pytest.approx(10, rel=1e-10), "lockdown"),)

    def test_both_sides_of_a_jump_are_shown(self):
        run = simulate(growing(cull={"at": [0, 1, 2.5], "set": {"x": "x/2"}}), until=4, points=5)
        assert run.times.tolist() == [0, 0, 1, 1, 2, 2.5, 2.5, 3, 4]
        halvings = np.array([0, 1, 1, 2, 2, 2, 3, 3, 3])
        assert run.values[:, 0] == pytest.approx(np.exp(0.2 * run.times) / 2**halvings)

    def test_all_values_come_from_just_before(self):
        swap = {"swap": {"at": 1, "set": {"x": "y", "y": "x"}}}
        model = Model(equations={"x": "0", "y": "0"}, initial={"x": 0, "y": 2}, events=swap)
        assert dict(simulate(model, until=2).final) == pytest.approx({"x": 2, "y": 0})

    def test_an_output_follows_a_parameter_that_changes(self):
        stored = growing(lockdown={"at": 1, "set": {"k": "k/2"}}).to_dict()
        model = Model(**stored, definitions={"pace": "k"}, outputs=["pace"])
        assert simulate(model, until=2, points=3).outputs["pace"].tolist() == [0.2, 0.2, 0.1, 0.1]

    def test_a_cull_reaches_below_what_a_double_holds(self):
        run = simulate(growing(cull={"every": 0.1, "set": {"x": "1e-10*x"}}), until=10)
        assert run.log10[-1, 0] == pytest.approx(-1000 + 2 / math.log(10))

    @pytest.mark.parametrize("speed", [1, 1e7])
    def test_a_threshold_harvest_fires_each_time_even_if_stiff(self, speed):
        model = Model(
            equations={"x": "x", "y": f"{speed}*(x - y)"},
            events={"harvest": {"when": "x > 2", "set": {"x": 1}}},
        )
        times = [time for time, _ in simulate(model, until=7).events]
        assert times == pytest.approx(math.log(2) * np.arange(1, 11), rel=1e-9)

    def test_a_brief_condition_is_not_stepped_over(self):
        run = simulate(growing(brief={"when": "5 < t < 5.0001", "set": {"x": 0}}), until=100)
        assert run.final["x"] == 0

    def test_one_event_triggers_another(self):
        first = {"at": 1, "set": {"x": 100}}
        run = simulate(growing(a=first, b={"when": "x > 50", "set": {"k": 0}}), until=5)
        assert run.final["x"] == pytest.approx(100)

    @pytest.mark.parametrize(
        ("events", "cause"),
        [
            ({"a": {"at": 1, "set": {"x": "x - 5"}}}, '"a" would set x below 0 at t = 1'),
            ({"a": {"when": "x > 2", "set": {"x": 2}}}, '"a" fires without end'),
            (
                {
                    "a": {"when": "x > 2", "set": {"x": 0.5}},
                    "b": {"when": "x < 1", "set": {"x": 3}},
                },
                "fires without end",
            ),
            ({"a": {"at": 1, "set": {"k": "log(-x)"}}}, '"a" gives a parameter no value'),
        ],
    )
    def test_a_run_stops_with_the_event_named(self, events, cause):
        assert cause in simulate(growing(**events), until=20).stopped

    def test_a_condition_that_holds_from_the_start_gets_a_note(self):
        run = simulate(growing(late={"when": "x > 0.5", "set": {"k": 0}}), until=1)
        assert run.events == ()
        assert any("held from the start" in note for note in run.notes)

    @pytest.mark.parametrize("size", [3, 20, 400])
    def test_a_landscape_of_any_size(self, size):
        cull = {"at": 1, "where": [2], "set": {"N": "N/4", "r": "r/2"}}
        run = simulate(landscape(size, cull=cull, closure={"at": 2, "set": {"m": 0}}), until=3)
        r, state = np.ones(size), np.where(np.arange(size) == 1, 3.0, 1)
        for k, m in enumerate([0.1, 0.1, 0]):

            def rates(_, n, m=m):
                return r * n * (1 - n / 10) + m * np.diff(np.pad(n, 1, "edge"), 2)

            state = solve_ivp(rates, (0, 1), state, rtol=1e-11, atol=1e-12).y[:, -1]
            if k == 0:
                state[1], r[1] = state[1] / 4, 0.5
        assert run.values[-1] == pytest.approx(state, rel=1e-7)

    @pytest.mark.parametrize("size", [3, 400])
    def test_each_patch_meets_a_condition_on_its_own(self, size):
        apart = landscape(size, stop={"when": "N > 5", "set": {"r": 0}}).using(parameters={"m": 0})
        run = simulate(apart, until=4)
        assert run.values[-1] == pytest.approx(np.full(size, 5), rel=1e-7)
        assert run.events[0][0] == pytest.approx(math.log(7 / 3), rel=1e-7)

    @pytest.mark.parametrize("size", [3, 400])
    def test_each_patch_waits_for_its_own_delay(self, size):
        stop = {"when": "N > 5", "delay": 2, "set": {"r": 0}}
        run = simulate(landscape(size, stop=stop).using(parameters={"m": 0}), until=6)
        assert run.values[-1] == pytest.approx(np.full(size, 10 / (1 + math.exp(-2))), rel=1e-7)
        times = np.unique(np.round([time for time, _ in run.events], 6))
        assert times == pytest.approx(2 + np.log([7 / 3, 9]), rel=1e-6)

    def test_delays_may_overlap(self):
        model = Model(
            equations={"x": "1", "n": "0"},
            initial={"x": 0, "n": 0},
            events={
                "reset": {"every": 1, "set": {"x": 0}},
                "count": {"when": "x > 0.5", "delay": 2.2, "set": {"n": "n + 1"}},
            },
        )
        counted = [time for time, name in simulate(model, until=5).events if name == "count"]
        assert counted == pytest.approx([2.7, 3.7, 4.7])


class TestModel:
    def test_show_states_each_event(self):
        assert metaeco.show(VACCINATED).events == (
            "jab: every T, first at t = 0.25, S becomes (1 - p)*S and R becomes R + p*S",
        )

    def test_it_survives_a_file(self, tmp_path):
        metaeco.save(VACCINATED, tmp_path / "a.toml")
        assert metaeco.load(tmp_path / "a.toml") == VACCINATED

    @pytest.mark.parametrize(
        ("event", "cause"),
        [
            ({"set": {"x": 1}}, "say when"),
            ({"at": 1, "when": "x > 1", "set": {"x": 1}}, "say when"),
            ({"at": 1, "set": {}}, "does nothing"),
            ({"at": 1, "set": {"y": 1}}, "unknown variable or parameter"),
            ({"at": "x", "set": {"k": 1}}, "depends on x"),
            ({"at": "T", "set": {"T": 1}}, "depends on T"),
            ({"at": -1, "set": {"x": 1}}, "before the start"),
            ({"every": 0, "set": {"x": 1}}, "no period"),
            ({"when": "x = 2", "set": {"x": 1}}, ">= or <="),
            ({"when": "x", "set": {"x": 1}}, "not a comparison"),
            ({"at": 1, "delay": 1, "set": {"x": 1}}, "goes with"),
            ({"when": "x > 1", "delay": -1, "set": {"x": 1}}, "no delay"),
            ({"at": 1, "priority": 1, "set": {"x": 1}}, "unknown key"),
        ],
    )
    def test_a_bad_event_is_refused_by_name(self, event, cause):
        with pytest.raises(ModelError, match=f'(?s)event "odd".*{cause}'):
            growing(odd=event)

    @pytest.mark.parametrize(
        "analysis",
        [
            metaeco.equilibria,
            metaeco.attractors,
            metaeco.invasion,
            metaeco.conditions,
            metaeco.corridors,
            metaeco.aggregate,
            lambda model: metaeco.check(model, present="N", claim="stable"),
            lambda model: metaeco.convert(model, "scipy"),
            lambda model: metaeco.bifurcate(model, vary={"m": (0, 1)}),
            *(
                lambda model, x=x: metaeco.sweep(model, vary={"m": [0.1]}, measure=x)
                for x in ("fate", "equilibria")
            ),
            lambda model: metaeco.sweep(model, vary={"m": [0.1]}, measure="invasion", invader="N"),
        ],
    )
    @pytest.mark.parametrize("size", [2, 20])
    def test_no_analysis_ignores_one(self, analysis, size):
        with pytest.raises(ModelError, match='"alarm"'):
            analysis(landscape(size, alarm={"when": "N > 5", "set": {"N": 1}}))


class TestLongRun:
    @pytest.mark.parametrize(("share", "period"), [(0.3, 1), (0.6, 2.5)])
    def test_a_harvested_population_has_its_known_cycle(self, share, period):
        [cycle] = metaeco.attractors(harvested(share, period), starts=4)
        low = after_harvest(share, period)
        assert (cycle.kind, cycle.period) == ("cycle", period)
        assert cycle.minimum["N"] == pytest.approx(low, rel=1e-8)
        assert cycle.maximum["N"] == pytest.approx(low / (1 - share), rel=1e-8)
        assert cycle.mean["N"] == pytest.approx(10 * (1 + math.log(1 - share) / period), rel=1e-8)
        assert cycle.multipliers[0] == pytest.approx(math.exp(-period) / (1 - share))

    def test_too_great_a_harvest_ends_it(self):
        [end] = metaeco.attractors(harvested(0.7), starts=4)
        assert end.present == ()
        assert end.growth_when_rare["N"] == pytest.approx(1 + math.log(0.3))

    def test_pulse_vaccination_has_its_known_number(self):
        [found] = metaeco.invasion(VACCINATED, invader="I")
        assert found.number == pytest.approx(vaccinated_number(), rel=1e-7)
        for name, changed in (("p", (0.50005, 2)), ("T", (0.5, 2.0002))):
            slope = math.log(vaccinated_number(*changed) / vaccinated_number()) / 1e-4
            assert found.elasticities[name] == pytest.approx(slope, rel=1e-3)

    def test_births_in_pulses_join_the_stages_in_one_group(self):
        model = Model(
            equations={"J": "-0.7*J", "A": "0.5*J - 0.2*A"},
            events={"births": {"every": 1, "set": {"J": "J + 3*A*exp(-J - A)"}}},
        )
        [found] = metaeco.invasion(model)
        a, b = math.exp(-0.7), math.exp(-0.2)
        year = np.array([[1, 3], [0, 1]]) @ [[a, 0], [b - a, b]]
        assert found.growth_rate == pytest.approx(math.log(np.linalg.eigvals(year).real.max()))

    def test_after_the_last_date_it_is_the_final_model(self):
        stored = harvested().to_dict() | {"events": {"loss": {"at": 3, "set": {"K": "K/4"}}}}
        found = metaeco.analyze(Model(**stored))
        assert found.equilibria[-1].state["N"] == found.attractors[0].state["N"] == 2.5
        assert 'final model, after "loss"' in str(found)
        assert found.simulation.events == ((3, "loss"),)

    def test_a_date_can_decide_the_fate(self):
        model = Model(
            equations={"N": "N*(N - 1)*(3 - N)"},
            parameters={"h": 0.5},
            initial={"N": 3},
            events={"cull": {"at": 5, "set": {"N": "(1 - h)*N"}}},
        )
        assert metaeco.attractors(model.using(parameters={"h": 0.7}), initial={})[0].present == ()
        table = metaeco.sweep(model, vary={"h": [0.6, 0.7]}).to_pandas()
        assert table["N_present"].tolist() == [True, False]
        assert set(table["solver"]) == {"lanes"}

    @pytest.mark.parametrize("capacity", ["2 + 3*exp(-t)", "3 - tanh(t - 40)", "max(5 - t, 2)"])
    def test_a_rate_that_settles_has_the_long_run_of_its_limit(self, capacity):
        [end] = metaeco.attractors(Model(equations={"N": f"N*({capacity} - N)"}), initial={})
        assert end.state["N"] == pytest.approx(2)

    def test_a_late_start_keeps_its_phase(self):
        stored = harvested().to_dict()
        stored["events"]["harvest"]["at"] = 7.25
        [cycle] = metaeco.attractors(Model(**stored), initial={})
        assert cycle.minimum["N"] == pytest.approx(after_harvest(0.3, 1))


class TestSweeps:
    def test_times_and_amounts_are_swept_in_the_lanes(self):
        vary = {"h": [0.1, 0.3], "T": [0.5, 1, 2.5]}
        table = metaeco.sweep(harvested(), vary=vary, measure="final", until=100).to_pandas()
        expected = [after_harvest(h, period) for h, period in zip(table["h"], table["T"])]
        assert table["N"].tolist() == pytest.approx(expected, rel=1e-7)
        assert set(table["solver"]) == {"lanes"}

    @pytest.mark.parametrize("timing", [{"at": "T"}, {"when": "t > T"}])
    def test_a_parameter_that_an_event_sets_is_swept(self, timing):
        model = growing(lockdown=timing | {"set": {"k": "-k/2"}})
        vary = {"k": [0.1, 0.2], "T": [5, 10, 30]}
        table = metaeco.sweep(model, vary=vary, measure="final", until=20).to_pandas()
        days = np.minimum(table["T"], 20)
        assert table["x"].to_numpy() == pytest.approx(np.exp(table["k"] * (days - (20 - days) / 2)))

    def test_the_threshold_of_pulse_vaccination(self):
        shares = [0.3, 0.6]
        found = metaeco.sweep(VACCINATED, vary={"p": shares}, measure="invasion", invader="I")
        expected = list(map(vaccinated_number, shares))
        assert found.to_pandas()["number"].tolist() == pytest.approx(expected, rel=1e-6)


class TestSliding:
    HELD = Model(equations={"n": "n*(1 - n) - choose(n - 0.5, 0.8*n, 0)"}, initial={"n": 0.1})

    def test_a_threshold_harvest_holds_the_population(self):
        run = simulate(self.HELD, until=20)
        assert run.stopped is None
        assert run.final["n"] == pytest.approx(0.5, abs=1e-8)

    def test_it_slides_along_the_switch_and_leaves_it(self):
        """It is held at x = 1 from t = 1, until y passes 2 at t = 4."""
        model = Model(
            equations={"x": "choose(x - 1, y - 2, 1)", "y": "0.5", "z": "choose(x - 1, 1, 0)"},
            initial={"x": 0, "y": 0, "z": 0},
        )
        final = simulate(model, until=6).final
        assert final["x"] == pytest.approx(2, rel=1e-7)
        assert final["z"] == pytest.approx(2 * math.log(2.5) + 2, rel=1e-6)

    def test_the_rest_point_on_the_switch_is_listed_and_attracts(self):
        found = metaeco.equilibria(self.HELD)
        assert [(e.state["n"], e.stable) for e in found] == [(0, False), (0.5, True)]
        assert [a.state["n"] for a in metaeco.attractors(self.HELD, starts=4)] == [0.5]

    def test_two_switches_hold_a_state_together(self):
        model = Model(
            equations={
                "x": "x*(1 - x) + (y - x)/10 - choose(x - 0.5, x, 0)",
                "y": "y*(1 - y) + (x - y)/10 - choose(y - 0.4, y, 0)",
            },
            initial={"x": 0.1, "y": 0.9},
        )
        [stable] = [each for each in metaeco.equilibria(model) if each.stable]
        assert dict(stable.state) == pytest.approx({"x": 0.5, "y": 0.4})
        assert dict(simulate(model, until=30).final) == pytest.approx(dict(stable.state))

    def test_a_held_state_can_be_invaded(self):
        model = Model(equations={"n": f"{self.HELD.equations['n']} - n*p", "p": "p*(n - 0.4)"})
        [held] = [each for each in metaeco.equilibria(model) if each.held]
        assert (held.stable, held.invaders) == (False, ("p",))
        assert held.eigenvalues == pytest.approx([0.1])


SIS = Model(
    equations={"S": "g*I - beta*S*I", "I": "beta*S*I - g*I"},
    parameters={"beta": 0.02, "g": 1, "c": 0.4},
    initial={"S": 90, "I": 10},
)


def after(**changes):
    return Model(**SIS.to_dict(), events={"act": {"at": 30, "set": changes}})


@pytest.mark.parametrize(
    ("changes", "name"), [({"beta": "c*beta"}, "beta"), ({"beta": "c*g"}, "g"), ({"I": "I/5"}, "g")]
)
def test_a_diagram_refuses_a_parameter_that_changes_what_an_event_leaves(changes, name):
    with pytest.raises(ModelError, match='cannot take the event "act"'):
        metaeco.bifurcate(after(**changes), vary={name: (0.005, 2)})


def test_a_diagram_of_the_final_model_keeps_what_an_event_has_set():
    [point] = metaeco.bifurcate(after(beta="c*beta"), vary={"g": (0.1, 2)}).points
    assert point.parameters["g"] == pytest.approx(0.8)


def test_an_eradication_is_not_hidden_by_the_final_models_attractor():
    assert "own start lacks I by then" in str(metaeco.attractors(after(S="S + I", I=0)))


@pytest.mark.parametrize("births", [1, 10])
def test_births_in_pulses_count_in_the_reproduction_number(births):
    model = Model(
        equations={"x": "-1.1*x", "y": "0.4*x - 0.7*y"},
        parameters={"b": births},
        events={"birth": {"every": 1, "set": {"x": "x + b*exp(-x - y)*y"}}},
    )
    threshold = (1 - math.exp(-0.7)) * (1 - math.exp(-1.1)) / (math.exp(-0.7) - math.exp(-1.1))
    assert metaeco.invasion(model)[0].number == pytest.approx(births / threshold, rel=1e-7)


@pytest.mark.slow
def test_the_solvers_drift_towards_a_centre_on_a_switch_is_no_rest():
    model = Model(
        definitions={"u": "choose(x - y, 1, 0)"},
        equations={
            "x": "x*(1.5 - u*C)",
            "y": "y*(0.5 - (1 - u)*C)",
            "C": "C*(u*x + (1 - u)*y - 1)",
        },
    )
    found = metaeco.attractors(model, starts=4, time_limit=8)
    assert all(each.kind != "equilibrium" for each in found)
