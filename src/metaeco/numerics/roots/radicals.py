"""Roots such as sqrt(S) as new unknowns, which makes a system polynomial."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from metaeco.numerics.algebra.expression import (
    Expr,
    divisors_in,
    fold,
    number,
    rebuild,
    substitute,
    walk,
)
from metaeco.numerics.algebra.rational import fresh_symbol
from metaeco.numerics.algebra.signs import NON_NEGATIVE, Signs, possible_signs

_HIGHEST_RADICAL = 12


class Radical(NamedTuple):
    """The unknown is at least 0, and unknown**order = base."""

    unknown: Expr
    base: Expr
    order: int

    @property
    def equation(self) -> Expr:
        return self.unknown ** number(self.order) - self.base


def without_radicals(
    expressions: list[Expr], signs: Mapping[Expr, Signs]
) -> tuple[list[Expr], list[Radical]]:
    unknowns: dict[tuple[Expr, int], Expr] = {}
    signs = dict(signs)

    def root(base: Expr, order: int) -> Expr | None:
        if base.op in ("mul", "div") and not any(-1 in s for s in possible_signs(base.args, signs)):
            parts = [part for arg in base.args if (part := root(arg, order))]
            return rebuild(base, parts) if len(parts) == 2 else None
        if _may_be_infinite(base, signs):
            return None
        unknown = unknowns.setdefault((base, order), fresh_symbol(len(unknowns)))
        signs[unknown] = NON_NEGATIVE
        return unknown

    def visit(node: Expr, args: list[Expr]) -> Expr:
        exponent = args[1].value if node.op == "pow" else Fraction(node.op == "sqrt", 2)
        if exponent and 1 < exponent.denominator <= _HIGHEST_RADICAL:
            unknown = root(args[0], exponent.denominator)
            return unknown ** number(exponent.numerator) if unknown else rebuild(node, args)
        return rebuild(node, args)

    rational = fold(expressions, visit)
    radicals = [Radical(unknown, base, order) for (base, order), unknown in unknowns.items()]
    # With P written as a power of its root, P/sqrt(P) cancels and has a value at P = 0.
    uses = Counter(radical.base for radical in radicals)
    powers = {
        base: unknown ** number(order)
        for unknown, base, order in radicals
        if base.op == "symbol" and uses[base] == 1
    }
    return substitute(rational, powers) if powers else rational, radicals


def _may_be_infinite(expression: Expr, signs: Mapping[Expr, Signs]) -> bool:
    divisors = divisors_in([expression])
    divisors += [
        n.args[0] for n in walk([expression]) if n.op == "pow" and (n.args[1].value or -1) < 0
    ]
    return any(0 in possible for possible in possible_signs(divisors, signs))
