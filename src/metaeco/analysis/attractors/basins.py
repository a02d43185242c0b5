"""Which start leads where, over a plane of starts."""

import itertools

import numpy as np

from metaeco.analysis.attractors.in_lanes import Crowd
from metaeco.analysis.attractors.results import Attractor, Basins
from metaeco.analysis.attractors.starts import ranges
from metaeco.errors import ModelError
from metaeco.waiting.clock import time_left

# The slice of the basins is refined, where neighbours differ, from 9 to 129 points a side.
_BASIN_POINTS = 129
_BASIN_STRIDES = (16, 8, 4, 2, 1)
_MOST_BASIN_RUNS = 1500


def basins_of(crowd: Crowd, plane: tuple[int, int], order: list[Attractor]) -> Basins:
    """Attractors that only the slice reaches are added to `order`."""
    dynamics, side = crowd.follower.dynamics, _BASIN_POINTS
    if dynamics.weights[:, plane].any():
        raise ModelError(
            "a slice of the basins cannot vary a variable of a conserved total.\nChoose others."
        )
    axes = np.linspace(*ranges(dynamics, crowd.follower.equilibria), side)
    grid, runs = np.full((side, side), -1), 0
    for stride in _BASIN_STRIDES:
        cells, first = [], stride == _BASIN_STRIDES[0]
        for i, j in itertools.product(range(0, side, stride), repeat=2):
            if grid[i, j] < 0:
                corners = [{k - stride, k + stride} if k // stride % 2 else {k} for k in (i, j)]
                around = [-1] if first else [grid[corner] for corner in itertools.product(*corners)]
                grid[i, j] = around[0]
                if first or len(set(around)) > 1:
                    cells.append((i, j))
        if not cells or runs > _MOST_BASIN_RUNS or (not first and not time_left()):
            continue
        starts, (up, across) = (
            np.tile(dynamics.levels(dynamics.start), (len(cells), 1)),
            zip(*cells),
        )
        # Slightly off the grid, whose diagonal may be the very edge of a symmetric basin.
        starts[:, plane] = np.c_[axes[across, plane[0]], axes[up, plane[1]] + 1e-6]
        for cell, start, fate in zip(cells, starts, crowd.fates(starts)):
            if fate is None and runs <= _MOST_BASIN_RUNS:
                fate, runs = crowd.follower.fate(start), runs + 1
            if fate is not None:
                if fate not in order:
                    order.append(fate)
                grid[cell] = order.index(fate)
    x, y = dynamics.values(axes)[:, plane].T
    return Basins(
        variables=(dynamics.names[plane[0]], dynamics.names[plane[1]]), x=x, y=y, reached=grid
    )
