"""Floquet exponents from the matrices that carry a disturbance over each interval of a mesh."""

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.continuation import collocation, radau
from metaeco.numerics.continuation.steady import by_real_part

# Beside an exponent above this, rounding would blur a multiplier of size 1.
_OVERWHELMING = 10


def across(transfers: Floats, directions: Floats) -> Floats:
    """The transfers with one direction set aside, given with length 1 at each interval's end.

    Reflections take each direction to the first axis, whose row and column are then dropped.
    """
    mirrors = directions.copy()
    mirrors[:, 0] += np.copysign(1, mirrors[:, 0])
    outer = mirrors[:, :, None] * mirrors[:, None] / np.abs(mirrors[:, :1, None])
    rest = (np.eye(mirrors.shape[1]) - outer)[:, 1:]
    return np.asarray(rest @ transfers @ np.concatenate([rest[-1:], rest[:-1]]).mT)


def exponents(transfers: Floats) -> Complexes:
    """The logarithms of the eigenvalues of a product. A huge real one is set aside first."""
    result = np.eye(transfers.shape[1])
    scale = collocation.product(np.ascontiguousarray(transfers), result, np.empty_like(result))
    eigenvalues = np.linalg.eigvals(result).astype(complex)
    # Rounding leaves nothing of a multiplier this far below the largest, but that it is small.
    lost = np.abs(eigenvalues) < 1e-14 * np.abs(eigenvalues).max(initial=0)
    logarithms = scale + np.log(np.where(lost | (eigenvalues == 0), 1e-300, eigenvalues))
    found = by_real_part(np.where(lost, np.minimum(logarithms.real, -30), logarithms))
    if len(found) < 2 or found[0].real < max(found[1].real, 0) + 1 or found[0].real < _OVERWHELMING:
        return found
    values, vectors = np.linalg.eig(result)
    direction, directions = vectors[:, np.abs(values).argmax()].real, np.empty(transfers.shape[:2])
    for j, transfer in enumerate(transfers):
        direction = transfer @ direction
        directions[j] = direction = direction / np.linalg.norm(direction)
    return by_real_part(np.r_[found[0], exponents(across(transfers, directions))])


def growth(blocks: Floats, spans: Floats) -> Complexes:
    """The leading exponent over one period of a positive linear system, given at the stages."""
    size = blocks.shape[-1]
    if not np.isfinite(blocks).all():
        return np.zeros(1, complex)
    # Taking out the momentary growth rate leaves a system that the mesh resolves.
    shifts = blocks[..., 0, 0] if size == 1 else np.linalg.eigvals(blocks).real.max(axis=2)
    exponent = float(spans @ shifts @ radau.QUADRATURE)
    if size > 1:
        rest = (blocks - shifts[..., None, None] * np.eye(size)) * spans[:, None, None, None]
        exponent += exponents(_transfers(rest))[0].real
    return np.array([exponent], complex)


def largest_exponent(matrices: np.ndarray, spans: Floats) -> float:
    """The same for any small linear system, real or complex, given at one stage after another."""
    if matrices.imag.any():
        real, imaginary = matrices.real, matrices.imag
        matrices = np.block([[real, -imaginary], [imaginary, real]])
    blocks = matrices.real.reshape(len(spans), radau.STAGES, *matrices.shape[1:])
    return float(exponents(_transfers(blocks * spans[:, None, None, None]))[0].real)


def _transfers(blocks: Floats) -> Floats:
    """Over each interval, for matrices that are already multiplied by its length."""
    count, m, size, _ = blocks.shape
    own = np.einsum("jsab,st->jsatb", blocks, np.eye(m)).reshape(count, m * size, m * size)
    slopes = np.kron(radau.SLOPES, np.eye(size))
    return np.asarray(np.linalg.solve(slopes[:, size:] - own, -slopes[None, :, :size])[:, -size:])
