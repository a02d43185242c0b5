"""The leading eigenvalues of large sparse matrices."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from metaeco.numerics.arrays import Floats

LARGEST_DENSE = 700
_LEADING = 6
_POWER_STEPS = 20
_RESTARTS = 300


def factorised(matrix: Any) -> Any:
    """Links run both ways, or nearly, so an ordering for symmetric patterns fills in least."""
    options = {"SymmetricMode": True}
    return linalg.splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.01, options=options)


def _dominant(operator: Any, start: Floats) -> tuple[float, Floats]:
    """The largest eigenvalue of a non-negative operator, and its vector."""
    size = len(start)
    if size <= _LEADING * 4:
        values, vectors = np.linalg.eig(operator(np.eye(size)))
    else:
        action = linalg.LinearOperator((size, size), operator, dtype=float)
        values, vectors = linalg.eigs(action, 1, v0=start, tol=1e-10, maxiter=_RESTARTS)
    vector = np.abs(vectors[:, values.real.argmax()])
    return float(values.real.max()), vector / vector.sum()


def abscissa(matrix: Any) -> tuple[float, Floats]:
    """Of a matrix with no negative entry off its diagonal: the leading eigenvalue and vector.

    It is the one nearest to any upper bound, so a shifted inverse cannot find another.
    """
    size, scale = matrix.shape[0], abs(matrix).max() or 1.0
    shift = min(matrix.sum(axis=0).max(), matrix.sum(axis=1).max()) + 1e-7 * scale
    value, vector = _dominant(
        factorised(shift * sparse.eye_array(size) - matrix).solve, np.ones(size)
    )
    return shift - 1 / value, vector


def radius(new: Any, transitions: Any) -> tuple[float, Floats] | None:
    """The R with new @ v = R * transitions @ v, and v; None if V has no non-negative inverse."""
    try:
        solve = factorised(transitions).solve
    except RuntimeError:
        return None
    x = solve(np.ones(new.shape[0]))
    if not 0 < x.min() <= x.max() < 1e13 / abs(transitions).max():
        return None
    for _ in range(_POWER_STEPS):
        image = solve(new @ x)
        bound = (image / x).max()
        if bound <= 0:
            return 0.0, x / x.sum()
        x = x / 8 + image / bound
    shift = bound * (1 + 1e-7)
    solve = factorised(shift * transitions - new).solve
    value, vector = _dominant(lambda v: solve(transitions @ v), x)
    return max(shift - 1 / value, 0.0), vector


def leading(matrix: Any) -> tuple[list[complex], bool]:
    """Some eigenvalues, largest real part first, and whether the search converged."""
    _, labels = csgraph.connected_components(matrix, connection="strong")
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    found, converged = list(matrix.diagonal()[sizes[labels] == 1]), True
    matrix, ends = matrix[order][:, order], np.cumsum(sizes)
    for end, size in zip(ends[sizes > 1], sizes[sizes > 1]):
        block = matrix[end - size : end, end - size : end]
        try:
            if size <= LARGEST_DENSE:
                found += list(np.linalg.eigvals(block.toarray()))
            elif (block - sparse.diags_array(block.diagonal())).min() >= 0:
                found.append(abscissa(block)[0])
            else:
                start = np.random.default_rng(0).random(size)
                found += list(
                    linalg.eigs(
                        block,
                        2,
                        which="LR",
                        v0=start,
                        ncv=40,
                        tol=1e-6,
                        maxiter=_RESTARTS,
                        return_eigenvectors=False,
                    )
                )
        except linalg.ArpackError as error:
            found, converged = [*found, *getattr(error, "eigenvalues", ())], False
    return sorted(map(complex, found), key=lambda z: (-z.real, -z.imag)), converged
