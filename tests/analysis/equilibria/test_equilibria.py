import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import zoo
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import LITERATURE, PAPERS, assert_same_states, model_of, states

import metaeco
from metaeco import Model, ModelError, ModelWarning, equilibria
from metaeco.model.model import system_of
from metaeco.numerics.roots.regimes import Equations
from metaeco.numerics.roots.search import Search


def solve(initial=None, signed=(), **equations):
    return equilibria(Model(equations=equations, initial=initial or {}, signed=signed))


@pytest.mark.parametrize("name", PAPERS)
def test_reference_case(name):
    result, expected = equilibria(model_of(name)), PAPERS[name]["equilibria"]
    assert result.complete
    assert len(result) == len(expected)
    for known in expected:
        [found] = [e for e in result if e.state == pytest.approx(known["state"], rel=1e-9, abs=0)]
        assert found.proved
        assert found.stable is known["stable"]
        assert len(found.eigenvalues) == len(known["eigenvalues"])
        for pair in known["eigenvalues"]:
            distance = min(abs(z - complex(*pair)) for z in found.eigenvalues)
            assert distance <= 1e-7 * abs(complex(*pair)) + 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("identical", [False, True])
@pytest.mark.parametrize(
    "kind",
    [pytest.param(kind, marks=[pytest.mark.slow] * (kind in zoo.HARD)) for kind in zoo.KINDS],
)
def test_unseen_models_are_proved_complete_and_newton_agrees(kind, identical):
    model = zoo.landscape(*zoo.KINDS[kind], identical=identical)
    result, system = equilibria(model, time_limit=300), system_of(model)
    assert result.complete
    search = Search(Equations(system.rates, system.variables, list(system.signs.values())))
    inside = search.on((1,) * len(system.names), [])
    assert_same_states(
        [tuple(map(float, root.point)) for root in inside],
        [state for state in states(result) if all(state)],
    )


def test_three_allee_patches_have_27_equilibria_of_which_8_are_stable():
    result = equilibria(zoo.landscape(*zoo.KINDS["three Allee patches"]))
    assert (len(result), sum(e.stable for e in result)) == (27, 8)


roots = st.lists(st.fractions(Fraction(1, 20), 20, max_denominator=20), min_size=1, max_size=3)


@given(roots, roots, st.integers(0, 3), st.integers(1, 4))
def test_planted_roots_are_found_even_when_repeated_and_hidden(xs, ys, shear, mix):
    f = "*".join(f"({x} - x)" for x in xs)
    g = "*".join(f"({y} + {shear}*x - y)" for y in ys)
    result = solve(x=f"x*({f} + {mix}*{g})", y=f"y*({g} - (1 + y)*{f})")
    assert result.complete
    planted = {(float(x), float(y + shear * x)) for x in xs for y in ys}
    assert_same_states([s for s in states(result) if all(s)], planted)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 1000), st.permutations(range(3)))
def test_relabelling_patches_relabels_the_equilibria(seed, order):
    model = zoo.landscape(3, "SP", zoo.TYPE_2, seed=seed)
    description = model.to_dict()
    description["patches"] = {f"p{k}": ["P", "S"] for k in order}
    before, after = equilibria(model), equilibria(Model(**description))
    assert before.complete
    assert after.complete
    assert_same_states(
        [(*(e.state[name] for name in model.variables), e.stable) for e in after],
        [(*e.state.values(), e.stable) for e in before],
    )


@settings(max_examples=12)
@given(
    st.sampled_from(["venturino2011-fig2", "motto-general-cycle", "bulai2013-fig2", "sil-fig2"]),
    st.lists(st.integers(-9, 9), min_size=5, max_size=5),
)
def test_a_change_of_units_only_rescales(name, powers):
    case = PAPERS[name]
    units = {x: f"1e{k}" for x, k in zip(case["equations"], powers)}
    model = Model(
        equations={
            f"new_{x}": f"1e{powers[-1]}*{units[x]}*({f})" for x, f in case["equations"].items()
        },
        definitions={x: f"new_{x}/{unit}" for x, unit in units.items()},
        parameters=case["parameters"],
    )
    result = equilibria(model)
    assert result.complete
    assert_same_states(
        [(*e.state.values(), e.stable) for e in result],
        [
            (*(e["state"][x] * float(units[x]) for x in units), e["stable"])
            for e in case["equilibria"]
        ],
    )


def test_roots_closer_than_a_double_can_tell_are_kept_apart():
    result = solve(x="x*(1 - x)*(x - 1 - 1e-30)")
    assert [e.stable for e in result] == [True, False, True]


