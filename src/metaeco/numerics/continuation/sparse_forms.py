"""The coefficients of `normal_forms`, from differences of a sparse Jacobian."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.near_axis import Mode
from metaeco.numerics.linear.sparse_spectra import factorised

# The largest relative change of a variable. One near 0 counts as the second share of the largest.
_NUDGE, _SMALL = 1e-3, 1e-6
# A coefficient is trusted if twice the nudge changes it by less than this share.
_AGREED = 0.05
# Below this share of its terms it is rounding error.
_CANCELLED = 1e-6
Slopes = Callable[[Floats], Any]


def _trusted(estimate: Callable[[float], Floats]) -> float | None:
    """The sum of the terms, unless it cannot be told from 0."""
    terms = estimate(_NUDGE)
    value, again = float(terms.sum()), float(estimate(2 * _NUDGE).sum())
    clear = abs(value) > _CANCELLED * np.abs(terms).sum() and abs(value - again) < _AGREED * abs(
        value
    )
    return value if clear else None


def first_lyapunov(jacobian: Slopes, state: Floats, mode: Mode) -> float | None:
    """Negative at a supercritical Hopf point. The eigenvector has length 1."""
    matrix, q, omega = jacobian(state), mode.right, mode.value.imag
    unit = 1 / (np.abs(q) / (state + _SMALL * state.max())).max()
    try:
        resonant = factorised(2j * omega * sparse.eye_array(len(q)) - matrix)
        steady = factorised(matrix.astype(complex))
    except RuntimeError:  # another eigenvalue is 0, or has twice the frequency
        return None

    def estimate(nudge: float) -> Floats:
        h, first, second = nudge * unit, [], []
        for direction in (q.real, q.imag):
            ahead, behind = jacobian(state + h * direction), jacobian(state - h * direction)
            first.append((ahead - behind) / (2 * h))
            second.append((ahead - 2 * matrix + behind) / h**2)
        along, against = first[0] + 1j * first[1], first[0] - 1j * first[1]
        parts = [
            (second[0] + second[1]) @ q,
            -2 * along @ steady.solve(along @ q.conj()),
            against @ resonant.solve(along @ q),
        ]
        return np.asarray((mode.left * np.array(parts)).real / (2 * omega))

    return _trusted(estimate)


def curvature(jacobian: Slopes, state: Floats, right: Floats, left: Floats) -> float | None:
    """The quadratic term along a null vector, which has the size of a marked change of the state.

    The differences look only ahead, since some variables may be 0.
    """
    matrix = jacobian(state)

    def estimate(nudge: float) -> Floats:
        near, far = (jacobian(state + k * nudge * right) - matrix for k in (1, 2))
        slopes = sparse.coo_array((4 * near - far) / (4 * nudge))
        return np.asarray(left[slopes.row] * slopes.data * right[slopes.col])

    return _trusted(estimate)
