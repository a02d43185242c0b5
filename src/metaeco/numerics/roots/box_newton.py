"""The interval Newton step, which shrinks a box and loses none of its roots."""

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.jit import kernel
from metaeco.numerics.roots.box_bounds import UNDERFLOW, Bounds

# A box this narrow, relative to its position, is handed over for exact certification.
NARROW = 1e-9


@kernel
def contract(bounds: Bounds, low: Floats, high: Floats, rounding: float, work: Floats) -> float:
    """Interval Newton step. Returns the best ratio of new to old width, or -1 for an empty box.

    Each row of the bounds narrows the box, and so does each row of their preconditioned form.
    """
    m, n = bounds.slope.shape
    centre, radius, row, width = work[2 * n], work[2 * n + 1], work[2 * n + 2], work[2 * n + 3]
    for j in range(n):
        centre[j], width[j] = 0.5 * (low[j] + high[j]), high[j] - low[j]
        radius[j] = max(high[j] - centre[j], centre[j] - low[j]) * (1 + rounding)
    invertible = _invert(bounds, radius, work)
    for k in range(m + n if invertible else m):
        value = slack = 0.0
        for j in range(n):
            row[j] = 0.0
        for source in range(k, k + 1) if k < m else range(n):
            weight = 1.0 if k < m else work[n + k - m, source]
            value += weight * bounds.value[source]
            error = 2 * bounds.value_error[source]
            for j in range(n):
                row[j] += weight * bounds.slope[source, j]
                error += bounds.slope_error[source, j] * radius[j]
                error += rounding * abs(bounds.slope[source, j]) * radius[j]
            slack += abs(weight) * error * (1 + rounding)
        if not _narrow(row, value, slack + UNDERFLOW, centre, low, high, rounding):
            return -1.0
    best = 1.0
    for j in range(n):
        if low[j] > 0 and width[j] > NARROW * high[j]:
            best = min(best, (high[j] - low[j]) / width[j])
    return best


@kernel
def _narrow(
    row: Floats,
    value: float,
    slack: float,
    centre: Floats,
    low: Floats,
    high: Floats,
    rounding: float,
) -> bool:
    """Keep the part of the box where |value + row . (x - centre)| <= slack; False if none."""
    least = most = value
    size = abs(value) + slack
    for j in range(len(row)):
        a, b = row[j] * (low[j] - centre[j]), row[j] * (high[j] - centre[j])
        least, most, size = least + min(a, b), most + max(a, b), size + abs(a) + abs(b)
    if not size < np.inf:
        return True
    slack += rounding * size
    if least > slack or most < -slack:
        return False
    for j in range(len(row)):
        if row[j] != 0:
            up, down = (slack - least) / abs(row[j]), (slack + most) / abs(row[j])
            if row[j] < 0:
                up, down = down, up
            bottom, top = high[j] - down - rounding * high[j], (low[j] + up) * (1 + rounding)
            # A box leaves an edge for good or not at all, which keeps the blow-ups balanced.
            if bottom > low[j] and bottom > 1e-3 * high[j]:
                low[j] = bottom
            if low[j] > 0:
                high[j] = min(high[j], top)
            if low[j] > high[j]:
                return False
    return True


@kernel
def _invert(bounds: Bounds, radius: Floats, work: Floats) -> bool:
    """Gauss-Jordan: rows n to 2n of `work` become multiples of the rows of slope's inverse."""
    n = len(radius)
    for i in range(n):
        for j in range(n):
            work[i, j] = bounds.slope[i, j] * radius[j] / bounds.magnitude[i]
            work[n + i, j] = (i == j) / bounds.magnitude[i]
    for j in range(n):
        pivot = j
        for i in range(j, n):
            if abs(work[i, j]) > abs(work[pivot, j]):
                pivot = i
        if not abs(work[pivot, j]) > 0:
            return False
        for c in range(n):
            work[j, c], work[pivot, c] = work[pivot, c], work[j, c]
            work[n + j, c], work[n + pivot, c] = work[n + pivot, c], work[n + j, c]
        for i in range(n):
            if i != j:
                factor = work[i, j] / work[j, j]
                for c in range(n):
                    work[i, c] -= factor * work[j, c]
                    work[n + i, c] -= factor * work[n + j, c]
    return True
