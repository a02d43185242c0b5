"""One branch of equilibria on a network: its special points, and where it is stable."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.network_points import Departure, Sheet
from metaeco.analysis.bifurcation.results import End, SpecialPoint
from metaeco.analysis.bifurcation.tracing import CLOSED, FIXED, LATE, RANGE
from metaeco.analysis.equilibria.sparse_verdicts import judged
from metaeco.analysis.verdicts.stable import RESOLUTION
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine
from metaeco.numerics.continuation.axis import LENGTH
from metaeco.numerics.continuation.course import Course, Mark
from metaeco.numerics.continuation.problem import Point
from metaeco.numerics.continuation.sparse_steady import FADING, SNAKING
from metaeco.waiting.clock import OutOfTime, share_of_time, time_left
from metaeco.wording import listed

# The shares of the time left for following a branch one way, and for confirming one verdict.
_FOLLOWING, _CONFIRMING = 0.4, 0.3
# Growth rates below this share of the fastest are too near 0 for a second method to confirm.
_CLEAR = 100 * RESOLUTION
# A branch that stalls this near to an end of the range, in z, has reached it.
_AT_END = 1e-4


class Row(NamedTuple):
    value: float
    state: Floats
    stable: bool | None
    special: bool


@dataclass(eq=False)
class Threshold:
    """With the branch that starts there, until that has been followed."""

    point: SpecialPoint
    z: float
    state: Floats
    departure: Departure | None

    @property
    def row(self) -> Row:
        [value] = self.point.parameters.values()
        return Row(value=value, state=self.state, stable=None, special=True)


def reaching_zero(names: list[str]) -> str:
    return f"{listed(names)} {'reach' if len(names) > 1 else 'reaches'} 0"


class Limb:
    """A branch, followed one way from a point."""

    def __init__(self, sheet: Sheet, first: Point, extra: int, others: Iterable["Limb"]) -> None:
        """`extra` more samples may seek a brief excursion of each growth rate.

        It stops where one of the `others` on its face has stopped short.
        """
        self.sheet, self._extra = sheet, extra
        with share_of_time(_FOLLOWING):
            self.trace = sheet.problem.follow(first)
            self._late = not time_left()
        self._joined = False
        for other in (each for each in others if each.end().failed):
            if self._stop_at(other.trace.last.u):
                self._joined = other._joined = True
        self.course = Course(self.trace)
        self.thresholds: list[Threshold] = []
        self.doubted: list[float] = []
        """The values near which a second method did not confirm the stability."""
        self.lands_on: Threshold | None = None
        self._points: dict[Mark, SpecialPoint] = {}
        self._unsure: set[Mark] = set()

    def _stop_at(self, u: Floats) -> bool:
        segments = self.trace.segments
        for k, each in enumerate(segments):
            if engine.Trace(each.base, [each]).passes(u):
                length = max(each.base.dot(each.base.tangent, u - each.base.u), 0)
                segments[k:] = [replace(each, length=length, end=each.at(length))]
                self.trace.outcome = engine.STALLED
                return True
        return False

    def _special(self, mark: Mark, point: SpecialPoint) -> None:
        mark.special, self._points[mark] = True, point

    def find_thresholds(self) -> None:
        course, sheet = self.course, self.sheet
        ends = course.marks[0], course.marks[-1]
        for group, growth in zip(sheet.groups, sheet.growth_rates):
            for mark in course.zeros(growth, *ends, self._extra):
                point, departure = sheet.threshold(mark.point, group)
                self._special(mark, point)
                place, state = float(mark.point.u[-1]), sheet.state(mark.point)
                self.thresholds.append(Threshold(point, place, state, departure))

    def judge(self) -> None:
        """Find the folds, and the residents' own crossings wherever nobody can invade."""
        course, sheet = self.course, self.sheet
        for mark in course.zeros(sheet.turning, course.marks[0], course.marks[-1], 0):
            if not mark.special:
                self._special(mark, sheet.plain("fold", mark.point))
        self._part_special_marks()
        for closed, run in itertools.groupby(list(course.marks), self._resists):
            first, *others = run
            if closed and others:
                for mark in course.zeros(sheet.leading, first, others[-1], self._extra):
                    if not mark.special:
                        self._special(mark, sheet.crossing(mark.point))
        self._part_special_marks()
        for mark in filter(self._resists, course.marks):
            course.value(mark, sheet.leading)

    def _part_special_marks(self) -> None:
        for before, after in itertools.pairwise(list(self.course.marks)):
            if before.special and after.special:
                self.course.halve(before, after)

    def _resists(self, mark: Mark) -> bool:
        return not any(self.course.value(mark, rate) > 0 for rate in self.sheet.growth_rates)

    def _stable(self, mark: Mark) -> bool | None:
        """From what has been worked out so far."""
        sheet = self.sheet
        rates = [mark.values.get(each, np.nan) for each in (*sheet.growth_rates, sheet.leading)]
        if mark.special or mark in self._unsure:
            return None
        if any(rate > 0 for rate in rates):
            return False
        return True if all(rate < 0 for rate in rates) else None

    def confirm(self) -> None:
        """Put each stretch on which the residents decide to the test that `equilibria` uses."""
        sheet, runs = self.sheet, list[tuple[bool, list[Mark]]]()
        for stable, run in itertools.groupby(self.course.marks, self._stable):
            marks = [mark for mark in run if sheet.leading in mark.values]
            if stable is not None and marks:
                runs.append((stable, marks))
                self._unsure.update(marks)
        for stable, marks in sorted(runs, key=lambda run: not run[0]):
            clearest = max(marks, key=lambda mark: self._margin(mark, stable))
            value, verdict = sheet.value(clearest.point), None
            with share_of_time(_CONFIRMING), contextlib.suppress(OutOfTime):
                verdict = judged(sheet.face.family.at(value), sheet.state(clearest.point)).stable
            if verdict == stable:
                self._unsure.difference_update(marks)
            elif self._margin(clearest, stable) > _CLEAR * sheet.face.pace:
                self.doubted.append(value)

    def _margin(self, mark: Mark, stable: bool) -> float:
        rates = [mark.values[each] for each in (*self.sheet.growth_rates, self.sheet.leading)]
        return -max(rates) if stable else max(rates)

    def points(self) -> Iterator[SpecialPoint]:
        marks = self.course.marks
        for k, mark in enumerate(marks):
            if mark.special:
                beside = [
                    self._stable(each) for each in marks[max(k - 1, 0) : k + 2] if each is not mark
                ]
                stable = True if any(beside) else None if None in beside else False
                yield replace(self._points[mark], involves_stable=stable)

    def rows(self) -> list[Row]:
        sheet = self.sheet
        rows = [
            Row(sheet.value(m.point), sheet.state(m.point), self._stable(m), m.special)
            for m in self.course.marks
        ]
        return [*rows, self.lands_on.row] if self.lands_on else rows

    def vanishing(self) -> tuple[list[int], Floats] | None:
        """If it ends as populations reach 0: which do, and the whole state and z there."""
        if self.trace.outcome != FADING:
            return None
        face, last = self.sheet.face, self.sheet.problem.rebased(self.trace.last)
        distances = self.sheet.problem.to_zero(last)
        dying = distances < 2 * distances.min()
        u = last.u + distances.min() * last.tangent
        state = face.whole_state(np.where(dying[face.kinds], 0, np.maximum(u[:-1], 0)))
        return face.populations[dying].tolist(), np.r_[state, u[-1]]

    def end(self) -> End:
        sheet, trace = self.sheet, self.trace
        z, name = float(trace.last.u[-1]), sheet.face.family.name
        reason, failed = {
            engine.CLOSED: (CLOSED, False),
            engine.ASYMPTOTE: (FIXED, False),
            SNAKING: ("it turns back again and again, as patches tip one by one", True),
            engine.EXHAUSTED: ("the steps allowed for one branch were used up", True),
        }.get(trace.outcome, ("Newton's method failed, even with the shortest step", True))
        if vanishing := self.vanishing():
            reason, failed = reaching_zero(sheet.whole.label(vanishing[0])), False
            z = self.lands_on.z if self.lands_on else float(vanishing[1][-1])
        elif self._joined:
            reason, failed = "another branch takes over", False
        elif failed and self._late:
            reason = LATE
        if min(z, LENGTH - z) < _AT_END:
            reason, failed, z = RANGE, False, 0.0 if z < _AT_END else LENGTH
        return End(reason, {name: sheet.problem.axis.value(z)}, failed=failed)
