"""Rest points of a network, by Newton's method with sparse matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from metaeco.numerics.algebra.scales import gross
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.linear.sparse_solves import Solver, speed
from metaeco.numerics.networks.network import Network

# The most steps, and the most among them that may need costly factors.
_NEWTON_STEPS, _COSTLY_STEPS = 120, 30
# Shares of a component's peak: below the first a value is 0, and below the second a whole component
# is in doubt. Its gains and losses must then agree to within the third share.
_UNRESOLVED, _TINY, _UNBALANCED = 1e-12, 1e-6, 1e-3
# A variable's change is measured against its value and this share of its component's peak.
SMALL = 1e-3
# In that measure: a change that is refused, one that lets the step grow fast, one that lets it
# become Newton's, and one that ends the iteration.
_WILD, _TAME, _NEAR, _CONVERGED = 2, 1.1, 1e-2, 1e-10
# Of each linear solve. The next step makes up for its error.
_ROUGH, _FINE = 1e-2, 1e-6


def rest_point(
    network: Network, start: Floats, free: Any, step: float, conserving: bool = True
) -> Floats | None:
    """By implicit Euler steps that lengthen into Newton's method. Only `free` variables move.

    Unless there are totals to conserve, each node has a step of its own, so that a few restless
    nodes do not hold back the rest.
    """
    x, longest = np.maximum(start, 0), step * 1e7
    initial, places = x.reshape(network.shape).max(axis=0), np.flatnonzero(free)
    if not len(places):
        return x
    nodes, steps = places // network.width, np.full(network.nodes, step)
    solve, matrix, size, iterating = None, None, np.inf, not conserving
    costly = 0
    for _ in range(_NEWTON_STEPS):
        rates, peaks = network.rates(0, x)[places], x.reshape(network.shape).max(axis=0)
        scale = np.tile(np.maximum(peaks, _TINY * initial), network.nodes)[places]
        units = x[places] + SMALL * scale + 1e-300
        if matrix is None:
            matrix = _among(network.jacobian(0, x), places)
            fastest = speed(matrix)
        if solve is None:
            damping = 1 / steps[nodes] + (0 if conserving else _growth(x[places], rates, fastest))
            solve = Solver(sparse.diags_array(damping) - matrix, nodes, iterating)
        try:
            change = solve(rates, _ROUGH if size > _NEAR else _FINE, units)
        except RuntimeError:
            return None
        sizes, iterating = np.zeros(network.nodes), solve.iterating and not conserving
        if not np.isfinite(change).all():
            return None
        np.maximum.at(sizes, nodes, np.abs(change) / units)
        before, size = size, sizes.max()
        if conserving:
            sizes[:] = size
        refused = (sizes > _WILD) & (steps * fastest > 1)
        moved = x[places] + change * ~refused[nodes]
        x[places] = np.where(moved > 0, moved, x[places] / 100)
        # With a conserved total, rounding keeps the steps from shrinking further.
        rounding = size < 1e-6 and np.all(abs(rates) <= 1e-14 * fastest * scale)
        newton = steps.min() == longest
        if newton and (size < _CONVERGED or rounding):
            x[places] = np.where(x[places] > _UNRESOLVED * scale, x[places], 0)
            return _without_vanishing(network, x, initial)
        if not newton or size > before / 5:  # otherwise the old matrix still serves
            if (costly := costly + solve.costly) > _COSTLY_STEPS:
                return None
            growth = np.select([refused, sizes < _TAME], [1 / 8, 4], 1.5)
            steps = np.minimum(steps * (np.inf if size < _NEAR else growth), longest)
            solve, matrix = None, matrix if refused.all() else None
    return None


def _among(matrix: Any, places: Integers) -> Any:
    return matrix if len(places) == matrix.shape[0] else matrix[places][:, places]


def _growth(x: Floats, rates: Floats, fastest: float) -> Floats:
    """A step that outlasts a variable's growth would turn it back towards 0, so this damps it."""
    return np.asarray(np.clip(1.5 * rates, 0, fastest * x) / (x + 1e-300))


def _without_vanishing(network: Network, x: Floats, initial: Floats) -> Floats:
    """A component that is tiny, and whose own gains and losses do not balance, is on its way to 0.

    Newton's method nears a double root there ever more slowly, and stops short of it.
    """
    peaks = x.reshape(network.shape).max(axis=0)
    tiny = (peaks > 0) & (peaks < _TINY * initial)
    if not tiny.any():
        return x
    sums = network.on_nodes([*network.local, *gross(network.local)])(x).sum(axis=0)
    net, turnover = sums.reshape(2, -1)
    vanishing = tiny & (np.abs(net) > _UNBALANCED * turnover)
    return np.where(np.tile(vanishing, network.nodes), 0, x)


def inner_point(network: Network, start: Floats, free: Any) -> Floats | None:
    """Newton's method on the per-capita rates, in steps that let no variable reach 0."""
    x, places = start.copy(), np.flatnonzero(free & (start > 0))
    for _ in range(_NEWTON_STEPS // 2):
        rates = network.rates(0, x)[places]
        matrix = sparse.diags_array(rates / x[places]) - network.jacobian(0, x)[places][:, places]
        try:
            change = Solver(matrix, places // network.width)(rates, _FINE, x[places]) / x[places]
        except RuntimeError:
            return None
        if not np.isfinite(change).all():
            return None
        x[places] *= np.clip(1 + change, 0.2, 5)
        if np.abs(change).max() < _CONVERGED:
            return _without_vanishing(network, x, start.reshape(network.shape).max(axis=0))
    return None
