"""The cycles that a diagram already holds, and each branch of them as the user gets it."""

import math

import numpy as np

from metaeco.analysis.bifurcation.cycle_ends import (
    Course,
    at_period,
    passage,
)
from metaeco.analysis.bifurcation.cycle_points import (
    multipliers,
)
from metaeco.analysis.bifurcation.mirrors import (
    comparable,
    copies_of,
    same_extremes,
    shape_of,
    signature,
)
from metaeco.analysis.bifurcation.results import Branch, SpecialPoint
from metaeco.analysis.bifurcation.sheets import Atlas, Sheet
from metaeco.analysis.verdicts.cycle import same_cycle
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import radau
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Segment, Unresolved
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import Point

# The shares of a period at which a cycle is compared with its relabellings.
_LAP = np.arange(512) / 512


class KnownCycles:
    """Where a branch stands for its relabellings, cycles are told apart by their extremes."""

    def __init__(self, family: Atlas) -> None:
        self.family, [self.axis] = family, family.axes
        self._segments: dict[Sheet, list[Segment]] = {}
        self._marks: dict[int, Floats] = {}
        """What tells the cycle of each special point, by the identity of that point."""

    def add_trace(self, sheet: Sheet, trace: Trace) -> None:
        self._segments.setdefault(sheet, []).extend(s for s in trace.segments if s.length)

    def add_point(self, sheet: Sheet, at: Point, point: SpecialPoint) -> None:
        orbit = _orbit(sheet, at)
        self._marks[id(point)] = _signature(sheet, at) if self.family.folding else orbit[:, -1]

    def share_a_cycle(
        self, sheet: Sheet, at: Point, point: SpecialPoint, other: SpecialPoint
    ) -> bool:
        """Whether a new special point lies on the same cycle as one that was added."""
        marks = self._marks[id(other)]
        if self.family.folding:
            return same_extremes(marks, _signature(sheet, at))
        outline = Orbits(sheet.field, self.axis).outline(at)
        return same_cycle(outline, point.period or 0, marks, other.period or 0)

    def retraces(self, sheet: Sheet, trace: Trace) -> bool:
        """Judged well inside it, since at its ends a branch touches others."""
        count = len(trace.segments)
        inner = [trace.segments[k * count // 3].end for k in (1, 2)] if count else []
        return bool(inner) and all(self.holds(sheet, point) for point in inner)

    def holds(self, sheet: Sheet, point: Point) -> bool:
        orbit, period = _orbit(sheet, point), math.exp(point.u[-2])
        extremes = np.array(radau.extremes(orbit))
        return self._passes(sheet, orbit[:, -1], extremes, period, point.u[-1])

    def shows(self, sheet: Sheet, levels: Floats, period: float, z: float) -> bool:
        """The same, for the many rows of a simulated lap."""
        points = sheet.from_levels(levels)
        extremes = np.array([points.min(axis=0), points.max(axis=0)])
        return self._passes(sheet, points, extremes, period, z)

    def _passes(
        self, sheet: Sheet, points: Floats, extremes: Floats, period: float, z: float
    ) -> bool:
        try:
            if self.family.folding is None:
                orbits, segments = Orbits(sheet.field, self.axis), self._segments.get(sheet, ())
                return any(passage(orbits, segment, points, period, z) for segment in segments)
            wanted = signature(sheet, extremes)
            return any(
                same_extremes(wanted, _signature(other, found[1]))
                for other, segments in self._segments.items()
                if comparable(sheet, other)
                for segment in segments
                if (found := at_period(segment, period, z))
            )
        except Unresolved:
            # A branch has this period here, and is too sharp to be compared more closely.
            return True


def _orbit(sheet: Sheet, point: Point) -> Floats:
    return point.u[:-2].reshape(-1, radau.STAGES, len(sheet.active))


def _signature(sheet: Sheet, point: Point) -> Floats:
    return signature(sheet, np.array(radau.extremes(_orbit(sheet, point))))


def branch_of(course: Course) -> Branch:
    sheet, stops, ends, cascade, remark = course
    family, [axis] = sheet.family, sheet.family.axes
    names, points = family.system.names, [stop.point for stop in stops]
    orbits = Orbits(sheet.field, axis)
    lowest, highest = np.moveaxis(
        sheet.state(np.array([radau.extremes(orbits.orbit(p.u)) for p in points])), 0, -1
    )
    means = np.array([orbits.mean(p.frame, sheet.state(orbits.orbit(p.u))) for p in points])
    return Branch(
        kind="cycle",
        present=sheet.present,
        parameters={family.names[0]: np.array([axis.value(p.u[-1]) for p in points])},
        states=dict(zip(names, means.T)),
        stable=tuple(stop.stable for stop in stops),
        ends=ends,
        period=np.exp([p.u[-2] for p in points]),
        minimum=dict(zip(names, lowest)),
        maximum=dict(zip(names, highest)),
        multipliers=tuple(multipliers(sheet, point) for point in points),
        cascade=cascade,
        copies=copies_of(sheet, sheet.levels(orbits.sampler(points[len(points) // 2])(_LAP))),
        remark=shape_of(sheet, "synchronous", remark or "a wave"),
    )
