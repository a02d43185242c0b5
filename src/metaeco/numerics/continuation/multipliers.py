"""Floquet exponents from the matrices that carry a disturbance over each interval of a mesh."""

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.continuation import collocation, radau
from metaeco.numerics.continuation.steady import by_real_part
from metaeco.numerics.continuation.transfers import MANY_ROWS, merged, transfers
from metaeco.numerics.linear.patterns import Pattern, Sparse

# Beside an exponent above this, rounding would blur a multiplier of size 1.
_OVERWHELMING = 10


def across(carried: Floats, directions: Floats) -> Floats:
    """The transfers with one direction set aside, given with length 1 at each interval's end.

    Reflections take each direction to the first axis, whose row and column are then dropped.
    """
    mirrors = directions.copy()
    mirrors[:, 0] += np.copysign(1, mirrors[:, 0])
    outer = mirrors[:, :, None] * mirrors[:, None] / np.abs(mirrors[:, :1, None])
    rest = (np.eye(mirrors.shape[1]) - outer)[:, 1:]
    return np.asarray(rest @ carried @ np.concatenate([rest[-1:], rest[:-1]]).mT)


def exponents(carried: Floats) -> Complexes:
    """The logarithms of the eigenvalues of a product. A huge real one is set aside first."""
    result = np.eye(carried.shape[1])
    scale = collocation.product(np.ascontiguousarray(carried), result, np.empty_like(result))
    eigenvalues = np.linalg.eigvals(result).astype(complex)
    # Rounding leaves nothing of a multiplier this far below the largest, but that it is small.
    lost = np.abs(eigenvalues) < 1e-14 * np.abs(eigenvalues).max(initial=0)
    logarithms = scale + np.log(np.where(lost | (eigenvalues == 0), 1e-300, eigenvalues))
    found = by_real_part(np.where(lost, np.minimum(logarithms.real, -30), logarithms))
    if len(found) < 2 or found[0].real < max(found[1].real, 0) + 1 or found[0].real < _OVERWHELMING:
        return found
    values, vectors = np.linalg.eig(result)
    direction, directions = vectors[:, np.abs(values).argmax()].real, np.empty(carried.shape[:2])
    for j, transfer in enumerate(carried):
        direction = transfer @ direction
        directions[j] = direction = direction / np.linalg.norm(direction)
    return by_real_part(np.r_[found[0], exponents(across(carried, directions))])


def growth(blocks: Sparse, spans: Floats) -> Complexes:
    """The leading exponent over one period of a positive linear system, given at the stages."""
    size = blocks.pattern.shape[0]
    if not np.isfinite(blocks.entries).all():
        return np.zeros(1, complex)
    # Taking out the momentary growth rate leaves a system that the mesh resolves.
    if size == 1 or size > MANY_ROWS:
        shifts = blocks.entries.sum(axis=1) / size
    else:
        shifts = np.linalg.eigvals(blocks.dense()).real.max(axis=1)
    shifts = shifts.reshape(len(spans), radau.STAGES)
    exponent = float(spans @ shifts @ radau.QUADRATURE)
    if size > 1:
        exponent += exponents(merged(transfers(blocks, spans, shifts))[0])[0].real
    return np.array([exponent], complex)


def largest_exponent(matrices: np.ndarray, spans: Floats) -> float:
    """The same for any small linear system, real or complex, given at one stage after another."""
    if matrices.imag.any():
        real, imaginary = matrices.real, matrices.imag
        matrices = np.block([[real, -imaginary], [imaginary, real]])
    size = matrices.shape[1]
    full = Pattern(*np.divmod(np.arange(size**2), size), (size, size))
    blocks = Sparse(full, matrices.real.reshape(-1, size**2))
    return float(exponents(transfers(blocks, spans))[0].real)
