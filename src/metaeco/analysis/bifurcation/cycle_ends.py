"""Where and why a branch of cycles ends, and how two pieces of one branch are joined."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.results import End
from metaeco.analysis.bifurcation.sheets import Sheet
from metaeco.analysis.bifurcation.tracing import FIXED, RANGE, Stop, usual_end
from metaeco.analysis.verdicts.cycle import same_cycle
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine, periodic
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Event, Segment, Unresolved
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import Point

# A branch that ends this near to a point, in z and in log period, has ended on that point.
ARRIVED = 2e-3
# A branch that can go no further at this many times its first period is blowing up, if the
# parameter moves by less than this share while the period grows by a factor e.
_SLOWED, _SETTLED = 30, 1e-3
# Within one step, the logarithm of the period strays less than this beyond its values at the ends.
_STRAY = 0.02
# From a straight line it strays less than this times the step squared, and the error of the mesh.
_BENT, _ROUGH_PERIOD = 1.0, 1e-3

BLOWS_UP = "the period blows up, as near a homoclinic or heteroclinic orbit"
HALVED = "it returns to a cycle of half the period"
_TOO_LONG = "the period has grown too long to follow, and the cycle may go on"


class Course(NamedTuple):
    """A branch of cycles, or a piece of one."""

    sheet: Sheet
    stops: list[Stop]
    ends: tuple[End, ...]
    cascade: float | None = None
    remark: str = ""

    def flipped(self) -> "Course":
        return self._replace(stops=self.stops[::-1], ends=self.ends[::-1])


def end_of(sheet: Sheet, orbits: Orbits, trace: Trace) -> End:
    last, outcome = trace.last, trace.outcome
    z = _vanishing(orbits, trace) if outcome == periodic.SHRUNK else last.u[-1]
    heading = orbits.mean(last.frame, orbits.orbit(last.tangent))
    end = usual_end(sheet, trace, [orbits.axis.value(z)], heading)
    end = replace(end, period=math.exp(last.u[-2]))
    if outcome == periodic.SHRUNK:
        reason = HALVED if orbits.halving(last) else "it shrinks to a Hopf point"
        return replace(end, reason=reason, failed=False)
    if outcome == engine.LATE:
        return end
    if _blows_up(orbits, trace, end):
        return replace(end, reason=BLOWS_UP, failed=False)
    if outcome == periodic.TOO_LONG:
        return replace(end, reason=_TOO_LONG, failed=True)
    if outcome == periodic.UNRESOLVED:
        return replace(end, reason="the cycle is too sharp for the finest mesh", failed=True)
    if outcome == engine.ASYMPTOTE and end.reason != RANGE and not orbits.shifts(last):
        return replace(end, reason=FIXED, failed=True)
    return end


def _blows_up(orbits: Orbits, trace: Trace, end: End) -> bool:
    first, last, axis = trace.first, trace.last, orbits.axis
    slowing, moving = last.tangent[-2:]
    if trace.outcome == periodic.BLOWN_UP:
        return True
    if trace.outcome == engine.ASYMPTOTE:
        return bool(slowing > 0.1) and orbits.passes_saddle(last)
    value = axis.value(last.u[-1])
    scale = min(abs(value), abs(value - axis.value(first.u[-1])))
    settled = abs(moving) * axis.rate(last.u[-1]) < _SETTLED * scale * slowing
    return bool(end.failed and settled and last.u[-2] - first.u[-2] > math.log(_SLOWED))


def _vanishing(orbits: Orbits, trace: Trace) -> float:
    """The z at which a shrinking cycle has size 0: near there, z is linear in the size squared."""
    before, last = trace.segments[-1].base, trace.last
    a, b = (orbits.size(point, orbits.halving(last)) ** 2 for point in (before, last))
    return float(last.u[-1] - ((before.u[-1] - last.u[-1]) * b / (a - b) if a > 2 * b else 0))


def cut_at_known(orbits: Orbits, trace: Trace, known: Sequence[Course]) -> End | None:
    """Cut the trace where it first reaches an end at which a known course was given up."""
    loose = [
        (course.stops[k].point, course.ends[k])
        for course in known
        for k in (0, -1)
        if course.ends[k].failed or course.ends[k].reason == BLOWS_UP
    ]
    for count, segment in enumerate(trace.segments, 1):
        for tip, end in loose:

            def beyond(point: Point, tip: Point = tip) -> float:
                return float((point.u[-2:] - tip.u[-2:]) @ tip.tangent[-2:])

            # The tip's tangent points out of its course, and a trace enters against it.
            near = np.abs(segment.base.u[-2:] - tip.u[-2:]).max() < 2 * segment.length
            if not (near and beyond(segment.base) > 0 >= beyond(segment.end)):
                continue
            with contextlib.suppress(Unresolved):
                distance, point = segment.locate(beyond)
                if _same(orbits, point, tip):
                    _cut(trace, count, distance, point)
                    return end
    return None


def cut_at_start(orbits: Orbits, trace: Trace) -> None:
    """Close the trace where it comes round to its first cycle, at whatever phase and mesh."""
    first = trace.first
    points, period = orbits.orbit(first.u)[:, -1], math.exp(first.u[-2])
    for count, segment in enumerate(trace.segments[1:], 2):
        onward = (segment.end.u[-1] - segment.base.u[-1]) * first.tangent[-1] > 0
        with contextlib.suppress(Unresolved):
            if onward and (found := passage(orbits, segment, points, period, first.u[-1])):
                _cut(trace, count, *found)
                trace.outcome = engine.CLOSED
                return


def passage(
    orbits: Orbits, segment: Segment, points: Floats, period: float, z: float
) -> tuple[float, Point] | None:
    """Where a step of a branch holds the cycle through these points. It may raise Unresolved."""
    found = at_period(segment, period, z)
    if found and same_cycle(orbits.outline(found[1]), math.exp(found[1].u[-2]), points, period):
        return found
    return None


def at_period(segment: Segment, period: float, z: float) -> tuple[float, Point] | None:
    """Where the step passes z, if it may have this period there."""
    slowness, places = np.array([segment.base.u[-2:], segment.end.u[-2:]]).T
    if not segment.length or not places.min() <= z <= places.max():
        return None
    if not slowness.min() - _STRAY < math.log(period) < slowness.max() + _STRAY:
        return None
    share = (z - places[0]) / (places[1] - places[0] or 1)
    expected = slowness[0] + share * (slowness[1] - slowness[0])
    if (
        abs(math.log(period) - expected)
        > _BENT * segment.length**2 + np.ptp(slowness) + _ROUGH_PERIOD
    ):
        return None
    return segment.locate(lambda point: point.u[-1] - z)


def _cut(trace: Trace, count: int, distance: float, point: Point) -> None:
    """End the trace at a point this far into the last of its first `count` segments."""
    segment, stops = trace.segments[count - 1], trace.stops
    previous = trace.segments[count - 2].end if count > 1 else None
    begins = next((k + 1 for k, stop in enumerate(stops) if stop is previous), 0)
    ends = next(k for k, stop in enumerate(stops) if stop is segment.end)
    events = [s for s in stops[begins:ends] if isinstance(s, Event) and s.distance < distance]
    stops[begins:] = [*events, point]
    segment.length, segment.end = distance, point
    del trace.segments[count:]


def _same(orbits: Orbits, one: Point, other: Point) -> bool:
    a, b = (np.r_[orbits.mean(p.frame, orbits.orbit(p.u)), p.u[-2:]] for p in (one, other))
    return bool(np.allclose(a, b, rtol=ARRIVED, atol=ARRIVED))


def joined(new: Course, known: list[Course]) -> Course:
    """The new course with each known one that shares an end, which is taken off the list."""
    for _ in range(2):
        for k, old in enumerate(known):
            old = old.flipped() if old.ends[-1] is new.ends[-1] else old
            if old.ends[0] is new.ends[-1]:
                new = old._replace(
                    stops=new.stops + old.stops[1:], ends=(new.ends[0], old.ends[-1])
                )
                del known[k]
                break
        new = new.flipped() if len(new.ends) > 1 else new
    return new.flipped() if new.ends[-1].reason.startswith("born") else new