def test_nested_algebraic_coordinates():
    result = solve(x="x*(2 - x^2)", y="y*(x + 1 - y^2)", z="z*(x*y - z^3)")
    x = math.sqrt(2)
    y = math.sqrt(x + 1)
    assert tuple(result[-1].state.values()) == pytest.approx((x, y, (x * y) ** (1 / 3)), rel=1e-14)


def test_a_population_exactly_at_its_threshold_is_listed_once_and_undecided():
    result = solve(S="S*(1 - S) - S*P", P="P*(S - 1)")
    assert states(result) == [(0, 0), (1, 0)]
    assert result[1].stable is None
    assert "P neither grows nor declines" in result[1].reason


def test_a_centre_is_undecided():
    assert solve(S="S - S*P", P="S*P - P")[-1].stable is None


def test_an_exact_hopf_point_is_undecided():
    model = metaeco.load("motto-one-way").using(parameters={"delta1": 0.45})
    assert equilibria(model)[-1].stable is None


def test_a_line_of_equilibria_is_reported_as_one():
    model = metaeco.load("venturino-sip-s-type1").using(parameters={"gamma": "8/75"})
    result = equilibria(model)
    [line] = [e for e in result if e.dimension]
    assert result.complete
    assert (line.dimension, line.varying, line.stable) == (1, ("I", "P"), None)
    assert line.state["S1"] == pytest.approx(0.9 / 0.8)
    assert "line of equilibria" in str(result)


def test_the_line_of_a_piecewise_model():
    model = metaeco.load("bulai-healthy-refuge").using(parameters={"s": "3566/51"})
    [line] = [e for e in equilibria(model) if e.dimension]
    assert (line.state["R"], line.state["F"], line.varying) == (70, 0, ("U",))


def test_a_curve_that_misses_the_orthant_is_not_reported_but_its_lone_real_point_is():
    circle = "((x - 1)^2 + (y - 2)^2)"
    assert (1, 2) in states(result := solve(x=f"x*{circle}", y=f"y*{circle}"))
    assert not any(e.dimension for e in result)
    curve = "(x^2 - x + y^2 + 1)"
    assert states(solve(x=f"x*{curve}", y=f"y*{curve}")) == [(0, 0)]


def test_a_conserved_total_is_fixed_by_the_initial_values():
    result = solve({"S": 90, "I": 10}, S="I - 4*S*I/(S + I)", I="4*S*I/(S + I) - I")
    assert states(result) == [(25, 75), (100, 0)]
    assert [(e.stable, e.eigenvalues) for e in result] == [(False, (3,)), (True, (-3,))]
    assert result.totals == {"S + I": 100}
    assert result[0].invaders == ("I",)


def test_a_total_without_initial_values_leaves_lines():
    result = solve(S="I - S*I", I="S*I - I")
    assert [e.dimension for e in result] == [0, 1, 1]
    assert "Give initial values" in result.notes[0]


def test_an_epidemic_without_births_ends_anywhere_on_a_line():
    result = solve({"S": 0.9, "I": 0.1, "R": 0}, S="-3*S*I", I="3*S*I - I", R="I")
    assert [(e.present, e.dimension) for e in result] == [(("S",), 0), (("R",), 0), (("S", "R"), 1)]


def test_two_patches_of_standard_incidence_with_a_conserved_total():
    start = LITERATURE["allen2007_two_patch_sis"]["start"]
    result = equilibria(model_of("allen2007_two_patch_sis", initial=start))
    assert result.complete
    assert [(len(e.present), e.stable) for e in result] == [(2, False), (4, True)]
    assert sum(result[1].state.values()) == pytest.approx(1)


def test_an_empty_patch_under_standard_incidence_is_an_equilibrium():
    result = solve(S="S*(1 - S) - 2*S*I/(S + I)", I="2*S*I/(S + I) - 1.5*I")
    assert_same_states(states(result), [(0, 0), (1, 0), (0.5, 1 / 6)])
    assert (result[0].stable, result[0].reason) == (False, "S can invade")


def test_a_state_with_no_limit_is_left_out_and_named():
    result = solve(N="N*(1 - N) - N*P", P="P*(1 - P/N)")
    assert states(result) == [(0.5, 0.5), (1, 0)]
    assert "undefined" in result.notes[0]


def test_square_roots_are_solved_exactly():
    result = solve(S="S*(1 - S) - sqrt(S)*P", P="P*(sqrt(S) - 0.8)")
    assert result.complete
    assert_same_states(states(result), [(0, 0), (1, 0), (0.64, 0.288)])


def test_an_equilibrium_on_a_kink_is_listed_once():
    result = solve(x="1 - x - 3*max(x - 1, 0)")
    assert [(e.state["x"], e.stable) for e in result] == [(1, True)]
    assert [e.stable for e in solve(x="1 - x + 3*max(x - 1, 0)")] == [None]


