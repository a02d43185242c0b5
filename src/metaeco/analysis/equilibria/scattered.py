"""Starts on a network that are high, low and patchy."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.scales import ode_of
from metaeco.numerics.arrays import Floats

# In powers of ten, about the usual level: a high start and a low one, and the ripple on each.
_HIGH, _LOW, _RIPPLE = 0.5, -3.0, 0.05


def scattered(dynamics: OnNetwork, known: Sequence[Floats], seed: int) -> Iterator[Floats]:
    """Without end. None has a symmetry, and each keeps the conserved totals."""
    draw, shape = np.random.default_rng(seed), dynamics.network.shape
    usual = _usual_levels(dynamics, known)
    for powers in _patterns(dynamics, draw):
        start = usual * 10 ** (powers + _RIPPLE * draw.normal(size=shape))
        yield with_totals(dynamics, start)


def _usual_levels(dynamics: OnNetwork, known: Sequence[Floats]) -> Floats:
    """Of each variable: the most that the rates, the start and these states suggest."""
    shape = dynamics.network.shape
    seen = np.max([dynamics.start, *known], axis=0).reshape(shape)
    return np.asarray(np.maximum(seen, ode_of(dynamics.template).sizes[: shape[1]]))


def _patterns(dynamics: OnNetwork, draw: np.random.Generator) -> Iterator[Floats]:
    nodes, width = shape = dynamics.network.shape

    def either(high: Any) -> Floats:
        return np.where(high, _HIGH, _LOW)

    yield np.full(shape, _HIGH)
    yield np.full(shape, _LOW)
    yield either(draw.random(shape) < 1 / 2)
    if width > 1:
        yield from map(either, np.eye(width))
    for _ in itertools.count():
        inside = _region(dynamics, draw)[:, None]
        yield either(inside == (draw.random(width) < 1 / 2))
        yield draw.uniform(_LOW, _HIGH, width)
        yield either(draw.random((nodes, 1)) < draw.random())
        yield draw.uniform(_LOW / 2, _HIGH, shape)


def _region(dynamics: OnNetwork, draw: np.random.Generator) -> Any:
    """Whether each patch is among those nearest to one, by the links."""
    network, nodes = dynamics.network, dynamics.network.nodes
    ends = network.sources, network.targets
    links = sparse.csr_array((np.ones(len(ends[0])), ends), (nodes, nodes))
    order = csgraph.breadth_first_order(links, draw.integers(nodes), False, False)
    return np.isin(range(nodes), order[: int(nodes * draw.uniform(0.2, 0.8))])


def with_totals(dynamics: OnNetwork, state: Floats) -> Floats:
    """Scaled so that each conserved total is, in each patch, that of the initial values."""
    for weights in dynamics.weights:
        wanted, held = dynamics.landscape.start @ weights, state @ weights
        state[:, weights > 0] *= (wanted / np.where(held > 0, held, 1))[:, None]
    return state.ravel()
