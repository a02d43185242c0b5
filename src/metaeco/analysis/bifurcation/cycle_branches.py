"""Branches of cycles: from Hopf points, from their own special points, and from simulation."""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation import cycle_starts
from metaeco.analysis.bifurcation.cycle_ends import (
    ARRIVED,
    HALVED,
    Course,
    cut_at_known,
    cut_at_start,
    end_of,
    joined,
    passage,
)
from metaeco.analysis.bifurcation.cycle_points import STILL, multipliers, special_points
from metaeco.analysis.bifurcation.cycle_starts import Guess
from metaeco.analysis.bifurcation.results import Branch, End, SpecialPoint
from metaeco.analysis.bifurcation.sheets import Atlas, Sheet
from metaeco.analysis.bifurcation.steady_branches import Found
from metaeco.analysis.bifurcation.tracing import CLOSED, Stop, add_new, both_ways, stops_of
from metaeco.analysis.verdicts.cycle import same_cycle
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine, periodic, radau
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Event, Segment, Unresolved
from metaeco.numerics.continuation.normal_forms import eigenvectors
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import Point
from metaeco.waiting.clock import check_time
from metaeco.wording import figure

_MOST_DOUBLINGS = 3
_MOST_BRANCHES = 40
# In the units of `Orbits.work`: for a branch from a Hopf point, and for any other.
_FIRST_WORK, _LATER_WORK = 400_000, 40_000
# For all the branches of each source. Each has its own allowance, so that none starves another.
_ALL_WORK = {"branching": 150_000, "doubling": 130_000, "simulation": 130_000}
# The last cycle of a branch is this near to the point on which it ends, as a share of its size.
_LANDED = 0.02
# Mirror images are located to within this of each other, in z and in the logarithm of the period.
_TWINS = 2e-6


class _Lineage(NamedTuple):
    """How a branch descends from a main one."""

    doublings: int = 0
    cascade: float | None = None
    """Where the first of the doublings is."""


class _Origin(NamedTuple):
    point: SpecialPoint
    sheet: Sheet
    """Of the new branch."""
    lineage: _Lineage
    leave: Callable[[Orbits], Point | None]

    @property
    def born(self) -> End:
        point = self.point
        laps = 2 if point.kind == "period-doubling" else 1
        return End(f"born at a {point.kind} point", point.parameters, laps * (point.period or 0))

    @property
    def source(self) -> str:
        if self.lineage.doublings:
            return "doubling"
        return "hopf" if self.point.kind == "hopf" else "branching"


