"""Attractors, invasions, diagrams and sweeps of models with events."""

import math

import numpy as np
import pytest
from pulsed import VACCINATED, after_harvest, growing, harvested, vaccinated_number

import metaeco
from metaeco import Model, ModelError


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
