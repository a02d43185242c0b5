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
from metaeco.numerics.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    apply,
    divisors_in,
    substitute,
    symbol,
    symbols_in,
    total,
)
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.signs import staying_zero
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function
from metaeco.wording import listed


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
        self.events = [
            event.rewritten(lambda formulas: substitute(formulas, closed))
            for event in system.symbolic_events
        ]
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
        found = self._matrices(state, values).reshape(-1, 2, len(self.group), len(self.group))
        if not np.isfinite(found).all():
            unreached = np.isin(self.group, list(self._unreached))
            found[~np.isfinite(found) & unreached] = 0
        return found

    @cached_property
    def _in_empty_patches(self) -> list[int]:
        """The absent variables that make up a divisor of the group's rates, as S + I may."""
        system = self.system
        divisors = divisors_in(system.rates[i] for i in self.group)
        rare = substitute(divisors, {system.variables[i]: ZERO for i in self.absent})
        held = set(symbols_in(*(x for x, left in zip(divisors, rare) if left is ZERO)))
        return [i for i in sorted(self.absent) if system.variables[i] in held]

    @cached_property
    def _unreached(self) -> Absent:
        """Those of them that stay absent, though the rest of the group is present."""
        system, empty = self.system, self._in_empty_patches
        if set(self.group) <= set(empty):
            return frozenset()
        return staying_zero(
            system.rates, system.variables, self.absent - ({*self.group} - {*empty})
        )

    def assumption(self, state: Floats) -> str:
        """What is taken to hold in the empty patches, if there are others."""
        system = self.system
        patches = dict.fromkeys(system.patches[system.names[i]] for i in self._in_empty_patches)
        if not patches or len(patches) == len(set(system.patches.values())):
            return ""
        return on_empty_patches(list(patches), self._has_slopes(state, self._unreached))

    def _point(self, state: Floats) -> dict[Expr, arb]:
        return {TIME: arb(0), **dict(zip(self.system.variables, map(arb, state.tolist())))}

    def new_terms(self, choice: int, state: Floats) -> tuple[str, ...]:
        sources = self.splits[choice].sources
        slopes = BallFunction(substitute([slope for _, slope in sources], self.system.numbers))
        counted = zip(sources, slopes(self._point(state)))
        terms = dict.fromkeys(term for (term, _), slope in counted if slope > 0)
        return tuple(dict.fromkeys(map(write, terms)))

    def differentiable(self, state: Floats) -> bool:
        others = self.absent - set(self.group)
        return self._has_slopes(state, others) or self._has_slopes(state, others | self._unreached)

    def _has_slopes(self, state: Floats, zero: Absent) -> bool:
        """While these variables stay at 0."""
        system, members = self.system, [i for i in self.group if i not in zero]
        missing = {system.variables[i]: ZERO for i in zero}
        rates = substitute([system.rates[i] for i in members], missing)
        slopes = BallFunction(jacobian(rates, [system.variables[i] for i in members]))
        return all(x.is_finite() for x in slopes(self._point(state)))


def on_empty_patches(patches: Sequence[str], exact: bool) -> str:
    """It is `exact` unless the invaders give rise to others there, who change their rates."""
    subject = f"patches {listed(patches, 4)} are" if len(patches) > 1 else f"patch {patches[0]} is"
    remark = f"{subject} empty, so 0/0 counts as 0 and invaders meet nobody there"
    if exact:
        return remark
    return (
        f"{remark}; those that they leave behind there, such as the recovered, are ignored, and "
        "could shift the threshold"
    )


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
