"""Polynomials over the rationals in variables that are all positive."""

from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly

Poly: TypeAlias = fmpq_mpoly
Powers = tuple[int, ...]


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


def by_monomial(p: Poly, variables: Collection[int]) -> dict[Powers, Poly]:
    """p as a polynomial in some variables, whose powers are in the order given."""
    groups: dict[Powers, dict[Powers, fmpq]] = {}
    for powers, coefficient in p.terms():
        rest = list(powers)
        for i in variables:
            rest[i] = 0
        groups.setdefault(tuple(int(powers[i]) for i in variables), {})[tuple(rest)] = coefficient
    return {powers: p.context().from_dict(terms) for powers, terms in groups.items()}


def homogenised(p: Poly, tops: Mapping[int, Poly], bottom: Poly, least: int = 0) -> Poly:
    """p with top/bottom for each of these variables, times bottom to its degree in them.

    That power is at `least` this.
    """
    parts = [(0, p, p.context().constant(1))]
    for variable, top in tops.items():
        parts = [
            (degree + k, part, factor * top**k)
            for degree, whole, factor in parts
            for k, part in enumerate(coefficients_in(whole, variable))
            if part
        ]
    highest = max([least, *(degree for degree, _, _ in parts)])
    terms = (part * (factor * bottom ** (highest - degree)) for degree, part, factor in parts)
    return sum(terms, p.context().constant(0))


def least_multiple(polynomials: Iterable[Poly]) -> Poly:
    return reduce(lambda a, b: a * (b / a.gcd(b)), polynomials)
