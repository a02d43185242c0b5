"""Bounds on polynomials over a box of a chart, with their rounding errors included."""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.jit import kernel

UNDERFLOW = 1e-290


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


class Bounds(NamedTuple):
    """For x in the box, p[k](x) lies in value + slope . (x - centre), give or take the errors."""

    value: Floats
    value_error: Floats
    slope: Floats
    slope_error: Floats
    magnitude: Floats


class Scratch(NamedTuple):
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
    wide: Floats


@kernel
def tabulate(low: Floats, high: Floats, degrees: Integers, powers: Floats) -> None:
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
def one_signed(terms: Terms, scratch: Scratch, out: Bounds) -> bool:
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
def linearise(terms: Terms, exponents: Integers, powers: Floats, out: Bounds, work: Floats) -> None:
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
def _outweighed(terms: Terms, scratch: Scratch, k: int, sign: int) -> bool:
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
def _leading_terms(terms: Terms, scratch: Scratch, k: int, sign: int) -> int:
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
