"""The model as rational functions, what is assumed of it, and signs that hold at every state."""

import math
import random
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, fmpq

from metaeco.analysis.symbolic.general import General
from metaeco.analysis.symbolic.theorems.facts import Facts
from metaeco.dynamics.slopes import values_at
from metaeco.model.condition import Condition, atoms, rewritten
from metaeco.numerics.algebra.balls import as_fmpq, ball
from metaeco.numerics.algebra.expression import ZERO, Expr, number, substitute, symbols_in, total
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import (
    OutOfReach,
    Poly,
    by_monomial,
    homogenised,
    involves,
    least_multiple,
)
from metaeco.numerics.algebra.rational import Ratio, fresh_symbol
from metaeco.numerics.roots.faces import Face
from metaeco.wording import listed

Support = frozenset[int]
"""The generators in a monomial."""
Witness = tuple[Mapping[str, Fraction], Sequence[float]]
"""Parameters that meet the condition, and the equilibrium there."""
# A witness is moved by up to this share, in this many steps, so that nothing is equal by chance.
_NUDGE, _STEPS = 1e-7, 1000


class Ceiling(NamedTuple):
    """The weighted sum of these variables is at most the level."""

    weights: Mapping[int, fmpq]
    level: Ratio
    reached: bool = False
    """Whether it is always equal to it."""


class Signed(NamedTuple):
    """All the terms of a function have this sign or are 0, and those of `strict` are not 0."""

    sign: int
    strict: list[Support]

    def where(self, positive: Collection[int]) -> int:
        """Its strict sign wherever these are positive, or 0 if it may vanish there."""
        return self.sign if any(each.issubset(positive) for each in self.strict) else 0


