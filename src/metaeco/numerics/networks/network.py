"""Dynamics on a network: one compiled function for a node, and one for a link, used in loops."""

import copy
import functools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from metaeco.errors import ModelError
from metaeco.numerics.algebra.expression import ONE, TIME, Expr, substitute, symbol, walk
from metaeco.numerics.arrays import Floats, Integers, aligned
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.compiling.jit import call, kernel
from metaeco.numerics.networks.forms import Forms, Product, Slopes, Sum, Symbols
from metaeco.numerics.networks.sparse_product import Pattern, gather, pattern

_CLOCK = symbol("#t")
# Of a Jacobian. Nested sums join all the nodes that share a neighbour.
MOST_ENTRIES = 100_000_000
# Two nodes whose worth differs by less than this share of the largest are worth the same.
_SAME_WORTH = 1e-13
_Entries = tuple[Any, Any, Any]
"""Values, rows and columns."""


class _Plan(NamedTuple):
    """A row of `rows` has a node's own rates, and then its pushes for each pass."""

    constants: Floats
    """In the order of the pattern. They start with room for the sums."""
    rows: Floats
    weights: list[Floats]
    """For each pass."""
    matrices: list[Any]
    """For each flow with a pull."""


class Network:
    """A state has a row for each node. Links are sorted by target."""

    def __init__(
        self,
        symbols: Symbols,
        local: Sequence[Expr],
        flows: Sequence[tuple[int, Expr]],
        constants: Floats,
        links: tuple[Integers, Integers, Floats],
        sums: Sequence[Sum] = (),
    ) -> None:
        """Each flow moves one variable along every link, at the rate of its expression."""
        self.symbols, self.local, self.flows, self.constants = symbols, local, flows, constants
        self.sources, self.targets, self.link_constants = links
        self.sums, self.forms = sums, Forms(symbols, local, flows, sums)
        self.nodes, self.width = len(constants), len(local)
        self.shape, self.size = (self.nodes, self.width), self.nodes * self.width

    def with_constants(self, constants: Floats) -> "Network":
        """The same network with other constants at the nodes. Nothing is compiled again."""
        other = self._copy()
        other.constants, other._pattern = constants, self._pattern
        changed = self.width + np.flatnonzero((constants != self.constants).any(axis=0))
        symbols = {side[k] for side in self.symbols[:2] for k in changed.tolist()}
        if not self.sums and symbols.isdisjoint(walk(rate for _, rate in self.flows)):
            other._steady_slopes = self._steady_slopes
        return other

    def with_links(self, kept: Any) -> "Network":
        """With only these links, for flows and sums alike. Nothing is compiled again."""
        other = self._copy()
        other.sources, other.targets = self.sources[kept], self.targets[kept]
        other.link_constants = self.link_constants[kept]
        return other

    def with_rates(self, local: Sequence[Expr], flows: Sequence[tuple[int, Expr]]) -> "Network":
        links = self.sources, self.targets, self.link_constants
        return Network(self.symbols, local, flows, self.constants, links, self.sums)

    def _copy(self) -> "Network":
        other = copy.copy(self)
        for name in ("_pattern", "_plan", "_steady_sums", "_steady_slopes", "_sum_matrices"):
            other.__dict__.pop(name, None)
        return other

    def on_nodes(self, expressions: Sequence[Expr]) -> "Evaluator":
        return Evaluator(self, expressions, False)

    def on_links(self, expressions: Sequence[Expr]) -> "Evaluator":
        return Evaluator(self, expressions, True)

    @property
    def link_flows(self) -> "Evaluator":
        return self.on_links([rate for _, rate in self.flows])

    def _owners(self, each: Sum) -> Integers:
        """The node to whose sum each link adds."""
        return self.targets if each.inward else self.sources

    def _added_up(self, each: Sum, inputs: Floats, time: float) -> Any:
        terms = self.on_links([each.term]).at(inputs, time)[:, 0]
        return np.bincount(self._owners(each), terms, self.nodes)

    @cached_property
    def _steady_sums(self) -> Floats:
        """The inputs at a state of 0, with those of the sums that never change."""
        inputs = np.hstack(
            [np.zeros(self.shape), self.constants, np.zeros((self.nodes, len(self.sums)))]
        )
        for k, each in enumerate(self.sums):
            if each.steady:
                inputs[:, self.forms.first_sum + k] = self._added_up(each, inputs, 0.0)
        return inputs

    def _weights(self, weight: Expr) -> Floats:
        return np.ascontiguousarray(self.on_links([weight]).at(self._steady_sums, 0.0)[:, 0])

    def _matrix(self, product: Product) -> Any:
        """It takes what the sources push to the targets."""
        entries = self._weights(product.weight), (self.targets, self.sources)
        return sparse.csr_array(entries, (self.nodes, self.nodes))

    @cached_property
    def _sum_matrices(self) -> dict[int, Any]:
        """Each takes values at the far ends to their weighted sums."""
        return {
            k: self._matrix(product) if self.sums[k].inward else self._matrix(product).T.tocsr()
            for k, product in self.forms.factored_sums.items()
        }

    def inputs(self, state: Floats, time: float) -> Floats:
        """The value of each of the symbols `here`, at each node. A negative one counts as 0."""
        inputs = self._steady_sums.copy()
        np.maximum(state.reshape(self.shape), 0, out=inputs[:, : self.width])
        for k, each in enumerate(self.sums):
            if product := self.forms.factored_sums.get(k):
                far, own = (product.push, product.pull)[:: 1 if each.inward else -1]
                values = self._sum_matrices[k] @ self.on_nodes([far]).at(inputs, time)[:, 0]
                if own is not ONE:
                    values *= self.on_nodes([own]).at(inputs, time)[:, 0]
                inputs[:, self.forms.first_sum + k] = values
            elif not each.steady:
                inputs[:, self.forms.first_sum + k] = self._added_up(each, inputs, time)
        return inputs

    @cached_property
    def _plan(self) -> _Plan:
        scheme, first = self.forms.scheme, self.forms.first_sum
        weights = [self._weights(each.weight) for each in scheme.passes]
        leaving = [np.bincount(self.sources, x, self.nodes).astype(float)[:, None] for x in weights]
        constants = np.hstack([self._steady_sums[:, first:], self.constants, *leaving])
        return _Plan(
            constants=np.ascontiguousarray(constants[self._pattern.nodes]),
            rows=aligned(self.nodes, scheme.function.size),
            weights=[x[self._pattern.links] for x in weights],
            matrices=[self._matrix(product) for _, product in scheme.pulled],
        )

    @cached_property
    def _pattern(self) -> Pattern:
        return pattern(self.sources, self.targets, self.nodes)

    def rates(self, time: float, state: Floats, out: Floats | None = None) -> Floats:
        """On flat arrays. A negative value counts as 0."""
        scheme, plan, links = self.forms.scheme, self._plan, self._pattern
        state = np.ascontiguousarray(state).reshape(self.shape)
        out = np.empty(self.shape) if out is None else out.reshape(self.shape)
        needed = self.sums or scheme.pulled or scheme.general
        inputs = self.inputs(state, time) if needed else state
        if self.sums:
            plan.constants[:, : len(self.sums)] = inputs[links.nodes, self.forms.first_sum :]
        address = scheme.function.address
        _on_nodes(address, float(time), state, plan.constants, links.nodes, plan.rows)
        for weights, each in zip(plan.weights, scheme.passes):
            gather(links.starts, links.sources, weights, plan.rows, each.pushes, each.rates)
        _unsort(plan.rows, links.nodes, out)
        for (moved, product), matrix in zip(scheme.pulled, plan.matrices):
            push, pull = self.on_nodes([product.push, product.pull]).at(inputs, time).T
            out[:, moved] += pull * (matrix @ push) - push * (pull @ matrix)
        for moved, rate in scheme.general:
            flow = self.on_links([rate]).at(inputs, time)[:, 0]
            out[:, moved] += np.bincount(self.targets, flow, self.nodes)
            out[:, moved] -= np.bincount(self.sources, flow, self.nodes)
        return out.ravel()

    def jacobian(self, time: float, state: Floats) -> Any:
        """For taking steps: a slope that has no value, as in an empty patch, counts as 0."""
        matrix = self.slopes(time, state)
        np.nan_to_num(matrix.data, copy=False, posinf=0, neginf=0)
        return matrix

    def slopes(self, time: float, state: Floats) -> Any:
        """The sums count as further variables at first, and the chain rule then removes them."""
        inputs, own = self.inputs(state, time), np.arange(self.nodes)
        local, _, within = self.forms.slopes
        entries = [
            (values, own * self.width + row, self._columns(by, own))
            for (row, _, by), values in self._values(local, inputs, time, on_links=False)
        ]
        if not within and self._steady_slopes is not None:
            return _assembled(entries, (self.size, self.size)) + self._steady_slopes
        entries += self._slopes_of_flows(inputs, time)
        if not within:
            return _assembled(entries, (self.size, self.size))
        chain = sparse.eye_array(self.size, format="csr")
        for each, slopes in within:
            terms = [
                (slope, self._owners(each), self._columns(by, (self.sources, self.targets)[far]))
                for (_, far, by), slope in self._values(slopes, inputs, time, on_links=True)
            ]
            chain = sparse.vstack([chain, _through(terms, self.nodes, chain)], format="csr")
        return _through(entries, self.size, chain)

    def _slopes_of_flows(self, inputs: Floats, time: float) -> list[_Entries]:
        along, own, entries = self.forms.slopes[1], np.arange(self.nodes), list[_Entries]()
        for (flow, far, by), slope in self._values(along, inputs, time, on_links=True):
            near, other = (self.targets, self.sources) if far else (self.sources, self.targets)
            sign, moved = 1 if far else -1, self.flows[flow][0]
            net = sign * np.bincount(near, slope, self.nodes)
            entries.append((net, own * self.width + moved, self._columns(by, own)))
            entries.append((-sign * slope, other * self.width + moved, self._columns(by, near)))
        return entries

    @cached_property
    def _steady_slopes(self) -> Any | None:
        """The flows' part of the Jacobian, if it never changes. It is most of the entries."""
        changing = {side[k] for side in self.symbols[:2] for k in self.forms.changing}
        if {*changing, TIME} & set(walk(self.forms.slopes[1].expressions)):
            return None
        return _assembled(self._slopes_of_flows(self._steady_sums, 0.0), (self.size, self.size))

    def _values(self, slopes: Slopes, inputs: Floats, time: float, on_links: bool) -> Any:
        if not slopes.places:
            return ()
        values = Evaluator(self, slopes.expressions, on_links).at(inputs, time)
        return zip(slopes.places, values.T)

    def _columns(self, by: int, nodes: Any) -> Any:
        """Those of a variable, or after the variables those of a changing sum, at these nodes."""
        return nodes * self.width + by if by < self.width else by * self.nodes + nodes

    def link_effects(self, state: Floats, worth: Floats) -> Floats:
        """The derivative of worth @ rates by the strength of each link, at time 0.

        The strength is a factor of all the link's flows, and of its term in every sum. What a
        sum is worth at each node is carried back from the last sum to the first.
        """
        inputs, worth = self.inputs(state, 0.0), worth.reshape(self.shape)
        moved = worth[:, [variable for variable, _ in self.flows]]
        gaps = moved[self.targets] - moved[self.sources]
        gaps *= np.abs(gaps) > _SAME_WORTH * np.abs(moved[self.sources])
        effects = np.zeros(len(self.sources))
        if self.flows:
            effects += _times(self.link_flows.at(inputs, 0.0), gaps).sum(axis=1)
        sums_worth = np.zeros((len(self.sums), self.nodes))

        def carry_back(slopes: Slopes, weights: Floats) -> None:
            for (row, far, by), slope in self._values(slopes, inputs, 0.0, on_links=True):
                ends = self.targets if far else self.sources
                sums_worth[by] += np.bincount(ends, _times(slope, weights[:, row]), self.nodes)

        local, along, within = self.forms.slopes_by_sums
        for (row, _, by), slope in self._values(local, inputs, 0.0, on_links=False):
            sums_worth[by] += _times(slope, worth[:, row])
        carry_back(along, gaps)
        for k, (each, slopes) in reversed(list(enumerate(within))):
            weights = sums_worth[k, self._owners(each)]
            effects += _times(self.on_links([each.term]).at(inputs, 0.0)[:, 0], weights)
            carry_back(slopes, weights[:, None])
        return effects


