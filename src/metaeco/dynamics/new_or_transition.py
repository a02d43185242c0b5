"""Which gains of a rare group are new individuals, and which only come from another of its classes.

The rule is in docs/methods-long-run.md. It rests on the form of each gain, and on sizes only where
no choice of units can change the answer.
"""

from collections import defaultdict
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from metaeco.dynamics.brackets import (
    ROUNDING,
    Rate,
    crowding,
    rates_in,
    saturates,
    seasonal,
    size_of,
)
from metaeco.dynamics.slopes import Role, Slope, leaves, related, slopes_of, state_of
from metaeco.model.system import System
from metaeco.numerics.algebra.monomials import monomials
from metaeco.numerics.linear import balancing
from metaeco.numerics.linear.graphs import components


class Sorted(NamedTuple):
    """Every slope of the group is in one of the first three."""

    new: list[Rate]
    """Each is new where it is positive, and a loss elsewhere."""
    moves: list[Rate]
    """Gains that are transitions."""
    losses: list[Rate]
    shed: list[Rate]
    """Those of the moves that no outflow pays for."""
    declared: bool = False
    """Whether `new_terms` decided."""


class Paid(IntEnum):
    """What the outflow of the class that a gain comes from says about it."""

    NO = 0
    PERHAPS = 1
    YES = 2


