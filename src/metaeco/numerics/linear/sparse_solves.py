"""Sparse linear systems: by iteration where they are large, and otherwise by factors.

The factors of a landscape fill in faster than it grows, while an iteration costs as its links do.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from metaeco.numerics.arrays import Floats, Integers
from metaeco.waiting.clock import check_time

# A matrix with no more entries than this is factorised at once.
MOST_FACTORISED = 30_000
_MOST_ITERATIONS = 400
# The residual that the iteration keeps may drift from the true one by this factor.
_DRIFT = 10
# Factors with at most so many times the matrix's entries cost less than an iteration that fails.
_SLIM = 10


def speed(matrix: Any) -> float:
    """A bound on the size of the eigenvalues."""
    sizes = abs(matrix)
    return float(min(sizes.sum(axis=0).max(), sizes.sum(axis=1).max()))


def factorised(matrix: Any, pivoting: float = 0.01) -> Any:
    """Links run both ways, or nearly, so an ordering for symmetric patterns fills in least."""
    check_time()
    options = {"SymmetricMode": True}
    return linalg.splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", pivoting, options=options)


def worth_iterating(matrix: Any) -> bool:
    return bool(matrix.nnz > MOST_FACTORISED)


def operator(size: int, action: Callable[[Floats], Floats]) -> Any:
    """For SciPy's iterations, which look at no clock themselves."""

    def timed(vector: Floats) -> Floats:
        check_time()
        return action(vector)

    return linalg.LinearOperator((size, size), timed, dtype=float)


def iterated(action: Callable[[Floats], Floats], right: Floats, accuracy: float) -> Floats | None:
    """The x with action(x) = right, by BiCGSTAB; None unless its residual is that small a share."""
    if not (length := np.linalg.norm(right)):
        return np.zeros(len(right))
    with np.errstate(all="ignore"):
        # SciPy's tests for a breakdown are absolute, so the system is scaled.
        system, limits = operator(len(right), action), {"maxiter": _MOST_ITERATIONS}
        x = linalg.bicgstab(system, right / length, rtol=accuracy, **limits)[0] * length
        missed = np.linalg.norm(action(x) - right)
    return np.asarray(x) if missed <= _DRIFT * accuracy * length else None


class Solver:
    """Solves one system for any right side. It raises RuntimeError if the matrix is singular."""

    def __init__(self, matrix: Any, nodes: Integers | None = None, iterating: bool = True) -> None:
        """`nodes` is sorted, and gives each row's node. By default each row is one."""
        self.matrix = sparse.csr_array(matrix)
        self._factors: Any = None
        self._inverse = None
        if iterating and worth_iterating(matrix):
            nodes = np.arange(matrix.shape[0]) if nodes is None else nodes
            self._inverse = _inverse_within_nodes(self.matrix, nodes)

    @property
    def costly(self) -> bool:
        """Whether it came to factors that are both large and far fuller than the matrix."""
        return self._factors is not None and worth_iterating(self.matrix) and self.iterating

    @property
    def iterating(self) -> bool:
        """Whether the next such matrix is worth iterating: not if this one had slim factors."""
        return self._factors is None or bool(self._factors.nnz > _SLIM * self.matrix.nnz)

    def __call__(self, right: Floats, accuracy: float, scales: Floats | float = 1.0) -> Floats:
        """The error is about this share of the answer, measured in `scales`."""
        if (inverse := self._inverse) is not None:

            def action(v: Floats) -> Floats:
                return np.asarray(inverse @ (self.matrix @ (v * scales)) / scales)

            if (x := iterated(action, inverse @ right / scales, accuracy)) is not None:
                return x * scales
            self._inverse = None
        self._factors = self._factors or factorised(self.matrix)
        return np.asarray(self._factors.solve(right))


def _inverse_within_nodes(matrix: Any, nodes: Integers) -> Any | None:
    """Of the matrix without its links: the block Jacobi preconditioner."""
    _, firsts, owners, counts = np.unique(
        nodes, return_index=True, return_inverse=True, return_counts=True
    )
    size, width = len(nodes), int(counts.max())
    within = np.arange(size) - firsts[owners]
    rows, columns = np.nonzero(np.arange(width) < counts[owners][:, None])
    places, whole = (owners[rows], within[rows], columns), firsts[owners[rows]] + columns
    blocks = np.tile(np.eye(width), (len(firsts), 1, 1))
    blocks[places] = matrix[rows, whole]
    try:
        return sparse.csr_array((np.linalg.inv(blocks)[places], (rows, whole)), (size, size))
    except np.linalg.LinAlgError:
        return None
