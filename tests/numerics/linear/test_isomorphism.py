import itertools
import math

import networkx as nx
import numpy as np
import pytest

from metaeco.numerics.linear.isomorphism import Graph, isomorphism, levels_of, symmetries


def plain(graph, colours=None):
    sources, targets = np.nonzero(nx.to_numpy_array(graph))
    nodes = np.zeros(len(graph)) if colours is None else np.array(colours)
    return Graph(nodes.astype(np.uint64), sources, targets, np.ones(len(sources), np.uint64))


@pytest.mark.parametrize(
    ("graph", "order"),
    [
        (nx.cycle_graph(100), 200),
        (nx.cycle_graph(7, nx.DiGraph), 7),
        (nx.path_graph(9), 2),
        (nx.grid_2d_graph(4, 4), 8),
        (nx.grid_2d_graph(5, 5, periodic=True), 200),
        (nx.star_graph(40), math.factorial(40)),
        (nx.petersen_graph(), 120),
        (nx.frucht_graph(), 1),
        # Refining alone tells neither the triangles from the hexagon, nor one of them from another.
        (nx.disjoint_union_all(map(nx.cycle_graph, (3, 6, 3))), 6 * 6 * 2 * 12),
    ],
)
def test_the_orders_of_known_groups(graph, order):
    assert symmetries(plain(graph)).order == order


@pytest.mark.parametrize("seed", range(20))
def test_small_coloured_graphs_against_every_permutation(seed):
    graph = nx.gnp_random_graph(6, 0.3, seed=seed, directed=seed % 2 == 0)
    links, colours = nx.to_numpy_array(graph), np.random.default_rng(seed).random(6) < 0.2
    kept = {
        order
        for order in itertools.permutations(range(6))
        if (links[np.ix_(order, order)] == links).all() and (colours[list(order)] == colours).all()
    }
    group = symmetries(plain(graph, colours))
    assert group.order == len(kept)
    assert {tuple(element) for element in group.elements()} == kept


def test_a_turned_pattern_is_matched_and_another_is_not():
    ring, pattern = nx.cycle_graph(8), np.array([1, 2, 0, 0, 1, 0, 0, 0])
    turned = np.roll(pattern[::-1], 3)
    assert (turned[isomorphism(plain(ring, pattern), plain(ring, turned))] == pattern).all()
    assert isomorphism(plain(ring, pattern), plain(ring, [1, 2, 0, 1, 0, 0, 0, 0])) is None


def test_rounding_never_parts_equal_values():
    values = np.array([0.5 - 1e-12, -np.inf, 0.5 + 1e-12, 0.7, -np.inf])
    assert levels_of(values, 1e-6).tolist() == [1, 0, 1, 2, 0]
