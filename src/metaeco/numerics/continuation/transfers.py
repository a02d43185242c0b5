"""A linear system over each interval of a mesh, by collocation: from its start to its stages."""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.jit import inlined, inner, kernel
from metaeco.numerics.continuation.radau import SLOPES, STAGES
from metaeco.numerics.linear.patterns import Sparse

# With more rows than this, products are left to BLAS and intervals are merged before elimination.
MANY_ROWS = 12
# Intervals are merged while no entry of their product is larger than this.
_TAME = 1e3


class _Band(NamedTuple):
    """As in `Pattern`."""

    rows: Integers
    columns: Integers
    places: Integers
    width: int


def responses(
    matrices: Sparse, spans: Floats, forces: Floats, shifts: Floats | None = None
) -> Floats:
    """[interval, stage and variable, ...]: the solution for each start, then for each force.

    The matrices are given at one stage after another, less `shifts` on their diagonals. `forces`
    runs over [interval, stage and variable, force], and is already multiplied by the spans.
    """
    pattern, n = matrices.pattern, matrices.pattern.shape[0]
    places, width = pattern.banded
    entries = np.ascontiguousarray(matrices.entries).reshape(len(spans), STAGES, -1)
    shifts = np.zeros((len(spans), STAGES)) if shifts is None else shifts
    out = np.empty((len(spans), STAGES * n, n + forces.shape[2]))
    out[:, :, n:] = forces
    # The unknowns are solved for in the order of the band, with each variable's stages together.
    homes = (np.argsort(places)[:, None] + n * np.arange(STAGES)).ravel()
    band, block = _Band(pattern.rows, pattern.columns, places, width), np.empty((STAGES * n,) * 2)
    _respond(band, entries, shifts, spans, homes, block, out)
    return out


def transfers(matrices: Sparse, spans: Floats, shifts: Floats | None = None) -> Floats:
    """From the start of each interval to its end."""
    n = matrices.pattern.shape[0]
    return responses(matrices, spans, np.empty((len(spans), STAGES * n, 0)), shifts)[:, -n:]


def merged(matrices: Floats) -> tuple[Floats, Integers]:
    """Runs of them multiplied together, and where each run ends. Small ones stay as they are."""
    if matrices.shape[1] <= MANY_ROWS:
        return matrices, np.arange(len(matrices))
    products, ends = [matrices[0]], [0]
    for j in range(1, len(matrices)):
        if 1 / _TAME < np.abs(products[-1]).max() < _TAME:
            products[-1], ends[-1] = matrices[j] @ products[-1], j
        else:
            products.append(matrices[j])
            ends.append(j)
    return np.array(products), np.array(ends)


@kernel
def _respond(
    band: _Band,
    entries: Floats,
    shifts: Floats,
    spans: Floats,
    homes: Integers,
    block: Floats,
    out: Floats,
) -> None:
    size, m = len(block), STAGES
    n, reach = size // m, m * (band.width + 1)
    for j in range(len(spans)):
        sides = out[j]
        for r in range(size):
            for c in range(max(r - reach, 0), min(r + 2 * reach, size)):
                block[r, c] = 0.0
            for c in range(n):
                sides[r, c] = 0.0
        for s in range(m):
            for i in range(n):
                first = m * band.places[i]
                for k in range(m):
                    block[first + s, first + k] = SLOPES[s, k + 1]
                block[first + s, first + s] += spans[j] * shifts[j, s]
                sides[s * n + i, i] = -SLOPES[s, 0]
            for k in range(len(band.rows)):
                if band.columns[k] < n:
                    r, c = m * band.places[band.rows[k]] + s, m * band.places[band.columns[k]] + s
                    block[r, c] -= spans[j] * entries[j, s, k]
        _solve_banded(block, reach, homes, sides)


@inner
def _solve_banded(block: Floats, reach: int, homes: Integers, sides: Floats) -> None:
    """Gauss with partial pivoting. The right-hand side of row r is sides[homes[r]]."""
    size = len(block)
    for j in range(size):
        below, best = min(j + reach, size), j
        for i in range(j + 1, below):
            if abs(block[i, j]) > abs(block[best, j]):
                best = i
        last = min(j + 2 * reach, size)
        if best != j:
            _swap(block[j, j:last], block[best, j:last])
            _swap(sides[homes[j]], sides[homes[best]])
        while last > j + 1 and block[j, last - 1] == 0:
            last -= 1
        scale = 1 / block[j, j]
        block[j, j] = scale
        for i in range(j + 1, below):
            factor = block[i, j] * scale
            if factor != 0:
                _subtract(block[i, j + 1 : last], factor, block[j, j + 1 : last])
                _subtract(sides[homes[i]], factor, sides[homes[j]])
    for j in range(size - 1, -1, -1):
        side = sides[homes[j]]
        for k in range(j + 1, min(j + 2 * reach, size)):
            if block[j, k] != 0:
                _subtract(side, block[j, k], sides[homes[k]])
        for c in range(len(side)):
            side[c] *= block[j, j]


@inlined
def _subtract(row: Floats, factor: float, other: Floats) -> None:
    for c in range(len(row)):
        row[c] -= factor * other[c]


@inlined
def _swap(one: Floats, other: Floats) -> None:
    for c in range(len(one)):
        one[c], other[c] = other[c], one[c]
