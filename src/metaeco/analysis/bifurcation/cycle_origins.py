"""The branches of cycles that start at a special point, and the order in which to follow them."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation import cycle_starts, parting
from metaeco.analysis.bifurcation.cycle_points import (
    critical_multiplier,
)
from metaeco.analysis.bifurcation.mirrors import (
    is_uniform,
)
from metaeco.analysis.bifurcation.results import End, SpecialPoint
from metaeco.analysis.bifurcation.sheets import FoldedSheet, Sheet
from metaeco.analysis.bifurcation.steady_starts import Found
from metaeco.numerics.continuation.events import Event
from metaeco.numerics.continuation.normal_forms import eigenvectors
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import Point


class Lineage(NamedTuple):
    """How a branch descends from a main one."""

    doublings: int = 0
    cascade: float | None = None
    """Where the first of the doublings is."""


class Origin(NamedTuple):
    point: SpecialPoint
    sheet: Sheet
    """Of the new branch."""
    lineage: Lineage
    leave: Callable[[Orbits], Point | None]
    remark: str = ""
    growing: int = 0
    """How many disturbances grow where it starts."""

    @property
    def born(self) -> End:
        point = self.point
        laps = 2 if point.kind == "period-doubling" else 1
        return End(f"born at a {point.kind} point", point.parameters, laps * (point.period or 0))

    @property
    def source(self) -> str:
        if self.lineage.doublings:
            return "doubling"
        if self.point.kind != "hopf":
            return "branching"
        family = self.sheet.family
        one_of_many = not self.point.involves_stable and (family.crowded or family.folding)
        return "waves" if one_of_many and not is_uniform(self.sheet) else "hopf"

    @property
    def rank(self) -> tuple[int, ...]:
        """The likeliest to attract comes first."""
        stage = ("hopf", "branching", "waves", "doubling").index(self.source)
        if self.source != "waves":
            return stage, self.lineage.doublings
        return stage, self.remark == parting.STANDING, self.growing


def at_hopf(found: Found) -> list[Origin]:
    """None if several pairs of eigenvalues cross, and no symmetry says where their cycles lie."""
    point, sheet, event = found
    u, frequency, ways = event.point.u, point.frequency or 0.0, []
    z, values = float(u[-1]), [sheet.family.axes[0].value(u[-1])]
    if event.group and isinstance(sheet, FoldedSheet):
        basis = parting.at_equilibrium(sheet, u, values, frequency)
        ways = parting.ways_off(sheet, basis, turning=True, kinked=True)
    elif event.multiplicity <= 2:
        slopes = sheet.field(np.r_[u[:-1], values]).slopes[:, :-1]
        kinked = sheet.family.sheet(sheet.absent, None, sheet.kin)
        ways = [parting.Way(kinked, eigenvectors(slopes, 1j * frequency)[1], "")]
    origins = []
    for new, vector, remark in ways:
        state = new.from_levels(sheet.levels(u))
        leave = partial(Orbits.from_hopf, state=state, z=z, frequency=frequency, vector=vector)
        origins.append(Origin(point, new, Lineage(), leave, remark, event.point.view.growing))
    return origins


def at_cycle_point(
    sheet: Sheet, orbits: Orbits, event: Event, point: SpecialPoint, lineage: Lineage
) -> list[Origin]:
    family, at = sheet.family, event.point
    if group := sheet.invaders(event):
        wider = family.beside(sheet, family.staying_absent(sheet.absent - set(group)))
        return [
            Origin(point, wider, lineage, partial(cycle_starts.invaded, sheet, wider, group, at))
        ]
    if point.kind not in ("period-doubling", "cycle-branch"):
        return []
    sheets = [sheet] if event.multiplicity == 1 else []
    if event.group and isinstance(sheet, FoldedSheet):
        basis = parting.on_cycle(sheet, orbits, at, critical_multiplier(event))
        sheets = [way.sheet for way in parting.ways_off(sheet, basis, turning=False, kinked=True)]
    # The two sides of a doubling are one cycle, half a period apart.
    sides = (1,) if point.kind == "period-doubling" else (1, -1)
    return [
        Origin(point, new, lineage, partial(cycle_starts.parted, sheet, new, at, side))
        for new, side in itertools.product(sheets, sides)
    ]
