"""Polynomials over the rationals in variables that are all positive."""

from collections.abc import Iterable
from typing import TypeAlias

from flint import fmpq_mpoly

Poly: TypeAlias = fmpq_mpoly


class OutOfReach(Exception):
    """A proof would cost too much, or met a case that its method cannot settle."""


def definite(p: Poly) -> bool:
    """Whether p has coefficients of one sign, so that it is never 0 for positive variables."""
    coefficients = p.coeffs()
    return bool(coefficients) and (min(coefficients) > 0 or max(coefficients) < 0)


def vanishing_factors(p: Poly) -> list[Poly]:
    """The irreducible factors of p that might be 0 for positive variables."""
    if definite(p):
        return []
    p = p / p.term_content()
    if p.total_degree() == 1:
        return [p / p.leading_coefficient()]
    return [f / f.leading_coefficient() for f, _ in p.factor()[1] if not definite(f)]


def distinct(polynomials: Iterable[Poly]) -> list[Poly]:
    result: list[Poly] = []
    for p in polynomials:
        if p not in result:
            result.append(p)
    return result


def coefficients_in(p: Poly, variable: int) -> list[Poly]:
    """p as a polynomial in one variable, from the constant term up."""
    x, result = p.context().gen(variable), []
    while p:
        p, constant = divmod(p, x)
        result.append(constant)
    return result


def involves(p: Poly, variable: int) -> bool:
    return bool(p.degrees()[variable] > 0)


def height(p: Poly) -> int:
    return max(int(c.height_bits()) for c in p.coeffs())