def _times(a: Floats, b: Floats) -> Floats:
    """0 wherever either is 0, since the other may have no value in an empty patch."""
    return np.multiply(a, b, out=np.zeros(a.shape), where=(a != 0) & (b != 0))


def _assembled(entries: list[_Entries], shape: tuple[int, int]) -> Any:
    if not entries:
        return sparse.csr_array(shape)
    values, rows, columns = map(np.concatenate, zip(*entries))
    matrix = sparse.csr_array((values, (rows, columns)), shape)
    matrix.eliminate_zeros()
    return matrix


def _through(entries: list[_Entries], rows: int, chain: Any) -> Any:
    """Slopes by the variables and the sums, as slopes by the variables alone."""
    matrix = _assembled(entries, (rows, chain.shape[0]))
    reached = matrix.astype(bool) @ np.diff(chain.indptr).astype(float)
    if np.minimum(reached, chain.shape[1]).sum() > MOST_ENTRIES:
        raise ModelError(
            f"through the nested sums, more than {MOST_ENTRIES:,} pairs of variables act on each "
            "other.\nThat can only be simulated. Try fewer patches, or fewer links."
        )
    product = sparse.csr_array(matrix @ chain)
    product.eliminate_zeros()
    product.sort_indices()
    return product


@functools.lru_cache(maxsize=256)
def _compiled(expressions: tuple[Expr, ...], symbols: Symbols) -> tuple[Function, list[list[int]]]:
    """With the places of its inputs, among each kind of symbols."""
    leaves = set(walk(expressions))
    used = [[k for k, x in enumerate(side) if x in leaves] for side in symbols]
    inputs = [side[k] for side, places in zip(symbols, used) for k in places]
    return Function(substitute(expressions, {TIME: _CLOCK}), inputs, [_CLOCK]), used


class Evaluator:
    """Expressions at every node, or on every link: a row of values for each."""

    def __init__(self, network: Network, expressions: Sequence[Expr], on_links: bool) -> None:
        self.network, self.on_links = network, on_links
        self.function, self.used = _compiled(tuple(expressions), network.forms.symbols)

    def __call__(self, state: Floats, time: float = 0.0) -> Floats:
        return self.at(self.network.inputs(state, time), time)

    def at(self, inputs: Floats, time: float) -> Floats:
        network, (here, there, link) = self.network, self.used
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
