"""Curves in two parameters on which a cycle is special, whether it is forced or not.

One more parameter and one more equation are added to a problem in one parameter. That problem's
own solver gives a step and two directions, in which the equation is then met by differences.
"""

import itertools
import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.numerics.continuation.engine import CLOSED
from metaeco.numerics.continuation.periodic import BLOWN_UP, TOO_LONG, Orbits
from metaeco.numerics.continuation.problem import ROUGH, Point, Problem, View, reach
from metaeco.numerics.continuation.seasonal import SeasonalOrbits

Kind = Literal["cycle-fold", "period-doubling", "torus", "cycle-branch", "homoclinic"]
_NUDGE = 1e-5
# A period stands for an infinite one while an e-fold of it moves z by less than the first. Above
# the second it is lengthened, by the third, up to the fourth multiple of what it first was.
_LONG_ENOUGH, _LENGTHEN, _LONGER, _LONGEST = 1e-5, 1e-8, 0.15, 300
# It is shortened, in so many such steps, once it holds this many of its saddle's slowest e-folds.
_SHORTENINGS, _LINGERING = 3, 50
# Curves that come this near, in z and in the logarithm of the period, are one.
SAME_CURVE = 4e-3
_FEWEST_IN_LOOP = 8
# The cosine between two steps, of which the second goes back along the first.
_REVERSED = -0.99


class _Local(NamedTuple):
    tangent: Floats
    """Of the branch in the first parameter, at a fixed second."""
    view: View


class CycleLocus(Problem):
    """The unknowns are those of the branch, and the second z. A point's frame is the branch's."""

    parameters = 2
    turn = 0.2
    stride = 0.1
    most_steps = 300

    def __init__(
        self, branch: Orbits | SeasonalOrbits, axis: Axis, kind: Kind, group: int = 0
    ) -> None:
        """`group` is the place of the invader's spectrum, for a cycle-branch."""
        self.branch, self.axis, self.kind, self.group = branch, axis, kind, group
        self.passed: list[Floats] = []
        """The logarithm of the period and both z, so far."""
        self._first_period = math.inf

    def hold(self, z: float) -> None:
        """Give the second parameter its value."""
        self.branch.values[1 - self.branch.column] = self.axis.value(z)

    def _view(self, u: Floats, frame: Point) -> View:
        self.hold(u[-1])
        tangent = self.branch.solve(u[:-1], frame, 0.0)[1]
        return self.branch.observe(replace(frame, u=u[:-1], tangent=tangent))

    def _test(self, u: Floats, base: Point) -> float:
        if self.kind == "homoclinic":
            return float(u[-3] - base.u[-3])
        view = self._view(u, base.frame)
        if self.kind == "cycle-branch":
            return float(view.spectra[self.group][0].real)
        factors, sign = view.detail.multipliers, 1 if self.kind == "period-doubling" else -1
        if self.kind == "torus":
            factors = np.prod(_nearest_pair(factors), keepdims=True)
        return float(np.prod((factors + sign) / (1 + np.abs(factors))).real)

    def solve(self, u: Floats, base: Point, gap: float) -> tuple[Floats, Floats]:
        branch, frame, z = self.branch, base.frame, float(u[-1])
        self.hold(z)
        step, along = branch.solve(u[:-1], frame, 0.0)
        self._along = along / frame.norm(along)
        nudge = math.copysign(_NUDGE, LENGTH / 2 - z)
        self.hold(z + nudge)
        across = (branch.solve(u[:-1], frame, 0.0)[0] - step) / nudge
        step, directions = np.r_[step, 0], np.array([np.r_[along, 0], np.r_[across, 1]])
        directions /= np.array([[base.norm(each)] for each in directions])
        value = self._test(u + step, base)
        slopes = [(self._test(u + step + _NUDGE * d, base) - value) / _NUDGE for d in directions]
        matrix = np.array([slopes, [base.dot(base.tangent, d) for d in directions]])
        right = np.array([[-value, 0], [gap - base.dot(base.tangent, step), 1]])
        more, tangent = np.linalg.solve(matrix, right).T @ directions
        return step + more, tangent

    def observe(self, point: Point) -> View:
        view, places = self._view(point.u, point.frame), point.u[-2:]
        walls = [*places, *(LENGTH - places)]
        if self.kind == "torus":  # the pair turns real at a resonance
            walls.append(1 - (sum(_nearest_pair(view.detail.multipliers)).real / 2) ** 2)
        return View([], np.empty(0), np.array(walls), detail=_Local(self._along, view))

    def on_branch(self, point: Point) -> Point:
        self.hold(point.u[-1])
        tangent, view = point.view.detail
        frame: Point = point.frame
        return replace(frame, u=point.u[:-1], tangent=tangent, view=view)

    def start(self, point: Point, z: float, heading: Floats | None = None) -> Point | None:
        """From a point of the branch. `heading` is in the period and both z; by default, up."""
        tangent = np.r_[np.zeros(len(point.u) - 2), (0, 0, 1) if heading is None else heading]
        base = Point(np.r_[point.u, z], tangent, np.r_[point.weights, 1], point)
        base.tangent = tangent / base.norm(tangent)
        try:
            with np.errstate(all="ignore"):
                tangent = self.solve(base.u, base, 0.0)[1]
        except np.linalg.LinAlgError:
            return None
        return reach(self, replace(base, tangent=tangent / base.norm(tangent)), 0.0, aim=ROUGH)

    def rebased(self, point: Point) -> Point:
        own = self.on_branch(point)
        self._first_period = min(self._first_period, math.exp(own.u[-2]))
        room = math.exp(own.u[-2]) < _LONGEST * self._first_period
        if self.kind == "homoclinic" and self._lingers(own):
            for _ in range(_SHORTENINGS):
                own = self.branch.rebased(self._stretched(own, -1))
        elif self.kind == "homoclinic" and _drift(own) > _LENGTHEN and room:
            own = self._stretched(own, 1)
        based = self.branch.rebased(own)
        if based.u is own.u and np.array_equal(own.u, point.u[:-1]):
            weights = np.r_[based.weights, 1]
            moved = replace(point, weights=weights, frame=based)
            return replace(moved, tangent=moved.tangent / moved.norm(moved.tangent))
        return self.start(based, point.u[-1], point.tangent[-3:]) or point

    def _lingers(self, own: Point) -> bool:
        """Whether it stays at its saddle for far longer than it needs to, and a mesh can follow."""
        assert isinstance(self.branch, Orbits)
        return self.branch.slowest_rate(own) * math.exp(own.u[-2]) > _LINGERING

    def _stretched(self, own: Point, sign: int) -> Point:
        ahead = replace(own, tangent=own.tangent * sign * np.sign(own.tangent[-2]))
        return reach(self.branch, ahead, _LONGER, aim=ROUGH) or own

    def longest(self, point: Point) -> float:
        return self.branch.longest(self.on_branch(point))

    def runs_off(self, point: Point, distance: float) -> bool:
        return self.branch.runs_off(
            replace(self.on_branch(point), tangent=point.tangent[:-1]), distance
        )

    def finished(self, point: Point) -> str | None:
        own = self.on_branch(point)
        self.passed.append(point.u[-3:])
        if _is_loop(np.array(self.passed)):
            return CLOSED
        reason = self.branch.finished(replace(own, tangent=point.tangent[:-1]))
        if self.kind != "homoclinic":
            return reason
        if _drift(own) > _LONG_ENOUGH or _turns_back(np.array(self.passed[-3:])[:, 1:]):
            return TOO_LONG
        return None if reason in (BLOWN_UP, TOO_LONG) else reason