class Setting:
    """The generators are the variables, the parameters, the equilibrium's values and spare ones."""

    def __init__(
        self,
        general: General,
        face: Face | None,
        condition: Condition | None,
        witnesses: Sequence[Witness],
    ) -> None:
        """`face` is that of the equilibrium, if the claim is about one."""
        self.general, self.variables = general, general.variables
        self.size = size = len(self.variables)
        self.face = face or (0,) * size
        marked = [general.fresh(f"{x.name}_star") for x in self.variables]
        self.stars = [star if sign else ZERO for star, sign in zip(marked, self.face)]
        at_rest = dict(zip(self.variables, self.stars))
        condition = condition and rewritten(condition, lambda x: substitute([x], at_rest)[0])
        stated = [atom.difference for atom in atoms(condition)] if condition else []
        self.totals = [each.sum_of(self.variables) - each.value for each in general.totals]
        spare = [fresh_symbol(k) for k in range(size)]
        everything = [*general.rates, *self.totals, *stated]
        self.algebra = algebra = general.algebra(self.variables, everything, [*marked, *spare])
        self.gens = algebra.ring.context.gens()
        self.spare = list(range(algebra.size - size, algebra.size))
        self.state = [*range(size), *self.spare]
        if any(not set(symbols_in(x)).isdisjoint(self.variables) for x in algebra.ring.opaque):
            raise OutOfReach("the rates are not rational functions of the variables")
        self._rest = [ratio.top for ratio in algebra.ratios(self.stars)]
        equations = algebra.ratios([*general.rates, *self.totals]) if face else []
        points = [self._point(marked, *each) for each in witnesses]
        self.facts = Facts(algebra, [self.at_rest(x).top for x in equations], condition, points)

    def _point(
        self, marked: Sequence[Expr], values: Mapping[str, Fraction], state: Sequence[float]
    ) -> list[fmpq]:
        draw = random.Random(0)
        point = dict.fromkeys(self.algebra.generators[: self.algebra.size], arb(1))
        point |= {p: ball(values[p.name]) for p in self.general.free}
        point |= {star: arb(x) for star, x in zip(marked, state) if x}
        found = []
        for value in values_at(self.algebra.generators, point):
            unit = Fraction(2) ** math.floor(math.log2(abs(value or 1) * _NUDGE / _STEPS))
            found.append(as_fmpq((round(Fraction(value) / unit) + draw.randrange(_STEPS)) * unit))
        return found

    def at_rest(self, ratio: Ratio, but: int | None = None) -> Ratio:
        """With the equilibrium's value for each variable, but for this one."""
        images = [*self._rest, *self.gens[self.size :]]
        if but is not None:
            images[but] = self.gens[but]
        top, bottom = (self.algebra.whole(p.compose(*images)) for p in ratio)
        if not bottom.top:
            raise OutOfReach("a rate is 0/0 at the equilibrium")
        return top.over(bottom)

    def own(self, i: int) -> Ratio:
        return self.algebra.whole(self.gens[i])

    def sum_of(
        self, weights: Mapping[int, fmpq], terms: Mapping[int, Ratio] | None = None
    ) -> Ratio:
        """Of these terms, or else of the variables."""
        parts = ((terms[i] if terms else self.own(i)).scaled(w) for i, w in weights.items())
        return self.algebra.total(parts)

    def held(self, ratio: Ratio) -> list[int]:
        """The variables on which it depends."""
        degrees = [p.degrees() for p in ratio if p]
        return [i for i in range(self.size) if any(each[i] for each in degrees)]

    def signed(self, ratio: Ratio, ceilings: Sequence[Ceiling] = ()) -> Signed | None:
        """Within ceilings on separate variables. Spare generator k is the room under the k-th."""
        bottom = self.sign_inside(ratio.bottom)
        if not bottom:
            return None
        [top] = self.within([ratio.top * bottom], ceilings)
        return self.termwise(top)

    def termwise(self, p: Poly) -> Signed | None:
        parts = by_monomial(p, self.state)
        signs: set[int | None] = set()
        for part in sorted(parts.values(), key=lambda x: self.algebra.weak_sign(x) is None):
            signs.add(self.facts.sign(part, weak=True))
            if None in signs or {1, -1} <= signs:
                return None
        strict = [self.support(powers) for powers, part in parts.items() if self.facts.sign(part)]
        return Signed(next(filter(None, signs), 0), strict)

    def support(self, powers: Sequence[int]) -> Support:
        return frozenset(i for i, power in zip(self.state, powers) if power)

    def sign_inside(self, p: Poly, positive: Collection[int] | None = None) -> int:
        """Its strict sign wherever these variables, or else all, are positive. 0 if unknown."""
        constant, factors = p.factor()
        sign = 1 if constant > 0 else -1 if constant < 0 else 0
        for factor, power in factors:
            signed = self.termwise(factor)
            sign *= (
                signed.where(self.state if positive is None else positive) if signed else 0
            ) ** power
        return sign

    def over_one_line(self, ratios: Sequence[Ratio]) -> tuple[list[Poly], Poly]:
        """Their numerators over a common denominator that is positive among positive states."""
        common = least_multiple(ratio.bottom for ratio in ratios)
        if not (sign := self.sign_inside(common)):
            raise OutOfReach("a denominator may be 0")
        return [sign * ratio.top * (common / ratio.bottom) for ratio in ratios], sign * common

    def within(self, polynomials: Sequence[Poly], ceilings: Sequence[Ceiling]) -> list[Poly]:
        """Each variable under a ceiling becomes its share of it. All gain one positive factor."""
        for slack, each in zip(self.spare, ceilings):
            whole = sum((self.gens[i] for i in each.weights), 0 * self.gens[0])
            whole += 0 if each.reached else self.gens[slack]
            polynomials = self.as_shares(polynomials, each.weights, each.level, whole)
        return list(polynomials)

    def as_shares(
        self, polynomials: Sequence[Poly], weights: Mapping[int, fmpq], level: Ratio, whole: Poly
    ) -> list[Poly]:
        if not (sign := self.facts.sign(level.bottom)):
            raise OutOfReach("a ceiling has a denominator that may be 0")
        tops = {i: sign * level.top * self.gens[i] / w for i, w in weights.items()}
        degree = max((sum(m) for p in polynomials for m in by_monomial(p, weights)), default=0)
        return [homogenised(p, tops, sign * level.bottom * whole, degree) for p in polynomials]

    def text(self, ratio: Ratio) -> str:
        return write(self.algebra.written(ratio))

    def sum_text(self, weights: Mapping[int, fmpq]) -> str:
        shares = {i: Fraction(int(w.p), int(w.q)) for i, w in sorted(weights.items())}
        return write(total(number(w) * self.variables[i] for i, w in shares.items()))

    def within_text(self, ceilings: Sequence[Ceiling], sentence: str) -> str:
        """The sentence, led by the ceilings under which it holds."""
        limits = " and ".join(
            f"{self.sum_text(each.weights)} {'=' if each.reached else '<='} {self.text(each.level)}"
            for each in ceilings
        )
        return f"Where {limits}, {sentence[0].lower()}{sentence[1:]}" if limits else sentence

    def names(self, members: Iterable[int]) -> str:
        return listed([self.variables[i].name for i in sorted(members)], self.size)

    def name(self, *choices: str) -> str:
        """The first that the model does not use."""
        fresh = [self.general.fresh(stem).name for stem in choices]
        return next((name for name in fresh if name in choices), fresh[0])

    def is_steady(self, p: Poly) -> bool:
        return not any(involves(p, i) for i in self.state)
