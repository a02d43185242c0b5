"""The leading root of G v = value * L v, where s L - G has no positive entry off its diagonal.

s lies above that eigenvalue exactly if s L - G is a regular M-matrix. An iteration proposes the
value, and that test confirms it from both sides, since a drift along the links can make an
iteration wrong in the first digit. `perron` has the same for dense matrices.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.perron import SINGULAR
from metaeco.numerics.linear.sparse_solves import (
    Solver,
    factorised,
    iterated,
    operator,
    worth_iterating,
)
from metaeco.waiting.clock import check_time

SMALLEST_ITERATED = 24
_POWER_STEPS = 20
# Shares of the scale: to which a value is confirmed, and to which Davidson's residual must fall.
_BLUR, _CONVERGED = 1e-8, 1e-12
# Bisection ends at this share of the scale.
_SHARP = 1e-12
# The error allowed in any entry of a right side of ones, which must stay positive.
_LIFT = 0.05
_POLISHING_STEPS, _STILL, _UNDERFLOW = 80, 1e-5, 1e-290
_DAVIDSON_STEPS, _DAVIDSON_BASIS, _DAVIDSON_KEPT = 600, 12, 3


def abscissa(matrix: Any) -> tuple[float, Floats]:
    """Of a matrix with no negative entry off its diagonal: the leading eigenvalue and vector."""
    high = min(matrix.sum(axis=0).max(), matrix.sum(axis=1).max())
    identity, scale = sparse.eye_array(matrix.shape[0], format="csr"), abs(matrix).max() or 1.0
    if worth_iterating(matrix) and (found := _by_products(matrix, identity, high, scale)):
        return found
    return _by_factors(matrix, identity, matrix.diagonal().max(), high, scale)


def exceeds(matrix: Any, level: float) -> bool:
    """Whether that eigenvalue is at least this level."""
    if matrix.sum(axis=0).max() < level:
        return False
    if matrix.diagonal().max() >= level:
        return True
    if worth_iterating(matrix):
        return abscissa(matrix)[0] >= level
    return not _above(level, matrix, sparse.eye_array(matrix.shape[0]))


def radius(new: Any, transitions: Any) -> tuple[float, Floats] | None:
    """The R with new @ v = R * transitions @ v, and v; None if V has no non-negative inverse."""
    solve, size = Solver(transitions), new.shape[0]
    try:
        x = solve(np.ones(size), _CONVERGED)
    except RuntimeError:
        return None
    if not 0 < x.min() <= x.max() < SINGULAR / abs(transitions).max():
        return None
    if (bound := (new @ x).max()) <= 0:
        return 0.0, x / x.sum()
    if worth_iterating(transitions) and (found := _by_products(new, transitions, bound)):
        return found
    exactly = factorised(transitions).solve
    for _ in range(_POWER_STEPS):
        image = exactly(new @ x)
        bound = (image / x).max()
        x = x / 8 + image / bound
    return _by_factors(new, transitions, 0.0, bound, bound)


def _by_products(
    gains: Any, losses: Any, high: float, scale: float | None = None
) -> tuple[float, Floats] | None:
    """With no factors. `high` is a bound, and the value is its own scale if none is given."""
    diagonal = (high + _BLUR * (scale or high)) * losses.diagonal() - gains.diagonal()
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        if found := _davidson(gains, losses, diagonal, high, scale):
            value, vector = found
            if _enclosed(gains, losses, value, vector, _BLUR * (scale or value)):
                return value, np.abs(vector) / np.abs(vector).sum()
    return None


def _davidson(
    gains: Any, losses: Any, diagonal: Floats, high: float, scale: float | None
) -> tuple[float, Floats] | None:
    """Generalised Davidson, restarted from its last few answers.

    ARPACK would need a solve with the losses at every step.
    """
    size = gains.shape[0]
    basis, gained, lost = np.empty((3, _DAVIDSON_BASIS, size))
    small = np.empty((2, _DAVIDSON_BASIS, _DAVIDSON_BASIS))
    answers, k, new = np.zeros((_DAVIDSON_KEPT, _DAVIDSON_BASIS)), 0, np.ones(size)
    for _ in range(_DAVIDSON_STEPS):
        check_time()
        if k == _DAVIDSON_BASIS:
            turn, k = np.linalg.qr(answers.T)[0].T, _DAVIDSON_KEPT
            for rows in (basis, gained, lost):
                rows[:k] = turn @ rows
            small[:, :k, :k] = turn @ small @ turn.T
            answers = np.pad(answers @ turn.T, ((0, 0), (0, _DAVIDSON_BASIS - k)))
        for _ in range(2):
            new -= (basis[:k] @ new) @ basis[:k]
        basis[k] = new / np.linalg.norm(new)
        gained[k], lost[k] = gains @ basis[k], losses @ basis[k]
        for part, images in zip(small, (gained, lost)):
            part[: k + 1, k], part[k, :k] = basis[: k + 1] @ images[k], images[:k] @ basis[k]
        k += 1
        values, vectors = np.linalg.eig(np.linalg.solve(small[1, :k, :k], small[0, :k, :k]))
        nearest = np.abs(values - high).argmin()
        value, answer = float(values[nearest].real), vectors[:, nearest].real
        answers = np.vstack([np.pad(answer, (0, _DAVIDSON_BASIS - k)), answers[:-1]])
        loss = answer @ lost[:k]
        residual = answer @ gained[:k] - value * loss
        if np.linalg.norm(residual) <= _CONVERGED * (scale or value) * np.linalg.norm(loss):
            vector = answer @ basis[:k]
            return value, vector * np.sign(vector.sum()) / np.linalg.norm(vector)
        new = residual / diagonal
    return None


def _enclosed(gains: Any, losses: Any, value: float, vector: Floats, blur: float) -> bool:
    """Whether the leading eigenvalue is within `blur`, by the bounds of Collatz and Wielandt.

    If (s L - G) x > 0, then s lies above it exactly if x > 0. The vector itself seldom serves as
    x, since it is all but 0 in most places, so it is lifted by one solve.
    """
    shifts = value + blur, value - blur
    above, below = (shift * losses - gains for shift in shifts)
    if not all(map(_no_positive_links, (above, below))):
        return False

    def shown(x: Floats, y: Floats) -> bool:
        return bool(min(x.min(), (above @ x).min(), (below @ y).min(), -y.min()) > 0)

    if shown(vector, -vector):
        return True
    loss, diagonal = losses @ vector, above.diagonal()
    weight = blur / _BLUR

    def bordered(z: Floats) -> Floats:
        z = z / diagonal
        return np.asarray(above @ z + weight * (vector @ z) * loss)

    lift = iterated(bordered, np.ones(len(vector)), _LIFT / len(vector) ** 0.5)
    if lift is None:
        return False
    lift = lift / diagonal
    along = (vector @ lift) / _BLUR * vector
    return shown(lift + along, lift - along)


def _no_positive_links(matrix: Any) -> bool:
    return bool(np.count_nonzero(matrix.data > 0) == np.count_nonzero(matrix.diagonal() > 0))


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


def _by_factors(
    gains: Any, losses: Any, low: float, high: float, scale: float
) -> tuple[float, Floats]:
    """Between bounds: by ARPACK on a shifted inverse or by dense algebra, or else by bisection."""
    size, high = gains.shape[0], high + 1e-7 * scale
    solve: Callable[[Floats], Floats] = factorised(high * losses - gains).solve
    with contextlib.suppress(linalg.ArpackError), np.errstate(all="ignore"):
        if size > SMALLEST_ITERATED and np.isfinite(solve(np.ones(size)).sum() ** 2):
            action = operator(size, lambda v: solve(losses @ v))
            [inverse], vectors = linalg.eigs(action, 1, v0=np.ones(size), tol=1e-10, maxiter=40)
            value, blur = high - 1 / inverse.real, _BLUR * scale
            factors = _above(value + blur, gains, losses)
            if factors and not _above(value - blur, gains, losses):
                return float(value), _polished(factors.solve, losses, np.abs(vectors[:, 0]))
    if size <= SMALLEST_ITERATED:
        value = np.linalg.eigvals(np.linalg.solve(losses.toarray(), gains.toarray())).real.max()
        near = value - _SHARP * scale / 3, value + _SHARP * scale / 3
        if (factors := _above(near[1], gains, losses)) and not _above(near[0], gains, losses):
            (low, high), solve = near, factors.solve
    while high - low > _SHARP * scale:
        middle = (low + high) / 2
        factors = _above(middle, gains, losses)
        low, high, solve = (low, middle, factors.solve) if factors else (middle, high, solve)
    return float(low + high) / 2, _polished(solve, losses, np.ones(size))


def _polished(solve: Callable[[Floats], Floats], losses: Any, vector: Floats) -> Floats:
    """By inverse iteration, until even its least entries stand still.

    Under a drift, those are where the left vector is largest, and sensitivities need both.
    """
    vector = vector / vector.sum()
    for _ in range(_POLISHING_STEPS):
        with np.errstate(all="ignore"):
            image = np.abs(solve(losses @ vector))
            image /= image.sum()
        if not np.isfinite(image).all():
            break
        vector, before = image, vector
        if np.allclose(vector, before, _STILL, _UNDERFLOW):
            break
    return vector
