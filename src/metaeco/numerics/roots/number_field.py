"""Points with algebraic coordinates, in exact arithmetic."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import arb, fmpq, fmpq_mpoly_ctx, fmpq_poly

from metaeco.numerics.algebra.balls import PRECISION, precision
from metaeco.numerics.algebra.polynomials import OutOfReach, Poly
from metaeco.waiting.clock import check_time, time_left

_THETA = fmpq_poly([0, 1])
_PLANE = fmpq_mpoly_ctx.get(("theta", "z"), "lex")
# The measured pace of FLINT's extended gcd, and the seconds that one may take under any limit.
_SECONDS_A_PRODUCT, _LONGEST_INVERSE = 1e-8, 0.7
# For each bit of a polynomial times its degree squared, where its roots cluster.
_SECONDS_AN_ISOLATION = 4e-7


def real_roots(p: fmpq_poly, bits: int = PRECISION) -> list[arb]:
    """Disjoint balls around the real roots, in increasing order."""
    with precision(bits):
        if p.degree() == 1:
            return [arb(-p[0] / p[1])]
        return [root.real for root, _ in p.numer().complex_roots() if root.imag.is_zero()]


@dataclass(frozen=True, eq=False)
class Conjugates:
    """Points whose coordinates are polynomials in theta: one for each real root of `modulus`.

    The modulus is irreducible, so a polynomial is 0 at all of these points or at none.
    """

    modulus: fmpq_poly
    coordinates: Mapping[int, fmpq_poly]

    @staticmethod
    def rational(values: Mapping[int, fmpq]) -> Conjugates:
        return Conjugates(_THETA, {i: fmpq_poly([value]) for i, value in values.items()})

    def require_affordable(self, most: float) -> None:
        """Before the roots are isolated, which the library cannot interrupt."""
        size = self.modulus.degree() ** 2 * self.modulus.numer().height_bits()
        if size > most or _SECONDS_AN_ISOLATION * size > max(time_left(), _LONGEST_INVERSE):
            raise OutOfReach("the polynomials grow too large")

    @cached_property
    def _roots(self) -> dict[int, list[arb]]:
        return {PRECISION: real_roots(self.modulus)}

    @cached_property
    def positive(self) -> list[int]:
        """The numbers of the real roots at which every coordinate is positive."""
        return [
            root
            for root in range(len(self._roots[PRECISION]))
            if all(self.enclose(x, root) > 0 for x in self.coordinates.values())
        ]

    def enclose(self, element: fmpq_poly, root: int) -> arb:
        """A polynomial in theta at one real root, to nearly full relative precision."""
        bits = PRECISION
        while True:
            if bits not in self._roots:
                self._roots[bits] = real_roots(self.modulus, bits)
            with precision(bits):
                value = arb(element.numer()(self._roots[bits][root])) / element.denom()
            if value.rel_accuracy_bits() > PRECISION * 3 // 4:
                return value
            bits *= 4

    def value(self, p: Poly) -> fmpq_poly:
        """p at these points, as a polynomial in theta."""
        powers = {i: [fmpq_poly([1])] for i in self.coordinates}
        result = fmpq_poly()
        for monomial, coefficient in p.terms():
            term = fmpq_poly([coefficient])
            for i, exponent in enumerate(monomial):
                if exponent:
                    while len(powers[i]) <= exponent:
                        powers[i].append(powers[i][-1] * self.coordinates[i] % self.modulus)
                    term = term * powers[i][exponent] % self.modulus
            result += term
            check_time()
        return result

    def extended(
        self, variable: int, polynomials: list[list[fmpq_poly]], most_bits: float
    ) -> Iterator[Conjugates]:
        """These points with one more coordinate: each common root of the given polynomials.

        A polynomial is its list of coefficients, from the constant up; the first is not zero.
        """
        field = _Field(self.modulus, most_bits)
        common = _trimmed(polynomials[0])
        for other in polynomials[1:]:
            common = field.gcd(common, other)
        if len(common) == 2:
            root = field.root_of(common)
            yield Conjugates(self.modulus, {**self.coordinates, variable: root})
        elif len(common) > 2 and self.modulus.degree() == 1:
            for factor, _ in fmpq_poly([c[0] for c in common]).factor()[1]:
                yield Conjugates(factor, {**self.coordinates, variable: _THETA % factor})
        elif len(common) > 2:
            yield from self._adjoined(variable, common, most_bits)

    def _adjoined(
        self, variable: int, common: list[fmpq_poly], most_bits: float
    ) -> Iterator[Conjugates]:
        """Trager's method: z = x + k*theta generates the larger field for all but a few k."""
        for c in common:
            _Field(self.modulus, most_bits / len(common) ** 2).require_small(c)
        theta, z = _PLANE.gens()
        modulus = _on_plane(self.modulus)
        for k in range(1, (self.modulus.degree() * len(common)) ** 2):
            shifted = sum(_on_plane(c) * (z - k * theta) ** i for i, c in enumerate(common))
            norm = _by_powers_of_theta(modulus.resultant(shifted, 0))[0]
            found = []
            for factor, _ in norm.factor()[1]:
                pair = [[c % factor for c in _by_powers_of_theta(p)] for p in (modulus, shifted)]
                field = _Field(factor, most_bits)
                line = field.gcd(*pair)
                if len(line) != 2:
                    break
                old = field.root_of(line)
                moved = {i: _composed(x, old, factor) for i, x in self.coordinates.items()}
                found.append(Conjugates(factor, {**moved, variable: (_THETA - k * old) % factor}))
            else:
                yield from found
                return
        raise OutOfReach("no generator was found for a number field")


