"""The coefficients of Radau IIA, computed from its nodes.

The unknowns are the *increments*: the state at each stage, less that at the start of the step.
"""

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.shifted_lu import SHIFTS

# With an even number of stages, all the eigenvalues below come in complex pairs.
STAGES = 2 * SHIFTS
_RADAU = Legendre.basis(STAGES, (0, 1)) - Legendre.basis(STAGES - 1, (0, 1))
NODES = np.r_[np.sort(_RADAU.roots().real)[:-1], 1.0]
# Midway across the widest gap between nodes, where the polynomial strays most.
PROBE = float(np.convolve(NODES, (0.5, 0.5), "valid")[np.diff(NODES).argmax()])

_SHARE = Polynomial([0, 1])
_BASIS = [_SHARE ** ((k + 1) // 2) * (1 - _SHARE) ** (k // 2) for k in range(1, STAGES + 1)]


def _basis_at_nodes(derivative: int) -> Floats:
    return np.array([term.deriv(derivative)(NODES) for term in _BASIS]).T


DENSE = np.ascontiguousarray(np.linalg.inv(_basis_at_nodes(0)))
"""It takes the increments to the rows of `stepping`'s polynomial, from the second on."""

_values, _vectors = np.linalg.eig(_basis_at_nodes(1) @ DENSE)
_upper = sorted(np.flatnonzero(_values.imag > 0), key=lambda k: -_values[k].real)
EIGENVALUES = _values[_upper]
"""Of the matrix that takes the increments to the slopes at the stages: one of each pair."""
TO_MODES = np.ascontiguousarray(np.linalg.inv(_vectors)[_upper])
FROM_MODES = np.ascontiguousarray(2 * _vectors[:, _upper])
"""The increments are the real part of this times the modes."""
