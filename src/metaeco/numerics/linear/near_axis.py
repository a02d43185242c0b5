"""The eigenvalue of a sparse matrix that is nearest to turning unstable, and its vectors.

On a large lattice thousands of eigenvalues crowd at the edge of the spectrum, and products alone
cannot part them. A Cayley transform shows roughly where the edge is. Inverses that are shifted
ever closer to it then magnify the gaps there.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.linear import balancing
from metaeco.numerics.linear.sparse_spectra import factorised, speed
from metaeco.waiting.clock import check_time

LARGEST_DENSE = 200
_CAYLEY_STEPS, _INVERSE_STEPS = 60, 24
_MOST_EDGES, _MOST_SHIFTS = 3, 8
# The error allowed, as a share of the real part and of the fastest rate.
_ROUGH, _FINE = 0.02, 1e-12
# The slow rates are taken to be at least this share of the fastest.
_STIFFEST = 1e-4
# A Ritz value stands for an eigenvalue if its error is below this share of the way to the shift.
_RESOLVED = 0.3
# Eigenvalues closer than this share of the fastest rate are one, repeated.
_REPEATED = 1e-9
_MOST_REPEATS = 10


class Mode(NamedTuple):
    value: complex
    right: Complexes
    """It has length 1."""
    left: Complexes
    """Its product with the right vector is 1."""
    repeats: int
    """How often the eigenvalue occurs, up to a limit."""


def _ritz(action: Callable[[Any], Any], start: Any, steps: int) -> tuple[Complexes, Floats]:
    """The values that Arnoldi's method gives, and their residuals."""
    basis = np.empty((steps + 1, len(start)), start.dtype)
    small = np.zeros((steps + 1, steps), start.dtype)
    basis[0] = start / np.linalg.norm(start)
    for m in range(1, steps + 1):
        check_time()
        new = action(basis[m - 1])
        for _ in range(2):
            shares = (basis[:m] @ new.conj()).conj()
            new -= shares @ basis[:m]
            small[:m, m - 1] += shares
        small[m, m - 1] = length = np.linalg.norm(new)
        if not length > np.finfo(float).eps * np.abs(small).max():
            break
        basis[m] = new / length
    values, vectors = np.linalg.eig(small[:m, :m])
    return values.astype(complex), np.abs(small[m, :m] @ vectors)


def _shifted(matrix: Any, shift: complex) -> tuple[Any, Any]:
    """The factors of shift - matrix, and a random vector that they can solve for."""
    level = shift if shift.imag else shift.real
    start = np.random.default_rng(0).normal(size=matrix.shape[0]).astype(type(level))
    return factorised(level * sparse.eye_array(matrix.shape[0]) - matrix), start


def _upper(value: complex, error: float) -> complex:
    return complex(value.real, abs(value.imag) if abs(value.imag) > error else 0)


def _sharpened(matrix: Any, value: complex, error: float, fastest: float) -> complex:
    """The rightmost eigenvalue near a guess."""
    for _ in range(_MOST_SHIFTS):
        if error <= max(_ROUGH * abs(value.real), _FINE * fastest):
            break
        shift = _upper(value, error) + error
        factors, start = _shifted(matrix, shift)
        inverses, residuals = _ritz(factors.solve, start, _INVERSE_STEPS)
        values, errors = shift - 1 / inverses, residuals / np.abs(inverses) ** 2
        shares = residuals / np.abs(inverses)
        best = np.where(shares <= max(_RESOLVED, shares.min()), values.real, -np.inf).argmax()
        value, error = complex(values[best]), float(errors[best])
    return value


def edge(matrix: Any, slow: float) -> complex:
    """The eigenvalue with the largest real part, which is sharp only where that is near 0.

    `slow` is a typical size of the eigenvalues that may cross. Raises RuntimeError if it
    finds none. Nothing proves that no mode was missed.
    """
    fastest = speed(matrix)
    if matrix.shape[0] <= LARGEST_DENSE or not fastest:
        values = balancing.eigenvalues(matrix.toarray()) if fastest else np.zeros(1)
        return _upper(complex(values[values.real.argmax()]), 0)
    shift = math.sqrt(fastest * max(slow, _STIFFEST * fastest))
    factors, start = _shifted(matrix, complex(shift))
    inverses, residuals = _ritz(factors.solve, start, _CAYLEY_STEPS)
    values, errors = shift - 1 / inverses, residuals / np.abs(inverses) ** 2
    # The transform (shift + z)/(shift - z) has the same Ritz vectors, and is largest at the edge.
    plausible = (values.imag >= 0) & (np.abs(values) <= fastest + errors)
    order = [k for k in np.argsort(-values.real) if plausible[k]]
    best, tried = complex(-math.inf), list[int]()
    for k in order:
        near = any(abs(values[k] - values[j]) < 3 * (errors[k] + errors[j]) for j in tried)
        if not near and values[k].real + errors[k] > best.real and len(tried) < _MOST_EDGES:
            tried.append(k)
            found = _sharpened(matrix, complex(values[k]), float(errors[k]), fastest)
            best = max(best, found, key=lambda z: z.real)
    if not tried:
        raise RuntimeError("no Ritz value lies within the spectrum")
    return _upper(best, _REPEATED * fastest)


def mode_at(matrix: Any, value: complex) -> Mode:
    """Of an eigenvalue that is known well, by inverse iteration on a block of vectors."""
    size, blur = matrix.shape[0], _REPEATED * (speed(matrix) or 1.0)
    factors, start = _shifted(matrix, value + blur / 10)
    rights = lefts = np.random.default_rng(0).normal(size=(size, min(size, _MOST_REPEATS)))
    for _ in range(3):
        rights = np.linalg.qr(factors.solve(rights.astype(start.dtype)))[0]
        lefts = np.linalg.qr(factors.solve(lefts.astype(start.dtype), "T"))[0]
    values = np.linalg.eigvals(rights.conj().T @ (matrix @ rights))
    right, left = rights[:, 0].astype(complex), lefts[:, 0].astype(complex)
    repeats = max(int((np.abs(values - value) <= blur).sum()), 1)
    return Mode(value=value, right=right, left=left / (left @ right), repeats=repeats)
