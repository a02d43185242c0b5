"""Rational functions of positive symbols: their signs, and their shortest written form."""

import math
import random
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from flint import fmpq

from metaeco.numerics.algebra.balls import as_fmpq
from metaeco.numerics.algebra.expression import ONE, ZERO, Expr, number, total, walk
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import Poly, coefficients_in, definite, involves
from metaeco.numerics.algebra.ranges import Range
from metaeco.numerics.algebra.rational import Ratio, Ring
from metaeco.numerics.algebra.signs import POSITIVE, possible_signs

_SAMPLES = 60


class Inequality(NamedTuple):
    """greater > lesser."""

    greater: Expr
    lesser: Expr = ZERO

    def __str__(self) -> str:
        return f"{write(self.greater)} > {write(self.lesser)}"


class Algebra:
    """Terms that are not rational, such as max(R - s, 0), count as further symbols."""

    def __init__(
        self,
        variables: Sequence[Expr],
        parameters: Sequence[Expr],
        expressions: Sequence[Expr],
        ranges: Sequence[Range] = (),
    ) -> None:
        """No parameter may be in two of the `ranges`."""
        symbols = [*variables, *parameters]
        self.ring, self.variables = Ring(symbols, expressions), len(variables)
        self.generators, self.size = self.ring.generators, len(symbols)
        signs = possible_signs(self.ring.opaque, dict.fromkeys(symbols, POSITIVE))
        self.loose = [i for i, s in enumerate(signs, self.size) if -1 in s]
        self.vanishing = [i for i, s in enumerate(signs, self.size) if 0 in s]
        self.zero, self.one = self.ratios([ZERO, ONE])
        self.ranges = {each: [symbols.index(x) for x in each.members] for each in ranges}
        """With the places of their members."""
        self.usual: Sequence[fmpq] | None = None
        """A point at which brackets are written so as to be positive."""

    def ratios(self, expressions: Sequence[Expr]) -> list[Ratio]:
        return self.ring.ratios(expressions)

    def buried(self, p: Poly) -> set[int]:
        """The symbols inside those terms of p that are not rational."""
        terms = [g for i, g in enumerate(self.generators) if i >= self.size and involves(p, i)]
        return {i for i, x in enumerate(self.generators[: self.size]) if x in walk(terms)}

    def ratio(self, expression: Expr) -> Ratio:
        return self.ring.ratios([expression])[0]

    def total(self, ratios: Iterable[Ratio]) -> Ratio:
        return reduce(Ratio.plus, ratios, self.zero)

    def whole(self, p: Poly) -> Ratio:
        return Ratio(p, self.one.top)

    def weak_sign(self, p: Poly) -> int | None:
        """1 if p >= 0 and -1 if p <= 0, as all its coefficients show."""
        if not p:
            return 0
        if any(involves(p, i) for i in self.loose):
            return None
        for each, places in self.ranges.items():
            if not definite(p) and any(involves(p, i) for i in places):
                p = each.unfolded(p, places)
        if not definite(p):
            return None
        return 1 if p.leading_coefficient() > 0 else -1

    def sign(self, p: Poly) -> int | None:
        """The strict sign, where the coefficients show it."""
        weak = self.weak_sign(p)
        return None if weak and not p.subs(dict.fromkeys(self.vanishing, 0)) else weak

    def sign_of(self, ratio: Ratio, weak: bool = False) -> int | None:
        top = (self.weak_sign if weak else self.sign)(ratio.top)
        bottom = self.weak_sign(ratio.bottom)
        return None if top is None or bottom is None else top * bottom

    def substituted(self, ratio: Ratio, variable: int, value: Ratio) -> Ratio:
        if not any(involves(p, variable) for p in ratio):
            return ratio

        def horner(p: Poly) -> Ratio:
            terms = map(self.whole, reversed(coefficients_in(p, variable)))
            return reduce(lambda done, term: done.times(value).plus(term), terms, self.zero)

        return horner(ratio.top).times(horner(ratio.bottom).inverse())

    def eliminate(
        self, rows: list[list[Ratio]], usable: Callable[[Ratio], bool] | None = None
    ) -> bool:
        """Gauss-Jordan in place. With `usable`, rows keep their order, and each pivot must pass."""
        for k in range(len(rows)):
            if usable is None:
                rows[k:] = sorted(rows[k:], key=lambda row: not row[k].top)
            if not rows[k][k].top or (usable and not usable(rows[k][k])):
                return False
            scale = rows[k][k].inverse()
            rows[k] = [entry.times(scale) for entry in rows[k]]
            for i, row in enumerate(rows):
                if i != k and row[k].top:
                    rows[i] = [a.plus(b.times(row[k]).scaled(-1)) for a, b in zip(row, rows[k])]
        return True

    def is_positive(self, ratio: Ratio) -> bool:
        return self.sign_of(ratio) == 1

    def samples(self) -> list[list[fmpq]]:
        """Points at which to try a sign before the labour of proving it."""
        draw = random.Random(0)
        points = []
        for spread in (1, 3) * (_SAMPLES // 2):
            point = [
                draw.randint(1, 9) * Fraction(10) ** draw.randint(-spread, spread)
                for _ in self.generators
            ]
            for each, places in self.ranges.items():
                inside = each.folded({x.name: point[i] for x, i in zip(each.members, places)})
                for i, value in zip(places, inside.values()):
                    point[i] = value
            points.append(list(map(as_fmpq, point)))
        return points

    def factored(self, p: Poly) -> Expr:
        return self.written(self.whole(p))

    def written(self, ratio: Ratio) -> Expr:
        if not ratio.top:
            return ZERO
        (above, tops), (below, bottoms) = (self._factors(p) for p in ratio)
        constant, sides = above / below, []
        for factors, scale in ((tops, abs(constant.p)), (bottoms, constant.q)):
            product = ONE
            for factor, power in factors:
                if constant < 0 and power % 2 and not self.leaning(factor):
                    factor, constant = -factor, -constant
                product *= self._difference(factor) ** number(power)
            sides.append(number(int(scale)) * product)
        return sides[0] / sides[1] if constant > 0 else -sides[0] / sides[1]

    def leaning(self, p: Poly) -> int | None:
        """Its sign, or else that at the usual point."""
        sign = (1 if p.leading_coefficient() > 0 else -1) if definite(p) else self.weak_sign(p)
        if sign is None and self.usual is not None:
            return -1 if p(*self.usual) < 0 else 1
        return sign

    def _factors(self, p: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
        constant, factors = p.factor()
        for k, (factor, power) in enumerate(factors):
            if self.leaning(factor) == -1:
                factors[k], constant = (-factor, power), constant * (-1) ** power
        return constant, sorted(factors, key=lambda item: self._rank(item[0]))

    def _rank(self, factor: Poly) -> tuple[int, bool, list[bool]]:
        """Short factors first, and then parameters before variables, each in their own order."""
        degrees = factor.degrees()
        return len(factor), any(degrees[: self.variables]), [not power for power in degrees]

    def _difference(self, p: Poly) -> Expr:
        """Its gains less its losses, unless brackets such as 1 - q take the losses in."""
        gains, losses = split_by_sign(p)
        for each, [first, *_] in self.ranges.items() if self.weak_sign(p) == 1 else ():
            room = self.ratios([each.room])[0].top
            if involves(losses, first) and involves(room, first):
                shares = coefficients_in(losses, first)[1] / as_fmpq(each.weights[0])
                rest = p - room * shares
                if shares and len(split_by_sign(rest)[1]) < len(losses) and rest:
                    return self.factored(rest) + self.factored(room * shares)
        return self._collected(gains) - self._collected(losses)

    def _collected(self, p: Poly) -> Expr:
        """A sum of positive terms, with the commonest symbol taken out of those that hold it."""
        if len(p) < 2:
            return self._plain(p)
        if len(factors := p.factor()[1]) > 1 or factors[0][1] > 1:
            return self.factored(p)
        counts = [sum(e > 0 for e in column) for column in zip(*p.monoms())]
        if max(counts) < 2:
            return self._plain(p)
        without = p.subs({counts.index(max(counts)): 0})
        return self.factored(p - without) + self._collected(without)

    def _plain(self, p: Poly) -> Expr:
        """Term by term, with the parameters before the variables."""
        order = [*range(self.variables, len(self.generators)), *range(self.variables)]
        return total(
            math.prod(
                (self.generators[i] ** number(int(powers[i])) for i in order if powers[i]),
                start=number(int(c.p)) / number(int(c.q)),
            )
            for powers, c in p.terms()
        )

    def by_powers(self, p: Poly, variable: int) -> Expr:
        """As a polynomial in one variable."""
        result = ZERO
        for power, coefficient in reversed(list(enumerate(coefficients_in(p, variable)))):
            written, x = self.factored(coefficient), self.generators[variable] ** number(power)
            result = result - -written * x if written.op == "neg" else result + written * x
        return result

    def inequality(self, p: Poly) -> Inequality:
        """p > 0, with the negative terms taken to the other side."""
        if len(p.factor()[1]) > 1:
            return Inequality(self.factored(p))
        gains, losses = split_by_sign(p)
        return Inequality(self._collected(gains), self._collected(losses))


def determinant(rows: Sequence[Sequence[Any]], one: Any) -> Any:
    """By expansion along the first row, which suits small and sparse matrices of symbols."""
    if not rows:
        return one
    return sum(
        (
            (-1) ** k * entry * determinant([[*row[:k], *row[k + 1 :]] for row in rows[1:]], one)
            for k, entry in enumerate(rows[0])
            if not entry == 0  # noqa: SIM201 (a ball that may be 0 is neither equal nor unequal)
        ),
        0 * one,
    )


def split_by_sign(p: Poly) -> tuple[Poly, Poly]:
    gains = p.context().from_dict({monomial: c for monomial, c in p.terms() if c > 0})
    return gains, gains - p
