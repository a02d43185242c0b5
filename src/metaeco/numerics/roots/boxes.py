"""Branch and prune on the whole positive orthant: the compiled part of `subdivision`.

The orthant is covered by charts. In a chart each unknown is a monomial in coordinates that run
from 0 to 1, so 0 and infinity are both edges, and every term grows with every coordinate. Two
unknowns that tend to the same edge may do so in any ratio, so the corner is blown up into two
charts, each with the ratio of the smaller to the larger as a coordinate.
Every bound includes its rounding error, so no discarded box holds a positive root.
"""

from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.jit import kernel
from metaeco.numerics.roots.box_bounds import (
    Bounds,
    Scratch,
    Terms,
    linearise,
    one_signed,
    tabulate,
)
from metaeco.numerics.roots.box_newton import NARROW, contract

# An edge is blown up once a box is this close to it, and given up at the second distance.
NEAR_EDGE = 0.1
AT_EDGE = 1e-40
LARGEST_EXPONENT = 200

RUNNING, FINISHED, STUCK = 0, 1, 2


class Stack(NamedTuple):
    """Boxes. In box b, unknown i is the product over j of coordinate j to charts[b, i, j]."""

    low: Floats
    high: Floats
    charts: Integers
    size: Integers


def prune(terms: Terms, pending: Stack, narrow: Stack, boxes: int) -> int:
    """Work on up to `boxes` boxes from `pending`, moving those that may hold a root to `narrow`."""
    m, n = len(terms.first) - 1, terms.exponents.shape[1]
    whole = [terms.exponents.shape, (n, n), (n,), (len(terms.exponents),)]
    real = [(5, n, LARGEST_EXPONENT + 1), (3, m), (2, m, n), (4, n), (4, n), (n, 2 * n)]
    arrays: list[Any] = [*(np.zeros(shape, np.int64) for shape in whole), *map(np.empty, real)]
    return _prune(terms, pending, narrow, boxes, Scratch(*arrays))


@kernel
def _prune(terms: Terms, pending: Stack, narrow: Stack, boxes: int, scratch: Scratch) -> int:
    exponents, chart, degrees, _, powers, rows, slopes, work, box, wide = scratch
    m, n, low, high = len(terms.first) - 1, len(chart), box[0], box[1]
    for _box in range(boxes):
        if pending.size[0] == 0:
            return FINISHED
        if _pop(pending, low, high, chart) and not _enter(terms, chart, exponents, degrees):
            return STUCK
        tabulate(low, high, degrees, powers)
        used = terms.essential
        for j in range(n):
            if low[j] == 0 and chart[j, j] < 0:
                used = m
        bounds = Bounds(
            rows[0, :used], rows[1, :used], slopes[0, :used], slopes[1, :used], rows[2, :used]
        )
        if one_signed(terms, scratch, bounds):
            continue
        linearise(terms, exponents, powers, bounds, work)
        shrinkage = contract(bounds, low, high, terms.rounding, work, wide)
        if shrinkage < 0:
            continue
        if pending.size[0] + n + 2 > len(pending.low) or narrow.size[0] == len(narrow.low):
            return STUCK
        j = _most_influential(bounds, low, high)
        if j < 0 and _touches_edge(low):
            return STUCK
        if j < 0 or shrinkage < 0.5:
            _push(narrow if j < 0 else pending, low, high, chart)
            continue
        k = _sibling(j, low, high, chart)
        if k >= 0 and high[k] <= NEAR_EDGE:
            _blow_up(j, k, low, high, chart, pending)
        else:
            _split(j if k < 0 else k, low, high, chart, pending)
    return RUNNING


@kernel
def _touches_edge(low: Floats) -> bool:
    touches = False
    for bottom in low:
        touches |= bottom == 0
    return touches


@kernel
def _pop(stack: Stack, low: Floats, high: Floats, chart: Integers) -> bool:
    """Take the top box, and tell whether it is in another chart than the last one."""
    stack.size[0] -= 1
    top, changed = stack.size[0], False
    for i in range(len(low)):
        low[i], high[i] = stack.low[top, i], stack.high[top, i]
        for j in range(len(low)):
            changed |= chart[i, j] != stack.charts[top, i, j]
            chart[i, j] = stack.charts[top, i, j]
    return changed


@kernel
def _push(stack: Stack, low: Floats, high: Floats, chart: Integers) -> None:
    top = stack.size[0]
    stack.size[0] += 1
    for i in range(len(low)):
        stack.low[top, i], stack.high[top, i] = low[i], high[i]
        for j in range(len(low)):
            stack.charts[top, i, j] = chart[i, j]


@kernel
def _enter(terms: Terms, chart: Integers, exponents: Integers, degrees: Integers) -> bool:
    """Write the polynomials in a chart's coordinates, each divided by its common monomial."""
    for j in range(len(chart)):
        degrees[j] = 0
        for k in range(len(terms.first) - 1):
            least = 2**62
            for t in range(terms.first[k], terms.first[k + 1]):
                exponents[t, j] = 0
                for i in range(len(chart)):
                    exponents[t, j] += terms.exponents[t, i] * chart[i, j]
                least = min(least, exponents[t, j])
            for t in range(terms.first[k], terms.first[k + 1]):
                exponents[t, j] -= least
                degrees[j] = max(degrees[j], exponents[t, j])
        if degrees[j] > LARGEST_EXPONENT:
            return False
    return True


@kernel
def _most_influential(bounds: Bounds, low: Floats, high: Floats) -> int:
    """The coordinate whose width moves the polynomials most, or -1 if all are narrow."""
    best, choice = -1.0, -1
    for j in range(len(low)):
        if high[j] - low[j] > NARROW * high[j] and high[j] > AT_EDGE:
            influence = 0.0
            for k in range(len(bounds.value)):
                slope = abs(bounds.slope[k, j]) + bounds.slope_error[k, j]
                influence += slope * (high[j] - low[j]) / bounds.magnitude[k]
            # Terms that vanish at an edge sway their polynomial however small the box is.
            influence *= min(high[j], 1.0) ** 0.5 if low[j] == 0 else 1.0
            if influence > best:
                best, choice = influence, j
    return choice


@kernel
def _split(j: int, low: Floats, high: Floats, chart: Integers, pending: Stack) -> None:
    bottom = low[j]
    low[j] = cut = 0.25 * high[j] if bottom == 0 else np.sqrt(bottom * high[j])
    _push(pending, low, high, chart)
    low[j], high[j] = bottom, cut
    _push(pending, low, high, chart)


@kernel
def _sibling(j: int, low: Floats, high: Floats, chart: Integers) -> int:
    """Another coordinate that touches 0 and measures from the same order of size as j, or -1."""
    n = len(low)
    if low[j] == 0 and high[j] <= NEAR_EDGE:
        for k in range(n):
            if k != j and low[k] == 0:
                same = chart[j, j] == chart[k, k]
                for i in range(n):
                    same &= low[i] > 0 or chart[j, i] * (i != j) == chart[k, i] * (i != k)
                if same:
                    return k
    return -1


@kernel
def _blow_up(j: int, k: int, low: Floats, high: Floats, chart: Integers, pending: Stack) -> None:
    """Replace the box by two: one with coordinate k as a fraction of j, and one the other way."""
    for larger, smaller in ((j, k), (k, j)):
        _push(pending, low, high, chart)
        top = pending.size[0] - 1
        pending.high[top, smaller] = np.nextafter(high[smaller] / high[larger], np.inf)
        for unknown in range(len(low)):
            pending.charts[top, unknown, larger] += chart[unknown, smaller]
