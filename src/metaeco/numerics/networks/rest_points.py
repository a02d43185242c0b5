"""Rest points of a network, by Newton's method with sparse matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from metaeco.numerics.algebra.scales import gross
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_spectra import factorised, speed
from metaeco.numerics.networks.network import Network

_NEWTON_STEPS = 120
# Shares of a component's peak: below the first a value is 0, and below the second a whole component
# is in doubt. Its gains and losses must then agree to within the third share.
_UNRESOLVED, _TINY, _UNBALANCED = 1e-12, 1e-6, 1e-3


def rest_point(network: Network, start: Floats, free: Any, step: float) -> Floats | None:
    """By implicit Euler steps that lengthen into Newton's method. Only `free` variables move."""
    x, longest = np.maximum(start, 0), step * 1e7
    initial, places = x.reshape(network.shape).max(axis=0), np.flatnonzero(free)
    if not len(places):
        return x
    rates, identity = network.rates(0, x), sparse.eye_array(len(places))
    solve, size = None, np.inf
    for _ in range(_NEWTON_STEPS):
        if solve is None:
            matrix = network.jacobian(0, x)[places][:, places]
            try:
                solve = factorised(identity / step - matrix).solve
            except RuntimeError:
                return None
        change, peaks = solve(rates[places]), x.reshape(network.shape).max(axis=0)
        scale = np.tile(np.maximum(peaks, 1e-6 * initial), network.nodes)[places]
        before, size = size, np.max(np.abs(change) / (x[places] + 1e-3 * scale + 1e-300))
        if not np.isfinite(size):
            return None
        if size > 2 and step * speed(matrix) > 1:
            step, solve = step / 8, None
            continue
        moved = x[places] + change
        x[places] = np.where(moved > 0, moved, x[places] / 100)
        rates = network.rates(0, x)
        # With a conserved total, rounding keeps the steps from shrinking further.
        rounding = size < 1e-6 and np.all(abs(rates[places]) <= 1e-14 * speed(matrix) * scale)
        if step == longest and (size < 1e-10 or rounding):
            x[places] = np.where(x[places] > _UNRESOLVED * scale, x[places], 0)
            return _without_vanishing(network, x, initial)
        if step < longest or size > before / 5:  # otherwise the old factors still serve
            growth = 8 if size < 1.1 else 1.5
            step, solve = longest if size < 1e-2 else min(step * growth, longest), None
    return None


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
            change = factorised(matrix).solve(rates) / x[places]
        except RuntimeError:
            return None
        if not np.isfinite(change).all():
            return None
        x[places] *= np.clip(1 + change, 0.2, 5)
        if np.abs(change).max() < 1e-10:
            return _without_vanishing(network, x, start.reshape(network.shape).max(axis=0))
    return None
