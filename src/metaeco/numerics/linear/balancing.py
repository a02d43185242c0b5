"""Eigenvalues of dense matrices that a drift along many links has skewed.

In a stream of 100 patches, rounding moves the eigenvalues in the first digit. LAPACK's balancing
looks at one row and column at a time, and finds nothing amiss. Newton's method on the whole
Frobenius norm finds the diagonal similarity that removes the drift.
"""

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats, Integers

# Up to this many rows, LAPACK's own balancing does.
_FEW_ROWS = 12
# In e-folds: a change of scales, and a ratio of a row to its column, that no longer matter.
_LEVEL = 3.0
_ITERATIONS, _DOUBLINGS = 20, 5
# Shares of its own diagonal and of the largest, which make the Hessian regular.
_OWN_DAMPING, _COMMON_DAMPING = 1e-12, 1e-40


def drift(matrix: Floats) -> Integers | None:
    """The powers k of 2 that make a[i, j] * 2**(k[j] - k[i]) smallest, if they matter."""
    size = len(matrix)
    if size <= _FEW_ROWS or not np.isfinite(matrix).all():
        return None
    rows, columns = np.nonzero(matrix)
    rows, columns = rows[rows != columns], columns[rows != columns]
    if not len(rows):
        return None
    logarithms, scales = np.log(np.abs(matrix[rows, columns])), np.zeros(size)
    logarithms -= logarithms.max()

    def squares(x: Floats) -> Floats:
        return np.asarray(np.exp(2 * (logarithms + x[columns] - x[rows])))

    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            weights = np.zeros((size, size))
            weights[rows, columns] = squares(scales)
            step, ratios = _newton_step(weights / weights.max())
            if not np.isfinite(step).all() or max(np.ptp(step), ratios.max(initial=0)) < _LEVEL:
                break
            lengths = 2.0 ** np.arange(-_DOUBLINGS, _DOUBLINGS)
            scales += step * min(lengths, key=lambda x: squares(scales + x * step).sum())
    return np.rint(scales / np.log(2)).astype(int) if np.ptp(scales) > _LEVEL else None


def _newton_step(weights: Floats) -> tuple[Floats, Floats]:
    """And the e-folds between each row and its column."""
    out, into = weights.sum(axis=1), weights.sum(axis=0)
    diagonal = (out + into) * (1 + _OWN_DAMPING) + _COMMON_DAMPING
    step = np.linalg.solve(np.diag(diagonal) - weights - weights.T, (out - into) / 2)
    both = (out > 0) & (into > 0)
    return step, np.abs(np.log(out[both] / into[both])) / 2


def similar(matrix: Floats, powers: Integers | None) -> Floats:
    """Exactly, but for underflow."""
    return matrix if powers is None else np.ldexp(matrix, powers - powers[:, None])


def eigenvalues(matrices: Floats) -> Complexes:
    """Of one matrix, or of each in a stack."""
    if matrices.ndim == 2:
        matrices = similar(matrices, drift(matrices))
    elif matrices.shape[-1] > _FEW_ROWS and matrices.size:
        return np.array([eigenvalues(each) for each in matrices])
    return np.linalg.eigvals(matrices).astype(complex)