class CycleBranches:
    def __init__(self, family: Atlas) -> None:
        self.family, [self.axis] = family, family.axes
        self.branches: list[Branch] = []
        self.points: list[SpecialPoint] = []
        self.notes: list[str] = []
        self.unlocated: list[float] = []
        """Where a multiplier crosses the unit circle, at no point that could be pinned down."""
        self._skipped: list[_Origin] = []
        self._multiple: list[SpecialPoint] = []
        self._work = Counter[str]()
        self._courses: list[Course] = []
        self._origins: list[_Origin] = []
        self._guesses: list[Guess] = []
        self._followed: list[SpecialPoint] = []
        self._orbits: dict[int, Floats] = {}
        """Points round the cycle of each special point, by the identity of that point."""
        self._segments: dict[Sheet, list[Segment]] = {}
        self._ends: list[tuple[Sheet, Point, End]] = []

    @property
    def skipped(self) -> list[float]:
        """Where cycles are born that are not followed."""
        origins = self._skipped + self._origins
        points = self._multiple + [each.point for each in origins if not self._reached(each)]
        return [value for point in points for value in point.parameters.values()]

    def add_hopf(self, found: Found) -> None:
        point, sheet, event = found
        if event.multiplicity > 2:
            self.notes.append(
                f"Cycles are not followed from the multiple Hopf point at {self._where(point)}."
            )
            return
        n, frequency = len(sheet.active), point.frequency or 0.0
        state, z = event.point.u[:n], event.point.u[-1]
        slopes = sheet.field(np.r_[state, self.axis.value(z)]).slopes[:, :n]
        vector = eigenvectors(slopes, 1j * frequency)[1]
        whole = self.family.sheet(sheet.absent, None)
        self._origins.append(
            _Origin(
                point, whole, _Lineage(), lambda new: new.from_hopf(state, z, frequency, vector)
            )
        )

    def explore(self, cascades: bool) -> None:
        """Simple cycles first, so that a cap on the work cuts only the far end of a cascade."""
        while True:
            check_time()
            self._origins.sort(key=lambda each: (each.lineage.doublings, each.source != "hopf"))
            if self._origins and self._origins[0].source != "doubling":
                self._leave(self._origins.pop(0))
            elif self._guesses:
                self._add(self._guesses.pop(0), "branching")
            elif self._origins and cascades:
                self._leave(self._origins.pop(0))
            else:
                return

    def shows(self, orbit: Floats, period: float, value: float) -> bool:
        """Whether a branch holds the cycle that a simulation has found at this value."""
        sheet = self._sheet_of(orbit[0])
        own = orbit[:, sheet.active]
        points = np.where(sheet.logged, own, own / sheet.units)
        return self._known(sheet, points, period, self.axis.place(value))

    def add_simulated(self, levels: Floats, period: float, value: float, image: bool) -> bool:
        """Follow a cycle that a simulation has found; False if that cannot be done.

        The mirror `image` of one that was followed is followed whatever it costs.
        """
        guess = cycle_starts.simulated(self._sheet_of(levels), levels, period, value)
        return self._add(guess, "image" if image else "simulation")

    def _sheet_of(self, levels: Floats) -> Sheet:
        return self.family.sheet(frozenset(np.flatnonzero(levels == -np.inf).tolist()), None)

    def _spent(self, source: str) -> bool:
        if source == "image":
            return False
        crowded = len(self.branches) >= _MOST_BRANCHES
        return crowded or self._work[source] > _ALL_WORK.get(source, math.inf)

    def _leave(self, origin: _Origin) -> None:
        point, sheet, lineage, leave = origin
        doubled = point.kind == "period-doubling"
        # The mirror image of a branch is followed whatever it costs, or the two would count apart.
        mirrored = any(self._twins(other, point) for other in self._followed)
        if self._reached(origin):
            return
        if lineage.doublings > _MOST_DOUBLINGS or (self._spent(origin.source) and not mirrored):
            self._skipped.append(origin)
            return
        self._followed.append(point)
        allowance = _FIRST_WORK if point.kind == "hopf" else _LATER_WORK
        orbits = Orbits(sheet.field, self.axis, doubled, allowance)
        if (first := leave(orbits)) is None:
            self.notes.append(f"The cycles born at {self._where(point)} could not be started.")
            return
        trace, end = self._traced(sheet, orbits, first)
        self._work[origin.source] += orbits.work
        if not self._retraces(sheet, orbits, trace):
            stops, end = self._record(sheet, orbits, trace, end, lineage)
            self._keep(Course(sheet, stops, (origin.born, end), lineage.cascade))

    def _near(self, one: SpecialPoint | End, other: SpecialPoint | End, reach: float) -> bool:
        """In the parameter and the period, which a cycle shares with its mirror image."""
        [a], [b] = one.parameters.values(), other.parameters.values()
        slower = math.log((one.period or 1) / (other.period or 1))
        return max(abs(self.axis.place(a) - self.axis.place(b)), abs(slower)) < reach

    def _reached(self, origin: _Origin) -> bool:
        """Whether a known branch has ended on this point, coming from where a new one would go."""
        point, sheet = origin.point, origin.sheet
        if point.kind == "cycle-branch" and not point.invaders:
            return False  # it has two sides, and only following each tells which is known
        orbits = Orbits(sheet.field, self.axis)
        state = np.array(list(point.state.values()))
        start, present = sheet.coordinates(state), np.isin(sheet.present, point.present)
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
        orbits = Orbits(sheet.field, self.axis, allowance=2 * _LATER_WORK)
        first = guess.solved(orbits)
        # Newton's method may have found an equilibrium, or two laps of a shorter cycle.
        if first is None or orbits.clearance(first) < periodic.FIRST_SIZE:
            return False
        if self._holds(sheet, orbits, first):
            return True
        if self._spent(source):
            return False

        ways = []
        for point in (first, engine.reversed_at(first)):
            way = Orbits(sheet.field, self.axis, allowance=_LATER_WORK)
            trace, end = self._traced(sheet, way, point)
            self._work[source] += way.work
            ways.append((way, trace, end))
            # A doubled cycle is better reached from its parent, as one step of a cascade.
            halves = source == "simulation" and end.reason == HALVED
            if halves and (parent := cycle_starts.landing(sheet, way, trace, end)):
                self._add(parent, source)
                self.explore(cascades=True)
                if self._holds(sheet, orbits, first):
                    return True
            if end.reason == CLOSED:
                break
        recorded = (self._record(sheet, *way, _Lineage()) for way in ways)
        self._keep(Course(sheet, *both_ways(first, lambda _: next(recorded))))
        return True

    def _retraces(self, sheet: Sheet, orbits: Orbits, trace: Trace) -> bool:
        """Judged well inside it, since at its ends a branch touches others."""
        count = len(trace.segments)
        inner = [trace.segments[k * count // 3].end for k in (1, 2)] if count else []
        return bool(inner) and all(self._holds(sheet, orbits, point) for point in inner)

    def _holds(self, sheet: Sheet, orbits: Orbits, point: Point) -> bool:
        points = orbits.orbit(point.u)[:, -1]
        return self._known(sheet, points, math.exp(point.u[-2]), point.u[-1])

    def _known(self, sheet: Sheet, points: Floats, period: float, z: float) -> bool:
        orbits = Orbits(sheet.field, self.axis)
        segments = self._segments.get(sheet, ())
        try:
            return any(passage(orbits, segment, points, period, z) for segment in segments)
        except Unresolved:
            # A branch has this period here, and is too sharp to be compared more closely.
            return True

    def _where(self, point: SpecialPoint) -> str:
        return ", ".join(f"{name} = {figure(value, 7)}" for name, value in point.parameters.items())

    def _traced(self, sheet: Sheet, orbits: Orbits, first: Point) -> tuple[Trace, End]:
        trace = engine.follow(orbits, first, periodic.FIRST_SIZE)
        cut_at_start(orbits, trace)
        known = [course for course in self._courses if course.sheet is sheet]
        return trace, cut_at_known(orbits, trace, known) or end_of(sheet, orbits, trace)

    def _record(
        self, sheet: Sheet, orbits: Orbits, trace: Trace, end: End, lineage: _Lineage
    ) -> tuple[list[Stop], End]:
        """Note the special points of a trace, and the cycles to which it leads."""
        for event, point in special_points(sheet, orbits, trace, end):
            if point is None:
                self.unlocated.append(self.axis.value(event.point.u[-1]))
            else:
                self._special(sheet, orbits, event, point, lineage)
        stops = list(stops_of(sheet, trace))
        self._note_vague(stops)
        self._segments.setdefault(sheet, []).extend(s for s in trace.segments if s.length)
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
        self, sheet: Sheet, orbits: Orbits, event: Event, point: SpecialPoint, lineage: _Lineage
    ) -> None:
        at = event.point
        twin = next((other for other in self.points if self._twins(other, point)), point)
        point = replace(point, parameters=twin.parameters)
        [value] = point.parameters.values()
        if point.kind == "period-doubling":
            first = value if lineage.cascade is None else lineage.cascade
            lineage = _Lineage(lineage.doublings + 1, first)
        point = replace(point, cascade=lineage.cascade)

        def on_orbit(other: SpecialPoint) -> bool:
            points = self._orbits[id(other)]
            return same_cycle(orbits.outline(at), point.period or 0, points, other.period or 0)

        if not add_new(self.points, point, self.family, on_orbit):
            return
        self._orbits[id(point)] = orbits.orbit(at.u)[:, -1]
        if event.group:
            group = sheet.groups[event.group - 1]
            wider = self.family.sheet(self.family.staying_absent(sheet.absent - set(group)), None)
            leave = partial(cycle_starts.invaded, sheet, wider, group, at)
            self._origins.append(_Origin(point, wider, lineage, leave))
        elif point.kind in ("period-doubling", "cycle-branch") and event.multiplicity > 1:
            self._multiple.append(point)
        elif point.kind in ("period-doubling", "cycle-branch"):
            # The two sides of a doubling are one cycle, half a period apart.
            for side in (1,) if point.kind == "period-doubling" else (1, -1):
                leave = partial(Orbits.from_multiplier, point=at, side=side)
                self._origins.append(_Origin(point, sheet, lineage, leave))

    def _twins(self, one: SpecialPoint, other: SpecialPoint) -> bool:
        """Mirror images, which are at one value of the parameter to within their accuracy."""
        return one.kind == other.kind and self._near(one, other, _TWINS)

    def _keep(self, course: Course) -> None:
        course = joined(course, self._courses)
        self._courses.append(course)
        left = {id(each.ends) for each in self._courses}
        self.branches = [*(b for b in self.branches if id(b.ends) in left), self._branch(course)]

    def _branch(self, course: Course) -> Branch:
        sheet, stops, ends, cascade = course
        names, points = self.family.system.names, [stop.point for stop in stops]
        orbits = Orbits(sheet.field, self.axis)
        lowest, highest = np.moveaxis(
            sheet.state(np.array([radau.extremes(orbits.orbit(p.u)) for p in points])), 0, -1
        )
        means = np.array([orbits.mean(p.frame, sheet.state(orbits.orbit(p.u))) for p in points])
        return Branch(
            kind="cycle",
            present=sheet.present,
            parameters={self.family.names[0]: np.array([self.axis.value(p.u[-1]) for p in points])},
            states=dict(zip(names, means.T)),
            stable=tuple(stop.stable for stop in stops),
            ends=ends,
            period=np.exp([p.u[-2] for p in points]),
            minimum=dict(zip(names, lowest)),
            maximum=dict(zip(names, highest)),
            multipliers=tuple(multipliers(sheet, point) for point in points),
            cascade=cascade,
        )


def _turns(before: Point, after: Point) -> bool:
    """Whether the branch clearly turns back as a multiplier touches 1 and does not cross it."""
    speeds = before.tangent[-1], after.tangent[-1]
    clear = before.view.trusted and after.view.trusted and min(map(abs, speeds)) > STILL
    return bool(clear and speeds[0] * speeds[1] < 0 and periodic.near_one(before, after))
