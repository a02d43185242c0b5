"""The model without some variables: those that are 0, that a total gives, or that only follow."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from flint import fmpq

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.setting import Ceiling, Setting
from metaeco.numerics.algebra.expression import ZERO, Expr, substitute
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import Poly, coefficients_in, involves
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.algebra.terms import expand
from metaeco.numerics.linear.graphs import components

Weights = Mapping[int, fmpq]
_MOST_REDUCTIONS = 8


@dataclass(frozen=True)
class Subsystem:
    setting: Setting
    formulas: Mapping[int, Expr]
    """The rate of each variable that is left, as it was written."""
    totals: tuple[Expr, ...]
    """Linear expressions that are 0, and that have not been used."""
    ceilings: tuple[Ceiling, ...] = ()
    replaced: Mapping[Expr, Expr] = field(default_factory=dict)
    steps: tuple[Step, ...] = ()
    """That justify it."""

    @staticmethod
    def whole(setting: Setting) -> "Subsystem":
        return Subsystem(setting, dict(enumerate(setting.general.rates)), tuple(setting.totals))

    @property
    def members(self) -> list[int]:
        return list(self.formulas)

    @cached_property
    def rates(self) -> dict[int, Ratio]:
        return dict(zip(self.formulas, self.setting.algebra.ratios(list(self.formulas.values()))))

    @cached_property
    def denominators(self) -> list[Poly]:
        """The irreducible ones."""
        factors = (f for rate in self.rates.values() for f, _ in rate.bottom.factor()[1])
        return list({str(f): f for f in factors}.values())

    def is_smooth(self, positive: Collection[int]) -> bool:
        """Wherever these variables are positive, and the others at least 0."""
        return all(self.setting.sign_inside(p, positive) for p in self.denominators)

    def step(self, kind: str, text: str, formulas: Mapping[str, str] | None = None) -> Step:
        where = {x.name: write(value) for x, value in self.replaced.items()}
        return Step(kind, text, formulas or {}, where)

    def _replacing(self, values: Mapping[int, Expr]) -> "Subsystem":
        given = {self.setting.variables[i]: value for i, value in values.items()}
        kept = [i for i in self.formulas if i not in values]
        earlier = dict(zip(self.replaced, substitute(list(self.replaced.values()), given)))
        return replace(
            self,
            formulas=dict(zip(kept, substitute([self.formulas[i] for i in kept], given))),
            totals=tuple(substitute(self.totals, given)),
            ceilings=_among(self.ceilings, kept),
            replaced=earlier | given,
        )

    def without(self, absent: Collection[int]) -> "Subsystem":
        return self._replacing(dict.fromkeys(absent, ZERO))

    def reductions(self) -> Iterator["Subsystem"]:
        """In each, every total stands for one of its variables."""
        return itertools.islice(self._reductions(), _MOST_REDUCTIONS)

    def _reductions(self) -> Iterator["Subsystem"]:
        if not self.totals:
            yield self
            return
        setting, rest = self.setting, replace(self, totals=self.totals[1:])
        equation = setting.algebra.ratio(self.totals[0])
        held = setting.held(equation)
        if not held:
            yield from rest._reductions()
        # Mostly the first is the susceptible class, and the last feeds nothing back.
        for i in dict.fromkeys([*held[-1:], *held]):
            tail, lead = map(setting.algebra.whole, coefficients_in(equation.top, i))
            if setting.facts.sign_of(lead):
                yield from rest._with_value(i, tail.over(lead).scaled(-1))._reductions()

    def _with_value(self, i: int, value: Ratio) -> "Subsystem":
        setting, formula = self.setting, self.setting.algebra.written(value)
        smaller, name = self._replacing({i: formula}), setting.variables[i].name
        step = Step("total", f"The total gives {name}, which is left out.", {name: write(formula)})
        ceilings = smaller.ceilings
        if ceiling := ceiling_of(setting, value):
            apart = (x for x in ceilings if ceiling.weights.keys().isdisjoint(x.weights))
            ceilings = (*apart, ceiling)
        return replace(smaller, ceilings=ceilings, steps=(*self.steps, step))

    def without_followers(self) -> tuple["Subsystem", list[Step]]:
        """And the step that ends a proof about the others."""
        setting, kept, dropped = self.setting, self.members, list[int]()
        while follower := [i for i in kept if self._follows(i, kept)][:1]:
            kept.remove(follower[0])
            dropped += follower
        if not dropped:
            return self, []
        smaller = replace(
            self, formulas={i: self.formulas[i] for i in kept}, ceilings=_among(self.ceilings, kept)
        )
        order = ", then ".join(setting.variables[i].name for i in reversed(dropped))
        text = (
            f"{order} settles{' in turn' if kept else ''}: its equation is linear in it, with a "
            "negative slope, and depends only on what has settled."
        )
        return smaller, [self.step("followers", text)]

    def _follows(self, i: int, kept: Sequence[int]) -> bool:
        setting, rate = self.setting, self.rates[i]
        if any(i in setting.held(self.rates[j]) for j in kept if j != i):
            return False
        if involves(rate.bottom, i) or not rate.top or rate.top.degrees()[i] != 1:
            return False
        present = [j for j in kept if setting.face[j]]
        if not setting.sign_inside(rate.bottom, present):
            return False
        return setting.facts.sign_of(setting.at_rest(rate.derivative(i))) == -1

    @cached_property
    def natural_totals(self) -> list[Weights]:
        """Of classes between which individuals pass: by any term, or by one that is not linear."""
        members, variables = self.members, set(self.setting.variables)
        terms = expand(list(self.formulas.values()))

        def passing(a: int, b: int, exactly: bool, linear: bool) -> bool:
            return any(
                0 < gain <= -terms[b].get(product, 0)
                and (not exactly or gain == -terms[b][product])
                and (linear or sum(x in variables for x, _ in product) > 1)
                for product, gain in terms[a].items()
            )

        groups: list[list[int]] = []
        for kind in ((True, True), (False, True), (True, False)):
            links = {
                (a, b)
                for a, b in itertools.permutations(range(len(members)), 2)
                if passing(a, b, *kind)
            }
            links |= {(b, a) for a, b in links}
            groups += components(len(members), lambda a, b: (a, b) in links)  # noqa: B023
        groups += [
            [
                members.index(i)
                for i in self.setting.held(self.setting.algebra.whole(p))
                if i in members
            ]
            for p in self.denominators
        ]
        distinct = dict.fromkeys(
            tuple(members[k] for k in group) for group in groups if len(group) > 1
        )
        return [dict.fromkeys(group, fmpq(1)) for group in distinct]


def ceiling_of(setting: Setting, room: Ratio) -> Ceiling | None:
    """room >= 0, if it is a level less a sum of variables with numbers for weights."""
    held = setting.held(room)
    slopes = [room.derivative(i).scaled(-1) for i in held]
    if not held or any(map(setting.held, slopes)) or setting.facts.sign_of(slopes[0]) != 1:
        return None
    shares = [slope.over(slopes[0]) for slope in slopes]
    if not all(p.is_constant() for share in shares for p in share):
        return None
    weights = {i: share.top.leading_coefficient() for i, share in zip(held, shares)}
    level = room.over(slopes[0]).plus(setting.sum_of(weights))
    sound = min(weights.values()) > 0 and setting.facts.sign_of(level) == 1
    return Ceiling(weights, level) if sound else None


def _among(ceilings: Sequence[Ceiling], kept: Collection[int]) -> tuple[Ceiling, ...]:
    parts = (({i: w for i, w in each.weights.items() if i in kept}, each) for each in ceilings)
    return tuple(Ceiling(weights, each.level) for weights, each in parts if weights)
