"""Expressions as quotients of polynomials, and their limits where variables vanish."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from metaeco.numerics.algebra.balls import as_fmpq
from metaeco.numerics.algebra.expression import (
    Expr,
    fold,
    number,
    symbol,
    total,
    walk,
    whole_exponent,
)
from metaeco.numerics.algebra.polynomials import OutOfReach, Poly, definite

_LARGEST_POWER = 64
_MOST_TERMS = 2_000_000


class Ratio(NamedTuple):
    """A quotient in lowest terms, with a monic denominator."""

    top: Poly
    bottom: Poly

    def plus(self, other: Ratio) -> Ratio:
        if self.bottom == other.bottom:
            return _reduced(self.top + other.top, self.bottom)
        top = _product(self.top, other.bottom) + _product(other.top, self.bottom)
        return _reduced(top, _product(self.bottom, other.bottom))

    def minus(self, other: Ratio) -> Ratio:
        return self.plus(other.scaled(-1))

    def over(self, other: Ratio) -> Ratio:
        return self.times(other.inverse())

    def derivative(self, variable: int) -> Ratio:
        top, bottom = (p.derivative(variable) for p in self)
        if not bottom:
            return _reduced(top, self.bottom)
        return _reduced(top * self.bottom - self.top * bottom, self.bottom * self.bottom)

    def times(self, other: Ratio) -> Ratio:
        return _reduced(_product(self.top, other.top), _product(self.bottom, other.bottom))

    def scaled(self, factor: fmpq | int) -> Ratio:
        return Ratio(self.top * factor, self.bottom)

    def inverse(self) -> Ratio:
        if not self.top:
            raise OutOfReach("a denominator is 0 everywhere")
        return _reduced(self.bottom, self.top)

    def at(self, values: Mapping[int, fmpq | int]) -> Ratio | None:
        """The function with some variables fixed, or None where it has no value or limit.

        Where it is 0/0, as S*I/(S + I) is in an empty patch, the variables go to their values
        one by one, and the result counts if the path of approach provably does not matter.
        """
        bottom = self.bottom.subs(values)
        if bottom:
            return _reduced(self.top.subs(values), bottom)
        limit = self
        for item in values.items():
            bottom = limit.bottom.subs(dict([item]))
            if not bottom:
                return None
            limit = _reduced(limit.top.subs(dict([item])), bottom)
        vanishing = [variable for variable, value in values.items() if value == 0]
        return limit if self.plus(limit.scaled(-1))._tends_to_zero(vanishing) else None

    def _tends_to_zero(self, vanishing: list[int]) -> bool:
        """Every term above the line is a proper multiple of one below, where none cancel."""
        if not self.top:
            return True
        orders = [{tuple(monomial[i] for i in vanishing) for monomial in p.monoms()} for p in self]
        factors = [f for f, _ in self.bottom.factor()[1]]
        if not all(definite(f) or f.subs(dict.fromkeys(vanishing, 0)) for f in factors):
            return False
        return all(
            any(high != low and all(h >= k for h, k in zip(high, low)) for low in orders[1])
            for high in orders[0]
        )


def _product(a: Poly, b: Poly) -> Poly:
    if len(a) * len(b) > _MOST_TERMS:
        raise OutOfReach("the equations are too large once multiplied out")
    return a * b


def _reduced(top: Poly, bottom: Poly) -> Ratio:
    if bottom.is_one():
        return Ratio(top, bottom)
    common = top.gcd(bottom) * bottom.leading_coefficient()
    return Ratio(top / common, bottom / common)


def is_rational(node: Expr) -> bool:
    if node.op == "pow":
        return whole_exponent(node, _LARGEST_POWER) is not None
    return node.op in ("number", "symbol", "add", "sub", "mul", "div", "neg")


class Ring:
    """Polynomials in the unknowns, and in one more generator for each term that is not rational."""

    def __init__(self, unknowns: Sequence[Expr], expressions: Sequence[Expr]) -> None:
        self.unknowns = list(unknowns)
        self.opaque = [node for node in walk(expressions) if not is_rational(node)]
        self.generators = [*unknowns, *self.opaque]
        self.context = fmpq_mpoly_ctx.get(("x", len(self.generators)), "degrevlex")
        self._one = self.context.constant(1)
        self._leaves = {
            node: Ratio(x, self._one) for node, x in zip(self.generators, self.context.gens())
        }

    def knows(self, expression: Expr) -> bool:
        """Whether it is a rational function of the generators."""
        return all(
            node in self._leaves or (is_rational(node) and node.op != "symbol")
            for node in walk([expression])
        )

    def ratios(self, expressions: Sequence[Expr]) -> list[Ratio]:
        return fold(expressions, self._ratio)

    def _ratio(self, node: Expr, args: list[Ratio]) -> Ratio:
        if node.value is not None:
            return Ratio(self._one * as_fmpq(node.value), self._one)
        if node in self._leaves:
            return self._leaves[node]
        match node.op:
            case "add":
                return args[0].plus(args[1])
            case "sub":
                return args[0].plus(args[1].scaled(-1))
            case "neg":
                return args[0].scaled(-1)
            case "mul":
                return args[0].times(args[1])
            case "div":
                return args[0].times(args[1].inverse())
        exponent = int(node.args[1].value or 0)
        result = base = args[0] if exponent > 0 else args[0].inverse()
        for _ in range(abs(exponent) - 1):
            result = result.times(base)
        return result


def to_expression(p: Poly, generators: Sequence[Expr]) -> Expr:
    terms = []
    for monomial, coefficient in p.terms():
        term = number(abs(int(coefficient.p))) / number(int(coefficient.q))
        for generator, exponent in zip(generators, monomial):
            term *= generator ** number(int(exponent))
        terms.append(term if coefficient > 0 else -term)
    return total(terms)


def fresh_symbol(index: int) -> Expr:
    """A symbol that no model can declare."""
    return symbol(f"#{index}")
