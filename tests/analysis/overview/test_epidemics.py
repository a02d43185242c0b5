import math
import re
import warnings

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import metaeco
from metaeco import Model, ModelWarning
from metaeco.analysis.overview.outbreaks import outbreaks_of
from metaeco.dynamics.prepare import prepare
from metaeco.formats.xpp.reader import from_xpp

SIR = "par b=0.3,g=0.2\ns'=-b*s*i\ni'=b*s*i-g*i\nr'=g*i\ninit s=0.9999,i=0.0001\ndone\n"
TWO_GROUPS = """par b=0.6,g=0.2,w=0.05,c=0.3
s1'=w*(1-s1-i1)-b*s1*(i1+c*i2)
i1'=b*s1*(i1+c*i2)-g*i1
s2'=w*(1-s2-i2)-b*s2*(i2+c*i1)
i2'=b*s2*(i2+c*i1)-g*i2
init s1=0.99,i1=0.01,s2=1,i2=0
done
"""


def ring(size):
    return Model(
        landscape={
            "populations": list("SEIR"),
            "patches": {"w": list(range(1, size + 1))},
            "shape": "ring",
            "size": size,
        },
        processes={
            "catch": {"from": "S", "to": "E", "rate": "0.6*S*I/(S + E + I + R)"},
            "onset": {"from": "E", "to": "I", "rate": "E/3"},
            "mend": {"from": "I", "to": "R", "rate": "0.3*I"},
        },
        corridors={x: {"moves": x, "rate": f"0.013*w*{x}"} for x in "SEIR"},
        initial={"S": 1000, "E": 0, "I": 0, "R": 0, "I_1": 1},
    )


def test_a_closed_epidemic_leads_with_its_own_start():
    found = metaeco.analyze(from_xpp(SIR))
    left = brentq(lambda s: math.log(s / 0.9999) + 1.5 * (1 - s), 0.01, 0.9)
    [outbreak], [end] = found.outbreaks, found.attractors
    assert (outbreak.number, outbreak.escaped, end.state["s"]) == pytest.approx((1.5, left, left))
    assert outbreak.final_size == pytest.approx(0.9999 - left)
    assert outbreak.peak.size == pytest.approx(1 - (1 + math.log(1.5 * 0.9999)) / 1.5)
    assert {each.invader for each in found.invasions} == {("i",)}
    assert found.invasions[0].number == pytest.approx(1.5)
    assert str(found).index("R0 = 1.5") < str(found).index("equilibria")
    assert found.to_dict()["outbreaks"][0]["peaks"]["i"]["time"] == outbreak.peak.time


def test_the_peak_of_each_class_agrees_with_scipy_and_the_immune_lower_the_number():
    model = Model(
        equations={"S": "-S*I/1000", "E": "S*I/1000 - E/5", "I": "E/5 - I/4", "R": "I/4"},
        initial={"S": 700, "E": 0, "I": 2, "R": 298},
    )
    [outbreak] = outbreaks_of(prepare(model), None)
    run = solve_ivp(
        lambda t, y: [-y[0] * y[2] / 1000, y[0] * y[2] / 1000 - y[1] / 5, y[1] / 5 - y[2] / 4],
        (0, 200),
        [700, 0, 2],
        events=lambda t, y: y[1] / 5 - y[2] / 4,
        rtol=1e-10,
        atol=1e-12,
    )
    peak = outbreak.peaks["I"]
    assert (peak.time, peak.size) == pytest.approx((run.t_events[0][-1], run.y_events[0][-1, 2]))
    assert (outbreak.number, outbreak.all_susceptible) == (pytest.approx(2.8), False)


@pytest.mark.parametrize("susceptibles", ["0.01 - 0.01*S - S*I", "0.1*R - S*I", "-S*I - 0.01*S"])
def test_an_epidemic_is_not_closed_if_susceptibles_come_or_go(susceptibles):
    rates = {"S": susceptibles, "I": "S*I - I/4", "R": "I/4 - 0.1*R"}
    model = Model(equations=rates, initial={"S": 1, "I": 0.01, "R": 0})
    assert not outbreaks_of(prepare(model), None)


@pytest.mark.slow
def test_the_report_puts_r0_first_and_the_removed_only_move(tmp_path):
    found = metaeco.report(ring(6), tmp_path / "ring.html", time_limit=10)
    findings = re.findall("<li>(.*?)</li>", (tmp_path / "ring.html").read_text("utf-8"), re.DOTALL)
    assert findings[0].startswith("R0 = 2 ")
    assert not any("R can invade" in sentence for sentence in findings)
    assert {name[0] for each in found.invasions for name in each.invader} == {"E", "I"}


@pytest.mark.parametrize("size", [3, 6])
def test_those_who_only_move_grow_at_exactly_zero(size):
    found = metaeco.invasion(ring(size), invader="R", time_limit=10)
    assert {each.growth_rate for each in found} == {0}


def test_a_twin_of_the_resident_is_neutral():
    rates = {"S": "0.7 - 0.1*S - 0.3*S*(x + y)", "x": "0.3*S*x - 1.1*x", "y": "0.3*S*y - 1.1*y"}
    [found] = [x for x in metaeco.invasion(Model(equations=rates), invader="y") if "x" in x.present]
    assert (found.growth_rate, found.number, found.becomes) == (0, 1, None)


@pytest.mark.slow
def test_imported_fractions_are_populations_within_their_region():
    model = from_xpp(TWO_GROUPS)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ModelWarning)
        [found] = metaeco.invasion(model, invader="i1")
    assert found.number == pytest.approx(3.9)
    [end] = metaeco.analyze(model).attractors
    assert (end.kind, end.share, end.state["s1"]) == ("equilibrium", 1, pytest.approx(1 / 3.9))


@pytest.mark.parametrize(
    ("equations", "start", "signed"),
    [
        ("s'=w-w*s-w*i-s*i\ni'=s*i-i/4", "s=0.9,i=0.1", []),
        ("s'=0.05-0.05*s-0.05*i-s*i\ni'=s*i-i/4", "s=0.9,i=0.1", []),
        ("s'=w*(500-s-i)-s*i/500+0.01*(500-s)\ni'=s*i/500-i/4", "s=490,i=10", []),
        ("e'=i*(1-e-i-r)-e\ni'=e-i/4\nr'=i/4-w*r", "i=0.1", []),
        ("s'=w*(1-s-i)-s*i\ni'=s*i-i/4\nv'=i-1", "s=0.9,i=0.1", ["v"]),
        ("s'=w*(1-s-i)-s*i\ni'=s*i-i/4", "s=0.9,i=3", ["s"]),
        ("s'=w*(1-s-i)-s*i\ni'=5*s*i-i/4", "s=0.9,i=0.1", ["s"]),
        ("s'=w*(1-s-i)-s*i-0.001\ni'=s*i-i/4", "s=0.9,i=0.1", ["s"]),
    ],
)
def test_only_a_region_that_holds_the_start_and_is_never_left_counts(equations, start, signed):
    model = from_xpp(f"par w=0.05\n{equations}\ninit {start}\ndone\n")
    assert metaeco.show(model).to_dict()["signed"] == signed


def test_equilibria_beyond_the_region_are_left_out():
    rates = {"x": "(1 - x - y)*(3 - x)", "y": "-y"}
    found = metaeco.equilibria(Model(equations=rates, initial={"x": 0.5, "y": 0.1}))
    assert [each.state["x"] for each in found] == [1]
    assert "Left out: 1 equilibrium" in found.notes[-1]
