"""Places in the plane for the nodes of a graph, so that linked ones lie close.

Distances along the graph are scaled classically from a few pivots, and then, in a small graph,
improved by majorising the stress. SciPy has no layout, and networkx is not a dependency.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from metaeco.numerics.arrays import Floats, Integers

_PIVOTS, _MOST_IMPROVED, _ROUNDS = 40, 400, 200
# Parts with no link between them lie this many times the longest path apart.
_APART = 1.2
# Nodes with the same neighbours would coincide, so all are shaken by this share of a link.
_SHAKE = 0.15


def laid_out(count: int, sources: Integers, targets: Integers, lengths: Floats) -> Floats:
    graph = sparse.csr_array((lengths, (sources, targets)), (count, count))
    random = np.random.default_rng(0)
    pivots = np.arange(count) if count <= _MOST_IMPROVED else random.choice(count, _PIVOTS, False)
    distances = csgraph.dijkstra(graph, directed=False, indices=pivots).T
    longest = distances[np.isfinite(distances)].max() or 1.0
    distances = np.minimum(distances, _APART * longest) / longest
    squares = distances**2 - (distances**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    places = vectors[:, :2] * np.sqrt(sizes[:2])
    places /= np.ptp(places, axis=0).max() or 1
    link = np.median(lengths) / longest if len(lengths) else 1.0
    places += _SHAKE * link * random.normal(size=places.shape)
    if count <= _MOST_IMPROVED:
        places = _improved(places, distances)
    places -= places.mean(axis=0)
    return np.asarray(places @ np.linalg.svd(places, full_matrices=False)[2].T)


def _improved(places: Floats, distances: Floats) -> Floats:
    """Each round lowers the sum over pairs of (drawn / true distance - 1)**2."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    points = places[:, 0] + 1j * places[:, 1]
    for _ in range(_ROUNDS):
        steps = points[:, None] - points
        pull = (weights * distances * steps / np.maximum(np.abs(steps), 1e-12)).sum(axis=1)
        points = inverse @ pull.real + 1j * (inverse @ pull.imag)
    return np.column_stack([points.real, points.imag])
