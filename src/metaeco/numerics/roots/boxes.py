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
from metaeco.numerics.jit import kernel

UNDERFLOW = 1e-290
# A box this narrow, relative to its position, is handed over for exact certification.
NARROW = 1e-9
# An edge is blown up once a box is this close to it, and given up at the second distance.
NEAR_EDGE = 0.1
AT_EDGE = 1e-40
LARGEST_EXPONENT = 200

RUNNING, FINISHED, STUCK = 0, 1, 2


class Terms(NamedTuple):
    """Polynomial k has the terms first[k] to first[k + 1]."""

    first: Integers
    essential: int
    """The polynomials after this many follow from the others, and help only near infinity."""
    coefficients: Floats
    sizes: Floats
    """The logarithms of the coefficients' magnitudes."""
    exponents: Integers
    rounding: float
    """A bound on the relative error of any sum of products computed here."""


class Stack(NamedTuple):
    """Boxes. In box b, unknown i is the product over j of coordinate j to charts[b, i, j]."""

    low: Floats
    high: Floats
    charts: Integers
    size: Integers


class _Bounds(NamedTuple):
    """For x in the box, p[k](x) lies in value + slope . (x - centre), give or take the errors."""

    value: Floats
    value_error: Floats
    slope: Floats
    slope_error: Floats
    magnitude: Floats


class _Scratch(NamedTuple):
    exponents: Integers
    chart: Integers
    degrees: Integers
    leading: Integers
    powers: Floats
    rows: Floats
    slopes: Floats
    work: Floats
    box: Floats
    """Its low and high ends, and then their logarithms."""


def prune(terms: Terms, todo: Stack, narrow: Stack, boxes: int) -> int:
    """Work on up to `boxes` boxes from `todo`, moving those that may hold a root to `narrow`."""
    m, n = len(terms.first) - 1, terms.exponents.shape[1]
    whole = [terms.exponents.shape, (n, n), (n,), (len(terms.exponents),)]
    real = [(5, n, LARGEST_EXPONENT + 1), (3, m), (2, m, n), (2 * n + 4, n), (4, n)]
    arrays: list[Any] = [*(np.zeros(shape, np.int64) for shape in whole), *map(np.empty, real)]
    return _prune(terms, todo, narrow, boxes, _Scratch(*arrays))


@kernel
def _prune(terms: Terms, todo: Stack, narrow: Stack, boxes: int, scratch: _Scratch) -> int:
    exponents, chart, degrees, _, powers, rows, slopes, work, box = scratch
    m, n, low, high = len(terms.first) - 1, len(chart), box[0], box[1]
    for _box in range(boxes):
        if todo.size[0] == 0:
            return FINISHED
        if _pop(todo, low, high, chart) and not _enter(terms, chart, exponents, degrees):
            return STUCK
        _tabulate(low, high, degrees, powers)
        used = terms.essential
        for j in range(n):
            if low[j] == 0 and chart[j, j] < 0:
                used = m
        bounds = _Bounds(
            rows[0, :used], rows[1, :used], slopes[0, :used], slopes[1, :used], rows[2, :used]
        )
        if _one_signed(terms, scratch, bounds):
            continue
        _linearise(terms, exponents, powers, bounds, work)
        shrinkage = _contract(bounds, low, high, terms.rounding, work)
        if shrinkage < 0:
            continue
        if todo.size[0] + n + 2 > len(todo.low) or narrow.size[0] == len(narrow.low):
            return STUCK
        j = _most_influential(bounds, low, high)
        if j < 0 and _touches_edge(low):
            return STUCK
        if j < 0 or shrinkage < 0.5:
            _push(narrow if j < 0 else todo, low, high, chart)
            continue
        k = _sibling(j, low, high, chart)
        if k >= 0 and high[k] <= NEAR_EDGE:
            _blow_up(j, k, low, high, chart, todo)
        else:
            _split(j if k < 0 else k, low, high, chart, todo)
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
def _tabulate(low: Floats, high: Floats, degrees: Integers, powers: Floats) -> None:
    """Rows 0 to 2: powers of low, high and centre. Rows 3, 4: slopes of those from the centre."""
    for j in range(len(low)):
        centre = 0.5 * (low[j] + high[j])
        powers[0, j, 0] = powers[1, j, 0] = powers[2, j, 0] = 1.0
        powers[3, j, 0] = powers[4, j, 0] = 0.0
        for e in range(degrees[j]):
            powers[0, j, e + 1] = powers[0, j, e] * low[j]
            powers[1, j, e + 1] = powers[1, j, e] * high[j]
            powers[2, j, e + 1] = powers[2, j, e] * centre
            powers[3, j, e + 1] = powers[3, j, e] * centre + powers[0, j, e]
            powers[4, j, e + 1] = powers[4, j, e] * centre + powers[1, j, e]