def _is_loop(passed: Floats) -> bool:
    """It comes back to its start, and heads the same way. A cusp turns back."""
    has_left = len(passed) > _FEWEST_IN_LOOP and np.ptp(passed, axis=0).max() > 10 * SAME_CURVE
    if not has_left or distance_to(passed[-2:], passed[0]) > SAME_CURVE:
        return False
    return bool((passed[1] - passed[0]) @ (passed[-1] - passed[-2]) > 0)


def _turns_back(places: Floats) -> bool:
    """Onto itself, as a homoclinic curve may when it is lost at a fold of its saddle."""
    if len(places) < 3:
        return False
    before, after = np.diff(places, axis=0)
    return bool(before @ after < _REVERSED * np.linalg.norm(before) * np.linalg.norm(after))


def _drift(point: Point) -> float:
    """How far z moves for an e-fold of the period."""
    return float(abs(point.tangent[-1] / point.tangent[-2]))


def _nearest_pair(multipliers: Complexes) -> tuple[complex, complex]:
    """Whose product is nearest to 1."""
    pairs = itertools.combinations(multipliers.tolist(), 2)
    return min(pairs, key=lambda pair: abs(pair[0] * pair[1] - 1))


def distance_to(line: Floats, point: Floats) -> float:
    """From the straight pieces between these rows."""
    starts, chords = line[:-1], np.diff(line, axis=0)
    lengths = np.maximum((chords**2).sum(axis=1), np.finfo(float).tiny)
    shares = np.clip(((point - starts) * chords).sum(axis=1), 0, lengths) / lengths
    gaps = np.linalg.norm(starts + shares[:, None] * chords - point, axis=1)
    return float(gaps.min(initial=np.inf))
