"""Diagrams name all that attracts, list each thing once, and do not depend on units or rounding."""

import math
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from metaeco import Model, ModelWarning, bifurcate
from metaeco.analysis.bifurcation import loose_ends
from metaeco.analysis.bifurcation.results import Branch
from metaeco.numerics.continuation.axis import Axis
from metaeco.present.plots.diagram import diagram as draw
from metaeco.present.report.findings import of_diagram

LORENZ = {"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8*z/3"}
SICK_PREDATOR = {
    "N": "N*(1 - N) - N*(S + I)/(0.3 + N)",
    "S": "N*(S + I)/(0.3 + N) - m*S - 1.6*S*I/(S + I)",
    "I": "1.6*S*I/(S + I) - (m + 0.5)*I",
}


def diagram(equations, vary, signed="", **options):
    model = Model(equations=equations, parameters=dict.fromkeys(vary, 1), signed=list(signed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return bifurcate(model, vary=vary, time_limit=900, **options)


def places(result, kind):
    return [x for p in result.points if p.kind == kind for x in p.parameters.values()]


def stable_at(result, value):
    [interval] = [i for i in result.intervals if i.low < value < i.high]
    return [f"{kind} {''.join(present)}".strip() for kind, present in interval.stable]


def periods_at(result, value):
    """Of the stable cycles, roughly."""
    periods = []
    for branch in (b for b in result.branches if b.kind == "cycle"):
        [x] = branch.parameters.values()
        for k in np.flatnonzero((x[:-1] - value) * (x[1:] - value) < 0):
            if any(branch.stable[k : k + 2]):
                periods.append(
                    np.polyval(np.polyfit(x[k : k + 2], branch.period[k : k + 2], 1), value)
                )
    return sorted(periods)


@pytest.mark.parametrize("cycles", [True, False])
def test_a_disease_drives_its_host_extinct(cycles):
    rates = {"S": "S*(1 - S/10) - b*S*I/(S + I)", "I": "b*S*I/(S + I) - 0.5*I"}
    result = diagram(rates, {"b": (0.1, 4)}, cycles=cycles)
    assert places(result, "branch") == pytest.approx([0.5, 1.5], rel=1e-9)
    assert [i.high for i in result.intervals] == pytest.approx([0.5, 1.5, 4])
    assert result.to_dict()["intervals"][-1]["stable"] == [{"kind": "equilibrium", "present": []}]
    assert (result.points[-1].invaders, result.points[-1].involves_stable) == (("S", "I"), True)


def test_a_disease_drives_a_predator_extinct():
    result = diagram(SICK_PREDATOR, {"m": (0.05, 1)})
    assert places(result, "branch") == pytest.approx([0.618881118881, 1 / 1.3], rel=1e-9)
    assert result.intervals[-1].low == pytest.approx(0.618881118881)
    assert [stable_at(result, m) for m in (0.62, 0.7, 0.9)] == [["equilibrium N"]] * 3


def test_two_sexes_grow_together_though_each_alone_declines():
    rates = {sex: f"b*F*M/(F + M) - {sex}*(1 + F + M)" for sex in "FM"}
    result = diagram(rates, {"b": (1, 4)})
    assert [i.high for i in result.intervals] == pytest.approx([2, 4])
    assert [stable_at(result, b) for b in (1.5, 3)] == [["equilibrium"], ["equilibrium FM"]]


def test_collapse_competes_with_coexistence_under_ratio_dependence():
    """The origin attracts a sector once a > 1 + d, and the Hopf point is at a = 5/3."""
    rates = {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "y*(x/(x + y) - 0.5)"}
    result = diagram(rates, {"a": (0.5, 3)})
    assert [stable_at(result, a) for a in (1.45, 1.55, 1.68, 2.5)] == [
        ["equilibrium xy"],
        ["equilibrium", "equilibrium xy"],
        ["cycle xy", "equilibrium"],
        ["equilibrium"],
    ]


def test_strong_mutualists_grow_without_bound():
    result = diagram({"x": "x*(1 - x + a*y)", "y": "y*(1 - y + x/2)"}, {"a": (0.5, 4)})
    assert [i.high for i in result.intervals] == pytest.approx([2, 4], rel=1e-5)
    assert result.intervals[1].simulated == (("unbounded", ("x", "y")),)
    assert "gained by unbounded growth" in "".join(of_diagram(result))
    draw(result, ax := Figure().add_subplot())
    assert "unbounded growth (simulated)" in [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.slow
def test_may_and_leonards_competitors_end_on_a_heteroclinic_cycle():
    rates = {x: f"{x}*(1 - {x} - a*{y} - 0.8*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    result = diagram(rates, {"a": (1.05, 2)})
    assert [i.high for i in result.intervals] == pytest.approx([1.2, 2])
    assert stable_at(result, 1.5) == ["heteroclinic xyz"]


@pytest.mark.slow
def test_langfords_torus():
    rates = {
        "x": "(z - 0.7)*x - 3.5*y",
        "y": "3.5*x + (z - 0.7)*y",
        "z": "0.6 + a*z - z^3/3 - (x^2 + y^2)*(1 + z/4)",
    }
    result = diagram(rates, {"a": (0.3, 0.9)}, "xyz")
    # On the cycle z = 0.7, and the slope of its rate against z is 0 at the torus point.
    onset = (0.49 * 4.7 + 0.6 - 0.343 / 3) / 4
    assert [i.high for i in result.intervals] == pytest.approx([onset, 0.9])
    assert "torus xyz" in stable_at(result, 0.8)


@pytest.mark.slow
def test_selkovs_escape_is_open_throughout():
    result = diagram({"x": "1 - x*y^2", "y": "a*y*(x*y - 1)"}, {"a": (0.5, 1.6)})
    assert [[kind for kind, _ in i.stable] for i in result.intervals] == [
        ["equilibrium", "unbounded"],
        ["cycle", "unbounded"],
        ["unbounded"],
    ]


@pytest.mark.slow
def test_chaos_with_a_small_basin_is_found_beside_its_windows():
    """McCann and Yodzis's food chain, whose chaos ends in a crisis near K = 1."""
    rates = {
        "R": "R*(1 - R/K) - 0.4*2.009*C*R/(R + 0.16129)",
        "C": "0.4*C*(2.009*R/(R + 0.16129) - 1) - 0.08*2.876*P*C/(C + 0.5)",
        "P": "0.08*P*(2.876*C/(C + 0.5) - 1)",
    }
    result = diagram(rates, {"K": (0.3, 1.1)})
    assert stable_at(result, 0.985) == ["chaos RCP", "cycle RC"]
    assert stable_at(result, 1.02) == ["cycle RC"]


def test_neutral_cycles_do_not_attract():
    result = diagram({"x": "x*(a - y)", "y": "y*(x - 1)"}, {"a": (0.5, 2)})
    assert [i.stable for i in result.intervals] == [()]
    assert not result.points
    assert "neutral cycles" in " ".join(result.notes)
    assert "undecided" in str(result)


@pytest.mark.slow
def test_a_food_chain_has_chaos_and_a_cycle_without_its_top():
    rates = {
        "x": "x*(1 - x) - 5*x*y/(1 + 3*x)",
        "y": "5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - d*z",
    }
    result = diagram(rates, {"d": (0.004, 0.02)})
    assert places(result, "cycle-branch") == pytest.approx([0.01135206], rel=1e-6)
    for interval in result.intervals:
        assert (("cycle", ("x", "y")) in interval.stable) == (interval.low > 0.011352)
        assert interval.stable
    assert periods_at(result, 0.019) == pytest.approx([19.80154])
    assert stable_at(result, 0.0087) == ["chaos xyz"]
    assert min(i.high - i.low for i in result.intervals) > 1e-5
    assert "doubling cascade" in str(result)
    assert str(result).count("period-doubling") < len(places(result, "period-doubling")) / 4


@pytest.mark.slow
def test_a_biennial_epidemic_is_listed_once():
    rates = {
        "S": "0.02 - 1800*(1 + b*u)*S*I - 0.02*S",
        "E": "1800*(1 + b*u)*S*I - 35.86*E",
        "I": "35.84*E - 100.02*I",
        "u": "u - 2*pi*v - u*(u^2 + v^2)",
        "v": "v + 2*pi*u - v*(u^2 + v^2)",
    }
    result = diagram(rates, {"b": (0.01, 0.3)}, "uv")
    assert (result.points[0].kind, result.points[0].parameters["b"]) == (
        "period-doubling",
        pytest.approx(0.05417261766, rel=1e-7),
    )
    assert pytest.approx(0.05417, abs=1e-4) not in places(result, "cycle-fold")
    assert periods_at(result, 0.06) == pytest.approx([2])
    assert stable_at(result, 0.06) == ["cycle SEIuv"]


def test_an_isola_of_cycles_is_gone_round_once():
    growth = "(0.04 - (x^2 + y^2 - 1)^2 - (p - 1)^2)"
    rates = {"x": f"x*{growth} - y*(2 + x/2)", "y": f"y*{growth} + x*(2 + x/2)"}
    result = diagram(rates, {"p": (0.7, 1.3)}, "xy")
    assert places(result, "cycle-fold") == pytest.approx([0.8, 1.2])
    assert stable_at(result, 1) == ["cycle xy", "equilibrium xy"]


@pytest.mark.slow
def test_a_symmetric_cycle_breaks_into_mirror_images():
    rates = {
        "x": "(k*x + (y - x)/2 - x^3/3 + (y - x)^3)/0.6",
        "y": "x/2 + y/10 - z - (y - x)^3",
        "z": "y",
    }
    result = diagram(rates, {"k": (0.55, 0.9)}, "xyz")
    for kind, value, count in [
        ("cycle-fold", 0.584136, 1),
        ("cycle-branch", 0.586695, 1),
        ("torus", 0.591120, 2),
        ("period-doubling", 0.614384, 2),
        ("cycle-fold", 0.827780, 1),
        ("cycle-fold", 0.785122, 1),
    ]:
        assert places(result, kind).count(pytest.approx(value, abs=1e-6)) == count
    assert periods_at(result, 0.6)[1:] == pytest.approx([8.98840] * 2, rel=1e-3)
    assert stable_at(result, 0.6) == ["cycle xyz"] * 3


def test_both_sides_of_a_pitchfork_count():
    result = diagram({"x": "p*x - x^3"}, {"p": (-1, 1)}, "x")
    assert [len(i.stable) for i in result.intervals] == [1, 2]
    assert result.intervals[0].high == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_lorenz_cycles_lose_their_symmetry_and_then_double():
    result = diagram(LORENZ, {"r": (200, 350)}, "xyz")
    assert [stable_at(result, r) for r in (205, 260, 330)] == [
        ["chaos xyz"],
        ["cycle xyz"] * 2,
        ["cycle xyz"],
    ]
    assert str(result).count("doubling cascade") == 1
    [point] = [p for p in result.points if p.kind == "cycle-branch"]
    r = point.parameters["r"]

    def with_slopes(_, u):
        x, y, z = u[:3]
        slopes = np.array([[-10, 10, 0], [r - z, -1, -x], [y, x, -8 / 3]]) @ u[3:].reshape(3, 3)
        return [10 * (y - x), r * x - y - x * z, x * y - 8 * z / 3, *slopes.ravel()]

    start = [*point.state.values(), *np.eye(3).ravel()]
    end = solve_ivp(with_slopes, (0, point.period), start, "DOP853", rtol=1e-11, atol=1e-11).y[
        :, -1
    ]
    assert np.trace(end[3:].reshape(3, 3)) == pytest.approx(
        2 + math.exp(-41 / 3 * point.period), 1e-5
    )


def test_a_turn_or_a_change_of_stability_without_a_point_gets_a_note():
    values = np.array([1, 2, 3, 2.5, 2, 1.5])
    branch = Branch(
        kind="cycle",
        present=("x",),
        parameters={"p": values},
        states={"x": values},
        stable=(True, True, True, True, False, False),
        ends=(),
    )
    turn, change = loose_ends.of_branches([branch], [], Axis(1, 4), [])
    assert ("turns back near 3," in turn, "changes near 2.5," in change) == (True, True)


@pytest.mark.slow
def test_a_population_that_only_moves_has_no_threshold():
    rates = {}
    for k in range(4):
        around = [f"{{0}}{(k + step) % 4}" for step in (1, -1)]
        moving = f"({' + '.join(around)} - 2*{{0}}{k})"
        rates[f"N{k}"] = f"N{k}*(0.5 + 0.4*N{k} - P{k}) + 0.05*{moving.format('N')}"
        rates[f"P{k}"] = f"P{k}*(N{k} - P{k}) + d*{moving.format('P')}"
    result = diagram(rates, {"d": (0.1, 2)}, cycles=False)
    assert all(point.present for point in result.points)
    uniform = [p for p in result.points if np.ptp([*p.state.values()]) < 1e-6]
    assert [p.parameters["d"] for p in uniform] == pytest.approx([15 / 14, 35 / 32])


@pytest.mark.parametrize(
    "rare",
    [
        {"y": "0.7*z - p*y", "z": "p*y - 0.7*z"},
        {"y": "y*(0.3*x/p - 0.1 - 0.2 - y)"},
    ],
)
def test_a_growth_rate_that_cancels_is_zero(rare):
    crowded = {name: f"{rate} - {name}^2" for name, rate in rare.items()}
    result = diagram({"x": "x*(1 - x/p)", **crowded}, {"p": (0.1, 7)}, cycles=False)
    assert not result.points


def in_units(equations, units):
    """Each variable X is replaced by X/unit."""
    table = str.maketrans({name: f"({name}/{unit})" for name, unit in units.items()})
    return {x: f"{units.get(x, 1)}*({rate.translate(table)})" for x, rate in equations.items()}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("units", [(1, 1e9, 1, 1), (1e-9, 1e6, 1e9, 1e-5), (1e12, 1e-9, 1e-3, 1e8)])
@pytest.mark.parametrize(
    ("equations", "vary"),
    [
        (
            {
                "A": "A*(1 - A/5) - A*C/(1 + A) - 0.2*A + 0.1*B",
                "B": "B*(1 - B/8) + 0.2*A - 0.1*B",
                "C": "A*C/(1 + A) - d*C",
            },
            (0.3, 1),
        ),
        (
            {  # an imperfect vaccine, which gives a backward threshold
                "A": "0.1 - d*A*C - 1.1*A + 0.05*B + 2*D",
                "B": "A - 0.1*d*B*C - 0.15*B",
                "C": "d*(A + 0.1*B)*C - 4.1*C",
                "D": "4*C - 2.1*D",
            },
            (5, 30),
        ),
    ],
)
def test_each_variable_may_have_its_own_unit(equations, vary, units):
    def told(rates):
        points = diagram(rates, {"d": vary}, cycles=False).points
        return [(p.kind, p.direction, p.criticality, round(p.parameters["d"], 6)) for p in points]

    plain = told(equations)
    assert any(direction for _, direction, *_ in plain)
    assert told(in_units(equations, dict(zip("ABCD", units)))) == plain


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "vary", "signed"),
    [
        (SICK_PREDATOR, {"m": (0.05, 1)}, ""),
        ({"N": "N - N^3/3 - S + m", "S": "0.5*(N + 0.7 - 0.8*S)"}, {"m": (0, 2)}, "NS"),
    ],
)
def test_cycles_and_collapse_do_not_depend_on_units(equations, vary, signed):
    plain = diagram(equations, vary, signed)
    scaled = diagram(in_units(equations, {"N": 3e8, "S": 2e-7, "I": 5e3}), vary, signed)
    assert [i.stable for i in scaled.intervals] == [i.stable for i in plain.intervals]
    assert [(p.kind, p.criticality, p.parameters["m"]) for p in scaled.points] == [
        (p.kind, p.criticality, pytest.approx(p.parameters["m"])) for p in plain.points
    ]


@pytest.mark.parametrize("units", [(1, 1, 1), (1e9, 1e-6, 1e2), (1e-9, 1e6, 1e2)])
def test_the_direction_under_a_conserved_total(units):
    """At the threshold S = 12, and each case uses up three of them but raises the rate by half."""
    rates = {"S": "R - b*S*I*(1 + I/2)", "I": "b*S*I*(1 + I/2) - 2*I", "R": "2*I - R"}
    model = Model(
        equations=in_units(rates, dict(zip("SIR", units))),
        parameters={"b": 1},
        initial={name: share * unit for name, share, unit in zip("SIR", (10, 1, 1), units)},
    )
    result = bifurcate(model, vary={"b": (0.02, 1)}, cycles=False, time_limit=900)
    [point] = [p for p in result.points if p.invaders]
    assert (point.parameters["b"], point.direction) == (pytest.approx(1 / 6), "backward")
