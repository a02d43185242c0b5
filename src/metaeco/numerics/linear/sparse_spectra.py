"""The leading eigenvalues of large sparse matrices."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.perron import SINGULAR
from metaeco.waiting.clock import check_time, time_left

LARGEST_DENSE = 2500
# Up to here dense eigenvalues are quick. Beyond, they take about so many seconds for size**3.
_QUICK_DENSE, _SECONDS_A_CUBE = 700, 6e-10
# A disturbance that shrinks to this has no growing part, but for a chance of about as much.
_GONE = 1e-7
_RAYLEIGH_STEPS = 8
# Its steps are at most so many, and cost at most so many entries of the factors in all.
_MOST_CAYLEY_STEPS, _CAYLEY_WORK = 30_000, 3e9
_SMALLEST_ITERATED = 24
_POWER_STEPS = 20
_RESTARTS = 300


def speed(matrix: Any) -> float:
    """A bound on the size of the eigenvalues."""
    sizes = abs(matrix)
    return float(min(sizes.sum(axis=0).max(), sizes.sum(axis=1).max()))


def factorised(matrix: Any, pivoting: float = 0.01) -> Any:
    """Links run both ways, or nearly, so an ordering for symmetric patterns fills in least."""
    check_time()
    options = {"SymmetricMode": True}
    return linalg.splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", pivoting, options=options)


def _operator(size: int, action: Callable[[Floats], Floats]) -> Any:
    """For ARPACK, which looks at no clock itself."""

    def timed(vector: Floats) -> Floats:
        check_time()
        return action(vector)

    return linalg.LinearOperator((size, size), timed, dtype=float)


def _above(shift: float, gains: Any, losses: Any) -> Any | None:
    """The factors of shift*losses - gains if the shift is above the leading eigenvalue, else None.

    That holds exactly when all pivots on the diagonal are positive, however skewed the matrix is.
    """
    try:
        factors = factorised(shift * losses - gains, 0.0)
    except RuntimeError:
        return None
    on_diagonal = np.array_equal(factors.perm_r, factors.perm_c)
    return factors if on_diagonal and factors.U.diagonal().min() > 0 else None


def _perron(gains: Any, losses: Any, low: float, high: float, scale: float) -> tuple[float, Floats]:
    """The leading eigenvalue of gains @ v = value * losses @ v, between bounds, and v.

    ARPACK's answer is checked, since a drift along the links can make it wrong in the first digit.
    """
    size, high = gains.shape[0], high + 1e-7 * scale
    solve = factorised(high * losses - gains).solve
    with contextlib.suppress(linalg.ArpackError), np.errstate(all="ignore"):
        if size > _SMALLEST_ITERATED and np.isfinite(solve(np.ones(size)).sum() ** 2):
            action = _operator(size, lambda v: solve(losses @ v))
            [inverse], vectors = linalg.eigs(action, 1, v0=np.ones(size), tol=1e-10, maxiter=40)
            value, blur = high - 1 / inverse.real, 1e-8 * scale
            if _above(value + blur, gains, losses) and not _above(value - blur, gains, losses):
                return float(value), np.abs(vectors[:, 0]) / np.abs(vectors).sum()
    while high - low > 1e-12 * scale:
        middle = (low + high) / 2
        factors = _above(middle, gains, losses)
        low, high, solve = (low, middle, factors.solve) if factors else (middle, high, solve)
    vector = np.ones(size)
    for _ in range(3):
        with np.errstate(all="ignore"):
            vector = np.abs(solve(losses @ vector))
            vector /= vector.sum()
    return float(low + high) / 2, vector


def abscissa(matrix: Any) -> tuple[float, Floats]:
    """Of a matrix with no negative entry off its diagonal: the leading eigenvalue and vector."""
    high = min(matrix.sum(axis=0).max(), matrix.sum(axis=1).max())
    identity = sparse.eye_array(matrix.shape[0])
    return _perron(matrix, identity, matrix.diagonal().max(), high, abs(matrix).max() or 1.0)


def exceeds(matrix: Any, level: float) -> bool:
    """Whether that eigenvalue is at least this level."""
    if matrix.sum(axis=0).max() < level:
        return False
    return not _above(level, matrix, sparse.eye_array(matrix.shape[0]))


def radius(new: Any, transitions: Any) -> tuple[float, Floats] | None:
    """The R with new @ v = R * transitions @ v, and v; None if V has no non-negative inverse."""
    try:
        solve = factorised(transitions).solve
    except RuntimeError:
        return None
    x = solve(np.ones(new.shape[0]))
    if not 0 < x.min() <= x.max() < SINGULAR / abs(transitions).max():
        return None
    for _ in range(_POWER_STEPS):
        image = solve(new @ x)
        bound = (image / x).max()
        if bound <= 0:
            return 0.0, x / x.sum()
        x = x / 8 + image / bound
    return _perron(new, transitions, 0.0, bound, bound)


def _dense(block: Any) -> list[complex]:
    return list(np.linalg.eigvals(block.toarray()))


def _arnoldi(block: Any) -> list[complex]:
    """ARPACK's two rightmost eigenvalues. It can miss one that lies amid others of large size."""
    start = np.random.default_rng(0).random(block.shape[0])
    options = {"which": "LR", "ncv": 40, "tol": 1e-6, "maxiter": _RESTARTS}
    action = _operator(block.shape[0], block.dot)
    return list(linalg.eigs(action, 2, v0=start, return_eigenvectors=False, **options))


