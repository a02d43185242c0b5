"""The linear algebra of one Newton step for a periodic orbit, in time proportional to the mesh.

Each interval's stages are expressed by its start. That leaves a cyclic chain of small blocks,
with two rows and two columns more, which is eliminated with pivoting so that strongly unstable
orbits do no harm.
"""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import kernel
from metaeco.numerics.continuation.radau import SLOPES, with_starts
from metaeco.numerics.continuation.transfers import MANY_ROWS, merged, responses
from metaeco.numerics.linear.in_kernels import eliminate
from metaeco.numerics.linear.patterns import Sparse


class Linearisation(NamedTuple):
    """Arrays run over [interval, stage, variable]. The extra unknowns are log T and z."""

    spans: Floats
    """The length of each interval in time."""
    values: Floats
    rates: Floats
    slopes: Sparse
    """Against the state, at one stage after another."""
    pushes: Floats
    """The slopes against z."""
    rows: Floats
    """[2, ...]: the phase condition and the arclength condition, on the values."""
    corners: Floats
    """[2, 4]: their coefficients of log T and z, and their two right-hand sides."""


def solve(system: Linearisation) -> tuple[Floats, Floats]:
    """Two solutions, for the Newton step and the tangent; and each stage against its start."""
    count, _, n = system.values.shape
    spans, forces = system.spans[:, None, None], np.empty((*system.values.shape, 3))
    forces[..., 0], forces[..., 1] = spans * system.rates, spans * system.pushes
    forces[..., 2] = forces[..., 0] - SLOPES @ with_starts(system.values)
    # Each stage's step from (start, log T, z, 1).
    stages = responses(system.slopes, system.spans, forces.reshape(count, -1, 3))
    borders = system.rows.reshape(2, count, -1).transpose(1, 0, 2) @ stages
    solved = _in_runs if n > MANY_ROWS else _starts
    starts = solved(np.ascontiguousarray(stages[:, -n:]), borders, system.corners)
    steps = (stages @ starts).transpose(2, 0, 1).reshape(2, -1)
    return np.hstack([steps, starts[0, n : n + 2].T]), stages[:, :, :n]


def _starts(ends: Floats, borders: Floats, corners: Floats) -> Floats:
    """[interval, (start, log T, z, 1 or 0), side], from what each interval makes of those."""
    count, n, _ = ends.shape
    pivots, work = np.empty((count, n, 3 * n + 4)), np.empty((2 * n + 2, 3 * n + 4))
    starts = np.empty((count, n + 3, 2))
    _chain(ends, borders, corners, pivots, work)
    _expand(pivots, work, starts)
    return starts


def _in_runs(ends: Floats, borders: Floats, corners: Floats) -> Floats:
    """The same. Eliminating costs far more than multiplying, so tame runs count as one interval."""
    count, n, _ = ends.shape
    maps = np.tile(np.eye(n + 3), (count, 1, 1))
    maps[:, :n] = ends
    products, lasts = merged(maps)
    firsts = np.r_[0, lasts[:-1] + 1]
    sums = borders[lasts]
    for run, (first, last) in enumerate(zip(firsts, lasts)):
        for j in range(last - 1, first - 1, -1):
            sums[run] = borders[j] + sums[run] @ maps[j]
    starts = np.empty((count, n + 3, 2))
    starts[firsts] = _starts(np.ascontiguousarray(products[:, :n]), sums, corners)
    for j in np.setdiff1d(range(count), firsts):
        starts[j] = maps[j - 1] @ starts[j - 1]
    return starts


@kernel
def _chain(ends: Floats, borders: Floats, corners: Floats, pivots: Floats, work: Floats) -> None:
    """Columns of `work`: this start, the next, the first, log T, z, and two right-hand sides."""
    count, n, _ = ends.shape
    first, extra = 2 * n, 3 * n
    work[:] = 0.0
    for b in range(2):
        for c in range(4):
            work[2 * n + b, extra + c] = corners[b, c]
    for j in range(count):
        # Interval j says: next start - response * (start, log T, z) = the response's constant.
        own, top = (first, 0) if j == 0 else (0, n)
        for r in range(n + 2):
            row = work[top + r] if r < n else work[n + r]
            source = ends[j, r] if r < n else borders[j, r - n]
            sign = -1.0 if r < n else 1.0
            for c in range(n):
                row[own + c] += sign * source[c]
            row[extra] += sign * source[n]
            row[extra + 1] += sign * source[n + 1]
            row[extra + 2] -= sign * source[n + 2]
            if r < n:
                row[n + r] = 1.0
        if j > 0:
            eliminate(work, n, 2 * n)
            for r in range(n):
                for c in range(work.shape[1]):
                    pivots[j, r, c], work[r, c], work[n + r, c] = work[r, c], work[n + r, c], 0.0
        for r in range(len(work)):
            for c in range(n):
                work[r, c], work[r, n + c] = work[r, n + c], 0.0
    for r in range(n + 2):
        source = work[r if r < n else n + r]
        for c in range(n + 4):
            work[r, first + c] = source[first + c] + (source[c] if c < n else 0.0)
    eliminate(work[: n + 2, first:], n + 2, n + 2)


@kernel
def _expand(pivots: Floats, work: Floats, starts: Floats) -> None:
    count, n = pivots.shape[:2]
    for side in range(2):
        known = work[: n + 2, 3 * n + 2 + side]
        for j in range(count):
            for c in range(n + 2):
                starts[j, c, side] = known[c]
            starts[j, n + 2, side] = side == 0
        for j in range(count - 1, 0, -1):
            for r in range(n):
                value = pivots[j, r, 3 * n + 2 + side]
                for c in range(n):
                    value -= pivots[j, r, n + c] * starts[(j + 1) % count, c, side]
                for c in range(n + 2):
                    value -= pivots[j, r, 2 * n + c] * known[c]
                starts[j, r, side] = value


@kernel
def product(matrices: Floats, result: Floats, scratch: Floats) -> float:
    """The matrices applied in order are exp(the value returned) times `result`."""
    n, logarithm = len(result), 0.0
    for matrix in matrices:
        largest = 1e-300
        for i in range(n):
            for j in range(n):
                scratch[i, j] = 0.0
            for k in range(n):
                for j in range(n):
                    scratch[i, j] += matrix[i, k] * result[k, j]
            for j in range(n):
                largest = max(largest, abs(scratch[i, j]))
        for i in range(n):
            for j in range(n):
                result[i, j] = scratch[i, j] / largest
        logarithm += np.log(largest)
    return logarithm
