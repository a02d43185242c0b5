"""Upper bounds of expressions over a stretch of time, by interval arithmetic on the formulas."""

from collections.abc import Sequence
from functools import reduce

from metaeco.numerics.algebra.expression import (
    KINKS,
    ONE,
    TIME,
    TWO,
    ZERO,
    Expr,
    apply,
    choose,
    fold,
    number,
    rebuild,
)

_Range = tuple[Expr, Expr]
_INFINITE = number(10**400)
_RISING = ("exp", "log", "sqrt", "tanh", "min", "max")


def ceilings(expressions: Sequence[Expr], end: Expr) -> list[Expr]:
    """Each holds from the time t to `end`, while all other symbols keep their values."""

    def visit(node: Expr, args: list[_Range]) -> _Range:
        if node is TIME:
            return TIME, end
        if all(low is high for low, high in args):
            return node, node
        return _range(node, args)

    return [high for _, high in fold(expressions, visit)]


def _hull(values: Sequence[Expr]) -> _Range:
    low, high = (
        reduce(lambda a, b, op=op: apply(op, a, b), dict.fromkeys(values))  # type: ignore[misc]
        for op in ("min", "max")
    )
    return low, high


def _range(node: Expr, args: list[_Range]) -> _Range:
    op, (low, high) = node.op, args[0]
    if op in _RISING or op == "add":
        return rebuild(node, [x[0] for x in args]), rebuild(node, [x[1] for x in args])
    if op == "neg":
        return -high, -low
    if op == "sub":
        return low - args[1][1], high - args[1][0]
    if op in ("sin", "cos"):  # its slope is at most 1
        middle, radius = apply(op, (low + high) / TWO), (high - low) / TWO
        return apply("max", middle - radius, -ONE), apply("min", middle + radius, ONE)
    if op == "abs":
        return apply("max", apply("max", low, -high), ZERO), apply("max", -low, high)
    if op in KINKS:
        either = apply("min", args[1][0], args[2][0]), apply("max", args[1][1], args[2][1])
        low, high = (choose(low, args[1][k], choose(high, either[k], args[2][k])) for k in (0, 1))
        return low, high
    corners = [rebuild(node, [a, b]) for a in args[0] for b in args[1]]
    if op == "pow":  # an even power is least at 0
        nearest = apply("max", low, apply("min", high, ZERO))
        corners += [rebuild(node, [nearest, b]) for b in args[1]]
    low, high = _hull(corners)
    if op == "div" and args[1][0] is not args[1][1]:
        across = -args[1][0] * args[1][1]
        return choose(across, -_INFINITE, low), choose(across, _INFINITE, high)
    return low, high
