"""Dense matrices with no negative entry off the diagonal, one at a time or in stacks.

`sparse_spectra` has the same for sparse ones.
"""

from typing import Any

import numpy as np

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.linear import balancing

# V counts as singular if elimination shrinks a pivot by this factor.
SINGULAR = 1e13
# An entry of an inverse that is negative by less than this share of the largest is rounding error.
_ROUNDING = 1e-12
# Inverse iteration starts this share of the entries above the eigenvalue, and takes 2**k steps.
_ABOVE, _SQUARINGS = 1e-9, 5


def abscissa(matrix: Floats) -> tuple[float, Floats]:
    """The leading eigenvalue, and its vector, which sums to 1."""
    if (powers := balancing.drift(matrix)) is not None:
        return _under_drift(balancing.similar(matrix, powers), powers)
    values, vectors = np.linalg.eig(matrix)
    leading = values.real.argmax()
    shares = np.abs(vectors[:, leading])
    return float(values[leading].real), shares / shares.sum()


def _under_drift(balanced: Floats, powers: Integers) -> tuple[float, Floats]:
    """Inverse iteration adds no terms of opposite sign, so the vector's least entries are right."""
    value = float(np.linalg.eigvals(balanced).real.max())
    shift = value + _ABOVE * np.abs(balanced).max()
    inverse = np.abs(np.linalg.inv(shift * np.eye(len(balanced)) - balanced))
    for _ in range(_SQUARINGS):
        inverse /= inverse.max()
        inverse = inverse @ inverse
    with np.errstate(divide="ignore"):
        logarithms = np.log2(inverse.sum(axis=1)) + powers
    shares = np.exp2(logarithms - logarithms.max())
    return value, shares / shares.sum()


def mortal(transitions: Floats) -> Any:
    """Whether V is invertible, with no negative time spent anywhere."""
    identity = np.eye(transitions.shape[-1])
    valid: Any = np.isfinite(transitions).all(axis=(-2, -1))
    if not valid.size:
        return valid
    # Unlike the condition number, the pivots do not depend on each variable's units.
    left = np.where(valid[..., None, None], transitions, identity)
    for k in range(len(identity)):
        valid &= left[..., 0, 0] > np.abs(transitions[..., k, k]) / SINGULAR
        pivots = np.where(valid, left[..., 0, 0], np.inf)[..., None, None]
        left = left[..., 1:, 1:] - left[..., 1:, :1] / pivots * left[..., :1, 1:]
    times = np.linalg.inv(np.where(valid[..., None, None], transitions, identity))
    return valid & (times.min(axis=(-2, -1)) >= -_ROUNDING * np.abs(times).max(axis=(-2, -1)))


def spectral_radius(new: Floats, transitions: Floats) -> Any:
    """Of F/V."""
    return np.abs(balancing.eigenvalues(np.linalg.solve(transitions, new))).max(axis=-1)


def radius(new: Floats, transitions: Floats) -> tuple[float, Floats] | None:
    """The R with F v = R V v, and v; None if V has no non-negative inverse."""
    return abscissa(np.linalg.solve(transitions, new)) if mortal(transitions) else None
