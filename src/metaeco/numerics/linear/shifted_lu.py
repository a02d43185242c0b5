"""Solving (shift - J) x = b inside kernels, for a sparse real J and a few complex shifts at once.

The pivots are on the diagonal, in an order that is chosen once, so the pattern of the factors is
fixed. A poor pivot costs accuracy. That suits an implicit step, whose iteration corrects an
inexact solution, and which otherwise tries again with larger shifts.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.compiling.jit import inner
from metaeco.waiting.clock import check_time

# It is a constant, so that the loops over the shifts are unrolled.
SHIFTS = 3
# Unsigned, which spares each access the test for a negative index.
Places = NDArray[np.uint32]


class Pattern(NamedTuple):
    """The entries of both factors, row after row in the order of elimination."""

    rows: Places
    starts: Places
    diagonals: Places
    """For each pivot: its row, the first entry of that row, and its own entry."""
    columns: Places
    ranks: Places
    """For each entry: its column, and which pivot that column has."""

    def entries(self) -> list[tuple[int, int]]:
        return list(zip(np.repeat(self.rows, np.diff(self.starts)).tolist(), self.columns.tolist()))

    def products(self) -> int:
        """How many it takes to factorise for one shift."""
        own = np.repeat(np.arange(len(self.rows)), np.diff(self.starts))
        return int((self.starts[1:] - self.diagonals)[self.ranks[self.ranks < own]].sum())


def pattern_of(filled: Sequence[Collection[int]]) -> Pattern:
    """From the columns that each row of J fills. Markowitz's rule keeps the factors sparse."""
    n = len(filled)
    whole = [{i, *row} for i, row in enumerate(filled)]
    across = [row - {i} for i, row in enumerate(whole)]
    down: list[set[int]] = [set() for _ in range(n)]
    for i, row in enumerate(across):
        for j in row:
            down[j].add(i)
    costs, order = np.array([len(a) * len(b) for a, b in zip(across, down)], float), []
    for _ in range(n):
        check_time()
        order.append(pivot := int(costs.argmin()))
        for i in down[pivot]:
            whole[i] |= across[pivot]
            across[i] = (across[i] | across[pivot]) - {i, pivot}
        for j in across[pivot]:
            down[j] = (down[j] | down[pivot]) - {j, pivot}
        for i in down[pivot] | across[pivot]:
            costs[i] = len(across[i]) * len(down[i])
        costs[pivot] = np.inf
    rank = np.argsort(order).tolist()
    rows = [sorted(whole[i], key=rank.__getitem__) for i in order]
    starts = np.cumsum([0, *map(len, rows)])
    diagonals = [start + row.index(i) for i, row, start in zip(order, rows, starts)]
    columns = [j for row in rows for j in row]
    parts = order, starts, diagonals, columns, [rank[j] for j in columns]
    return Pattern._make(np.array(part, np.uint32) for part in parts)


@inner
def factorise(
    pattern: Pattern, matrix: Floats, shifts: Complexes, factors: Complexes, row: Complexes
) -> None:
    """`matrix` has J's value at each entry. The pivots are stored as their reciprocals.

    `factors` has a column for each shift, as has `row`, which is room for one dense row.
    """
    rows, starts, diagonals, columns, ranks = pattern
    for k in range(len(rows)):
        for entry in range(starts[k], starts[k + 1]):
            for s in range(SHIFTS):
                row[columns[entry], s] = -matrix[entry]
        for s in range(SHIFTS):
            row[rows[k], s] += shifts[s]
        for entry in range(starts[k], diagonals[k]):
            j, pivot = columns[entry], diagonals[ranks[entry]]
            for s in range(SHIFTS):
                row[j, s] *= factors[pivot, s]
            for above in range(pivot + np.uint32(1), np.uint64(starts[ranks[entry] + 1])):
                for s in range(SHIFTS):
                    row[columns[above], s] -= row[j, s] * factors[above, s]
        for s in range(SHIFTS):
            row[rows[k], s] = _reciprocal(row[rows[k], s])
        for entry in range(starts[k], starts[k + 1]):
            for s in range(SHIFTS):
                factors[entry, s] = row[columns[entry], s]


@inner
def _reciprocal(z: complex) -> complex:
    """Without overflow in the squares, and without the error that Numba raises at 0."""
    scale = 1 / (abs(z.real) + abs(z.imag))
    a, b = z.real * scale, z.imag * scale
    scale /= a * a + b * b
    return complex(a * scale, -b * scale)


@inner
def solve(pattern: Pattern, factors: Complexes, x: Complexes) -> None:
    """In place. Column s of `x` is the right side for shift s."""
    rows, starts, diagonals, columns, _ = pattern
    for k in range(len(rows)):
        for entry in range(starts[k], diagonals[k]):
            for s in range(SHIFTS):
                x[rows[k], s] -= factors[entry, s] * x[columns[entry], s]
    for k in range(len(rows) - 1, -1, -1):
        for entry in range(diagonals[k] + np.uint32(1), np.uint64(starts[k + 1])):
            for s in range(SHIFTS):
                x[rows[k], s] -= factors[entry, s] * x[columns[entry], s]
        for s in range(SHIFTS):
            x[rows[k], s] *= factors[diagonals[k], s]
