"""A model whose parameters are symbols."""

import random
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from metaeco.analysis.options import names_in
from metaeco.dynamics.totals import parameters_of_totals, with_fixed_totals
from metaeco.errors import ModelError
from metaeco.model.model import Model, parameter_names, system_of
from metaeco.numerics.algebra.expression import (
    Expr,
    number,
    substitute,
    symbol,
)
from metaeco.numerics.algebra.rational import Ring
from metaeco.numerics.algebra.signs import NON_NEGATIVE, POSITIVE, possible_signs
from metaeco.numerics.roots.conservation import Weights, conserved_sums
from metaeco.numerics.roots.faces import Face, Faces

MOST_VARIABLES = 12


@dataclass(frozen=True)
class General:
    """A model in which the `free` parameters are any positive numbers."""

    model: Model
    free: tuple[Expr, ...]
    notes: tuple[str, ...]

    @staticmethod
    def of(model: Model, fixed: Collection[str]) -> "General":
        """A parameter stays fixed if it is named, is not positive, or sets a conserved total."""
        system_of(model).require_autonomous("a symbolic analysis")
        if system_of(model).signed or len(model.variables) > MOST_VARIABLES:
            raise ModelError(
                f"a symbolic analysis takes at most {MOST_VARIABLES} variables, and no signed ones."
            )
        held = {full for name in names_in(fixed) for full in parameter_names(model, name)}
        model, notes = with_fixed_totals(model)
        held |= parameters_of_totals(system_of(model))
        values = model.parameters
        free = tuple(
            symbol(name) for name, value in values.items() if value > 0 and name not in held
        )
        if kept := [
            f"{name} = {value:g}" for name, value in values.items() if symbol(name) not in free
        ]:
            notes.append(f"Held fixed: {', '.join(kept)}.")
        general = General(model, free, tuple(notes))
        draw = random.Random(0)
        anywhere = substitute(general.rates, {p: number(draw.randrange(2, 10**6)) for p in free})
        if len(general.totals) < len(conserved_sums(anywhere, general.variables)):
            raise ModelError(
                "a total is conserved with weights that depend on parameters, such as yields.\n"
                "Hold those parameters fixed (--set, or fixed= in Python)."
            )
        if len(general.totals) < len(conserved_sums(system_of(model).rates, general.variables)):
            notes.append("A total that is conserved at the file's values is not so in general.")
        if general.totals:
            notes.append("Conserved totals keep their initial values.")
        return replace(general, notes=tuple(notes))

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
    def totals(self) -> list[tuple[Weights, Fraction]]:
        start = [system_of(self.model).start.get(x.name, Fraction(1)) for x in self.variables]
        sums = conserved_sums(self.rates, self.variables, self.free)
        return [(w, sum((a * x for a, x in zip(w, start)), Fraction(0))) for w in sums]

    def faces(self) -> list[Face]:
        symbols = [*self.variables, *self.free]
        ring = Ring(symbols, self.rates)
        signs = [NON_NEGATIVE] * len(self.variables) + [POSITIVE] * len(self.free)
        signs += possible_signs(ring.opaque, dict(zip(symbols, signs)))
        tops = [ratio.top for ratio in ring.ratios(self.rates)]
        found = Faces(tops, signs, len(self.variables))
        return sorted(found, key=lambda face: (sum(face), [-sign for sign in face]))

    def __reduce__(self) -> tuple[object, ...]:
        return General, (self.model, self.free, self.notes)
