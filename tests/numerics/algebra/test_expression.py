"""Parsing, printing, derivatives and both evaluators, against SymPy and one another."""

import pickle

import numpy as np
import pytest
import sympy
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import to_sympy

from metaeco.model.parser import parse
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import symbol
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.signs import POSITIVE, possible_signs
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.integration.logarithmic import in_logarithms

X, Y = symbol("x"), symbol("y")
POINT = {"x": 0.731, "y": 1.913}
FORMS = [
    "({} + {})", "({} - {})", "{}*{}", "{}/(1 + ({})**2)", "-{}*({})", "({})**2*({})",
    "max({}, {})", "min({}, {})", "abs({} - 0.3)*{}", "exp(-({})**2)*{}", "sin({})*cos({})",
    "tanh({})*log(2 + ({})**2)", "sqrt(1 + ({})**2)*{}", "x**tanh({})*{}", "(1 - exp(-x))*{}*{}",
]  # fmt: skip
texts = st.recursive(
    st.sampled_from(["x", "y", "2", "0.25", "x**1.5", "y**-2"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=6,
)


def by_sympy(expression):
    return float(expression.subs({to_sympy(name): value for name, value in POINT.items()}))


@settings(max_examples=120)
@given(texts)
def test_values_match_sympy(text):
    expression, expected = parse(text), by_sympy(to_sympy(text))
    compiled = Function([expression, parse(write(expression))], [X, Y])(list(POINT.values()))
    [ball] = BallFunction([expression])({X: arb(POINT["x"]), Y: arb(POINT["y"])})
    assert [*compiled, float(ball)] == pytest.approx([expected] * 3, rel=1e-10, abs=1e-12)
    assert np.sign(compiled[0]) in possible_signs([expression], {X: POSITIVE, Y: POSITIVE})[0]


@settings(max_examples=80)
@given(texts)
def test_derivatives_match_sympy(text):
    expected = [by_sympy(sympy.diff(to_sympy(text), to_sympy(name))) for name in POINT]
    found = Function(jacobian([parse(text)], [X, Y]), [X, Y])(list(POINT.values()))
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-11)


@settings(max_examples=120)
@given(texts)
def test_logarithmic_coordinates_give_the_per_capita_rate(text):
    rates = in_logarithms([parse(text), Y], [X, Y], {X, Y})
    found = Function(rates, [X, Y])(np.log(list(POINT.values())))
    assert found == pytest.approx([by_sympy(to_sympy(text)) / POINT["x"], 1], rel=1e-9, abs=1e-11)


@pytest.mark.parametrize(
    ("text", "value"), [("-2^2", -4), ("2^3^2", 512), ("2*3^2", 18), ("8/4/2", 1), ("0.1*30", 3)]
)
def test_precedence_and_exact_decimals(text, value):
    assert parse(text).value == value


def test_equal_expressions_are_one_object_even_after_pickling():
    assert pickle.loads(pickle.dumps(parse("x*(1 - y)"))) is parse("x * (1-y)")


def test_a_very_long_sum_needs_no_recursion():
    expression = parse(" + ".join(f"x^{k % 7 + 1}" for k in range(3000)))
    assert Function([expression], [X])([1.0]) == [3000]


def test_the_vector_exponential_matches_the_c_library():
    function = Function([parse("exp(x)")], [X])
    points = np.r_[np.random.default_rng(0).uniform(-745, 709.7, 3000), -1e300, -np.inf, 0, 1e-9]
    assert [function([x])[0] for x in points] == pytest.approx(
        np.exp(points), rel=5e-16, abs=1e-323
    )
    assert function([710])[0] == function([np.inf])[0] == np.inf
    assert np.isnan(function([np.nan])[0])
