"""Totals that a model conserves, such as S + I + R."""

from dataclasses import dataclass
from fractions import Fraction

from metaeco.model.model import Model, system_of
from metaeco.model.system import System
from metaeco.numerics.expression import number, total
from metaeco.numerics.notation import write
from metaeco.numerics.roots.conservation import Weights, conserved_sums


@dataclass(frozen=True)
class Total:
    weights: Weights
    formula: str
    value: Fraction | None
    """None if the initial values that were given do not fix it."""

    @property
    def pivot(self) -> int:
        """A variable that this total determines, and that no other total holds."""
        return next(i for i, weight in enumerate(self.weights) if weight)


def conserved_totals(system: System) -> list[Total]:
    totals = []
    for weights in conserved_sums(system.rates, system.variables):
        members = [(w, x) for w, x in zip(weights, system.variables) if w]
        formula = write(total(number(w) * x for w, x in members))
        fixed = all(x.name in system.start for _, x in members)
        value = sum((w * system.start[x.name] for w, x in members), Fraction(0)) if fixed else None
        totals.append(Total(weights, formula, value))
    return totals


def with_fixed_totals(model: Model) -> tuple[Model, list[str]]:
    """The model with default initial values wherever a total needs them, and a note if it did."""
    system = system_of(model)
    if all(total.value is not None for total in conserved_totals(system)):
        return model, []
    unset = [name for name in system.names if name not in system.start]
    note = "Conserved totals are fixed by taking 1 for each missing initial value."
    return model.using(initial=dict.fromkeys(unset, 1)), [note]
