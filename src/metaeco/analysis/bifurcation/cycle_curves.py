"""Curves in two parameters of the folds, doublings, torus points and thresholds of cycles."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from metaeco.analysis.bifurcation.cycle_ends import BLOWS_UP, HALVED
from metaeco.analysis.bifurcation.results import Branch, End
from metaeco.analysis.bifurcation.tracing import RANGE, plain_end
from metaeco.analysis.result import by_name
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine, periodic
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.numerics.continuation.cycle_loci import SAME_CURVE, CycleLocus, distance_to
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.problem import Point
from metaeco.numerics.continuation.seasonal import SeasonalOrbits
from metaeco.waiting.clock import share_of_time

# Where the plane is sliced, as shares of each side.
_SLICES = (0.5, 0.9, 0.15)
_MOST_CURVES = 30
# Of the time that is left, for one way along a curve.
_ONE_WAY = 0.3
# The first walls are the four edges of the plane.
_EDGES = 4
# The equations turn singular at the tip of a tongue, and where a cycle meets the one that it left.
# A curve that stalls this near to an edge, or to that cycle, has arrived.
_AT_EDGE, _SMALL = 1e-3, 0.05


def slices(axes: Sequence[Axis], usual: Sequence[float]) -> Iterator[tuple[int, float]]:
    """The parameter that varies, and the other's value. The first have the model's own values."""
    for share in (None, *_SLICES):
        for varied, other in enumerate(reversed(axes)):
            level = (
                usual[1 - varied] if share is None else float(f"{other.value(LENGTH * share):.3g}")
            )
            if other.low < level < other.high:
                yield varied, level


class CycleCurves:
    def __init__(
        self, names: Sequence[str], axes: Sequence[Axis], variables: Sequence[str]
    ) -> None:
        self.names, self.axes, self.variables = names, axes, variables
        self.branches: list[Branch] = []
        self.notes: list[str] = []
        self._lines: dict[Hashable, list[Floats]] = {}

    def add(
        self,
        locus: Callable[[], CycleLocus],
        point: Point,
        level: float,
        present: tuple[str, ...],
        state: Callable[[CycleLocus, Point], Floats],
    ) -> None:
        """The curve through a point of a slice. `state` gives one on the cycle at such a point."""
        own = locus()
        z, key = own.axis.place(level), (own.kind, own.group, present)
        place = self._places(own, np.r_[point.u, z][None])[0]
        known = any(distance_to(line, place) < SAME_CURVE for line in self._lines.get(key, ()))
        if known or len(self.branches) >= _MOST_CURVES:
            return
        own.hold(z)
        if (first := own.start(point, z)) is None:
            self.notes.append(f"A curve of {own.kind} points could not be started.")
            return
        ways = [self._traced(own, first)]
        if ways[0].outcome != engine.CLOSED:
            ways.insert(0, self._traced(locus(), engine.reversed_at(first)))
        points = [first, *(each.end for each in ways[-1].segments)]
        if len(ways) > 1:
            points = [*(each.end for each in reversed(ways[0].segments)), *points]
        rows = np.array([each.u[-3:] for each in points])
        self._lines.setdefault(key, []).append(line := self._places(own, rows))
        values = [np.array([*map(axis.value, z)]) for axis, z in zip(self.axes, line[:, -2:].T)]
        states = np.array([state(own, own.on_branch(each)) for each in points])
        forced = own.branch if isinstance(own.branch, SeasonalOrbits) else None
        self.branches.append(
            Branch(
                kind=own.kind,
                present=present,
                parameters=dict(zip(self.names, values)),
                states=dict(zip(self.variables, states.T)),
                stable=(None,) * len(points),
                ends=tuple(self._end(own, trace) for trace in ways),
                period=np.exp(rows[:, 0]),
                seasons=forced.laps if forced else None,
            )
        )

    def _traced(self, locus: CycleLocus, first: Point) -> Trace:
        locus.passed.append(first.u[-3:])
        with share_of_time(_ONE_WAY):
            return engine.follow(locus, first)

    def _places(self, locus: CycleLocus, rows: Floats) -> Floats:
        """The logarithm of the period, unless that stands for infinity; and z along each axis."""
        places = rows[:, [-3, -1, -2] if locus.branch.column else [-3, -2, -1]]
        return np.asarray(places * (locus.kind != "homoclinic", 1, 1))

    def _end(self, locus: CycleLocus, trace: Trace) -> End:
        last = trace.last
        places = self._places(locus, last.u[None])[0, 1:]
        values = by_name(self.names, [axis.value(z) for axis, z in zip(self.axes, places)])
        end = replace(plain_end(trace, values), period=math.exp(last.u[-3]))
        if trace.outcome == engine.WALL and trace.wall >= _EDGES:
            return replace(end, reason="the multipliers turn real, at a resonance")
        stalled = trace.outcome == engine.STALLED
        if stalled and np.minimum(places, LENGTH - places).min() < _AT_EDGE:
            return replace(end, reason=RANGE, failed=False)
        small = stalled and locus.branch.clearance(locus.on_branch(last)) < _SMALL
        if small or trace.outcome == periodic.SHRUNK:
            branch = locus.branch
            halves = isinstance(branch, SeasonalOrbits) or branch.halving(locus.on_branch(last))
            return replace(
                end, reason=HALVED if halves else "the cycle shrinks to a point", failed=False
            )
        if locus.kind == "homoclinic" and trace.outcome == periodic.TOO_LONG:
            return replace(end, reason="the saddle has become too slow to follow", failed=False)
        if trace.outcome in (periodic.BLOWN_UP, periodic.TOO_LONG):
            return replace(end, reason=BLOWS_UP, failed=False)
        return end
