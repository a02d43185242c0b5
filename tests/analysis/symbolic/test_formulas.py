"""Reproduction numbers, backward bifurcations and endemic states, as formulas."""

import math

import numpy as np
import pytest
import textbook
import zoo
from epidemics import PUBLISHED
from textbook import model

import metaeco

SILENT = model(
    "S: mu - b*S*(I + d*A) - mu*S; L: b*S*(I + d*A) - (k + mu)*L; I: p*k*L - (g + mu)*I;"
    "A: (1 - p)*k*L - (h + mu)*A; R: g*I + h*A - mu*R",
    p=0.6,
    b=9,
)
RESIDENCE = model(
    "X1: a*b*(p*Y1/(p*H1 + (1-q)*H2) + (1-p)*Y2/((1-p)*H1 + q*H2))*(H1 - X1) - r*X1;"
    "X2: a*b*((1-q)*Y1/(p*H1 + (1-q)*H2) + q*Y2/((1-p)*H1 + q*H2))*(H2 - X2) - r*X2;"
    "Y1: a*c*(p*X1 + (1-q)*X2)/(p*H1 + (1-q)*H2)*(V1 - Y1) - mu*Y1;"
    "Y2: a*c*((1-p)*X1 + q*X2)/((1-p)*H1 + q*H2)*(V2 - Y2) - mu*Y2",
    **{"a": 0.3, "b": 0.1, "c": 0.2, "r": 0.02, "mu": 0.1, "p": 0.8, "q": 0.9},
    **{"H1": 1000, "H2": 3000, "V1": 4000, "V2": 1500},
)


def value(text, names):
    """Python's own reading of the text, which shares nothing with metaeco's."""
    renamed = {key.replace("lambda", "lambda_"): x for key, x in names.items()}
    return eval(text.replace("lambda", "lambda_"), {"sqrt": math.sqrt}, renamed)


def with_names(entry, names):
    names = dict(names)
    for name, text in entry.definitions.items():
        names[name] = value(text, names)
    return names


def radius(split, names):
    new, moving = ([[value(x, names) for x in row] for row in split[key]] for key in "FV")
    return np.abs(np.linalg.eigvals(np.array(new) @ np.linalg.inv(moving))).max()


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_number_is_derived(name):
    case = PUBLISHED[name]
    start, studied = dict(case.model.initial), case.model
    if "West Nile" in name:  # its mosquitoes rest only if births match deaths
        studied = studied.using(parameters={"bm": str(case.value("ma*(m + ml)/m"))})
    names = {**studied.parameters, **start}
    present = {x for x in start if start[x]}
    entries = [e for e in metaeco.conditions(studied, time_limit=8) if present <= set(e.present)]
    entry = next(e for e in entries if case.invader not in e.present)
    [group] = [x for x in entry.next_generation if case.invader in x.split(",")]
    expected = pytest.approx(float(case.value(case.number)), rel=1e-9)
    assert radius(entry.next_generation[group], names) == expected
    assert value(entry.thresholds[group], names) == expected


@pytest.mark.slow
def test_the_number_is_a_sum_over_named_routes_and_the_endemic_state_is_in_it():
    free, endemic = metaeco.conditions(SILENT)
    routes = free.next_generation["L,I,A"]["routes"]
    assert [each["path"] for each in routes] == ["L -> I", "L -> A"]
    names = with_names(free, SILENT.parameters)
    assert sum(value(each["number"], names) for each in routes) == pytest.approx(names["R0"])
    assert free.short["stable"] == ("1 > R0",)
    assert (endemic.short["formulas"]["S"], endemic.short["feasible"]) == ("1/R0", ("R0 > 1",))
    for name, text in endemic.short["formulas"].items():
        names[name] = value(text, names)
    state = metaeco.equilibria(SILENT)[-1].state
    assert {name: names[name] for name in state} == pytest.approx(dict(state))


def test_two_patches_of_hosts_and_vectors_get_one_formula_and_a_stable_endemic_state():
    free, endemic = metaeco.conditions(RESIDENCE)
    [number] = free.thresholds.values()
    assert value(number, with_names(free, RESIDENCE.parameters)) == pytest.approx(1.430697164)
    assert endemic.stability == "always"