@kernel
def _one_signed(terms: Terms, scratch: _Scratch, out: _Bounds) -> bool:
    """Whether some polynomial cannot be 0 in the box. If none, fills in their magnitudes."""
    exponents, powers, box, n = scratch.exponents, scratch.powers, scratch.box, len(scratch.chart)
    for k in range(len(out.value)):
        least = most = size = floor = 0.0
        for t in range(terms.first[k], terms.first[k + 1]):
            at_low = at_high = terms.coefficients[t]
            for j in range(n):
                at_low *= powers[0, j, exponents[t, j]]
                at_high *= powers[1, j, exponents[t, j]]
            least += min(at_low, at_high)
            most += max(at_low, at_high)
            size, floor = size + abs(at_high), floor + abs(at_low)
        out.magnitude[k] = size + UNDERFLOW
        out.value_error[k] = terms.rounding * size + UNDERFLOW
        if least > out.value_error[k] or most < -out.value_error[k]:
            return True
        out.value[k] = floor
    for j in range(n):
        box[2, j], box[3, j] = np.log(box[0, j]), np.log(box[1, j])
    for k in range(len(out.value)):
        for sign in (1, -1):
            if out.value[k] == 0 and _outweighed(terms, scratch, k, sign):
                return True
    return False


@kernel
def _linearise(
    terms: Terms, exponents: Integers, powers: Floats, out: _Bounds, work: Floats
) -> None:
    n = exponents.shape[1]
    for k in range(len(out.value)):
        out.value[k] = 0.0
        for j in range(n):
            out.slope[k, j], out.slope_error[k, j] = 0.0, UNDERFLOW
        for t in range(terms.first[k], terms.first[k + 1]):
            tail = 1.0
            for j in range(n - 1, -1, -1):
                work[0, j] = tail
                tail *= powers[2, j, exponents[t, j]]
            at_low = at_high = terms.coefficients[t]
            out.value[k] += at_low * tail
            for j in range(n):
                e = exponents[t, j]
                if e:
                    a = at_low * powers[3, j, e] * work[0, j]
                    b = at_high * powers[4, j, e] * work[0, j]
                    out.slope[k, j] += 0.5 * (a + b)
                    out.slope_error[k, j] += 0.5 * abs(b - a) + terms.rounding * abs(b)
                    at_low *= powers[0, j, e]
                    at_high *= powers[1, j, e]


@kernel
def _contract(bounds: _Bounds, low: Floats, high: Floats, rounding: float, work: Floats) -> float:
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
def _invert(bounds: _Bounds, radius: Floats, work: Floats) -> bool:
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


@kernel
def _most_influential(bounds: _Bounds, low: Floats, high: Floats) -> int:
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
def _split(j: int, low: Floats, high: Floats, chart: Integers, todo: Stack) -> None:
    bottom = low[j]
    low[j] = cut = 0.25 * high[j] if bottom == 0 else np.sqrt(bottom * high[j])
    _push(todo, low, high, chart)
    low[j], high[j] = bottom, cut
    _push(todo, low, high, chart)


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
def _blow_up(j: int, k: int, low: Floats, high: Floats, chart: Integers, todo: Stack) -> None:
    """Replace the box by two: one with coordinate k as a fraction of j, and one the other way."""
    for larger, smaller in ((j, k), (k, j)):
        _push(todo, low, high, chart)
        top = todo.size[0] - 1
        todo.high[top, smaller] = np.nextafter(high[smaller] / high[larger], np.inf)
        for unknown in range(len(low)):
            todo.charts[top, unknown, larger] += chart[unknown, smaller]


@kernel
def _outweighed(terms: Terms, scratch: _Scratch, k: int, sign: int) -> bool:
    """Whether polynomial k's leading terms of one sign outweigh all its terms of the other.

    This settles polynomials that are 0 on the edge itself, where plain bounds always hold 0.
    """
    exponents, logarithms, load = scratch.exponents, scratch.box[2:], 0.0
    leading = scratch.leading[: _leading_terms(terms, scratch, k, sign)]
    for t in range(terms.first[k], terms.first[k + 1]):
        if terms.coefficients[t] * sign < 0:
            least = np.inf
            for s in leading:
                ratio = terms.sizes[t] - terms.sizes[s]
                for j in range(len(scratch.chart)):
                    excess = exponents[t, j] - exponents[s, j]
                    if excess:
                        ratio += excess * logarithms[int(excess > 0), j]
                least = min(least, ratio)
            load += np.exp(least)
            if not load < 0.999:
                return False
    return len(leading) > 0


@kernel
def _leading_terms(terms: Terms, scratch: _Scratch, k: int, sign: int) -> int:
    """List and count the terms of one sign that, at the edge, are no proper multiple of another."""
    exponents, leading, low, count = scratch.exponents, scratch.leading, scratch.box[0], 0
    for t in range(terms.first[k], terms.first[k + 1]):
        if terms.coefficients[t] * sign < 0:
            continue
        kept = 0
        for position in range(count):
            s, multiple, divisor = leading[position], True, True
            for i in range(len(low)):
                if low[i] == 0:
                    multiple &= exponents[t, i] >= exponents[s, i]
                    divisor &= exponents[t, i] <= exponents[s, i]
            if multiple and not divisor:
                break
            if multiple or not divisor:
                leading[kept], kept = s, kept + 1
        else:
            leading[kept], count = t, kept + 1
    return count
