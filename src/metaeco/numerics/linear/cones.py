"""Weights that meet linear conditions for all values of the symbols in their coefficients.

A linear programme at one point proposes an edge of the cone of solutions: which weights are not 0,
and which conditions are tight. That edge is then solved for in the symbols, and kept only if it
provably meets every condition. Sums of such edges meet them too.
"""

import random
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

from flint import fmpq, fmpq_mat

from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import Poly, least_multiple
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.linear.simplex import minimise
from metaeco.numerics.linear.symbolic import cleared, null_vectors
from metaeco.waiting.clock import check_time

Row = Sequence[Poly]
T = TypeVar("T", Poly, fmpq)
# For each edge, at each point: so many programmes with other costs.
_TRIES = 3


class Signs(Protocol):
    """What is known of the symbols."""

    algebra: Algebra
    points: list[list[fmpq]]
    """Values of all generators, near which it holds and which are special in no way."""

    def sign(self, p: Poly, weak: bool = False) -> int | None: ...


class Cone:
    """The v >= 0 with row . v = 0 for each of `equal`, and row . v <= 0 for each of `below`."""

    def __init__(self, signs: Signs, size: int, equal: Sequence[Row], below: Sequence[Row]) -> None:
        self.signs, self.algebra, self.size = signs, signs.algebra, size
        zero, one = self.algebra.zero.top, self.algebra.one.top
        self.equal = [row for row in equal if any(row)]
        own = [[-one if i == j else zero for j in range(size)] for i in range(size)]
        self.below = [*own, *below]
        """A weight's own condition has its place, and the others follow."""

    def slack(self, k: int, weights: Row) -> Poly:
        return -_product(self.below[k], weights)

    def growing(self, wanted: Sequence[int]) -> Iterator[tuple[list[Poly], set[int]]]:
        """Ever more of these conditions hold strictly. It yields the weights, and all that do."""
        weights, strict = [self.algebra.zero.top] * self.size, set[int]()
        while missing := [k for k in wanted if k not in strict and any(self.below[k])]:
            found = self._gain(missing, weights, strict, ())
            # What holds strictly already can be kept so by a larger multiple of the weights.
            dropped = {k for k in strict if k >= self.size}
            found = found or (self._gain(missing, weights, strict, dropped) if dropped else None)
            if found is None:
                return
            weights, strict = found
            yield weights, strict

    def meeting(self, wanted: Sequence[int]) -> list[Poly] | None:
        """Weights with which all of these conditions hold strictly. All are 1 if that will do."""
        ones = [self.algebra.one.top] * self.size
        if self._admits(ones, range(len(self.below))) and all(
            self._is_strict(k, ones) for k in wanted
        ):
            return ones
        return next((v for v, strict in self.growing(wanted) if strict >= set(wanted)), None)

    def _gain(
        self, missing: list[int], weights: list[Poly], strict: set[int], dropped: Collection[int]
    ) -> tuple[list[Poly], set[int]] | None:
        kept = [k for k in range(len(self.below)) if k not in dropped]
        for edge in self._edges(missing, kept):
            if self._admits(edge, kept):
                gained = {k for k in kept if k not in strict and self._is_strict(k, edge)}
                if gained.intersection(missing) and (both := self._added(weights, edge, dropped)):
                    return both, strict | gained
        return None

    def _admits(self, weights: Row, kept: Iterable[int]) -> bool:
        return not any(_product(row, weights) for row in self.equal) and all(
            self.signs.sign(self.slack(k, weights), weak=True) in (0, 1) for k in kept
        )

    def _is_strict(self, k: int, weights: Row) -> bool:
        return self.signs.sign(self.slack(k, weights)) == 1

    def _added(self, weights: Row, edge: Row, dropped: Collection[int]) -> list[Poly] | None:
        algebra = self.algebra
        weights, edge = self._in_one_unit(weights, edge)
        multiple = algebra.one
        for k in dropped:
            if self.signs.sign(slack := self.slack(k, edge), weak=True) not in (0, 1):
                excess = slack.context().from_dict({m: -c for m, c in slack.terms() if c < 0})
                multiple = multiple.plus(
                    algebra.whole(excess).over(algebra.whole(self.slack(k, weights)))
                )
        sums = [
            multiple.times(algebra.whole(a)).plus(algebra.whole(b)) for a, b in zip(weights, edge)
        ]
        sign = self.signs.sign(least := least_multiple(x.bottom for x in sums))
        return [x.top * (least / x.bottom) * sign for x in sums] if sign else None

    def _in_one_unit(self, one: Row, other: Row) -> tuple[Row, Row]:
        """Scaled to share a weight, so that their sum does not add a rate to a pure number."""
        for a, b in zip(one, other):
            if a and b:
                common = a.gcd(b)
                if (sign := self.signs.sign(a / common)) and sign == self.signs.sign(b / common):
                    a, b = sign * a / common, sign * b / common
                    return [x * b for x in one], [x * a for x in other]
        return one, other

    def _edges(self, missing: list[int], kept: list[int]) -> Iterator[list[Poly]]:
        draw, seen = random.Random(0), set[tuple[int, ...]]()
        for point in self.signs.points:
            below = {k: _at(self.below[k], point) for k in kept}
            equal = [_at(row, point) for row in self.equal]
            basis = _independent(equal)
            for attempt in range(_TRIES):
                check_time()
                costs = [fmpq(draw.randrange(1, 100) ** attempt) for _ in range(self.size)]
                aims = missing if attempt < _TRIES - 1 else missing[:1]
                vertex = _vertex(costs, [equal[k] for k in basis], below, aims)
                if vertex is None:
                    # Conditions that cannot be met at one point cannot be met at all.
                    if aims is missing:
                        return
                    break
                tight = tuple(k for k in kept if not _product(below[k], vertex))
                if tight not in seen:
                    seen.add(tight)
                    rows = [*(self.equal[k] for k in basis), *(self.below[k] for k in tight)]
                    if edge := self._lifted(rows, vertex, point):
                        yield edge

    def _lifted(self, rows: list[Row], vertex: list[fmpq], point: list[fmpq]) -> list[Poly] | None:
        algebra, support = self.algebra, [j for j, x in enumerate(vertex) if x]
        rows = sorted(
            ([row[j] for j in support] for row in rows), key=lambda row: sum(map(len, row))
        )
        chosen = [
            list(map(algebra.whole, rows[k]))
            for k in _independent([_at(row, point) for row in rows])
        ]
        vectors = null_vectors(algebra, chosen, len(support))
        if len(vectors) != 1:
            return None
        values = cleared(vectors[0])
        sign = 1 if values[0](*point) > 0 else -1
        edge = dict(zip(support, values))
        return [sign * edge.get(j, algebra.zero.top) for j in range(self.size)]