@pytest.mark.slow
def test_three_patches_get_f_and_v():
    land = zoo.landscape(3, "SI", {"infection": zoo.STANDARD, "recovery": zoo.RECOVERY})
    entry = next(e for e in metaeco.conditions(land, time_limit=6) if e.next_generation)
    [split] = entry.next_generation.values()
    [invasion] = metaeco.invasion(land, invader="I")
    names = {**land.parameters, **invasion.resident}
    assert radius(split, names) == pytest.approx(invasion.number)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("p", [0.2, 0.3, 0.33, 0.4])
def test_the_bifurcation_is_backward_just_where_endemic_states_lie_below_the_threshold(p):
    free = metaeco.conditions(textbook.REINFECTION)[0]
    values = {**textbook.REINFECTION.parameters, "p": p, "beta": 8.8872}
    assert value(free.thresholds["E,I"], values) == pytest.approx(1)
    below = textbook.REINFECTION.using(parameters=values | {"beta": 8.8871})
    assert value(free.backward["E,I"], values) == (len(metaeco.equilibria(below)) == 3)


def test_a_forward_bifurcation_is_never_backward():
    assert list(metaeco.conditions(textbook.SEIRS)[0].backward.values()) == ["0 > 0"]


def test_a_symbolic_exponent_is_solved():
    bent = model("x: r*x*(1 - (x/K)^theta) - a*x*y/(h + x); y: e*a*x*y/(h + x) - m*y")
    nobody, prey, _ = metaeco.conditions(bent)
    assert (nobody.stability, prey.formulas["x"], prey.implicit) == ("never", "K", ())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("share", "verdict"), [("(1-alpha)/(2-alpha)", "proved"), ("1/3", "refuted")]
)
def test_a_herd_with_any_exponent_is_stable_above_a_share_of_its_capacity(share, verdict):
    herd = model("x: r*x*(1 - x/K) - a*x^alpha*y; y: e*a*x^alpha*y - m*y", alpha=0.5)
    found = metaeco.check(
        herd, present="x,y", claim="stable", iff=f"x > K*{share}", given="alpha<1"
    )
    assert found.verdict == verdict


class TestRanges:
    EQUATIONS = {"x": "x*(1 - x) - q*x"}  # noqa: RUF012

    def harvested(self, q=0.5, **more):
        return metaeco.Model(equations=self.EQUATIONS, parameters={"q": q}, **more)

    def test_they_decide_a_claim_and_the_verdict_repeats_them(self):
        options = {"present": "x", "claim": "exists"}
        assert metaeco.check(self.harvested(), **options).verdict == "refuted"
        verdict = metaeco.check(self.harvested(ranges={"q": [0, 1]}), **options)
        assert (verdict.verdict, verdict.ranges) == ("proved", ("0 < q < 1",))
        assert "0 < q < 1" in str(verdict)

    def test_a_counterexample_lies_within_them(self):
        wide = self.harvested(ranges={"q": [0.4, 1.2]})
        example = metaeco.check(wide, present="x", claim="exists").counterexample
        assert 1 <= example["parameters"]["q"] < 1.2

    def test_they_survive_a_file(self, tmp_path):
        metaeco.save(self.harvested(ranges={"q": [0.25, math.inf]}), tmp_path / "a.toml")
        assert metaeco.load(tmp_path / "a.toml").to_dict()["ranges"]["q"][0] == 0.25

    def test_a_value_outside_them_is_refused(self):
        with pytest.raises(metaeco.ModelError, match="outside its range"):
            metaeco.conditions(self.harvested(2, ranges={"q": [0, 1]}))

    @pytest.mark.parametrize("ranges", [{"z": [0, 1]}, {"q": [1, 0]}, {"q": 1}, {"q": [0, "x"]}])
    def test_a_bad_one_is_refused_by_name(self, ranges):
        with pytest.raises(metaeco.ModelError, match="range"):
            self.harvested(ranges=ranges)
