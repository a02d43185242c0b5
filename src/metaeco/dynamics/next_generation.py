"""The linearised dynamics of a rare group, split into new individuals F and transitions V.

With flows, moving between the group's own variables is a transition, as is every loss, and what
arrives from outside the group is new. Plain equations and net birth rates do not say which is
which, so `recovered_flows` works that out.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb

from metaeco.dynamics.conventions import Telling
from metaeco.dynamics.new_or_transition import Recovery, Sorted
from metaeco.dynamics.rare_groups import Absent
from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import TIME, ZERO, Expr, apply, substitute, symbol, total
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function


class Split(NamedTuple):
    """Matrices, row by row, in the residents and the parameters. The Jacobian is F - V."""

    new: list[Expr]
    transitions: list[Expr]
    sources: list[tuple[Expr, Expr]]
    """The terms that count as new wherever their slope, the second of each pair, is positive."""
    convention: str
    """Which was used and how to get the other, where the field has two."""


class RareGroup:
    """F and V of one group, compiled, among residents that lack all the variables of `absent`."""

    def __init__(
        self, system: System, group: Sequence[int], absent: Absent, varied: Collection[str] = ()
    ) -> None:
        """Parameters stay open, except those that are 0 and not `varied`."""
        self.system, self.group, self.absent = system, group, absent
        self.parameters = [symbol(name) for name, x in system.values.items() if x or name in varied]
        self.values = np.array([float(system.values[p.name]) for p in self.parameters])
        closed = {p: ZERO for p in system.numbers if p not in self.parameters}
        self.rates = substitute(system.symbolic_rates, closed)
        self.splits = [
            split._replace(
                new=substitute(split.new, closed), transitions=substitute(split.transitions, closed)
            )
            for split in splits(system, group, sorted(absent))
        ]

    @cached_property
    def _matrices(self) -> Function:
        entries = [entry for split in self.splits for entry in split.new + split.transitions]
        return Function(entries, self.system.variables, self.parameters)

    def matrices(self, state: Floats, values: Floats) -> Floats:
        """F and V for each split, at these values of the parameters."""
        return self._matrices(state, values).reshape(-1, 2, len(self.group), len(self.group))

    def _point(self, state: Floats) -> dict[Expr, arb]:
        return {TIME: arb(0), **dict(zip(self.system.variables, map(arb, state.tolist())))}

    def new_terms(self, choice: int, state: Floats) -> tuple[str, ...]:
        sources = self.splits[choice].sources
        slopes = BallFunction(substitute([slope for _, slope in sources], self.system.numbers))
        counted = zip(sources, slopes(self._point(state)))
        return tuple(dict.fromkeys(write(term) for (term, _), slope in counted if slope > 0))

    def differentiable(self, state: Floats) -> bool:
        system = self.system
        others = {system.variables[i]: ZERO for i in self.absent if i not in self.group}
        rates = substitute([system.rates[i] for i in self.group], others)
        slopes = BallFunction(jacobian(rates, [system.variables[i] for i in self.group]))
        return all(x.is_finite() for x in slopes(self._point(state)))


def splits(system: System, group: Sequence[int], absent: Sequence[int]) -> Iterator[Split]:
    """The rule's split, and then one with every bracket opened, in case its V has no inverse."""
    recovery = Recovery(system, group, absent)
    telling = Telling(system, group, recovery.slopes)
    for found in recovery.sortings():
        yield _split(found, len(group), telling)


def _split(found: Sorted, m: int, telling: Telling) -> Split:
    new, transitions, sources = [ZERO] * m**2, [ZERO] * m**2, []
    for rate, terms in zip(found.new, telling.terms(found.new)):
        place, slope = rate[0].row * m + rate[0].column, total(s.expression for s in rate)
        new[place] += apply("max", slope, ZERO)
        transitions[place] -= apply("min", slope, ZERO)
        sources += [(term, slope) for term in terms]
    for rate in found.moves + found.losses:
        transitions[rate[0].row * m + rate[0].column] -= total(s.expression for s in rate)
    return Split(new, transitions, sources, telling.convention(found))