def _product(row: Sequence[T], weights: Sequence[T]) -> T:
    return sum((a * b for a, b in zip(row, weights) if a and b), 0 * weights[0])


def _at(row: Row, point: Sequence[fmpq]) -> list[fmpq]:
    return [p(*point) if p else fmpq(0) for p in row]


def _independent(rows: list[list[fmpq]]) -> list[int]:
    """The first rows that span them all."""
    if not rows:
        return []
    echelon, rank = fmpq_mat(rows).transpose().rref()
    return [next(k for k, x in enumerate(row) if x) for row in echelon.tolist()[:rank]]


def _vertex(
    costs: list[fmpq], equal: list[list[fmpq]], below: dict[int, list[fmpq]], aims: list[int]
) -> list[fmpq] | None:
    """The cheapest weights at which the slacks of `aims` add up to 1 or more."""
    zero = fmpq(0)
    rows = [(row, zero) for k, row in below.items() if k >= len(costs) and max(row) > 0]
    rows += [([sign * x for x in row], zero) for row in equal for sign in (1, -1)]
    aim = [sum(column, zero) for column in zip(*(below[k] for k in aims))]
    return minimise(costs, [*rows, (aim, fmpq(-1))])


def normalised(algebra: Algebra, weights: Row, unit: int) -> list[Ratio]:
    """Divided by one that is known to be positive."""
    return [algebra.whole(p).over(algebra.whole(weights[unit])) for p in weights]
