"""The interval Newton step, which shrinks a box and loses none of its roots."""

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import kernel
from metaeco.numerics.linear.in_kernels import eliminate
from metaeco.numerics.roots.box_bounds import UNDERFLOW, Bounds

# A box this narrow, relative to its position, is handed over for exact certification.
NARROW = 1e-9


@kernel
def contract(
    bounds: Bounds, low: Floats, high: Floats, rounding: float, work: Floats, wide: Floats
) -> float:
    """Interval Newton step. Returns the best ratio of new to old width, or -1 for an empty box.

    Each row of the bounds narrows the box, and so does each row of their preconditioned form.
    """
    m, n = bounds.slope.shape
    centre, radius, row, width = work[0], work[1], work[2], work[3]
    for j in range(n):
        centre[j], width[j] = 0.5 * (low[j] + high[j]), high[j] - low[j]
        radius[j] = max(high[j] - centre[j], centre[j] - low[j]) * (1 + rounding)
    invertible = _invert(bounds, radius, wide)
    for k in range(m + n if invertible else m):
        value = slack = 0.0
        for j in range(n):
            row[j] = 0.0
        for source in range(k, k + 1) if k < m else range(n):
            weight = 1.0 if k < m else wide[k - m, n + source]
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
def _invert(bounds: Bounds, radius: Floats, wide: Floats) -> bool:
    """The right half of `wide` becomes multiples of the rows of the slope's inverse."""
    n = len(radius)
    for i in range(n):
        for j in range(n):
            wide[i, j] = bounds.slope[i, j] * radius[j] / bounds.magnitude[i]
            wide[i, n + j] = (i == j) / bounds.magnitude[i]
    eliminate(wide, n, n)
    total = 0.0
    for i in range(n):
        for j in range(n):
            total += abs(wide[i, n + j])
    return total < np.inf
