"""Dynamics on a network: one compiled function for a node, and one for a link, used in loops."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    substitute,
    symbol,
    walk,
)
from metaeco.numerics.arrays import Floats, Integers, aligned
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.compiling.jit import call, kernel
from metaeco.numerics.networks.sparse_product import LANES, Pattern, gather, pattern

_CLOCK = symbol("#t")


class Symbols(NamedTuple):
    """Those of a node's variables and then of its constants, at each end of a link."""

    here: Sequence[Expr]
    there: Sequence[Expr]
    link: Sequence[Expr]


class _Plan(NamedTuple):
    """A row of `rows` has a node's own rates, and then its pushes for each pass."""

    function: Function
    constants: Floats
    rows: Floats
    passes: list[tuple[Floats, int, int]]
    """The weights, the place of the pushes, and that of the rates to which they are added."""
    pulled: list[tuple[int, "Evaluator", Any]]
    general: list[tuple[int, "Evaluator"]]


class Network:
    """A state has a row for each node. Links are sorted by target."""

    def __init__(
        self,
        symbols: Symbols,
        local: Sequence[Expr],
        flows: Sequence[tuple[int, Expr]],
        constants: Floats,
        links: tuple[Integers, Integers, Floats],
    ) -> None:
        """Each flow moves one variable along every link, at the rate of its expression."""
        self.symbols, self.local, self.flows, self.constants = symbols, local, flows, constants
        self.sources, self.targets, self.link_constants = links
        self.nodes, self.width = len(constants), len(local)
        self.shape, self.size = (self.nodes, self.width), self.nodes * self.width

    def on_nodes(self, expressions: Sequence[Expr]) -> "Evaluator":
        return Evaluator(self, expressions, False)

    def on_links(self, expressions: Sequence[Expr]) -> "Evaluator":
        return Evaluator(self, expressions, True)

    @cached_property
    def link_flows(self) -> "Evaluator":
        return self.on_links([rate for _, rate in self.flows])

    def _factors(self, rate: Expr) -> Mapping[str, Expr] | None:
        here, there, link = map(set, self.symbols)
        moving = {*self.symbols.here[: self.width], *self.symbols.there[: self.width], TIME}
        parts, stack = dict.fromkeys(("weight", "push", "pull"), ONE), [(rate, "mul")]
        while stack:
            node, op = stack.pop()
            leaves = set(walk([node]))
            if node.op in ("mul", "div"):
                stack += [(node.args[0], op), (node.args[1], "mul" if node.op == op else "div")]
                continue
            if not leaves & (there | link):
                key = "push"
            elif not leaves & moving:
                key = "weight"
            elif not leaves & (here | link):
                key = "pull"
            else:
                return None
            parts[key] = parts[key] * node if op == "mul" else parts[key] / node
        return parts

    @cached_property
    def _plan(self) -> _Plan:
        """A flow of the form weight(link)*push(source)*pull(target) needs no call for each link."""
        here, there, _ = self.symbols
        groups: dict[tuple[Expr, int], list[Expr]] = {}
        pulled, general = [], []
        for moved, rate in self.flows:
            parts = self._factors(rate)
            if parts is None:
                general.append((moved, self.on_links([rate])))
            elif parts["pull"] is ONE:
                lane = moved % LANES
                groups.setdefault((parts["weight"], moved - lane), [ZERO] * LANES)[lane] += parts[
                    "push"
                ]
            else:
                [pull] = substitute([parts["pull"]], dict(zip(there, here)))
                entries = self._weights(parts["weight"]), (self.targets, self.sources)
                matrix = sparse.csr_array(entries, (self.nodes, self.nodes))
                pulled.append((moved, self.on_nodes([parts["push"], pull]), matrix))
        outputs = [*self.local, *[ZERO] * (-self.width % LANES)]
        passes: list[tuple[Floats, int, int]] = []
        names, constants = list(here[self.width :]), [self.constants]
        for (weight, first), pushes in groups.items():
            weights = self._weights(weight)
            names.append(leaving := symbol(f"#leaving{len(passes)}"))
            constants.append(np.bincount(self.sources, weights, self.nodes).astype(float)[:, None])
            passes.append((weights[self._pattern.links], len(outputs), first))
            for lane, push in enumerate(pushes):
                outputs[first + lane] -= leaving * push
            outputs += pushes
        state = here[: self.width]
        function = Function(
            substitute(outputs, {x: apply("max", x, ZERO) for x in state}), state, names
        )
        ordered = np.ascontiguousarray(np.hstack(constants)[self._pattern.nodes])
        return _Plan(function, ordered, aligned(self.nodes, len(outputs)), passes, pulled, general)

    def _weights(self, weight: Expr) -> Floats:
        return np.ascontiguousarray(self.on_links([weight])(np.zeros(self.shape))[:, 0])

    @cached_property
    def _pattern(self) -> Pattern:
        return pattern(self.sources, self.targets, self.nodes)

    def rates(self, time: float, state: Floats, out: Floats | None = None) -> Floats:
        """On flat arrays. A negative value counts as 0."""
        (function, constants, rows, passes, pulled, general), links = self._plan, self._pattern
        state = np.ascontiguousarray(state).reshape(self.shape)
        out = np.empty(self.shape) if out is None else out.reshape(self.shape)
        _on_nodes(function.address, float(time), state, constants, links.nodes, rows)
        for weights, pushes, first in passes:
            gather(links.starts, links.sources, weights, rows, pushes, first)
        _unsort(rows, links.nodes, out)
        for moved, factors, matrix in pulled:
            push, pull = factors(state, time).T
            out[:, moved] += pull * (matrix @ push) - push * (pull @ matrix)
        for moved, rate in general:
            flow = rate(state, time)[:, 0]
            out[:, moved] += np.bincount(self.targets, flow, self.nodes)
            out[:, moved] -= np.bincount(self.sources, flow, self.nodes)
        return out.ravel()

    def blocks(self, entries: Floats) -> Any:
        """The sparse matrix with one square block for each node, given row by row."""
        width, k = round(entries.shape[1] ** 0.5), np.arange(self.nodes + 1)
        matrix = sparse.bsr_array((entries.reshape(-1, width, width), k[:-1], k)).tocsr()
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _slopes(self) -> tuple["Evaluator", "Evaluator", list[tuple[int, int]]]:
        here, there = (side[: self.width] for side in self.symbols[:2])
        slopes = jacobian([rate for _, rate in self.flows], [*here, *there])
        used = [k for k, slope in enumerate(slopes) if slope.value != 0]
        places = [divmod(k, 2 * self.width) for k in used]
        return (
            self.on_nodes(jacobian(self.local, here)),
            self.on_links([slopes[k] for k in used]),
            places,
        )

    def jacobian(self, time: float, state: Floats) -> Any:
        local, along, places = self._slopes
        matrix, width = self.blocks(local(state, time)).tocoo(), self.width
        entries = [(matrix.data, matrix.row, matrix.col)]
        for (flow, by), slope in zip(places, along(state, time).T):
            (far, by), moved = divmod(by, width), self.flows[flow][0]
            near, other = (self.targets, self.sources) if far else (self.sources, self.targets)
            sign, own = 1 if far else -1, np.arange(self.nodes) * width
            entries.append((sign * np.bincount(near, slope, self.nodes), own + moved, own + by))
            entries.append((-sign * slope, other * width + moved, near * width + by))
        values, rows, columns = map(np.concatenate, zip(*entries))
        matrix = sparse.csr_array((values, (rows, columns)), matrix.shape)
        matrix.eliminate_zeros()
        return matrix