def _agreed(block: Any, method: Callable[[Any], list[complex]]) -> list[complex]:
    """Its eigenvalues; none unless the transpose, with its other rounding, has the same."""
    with contextlib.suppress(linalg.ArpackError):
        found, again = method(block), method(block.T)
        first, second = (max(z.real for z in values) for values in (found, again))
        if abs(first - second) <= 1e-3 * abs(first) + 1e-9 * abs(block).max():
            return found
    return []


def _by_cayley(block: Any, slowest: float) -> tuple[bool, list[complex]]:
    """Whether a random disturbance dies out; and the eigenvalues of most of what is left of it.

    (s + J)/(s - J) shrinks a mode exactly if it is stable, however it oscillates. So no mode can
    hide: one that grows keeps the disturbance at least as long as its own random share of it.
    """
    size, fastest = block.shape[0], speed(block) / 3
    shifts = fastest, math.sqrt(fastest * max(slowest, 1e-4 * fastest))
    try:
        solvers = [(s, factorised(s * sparse.eye_array(size) - block)) for s in shifts]
    except RuntimeError:
        return False, []

    left = np.random.default_rng(0).normal(size=size)
    for _ in range(min(int(_CAYLEY_WORK / 2 / solvers[0][1].nnz), _MOST_CAYLEY_STEPS)):
        check_time()
        for shift, factors in solvers:
            left = 2 * shift * factors.solve(left) - left
        if not _GONE < np.linalg.norm(left) < size / _GONE:
            break
    return bool(np.linalg.norm(left) <= _GONE), _main_mode(block, left)


def _main_mode(block: Any, vector: Floats) -> list[complex]:
    """The eigenvalue of the mode that makes up most of the vector, and its conjugate."""
    basis = np.linalg.qr(np.column_stack([vector, block @ vector]))[0]
    guesses = np.linalg.eigvals(basis.T @ (block @ basis))
    value, mode = complex(guesses[guesses.real.argmax()]), vector.astype(complex)
    with contextlib.suppress(RuntimeError), np.errstate(all="ignore"):
        for _ in range(_RAYLEIGH_STEPS):
            mode = factorised(block - value * sparse.eye_array(len(mode))).solve(mode)
            mode /= np.linalg.norm(mode)
            value = complex(np.vdot(mode, block @ mode))
            if np.linalg.norm(block @ mode - value * mode) < 1e-9 * speed(block):
                return (
                    [value, value.conjugate()]
                    if abs(value.imag) > 1e-9 * abs(value)
                    else [value.real]
                )
    return []


def _trusted(block: Any) -> list[complex]:
    """Leading eigenvalues; none unless a second argument confirms the sign of the first."""
    size, scale = block.shape[0], abs(block).max()
    if size > _SMALLEST_ITERATED and (block - sparse.diags_array(block.diagonal())).min() >= 0:
        first = abscissa(block)[0]
        found = _dense(block) if size <= min(_QUICK_DENSE, LARGEST_DENSE) else []
        agreed = found and abs(max(z.real for z in found) - first) <= 1e-9 * scale
        return found if agreed else [first]
    affordable = size <= _QUICK_DENSE or 2 * _SECONDS_A_CUBE * size**3 < time_left() / 2
    if size <= LARGEST_DENSE and affordable:
        return _agreed(block, _dense)
    proposed = _agreed(block, _arnoldi)
    if any(z.real > 0 for z in proposed):
        return proposed
    gone, others = _by_cayley(block, max(map(abs, proposed), default=0))
    others = [z for z in others if all(abs(z - old) > 1e-5 * scale for old in proposed)]
    if gone:
        return [z for z in proposed + others if z.real < 0]
    return others if any(z.real > 0 for z in others) else []


def leading(matrix: Any) -> tuple[list[complex], bool]:
    """Some eigenvalues, largest real part first, and whether every block gave its leading one."""
    _, labels = csgraph.connected_components(matrix, connection="strong")
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    found, complete = list(matrix.diagonal()[sizes[labels] == 1]), True
    matrix, ends = matrix[order][:, order], np.cumsum(sizes)
    for end, size in zip(ends[sizes > 1], sizes[sizes > 1]):
        check_time()
        values = _trusted(matrix[end - size : end, end - size : end])
        found, complete = found + values, complete and bool(values)
    return sorted(map(complex, found), key=lambda z: (-z.real, -z.imag)), complete
