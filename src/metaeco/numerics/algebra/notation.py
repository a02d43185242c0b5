"""Expressions as text that a model file could hold."""

from decimal import Decimal
from fractions import Fraction

from metaeco.numerics.algebra.expression import Expr, fold

SUM, PRODUCT, POWER, ATOM = range(4)
_Piece = tuple[str, int]


def exact_decimal(value: Fraction) -> str | None:
    """The value as a decimal with no rounding, if it has one."""
    rest, places = value.denominator, 0
    for prime in (2, 5):
        count = 0
        while rest % prime == 0:
            rest, count = rest // prime, count + 1
        places = max(places, count)
    if rest != 1:
        return None
    sign, digits, _ = Decimal(int(value * 10**places)).as_tuple()
    return str(Decimal((sign, digits, -places))).lower()


def write(expression: Expr) -> str:
    return fold([expression], _piece)[0][0]


def _piece(node: Expr, args: list[_Piece]) -> _Piece:
    if node.value is not None:
        text = exact_decimal(node.value) or str(node.value)
        return text, SUM if node.value < 0 else PRODUCT if "/" in text else ATOM
    match node.op:
        case "symbol":
            return node.name, ATOM
        case "time":
            return "t", ATOM
        case "pi":
            return "pi", ATOM
        case "add":
            left, right = args[0][0], args[1][0]
            return f"{left} - {right[1:]}" if right[0] == "-" else f"{left} + {right}", SUM
        case "sub":
            return f"{args[0][0]} - {_within(args[1], PRODUCT)}", SUM
        case "neg":
            return f"-{_within(args[0], PRODUCT)}", SUM
        case "mul":
            return f"{_within(args[0], PRODUCT)}*{_within(args[1], PRODUCT)}", PRODUCT
        case "div":
            return f"{_within(args[0], PRODUCT)}/{_within(args[1], POWER)}", PRODUCT
        case "pow":
            return f"{_within(args[0], ATOM)}**{_within(args[1], ATOM)}", POWER
    return f"{node.op}({', '.join(text for text, _ in args)})", ATOM


def _within(piece: _Piece, binding: int) -> str:
    return piece[0] if piece[1] >= binding else f"({piece[0]})"
