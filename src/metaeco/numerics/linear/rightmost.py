"""The rightmost eigenvalues of a sparse matrix J from products alone, and a test that none hides.

This is Stewart's Krylov-Schur method from a random start b. Its last vector is p(J) b / g, where
the roots of p are all the Ritz values that it has held or discarded, and g is known. An eigenvalue
z with the unit left vector u therefore has |u b| <= g / |p(z)|. Where that bound is far below a
random vector's share of any direction, there is no eigenvalue. ARPACK does not give its discarded
values, and so cannot tell when it has missed one.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_solves import speed
from metaeco.waiting.clock import check_time

Complexes = NDArray[np.complex128]
# The chance that a random start all but lacks a given mode.
CHANCE = 1e-7
_BASIS, _KEPT = 36, 14
# Shares of the fastest rate: a residual that is converged, and one that is only rounding.
_CONVERGED, _EXHAUSTED = 1e-9, 1e-13
# The left vector is sought from the right one, with this share of a random one.
_NUDGE = 1e-6
# An eigenvalue nearer to one that was found than this share of its real part is not told from it.
_APART = 0.05
_SAMPLES = 60
_BALANCING_STEPS = 8


class Spectrum(NamedTuple):
    values: list[complex]
    floor: float
    """No eigenvalue to the right of this is missing. Infinite if the first may not be leading."""


class _Stage(NamedTuple):
    values: Complexes
    """The Ritz values, largest real part first."""
    residuals: Floats
    vector: Complexes
    """That of the first."""
    discarded: Complexes
    log_g: float


def rightmost(matrix: Any, most_steps: int) -> tuple[Spectrum, bool]:
    """Those that converged; and whether rounding cannot have misplaced the first."""
    matrix = _balanced(matrix)
    size, fastest = matrix.shape[0], speed(matrix)
    start = np.random.default_rng(0).normal(size=size)
    found = Spectrum([], math.inf)
    for stage in _stages(matrix, start, most_steps):
        count = int(np.cumprod(stage.residuals <= _CONVERGED * fastest).sum())
        found = Spectrum(stage.values[:count].tolist(), math.inf)
        floors = sorted({z.real for z in found.values})
        if floors and _none_hides(stage, floors[-1], size, fastest):
            floor = next(x for x in floors if _none_hides(stage, x, size, fastest))
            found = found._replace(floor=floor)
            break
    return found, bool(found.values) and _well_placed(matrix, stage, start, most_steps)


def _well_placed(matrix: Any, right: _Stage, noise: Floats, most_steps: int) -> bool:
    """The error is about the residual over the overlap of the left and right vectors.

    A drift along the links sets them far apart, and then a small residual means nothing.
    """
    first, fastest = right.values[0].real, speed(matrix)
    start = right.vector.real + _NUDGE * noise / np.linalg.norm(noise)
    for left in _stages(sparse.csr_array(matrix.T), start, most_steps):
        overlap = float(np.abs(np.array([left.vector, left.vector.conj()]) @ right.vector).max())
        residual = max(left.residuals[0], right.residuals[0], np.finfo(float).eps * fastest)
        error = residual / max(overlap, _EXHAUSTED) + abs(left.values[0].real - first)
        if agree(first, first + error, fastest):
            return True
        if left.residuals[0] <= _EXHAUSTED * fastest:
            break
    return False


def agree(first: Any, second: Any, scale: Any) -> Any:
    """Whether two computations of a leading real part are the same."""
    return abs(first - second) <= 1e-3 * abs(first) + _CONVERGED * scale


def _balanced(matrix: Any) -> Any:
    """The same eigenvalues, in units that make each row about as large as its column."""
    matrix = sparse.csr_array(matrix)
    sizes, scales = abs(matrix - sparse.diags_array(matrix.diagonal())), np.ones(matrix.shape[0])
    for _ in range(_BALANCING_STEPS):
        rows, columns = (sizes @ scales) / scales, (sizes.T @ (1 / scales)) * scales
        scales *= (rows / columns) ** 0.25 if min(rows.min(), columns.min()) > 0 else 1
    ratios = scales[matrix.indices] / np.repeat(scales, np.diff(matrix.indptr))
    indices = (part.astype(np.int32) for part in (matrix.indices, matrix.indptr))
    return sparse.csr_array((matrix.data * ratios, *indices), matrix.shape)


def _stages(matrix: Any, start: Floats, most_steps: int) -> Iterator[_Stage]:
    """What is known each time that the basis is full."""
    basis, small = np.empty((_BASIS + 1, len(start))), np.zeros((_BASIS + 1, _BASIS))
    basis[0], kept, log_g = start / np.linalg.norm(start), 0, 0.0
    discarded, least = np.empty(0, complex), _EXHAUSTED * speed(matrix)
    for _ in range(most_steps // (_BASIS - _KEPT)):
        check_time()
        for m in range(kept + 1, _BASIS + 1):
            new = matrix @ basis[m - 1]
            for _ in range(2):
                shares = basis[:m] @ new
                new -= shares @ basis[:m]
                small[:m, m - 1] += shares
            small[m, m - 1] = length = float(np.linalg.norm(new))
            if not length > least:
                log_g = -math.inf
                break
            basis[m], log_g = new / length, log_g + math.log(length)
        if not np.isfinite(small).all():
            return
        values, vectors = np.linalg.eig(small[:m, :m])
        order = np.lexsort((-values.imag, -values.real))
        values, vectors = values[order].astype(complex), vectors[:, order]
        residuals = np.abs(small[m, :m] @ vectors)
        yield _Stage(values, residuals, vectors[:, 0] @ basis[:m], discarded, log_g)
        if log_g == -math.inf or not (turned := _turned(small[:m], values)):
            return
        form, turn, kept = turned
        discarded = np.r_[discarded, np.linalg.eigvals(form[kept:, kept:])]
        basis[:kept], basis[kept] = turn[:, :kept].T @ basis[:m], basis[m]
        last = small[m] @ turn[:, :kept]
        small[:] = 0
        small[:kept, :kept], small[kept, :kept] = form[:kept, :kept], last


def _turned(small: Floats, values: Complexes) -> tuple[Floats, Floats, int] | None:
    """The Schur form with the rightmost values first, its basis, and how many those are."""
    near = values.real[_KEPT - 2 : _KEPT + 3]
    widest = int((-np.diff(near)).argmax())
    edge = (near[widest] + near[widest + 1]) / 2
    with contextlib.suppress(np.linalg.LinAlgError):
        form, turn, kept = linalg.schur(small, sort=lambda real, _: real > edge)
        return (form, turn, kept) if 0 < kept < _BASIS else None
    return None


def _none_hides(stage: _Stage, floor: float, size: int, fastest: float) -> bool:
    """Whether the Ritz values from this real part on are all the eigenvalues there.

    p has no other root there, so |p| is least on that line, or beside one of those values.
    """
    listed = stage.values[stage.values.real >= floor]
    others = np.r_[stage.values[len(listed) :], stage.discarded]
    if not len(others):
        return stage.log_g == -math.inf
    if others.real.max() >= floor:
        return False
    nearest = others[np.argsort(-others.real)[:_SAMPLES]]
    heights = np.r_[np.abs(nearest.imag), np.linspace(0, others.imag.max(), _SAMPLES)]
    points = np.r_[listed, floor + 1j * np.r_[heights, listed.imag]][:, None]
    apart = _APART * np.abs(listed.real) + _CONVERGED * fastest
    log_p = np.log(np.maximum(np.abs(points - listed), apart)).sum(axis=1)
    log_p += np.log(np.abs(points - others)).sum(axis=1)
    return bool(stage.log_g - log_p.min() <= math.log(CHANCE / size**0.5))
