"""Comparisons of mod(a, T) with a level c, as the sign of sin(pi a/T) sin(pi (a - c)/T).

That product is 0 on the two boundaries, where rounding would decide its sign. So each phase is
moved by a hair, to the side on which its boundary belongs.
"""

from fractions import Fraction

from metaeco.formats.functions import function, unsupported
from metaeco.numerics.algebra.calculus import along
from metaeco.numerics.algebra.expression import (
    KINKS,
    ONE,
    PI,
    TIME,
    ZERO,
    Expr,
    apply,
    choose,
    fold,
    number,
    rebuild,
    substitute,
    symbol,
    walk,
)

_REMAINDER = symbol("#remainder")
# As a share of the phase: some tens of times the rounding of a double.
_HAIR = number(Fraction(1, 10**14))


def without_remainders(expression: Expr, *, sampled: bool = False) -> Expr:
    """An expression is `sampled` if it is read at single instants, and not integrated."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "mod":
            return function("mod", args)
        node = rebuild(node, args)
        if node.op != "choose":
            return node
        test, yes, no = node.args
        if test.op == "abs" and _remainders(test):  # a test of equality
            above, below = (_by_sines(x, sampled) for x in (test.args[0], -test.args[0]))
            return choose(above, yes, choose(below, yes, no))
        return choose(_by_sines(test, sampled), yes, no)

    [result] = fold([expression], visit)
    if _remainders(result):
        raise unsupported("the function mod, other than in a comparison")
    return result


def _remainders(expression: Expr) -> list[Expr]:
    return [node for node in walk([expression]) if node.op == "mod"]


def _by_sines(test: Expr, sampled: bool) -> Expr:
    """One that is above 0 where the test is. It is unchanged unless it is linear in one mod."""
    found = _remainders(test)
    if len(found) != 1:
        return test
    [line] = substitute([test], {found[0]: _REMAINDER})
    [slope] = along([line], {_REMAINDER: ONE})
    if not slope.value or any(x.op in KINKS and _REMAINDER in walk([x]) for x in walk([line])):
        return test
    a, period = found[0].args
    level = -substitute([line], {_REMAINDER: ZERO})[0] / slope
    divisor = apply("max", period, ZERO)  # so that a period of 0 or less is refused as undefined
    phase, shifted = a / divisor, (a - level) / divisor
    hair = _hair(a, divisor, sampled)
    wrap = apply("sin", PI * (phase + hair))
    if slope.value > 0:
        above = wrap * apply("sin", PI * (shifted - hair))
        return choose(-level, ONE, choose(period - level, above, -ONE))
    below = -wrap * apply("sin", PI * (shifted + hair))
    return choose(level, choose(period - level, below, ONE), -ONE)


def _hair(a: Expr, period: Expr, sampled: bool) -> Expr:
    """Rounding grows with the phase. A rate needs none where `a` runs steadily with the time."""
    nodes = walk([a])
    if not sampled and TIME in nodes and not any(node.op in KINKS for node in nodes):
        [pace] = along([a], {TIME: ONE})
        if TIME not in walk([pace]):
            [at_rest] = substitute([a], {TIME: ZERO})
            return choose(apply("abs", pace), ZERO, _HAIR * (ONE + apply("abs", at_rest / period)))
    return _HAIR * (ONE + apply("abs", a / period))
