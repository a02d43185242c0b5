"""Branches of cycles: from Hopf points, from their own special points, and from simulation."""

import itertools
import math
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from metaeco.analysis.bifurcation import cycle_starts
from metaeco.analysis.bifurcation.cycle_ends import (
    ARRIVED,
    BLOWS_UP,
    HALVED,
    Course,
    cut_at_known,
    cut_at_start,
    end_of,
    joined,
)
from metaeco.analysis.bifurcation.cycle_origins import Lineage, Origin, at_cycle_point, at_hopf
from metaeco.analysis.bifurcation.cycle_points import (
    STILL,
    special_points,
)
from metaeco.analysis.bifurcation.cycle_starts import Guess
from metaeco.analysis.bifurcation.known_cycles import KnownCycles, branch_of
from metaeco.analysis.bifurcation.results import Branch, End, SpecialPoint
from metaeco.analysis.bifurcation.sheets import Atlas, Sheet
from metaeco.analysis.bifurcation.steady_starts import Found
from metaeco.analysis.bifurcation.tracing import CLOSED, Stop, add_new, both_ways, stops_of
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine, periodic
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Event
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import Point
from metaeco.waiting.clock import check_time
from metaeco.wording import figure

_MOST_DOUBLINGS = 3
_MOST_BRANCHES = 40
# In the units of `Orbits.work`: for a branch from a Hopf point, and for any other.
_FIRST_WORK, _LATER_WORK = 400_000, 40_000
# For all the branches of each source. Each has its own allowance, so that none starves another.
_ALL_WORK = {"branching": 150_000, "doubling": 130_000, "simulation": 130_000, "waves": 400_000}
# The last cycle of a branch is this near to the point on which it ends, as a share of its size.
_LANDED = 0.02
# Mirror images are located to within this of each other, in z and in the logarithm of the period.
_TWINS = 2e-6
# A Newton step costs about the same up to this many variables, and then grows as their square.
_LIGHT = 8


