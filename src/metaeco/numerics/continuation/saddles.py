"""Whether an orbit passes a saddle, as one must whose period blows up at a fixed parameter."""

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.field import Field

# As a share of the orbit's extent in each variable.
_NEAR = 1e-2


def passes_saddle(field: Field, inputs: Floats) -> bool:
    """By Newton's step from each state, in plain values so that it can reach a boundary."""
    n = field.size
    states = inputs[:, :n]
    with np.errstate(all="ignore"):
        at = field(inputs)
        matrices = _similar_to_jacobian(field, at.slopes, at.rates)
        if not np.isfinite(matrices).all():
            return False
        levels = np.where(field.logged, np.exp(states - states.max(axis=0)), states)
        steps = (np.linalg.pinv(matrices) @ at.rates[..., None])[..., 0]
        steps = np.abs(steps) * np.where(field.logged, levels, 1)
    extents = np.ptp(levels, axis=0)
    near = (steps <= _NEAR * np.maximum(extents, _NEAR * extents.max())).all(axis=1)
    growth = np.linalg.eigvals(matrices[near]).real
    return bool(((growth > 0).any(axis=1) & (growth < 0).any(axis=1)).any())


def slowest_rate(field: Field, inputs: Floats) -> float:
    """The least size of an eigenvalue, where the orbit is nearest to rest."""
    at = field(inputs)
    k = np.abs(at.rates).max(axis=1).argmin()
    matrix = _similar_to_jacobian(field, at.slopes, at.rates)[k]
    return float(np.abs(np.linalg.eigvals(np.nan_to_num(matrix))).min())


def _similar_to_jacobian(field: Field, slopes: Floats, rates: Floats) -> Floats:
    """To that in plain values."""
    n = field.size
    return np.asarray(slopes[..., :n] + np.eye(n) * (rates * field.logged)[:, None])
