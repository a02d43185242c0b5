"""Lyapunov functions that are sums of linear, quadratic and x - x* log x terms.

The weights are those for which V' splits into parts that are each at most 0: multiples of
-(z - 1 - log z) for monomials z that are 1 at the equilibrium, which is the inequality of the
means; negative squares; and a function of each variable alone that peaks at the equilibrium. All of
that is linear in the weights. Those from the Perron vector, and from the spanning trees of the flow
graph, are edges of the resulting cone.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.diagonal import completed_squares
from metaeco.analysis.symbolic.theorems.lasalle import only_at_rest
from metaeco.analysis.symbolic.theorems.lyapunov_text import (
    OF_THE_FUNCTION,
    Kind,
    Part,
    written_proof,
)
from metaeco.analysis.symbolic.theorems.subsystem import Subsystem
from metaeco.numerics.algebra.polynomials import Poly, by_monomial
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.algebra.terms import as_expression, expand
from metaeco.numerics.linear.cones import Cone, normalised
from metaeco.numerics.linear.symbolic import cleared
from metaeco.waiting.clock import check_time


def by_lyapunov(system: Subsystem, squares: bool) -> list[Step] | None:
    """With `squares`, V may also hold those of variables and of totals."""
    setting = system.setting
    present = [i for i in system.members if setting.face[i]]
    if not system.is_smooth(present) or (squares and not present):
        return None
    if any(setting.at_rest(system.rates[i]).top for i in system.members if i not in present):
        return None
    parts = [*_terms_of_function(system, squares), *_remainders(system, squares)]
    return _Search(system, parts).run()


def _terms_of_function(system: Subsystem, squares: bool) -> Iterator[Part]:
    """Each rate has its value at the equilibrium taken off, in the way that suits the term."""
    setting = system.setting
    for i, rate in system.rates.items():
        own = setting.own(i)
        if setting.face[i]:
            star = setting.at_rest(own)
            per_head = rate.over(own).minus(setting.at_rest(rate).over(star))
            yield Part(Kind.VOLTERRA, own, own.minus(star).times(per_head))
            if squares and own.top in system.denominators:
                yield Part(Kind.RECIPROCAL, own, own.minus(star).times(per_head).over(own))
        else:
            yield Part(Kind.LINEAR, own, rate)
    singles = [{i: fmpq(1)} for i in system.members if setting.face[i]]
    for weights in [*singles, *system.natural_totals] if squares else ():
        level, rate = setting.sum_of(weights), setting.sum_of(weights, system.rates)
        gap, change = (x.minus(setting.at_rest(x)) for x in (level, rate))
        yield Part(Kind.QUADRATIC, level, gap.times(change))


def _remainders(system: Subsystem, squares: bool) -> Iterator[Part]:
    """Functions of several variables that are never negative, suggested by the rates' terms."""
    setting, algebra, seen = system.setting, system.setting.algebra, list[Ratio]()
    for i, terms in zip(system.members, expand(list(system.formulas.values()))):
        for term in algebra.ratios(list(map(as_expression, terms))):
            for z in (term, term.over(setting.own(i))) if setting.face[i] else (term,):
                part = _remainder(system, z) if len(setting.held(z)) > 1 else None
                if part and part.argument not in seen:
                    seen.append(part.argument)
                    yield part
    if not squares:
        return
    for level in (*map(setting.sum_of, system.natural_totals), *completed_squares(system)):
        gap = level.minus(setting.at_rest(level))
        yield Part(Kind.SQUARE, level, gap.times(gap))
    # Where a variable divides, as the prey do in Leslie's model, it divides the squares too.
    present = [setting.own(i) for i in system.members if setting.face[i]]
    for level, divisor in itertools.permutations(present, 2):
        if divisor.top in system.denominators:
            gap = level.minus(setting.at_rest(level))
            yield Part(Kind.SQUARE, level, gap.times(gap).over(divisor))


def _remainder(system: Subsystem, z: Ratio) -> Part | None:
    setting, algebra = system.setting, system.setting.algebra
    present = [i for i in system.members if setting.face[i]]
    sign = setting.sign_inside(z.top) * setting.sign_inside(z.bottom, present)
    if not sign:
        return None
    if (usual := setting.at_rest(z)).top:
        z = z.over(usual)
        sound = setting.sign_inside(z.top, present)
        return Part(Kind.MEAN, z, z.minus(algebra.one)) if sound else None
    z = Ratio(*(_without_constants(system, p) for p in z)).times(algebra.one)
    z = z.scaled(setting.sign_inside(z.top) * setting.sign_inside(z.bottom))
    return Part(Kind.PRODUCT, z, z)


def _without_constants(system: Subsystem, p: Poly) -> Poly:
    result = system.setting.algebra.one.top
    for factor, power in p.factor()[1]:
        result *= 1 if system.setting.is_steady(factor) else factor**power
    return result


class _Slope(NamedTuple):
    """Of the function of one variable: where its conditions are in the cone."""

    variable: int
    places: range


class _Search:
    def __init__(self, system: Subsystem, parts: Sequence[Part]) -> None:
        self.system, self.setting, self.parts = system, system.setting, parts
        setting, equal, below = self.setting, list[list[Poly]](), list[list[Poly]]()
        self.slopes = []
        for i in system.members:
            check_time()
            slopes = [part.slope(i) for part in parts]
            alone = [setting.at_rest(slope, but=i) for slope in slopes]
            equal += self._rows(cleared(list(map(Ratio.minus, slopes, alone))))
            if setting.face[i]:
                gap = setting.own(i).minus(setting.at_rest(setting.own(i)))
                alone = [slope.over(gap) for slope in alone]
            first = len(parts) + len(below)
            below += self._rows(setting.over_one_line(alone)[0])
            self.slopes.append(_Slope(i, range(first, len(parts) + len(below))))
        self.cone = Cone(setting.facts, len(parts), equal, below)

    def _rows(self, polynomials: Sequence[Poly]) -> list[list[Poly]]:
        """One for each monomial in the variables."""
        columns = [by_monomial(p, range(self.setting.size)) for p in polynomials]
        zero = self.setting.algebra.zero.top
        return [[x.get(m, zero) for x in columns] for m in sorted(set().union(*columns))]

    def run(self) -> list[Step] | None:
        for weights, strict in self.cone.growing(range(len(self.cone.below))):
            chosen = [part for k, part in enumerate(self.parts) if k in strict]
            if self._closes(chosen, strict):
                shares = normalised(self.setting.algebra, [*weights], min(strict))
                return written_proof(self.system, [*zip(self.parts, shares)])
        return None

    def _closes(self, chosen: Sequence[Part], strict: set[int]) -> bool:
        """Whether V confines trajectories to where the rates are smooth, and LaSalle's applies."""
        setting, system = self.setting, self.system

        def held(*kinds: Kind) -> set[int]:
            return {i for part in chosen if part.kind in kinds for i in setting.held(part.argument)}

        positive = held(Kind.VOLTERRA, Kind.RECIPROCAL)
        if held(*OF_THE_FUNCTION) != set(system.members) or not system.is_smooth(positive):
            return False
        vanishing = [
            setting.own(i).minus(setting.at_rest(setting.own(i))).top
            for i, places in self.slopes
            if not strict.isdisjoint(places)
        ]
        for part in chosen:
            sure = all(i in positive or not setting.face[i] for i in setting.held(part.argument))
            if part.kind is Kind.SQUARE or (sure and part.kind in (Kind.MEAN, Kind.PRODUCT)):
                vanishing.append(part.value.top)
        return only_at_rest(system, vanishing, positive)
