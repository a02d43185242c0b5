"""Events in a model and in its trajectory."""

import math

import numpy as np
import pytest
from pulsed import VACCINATED, growing, landscape
from scipy.integrate import solve_ivp

import metaeco
from metaeco import Model, ModelError, simulate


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