class Evaluator:
    """Expressions at every node, or on every link: a row of values for each."""

    def __init__(self, network: Network, expressions: Sequence[Expr], on_links: bool) -> None:
        leaves, self.network, self.on_links = set(walk(expressions)), network, on_links
        self.used = [[k for k, x in enumerate(side) if x in leaves] for side in network.symbols]
        inputs = [side[k] for side, used in zip(network.symbols, self.used) for k in used]
        self.function = Function(substitute(expressions, {TIME: _CLOCK}), inputs, [_CLOCK])

    def __call__(self, state: Floats, time: float = 0.0) -> Floats:
        network, (here, there, link) = self.network, self.used
        inputs = np.hstack([np.maximum(state.reshape(network.shape), 0), network.constants])
        if not self.on_links:
            return at_each(self.function, inputs[:, here], [time])
        ends = inputs[:, here][network.sources], inputs[:, there][network.targets]
        return at_each(self.function, np.hstack([*ends, network.link_constants[:, link]]), [time])


@kernel
def _on_nodes(
    address: int, time: float, state: Floats, constants: Floats, nodes: Any, rows: Floats
) -> None:
    for k in range(len(state)):
        call(address, time, state[nodes[k]], constants[k], rows[k])


@kernel
def _unsort(rows: Floats, nodes: Any, out: Floats) -> None:
    for i in range(out.shape[1]):
        for k in range(len(rows)):
            out[nodes[k], i] = rows[k, i]
