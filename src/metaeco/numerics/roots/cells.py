"""Sample points between the zero sets of polynomials: an open cylindrical decomposition."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from flint import fmpq, fmpq_poly

from metaeco.numerics.algebra.balls import as_fmpq, midpoint
from metaeco.numerics.algebra.polynomials import (
    Poly,
    coefficients_in,
    distinct,
    involves,
    vanishing_factors,
)
from metaeco.numerics.roots.number_field import real_roots
from metaeco.waiting.clock import check_time


def factors_of(polynomials: Sequence[Poly]) -> list[Poly]:
    return distinct(factor for p in polynomials if p for factor in vanishing_factors(p))


def samples(walls: Sequence[Poly], variables: Sequence[int]) -> Iterator[dict[int, fmpq]]:
    """A rational point in every region into which irreducible walls cut the positive orthant."""
    if not variables:
        yield {}
        return
    check_time()
    *rest, last = variables
    upright = [wall for wall in walls if involves(wall, last)]
    shadows = [wall for wall in walls if not involves(wall, last)]
    if rest:
        for wall in upright:
            shadows += turning_points(wall, last)
        shadows += [a.resultant(b, last) for a, b in itertools.combinations(upright, 2)]
    for point in samples(factors_of(shadows), rest):
        for value in _between_roots(upright, last, point):
            yield {**point, last: value}


def turning_points(p: Poly, variable: int) -> list[Poly]:
    """Polynomials that vanish wherever the number of p's positive roots in a variable changes."""
    coefficients = coefficients_in(p, variable)
    merging = [p.discriminant(variable)] if len(coefficients) > 2 else []
    return [coefficients[0], coefficients[-1], *merging]


def _between_roots(walls: list[Poly], variable: int, point: Mapping[int, fmpq]) -> Iterator[fmpq]:
    product = fmpq_poly([1])
    for wall in walls:
        coefficients = coefficients_in(wall.subs(point), variable)
        product *= fmpq_poly([c.leading_coefficient() for c in coefficients])
    cuts = [Fraction(0), *(midpoint(root) for root in real_roots(product) if root > 0)]
    cuts.append(3 * cuts[-1] or Fraction(3))
    for low, high in itertools.pairwise(cuts):
        value = simplest_between(low + (high - low) / 4, high - (high - low) / 4)
        yield as_fmpq(value)


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """A decimal with as few digits as possible in a closed range of positive numbers."""
    unit = Fraction(10) ** math.ceil(math.log10(high.numerator) - math.log10(high.denominator))
    while math.ceil(low / unit) * unit > high:
        unit /= 10
    return math.ceil(low / unit) * unit
