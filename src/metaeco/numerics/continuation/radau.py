"""Periodic functions as piecewise polynomials through Radau points, on an adaptive mesh.

Radau collocation damps fast modes, so a stiff model's multipliers come out right. With Gauss
points they would come out near 1.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from metaeco.numerics.arrays import Floats

STAGES = 5
# The roots are real, but from NumPy 2.5 on their type is complex.
_ROOTS = legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real
NODES = np.r_[0, (np.sort(_ROOTS) + 1) / 2]
_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
_DEGREES = np.arange(STAGES + 1)
SLOPES = np.ascontiguousarray(
    (_DEGREES * NODES[1:, None] ** np.maximum(_DEGREES - 1, 0)) @ _TO_POWERS
)
"""Takes the values at an interval's start and stages to the slopes at its stages."""
QUADRATURE = np.linalg.solve(np.vander(NODES[1:], increasing=True).T, 1 / _DEGREES[1:])

FEWEST_INTERVALS, MOST_INTERVALS = 12, 1500
_FIRST_INTERVALS, _MOST_FITS = 100, 6
# The error allowed between mesh points. At them, and in the period, it is far smaller.
_INTERPOLATION_ERROR = 3e-6
_ERROR_CONSTANT = float(
    np.abs(np.prod(np.linspace(0, 1, 50)[:, None] - NODES, axis=1)).max()
) / math.factorial(STAGES + 1)
_FINE = np.vander(np.linspace(0, 1, 24), STAGES + 1, increasing=True) @ _TO_POWERS


def times(mesh: Floats) -> Floats:
    """Of every stage, as shares of the period: a row for each interval."""
    return np.asarray(mesh[:-1, None] + np.diff(mesh)[:, None] * NODES[1:])


def with_starts(values: Floats) -> Floats:
    """From [interval, stage, variable] to the same with each interval's start put first."""
    return np.concatenate([np.concatenate([values[-1:, -1:], values[:-1, -1:]]), values], axis=1)


def evaluate(mesh: Floats, values: Floats, at: Floats) -> Floats:
    k = np.clip(np.searchsorted(mesh, at) - 1, 0, len(values) - 1)
    shares = (at - mesh[k]) / (mesh[k + 1] - mesh[k])
    basis = np.vander(shares.ravel(), STAGES + 1, increasing=True) @ _TO_POWERS
    return np.asarray((basis[:, None] @ with_starts(values)[k.ravel()]).reshape(*at.shape, -1))


def extremes(values: Floats) -> tuple[Floats, Floats]:
    """From a fine grid, and a parabola through the best point and its neighbours."""
    grid = (_FINE @ with_starts(values)).transpose(2, 0, 1)
    results = []
    for sign in (-1, 1):
        flat = sign * grid.reshape(len(grid), -1)
        interval, k = np.divmod(flat.argmax(axis=1), len(_FINE))
        k = np.clip(k, 1, len(_FINE) - 2)
        a, b, c = (sign * grid[np.arange(len(grid)), interval, k + d] for d in (-1, 0, 1))
        shift = np.clip((c - a) / np.maximum(4 * b - 2 * a - 2 * c, 1e-300), -1, 1)
        peak = b + shift * (c - a) / 2 + shift**2 * (a + c - 2 * b) / 2
        results.append(sign * np.maximum(peak, flat.max(axis=1)))
    return results[0], results[1]


def adapted(mesh: Floats, values: Floats, units: Floats) -> Floats:
    """A mesh that spreads the error evenly and keeps it small; this one, if it still does."""
    widths = np.diff(mesh)
    highest = (
        math.factorial(STAGES)
        * (_TO_POWERS[-1] @ with_starts(values))
        / units
        / widths[:, None] ** STAGES
    )
    gaps = (widths + np.roll(widths, 1)) / 2
    jumps = np.abs(highest - np.roll(highest, 1, axis=0)).max(axis=1) / gaps
    roughness = np.maximum(jumps, np.roll(jumps, -1))
    needs = widths * (roughness * _ERROR_CONSTANT / _INTERPOLATION_ERROR) ** (1 / (STAGES + 1))
    needs += widths * FEWEST_INTERVALS / 2
    count = min(max(math.ceil(1.15 * needs.sum()), FEWEST_INTERVALS), MOST_INTERVALS)
    if needs.max() < 1.15 and len(widths) < 1.5 * count:
        return mesh
    total = np.r_[0, np.cumsum(needs)]
    return np.asarray(np.interp(np.linspace(0, total[-1], count + 1), total, mesh))


def fitted(
    sample: Callable[[Floats], Floats], units: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """A mesh for a function of shares of the period, and its values. `units` is given those."""
    mesh = np.linspace(0, 1, _FIRST_INTERVALS + 1)
    for _ in range(_MOST_FITS):
        values = sample(times(mesh).ravel()).reshape(len(mesh) - 1, STAGES, -1)
        used, mesh = mesh, adapted(mesh, values, units(values))
        if mesh is used:
            break
    return used, values
