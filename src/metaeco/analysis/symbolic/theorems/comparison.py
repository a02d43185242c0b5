"""That populations die out, by comparison: ceilings on the residents, and a total that then falls.

Where a linear function is largest on a set of trajectories that run for all time, its rate of
change is 0. So if that is negative wherever the function is above a level, it ends up at or
below it.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.boundary import Boundary, Zeros
from metaeco.analysis.symbolic.theorems.bounds import conserved_ceilings
from metaeco.analysis.symbolic.theorems.setting import Ceiling, Support
from metaeco.analysis.symbolic.theorems.subsystem import Weights
from metaeco.numerics.algebra.expression import total
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import by_monomial
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.linear.cones import Cone, normalised


class _Proved(NamedTuple):
    ceiling: Ceiling
    steps: tuple[Step, ...] = ()
    pressed: Sequence[Support] = ()
    """Where all of one of these sets are positive, the sum is strictly below its level."""


def dying_out(boundary: Boundary) -> tuple[Zeros, list[Step]] | None:
    """Some of the variables that are 0 at the equilibrium, and the proof that they tend to 0."""
    return _Comparison(boundary).run()


class _Comparison:
    def __init__(self, boundary: Boundary) -> None:
        self.boundary, self.system, self.setting = boundary, boundary.system, boundary.setting
        self.known = [_Proved(x) for x in (*conserved_ceilings(self.system), *self.system.ceilings)]

    def run(self) -> tuple[Zeros, list[Step]] | None:
        if found := self._falling_total([]):
            return found
        singles = [{i: fmpq(1)} for i in self.system.members if self.setting.face[i]]
        waiting = [*singles, *self.system.natural_totals]
        while proved := next(filter(None, map(self._ceiling, waiting)), None):
            waiting.remove(proved.ceiling.weights)
            self.known.append(proved)
        return next(filter(None, map(self._falling_total, self._families(set()))), None)

    def _families(self, apart: set[int]) -> Iterator[list[_Proved]]:
        """Ceilings on separate variables: the widest first, and the narrowest first."""
        last = None
        for direction in (-1, 1):
            family, taken = [], set(apart)
            for each in sorted(self.known, key=lambda x: direction * len(x.ceiling.weights)):
                if taken.isdisjoint(each.ceiling.weights):
                    family.append(each)
                    taken.update(each.ceiling.weights)
            if family != last:
                yield (last := family)

    def _positive(self, zeros: Zeros, family: Sequence[_Proved]) -> set[int]:
        """The generators that are, where just these variables are 0."""
        positive = set(self.system.members) - zeros
        for slack, each in zip(self.setting.spare, family):
            if zeros >= each.ceiling.weights.keys() or any(x <= positive for x in each.pressed):
                positive.add(slack)
        return positive

    def _ceiling(self, weights: Weights) -> _Proved | None:
        """At the sum's value at the equilibrium."""
        setting = self.setting
        level, change = (
            setting.at_rest(setting.sum_of(weights)),
            setting.sum_of(weights, self.system.rates),
        )
        if not level.top or not change.top:
            return None
        excess, whole = setting.spare[-1], setting.sum_of(dict.fromkeys(weights, fmpq(1))).top
        [top], _ = setting.over_one_line([change])
        beyond = setting.as_shares([top], weights, level.plus(setting.own(excess)), whole)
        for family in ([], *self._families(set(weights))):
            signed = setting.termwise(*setting.within(beyond, [x.ceiling for x in family]))
            faces = (zeros for zeros in self.boundary.open_faces() if not zeros >= weights.keys())
            if signed and all(
                signed.where({excess, *self._positive(x, family)}) == -1 for x in faces
            ):
                name, limit = setting.sum_text(weights), setting.text(level)
                text = (
                    f"{name} falls wherever it is above {limit}, and so ends up at or below that."
                )
                formulas = {setting.name("W"): name, setting.name("level"): limit}
                steps = (*_steps_of(family), self.system.step("ceiling", text, formulas))
                pressed = [x for x in signed.strict if x.isdisjoint(setting.spare)]
                return _Proved(Ceiling(weights, level), steps, pressed)
        return None

    def _falling_total(self, family: Sequence[_Proved]) -> tuple[Zeros, list[Step]] | None:
        setting, system = self.setting, self.system
        absent = [i for i in system.members if not setting.face[i]]
        tops, _ = setting.over_one_line([system.rates[i] for i in absent])
        columns = [
            by_monomial(p, setting.state) for p in setting.within(tops, [x.ceiling for x in family])
        ]
        monomials, zero = sorted(set().union(*columns)), setting.algebra.zero.top
        cone = Cone(
            setting.facts, len(absent), [], [[x.get(m, zero) for x in columns] for m in monomials]
        )
        for weights, strict in cone.growing(range(len(cone.below))):
            counted = Zeros(i for i, weight in zip(absent, weights) if weight)
            falling = [
                setting.support(m) for k, m in enumerate(monomials, len(absent)) if k in strict
            ]
            dying = Zeros(i for k, i in enumerate(absent) if k in strict)
            faces = (zeros for zeros in self.boundary.open_faces() if not counted <= zeros)
            if dying and all(
                any(x <= self._positive(zeros, family) for x in falling) for zeros in faces
            ):
                shares = normalised(setting.algebra, weights, min(strict))
                step = self._falls(dict(zip(absent, shares)), dying, family)
                return dying, [*_steps_of(family), step]
        return None

    def _falls(self, shares: dict[int, Ratio], dying: Zeros, family: Sequence[_Proved]) -> Step:
        setting, algebra, name = (
            self.setting,
            self.setting.algebra,
            self.setting.name("L", "U", "Z"),
        )
        function = total(algebra.written(w) * setting.variables[i] for i, w in shares.items())
        change = algebra.total(w.times(self.system.rates[i]) for i, w in shares.items())
        text = setting.within_text(
            [each.ceiling for each in family],
            "This total falls on every trajectory on which it is positive. "
            f"So {setting.names(dying)} tend{'s' if len(dying) == 1 else ''} to 0.",
        )
        formulas = {name: write(function), f"{name}'": setting.text(change)}
        return self.system.step("comparison", text, formulas)


def _steps_of(family: Sequence[_Proved]) -> list[Step]:
    steps = list(itertools.chain(*(each.steps for each in family)))
    return [step for k, step in enumerate(steps) if step not in steps[:k]]
