"""Totals that are conserved for all values of the parameters, on which their weights may depend."""

import random
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq_mat

from metaeco.numerics.algebra.balls import as_fmpq
from metaeco.numerics.algebra.expression import Expr, number, substitute, symbols_in, total
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import by_monomial
from metaeco.numerics.linear.symbolic import cleared, null_vectors
from metaeco.numerics.roots.conservation import Weights, conserved_sums


class Conserved(NamedTuple):
    weights: tuple[Expr, ...]
    value: Expr

    def sum_of(self, terms: Sequence[Expr]) -> Expr:
        return total(w * x for w, x in zip(self.weights, terms))

    def at(self, numbers: Mapping[Expr, Expr]) -> tuple[Weights, Fraction]:
        *weights, value = (
            x.value or Fraction(0) for x in substitute([*self.weights, self.value], numbers)
        )
        return tuple(weights), value


def anywhere(free: Sequence[Expr]) -> dict[Expr, Expr]:
    """Values that are special in no way."""
    draw = random.Random(0)
    return {p: number(draw.randrange(2, 10**6)) for p in free}


def conserved(
    rates: Sequence[Expr], variables: Sequence[Expr], free: Sequence[Expr], start: Sequence[Expr]
) -> tuple[list[Conserved], int]:
    """Those that the start fixes, and how many others are left open.

    A total with parameters in its weights stays open if it holds a class that only accumulates.
    It then says no more than where a closed epidemic ends.
    """
    numbers = anywhere(free)
    sums = [tuple(map(number, w)) for w in conserved_sums(rates, variables, free)]
    count = len(conserved_sums(substitute(rates, numbers), variables))
    acting = set(symbols_in(*rates))
    for weights in _weighted(rates, variables, free) if len(sums) < count else ():
        rows = [Conserved(w, number(0)).at(numbers)[0] for w in (*sums, weights)]
        independent = fmpq_mat([list(map(as_fmpq, row)) for row in rows]).rank() > len(sums)
        if independent and all(x in acting or w.value == 0 for w, x in zip(weights, variables)):
            sums.append(weights)
    totals = [Conserved(w, total(a * x for a, x in zip(w, start))) for w in sums]
    return totals, max(count - len(sums), 0)


def _weighted(
    rates: Sequence[Expr], variables: Sequence[Expr], free: Sequence[Expr]
) -> list[tuple[Expr, ...]]:
    algebra = Algebra(variables, free, rates)
    state = [*range(len(variables)), *range(algebra.size, len(algebra.generators))]
    columns = [by_monomial(p, state) for p in cleared(algebra.ratios(rates))]
    rows = [
        [algebra.whole(column.get(powers, algebra.zero.top)) for column in columns]
        for powers in sorted(set().union(*columns))
    ]
    found = []
    for vector in null_vectors(algebra, rows, len(rates)):
        first = next(w for w in vector if w.top)
        found.append(tuple(algebra.written(w.over(first)) for w in vector))
    return found
