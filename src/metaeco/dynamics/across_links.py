"""The sums of a landscape, for the rules that read the form of the rates.

Those rules take a system with a formula for each variable. Two patches, linked both ways, stand
for the landscape, and what the rules say of their terms is carried back to the terms with sums.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from metaeco.dynamics.conventions import Telling
from metaeco.dynamics.new_or_transition import Recovery
from metaeco.model.flows import Flow, net_rates
from metaeco.model.landscape.landscape import Landscape
from metaeco.model.landscape.sums import ENDS, at
from metaeco.model.system import System
from metaeco.numerics.algebra.calculus import ahead
from metaeco.numerics.algebra.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    substitute,
    symbol,
    symbols_in,
    total,
)
from metaeco.numerics.algebra.monomials import monomials, summands


class Births(NamedTuple):
    rates: list[Expr]
    """For each population. Their slopes by the rare group are F, wherever they are positive."""
    convention: str


class _Term(NamedTuple):
    """One monomial of what a process gives to a population."""

    process: str
    population: int
    expression: Expr


def _swapped(landscape: Landscape) -> dict[Expr, Expr]:
    varying = [x for x in (*landscape.levels, *landscape.masks) if _differs(landscape, x)]
    names = [*landscape.populations, *varying, *(each.name for each in landscape.sums)]
    return {at(name, a): at(name, b) for name in names for a, b in (ENDS, ENDS[::-1])}


def _differs(landscape: Landscape, name: str) -> bool:
    return at(name, ENDS[0]).name in landscape.template.values


def _along_one_link(landscape: Landscape) -> dict[Expr, Expr]:
    """Each sum at each end, if the two patches have only each other. Columns are numbers."""
    numbers, swapped = landscape.template.numbers, _swapped(landscape)
    found = {symbol(name): numbers[symbol(name)] for name in landscape.links}
    for each in landscape.sums:
        [term] = substitute([each.term], found)
        own = at(each.name, ENDS[each.inward])
        found[own], [found[swapped[own]]] = term, substitute([term], swapped)
    return found


def _system(
    landscape: Landscape, ends: Sequence[str], flows: list[Flow], terms: list[Expr]
) -> System:
    template = landscape.template
    names = [name for name in template.names if template.patches[name] in ends]
    return System(
        populations={name: template.populations[name] for name in names},
        patches={name: template.patches[name] for name in names},
        symbolic_rates=tuple(net_rates(names, flows).values()),
        values=template.values,
        start={},
        signed=frozenset(),
        flows=tuple(flows),
        new_terms=template.new_terms._replace(terms=tuple(terms)),
    )


def _rewritten(flow: Flow, meanings: Mapping[Expr, Expr]) -> Flow:
    rate, gain = substitute([flow.rate, flow.gain], meanings)
    return replace(flow, rate=rate, gain=gain)


def one_patch(landscape: Landscape) -> System:
    """Without its corridors, and with its sums over one neighbour that is in the same state."""
    meanings = _along_one_link(landscape)
    alike = {at(name, ENDS[1]): at(name, ENDS[0]) for name in landscape.populations}
    flows = [_rewritten(_rewritten(flow, meanings), alike) for flow in landscape.processes]
    terms = substitute(substitute(landscape.new_terms, meanings), alike)
    return _system(landscape, ENDS[:1], flows, terms)


class TwoPatches:
    """The processes of both, multiplied out so that each summand can be traced to its term."""

    def __init__(self, landscape: Landscape) -> None:
        self._width, names = len(landscape.populations), landscape.template.names
        self._changing = {at(each.name, ENDS[0]) for each in landscape.sums if not each.steady}
        self._meanings = _along_one_link(landscape)
        self._mirrors: list[dict[Expr, Expr]] = [{}, _swapped(landscape)]
        self._terms: dict[tuple[str, int, Expr], list[_Term]] = {}
        """By the process, the variable that gains, and a summand of that gain."""
        flows = []
        for side, flow in itertools.product(range(2), landscape.processes):
            source, target = (
                end and names[names.index(end) + side * self._width]
                for end in (flow.source, flow.target)
            )
            rate, gain = (self._multiplied_out(x, side) for x in (flow.rate, flow.gain))
            flows.append(Flow(flow.name, source, target, rate, gain))
            for each in monomials(flow.gain) if target else ():
                place = names.index(str(target))
                term = _Term(flow.name, place % self._width, each.signed)
                for origin in self._summands(each.signed, side):
                    self._terms.setdefault((flow.name, place, origin), []).append(term)
        named = [self._multiplied_out(x, side) for x in landscape.new_terms for side in range(2)]
        self.system = _system(landscape, ENDS, flows, named)

    def _summands(self, term: Expr, side: int) -> list[Expr]:
        return summands(substitute(substitute([term], self._meanings), self._mirrors[side])[0])

    def _multiplied_out(self, rate: Expr, side: int) -> Expr:
        return total(x for each in monomials(rate) for x in self._summands(each.signed, side))

    def births(self, kinds: Collection[int], absent: Collection[int]) -> Births:
        """Of the group of these populations, where those of `absent` are all missing."""
        group, lacking = ([*each, *(i + self._width for i in each)] for each in (kinds, absent))
        recovery = Recovery(self.system, group, lacking)
        found = recovery.sortings()[0]
        whole: dict[_Term, None] = {}
        brackets: dict[tuple[int, tuple[_Term, ...]], None] = {}
        for rate in found.new:
            traced = (self._terms.get((s.process, group[s.row], s.origin), ()) for s in rate)
            terms = tuple(dict.fromkeys(itertools.chain(*traced)))
            if self._changing.intersection(symbols_in(*(term.expression for term in terms))):
                whole |= dict.fromkeys(terms)
            else:
                brackets[group[rate[0].column] % self._width, terms] = None
        rates = [ZERO] * self._width
        for term in whole:
            rates[term.population] += term.expression
        variables, counted = self.system.variables, set[tuple[int, _Term]]()
        for column, terms in brackets:
            if fresh := [x for x in terms if x not in whole and (column, x) not in counted]:
                counted.update((column, x) for x in fresh)
                slope = ahead([total(x.expression for x in fresh)], {variables[column]: ONE})
                [rare] = substitute(slope, {variables[i]: ZERO for i in absent})
                rates[fresh[0].population] += apply("max", rare, ZERO) * variables[column]
        return Births(rates, Telling(self.system, group, recovery.slopes).convention(found))
