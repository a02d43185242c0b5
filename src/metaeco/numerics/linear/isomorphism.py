"""Symmetries of a directed graph whose nodes and arcs have colours.

The method is McKay's: refine the colours until neighbours tell nodes apart no further, single out
one node, and repeat. The libraries that do this (nauty, bliss) have no wheels for all systems or
are under the GPL, and networkx lists every symmetry, of which a star has too many.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaeco.numerics.arrays import Floats, Integers
from metaeco.waiting.clock import check_time

Colours = NDArray[np.uint64]
_ODD = np.uint64(0x9E3779B97F4A7C15)


def blend(*parts: NDArray[np.integer]) -> Colours:
    """One colour from several, by a hash (SplitMix64) in which their order counts."""
    result = np.zeros(np.shape(parts[0]), np.uint64)
    for part in parts:
        result = (result ^ part.astype(np.uint64)) * _ODD + _ODD
        result = (result ^ result >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        result ^= result >> np.uint64(27)
    return result


def levels_of(values: Floats, gap: float) -> Integers:
    """A whole number for each value. Values that no wider gap parts get the same."""
    flat = values.ravel()
    order, labels = np.argsort(flat), np.zeros(flat.size, int)
    with np.errstate(invalid="ignore"):  # between two infinite values
        labels[order[1:]] = np.cumsum(np.diff(flat[order]) > gap)
    return labels.reshape(values.shape)


class Group(NamedTuple):
    order: int
    generators: list[Integers]
    """Each takes node i to node generator[i]."""
    orbits: Integers
    """For each node, the first of those to which it can be taken."""

    def elements(self) -> Iterator[Integers]:
        """All of them, the shortest products of the generators first."""
        found = [np.arange(len(self.orbits))]
        seen = {found[0].tobytes()}
        for element in found:
            yield element
            for product in (generator[element] for generator in self.generators):
                if product.tobytes() not in seen:
                    seen.add(product.tobytes())
                    found.append(product)


class Graph(NamedTuple):
    nodes: Colours
    sources: Integers
    targets: Integers
    arcs: Colours

    def painted(self, nodes: NDArray[np.integer], arcs: NDArray[np.integer] | None) -> "Graph":
        """With these colours on top of its own."""
        more = self.arcs if arcs is None else blend(self.arcs, arcs)
        return self._replace(nodes=blend(self.nodes, nodes), arcs=more)

    def refined(self) -> "Graph":
        colours, count = self.nodes, 0
        while count < (count := len(np.unique(colours))):
            entering, leaving = np.zeros((2, len(colours)), np.uint64)
            np.add.at(entering, self.targets, blend(colours[self.sources], self.arcs))
            np.add.at(leaving, self.sources, blend(colours[self.targets], self.arcs))
            colours = blend(colours, entering, leaving)
        return self._replace(nodes=colours)

    def singling_out(self, node: int) -> "Graph":
        return self.painted(np.arange(len(self.nodes)) == node, None).refined()

    def cell(self) -> Integers:
        """The nodes that share a colour with the first that shares its own. It may be empty."""
        _, labels, counts = np.unique(self.nodes, return_inverse=True, return_counts=True)
        shared = np.flatnonzero(counts[labels] > 1)
        return np.flatnonzero(labels == labels[shared[0]]) if len(shared) else shared

    def _arcs_under(self, mapping: Integers) -> Colours:
        return np.sort(blend(mapping[self.sources], mapping[self.targets], self.arcs))


def isomorphism(one: Graph, other: Graph) -> Integers | None:
    """For each node of one graph, its place in the other; None if they differ."""
    if not np.array_equal(np.sort(one.nodes), np.sort(other.nodes)):
        return None
    return _matched(one.refined(), other.refined())


def _matched(one: Graph, other: Graph) -> Integers | None:
    check_time()
    order, other_order = (np.argsort(each.nodes, kind="stable") for each in (one, other))
    if not np.array_equal(one.nodes[order], other.nodes[other_order]):
        return None
    # Nodes of one colour are often interchangeable, so any pairing of them is tried first.
    mapping = np.empty_like(order)
    mapping[order] = other_order
    if np.array_equal(one._arcs_under(mapping), other._arcs_under(np.arange(len(order)))):
        return mapping
    if not len(cell := one.cell()):
        return None
    pinned = one.singling_out(cell[0])
    for image in np.flatnonzero(other.nodes == one.nodes[cell[0]]).tolist():
        if (found := _matched(pinned, other.singling_out(image))) is not None:
            return found
    return None


def symmetries(graph: Graph) -> Group:
    """Down a chain of stabilisers: the order is the product of the orbits' sizes on the way."""
    chain = [graph.refined()]
    while len(cell := chain[-1].cell()):
        chain.append(chain[-1].singling_out(cell[0]))
    order, generators, orbits = 1, [], np.arange(len(graph.nodes))
    for coarse, fine in reversed(list(itertools.pairwise(chain))):
        first, *others = coarse.cell()
        for image in others:
            if orbits[image] == orbits[first]:
                continue
            if (found := _matched(fine, coarse.singling_out(image))) is not None:
                generators.append(found)
                orbits = joined(orbits, found)
        order *= int((orbits == orbits[first]).sum())
    return Group(order, generators, orbits)


def joined(orbits: Integers, mapping: Integers) -> Integers:
    """The orbits once one more symmetry is added."""
    orbits = orbits.copy()
    for node, image in enumerate(mapping.tolist()):
        low, high = sorted((orbits[node], orbits[image]))
        if low != high:
            orbits[orbits == high] = low
    return orbits
