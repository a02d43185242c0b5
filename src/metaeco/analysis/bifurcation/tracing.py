"""Following a curve both ways from a point, and putting the halves together."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.results import End, SpecialPoint
from metaeco.analysis.bifurcation.sheets import Atlas, Sheet
from metaeco.analysis.verdicts.stable import along_branch
from metaeco.numerics.continuation import engine
from metaeco.numerics.continuation.axis import LENGTH
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Event
from metaeco.numerics.continuation.problem import Point
from metaeco.wording import listed

# Two special points of one kind are the same if they are this close, relative to their size.
_SAME = 2e-5
# Populations below this share of their own typical size are not told apart.
_TRACE = 1e-9
# A point of an equilibrium, or of a cycle, cannot be told from an end of the range this near, in z.
_AT_END = (1e-9, 1e-6)
# A coordinate takes part in running off if it moves at this share of the fastest one's speed.
_LEADING = 0.2


class Stop(NamedTuple):
    sheet: Sheet
    point: Point
    stable: bool | None


def stops_of(sheet: Sheet, trace: Trace) -> Iterator[Stop]:
    stops = [trace.first, *trace.stops]
    for stop in stops:
        if isinstance(stop, Event):
            yield Stop(sheet, stop.point, None)
        else:
            # A pattern that can almost shift along a ring may stay marginal for long.
            vague = stop is stops[-1] or stop.view.folded
            yield Stop(sheet, stop, along_branch(stop.view, at_end=vague))


def events_of(trace: Trace) -> Iterator[tuple[Event, bool]]:
    """Each event, and whether the curve is stable on one side of it."""
    for stop in trace.stops:
        if isinstance(stop, Event):
            yield stop, any(point.view.stable for point in around(trace, stop, 1))


def around(trace: Trace, event: Event, count: int) -> list[Point]:
    """This many ordinary points on each side of an event."""
    k = next(k for k, stop in enumerate(trace.stops) if stop is event)
    before, after = (
        [stop for stop in side if isinstance(stop, Point)]
        for side in (trace.stops[:k], trace.stops[k:])
    )
    return [trace.first, *before][-count:] + after[:count]


def falling(sheet: Sheet, heading: np.ndarray) -> np.ndarray:
    """Which populations lead the way to 0, as the coordinates run off in this direction."""
    return np.asarray(_leaders(heading) & sheet.logged & (heading < 0))


def _leaders(heading: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(heading) > _LEADING * np.abs(heading).max(initial=0))


def both_ways(
    first: Point, go: Callable[[Point], tuple[list[Stop], End]]
) -> tuple[list[Stop], tuple[End, ...]]:
    ahead, last = go(first)
    if last.reason == CLOSED:
        return ahead, (last,)
    behind, other = go(engine.reversed_at(first))
    return [*behind[:0:-1], *ahead], (other, last)


CLOSED = "it is a closed loop"
JOINS = "it joins a more symmetric branch"
RANGE = "end of the range"
LATE = "the time limit was reached"
FIXED = "the parameter stays fixed along it"
_GROWING = ("grows without bound", "grow without bound")


def plain_end(trace: Trace, values: Mapping[str, float]) -> End:
    reason, failed = {
        engine.WALL: (RANGE, False),
        engine.CLOSED: (CLOSED, False),
        engine.PITCHFORK: (JOINS, False),
        engine.ASYMPTOTE: ("a population reaches 0, or grows without bound", False),
        engine.EXHAUSTED: ("the steps allowed for one branch were used up", True),
        engine.LATE: (LATE, True),
    }.get(trace.outcome, ("Newton's method failed, even with the shortest step", True))
    return End(reason, values, failed=failed)


def usual_end(sheet: Sheet, trace: Trace, values: Sequence[float], heading: np.ndarray) -> End:
    """`heading` is the direction in which the coordinates were moving."""
    family = sheet.family
    places = (
        trace.last.u[-trace.segments[0].problem.parameters :]
        if trace.segments
        else trace.last.u[-1:]
    )
    at_end = bool((np.minimum(places, LENGTH - places) < 1e-5).any())
    plain = plain_end(trace, family.values(values))
    reason, failed = plain.reason, plain.failed
    if trace.outcome == engine.ASYMPTOTE:
        leaders, dying = _leaders(heading), falling(sheet, heading)
        names = family.dynamics.label(sheet.members(dying if dying.any() else leaders))
        verbs = ("reaches 0", "reach 0") if dying.any() else _GROWING
        reason, failed = f"{listed(names)} {verbs[len(names) > 1]}", False
        if not leaders.any():
            reason = FIXED
    return End(RANGE if at_end else reason, plain.parameters, failed=failed and not at_end)


def _nature(point: SpecialPoint, family: Atlas) -> tuple[object, ...]:
    if family.folding is None:
        return point.kind, point.present, point.invaders
    names = point.present, point.invaders
    counts = [Counter(map(family.system.populations.get, each)) for each in names]
    return point.kind, counts, point.kind == "hopf" and round(abs(point.mode or 0), 3)


def add_new(
    points: list[SpecialPoint],
    point: SpecialPoint,
    family: Atlas,
    on_orbit: Callable[[SpecialPoint], bool] | None = None,
) -> bool:
    """Add the point unless it is known or at an end of the range; say whether it was added.

    For a point of a cycle, `on_orbit` says whether another point lies on that same cycle.
    """

    def places(each: SpecialPoint) -> np.ndarray:
        return np.array([a.place(x) for a, x in zip(family.axes, each.parameters.values())])

    def same(other: SpecialPoint) -> bool:
        if _nature(other, family) != _nature(point, family):
            return False
        if np.abs(places(other) - places(point)).max() > _SAME:
            return False
        if on_orbit:
            return on_orbit(other)
        a, b = np.array([*other.state.values()]), np.array([*point.state.values()])
        # A signed variable may be 0 at the point, and then only its unit gives it a size.
        slack = np.where(family.signed, _SAME * family.units, _TRACE * family.dynamics.sizes)
        if family.folding:
            a, b, slack = map(family.folding.signature, (a, b, slack))
        return bool(np.allclose(a, b, rtol=50 * _SAME, atol=slack))

    margin = _AT_END[bool(point.multipliers)]
    if (np.minimum(places(point), LENGTH - places(point)) < margin).any() or any(map(same, points)):
        return False
    points.append(point)
    return True
