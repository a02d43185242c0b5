"""The linear algebra of one Newton step for a periodic orbit, in time proportional to the mesh.

Each interval's stages are expressed by its start. That leaves a cyclic chain of small blocks,
with two rows and two columns more, which is eliminated with pivoting so that strongly unstable
orbits do no harm.
"""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import kernel
from metaeco.numerics.continuation.radau import SLOPES, STAGES
from metaeco.numerics.linear.in_kernels import eliminate


class Linearisation(NamedTuple):
    """Arrays run over [interval, stage, variable, ...]. The extra unknowns are log T and z."""

    spans: Floats
    """The length of each interval in time."""
    values: Floats
    rates: Floats
    slopes: Floats
    """Against the state, and then against z."""
    rows: Floats
    """[2, ...]: the phase condition and the arclength condition, on the values."""
    corners: Floats
    """[2, 4]: their coefficients of log T and z, and their two right-hand sides."""


def solve(system: Linearisation) -> tuple[Floats, Floats]:
    """Two solutions, for the Newton step and the tangent; and each stage against its start."""
    count, _, n = system.values.shape
    responses = np.empty((count, STAGES * n, STAGES * n + n + 3))
    pivots, work = np.empty((count, n, 3 * n + 4)), np.empty((2 * n + 2, 3 * n + 4))
    borders, out = np.zeros((count + 1, 2, n + 3)), np.empty((2, count * STAGES * n + 2))
    _condense(system, responses, borders)
    _chain(system, responses, borders, pivots, work)
    _expand(responses, pivots, work, borders, out)
    return out, responses[:, :, STAGES * n : STAGES * n + n]


@kernel
def _condense(system: Linearisation, responses: Floats, borders: Floats) -> None:
    """The last columns of each response give the stages' steps from (start, log T, z, 1)."""
    count, m, n = system.values.shape
    size = m * n
    for j in range(count):
        block, span = responses[j], system.spans[j]
        block[:] = 0.0
        for s in range(m):
            for i in range(n):
                row, flow = block[s * n + i], span * system.rates[j, s, i]
                slope = SLOPES[s, 0] * system.values[j - 1, m - 1, i]
                for k in range(m):
                    row[k * n + i] = SLOPES[s, k + 1]
                    slope += SLOPES[s, k + 1] * system.values[j, k, i]
                for k in range(n):
                    row[s * n + k] -= span * system.slopes[j, s, i, k]
                row[size + i], row[size + n] = -SLOPES[s, 0], flow
                row[size + n + 1] = span * system.slopes[j, s, i, n]
                row[size + n + 2] = flow - slope
        eliminate(block, size, size)
        for b in range(2):
            for r in range(size):
                for c in range(n + 3):
                    borders[j, b, c] += system.rows[b, j, r // n, r % n] * block[r, size + c]


@kernel
def _chain(
    system: Linearisation, responses: Floats, borders: Floats, pivots: Floats, work: Floats
) -> None:
    """Columns of `work`: this start, the next, the first, log T, z, and two right-hand sides."""
    count, m, n = system.values.shape
    size, first, extra = m * n, 2 * n, 3 * n
    work[:] = 0.0
    for b in range(2):
        for c in range(4):
            work[2 * n + b, extra + c] = system.corners[b, c]
    for j in range(count):
        # Interval j says: next start - response * (start, log T, z) = the response's constant.
        own, top = (first, 0) if j == 0 else (0, n)
        for r in range(n + 2):
            row = work[top + r] if r < n else work[n + r]
            source = responses[j, size - n + r, size:] if r < n else borders[j, r - n]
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
def _expand(responses: Floats, pivots: Floats, work: Floats, scratch: Floats, out: Floats) -> None:
    count, n = pivots.shape[:2]
    size = responses.shape[1]
    for side in range(2):
        known, starts = work[: n + 2, 3 * n + 2 + side], scratch[:, side]
        for c in range(n):
            starts[0, c] = starts[count, c] = known[c]
        for j in range(count - 1, 0, -1):
            for r in range(n):
                value = pivots[j, r, 3 * n + 2 + side]
                for c in range(n):
                    value -= pivots[j, r, n + c] * starts[j + 1, c]
                for c in range(n + 2):
                    value -= pivots[j, r, 2 * n + c] * known[c]
                starts[j, r] = value
        for j in range(count):
            for r in range(size):
                response = responses[j, r, size:]
                value = (
                    response[n] * known[n]
                    + response[n + 1] * known[n + 1]
                    + response[n + 2] * (side == 0)
                )
                for c in range(n):
                    value += response[c] * starts[j, c]
                out[side, j * size + r] = value
        out[side, -2], out[side, -1] = known[n], known[n + 1]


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
                    scratch[i, j] += matrix[i, k] * result[k, j]
                largest = max(largest, abs(scratch[i, j]))
        for i in range(n):
            for j in range(n):
                result[i, j] = scratch[i, j] / largest
        logarithm += np.log(largest)
    return logarithm
