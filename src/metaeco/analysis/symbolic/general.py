"""A model whose parameters are symbols."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from metaeco.analysis.options import names_in
from metaeco.analysis.symbolic import domain
from metaeco.analysis.symbolic.conserved import Conserved, anywhere, conserved
from metaeco.analysis.symbolic.naming import Definitions, expanded
from metaeco.dynamics.slopes import usual_point, values_at
from metaeco.dynamics.totals import parameters_of_totals, with_fixed_totals
from metaeco.errors import ModelError
from metaeco.model.model import Model, parameter_names, system_of
from metaeco.numerics.algebra.balls import as_fmpq
from metaeco.numerics.algebra.expression import Expr, number, substitute, symbol
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import Poly, by_monomial
from metaeco.numerics.algebra.ranges import Range
from metaeco.numerics.algebra.signs import NON_NEGATIVE, POSITIVE, possible_signs
from metaeco.numerics.roots.conservation import Weights, conserved_sums
from metaeco.numerics.roots.faces import Face, Faces
from metaeco.wording import listed

MOST_VARIABLES = 24


@dataclass(frozen=True)
class General:
    """A model in which the `free` parameters are any positive numbers within the `ranges`."""

    model: Model
    free: tuple[Expr, ...]
    notes: tuple[str, ...]
    ranges: tuple[Range, ...] = ()

    @staticmethod
    def of(model: Model, fixed: Collection[str], sensible: bool = False) -> "General":
        """A parameter stays fixed if it is named, is not positive, or sets a conserved total.

        With `sensible`, the others keep to values at which no inflow is negative.
        """
        system_of(model).require_autonomous("a symbolic analysis")
        if system_of(model).signed or len(model.variables) > MOST_VARIABLES:
            raise ModelError(
                f"a symbolic analysis takes at most {MOST_VARIABLES} variables, and no signed ones."
            )
        held = {full for name in names_in(fixed) for full in parameter_names(model, name)}
        model, notes = with_fixed_totals(model)
        system, values = system_of(model), model.parameters
        held |= parameters_of_totals(system)
        free = tuple(
            symbol(name) for name, value in values.items() if value > 0 and name not in held
        )
        if kept := [
            f"{name} = {value:g}" for name, value in values.items() if symbol(name) not in free
        ]:
            notes.append(f"Held fixed: {', '.join(kept)}.")
        general = General(model, free, ())
        totals, left_open = general._conserved
        if left_open:
            notes.append("A total with parameters in its weights is left open.")
        if len(totals) + left_open < len(conserved_sums(system.rates, general.variables)):
            notes.append("A total that is conserved at the file's values is not so in general.")
        if totals:
            notes.append("Conserved totals keep their initial values.")
        ranges = domain.declared(system, free)
        if ranges:
            notes.append(f"From [ranges]: {listed(list(map(str, ranges)))}.")
        lows = {p.name: system.ranges[p.name][0] for p in free if p.name in system.ranges}
        if signed := [name for name, low in lows.items() if low is None or low < 0]:
            notes.append(f"Only positive values of {listed(signed)} are considered.")
        if more := domain.implied(system, general.rates, free, ranges) if sensible else []:
            notes.append(f"Assumed, so that no inflow is negative: {listed(list(map(str, more)))}.")
            taken = {x for each in more for x in each.members}
            ranges = [*(each for each in ranges if taken.isdisjoint(each.members)), *more]
        return replace(general, notes=tuple(notes), ranges=tuple(ranges))

    @property
    def variables(self) -> tuple[Expr, ...]:
        return system_of(self.model).variables

    @cached_property
    def numbers(self) -> dict[Expr, Expr]:
        return {
            p: value for p, value in system_of(self.model).numbers.items() if p not in self.free
        }

    @cached_property
    def rates(self) -> list[Expr]:
        return substitute(system_of(self.model).symbolic_rates, self.numbers)

    @cached_property
    def _conserved(self) -> tuple[list[Conserved], int]:
        start = [number(system_of(self.model).start.get(x.name, 1)) for x in self.variables]
        return conserved(self.rates, self.variables, self.free, start)

    @property
    def totals(self) -> list[Conserved]:
        return self._conserved[0]

    def totals_at(
        self, values: Mapping[str, Fraction] | None = None
    ) -> list[tuple[Weights, Fraction]]:
        """By default, at values that are special in no way."""
        given = {p: number(values[p.name]) for p in self.free} if values else anywhere(self.free)
        return [each.at(given) for each in self.totals]

    def admits(self, values: Mapping[str, Fraction]) -> bool:
        return all(each.holds(values) for each in self.ranges)

    def makes_zero(self, expressions: Sequence[Expr]) -> bool:
        """Whether the model's own values do."""
        return all(x.value == 0 for x in substitute(expressions, system_of(self.model).numbers))

    def algebra(
        self, variables: Sequence[Expr], expressions: Sequence[Expr], more: Sequence[Expr] = ()
    ) -> Algebra:
        """In the free parameters, and `more` positive symbols."""
        return Algebra(variables, [*self.free, *more], expressions, self.ranges)

    def with_names(
        self, variables: Sequence[Expr], expressions: Sequence[Expr], names: Definitions
    ) -> Algebra:
        """An algebra that writes each bracket so that it is positive at the model's values."""
        algebra = self.algebra(variables, expressions, [*names])
        meanings = [expanded(x, names) for x in algebra.generators]
        values = values_at(meanings, usual_point(system_of(self.model)))
        if all(map(math.isfinite, values)):
            algebra.usual = [as_fmpq(Fraction(x)) for x in values]
        return algebra

    def fresh(self, stem: str) -> Expr:
        """A symbol with a name that the model does not use."""
        while stem in self.model.variables or stem in system_of(self.model).values:
            stem += "_"
        return symbol(stem)

    def faces(self) -> list[Face]:
        """Without those that need special values, at which an inflow such as (1 - p)*E stops."""
        gains = domain.inflows(self.rates, self.variables)
        algebra = self.algebra(self.variables, [*self.rates, *gains])
        signs = [NON_NEGATIVE] * len(self.variables) + [POSITIVE] * len(self.free)
        signs += possible_signs(algebra.ring.opaque, dict(zip(algebra.generators, signs)))
        tops = [ratio.top for ratio in algebra.ratios(self.rates)]
        for x, gain in zip(algebra.ring.context.gens(), algebra.ratios(gains)):
            if gain.top and (filling := _of_one_sign(algebra, gain.top)):
                # Its terms have one sign just where x is 0 and something flows in.
                tops.append(filling - x + x**2)
        found = Faces(tops, signs, len(self.variables))
        return sorted(found, key=lambda face: (sum(face), [-sign for sign in face]))

    def __reduce__(self) -> tuple[object, ...]:
        return General, (self.model, self.free, self.notes, self.ranges)


def _of_one_sign(algebra: Algebra, p: Poly) -> Poly | None:
    """A polynomial with positive terms that is 0 just where p is, but for special parameters."""
    state = [*range(algebra.variables), *range(algebra.size, len(algebra.generators))]
    parts = by_monomial(p, state)
    if len(parts) > 1 and {algebra.weak_sign(part) for part in parts.values()} not in ({1}, {-1}):
        return None
    gens, result = p.context().gens(), algebra.zero.top
    for powers in parts:
        result += math.prod((gens[i] ** k for i, k in zip(state, powers)), start=algebra.one.top)
    return result