def test_signed_variables():
    result = equilibria(model_of("auto_lrz", signed=["x", "y", "z"]).using(parameters={"rho": 7}))
    assert result.complete
    assert_same_states(states(result), [(0, 0, 0), (4, 4, 6), (-4, -4, 6)])


def test_exponentials_are_searched_and_not_called_complete():
    result = equilibria(model_of("auto_ab", signed=["v"]).using(parameters={"p1": 0.105}))
    assert not result.complete
    assert "not proved complete" in str(result)
    assert len(result) == 3
    for e in result:
        u, v = e.state.values()
        assert e.proved
        assert u == pytest.approx(0.105 * (1 - u) * math.exp(v), rel=1e-13)


def test_an_irrational_constant_costs_the_proof_but_no_root():
    result = solve(x="x*(exp(-1) - x)*(x - 0.1)")
    assert not result.complete
    assert_same_states(states(result), [(0,), (0.1,), (math.exp(-1),)])


def test_a_line_is_noticed_by_the_numerical_search():
    result = solve(x="x*(2 - exp(x + y))", y="3*y*(2 - exp(x + y))")
    assert [e.dimension for e in result] == [0, 0, 0, 1]


def test_running_out_of_time_is_admitted():
    result = equilibria(model_of("venturino2011-fig2"), time_limit=1e-9)
    assert not result.complete
    assert any(e.stable for e in result)


def test_a_model_too_large_to_prove_still_gives_its_attractor():
    result = equilibria(zoo.landscape(8, "SI", zoo.disease(zoo.MASS_ACTION)), time_limit=2)
    assert not result.complete
    assert [e.stable for e in result] == [False, False, True]


def test_harvesting_warns_and_has_no_empty_equilibrium():
    with pytest.warns(ModelWarning, match='"x" lets it go negative'):
        assert states(solve(x="x*(1 - x) - 0.16")) == [(0.2,), (0.8,)]


def test_forcing_is_refused():
    with pytest.raises(ModelError, match="depend on the time"):
        solve(x="x*(1 + sin(t) - x)")


def test_competitors_match_linear_algebra():
    matrix = np.eye(5) + np.random.default_rng(1).integers(0, 13, (5, 5)) / 10
    rows = [" - ".join(f"{a:.1f}*x{j}" for j, a in enumerate(row)) for row in matrix]
    expected = []
    for face in itertools.product([False, True], repeat=5):
        point, kept = np.zeros(5), np.flatnonzero(face)
        point[kept] = np.linalg.solve(matrix[np.ix_(kept, kept)], np.ones(len(kept)))
        expected += [point] * bool((point[kept] > 1e-12).all())
    result = solve(**{f"x{i}": f"x{i}*(1 - {row})" for i, row in enumerate(rows)})
    assert_same_states(states(result), expected)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"N": "2*N*min(10/N, 1) - N"}, [(0,), (20,)]),
        ({"N": "2*N*min(1, 10/N) - N"}, [(0,), (20,)]),
        ({"x": "x*max(1/x, 2) - 3*x"}, [(1 / 3,)]),
        ({"N": "N*(2*sqrt(1/N) - 1)"}, [(0,), (4,)]),
        (
            {"N": "N*(1 - N) - min(N/P, 2)*P/2", "P": "min(N/P, 2)*P/2 - 0.4*P"},
            [(0, 0), (1, 0), (0.5, 0.625)],
        ),
        (
            {"N": "N*(1 - N) - P*sqrt(N/P)/2", "P": "P*sqrt(N/P)/4 - P/2"},
            [(0, 0), (1, 0), (0.75, 0.1875)],
        ),
    ],
)
def test_ratios_inside_kinks_and_roots(equations, expected):
    result = solve(**equations)
    assert result.complete
    assert_same_states(states(result), expected)


@pytest.mark.parametrize(
    ("rate", "level"), [("x*log(10/x)", 10), ("x*tanh(5 - x)", 5), ("x*(1 - x)/(2 - exp(-x))", 1)]
)
def test_transcendental_growth_has_its_carrying_capacity(rate, level):
    assert_same_states(states(solve(x=rate)), [(0,), (level,)])


def test_verdicts_where_there_is_no_jacobian():
    assert solve(x="x*(1 - (x/10)^0.37)")[0].stable is False
    assert solve(S="-S - S*I/(S + I)", I="S*I/(S + I) - I")[0].stable is True


def test_a_continuum_names_the_limits_of_its_regime():
    [line] = [e for e in solve(x="max(1 - x, 0) - max(x - 2, 0)") if e.dimension]
    assert set(line.relations) == {"1 - x <= 0", "x - 2 <= 0"}
