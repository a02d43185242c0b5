"""What formulas become as the time grows without end."""

import math
from collections.abc import Mapping, Sequence

from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    fold,
    rebuild,
    substitute,
    symbols_in,
)

_Limit = Expr | float | None
"""A formula without the time, an infinity, or not known."""


def in_the_end(formulas: Sequence[Expr], numbers: Mapping[Expr, Expr]) -> list[Expr] | None:
    """None unless each has a finite limit by the plain rules. The `numbers` settle the signs."""

    def sign(x: _Limit) -> int:
        if isinstance(x, Expr):
            [filled] = substitute([x], numbers)
            value = math.nan if symbols_in(filled) else BallFunction([filled])({})[0]
            return 1 if value > 0 else -1 if value < 0 else 0
        return int(math.copysign(1, x)) if x else 0

    def visit(node: Expr, args: list[_Limit]) -> _Limit:
        if node is TIME:
            return math.inf
        if node.op == "choose" and (side := sign(args[0])):
            return args[1 if side > 0 else 2]
        finite = [x for x in args if isinstance(x, Expr)]
        if len(finite) == len(args):
            changed = any(a is not b for a, b in zip(args, node.args))
            # On the very edge of a switch or a pole, the limit depends on the way there.
            edge = (
                changed and node.op in ("choose", "div", "log") and args[node.op == "div"] is ZERO
            )
            return None if edge else rebuild(node, finite)
        return None if None in args else _with_infinity(node.op, args, list(map(sign, args)))

    found = [x for x in fold(formulas, visit) if isinstance(x, Expr)]
    return found if len(found) == len(formulas) else None


def _with_infinity(op: str, args: list[_Limit], signs: list[int]) -> _Limit:
    ends = [x if isinstance(x, float) else 0.0 for x in args]
    value = math.nan
    match op:
        case "add" | "sub":
            value = ends[0] + (ends[1] if op == "add" else -ends[1])
        case "neg" | "abs":
            value = -ends[0] if op == "neg" else math.inf
        case "div" if ends[1]:
            return None if ends[0] else ZERO
        case "mul" | "div":
            value = math.inf * signs[0] * signs[1]
        case "exp" if ends[0] < 0:
            return ZERO
        case "exp" | "log" | "sqrt" if ends[0] > 0:
            value = math.inf
        case "tanh":
            return ONE if ends[0] > 0 else -ONE
        case "min" | "max":
            return args[ends.index(min(ends) if op == "min" else max(ends))]
        case "pow" if ends[0] > 0 and signs[1]:
            return math.inf if signs[1] > 0 else ZERO
        case "pow" if isinstance(args[1], Expr) and args[1].value == 2:
            value = math.inf
    return None if math.isnan(value) else value
