"""Which start leads where, over a plane of starts."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from metaeco.analysis.dynamics import initial_levels
from metaeco.analysis.fate.attractor import Attractor
from metaeco.errors import ModelError
from metaeco.numerics.arrays import Floats, Integers
from metaeco.waiting.clock import time_left

if TYPE_CHECKING:
    from metaeco.analysis.fate.crowd import Crowd

# The slice of the basins is refined, where neighbours differ, from 9 to 129 points a side.
_BASIN_POINTS = 129
_BASIN_STRIDES = (16, 8, 4, 2, 1)
_MOST_BASIN_RUNS = 1500


@dataclass(frozen=True, eq=False)
class Basins:
    """The attractor reached from (x[j], y[i]) is number `reached[i, j]`."""

    variables: tuple[str, str]
    x: Floats
    y: Floats
    reached: Integers


def basins_of(crowd: "Crowd", plane: tuple[int, int], order: list[Attractor]) -> Basins:
    """Attractors that only the slice reaches are added to `order`."""
    from metaeco.analysis.fate.starts import ranges

    setting, side = crowd.follower.setting, _BASIN_POINTS
    if setting.totals[:, plane].any():
        raise ModelError(
            "a slice of the basins cannot vary a variable of a conserved total.\nChoose others."
        )
    axes = np.linspace(*ranges(setting), side)
    grid, runs = np.full((side, side), -1), 0
    for stride in _BASIN_STRIDES:
        cells, first = [], stride == _BASIN_STRIDES[0]
        for i, j in itertools.product(range(0, side, stride), repeat=2):
            if grid[i, j] < 0:
                corners = [{k - stride, k + stride} if k // stride % 2 else {k} for k in (i, j)]
                around = [-1] if first else [grid[corner] for corner in itertools.product(*corners)]
                grid[i, j] = around[0]
                cells += [(i, j)] * (first or len(set(around)) > 1)
        if not cells or runs > _MOST_BASIN_RUNS or (not first and not time_left()):
            continue
        starts, (up, across) = np.tile(initial_levels(setting.system), (len(cells), 1)), zip(*cells)
        # Slightly off the grid, whose diagonal may be the very edge of a symmetric basin.
        starts[:, plane] = np.c_[axes[across, plane[0]], axes[up, plane[1]] + 1e-6]
        for cell, start, fate in zip(cells, starts, crowd.fates(starts)):
            if fate is None and runs <= _MOST_BASIN_RUNS:
                fate, runs = crowd.follower.fate(start), runs + 1
            if fate is not None:
                order += [fate] * (fate not in order)
                grid[cell] = order.index(fate)
    x, y = setting.dynamics.values(axes)[:, plane].T
    return Basins((setting.names[plane[0]], setting.names[plane[1]]), x, y, grid)
