"""The totals that a network conserves, and the parts of it in which it conserves each."""

from fractions import Fraction
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from metaeco.numerics.algebra.expression import ZERO, first_kink
from metaeco.numerics.algebra.scales import gross
from metaeco.numerics.arrays import Floats
from metaeco.numerics.networks.network import Network

# A total is conserved if its rate is below this share of the terms that cancel in it.
_CANCELLED = 1e-13
# A weight is a fraction with at most this denominator.
_SIMPLEST = 10_000
_CONFIRMING = 8


def _samples(network: Network, start: Floats, count: int, seed: int) -> tuple[Floats, Floats]:
    """The rates at random states, and the sizes of their terms: by sample, node and variable."""
    draw, sizes = np.random.default_rng(seed), start.reshape(network.shape).max(axis=0)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1)
    evaluator = network.on_nodes([*network.local, *gross(network.local)])
    states = (sizes * 10 ** draw.uniform(-2, 1, network.shape) for _ in range(count))
    values = np.array([evaluator(state, draw.uniform(0, 100)) for state in states])
    values[np.isinf(values)] = np.nan  # where a constant of 0 divides; it spreads with no warning
    return values[..., : network.width], values[..., network.width :]


def conserved_overall(network: Network, start: Floats) -> Floats:
    """Weights of the variables, in each total that only the whole network need conserve.

    Sums can carry off what they bring elsewhere, which no one node's formulas show. Smooth rates
    that cancel at random states cancel everywhere. The first states propose simple fractions,
    and others confirm them.
    """
    none = np.empty((0, network.width))
    if first_kink([*network.local, *(each.term for each in network.sums)]):
        return none
    rates, sizes = (x.sum(axis=1) for x in _samples(network, start, 2 * network.width, 0))
    if not np.isfinite(sizes).all():
        return none
    units = np.where(sizes.any(axis=0), sizes.max(axis=0), 1)
    _, values, vectors = np.linalg.svd(rates / units)
    kernel = vectors[values < _CANCELLED] / units
    if not len(kernel):
        return none
    pivots = np.sort(linalg.qr(kernel * units, pivoting=True)[2][: len(kernel)])
    simple = np.vectorize(lambda x: float(Fraction(x).limit_denominator(_SIMPLEST)))
    weights = simple(np.linalg.solve(kernel[:, pivots], kernel))
    rates, sizes = (x.sum(axis=1) for x in _samples(network, start, _CONFIRMING, 1))
    holds = (np.abs(rates @ weights.T) <= _CANCELLED * sizes @ np.abs(weights.T)).all(axis=0)
    return np.asarray(weights[holds])


def totals_by_piece(network: Network, weights: Floats, start: Floats) -> Any:
    """A row for each total in each node, or in each linked piece if some of it crosses links."""
    if not len(weights):
        return sparse.csr_array((0, network.size))
    nodes, ends = network.nodes, (network.sources, network.targets)
    links = sparse.csr_array((np.ones(len(ends[0])), ends), (nodes, nodes))
    pieces = csgraph.connected_components(links)[1]
    moving = [variable for variable, rate in network.flows if rate is not ZERO]
    carried = np.zeros(len(weights), bool)
    if network.sums:
        rates, sizes = _samples(network, start, 1, 0)
        carried = (np.abs(rates[0] @ weights.T) > _CANCELLED * sizes[0] @ weights.T).any(axis=0)
    rows = []
    for row, crosses in zip(weights, carried):
        labels = pieces if crosses or row[moving].any() else np.arange(nodes)
        members = sparse.csr_array((np.ones(nodes), (labels, np.arange(nodes))))
        rows.append(sparse.kron(members, sparse.csr_array(row[None]), format="csr"))
    return sparse.csr_array(sparse.vstack(rows))
