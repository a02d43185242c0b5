"""Totals that a model conserves, such as S + I + R."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from metaeco.dynamics.scales import time_scale
from metaeco.model.model import Model, system_of
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import ONE, Expr, number, symbols_in, total
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.roots.conservation import Weights, conserved_sums

# How many times faster than the model's own pace a departure from a conserved total decays.
_RESTORING = 5


@dataclass(frozen=True)
class Total:
    weights: Weights
    formula: str
    value: Fraction | None
    """None if the initial values that were given do not fix it."""


def conserved_totals(system: System) -> list[Total]:
    totals, (rates, symbols) = [], system.with_jumps
    for weights in conserved_sums(rates, system.variables, symbols):
        members = [(w, x) for w, x in zip(weights, system.variables) if w]
        formula = write(total(number(w) * x for w, x in members))
        fixed = all(x.name in system.start for _, x in members)
        value = sum((w * system.start[x.name] for w, x in members), Fraction(0)) if fixed else None
        totals.append(Total(weights, formula, value))
    return totals


def parameters_of_totals(system: System) -> set[str]:
    """Those that set a conserved total, through the initial values."""
    if not system.start_formulas:
        return set()
    sums = conserved_sums(system.rates, system.variables)
    starts = [x for weights in sums for w, x in zip(weights, system.symbolic_start) if w]
    return {leaf.name for leaf in symbols_in(*starts)}


def with_fixed_totals(model: Model) -> tuple[Model, list[str]]:
    """The model with default initial values wherever a total needs them, and a note if it did."""
    system = system_of(model)
    if all(total.value is not None for total in conserved_totals(system)):
        return model, []
    unset = [name for name in system.names if name not in system.start]
    note = "Conserved totals are fixed by taking 1 for each missing initial value."
    return model.using(initial=dict.fromkeys(unset, 1)), [note]


def restored(
    system: System, rates: Sequence[Expr], totals: Mapping[Weights, Expr], absent: Collection[int]
) -> list[Expr]:
    """The rates, with each conserved total made to return to its value.

    That leaves the dynamics at that value as they are, and removes the zero eigenvalue.
    """
    rates = list(rates)
    for weights, value in totals.items():
        terms = [
            (i, number(w), system.variables[i])
            for i, w in enumerate(weights)
            if w and i not in absent
        ]
        excess = total(w * x for _, w, x in terms) - value
        shares = {i: w * (ONE if x.name in system.signed else x) for i, w, x in terms}
        pace = number(Fraction(f"{_RESTORING / time_scale(system):.0e}"))
        for i, share in shares.items():
            rates[i] -= pace * share * (excess / total(w * shares[k] for k, w, _ in terms))
    return rates


def eliminations(
    totals: Iterable[Weights], present: Sequence[int]
) -> Iterator[tuple[int, dict[int, Fraction]]]:
    """For each total, the variable that it replaces, and that one's slope against those left.

    Dropping a resident leaves the blocks of absent populations in sight.
    """
    rows, kept = [list(weights) for weights in totals], list(range(len(present)))
    for k, weights in enumerate(rows):
        pivot = max((i for i in kept if weights[i]), key=lambda i: abs(present[i]))
        kept.remove(pivot)
        for other in rows[k + 1 :]:
            ratio = other[pivot] / weights[pivot]
            other[:] = [a - ratio * b for a, b in zip(other, weights)]
        yield pivot, {j: -weights[j] / weights[pivot] for j in kept if weights[j]}
