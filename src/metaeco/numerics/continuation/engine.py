"""Pseudo-arclength continuation: the one loop that follows every kind of curve."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.events import Event, Segment, Unresolved
from metaeco.numerics.continuation.problem import ROUGH, Point, Problem, reach
from metaeco.waiting.clock import time_left

_FIRST_STEP = 0.01
_SHORTEST_STEP = 1e-8
# Steps shorten as a growth rate nears 0, so that a brief excursion past it is seen; down to this.
_NEAR_CROSSING = 5e-4
# The parameters have converged while a logarithm runs off, if they move less than this per unit.
_ASYMPTOTE = 1e-7
_SAME_POINT = 1e-5

# Why a trace ends, besides the problem's own reasons.
WALL, CLOSED, ASYMPTOTE, STALLED, EXHAUSTED = "wall", "closed", "asymptote", "stalled", "exhausted"
LATE, PITCHFORK = "late", "pitchfork"


@dataclass
class Trace:
    """A curve, followed one way from its first point."""

    first: Point
    segments: list[Segment] = field(default_factory=list)
    stops: list[Point | Event] = field(default_factory=list)
    """The points after the first, with the events in their places."""
    outcome: str = EXHAUSTED
    wall: int = -1

    @property
    def last(self) -> Point:
        return self.segments[-1].end if self.segments else self.first

    def passes(self, u: Floats) -> bool:
        return any(_passes(segment, u) for segment in self.segments)


def reversed_at(point: Point) -> Point:
    return replace(point, tangent=-point.tangent)


def follow(
    problem: Problem, first: Point, step: float = _FIRST_STEP, aliases: Sequence[Floats] = ()
) -> Trace:
    """The curve is closed when it comes back to its first point, or to one of its `aliases`."""
    trace, base, flat = Trace(first), first, list[float]()
    while len(trace.segments) < problem.most_steps:
        if trace.segments and not time_left():
            trace.outcome = LATE
            break
        moving = base.norm(
            np.r_[np.zeros(len(base.u) - problem.parameters), base.tangent[-problem.parameters :]]
        )
        step = min(step, problem.longest(base), problem.stride / max(moving, 1e-300))
        try:
            segment, bend = _step(problem, base, step)
            wall = _cut_at_wall(segment)
            closed = len(trace.segments) > 5 and any(
                _closes(segment, u) for u in (first.u, *aliases)
            )
            fork = segment.pitchfork() if problem.halts_at_pitchforks else None
            if fork:
                (segment.length, segment.end), wall, closed = fork, -1, False
            events = segment.events() if segment.length > 0 else []
        except Unresolved:
            if (step := step / 2) < _SHORTEST_STEP:
                near = np.flatnonzero(base.view.walls < 100 * _SHORTEST_STEP)
                trace.outcome, trace.wall = (WALL, int(near[0])) if len(near) else (STALLED, -1)
                break
            continue
        _record(trace, segment, events)
        flat = [*flat, step] if moving < _ASYMPTOTE and step > 0.05 else []
        endless = len(flat) > 1 and problem.runs_off(segment.end, sum(flat))
        reason = WALL if wall >= 0 else CLOSED if closed else ASYMPTOTE if endless else None
        if reason := PITCHFORK if fork else reason or problem.finished(segment.end):
            trace.outcome, trace.wall = reason, wall
            break
        step = min(step * min(2.0, max(0.5, 1 / bend)), _distance_to_crossing(segment))
        base = problem.rebased(segment.end)
    return trace


def _step(problem: Problem, base: Point, length: float) -> tuple[Segment, float]:
    """The segment, and how much it bends beside what is wanted."""
    end = reach(problem, base, length, aim=ROUGH)
    if end is None:
        raise Unresolved
    angle = math.acos(max(-1.0, min(1.0, base.dot(base.tangent, end.tangent))))
    drift = 2 * base.norm(end.u - base.u - length * base.tangent) / length
    if not max(angle, drift) < 2.5 * problem.turn:
        raise Unresolved
    return Segment(problem, base, end, length), max(angle, drift, 1e-9) / problem.turn


def _cut_at_wall(segment: Segment) -> int:
    wall = -1
    for k in range(len(segment.end.view.walls)):
        if segment.end.view.walls[k] < 0 and segment.length > 0:
            if segment.base.view.walls[k] <= 0:
                segment.length, segment.end = 0.0, segment.base
            else:
                segment.length, segment.end = segment.locate(lambda p, k=k: p.view.walls[k])  # type: ignore[misc]
            wall = k
    return wall


def _passes(segment: Segment, u: Floats) -> bool:
    base = segment.base
    if len(u) != len(base.u) or abs(u[-1] - base.u[-1]) > 1.5 * segment.length + _SAME_POINT:
        return False
    distance = base.dot(base.tangent, u - base.u)
    if not -_SAME_POINT <= distance <= segment.length + _SAME_POINT or not segment.length:
        return False
    try:
        near = base.norm(u - base.u) < 1.5 * segment.length + _SAME_POINT
        return near and base.norm(segment.at(distance).u - u) < _SAME_POINT
    except Unresolved:
        return False


def _closes(segment: Segment, first: Floats) -> bool:
    if not _passes(segment, first):
        return False
    length = segment.base.dot(segment.base.tangent, first - segment.base.u)
    segment.length, segment.end = length, segment.at(length)
    return True


def _record(trace: Trace, segment: Segment, events: list[Event]) -> None:
    trace.segments.append(segment)
    for k, event in enumerate(events):
        if k and event.distance - events[k - 1].distance > _SAME_POINT:
            with contextlib.suppress(Unresolved):  # it only shows the stability between the two
                trace.stops.append(segment.at((event.distance + events[k - 1].distance) / 2))
        trace.stops.append(event)
    trace.stops.append(segment.end)


def _distance_to_crossing(segment: Segment) -> float:
    distance, view = math.inf, segment.end.view
    if view.trusted:
        for group, (before, after) in enumerate(zip(segment.base.view.spectra, view.spectra)):
            if group in view.inner and view.growing > segment.problem.most_growing + 2:
                continue
            for a, b in zip(before.real.tolist(), after.real.tolist()):
                if a * b > 0 and view.neutral < abs(b) < abs(a):
                    distance = min(distance, segment.length * b / (a - b))
    return distance + max(_NEAR_CROSSING, segment.length / 6)