class CycleBranches:
    def __init__(self, family: Atlas) -> None:
        self.family, [self.axis] = family, family.axes
        self.branches: list[Branch] = []
        self.points: list[SpecialPoint] = []
        self.notes: list[str] = []
        self.unlocated: list[float] = []
        """Where a multiplier crosses the unit circle, at no point that could be pinned down."""
        self.passed_over = False
        """Whether crossings on unstable stretches were left without a point."""
        self.located: list[tuple[Sheet, Point, SpecialPoint]] = []
        self.most_doublings = _MOST_DOUBLINGS
        self._skipped: list[Origin] = []
        self._multiple: list[SpecialPoint] = []
        self._work = Counter[str]()
        self._courses: list[Course] = []
        self._origins: list[Origin] = []
        self._guesses: list[Guess] = []
        self._followed: list[SpecialPoint] = []
        self._known = KnownCycles(family)
        self._ends: list[tuple[Sheet, Point, End]] = []

    @property
    def skipped(self) -> list[float]:
        """Where cycles are born that are not followed."""
        origins = self._skipped + self._origins
        points = self._multiple + [each.point for each in origins if not self._reached(each)]
        return [value for point in points for value in point.parameters.values()]

    @property
    def homoclinic(self) -> list[tuple[Sheet, Point]]:
        """The last cycle of each branch whose period blows up."""
        return [(sheet, last) for sheet, last, end in self._ends if end.reason == BLOWS_UP]

    def add_hopf(self, found: Found) -> None:
        self._origins += (origins := at_hopf(found))
        if not origins:
            where = self._where(found.point)
            self.notes.append(f"Cycles are not followed from the multiple Hopf point at {where}.")

    def explore(self, cascades: bool) -> None:
        """Simple cycles first, so that a cap on the work cuts only the far end of a cascade."""
        while True:
            check_time()
            self._origins.sort(key=lambda each: each.rank)
            if self._origins and self._origins[0].source not in ("waves", "doubling"):
                self._leave(self._origins.pop(0))
            elif self._guesses:
                self._add(self._guesses.pop(0), "branching")
            elif self._origins and cascades:
                self._leave(self._origins.pop(0))
            else:
                return

    def give_up_waves(self) -> None:
        """Those that are still waiting, so that they leave time for other work."""
        self._skipped += [each for each in self._origins if each.source == "waves"]
        self._origins = [each for each in self._origins if each.source != "waves"]

    def shows(self, orbit: Floats, period: float, value: float) -> bool:
        """Whether a branch holds the cycle that a simulation has found at this value."""
        return self._known.shows(self._sheet_of(orbit[0]), orbit, period, self.axis.place(value))

    def add_simulated(self, levels: Floats, period: float, value: float, image: bool) -> bool:
        """Follow a cycle that a simulation has found; False if that cannot be done.

        The mirror `image` of one that was followed is followed whatever it costs.
        """
        guess = cycle_starts.simulated(self._sheet_of(levels), levels, period, value)
        return self._add(guess, "image" if image else "simulation")

    def _sheet_of(self, levels: Floats) -> Sheet:
        absent = frozenset(np.flatnonzero(levels == -np.inf).tolist())
        return self.family.sheet(absent, None, self.family.kin(levels))

    def _problem(self, sheet: Sheet, allowance: float, doubled: bool = False) -> Orbits:
        orbits = Orbits(sheet.field, self.axis, doubled, allowance)
        orbits.halts_at_pitchforks = self.family.folding is not None
        if self.family.crowded:
            orbits.most_growing = 0
        return orbits

    def _spent(self, source: str) -> bool:
        if source == "image":
            return False
        crowded = len(self.branches) >= _MOST_BRANCHES and source != "hopf"
        return crowded or self._work[source] > _ALL_WORK.get(source, math.inf)

    def _leave(self, origin: Origin) -> None:
        point, sheet, lineage, leave, remark, _ = origin
        doubled = point.kind == "period-doubling"
        # The mirror image of a branch is followed whatever it costs, or the two would count apart.
        mirrored = not self.family.folding and any(
            self._twins(other, point) for other in self._followed
        )
        if self._reached(origin):
            return
        if lineage.doublings > self.most_doublings or (self._spent(origin.source) and not mirrored):
            self._skipped.append(origin)
            return
        self._followed.append(point)
        orbits = self._problem(
            sheet, _FIRST_WORK if origin.source == "hopf" else _LATER_WORK, doubled
        )
        if (first := leave(orbits)) is None:
            self.notes.append(f"The cycles born at {self._where(point)} could not be started.")
            return
        trace, end = self._traced(sheet, orbits, first)
        self._work[origin.source] += _cost(orbits)
        if not self._known.retraces(sheet, trace):
            stops, end = self._record(sheet, orbits, trace, end, lineage)
            self._keep(Course(sheet, stops, (origin.born, end), lineage.cascade, remark))

    def _near(self, one: SpecialPoint | End, other: SpecialPoint | End, reach: float) -> bool:
        """In the parameter and the period, which a cycle shares with its mirror image."""
        [a], [b] = one.parameters.values(), other.parameters.values()
        slower = math.log((one.period or 1) / (other.period or 1))
        return max(abs(self.axis.place(a) - self.axis.place(b)), abs(slower)) < reach

    def _reached(self, origin: Origin) -> bool:
        """Whether a known branch has ended on this point, coming from where a new one would go."""
        point, sheet = origin.point, origin.sheet
        if point.kind == "cycle-branch" and not point.invaders:
            return False  # it has two sides, and only following each tells which is known
        orbits = Orbits(sheet.field, self.axis)
        state = np.array(list(point.state.values()))
        start = sheet.coordinates(state)
        present = np.isin([self.family.system.names[i] for i in sheet.active], point.present)
        for other, last, end in self._ends:
            if other is sheet and self._near(end, origin.born, ARRIVED):
                outline = orbits.outline(last)[:, present]
                gap = np.abs(outline - start[present]).max(axis=1).min()
                if gap < _LANDED * max(1, np.ptp(outline, axis=0).max()):
                    return True
        return False

    def _add(self, guess: Guess, source: str) -> bool:
        """Follow a cycle both ways, unless it is known. Say whether a branch now holds it."""
        sheet = guess.sheet
        orbits = self._problem(sheet, 2 * _LATER_WORK)
        first = guess.solved(orbits)
        # Newton's method may have found an equilibrium, or two laps of a shorter cycle.
        if first is None or orbits.clearance(first) < periodic.FIRST_SIZE:
            return False
        if self._known.holds(sheet, first):
            return True
        if self._spent(source):
            return False

        ways = []
        for point in (first, engine.reversed_at(first)):
            way = self._problem(sheet, _LATER_WORK)
            trace, end = self._traced(sheet, way, point)
            self._work[source] += _cost(way)
            ways.append((way, trace, end))
            # A doubled cycle is better reached from its parent, as one step of a cascade.
            halves = source == "simulation" and end.reason == HALVED
            if halves and (parent := cycle_starts.landing(sheet, way, trace, end)):
                self._add(parent, source)
                self.explore(cascades=True)
                if self._known.holds(sheet, first):
                    return True
            if end.reason == CLOSED:
                break
        recorded = (self._record(sheet, *way, Lineage()) for way in ways)
        self._keep(Course(sheet, *both_ways(first, lambda _: next(recorded))))
        return True

    def _where(self, point: SpecialPoint) -> str:
        return ", ".join(f"{name} = {figure(value, 7)}" for name, value in point.parameters.items())

    def _traced(self, sheet: Sheet, orbits: Orbits, first: Point) -> tuple[Trace, End]:
        trace = engine.follow(orbits, first, periodic.FIRST_SIZE)
        cut_at_start(orbits, trace)
        known = [course for course in self._courses if course.sheet is sheet]
        return trace, cut_at_known(orbits, trace, known) or end_of(sheet, orbits, trace)

    def _record(
        self, sheet: Sheet, orbits: Orbits, trace: Trace, end: End, lineage: Lineage
    ) -> tuple[list[Stop], End]:
        """Note the special points of a trace, and the cycles to which it leads."""
        for event, point in special_points(sheet, orbits, trace, end):
            if point is None:
                self.unlocated.append(self.axis.value(event.point.u[-1]))
            else:
                self._special(sheet, orbits, event, point, lineage)
        stops = list(stops_of(sheet, trace))
        self._note_vague(stops)
        self.passed_over |= any(stop.point.view.growing > orbits.most_growing for stop in stops)
        self._known.add_trace(sheet, trace)
        self._ends.append((sheet, trace.last, end))
        if not lineage.doublings:
            if guess := cycle_starts.landing(sheet, orbits, trace, end):
                self._guesses.append(guess)
            for before, after in itertools.pairwise(trace.stops):
                if isinstance(before, Point) and isinstance(after, Point) and _turns(before, after):
                    self._guesses.append(cycle_starts.crossed(sheet, orbits, before, after))
        return stops, end

    def _note_vague(self, stops: list[Stop]) -> None:
        vague = [self.axis.value(stop.point.u[-1]) for stop in stops if not stop.point.view.trusted]
        if vague and self.axis.place(max(vague)) - self.axis.place(min(vague)) > ARRIVED:
            self.notes.append(
                f"A cycle's multipliers are unreliable from {figure(min(vague), 6)} to "
                f"{figure(max(vague), 6)}, so its special points were not sought there."
            )

    def _special(
        self, sheet: Sheet, orbits: Orbits, event: Event, point: SpecialPoint, lineage: Lineage
    ) -> None:
        at = event.point
        twin = next((other for other in self.points if self._twins(other, point)), point)
        point = replace(point, parameters=twin.parameters)
        [value] = point.parameters.values()
        if point.kind == "period-doubling":
            first = value if lineage.cascade is None else lineage.cascade
            lineage = Lineage(lineage.doublings + 1, first)
        point = replace(point, cascade=lineage.cascade)

        on_orbit = partial(self._known.share_a_cycle, sheet, at, point)
        if not add_new(self.points, point, self.family, on_orbit):
            return
        self._known.add_point(sheet, at, point)
        self.located.append((sheet, at, point))
        self._origins += (origins := at_cycle_point(sheet, orbits, event, point, lineage))
        if not origins and point.kind in ("period-doubling", "cycle-branch"):
            self._multiple.append(point)

    def _twins(self, one: SpecialPoint, other: SpecialPoint) -> bool:
        """Mirror images, which are at one value of the parameter to within their accuracy."""
        return one.kind == other.kind and self._near(one, other, _TWINS)

    def _keep(self, course: Course) -> None:
        course = joined(course, self._courses)
        self._courses.append(course)
        left = {id(each.ends) for each in self._courses}
        self.branches = [*(b for b in self.branches if id(b.ends) in left), branch_of(course)]


def _cost(orbits: Orbits) -> int:
    return int(orbits.work * max(orbits.field.whole_size / _LIGHT, 1) ** 2)


def _turns(before: Point, after: Point) -> bool:
    """Whether the branch clearly turns back as a multiplier touches 1 and does not cross it."""
    speeds = before.tangent[-1], after.tangent[-1]
    clear = before.view.trusted and after.view.trusted and min(map(abs, speeds)) > STILL
    return bool(clear and speeds[0] * speeds[1] < 0 and periodic.near_one(before, after))
