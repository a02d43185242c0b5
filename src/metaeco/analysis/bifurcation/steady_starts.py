"""First points of the branches of equilibria that start at a special point."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation import parting
from metaeco.analysis.bifurcation.results import SpecialPoint
from metaeco.analysis.bifurcation.sheets import FoldedSheet, Sheet
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.axis import LENGTH
from metaeco.numerics.continuation.events import Event
from metaeco.numerics.continuation.problem import Point, reach
from metaeco.numerics.continuation.steady import SteadyStates
from metaeco.numerics.linear.perron import abscissa

# The sizes tried for a pattern, in e-folds. On a long ring only a large one is pinned in place.
_AMPLITUDES = (0.03, 0.15)
# Invaders start at this share of their typical sizes, and none at less than the second of another.
_RARE, _RAREST = 1e-3, 1e-14
# They are tried so many e-folds above that, until the branch is this far in z from its start.
_GROWN, _CLEAR = (0, 3, 6, 9), 1e-5


class Found(NamedTuple):
    """A special point, with what is needed to start another curve from it."""

    point: SpecialPoint
    sheet: Sheet
    event: Event

    @property
    def parts(self) -> bool:
        """Whether patterns start here, in patches that were alike."""
        return self.point.kind == "branch" and bool(self.event.group) and not self.point.invaders


def beside(
    found: Found,
    problem_on: Callable[[Sheet], SteadyStates],
    values_at: Callable[[float], Sequence[float]],
) -> Iterator[tuple[Floats, float]]:
    """A state on each of them, and its place in the range."""
    _, sheet, event = found
    u, z = event.point.u, float(event.point.u[-1])
    tries: list[tuple[Sheet, Floats, Floats, Sequence[float]]] = []
    if group := sheet.invaders(event):
        tries.append((*_invaded(sheet, event, group, values_at(z)), _GROWN))
    elif isinstance(sheet, FoldedSheet):
        basis = parting.at_equilibrium(sheet, u, values_at(z), 0.0)
        for finer, vector, _ in parting.ways_off(sheet, basis, turning=False, kinked=False):
            start = finer.from_levels(sheet.levels(u))
            tries += [(finer, start, side * vector.real, _AMPLITUDES) for side in (1, -1)]
    for new, start, heading, amplitudes in tries:
        length = float(np.linalg.norm(heading))
        base = Point(np.r_[start, z], np.r_[heading / length, 0], np.ones(len(start) + 1))
        points = (reach(problem_on(new), base, size * length) for size in amplitudes)
        clear = (point for point in points if point and abs(point.u[-1] - z) > _CLEAR)
        if (point := next(clear, None)) and 0 < point.u[-1] < LENGTH:
            yield new.state(point.u), float(point.u[-1])


def _invaded(
    sheet: Sheet, event: Event, group: list[int], values: Sequence[float]
) -> tuple[Sheet, Floats, Floats]:
    """The wider sheet, a guess on it with the invaders rare, and the heading that keeps them so."""
    family, u = sheet.family, event.point.u
    absent = family.staying_absent(sheet.absent - set(group))
    newcomers, state, sizes = sorted(sheet.absent - absent), sheet.state(u), family.dynamics.sizes
    block = sheet.field(np.r_[u[:-1], values]).riders[sheet.groups.index(group)].dense()
    shares = abscissa(block)[1] / sizes[group]
    state[newcomers] = _RARE * sizes[newcomers]
    state[group] *= np.maximum(shares / shares.max(), _RAREST)
    kin = family.beside(sheet, absent).kin
    wider = family.sheet(absent, family.sides_at(absent, state, values), kin)
    return wider, wider.coordinates(state), np.isin(wider.active, group).astype(float)
