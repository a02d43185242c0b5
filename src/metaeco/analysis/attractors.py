"""What happens in the long run: from one start, or from many."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from metaeco.analysis.boundedness import UltimateBound
from metaeco.analysis.dynamics import initial_levels
from metaeco.analysis.equilibria import TIME_LIMIT, Equilibria
from metaeco.analysis.fate.attractor import Attractor
from metaeco.analysis.options import warn_of_negatives, whole
from metaeco.analysis.result import Result, beside, plain
from metaeco.errors import ModelError
from metaeco.model.model import Model, system_of
from metaeco.numerics.arrays import Floats, Integers

if TYPE_CHECKING:
    from metaeco.analysis.fate.crowd import Crowd
    from metaeco.analysis.fate.follower import Follower

# Unless the user names a number, the starts stop early: after so many, at this much work.
STARTS = 128
_WORK = {32: 900_000, 12: 4_000_000}
_MOST_STARTS = 100_000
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


@dataclass(frozen=True, repr=False)
class Attractors(Result):
    """A sequence of attractors, the most often reached first."""

    model: Model
    attractors: tuple[Attractor, ...]
    starts: int
    """How many were tried."""
    seed: int | None
    """None for the fate of one given start."""
    notes: tuple[str, ...]
    bound: UltimateBound | None
    """None if none was found, which does not mean that there is none."""
    basins: Basins | None
    _equilibria: Equilibria | None

    def __iter__(self) -> Iterator[Attractor]:
        return iter(self.attractors)

    def __len__(self) -> int:
        return len(self.attractors)

    def __getitem__(self, index: int) -> Attractor:
        return self.attractors[index]

    def to_dict(self) -> dict[str, Any]:
        return {
            "attractors": [attractor.to_dict() for attractor in self],
            "starts": self.starts,
            "seed": self.seed,
            "notes": list(self.notes),
            "bound": self.bound and self.bound.to_dict(),
            "basins": self.basins and plain(vars(self.basins)),
        }

    def _table(self) -> list[dict[str, Any]]:
        return [
            beside(
                {"kind": a.kind, "share": a.share, "period": a.period, "lyapunov": a.lyapunov},
                a.mean or a.state,
            )
            for a in self
        ]


def attractors(
    model: Model,
    *,
    initial: Mapping[str, Any] | None = None,
    starts: int | None = None,
    seed: int = 0,
    basins: Sequence[str] | str | None = None,
    time_limit: float = TIME_LIMIT,
) -> Attractors:
    """The attractors that a seeded spread of starts leads to, or the one reached from `initial`.

    By default there are up to 128 starts, by their cost, and some beside unstable equilibria.
    Variables that `initial` leaves out start at the model's own values. `basins=("S", "P")` also
    maps the fates over a plane of starts through that state. `time_limit` is for the equilibria.
    """
    from metaeco.analysis.fate.follower import Follower  # loads the compiler
    from metaeco.analysis.fate.setting import Setting

    count = None if starts is None else whole("starts", starts, 1, _MOST_STARTS)
    seed = whole("seed", seed, 0, 2**63)
    plane = None if basins is None else system_of(model).plane(basins)
    model = model.using(initial=initial)
    warn_of_negatives(system_of(model))
    follower = Follower(Setting(model, time_limit))
    return survey(follower, count, seed if initial is None else None, plane, in_lanes=True)


def survey(
    follower: "Follower",
    count: int | None,
    seed: int | None,
    plane: tuple[int, int] | None = None,
    in_lanes: bool = False,
) -> Attractors:
    """Without a seed, only the model's own start is followed."""
    from metaeco.analysis.fate import follower as efforts
    from metaeco.analysis.fate.crowd import Crowd
    from metaeco.analysis.fate.starts import spread

    setting, notes = follower.setting, list(follower.setting.notes)
    reached: dict[Attractor, list[Floats]] = {}
    crowd = Crowd(follower)
    if seed is None:
        start = initial_levels(setting.system)
        reached[follower.fate(start, efforts.CAREFUL)] = [start]
        notes += setting.system.assumed_start
    else:
        starts = np.array([*spread(setting, frozenset(), count or STARTS, seed)])
        settled = crowd.fates(starts) if in_lanes and len(starts) else [None] * len(starts)
        for k, (start, fate) in enumerate(zip(starts, settled)):
            if count is None and any(k >= n and follower.work > work for n, work in _WORK.items()):
                break
            reached.setdefault(fate or follower.fate(start), []).append(start)
        for k, equilibrium in enumerate(setting.equilibria or ()):
            if equilibrium.stable:
                reached.setdefault(follower.rests.listed(k), [])
    order = sorted(reached, key=lambda attractor: -len(reached[attractor]))
    basins = plane and _basins(crowd, plane, order)
    bound = UltimateBound.of(setting.system, setting.bound) if setting.bound else None
    tried = sum(map(len, reached.values()))
    found = []
    for attractor in order:
        own = reached.get(attractor, [])
        example = setting.named(setting.dynamics.values(own[-1])) if own else None
        found.append(replace(attractor, share=len(own) / max(tried, 1), start=example))
    return Attractors(
        setting.model, tuple(found), tried, seed, tuple(notes), bound, basins, setting.equilibria
    )


def _basins(crowd: "Crowd", plane: tuple[int, int], order: list[Attractor]) -> Basins:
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
        cells = []
        for i, j in itertools.product(range(0, side, stride), repeat=2):
            if grid[i, j] < 0:
                corners = [{k - stride, k + stride} if k // stride % 2 else {k} for k in (i, j)]
                first = stride == _BASIN_STRIDES[0]
                around = [-1] if first else [grid[corner] for corner in itertools.product(*corners)]
                grid[i, j] = around[0]
                cells += [(i, j)] * (first or len(set(around)) > 1)
        if not cells or runs > _MOST_BASIN_RUNS:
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