class Recovery:
    def __init__(self, system: System, group: Sequence[int], absent: Sequence[int]) -> None:
        self.system, self.group, self.size = system, group, len(group)
        self.variables = [system.variables[i] for i in group]
        self.slopes, self._absent = slopes_of(system, group, absent), absent
        told, untold = defaultdict(list), defaultdict(list)
        for slope in self.slopes:
            if slope.role is Role.UNTOLD:
                untold[slope.row, slope.column].append(slope)
            else:
                told[slope.role, slope.row, slope.column, slope.process].append(slope)
        self._told: list[Rate] = list(told.values())
        self._untold = [
            rate
            for (row, column), entry in untold.items()
            for rate in rates_in(system, entry, self.variables[row], row == column)
        ]
        self._outflows: dict[int, list[Slope]] = defaultdict(list)
        for rate in self._untold:
            if _on_diagonal(rate) and rate[0].value < 0:
                self._outflows[rate[0].column] += rate

    def by_rule(self) -> Sorted:
        return self._sorted(self._untold, opened=False)

    def sortings(self) -> tuple[Sorted, Sorted]:
        """The rule's, and one with every bracket opened, for where that leaves no deaths."""
        if any(slope.named and slope.value > 0 for slope in self.slopes):
            return (declared := self._as_declared()), declared
        first = self.by_rule()
        single = [part for rate in self._untold for part in _opened(rate)]
        second = self._sorted(single, opened=True)
        return first if first.new else second, second

    def _as_declared(self) -> Sorted:
        found = Sorted(new=[], moves=[], losses=[], shed=[], declared=True)
        named: dict[tuple[int, int], Rate] = defaultdict(list)
        for rate in self._told + self._untold:
            # What lessens a named gain goes with it, as in (1 - p)*force.
            lessened = any(slope.named and slope.value > 0 for slope in rate)
            whole = rate[0].named and rate[0].value > 0
            chosen = [
                s for s in rate if whole or s.named or (lessened and s.value < 0 < size_of(rate))
            ]
            named[rate[0].row, rate[0].column] += chosen
            if rest := [slope for slope in rate if slope not in chosen]:
                (found.losses if _on_diagonal(rest) else found.moves).append(rest)
        found.new.extend(rate for rate in named.values() if rate)
        return found

    def _sorted(self, untold: list[Rate], opened: bool) -> Sorted:
        found, steady = Sorted(new=[], moves=[], losses=[], shed=[]), []
        for rate in self._told:
            if rate[0].role is Role.NEW:
                found.new.append(rate)
            else:
                (found.losses if _on_diagonal(rate) else found.moves).append(rate)
        for rate in untold:
            if _on_diagonal(rate):
                (found.losses if rate[0].value < 0 else found.new).append(rate)
            elif self._per_head(rate[0]):
                steady.append(rate)
            else:
                (found.moves if self._carried(rate[0]) else found.new).append(rate)
        self._sort_steady(steady, found)
        if not opened:
            self._net_reservoirs(found)
        return found

    def _linear(self, slope: Slope) -> bool:
        return slope.state == {(self.variables[slope.column], 1)}

    def _per_head(self, gain: Slope) -> bool:
        """Whether it needs nobody to meet: no resident, and no room in the class that gains."""
        own = self.variables[gain.row]
        return self._linear(gain) and not saturates(self.system, own, gain)

    def _payers(self, gain: Slope) -> list[tuple[Slope, Paid]]:
        found = []
        for loss in self._outflows[gain.column]:
            if loss.state != gain.state and not self._alike_when_rare(gain, loss):
                continue
            if gain.letters and loss.letters:
                paid = Paid.YES if related(gain.letters, loss.letters) else Paid.NO
            else:
                paid = Paid.YES if _mirrors(gain, loss) else Paid.PERHAPS
            found.append((loss, paid))
        return found

    def _alike_when_rare(self, gain: Slope, loss: Slope) -> bool:
        """As r*I/(1 + a*I) is to itself, when one side is put over a larger denominator."""
        slopes = leaves(gain.expression) | leaves(loss.expression)
        if self._linear(gain) or self._linear(loss):
            return False
        return slopes.isdisjoint(self.system.variables)

    def _paid(self, gain: Slope) -> Paid:
        return max((paid for _, paid in self._payers(gain)), default=Paid.NO)

    def _carried(self, gain: Slope) -> bool:
        """Whether a gain that depends on the state is a move all the same."""
        system, paid = self.system, self._paid(gain)
        if paid is Paid.NO:
            return False
        if self._linear(gain):
            own = self.variables[gain.row]
            source = {x[:2] for x in monomials(system.symbolic_rates[self.group[gain.column]])}
            slowing = crowding(system, own, gain)[own]
            mirrored = any((-each.coefficient, each.parts) in source for each in slowing)
            return mirrored or (paid is Paid.YES and bool(gain.letters))
        # What a class outside the group loses is an infection of that class.
        variables = frozenset(system.variables)
        outside = [
            each
            for i, rate in enumerate(system.symbolic_rates)
            if i not in self.group
            for each in monomials(rate)
            if each.coefficient < 0 and state_of(each.parts, variables) == gain.state
        ]
        if paid is Paid.PERHAPS or not gain.letters:
            return not outside
        likeness = max(len(gain.letters & loss.letters) for loss, _ in self._payers(gain))
        return all(len(gain.letters & each.parts) < likeness for each in outside)

    def _sort_steady(self, steady: list[Rate], found: Sorted) -> None:
        """Gains at a fixed rate for each head are moves, unless they are births."""
        links = {(rate[0].row, rate[0].column) for rate in steady + found.moves}
        circles = components(self.size, lambda i, j: (i, j) in links)
        circle = {i: k for k, members in enumerate(circles) for i in members}
        infected = {rate[0].row for rate in found.new if not self._own_growth(rate)}
        returning, outflows = [], self._outflow_sizes(found)
        for rate in steady:
            lead, paid = rate[0], self._paid(rate[0])
            returns = circle[lead.row] == circle[lead.column]
            if paid is Paid.NO and (returns or lead.row in infected):
                found.new.append(rate)
            elif returns:
                returning.append(rate)
            else:
                found.moves.append(rate)
                if paid is Paid.NO or size_of(rate) > outflows[lead.column] * (1 + ROUNDING):
                    found.shed.append(rate)
        needed = not found.new and not self._breeds_in_company()
        births = self._births_among(returning, outflows, needed=needed)
        for rate in returning:
            (found.new if rate in births else found.moves).append(rate)

    def _breeds_in_company(self) -> bool:
        """Whether it has gains that only the absence of others hides, as of hosts to infect."""
        others = {self.system.variables[i] for i in self._absent if i not in self.group}
        return bool(others) and any(
            slope.value > 0 and any(part in others and power > 0 for part, power in slope.state)
            for slope in slopes_of(self.system, self.group, self.group)
        )

    def _own_growth(self, rate: Rate) -> bool:
        return _on_diagonal(rate) and rate[0].role is Role.UNTOLD and self._per_head(rate[0])

    def _outflow_sizes(self, found: Sorted) -> list[float]:
        """Of the losses at a fixed rate for each head."""
        sizes = [0.0] * self.size
        for rate in found.losses:
            sizes[rate[0].column] -= sum(slope.value for slope in rate if self._linear(slope))
        return sizes

    def _births_among(self, rates: list[Rate], outflows: list[float], needed: bool) -> list[Rate]:
        """Of gains that go round in circles: those that the outflows cannot pay for in any units.

        If the group has no other births, it takes a matching loss to make each of them a move.
        """

        def doubt(rate: Rate) -> tuple[int, float]:
            outflow = outflows[rate[0].column]
            return -self._paid(rate[0]), size_of(rate) / outflow if outflow > 0 else np.inf

        rates = sorted(rates, key=doubt)
        births: list[Rate] = []
        if not _affordable(rates, outflows):
            moves: list[Rate] = []
            for rate in rates:
                (moves if _affordable([*moves, rate], outflows) else births).append(rate)
        elif needed and not _affordable(rates, self._matched_outflows(rates)):
            births = rates[-1:]
        newborn = {rate[0].row for rate in births}
        return [
            rate
            for rate in rates
            if rate in births or (rate[0].row in newborn and self._paid(rate[0]) < Paid.YES)
        ]

    def _matched_outflows(self, rates: list[Rate]) -> list[float]:
        matched = {x for rate in rates for x, paid in self._payers(rate[0]) if paid is Paid.YES}
        return [-sum(x.value for x in matched if x.column == j) for j in range(self.size)]

    def _net_reservoirs(self, found: Sorted) -> None:
        """What is shed may multiply a little. While it still decays, that only makes it last."""
        outflows = self._outflow_sizes(found)
        fed = {rate[0].row for rate in found.moves if self._unmatched(rate[0])}
        # Multiplied out in numbers, a loss such as (1 - 0.2)*0.5*I looks the same.
        fed |= {rate[0].row for rate in found.new if not self.system.flows and not rate[0].letters}
        for row in sorted(fed):
            gains = [rate for rate in found.new if rate[0].row == row]
            only_own = all(map(self._own_growth, gains)) and not all(
                map(self._own_growth, found.new)
            )
            if only_own and sum(map(size_of, gains)) < outflows[row]:
                for rate in gains:
                    found.new.remove(rate)
                    found.losses.append(rate)

    def _unmatched(self, gain: Slope) -> bool:
        return gain.role is Role.UNTOLD and self._paid(gain) < Paid.YES


def _on_diagonal(rate: Rate) -> bool:
    return rate[0].row == rate[0].column


def _mirrors(gain: Slope, loss: Slope) -> bool:
    return (-gain.monomial.coefficient, gain.monomial.parts) == loss.monomial[:2]


def _opened(rate: Rate) -> list[Rate]:
    """A rate on the diagonal as its gains and its losses. A season stays with its mean."""
    if not _on_diagonal(rate):
        return [rate]
    parts: list[Rate] = []
    for slope in rate:
        owners = [part for part in parts if part[0].state == slope.state]
        if owners and seasonal(slope):
            owners[0].append(slope)
        else:
            parts.append([slope])
    return parts


def _affordable(moves: list[Rate], outflows: list[float]) -> bool:
    """Whether there are units in which no class passes on more than it loses.

    There are exactly if the moves and the outflows by themselves cannot make the group grow.
    """
    matrix = -np.diag(np.array(outflows, float))
    for rate in moves:
        matrix[rate[0].row, rate[0].column] += size_of(rate)
    if not np.isfinite(matrix).all():
        return False
    return bool(balancing.eigenvalues(matrix).real.max() <= ROUNDING * max(outflows))
