"""Branches of a forced model: from a guess, and on from their own special points."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.cycle_ends import HALVED
from metaeco.analysis.bifurcation.results import Branch, End, SpecialPoint
from metaeco.analysis.bifurcation.tracing import CLOSED, events_of, plain_end
from metaeco.analysis.result import by_name
from metaeco.analysis.verdicts.at_rest import flat
from metaeco.analysis.verdicts.stable import along_branch
from metaeco.dynamics.forced_family import ForcedFamily
from metaeco.dynamics.rare_groups import Absent
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine, periodic
from metaeco.numerics.continuation.axis import LENGTH
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Event
from metaeco.numerics.continuation.problem import Point
from metaeco.numerics.continuation.seasonal import SeasonalOrbits
from metaeco.numerics.integration.run import Run, Stretch
from metaeco.numerics.orbits.linearised import Lost
from metaeco.waiting.clock import check_time, share_of_time
from metaeco.wording import figure, listed

_MOST_DOUBLINGS, _MOST_BRANCHES = 3, 40
# Seasons in a cycle that is followed: one that a simulation has found, and a doubled one.
_MOST_SEASONS, _MOST_DOUBLED = 12, 8
# The solver's tolerance for a cycle's extremes.
_DRAWN = 1e-7
# Of the time that is left, for one way along a branch.
_ONE_WAY = 0.2
_REAL_ANGLE = 1e-3
# In z: two special points are one, and one is at an end of the range.
_SAME, _AT_END = 2e-6, 1e-7
# An invader starts this many e-folds below its typical size, once it has had so many laps to mix.
_INVADER_DEPTH, _MIXING_LAPS = 12, 8
# The orbit on which another ends is sought this far beyond that end, in z.
_BEYOND = 1e-3
# An orbit repeats sooner than its period if it comes back this near.
_REPEATS = 1e-5


class Located(NamedTuple):
    """A special point, as a start for a curve in two parameters."""

    point: SpecialPoint
    absent: Absent
    laps: int
    event: Event


@dataclass(frozen=True)
class _Start:
    absent: Absent
    orbits: SeasonalOrbits
    first: Point
    doublings: int = 0
    cascade: float | None = None
    born: End | None = None
    """Given this, it is followed one way only."""


class SeasonalBranches:
    def __init__(self, family: ForcedFamily, column: int = 0, level: float = 0.0) -> None:
        """`column` is the parameter that varies. Any other has the value `level`."""
        self.family, self.column, self.level = family, column, level
        self.axis, self.name = family.axes[column], family.names[column]
        self.branches: list[Branch] = []
        self.located: list[Located] = []
        self.notes: list[str] = []
        self._skipped: list[float] = []
        self.most_doublings = _MOST_DOUBLINGS
        self._traces: dict[tuple[Absent, int], list[Trace]] = {}
        self._waiting: list[_Start] = []

    @property
    def points(self) -> list[SpecialPoint]:
        return [each.point for each in self.located]

    @property
    def unfollowed(self) -> list[float]:
        """Where cycles are born that have no branch."""
        waiting = [start.born for start in self._waiting if start.born]
        return [*self._skipped, *(x for born in waiting for x in born.parameters.values())]

    def values(self, value: float) -> list[float]:
        return [value if k == self.column else self.level for k in range(len(self.family.axes))]

    def orbits(self, absent: Absent, laps: int) -> SeasonalOrbits:
        orbits = SeasonalOrbits(self.family.on_face(absent), laps, self.axis, self.column)
        orbits.values = self.values(0.0)
        return orbits

    def cover(self, levels: Floats, laps: int, z: float) -> bool:
        """Follow the orbit near these levels, unless it is known. Say whether a branch holds it."""
        absent = frozenset(np.flatnonzero(levels == -np.inf).tolist())
        if laps > _MOST_SEASONS or self.family.dynamics.staying_absent(absent) != absent:
            return False
        orbits = self.orbits(absent, laps)
        first = orbits.near(orbits.unknowns(orbits.seasons.chart.from_levels(levels), z))
        if first is None:
            return False
        with contextlib.suppress(Lost):
            for fewer in (k for k in range(1, laps) if laps % k == 0):
                if first.norm(orbits.after(first.u, fewer) - first.u) < _REPEATS:
                    return self.cover(self._levels(orbits, first.u), fewer, z)
        self._waiting.append(_Start(absent, orbits, first))
        self.explore(max(laps, 2))
        return self._is_known(absent, orbits, first)

    def explore(self, laps: int = _MOST_SEASONS) -> None:
        """The branches that wait, up to this many seasons. The shortest come first."""
        while len(self.branches) < _MOST_BRANCHES:
            check_time()
            self._waiting.sort(key=lambda start: (start.orbits.laps, start.born is None))
            if not self._waiting or self._waiting[0].orbits.laps > laps:
                return
            start = self._waiting.pop(0)
            if not self._is_known(start.absent, start.orbits, start.first):
                self._follow(start)

    def _phases(self, orbits: SeasonalOrbits, point: Point) -> list[Floats]:
        phases = [point.u]
        with contextlib.suppress(Lost):
            while len(phases) < orbits.laps:
                phases.append(orbits.after(phases[-1], 1))
        return phases

    def _is_known(self, absent: Absent, orbits: SeasonalOrbits, point: Point) -> bool:
        traces = self._traces.get((absent, orbits.laps), [])
        return any(trace.passes(u) for u in self._phases(orbits, point) for trace in traces)

    def _follow(self, start: _Start) -> None:
        absent, orbits, first = start.absent, start.orbits, start.first
        traces = [self._traced(orbits, first)]
        if start.born is None and traces[0].outcome != engine.CLOSED:
            traces.insert(0, self._traced(orbits, engine.reversed_at(first)))
        if start.born is None and self._has_parent(start, traces):
            return
        # A doubled branch may be met again from its other end.
        middle = traces[-1].segments[len(traces[-1].segments) // 2 :][:1]
        if start.born and any(self._is_known(absent, orbits, each.end) for each in middle):
            return
        self._traces.setdefault((absent, orbits.laps), []).extend(traces)
        ends = [*filter(None, [start.born]), *(self._end(orbits, each) for each in traces)]
        stops = [first, *traces[-1].stops]
        if len(traces) > 1:
            stops = [*traces[0].stops[::-1], *stops]
        self.branches.append(self._branch(start, stops, tuple(ends)))
        for trace in traces:
            for event, stable in events_of(trace):
                self._special(start, event, stable)
        for trace in traces:
            self._land(start, trace)

    def _traced(self, orbits: SeasonalOrbits, first: Point) -> Trace:
        """A loop is closed when it comes back to its first orbit, in whichever season."""
        with share_of_time(_ONE_WAY):
            step = orbits.stride / 4 if orbits.laps % 2 else orbits.gap
            return engine.follow(orbits, first, step, self._phases(orbits, first)[1:])

    def _has_parent(self, start: _Start, traces: list[Trace]) -> bool:
        """A doubled cycle is better reached from its parent, as one step of a cascade."""
        for trace in traces:
            if trace.outcome == periodic.SHRUNK:
                self._land(start, trace)
        return self._is_known(start.absent, start.orbits, start.first)

    def _land(self, start: _Start, trace: Trace) -> None:
        """Follow the orbit on which it ends: of half the period, or without some populations."""
        orbits, last = start.orbits, trace.last
        levels, z = self._levels(orbits, last.u), float(last.u[-1])
        if trace.outcome == periodic.SHRUNK:
            self.cover(levels, orbits.laps // 2, z + math.copysign(_BEYOND, last.tangent[-1]))
        elif trace.outcome == engine.ASYMPTOTE and (dying := orbits.dying(last)):
            levels[dying] = -np.inf
            self.cover(levels, orbits.laps, min(max(z - _BEYOND, _BEYOND), LENGTH))

    def _end(self, orbits: SeasonalOrbits, trace: Trace) -> End:
        last = trace.last
        values = by_name([self.name], [self.axis.value(last.u[-1])])
        end = replace(plain_end(trace, values), period=math.exp(last.u[-2]))
        if trace.outcome == periodic.SHRUNK:
            return replace(end, reason=HALVED, failed=False)
        if trace.outcome == engine.ASYMPTOTE and (dying := orbits.dying(last)):
            names = self.family.dynamics.label(dying)
            verb = "reach" if len(names) > 1 else "reaches"
            return replace(end, reason=f"{listed(names)} {verb} 0", failed=False)
        return end

    def _levels(self, orbits: SeasonalOrbits, u: Floats) -> Floats:
        return orbits.seasons.chart.to_levels(orbits.state(u))

    def _lap(self, orbits: SeasonalOrbits, u: Floats, levels: Floats) -> tuple[Stretch, Floats]:
        period, inputs = orbits.setting(u[-1])
        run = Run(
            orbits.seasons.chart.ode,
            levels,
            parameters=inputs,
            tolerance=_DRAWN,
            longest_step=period / 8,
        )
        return run.advance(period), run.levels

    def _branch(self, start: _Start, stops: list[Point | Event], ends: tuple[End, ...]) -> Branch:
        orbits, dynamics = start.orbits, self.family.dynamics
        points = [stop.point if isinstance(stop, Event) else stop for stop in stops]
        laps = [self._lap(orbits, x.u, self._levels(orbits, x.u))[0] for x in points]
        lowest = dynamics.values(np.array([lap.lowest for lap in laps]))
        highest = dynamics.values(np.array([lap.highest for lap in laps]))
        means = np.zeros_like(lowest)
        means[:, orbits.seasons.chart.active] = [point.view.detail.mean for point in points]
        branch = Branch(
            kind="equilibrium",
            present=dynamics.present(start.absent),
            parameters={self.name: np.array([self.axis.value(x.u[-1]) for x in points])},
            states=dict(zip(dynamics.names, means.T)),
            stable=tuple(
                None if isinstance(x, Event) else along_branch(x.view, k in (0, len(stops) - 1))
                for k, x in enumerate(stops)
            ),
            ends=ends if ends[-1].reason != CLOSED else ends[-1:],
        )
        if flat(lowest, highest).all():
            return branch
        return replace(
            branch,
            kind="cycle",
            period=np.array([math.exp(point.u[-2]) for point in points]),
            minimum=dict(zip(dynamics.names, lowest.T)),
            maximum=dict(zip(dynamics.names, highest.T)),
            multipliers=tuple(map(self._multipliers, points)),
            cascade=start.cascade,
            seasons=orbits.laps,
        )

    def _multipliers(self, point: Point) -> tuple[complex, ...]:
        """The restoring of each conserved total adds a small one, which is dropped."""
        values = point.view.detail.multipliers.tolist()
        return tuple(values[: max(len(values) - len(self.family.totals), 1)])

    def _special(self, start: _Start, event: Event, stable: bool) -> None:
        at, dynamics, kind = event.point, self.family.dynamics, _kind(event)
        z, value = float(at.u[-1]), self.axis.value(at.u[-1])
        near_parent = kind == "cycle-branch" and start.orbits.clearance(at) < 6 * start.orbits.gap
        if min(z, LENGTH - z) < _AT_END or (near_parent and not event.group):
            return
        for other in self.located:
            alike = (other.point.kind, other.absent, other.laps) == (
                kind,
                start.absent,
                start.orbits.laps,
            )
            if (
                alike
                and other.event.group == event.group
                and abs(other.event.point.u[-1] - z) < _SAME
            ):
                return
        cascade = value if kind == "period-doubling" and start.cascade is None else start.cascade
        point = SpecialPoint(
            kind=kind,
            parameters=by_name([self.name], [value]),
            state=dynamics.named(dynamics.values(self._levels(start.orbits, at.u))),
            present=dynamics.present(start.absent),
            involves_stable=stable,
            period=math.exp(at.u[-2]),
            multipliers=self._multipliers(at),
            cascade=cascade,
        )
        if event.group:
            group = self.family.groups(start.absent)[event.group - 1][0]
            remark = f"the threshold for {listed(dynamics.label(group))}"
            point = replace(point, invaders=tuple(dynamics.names[i] for i in group), remark=remark)
            self._invade(start, at, group)
        elif kind == "period-doubling":
            self._double(start, at, point)
        elif kind == "cycle-branch":
            self._skipped.append(value)
        self.located.append(Located(point, start.absent, start.orbits.laps, event))

    def _double(self, start: _Start, at: Point, point: SpecialPoint) -> None:
        [value], laps = point.parameters.values(), 2 * start.orbits.laps
        most = self.most_doublings if point.involves_stable else 1
        if start.doublings >= most or laps > _MOST_DOUBLED:
            self._skipped.append(value)
            return
        orbits = self.orbits(start.absent, laps)
        if first := orbits.from_parent(start.orbits, at):
            born = End("period doubling", point.parameters, 2 * (point.period or 0))
            doublings = start.doublings + 1
            self._waiting.append(
                _Start(start.absent, orbits, first, doublings, point.cascade, born)
            )
        else:
            where = f"{self.name} = {figure(value, 7)}"
            self.notes.append(f"The cycles born at {where} could not be started.")

    def _invade(self, start: _Start, at: Point, group: list[int]) -> None:
        """The newcomers first find their proportions, while they are too rare to matter."""
        dynamics, levels = self.family.dynamics, self._levels(start.orbits, at.u)
        absent = dynamics.staying_absent(start.absent - set(group))
        newcomers, mixed = sorted(start.absent - absent), np.zeros(len(levels))
        orbits = self.orbits(absent, start.orbits.laps)
        for _ in range(_MIXING_LAPS):
            levels[newcomers] = mixed[newcomers] - mixed[group].max() - 100
            seen, mixed = self._lap(orbits, at.u, levels)
        excess = (seen.highest - np.log(dynamics.sizes))[newcomers].max()
        levels[newcomers] -= excess + _INVADER_DEPTH
        chart = orbits.seasons.chart
        rising = np.r_[np.isin(chart.active, group), 0.0, 0.0]
        if first := orbits.near(orbits.unknowns(chart.from_levels(levels), at.u[-1]), rising):
            self._waiting.append(_Start(absent, orbits, first))
        else:
            self._skipped.append(self.axis.value(at.u[-1]))


def _kind(event: Event) -> str:
    angle = event.point.view.spectra[event.group or 0][event.position].imag
    if event.group or angle <= _REAL_ANGLE:
        return "cycle-fold" if event.turning and not event.group else "cycle-branch"
    return "period-doubling" if angle > math.pi - _REAL_ANGLE else "torus"
