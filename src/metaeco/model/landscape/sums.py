"""`sum_in` and `sum_out` on a landscape, where each is a symbol and one term for all the links.

What belongs to the patch itself is taken out of a sum: sum_in(m*w*(from.I - I)) is read as
m*sum_in(w*from.I) - m*I*sum_in(w). Gains and losses are then apart, and most sums are products
with a sparse matrix, or do not change at all.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metaeco.model.array_values import values_along
from metaeco.model.landscape.geography import Geography
from metaeco.model.names import Link, Names
from metaeco.model.scope import Place, Scope
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    fold,
    substitute,
    symbol,
    symbols_in,
    total,
)
from metaeco.numerics.arrays import Floats

ENDS: Link = ("here", "there")
# A product of brackets that would give more sums than this is left whole.
_MOST_PARTS = 16
# Beyond this, a count of terms only has to be large.
_COUNTLESS = 10**18


def at(name: str, end: str) -> Expr:
    """The symbol of a population, a column or a sum, at the start or the end of a link."""
    return symbol(f"{name}_{end}")


class Sum(NamedTuple):
    name: str
    inward: bool
    """Whether it belongs to the end of the links, or else to their start."""
    term: Expr
    steady: bool
    """Whether it depends on neither the state nor the time."""


class _Part(NamedTuple):
    """above*sum(inside)/below. The division comes last, since 0/0 counts as 0."""

    above: Expr
    inside: Expr
    below: Expr = ONE


class _Reads(NamedTuple):
    own: bool = False
    far: bool = False
    link: bool = False
    moving: bool = False


class LinkScope(Scope):
    """For two patches that stand for the ends of any link. It collects the sums that it meets."""

    def __init__(self, names: Names, columns: Collection[str]) -> None:
        super().__init__(names)
        self.sums: list[Sum] = []
        self._columns = set(columns)
        self._moving = set(names.variables.full)
        homes = names.variables.full | names.parameters.full
        self._ends = {full: patch for full, (_, patch) in homes.items() if patch}
        self._swapped = {
            at(bare, patch): at(bare, ENDS[patch == ENDS[0]])
            for bare, patch in homes.values()
            if patch
        }

    def sum_over_links(self, term: Expr, patch: str, inward: bool) -> Expr:
        own = ENDS[inward]
        parts = self._parts(self.seen_from(term, Place(own, ENDS)), own)
        found = total(p.above * self._symbol(p.inside, inward) / p.below for p in parts)
        return found if patch == own else substitute([found], self._swapped)[0]

    def _symbol(self, term: Expr, inward: bool) -> Expr:
        if term is ZERO:
            return ZERO
        for each in self.sums:
            if each.term is term and each.inward == inward:
                return at(each.name, ENDS[inward])
        name, steady = f"#sum{len(self.sums)}", not self._reads(term, ENDS[inward]).moving
        self.sums.append(Sum(name=name, inward=inward, term=term, steady=steady))
        for end, other in (ENDS, ENDS[::-1]):
            self._ends[at(name, end).name] = end
            self._swapped[at(name, end)] = at(name, other)
            if not steady:
                self._moving.add(at(name, end).name)
        return at(name, ENDS[inward])

    def _reads(self, expression: Expr, own: str) -> _Reads:
        return fold([expression], lambda node, args: self._read_by(node, args, own))[0]

    def _read_by(self, node: Expr, args: list[_Reads], own: str) -> _Reads:
        if args:
            return _Reads(*map(any, zip(*args)))
        end = self._ends.get(node.name)
        return _Reads(
            own=end == own,
            far=end not in (None, own),
            link=node.name in self._columns,
            moving=node is TIME or node.name in self._moving,
        )

    def _parts(self, term: Expr, own: str) -> list[_Part]:
        def visit(node: Expr, args: list[tuple[_Reads, list[_Part]]]) -> tuple[_Reads, list[_Part]]:
            reads = self._read_by(node, [each for each, _ in args], own)
            return reads, _taken_apart(node, reads, [parts for _, parts in args])

        return fold([term], visit)[0][1]


def _taken_apart(node: Expr, reads: _Reads, args: list[list[_Part]]) -> list[_Part]:
    if not reads.far and not reads.link:
        return [_Part(node, ONE)]
    mixed = reads.moving and (reads.own or reads.link)
    if node.op == "neg":
        return _negated(args[0])
    if node.op in ("add", "sub") and mixed and len(args[0]) + len(args[1]) <= _MOST_PARTS:
        return args[0] + (args[1] if node.op == "add" else _negated(args[1]))
    if node.op == "mul" and len(args[0]) * len(args[1]) <= _MOST_PARTS:
        return [_Part(*(x * y for x, y in zip(a, b))) for a in args[0] for b in args[1]]
    if node.op == "div":
        [by] = args[1] if len(args[1]) == 1 else [_Part(ONE, node.args[1])]
        return [
            _Part(a.above * by.below, a.inside / by.inside, a.below * by.above) for a in args[0]
        ]
    return [_Part(ONE, node)]


def _negated(parts: list[_Part]) -> list[_Part]:
    return [part._replace(above=-part.above) for part in parts]


def _along_links(values: Mapping[str, Any], land: Geography) -> dict[str, Any]:
    return {
        at(name, end).name: x[nodes] if isinstance(x, np.ndarray) else x
        for name, x in values.items()
        for end, nodes in zip(ENDS, (land.sources, land.targets))
    }


def _added_up(each: Sum, terms: Any, land: Geography) -> Floats:
    owners = land.targets if each.inward else land.sources
    return np.bincount(owners, np.broadcast_to(terms, len(owners)), len(land.ids)).astype(float)


def steady_values(
    sums: Sequence[Sum], levels: Mapping[str, Any], links: Mapping[str, Floats], land: Geography
) -> dict[str, Any]:
    """The levels, and the value in each patch of each sum of them."""
    values = dict(levels)
    for each in sums:
        terms = values_along(each.term, {**_along_links(values, land), **links})
        values[each.name] = _added_up(each, terms, land)
    return values


def written_terms(
    sums: Sequence[Sum], local: Sequence[Expr], along: Sequence[Expr], land: Geography
) -> int:
    """How many terms of sums these rates in each patch, and along each link, hold in full."""
    counts: dict[str, Floats] = {}

    def held(expression: Expr) -> Any:
        at_ends = _along_links(counts, land)
        return sum(at_ends.get(x.name, 0.0) for x in symbols_in(expression))

    for each in sums:
        # A sum of constants is mostly written as one number, so it adds nothing to those around it.
        counts[each.name] = _added_up(each, float(not each.steady) + held(each.term), land)
    here = {at(name, ENDS[0]): x.sum() for name, x in counts.items()}
    found = sum(here.get(x, 0.0) for rate in local for x in symbols_in(rate))
    found += sum(np.sum(held(rate)) for rate in along)
    found += len(land.sources) * sum(each.steady for each in sums)
    return int(min(found, _COUNTLESS))
