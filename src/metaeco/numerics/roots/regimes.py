"""A system cut into smooth regimes, and each regime into one polynomial problem for each face."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from metaeco.numerics.algebra.balls import BallFunction, as_fmpq, midpoint
from metaeco.numerics.algebra.expression import (
    ZERO,
    Expr,
    branches,
    first_kink,
    number,
    substitute,
    symbols_in,
    total,
    walk,
)
from metaeco.numerics.algebra.polynomials import OutOfReach, Poly, definite, involves
from metaeco.numerics.algebra.rational import Ratio, Ring
from metaeco.numerics.algebra.signs import NON_NEGATIVE, Signs, possible_signs
from metaeco.numerics.roots.conservation import Weights
from metaeco.numerics.roots.faces import Face, Faces
from metaeco.numerics.roots.problem import Problem
from metaeco.numerics.roots.radicals import without_radicals
from metaeco.numerics.roots.root import MOST_UNKNOWNS

# Constants such as exp(-1/2) enter exact arithmetic with this many bits.
_ROUNDED_BITS = 80
# Random ways down the tree of regimes, and down each regime's tree of faces.
_REGIME_PROBES, _FACE_PROBES = 4, 4
# With many unknowns, no proof comes of an equation that has more terms.
_MOST_TERMS, _PROBES = 1000, 30
# Nor of more irrational terms than this, each of which is a generator that slows all the algebra.
_MOST_OPAQUE = 60


@dataclass(frozen=True)
class Equations:
    """rates = 0, among the states at which each weighted sum has its given total."""

    rates: Sequence[Expr]
    variables: Sequence[Expr]
    signs: Sequence[Signs]
    totals: Sequence[tuple[Weights, Fraction]] = ()

    @cached_property
    def residuals(self) -> list[Expr]:
        sums = [
            total(number(w) * x for w, x in zip(weights, self.variables) if w) - number(value)
            for weights, value in self.totals
        ]
        return [*self.rates, *sums]

    def independent(self, nonzero: Sequence[bool]) -> list[int]:
        """The residuals that are not 0, less one rate for each total, which the others imply."""
        implied = set()
        if self.totals:
            rows = [
                [as_fmpq(w) if kept else 0 for w, kept in zip(weights, nonzero)]
                for weights, _ in self.totals
            ]
            for row in fmpq_mat(rows).rref()[0].tolist():
                implied |= set([i for i, entry in enumerate(row) if entry][:1])
        return [i for i, kept in enumerate(nonzero) if kept and i not in implied]


@dataclass(frozen=True)
class Piece:
    """One face of one regime."""

    face: Face
    generators: Sequence[Expr]
    problem: Problem | None
    """In the magnitudes of the unknowns. None if the equations are not rational on this face."""
    limits: tuple[tuple[Expr, bool], ...]
    """The tests that bound the regime, and whether each is above 0."""
    rounded: bool = False
    undefined: bool = False


class _Choice(NamedTuple):
    """A side for some of the kinks: the residuals on it, the tests, and whether each is above 0."""

    residuals: list[Expr]
    tests: list[Expr]
    sides: tuple[bool, ...]

    def next_kink(self) -> list["_Choice"]:
        """Both sides of one more kink; none if the residuals are smooth."""
        kink = first_kink(self.residuals)
        if kink is None:
            return []
        test, *values = branches(kink)
        return [
            _Choice(
                substitute(self.residuals, {kink: value}), [*self.tests, test], (*self.sides, above)
            )
            for above, value in zip((True, False), values)
        ]


def pieces(system: Equations) -> Iterator[Piece | None]:
    """For each face of each regime that signs do not rule out. None if it is empty after all."""
    stack = [_Choice(system.residuals, [], ())]
    while stack:
        choice = stack.pop()
        if finer := choice.next_kink():
            stack += finer
        else:
            regime = _Regime(system, *choice)
            yield from map(regime.piece, regime.faces())


def expected_pieces(system: Equations) -> int:
    """About how many `pieces` would give, without going through them."""
    draw, count = random.Random(0), 0
    known: dict[tuple[bool, ...], Faces] = {}
    for _ in range(_REGIME_PROBES):
        choice = _Choice(system.residuals, [], ())
        while finer := choice.next_kink():
            choice = draw.choice(finer)
        if choice.sides not in known:
            known[choice.sides] = _Regime(system, *choice).faces()
        faces = sum(known[choice.sides].guess_count(draw) for _ in range(_FACE_PROBES))
        count += faces * 2 ** len(choice.sides)
    return count // (_REGIME_PROBES * _FACE_PROBES)


class _Regime:
    def __init__(
        self, system: Equations, residuals: list[Expr], tests: list[Expr], sides: tuple[bool, ...]
    ) -> None:
        self.system, self.sides = system, sides
        signs = dict(zip(system.variables, system.signs))
        expressions, radicals = without_radicals([*tests, *residuals], signs)
        expressions += [radical.equation for radical in radicals]
        self.ring = Ring([*system.variables, *(r.unknown for r in radicals)], expressions)
        self.limits = tuple((test, above) for test, above in zip(tests, sides))
        self.generators = list(self.ring.generators)
        for i, (_, base, order) in enumerate(radicals, len(signs)):
            self.generators[i] = base ** number(Fraction(1, order))
        ratios = self._ratios(expressions)
        self.tests, self.equations = ratios[: len(tests)], ratios[len(tests) :]
        self.signs = [*system.signs, *[NON_NEGATIVE] * len(radicals)]
        self.signs += possible_signs(self.ring.opaque, dict(zip(self.ring.unknowns, self.signs)))

    def _ratios(self, expressions: list[Expr]) -> list[Ratio]:
        if len(self.system.variables) <= MOST_UNKNOWNS:
            return self.ring.ratios(expressions)
        if len(self.ring.opaque) > _MOST_OPAQUE:
            raise OutOfReach("the rates hold many irrational terms")
        # The smaller parts of the first show cheaply whether the whole is worth the trouble.
        sums = [node for node in walk(expressions[:1]) if node.op in ("add", "sub")]
        probes = sorted(sums, key=lambda node: node.size)[:: max(len(sums) // _PROBES, 1)]
        for part in (*([node] for node in probes), expressions):
            ratios = self.ring.ratios(part)
            if max(len(ratio.top) for ratio in ratios) > _MOST_TERMS:
                raise OutOfReach("the equations are too large once multiplied out")
        return ratios

    def faces(self) -> Faces:
        return Faces([ratio.top for ratio in self.equations], self.signs, len(self.ring.unknowns))

    def piece(self, face: Face) -> Piece | None:
        """The problem on a face, or None if the face lies outside this regime."""
        piece = Piece(face[: len(self.system.variables)], self.generators, None, self.limits)
        values, rounded = self._fixed_values(face)
        conditions = []
        for test, above in zip(self.tests, self.sides):
            sign = self._sign_of(test, values, face)
            if sign is None:
                return piece
            if not sign.is_constant():
                conditions.append((sign, above))
            elif (sign.leading_coefficient() > 0) != above:
                return None
        limits = [ratio.at(values) for ratio in self.equations]
        ratios = [ratio for ratio in limits if ratio]
        if any(ratio.top and ratio.top.is_constant() for ratio in ratios) and not rounded:
            return None
        if len(ratios) < len(limits):
            # A limit may be hidden by terms that are not independent, such as x and exp(x).
            return replace(piece, undefined=len(self.generators) == len(piece.face))
        ratios = [ratios[i] for i in self.system.independent([bool(r.top) for r in ratios])]
        problem = Problem(
            [i for i, sign in enumerate(face) if sign],
            [self._mirrored(ratio.top, face) for ratio in ratios],
            [self._mirrored(ratio.bottom, face) for ratio in ratios],
            conditions,
        )
        used = [*problem.equations, *problem.denominators, *(p for p, _ in conditions)]
        opaque = range(len(face), len(self.generators))
        rational = not any(involves(p, i) for p in used for i in opaque)
        return replace(piece, problem=problem if rational else None, rounded=rounded)

    def _sign_of(self, test: Ratio, values: dict[int, fmpq | int], face: Face) -> Poly | None:
        """A polynomial with the test's sign on the face, where the test may be infinite."""
        if ratio := test.at(values):
            return self._mirrored(ratio.top * ratio.bottom, face)
        top = self._mirrored(test.top.subs(values), face)
        bottom = self._mirrored(test.bottom, face)
        if not top:
            return top  # 0/0 counts as 0
        one_sided = not any(
            -1 in signs and involves(bottom, i) for i, signs in enumerate(self.signs)
        )
        return top * bottom.leading_coefficient() if definite(bottom) and one_sided else None

    def _fixed_values(self, face: Face) -> tuple[dict[int, fmpq | int], bool]:
        """The generators that are constant on the face, and whether one had to be rounded."""
        values: dict[int, fmpq | int] = {i: 0 for i, sign in enumerate(face) if not sign}
        rounded = False
        terms = substitute(self.ring.opaque, {self.ring.unknowns[i]: ZERO for i in values})
        for i, term in enumerate(terms, len(face)):
            value = term.value
            if value is None and not symbols_in(term):
                [enclosure] = BallFunction([term])({})
                if abs(enclosure) < 1e300 and abs(enclosure) > 1e-300:
                    value, rounded = _shortened(midpoint(enclosure)), True
            if value is not None:
                values[i] = as_fmpq(value)
        return values, rounded

    def _mirrored(self, p: Poly, face: Face) -> Poly:
        if -1 not in face:
            return p
        gens = self.ring.context.gens()
        return p.compose(*(x * (sign or 1) for x, sign in zip(gens, face)), *gens[len(face) :])


def _shortened(value: Fraction) -> Fraction:
    size = abs(value.numerator).bit_length() - value.denominator.bit_length()
    unit = Fraction(2) ** (size - _ROUNDED_BITS)
    return round(value / unit) * unit
