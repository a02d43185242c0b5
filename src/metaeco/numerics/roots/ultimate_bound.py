"""A weighted total W of non-negative variables that obeys W' <= ceiling*rate - rate*W.

Then W(t) <= max(W(0), ceiling), W ends up at or below the ceiling, and so does every
equilibrium. The weights come from a linear programme: in W' no nonlinear term may be positive,
unless it is no larger than a linear one, and each variable must limit itself or decay.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, fmpq_poly

from metaeco.numerics.algebra.balls import as_fmpq, midpoint, precision
from metaeco.numerics.algebra.expression import ONE, Expr, substitute, walk
from metaeco.numerics.algebra.signs import NON_NEGATIVE, possible_signs
from metaeco.numerics.algebra.terms import CONSTANT, Product, Terms, as_expression, expand
from metaeco.numerics.linear.simplex import minimise
from metaeco.numerics.roots.number_field import real_roots

MOST_VARIABLES = 24
_MOST_OSCILLATIONS = 3
# The share of a variable's own losses that must remain in W'. A larger one gives a tighter bound.
_MARGINS = (Fraction(1, 4), Fraction(1, 64), Fraction(1, 4096), Fraction(1, 10**12))
_Row = dict[int, Fraction]


class Bound(NamedTuple):
    weights: tuple[Fraction, ...]
    rate: Fraction
    ceiling: Fraction


def ultimate_bound(rates: Sequence[Expr], variables: Sequence[Expr]) -> Bound | None:
    if len(variables) > MOST_VARIABLES:
        return None
    programme = _Programme(variables)
    for extreme in _extremes(rates):
        programme.include(expand(extreme))
    return programme.solve()


def _extremes(rates: Sequence[Expr]) -> Iterator[list[Expr]]:
    """The rates with each sine and cosine at 1 or -1, if they enter linearly."""
    waves = [node for node in walk(rates) if node.op in ("sin", "cos")]
    parts = {item for terms in expand(rates) for product in terms for item in product}
    hidden = set(walk(part for part, power in parts if part not in waves or power != 1))
    if len(waves) > _MOST_OSCILLATIONS or hidden.intersection(waves):
        waves = []
    for values in itertools.product((ONE, -ONE), repeat=len(waves)):
        yield substitute(rates, dict(zip(waves, values)))


class _Programme:
    """Unknown i is the weight of variable i, less 1. Later unknowns bound saturating terms.

    Each of `rows` must be at most 0, and each of `limiting` below 0.
    """

    def __init__(self, variables: Sequence[Expr]) -> None:
        self.index = {x: i for i, x in enumerate(variables)}
        self.signs = dict.fromkeys(variables, NON_NEGATIVE)
        self.unknowns = len(variables)
        self.rows: list[_Row] = []
        self.limiting: list[tuple[int, _Row]] = []
        self.envelopes: list[dict[tuple[int, int], _Row]] = []

    def include(self, equations: list[Terms]) -> None:
        """Bound one W' by a sum of polynomials in one variable each: (variable, power) -> row."""
        envelope: dict[tuple[int, int], _Row] = defaultdict(dict)
        for product in dict.fromkeys(product for terms in equations for product in terms):
            row = {i: terms[product] for i, terms in enumerate(equations) if product in terms}
            if (place := self.pure_power(product)) is not None:
                envelope[place] |= row
            elif -1 in possible_signs([as_expression(product)], self.signs)[0]:
                self.rows += [row, {i: -value for i, value in row.items()}]
            elif max(row.values()) > 0:
                if limit := self.linear_limit(product):
                    envelope[limit[0]][self.unknowns] = limit[1]
                    row[self.unknowns] = Fraction(-1)
                    self.unknowns += 1
                self.rows.append(row)
        for i in self.index.values():
            # Crowding limits a variable only if it removes individuals, and does not move them.
            higher = {power: row for (x, power), row in envelope.items() if x == i and power > 1}
            top = max((power for power, row in higher.items() if sum(row.values()) < 0), default=1)
            self.rows += [row for power, row in higher.items() if power > top]
            self.limiting.append((i, envelope[i, top]))
        self.envelopes.append(envelope)

    def pure_power(self, product: Product) -> tuple[int, int] | None:
        if product == CONSTANT:
            return 0, 0
        (part, power), *others = product
        return (
            (self.index[part], power) if not others and part in self.index and power > 0 else None
        )

    def linear_limit(self, product: Product) -> tuple[tuple[int, int], Fraction] | None:
        """A multiple of one variable, or a constant, that the product never exceeds."""
        options: list[Terms] = []
        for part, power in product:
            if part in self.index:
                options.append({frozenset({(part, power)}): Fraction(1)})
            elif power < 0 and self.positive_terms(terms := expand([part])[0]):
                options.append(
                    {frozenset((x, e * power) for x, e in p): v**power for p, v in terms.items()}
                )
            elif power > 0 and self.at_most_one(part):
                options.append({CONSTANT: Fraction(1)})
            else:
                return None
        limits = []
        for choice in itertools.islice(itertools.product(*(o.items() for o in options)), 500):
            powers: dict[Expr, int] = defaultdict(int)
            factor = Fraction(1)
            for monomial, value in choice:
                factor *= value
                for x, exponent in monomial:
                    powers[x] += exponent
            place = self.pure_power(frozenset(item for item in powers.items() if item[1]))
            if place is not None and place[1] <= 1:
                limits.append((place, factor))
        return min(limits, key=lambda limit: (limit[0][1], limit[1], limit[0][0]), default=None)

    def positive_terms(self, terms: Terms) -> bool:
        return all(v > 0 and all(x in self.index for x, _ in p) for p, v in terms.items())

    def at_most_one(self, part: Expr) -> bool:
        decaying = part.op == "exp" and 1 not in possible_signs(part.args, self.signs)[0]
        return decaying or part.op in ("tanh", "sin", "cos")

    def solve(self) -> Bound | None:
        size = len(self.index)
        losses = [-min(row.values(), default=Fraction(0)) for _, row in self.limiting]
        if not all(loss > 0 for loss in losses):
            return None
        costs = [Fraction(1, 1 if k < size else 1000) for k in range(self.unknowns)]
        for margin in _MARGINS:
            strict = [
                row | {i: row.get(i, Fraction(0)) + margin * loss}
                for (i, row), loss in zip(self.limiting, losses)
            ]
            rows = [
                [row.get(k, Fraction(0)) for k in range(self.unknowns)]
                for row in self.rows + strict
            ]
            if solution := minimise(costs, [(row, -sum(row[:size], Fraction(0))) for row in rows]):
                values = [value + (k < size) for k, value in enumerate(solution)]
                values = [value / max(values[:size]) for value in values]
                return self.best_bound(self.evened(rows, values[:size]) or values)
        return None

    def evened(self, rows: list[list[Fraction]], weights: list[Fraction]) -> list[Fraction] | None:
        """Weights as near to 1 as can be, so that each counts individuals where it may."""
        size = len(weights)
        limits = [
            ([-x for x in row[:size]] + row[size:], -sum(row[:size], Fraction(0))) for row in rows
        ]
        for i, weight in enumerate(weights):
            limits.append(([Fraction(k == i) for k in range(self.unknowns)], 1 - weight / 1000))
        costs = [Fraction(1 if k < size else 1000) for k in range(self.unknowns)]
        shortfalls = minimise(costs, limits)
        return shortfalls and [1 - x if k < size else x for k, x in enumerate(shortfalls)]

    def best_bound(self, values: list[Fraction]) -> Bound:
        weights = tuple(values[: len(self.index)])
        cases = []
        for envelope in self.envelopes:
            polynomials = [fmpq_poly() for _ in weights]
            for (i, power), row in envelope.items():
                polynomials[i][power] = as_fmpq(sum(values[k] * value for k, value in row.items()))
            cases.append(polynomials)
        slopes = [
            (abs(Fraction(int(p[1].p), int(p[1].q))) / weight, p.degree() == 1)
            for polynomials in cases
            for p, weight in zip(polynomials, weights)
        ]
        decays = [slope for slope, linear in slopes if linear]
        fastest = min(decays) if decays else 2 * max(slope for slope, _ in slopes) or Fraction(1)
        bounds = []
        for rate in (fastest / 2**k for k in range(8)):
            lifts = [fmpq_poly([0, as_fmpq(rate * weight)]) for weight in weights]
            inflow = max(sum(_peak(p + lift) for p, lift in zip(case, lifts)) for case in cases)
            bounds.append(Bound(weights, rate, max(inflow / rate, Fraction(0))))
        return min(bounds, key=lambda bound: bound.ceiling)


def _peak(p: fmpq_poly) -> Fraction:
    """An upper bound for x >= 0 of a polynomial that does not tend to plus infinity."""
    places = (
        [arb(0), *(x for x in real_roots(p.derivative()) if not x < 0)]
        if p.degree() > 1
        else [arb(0)]
    )
    with precision():
        return max(midpoint((arb(p.numer()(x)) / p.denom()).upper()) for x in places)
