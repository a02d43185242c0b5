"""Linear algebra inside kernels, on matrices so small that calling LAPACK would be the cost."""

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import inner

STABLE, UNSTABLE, MARGINAL = 1, 0, -1
# After this many squarings, a real part of 1e-9 of the pace has shown its sign.
_SQUARINGS = 34
# With more rows than this, a product is faster on vectors.
_FEW_ROWS = 10


@inner
def eliminate(matrix: Floats, columns: int, candidates: int) -> None:
    """Gauss-Jordan on the first columns, with pivots from the first `candidates` rows."""
    for j in range(columns):
        best = j
        for i in range(j + 1, candidates):
            if abs(matrix[i, j]) > abs(matrix[best, j]):
                best = i
        scale, pivot = 1 / matrix[best, j], matrix[j, j:]
        for c in range(j, matrix.shape[1]):
            entry = matrix[best, c]
            matrix[best, c] = matrix[j, c]
            matrix[j, c] = entry * scale
        for i in range(len(matrix)):
            factor, row = matrix[i, j], matrix[i, j:]
            if i != j and factor != 0:
                for c in range(len(row)):
                    row[c] -= factor * pivot[c]


@inner
def multiply(a: Floats, b: Floats, out: Floats, transposed: bool) -> float:
    """out = a b, or a' b. It returns the sum of the squares of the product."""
    if len(a) > _FEW_ROWS:
        return _multiply_by_rows(a, b, out, transposed)
    # Flat, with unsigned steps: Numba then neither vectorises nor checks for negative indices.
    n, squares = np.uint64(len(a)), 0.0
    left, right = a.flat, b.flat
    down, across = (np.uint64(1), n) if transposed else (n, np.uint64(1))
    for i in range(n):
        for j in range(n):
            entry = 0.0
            for k in range(n):
                entry += left[i * down + k * across] * right[k * n + j]
            out[i, j], squares = entry, squares + entry * entry
    return squares


@inner
def _multiply_by_rows(a: Floats, b: Floats, out: Floats, transposed: bool) -> float:
    """It skips the zeros of a."""
    n, squares = len(a), 0.0
    for i in range(n):
        row = out[i]
        for j in range(n):
            row[j] = 0.0
        for k in range(n):
            factor, other = a[k, i] if transposed else a[i, k], b[k]
            if factor != 0:
                for j in range(n):
                    row[j] += factor * other[j]
        for j in range(n):
            squares += row[j] * row[j]
    return squares


@inner
def invert(matrix: Floats, out: Floats, wide: Floats) -> None:
    """`wide` is room for n rows of 2n."""
    n = len(matrix)
    for i in range(n):
        for j in range(n):
            wide[i, j], wide[i, n + j] = matrix[i, j], i == j
    eliminate(wide, n, n)
    for i in range(n):
        for j in range(n):
            out[i, j] = wide[i, n + j]


@inner
def stability(matrix: Floats, pace: float, room: Floats, wide: Floats, lyapunov: bool) -> int:
    """Whether every eigenvalue of J has a negative real part, by Smith's squaring method.

    The powers of A = (s - J)^-1 (s + J) vanish exactly if J is stable. With `lyapunov`,
    room[0] is left holding the P with J'P + PJ = -1. `room` has four matrices, and `pace`
    is a rate beside which a real part can be called negligible.
    """
    n, shift, least = len(matrix), pace, np.inf
    total, power, square, product = room[0], room[1], room[2], room[3]
    for i in range(n):
        shift, least = max(shift, abs(matrix[i, i])), min(least, abs(matrix[i, i]))
        for j in range(i):
            shift = max(shift, np.sqrt(abs(matrix[i, j] * matrix[j, i])))
    # Best between the fastest and the slowest rate. A round share could be an eigenvalue.
    shift = 0.618 * np.sqrt(shift * max(least, shift / 400))
    for i in range(n):
        for j in range(n):
            square[i, j] = (i == j) - matrix[i, j] / shift
    invert(square, product, wide)
    multiply(product, product, total, True)
    for i in range(n):
        for j in range(n):
            power[i, j] = 2 * product[i, j] - (i == j)
            total[i, j] *= 2 / shift
    for _ in range(_SQUARINGS):
        if lyapunov:
            multiply(total, power, product, False)
            multiply(power, product, square, True)
            for i in range(n):
                for j in range(n):
                    total[i, j] += square[i, j]
        size, trace = multiply(power, power, square, False), 0.0
        power, square = square, power
        for i in range(n):
            trace += power[i, i]
        if size < 1e-2:
            return STABLE
        if abs(trace) > 2 * n:
            return UNSTABLE
    return MARGINAL