def _on_plane(p: fmpq_poly) -> Poly:
    return _PLANE.from_dict({(i, 0): c for i, c in enumerate(p.coeffs()) if c})


def _by_powers_of_theta(p: Poly) -> list[fmpq_poly]:
    rows = [fmpq_poly() for _ in range(p.degrees()[0] + 1)]
    for (i, j), coefficient in p.terms():
        rows[i][j] = coefficient
    return rows


def _composed(outer: fmpq_poly, inner: fmpq_poly, modulus: fmpq_poly) -> fmpq_poly:
    result = fmpq_poly()
    for coefficient in reversed(outer.coeffs()):
        result = (result * inner + coefficient) % modulus
    return result


def _trimmed(coefficients: Sequence[fmpq_poly]) -> list[fmpq_poly]:
    result = list(coefficients)
    while result and result[-1].is_zero():
        result.pop()
    return result


@dataclass(frozen=True)
class _Field:
    """Arithmetic modulo an irreducible polynomial that gives up before numbers get too long."""

    modulus: fmpq_poly
    most_bits: float

    def require_small(self, element: fmpq_poly) -> None:
        check_time()
        inverse_bits = element.degree() * self.modulus.degree() * element.numer().height_bits()
        if inverse_bits > self.most_bits:
            raise OutOfReach("the algebraic numbers grow too large")

    def inverse(self, element: fmpq_poly) -> fmpq_poly:
        """The library cannot be stopped inside this, so its time is foreseen."""
        self.require_small(element)
        degree, heights = self.modulus.degree(), (element, self.modulus)
        words = degree * sum(p.numer().height_bits() for p in heights) / 64
        seconds = _SECONDS_A_PRODUCT * words * degree * (words + degree)
        if seconds > max(_LONGEST_INVERSE, time_left() / 10):
            raise OutOfReach("the algebraic numbers grow too large")
        return element.xgcd(self.modulus)[1]

    def root_of(self, line: list[fmpq_poly]) -> fmpq_poly:
        return -line[0] * self.inverse(line[1]) % self.modulus

    def gcd(self, a: list[fmpq_poly], b: list[fmpq_poly]) -> list[fmpq_poly]:
        """Euclid's algorithm, with as few inverses as it can do with, since they are long."""
        a, b = _trimmed(a), _trimmed(b)
        while len(b) > 1:
            while len(a) >= len(b):
                self.require_small(a[-1])
                padded = [fmpq_poly()] * (len(a) - len(b)) + b
                a = _trimmed([(x * b[-1] - y * a[-1]) % self.modulus for x, y in zip(a, padded)])
            if len(a) > 2:
                scale = self.inverse(a[-1])
                a = [x * scale % self.modulus for x in a]
            a, b = b, a
        return b or a
