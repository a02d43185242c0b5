"""Rates of change in logarithmic coordinates, written so that they survive underflow.

With u = log x, the term m*y/x must be computed as m*exp(v - u): both x and y may be 1e-756.
So each expression is held as a sum of terms c*exp(L), where L is linear in the logarithms.
"""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import reduce

from metaeco.numerics.algebra.expression import (
    KINKS,
    ONE,
    ZERO,
    Expr,
    apply,
    fold,
    number,
    total,
)
from metaeco.numerics.integration.cancellation import without_cancellation

# L, as the weight of each logarithm. Its order is that of first use, which keeps runs repeatable.
_Exponent = tuple[tuple[Expr, Fraction], ...]
_Sum = list[tuple[Expr, _Exponent]]
# The series of f(z)/z, and the size of z below which they are exact to rounding.
_SERIES = {
    "expm1": [Fraction(1, math.factorial(k + 1)) for k in range(7)],
    "log1p": [Fraction((-1) ** k, k + 1) for k in range(8)],
    "sin": [Fraction(1 - k % 2, math.factorial(k + 1)) * (-1) ** (k // 2) for k in range(7)],
    "tanh": [Fraction(c) for c in ("1", "0", "-1/3", "0", "2/15", "0", "-17/315")],
}
_SERIES_RANGE = number(Fraction(1, 100))
# A ratio and its derivatives are kept finite, so that a switch can multiply them by 0.
_LARGEST_EXPONENT = number(600)


def in_logarithms(
    rates: Sequence[Expr], variables: Sequence[Expr], logged: Collection[Expr]
) -> list[Expr]:
    """The same system, where each symbol in `logged` stands for its variable's logarithm."""
    return [
        _value(terms, ((x, Fraction(1)),) if x in logged else ())
        for x, terms in zip(variables, _sums(rates, logged))
    ]


def plain_values(expressions: Sequence[Expr], logged: Collection[Expr]) -> list[Expr]:
    """The expressions' own values, in terms of the logarithms."""
    return [_value(terms) for terms in _sums(expressions, logged)]


def _sums(expressions: Sequence[Expr], logged: Collection[Expr]) -> list[_Sum]:
    return fold(without_cancellation(expressions, logged), lambda n, a: _terms(n, a, logged))


def _terms(node: Expr, args: list[_Sum], logged: Collection[Expr]) -> _Sum:
    if not node.args:
        if node in logged:
            return [(ONE, ((node, Fraction(1)),))]
        return [] if node is ZERO else [(node, ())]
    if node.op in _SERIES:
        return _as_multiple(node.op, args[0])
    if node.op in ("add", "sub", "neg"):
        last = args[-1] if node.op == "add" else [(-c, L) for c, L in args[-1]]
        return last if node.op == "neg" else args[0] + last
    if node.op in ("mul", "div"):
        many, one = args
        if node.op == "mul" and len(one) > len(many):
            one, many = many, one
        c, L = _single(one)
        if _common(many) is not None:
            many = [_single(many)]
        sign = 1 if node.op == "mul" else -1
        return [(apply(node.op, d, c), _combined(M, L, sign)) for d, M in many]
    exponent = {"sqrt": Fraction(1, 2), "pow": node.args[-1].value}.get(node.op)
    if exponent is not None:
        c, L = _single(args[0])
        return [(apply(node.op, c, *node.args[1:]), _combined((), L, exponent))]
    if node.op in ("pow", "log"):
        c, L = _single(args[0])
        if node.op == "log":
            return [(apply("log", c) + _linear(L), ())]
        if L:
            power = _value(args[1])
            return [(c**power, ((power * _linear(L), Fraction(1)),))]
    if node.op in KINKS:
        # Both sides are measured in one unit, which keeps min(x, y) in proportion to x and y.
        sides = args[1:] if node.op == "choose" else args
        unit = _unit([term for side in sides for term in side], smallest=node.op == "min")
        tests = [_single(args[0])[0]] if node.op == "choose" else []
        return [(apply(node.op, *tests, *(_value(side, unit) for side in sides)), unit)]
    return [(apply(node.op, *map(_value, args)), ())]


def _as_multiple(op: str, argument: _Sum) -> _Sum:
    """f(z) as z times f(z)/z, for a function that is close to z near 0."""
    (c, L), z = _single(argument), _value(argument)
    value = {"expm1": apply("exp", z) - ONE, "log1p": apply("log", ONE + z)}.get(op) or apply(op, z)
    if not L and op in ("sin", "tanh"):
        return [(value, ())]
    series = ZERO
    for coefficient in reversed(_SERIES[op]):
        series = number(coefficient) + z * series
    return [(c * apply("choose", apply("abs", z) - _SERIES_RANGE, value / z, series), L)]


def _combined(a: _Exponent, b: _Exponent, factor: Fraction | int) -> _Exponent:
    weights = dict(a)
    for leaf, weight in b:
        weights[leaf] = weights.get(leaf, Fraction(0)) + factor * weight
    return tuple(item for item in weights.items() if item[1])


def _common(terms: _Sum) -> _Exponent | None:
    """The exponent of a term that divides all the others, if there is one."""
    for _, candidate in terms:
        if all(w > 0 for _, L in terms for _, w in _combined(L, candidate, -1)):
            return candidate
    return None


def _unit(terms: _Sum, smallest: bool = False) -> _Exponent:
    common = _common(terms) if terms else ()
    if common is not None and not smallest:
        return common
    sizes = dict.fromkeys(_linear(L) for _, L in terms) or {ZERO: None}
    extreme = reduce(lambda a, b: apply("min" if smallest else "max", a, b), sizes)
    return ((extreme, Fraction(1)),)


def _single(terms: _Sum) -> tuple[Expr, _Exponent]:
    unit = _unit(terms)
    return _value(terms, unit), unit


def _linear(L: _Exponent) -> Expr:
    return total(number(w) * leaf if w > 0 else -(number(-w) * leaf) for leaf, w in L)


def _value(terms: _Sum, unit: _Exponent = ()) -> Expr:
    return total(c * _exponential(_combined(L, unit, -1)) for c, L in terms)


def _exponential(L: _Exponent) -> Expr:
    """A plain product of variables reuses their exponentials; a ratio needs one of its own."""
    if all(leaf.op == "symbol" and w > 0 and w.denominator == 1 for leaf, w in L):
        return reduce(Expr.__mul__, (apply("exp", leaf) ** number(w) for leaf, w in L), ONE)
    return apply("exp", apply("min", _linear(L), _LARGEST_EXPONENT))
