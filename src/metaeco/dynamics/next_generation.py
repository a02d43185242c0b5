"""The linearised dynamics of a rare group, split into new individuals F and transitions V.

With flows, moving between the group's own variables is a transition, as is every loss, and what
arrives from outside the group is new. Plain equations and net birth rates do not say which is
which, so their terms are sorted by the rule in docs/methods-long-run.md.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb

from metaeco.dynamics.rare_groups import Absent
from metaeco.model.flows import Flow
from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.calculus import ahead, jacobian
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    substitute,
    symbol,
    symbols_in,
    total,
    walk,
)
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.terms import Product, expand
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function


class Split(NamedTuple):
    """Matrices, row by row, in the residents and the parameters. The Jacobian is F - V."""

    new: list[Expr]
    transitions: list[Expr]
    sources: list[tuple[Expr, Expr]]
    """The terms that count as new wherever their slope, the second of each pair, is positive."""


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


class _Piece(NamedTuple):
    row: int
    rate: Expr
    transfer: bool | None
    """None if only a matching loss can tell."""


def splits(system: System, group: Sequence[int], absent: Sequence[int]) -> Iterator[Split]:
    """The rule's split, and then one with every bracket opened, in case its V has no inverse."""
    for open_all in (False, True):
        yield _split(system, group, absent, list(_pieces(system, group, open_all)))


def _pieces(system: System, group: Sequence[int], open_all: bool) -> Iterator[_Piece]:
    rows = {system.names[i]: row for row, i in enumerate(group)}
    variables = set(system.variables)
    if not system.flows:
        for row, i in enumerate(group):
            for term in _terms(system.symbolic_rates[i], variables, open_all):
                yield _Piece(row, term, None)
    for flow in system.flows:
        if flow.source in rows:
            yield _Piece(rows[flow.source], -flow.rate, True)
        if flow.target in rows and flow.source is None:
            for term in _terms(flow.gain, variables, True):
                yield _Piece(rows[flow.target], term, False)
        elif flow.target in rows:
            within = flow.source in rows and flow.source != flow.target
            yield _Piece(rows[flow.target], flow.gain, within and not _multiplies(system, flow))


def _multiplies(system: System, flow: Flow) -> bool:
    """Whether more arrive than leave, which is reproduction and no mere transition."""
    point = {leaf: arb(1) for leaf in (TIME, *system.variables)}
    return bool(BallFunction(substitute([flow.gain - flow.rate], system.numbers))(point)[0] > 0)


def _terms(expression: Expr, variables: set[Expr], open_all: bool) -> list[Expr]:
    """The terms as written, with each bracket opened that subtracts a constant rate."""
    terms, stack = [], [(expression, 1)]
    while stack:
        node, sign = stack.pop()
        if node.op in ("add", "sub", "neg"):
            signs = {"add": (sign, sign), "sub": (sign, -sign), "neg": (-sign,)}[node.op]
            stack += zip(node.args, signs)
            continue
        for k in {"mul": (0, 1), "div": (0,)}.get(node.op, ()):
            inner = _terms(node.args[k], variables, open_all)
            constant = [term for term in inner if not variables.intersection(symbols_in(term))]
            losing = any(term.op == "neg" or (term.value or 0) < 0 for term in constant)
            nested = node.args[k].op in ("mul", "div", "neg")
            if TIME in walk(constant):  # a seasonal rate is one rate
                inner, constant = [total(constant), *(t for t in inner if t not in constant)], []
            if len(inner) > max(len(constant) if not open_all else 0, 1) and (
                open_all or losing or nested
            ):
                stack += [
                    (apply(node.op, *node.args[:k], term, *node.args[k + 1 :]), sign)
                    for term in inner
                ]
                break
        else:
            terms.append(node if sign > 0 else -node)
    return terms


def _split(
    system: System, group: Sequence[int], absent: Sequence[int], pieces: list[_Piece]
) -> Split:
    m, zeros = len(group), {system.variables[i]: ZERO for i in absent}
    new, transitions = [ZERO] * m**2, [ZERO] * m**2
    whole, sources = expand([piece.rate for piece in pieces]), []
    signed = {(product, value > 0) for terms in whole for product, value in terms.items()}
    for column, j in enumerate(group):
        slopes = substitute(
            ahead([piece.rate for piece in pieces], {system.variables[j]: ONE}), zeros
        )
        expanded = expand(slopes)
        net: dict[Product, Fraction] = defaultdict(Fraction)
        for terms in expanded:
            for product, value in terms.items():
                net[product] += value
        for k, ((row, _, transfer), slope, terms) in enumerate(zip(pieces, slopes, expanded)):
            if transfer is None:
                matched = all(net[p] <= 0 for p, v in terms.items() if v > 0)
                mirrored = all((p, v < 0) in signed for p, v in whole[k].items())
                transfer = row != column and matched and mirrored
            gain = ZERO if transfer else apply("max", slope, ZERO)
            new[row * m + column] += gain
            if not transfer and slope is not ZERO:
                sources.append((pieces[k].rate, slope))
            transitions[row * m + column] -= slope if transfer else apply("min", slope, ZERO)
    return Split(new, transitions, sources)
