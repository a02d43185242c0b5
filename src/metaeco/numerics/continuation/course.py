"""The zeros of costly functions along a curve that has already been followed."""

import bisect
import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Segment, Unresolved
from metaeco.numerics.continuation.problem import Point

# No gap shorter than this is halved.
_SHORTEST = 2e-4


@dataclass(eq=False)
class Mark:
    along: float
    """The distance from the curve's first point."""
    point: Point
    special: bool = False
    values: dict[object, float] = field(default_factory=dict)
    """Of the functions that have been asked for here."""


Watched = Callable[[Point], float]
"""It is exactly 0 where it cannot be told from 0, and NaN where it has no value."""


class Course:
    """The points of a trace in order, to which more are added."""

    def __init__(self, trace: Trace) -> None:
        self._segments = [segment for segment in trace.segments if segment.length > 0]
        self._starts = [0.0, *itertools.accumulate(each.length for each in self._segments)]
        points = [trace.first, *(segment.end for segment in self._segments)]
        self.marks = [Mark(along, point) for along, point in zip(self._starts, points)]
        self.unlocated: list[Mark] = []
        """Those just after a change of sign whose place was not found."""

    @staticmethod
    def value(mark: Mark, function: Watched) -> float:
        if function not in mark.values:
            mark.values[function] = function(mark.point)
        return mark.values[function]

    def _segment(self, before: Mark) -> tuple[Segment, float]:
        k = bisect.bisect_right(self._starts, before.along) - 1
        return self._segments[k], self._starts[k]

    def _add(self, mark: Mark) -> Mark:
        bisect.insort(self.marks, mark, key=lambda each: each.along)
        return mark

    def halve(self, before: Mark, after: Mark) -> None:
        (segment, start), middle = self._segment(before), (before.along + after.along) / 2
        with contextlib.suppress(Unresolved):
            self._add(Mark(middle, segment.at(middle - start)))

    def between(self, first: Mark, last: Mark) -> list[Mark]:
        return [mark for mark in self.marks if first.along <= mark.along <= last.along]

    def zeros(self, function: Watched, first: Mark, last: Mark, extra: int) -> Iterator[Mark]:
        """Where it changes sign. Up to `extra` more samples then look for brief excursions."""
        settled: set[Mark] = set()
        while True:
            yield from self._changes(function, self.between(first, last), settled)
            gaps = list(self._suspect(function, self.between(first, last)))[:extra]
            if not gaps:
                return
            extra -= len(gaps)
            for gap in gaps:
                self.halve(*gap)

    def _changes(self, function: Watched, marks: list[Mark], settled: set[Mark]) -> Iterator[Mark]:
        """`settled` has the zeros that were given already, and the places that defied that."""
        before, zeros = None, list[Mark]()
        for mark in marks:
            value = self.value(mark, function)
            if not value:
                zeros.append(mark)
                continue
            if (
                before
                and before.values[function] * value < 0
                and settled.isdisjoint([*zeros, mark])
            ):
                found = zeros[0] if zeros else self._located(function, before, mark)
                settled.add(found or mark)
                if found:
                    found.values[function] = 0.0
                    yield found
            before, zeros = mark, []

    def _located(self, function: Watched, before: Mark, after: Mark) -> Mark | None:
        segment, start = self._segment(before)
        known = {id(mark.point): mark.values[function] for mark in (before, after)}
        ends = (before.along - start, before.point), (after.along - start, after.point)
        try:
            distance, point = segment.locate(lambda p: known.get(id(p)) or function(p), ends)
        except Unresolved:
            self.unlocated.append(after)
            return None
        return self._add(Mark(start + distance, point))

    def _suspect(self, function: Watched, marks: list[Mark]) -> Iterator[tuple[Mark, Mark]]:
        """The gaps with no change of sign, where the line through two samples beside has one."""
        values = [self.value(mark, function) for mark in marks]
        for k, (before, after) in enumerate(itertools.pairwise(marks)):
            gap = after.along - before.along
            if not values[k] * values[k + 1] > 0 or gap < _SHORTEST:
                continue
            for near, far in ((k, k - 1), (k + 1, k + 2)):
                if 0 <= far < len(marks):
                    fall = (values[far] / values[near] - 1) * gap
                    if fall > abs(marks[far].along - marks[near].along):
                        yield before, after
                        break
