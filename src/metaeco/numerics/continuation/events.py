"""Special points within one step of a curve."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Complexes
from metaeco.numerics.continuation.problem import Point, Problem, reach, seen
from metaeco.numerics.roots.bracketing import zero_between

_LOCATED = 1e-11
# The spacing of the points through which a branch point is interpolated.
_STENCIL = 4e-4
_STENCILS = 14
# Events that are closer than this along the curve are not told apart.
_BESIDE = 1e-6
_DEEPEST_SPLIT = 12
# Growth rates whose real parts are this close, beside their change over the step, cross together.
_TOGETHER = 1e-6
# An imaginary part below this share of the spectrum's size is none.
REAL = 1e-7
# A step has landed on a crossing if it leaves this share of a growth rate. One that leaves more,
# and still reaches the level of rounding, shows a rate that only fades.
_LANDED = 1e-2
# Where z moves less than this, its direction is not known.
_STANDING = 1e-6
# This share of the way to a pitchfork, the rate that touches 0 is below the second share of what
# it was.
_SHORT_OF, _TOUCHING = 0.97, 0.2


class Unresolved(Exception):
    """A special point could not be located, so the step should be shorter."""


class Event(NamedTuple):
    distance: float
    point: Point
    group: int | None
    """The spectrum in which a growth rate crosses, or None for a test."""
    position: int
    multiplicity: int = 1
    """How many growth rates cross here."""
    turning: bool = False
    """Whether the curve turns back in its parameter here."""


@dataclass
class Segment:
    problem: Problem
    base: Point
    end: Point
    length: float

    def at(self, distance: float) -> Point:
        """From the cubic through both ends, which keeps Newton's method on this very curve."""
        base, end, t = self.base, self.end, distance / self.length
        ahead = end.tangent / base.dot(base.tangent, end.tangent)
        bend = self.length * t * (1 - t) * ((1 - t) * base.tangent - t * ahead)
        guess = base.u + t * t * (3 - 2 * t) * (end.u - base.u) + bend
        if point := reach(self.problem, base, distance, guess):
            return point
        raise Unresolved

    def locate(
        self, value: Callable[[Point], float], ends: "_Ends | None" = None
    ) -> tuple[float, Point]:
        """A zero of the value."""
        (a, first), (b, last) = ends or ((0.0, self.base), (self.length, self.end))
        tried = {b: last}

        def at(distance: float) -> float:
            tried[distance] = self.at(distance)
            return value(tried[distance])

        zero = zero_between(at, (a, value(first)), (b, value(last)), _LOCATED)
        if zero is None:
            raise Unresolved
        return zero, tried[zero]

    def interpolate(self, value: Callable[[Point], float], ends: "_Ends") -> tuple[float, Point]:
        """A zero at which two curves cross, so that Newton's method works only beside it."""
        (a, first), (b, last) = ends
        at_a, at_b, nodes = value(first), value(last), np.array([-2.0, -1, 1, 2])
        centre, spacing = a - at_a * (b - a) / (at_b - at_a), (b - a) / 6
        for _ in range(_STENCILS):
            points = [self.at(centre + spacing * node) for node in nodes]
            values = [value(point) for point in points]
            for distance, there in zip(centre + spacing * nodes, values):
                if a < distance < b:
                    a, b = (distance, b) if there * at_a > 0 else (a, distance)
            # The cubic may point at another zero of the value, outside these ends.
            roots = np.roots(np.polyfit(nodes, values, 3)).real
            roots = roots[np.abs(centre + spacing * roots - (a + b) / 2) < (b - a) / 2 + _BESIDE]
            if not len(roots):
                centre, spacing = (a + b) / 2, max((b - a) / 6, min(spacing, _STENCIL))
                continue
            root = roots[np.abs(roots).argmin()]
            centre += spacing * root
            if spacing <= _STENCIL and abs(root) < 0.5:
                mix = np.linalg.solve(np.vander(nodes).T, root ** np.arange(3, -1, -1))
                point = Point(
                    mix @ [p.u for p in points],
                    mix @ [p.tangent for p in points],
                    self.base.weights,
                    self.base.frame,
                )
                beside = np.abs(values).min()
                if abs(value(seen_anew(self.problem, point))) < 0.05 * beside:
                    return centre, point
                break
            spacing = max(min(spacing, _STENCIL), spacing * min(max(abs(root), 0.1), 1) / 2)
        raise Unresolved

    def events(self) -> list[Event]:
        base, end = self.base.view, self.end.view
        found = [
            Event(*self.locate(lambda point, k=k: point.view.tests[k]), None, k)  # type: ignore[misc]
            for k in np.flatnonzero(base.tests * end.tests < 0).tolist()
        ]
        if base.trusted and end.trusted:
            for group in range(len(base.spectra)):
                found += self._crossings(group, ((0.0, self.base), (self.length, self.end)), 0)
        return sorted(found, key=lambda event: event.distance)

    def _passed_over(self, group: int, first: Point, last: Point) -> bool:
        """Folds and invasions never are."""
        if group not in first.view.inner or (group == 0 and _turns(first, last)):
            return False
        return min(first.view.growing, last.view.growing) > self.problem.most_growing

    def pitchfork(self) -> tuple[float, Point] | None:
        """Where the curve turns back although no real growth rate changes sign, or just before."""
        first, last = self.base.view, self.end.view
        if not (first.trusted and last.trusted and _turns(self.base, self.end)):
            return None
        if min(abs(self.base.tangent[-1]), abs(self.end.tangent[-1])) < _STANDING:
            return None
        if _parity(first.spectra[0], first.neutral) != _parity(last.spectra[0], last.neutral):
            return None
        # It may be a fold beside another crossing. A pitchfork has a rate that touches 0.
        share = self.base.tangent[-1] / (self.base.tangent[-1] - self.end.tangent[-1])
        distance = _SHORT_OF * share * self.length
        point = self.at(distance)
        before, there = (
            np.abs(view.spectra[0]).min(initial=np.inf) for view in (first, point.view)
        )
        return (distance, point) if there < _TOUCHING * before else None

    def _crossings(self, group: int, ends: "_Ends", depth: int) -> Iterator[Event]:
        """One event for each change in the number of positive real parts."""
        (a, first), (b, last) = ends
        before, after = first.view.spectra[group], last.view.spectra[group]
        neutral = max(first.view.neutral, last.view.neutral)
        counts = [int((rates.real > neutral).sum()) for rates in (before, after)]
        if depth > _DEEPEST_SPLIT or b - a < _BESIDE or self._passed_over(group, first, last):
            return
        hidden = counts[0] == counts[1] and _parity(before, neutral) != _parity(after, neutral)
        if hidden or (max(counts) and _exchange(before, after, neutral)):
            middle = (a + b) / 2, self.at((a + b) / 2)
            yield from self._crossings(group, (ends[0], middle), depth + 1)
            yield from self._crossings(group, (middle, ends[1]), depth + 1)
            return
        if (k := min(counts)) == max(counts):
            if group == 0 and self.problem.hides_fold(first, last):
                with contextlib.suppress(Unresolved):  # then the turn is left without a point
                    middle = (a + b) / 2, self.at((a + b) / 2)
                    yield from self._crossings(group, (ends[0], middle), depth + 1)
                    yield from self._crossings(group, (middle, ends[1]), depth + 1)
            return

        def value(point: Point) -> float:
            return float(point.view.spectra[group][k].real)

        real = max(abs(before[k].imag), abs(after[k].imag)) <= REAL * np.abs(before).max()
        singular = group == 0 and real and first.tangent[-1] * last.tangent[-1] > 0
        if value(first) * value(last) >= 0:
            distance, point = min(ends, key=lambda end: abs(value(end[1])))
            if abs(value(point)) > _LANDED * abs(value(last) - value(first)):
                return
        else:
            distance, point = (
                self.interpolate(value, ends) if singular else self.locate(value, ends)
            )
        rates = point.view.spectra[group]
        together = np.abs(rates.real - rates[k].real) <= _TOGETHER * abs(value(last) - value(first))
        turning = abs(point.tangent[-1]) < 0.1 * max(abs(first.tangent[-1]), abs(last.tangent[-1]))
        yield Event(distance, point, group, k, int(together.sum()), bool(turning))
        # The count may have changed by more than this event, or changed and changed back.
        if len(rates) > 1:
            gap = _STENCIL if singular else _BESIDE
            if distance - gap > a:
                yield from self._crossings(
                    group, (ends[0], (distance - gap, self.at(distance - gap))), depth + 1
                )
            if distance + gap < b:
                yield from self._crossings(
                    group, ((distance + gap, self.at(distance + gap)), ends[1]), depth + 1
                )


_Ends = tuple[tuple[float, Point], tuple[float, Point]]


def seen_anew(problem: Problem, point: Point) -> Point:
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        problem.solve(point.u, point, 0.0)
    return seen(problem, point)


def _turns(first: Point, last: Point) -> bool:
    return bool(first.tangent[-1] * last.tangent[-1] < 0)


def _parity(rates: Complexes, neutral: float) -> int:
    """Of the positive real rates. For a cycle it changes where a multiplier passes 1, not -1."""
    return int(((rates.real > neutral) & (rates.imag == 0)).sum()) % 2


def _exchange(before: Complexes, after: Complexes, neutral: float) -> bool:
    """Whether one growth rate seems to have turned positive while another turned negative."""
    followers = after[np.abs(before[:, None] - after).argmin(axis=1)]
    was, now = before.real > neutral, followers.real > neutral
    return bool((was & ~now).any() and (now & ~was).any())
