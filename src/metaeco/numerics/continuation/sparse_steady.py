"""Positive equilibria of a large sparse system, as one parameter varies.

Weakly joined parts of such a system each have a threshold of their own, at which the positive
branch bends sharply or meets another. Two things keep Newton's method on it. Every variable gains
a trace from outside, which rounds off those corners. And a growing variable is solved for by its
rate per head, which has no root at 0.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.continuation import engine
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.problem import Point, Problem, View, reach
from metaeco.numerics.linear.sparse_solves import Solver
from metaeco.waiting.clock import OutOfTime

FADING, SNAKING = "fading", "snaking"
# Unequal patches that tip one by one make a branch turn back without end.
_MOST_TURNS = 6
# The trace that each variable gains, as a share of its kind's size in a unit of its pace.
_TRACE = 1e-13
# Below this share of the largest of its kind, a variable holds nothing but that trace.
_NOTHING = 1e-9
# A point that the trace has moved by more than this is no equilibrium of the model.
_PROPPED = 1e-4
_ITERATIONS = 30
# Newton's method ends with a step this short, in which no variable grows by the second share.
_CONVERGED, _STILL = 1e-7, 0.05
# Beside a branch point its steps are noise, and so it also ends with rates this small.
_ROUNDING = 1e-14
# In one iteration, or one prediction, a variable keeps at least this share of itself.
_KEPT = 0.01
_NUDGE = 1e-6
# With more entries than this in a row, factors fill in, and iterating to the second share wins.
_FILLING, _SOLVED = 12, 1e-8
# A step may go this share of the way to where a kind is expected to vanish. Within the second
# distance it has arrived.
_APPROACH, _ARRIVED = 0.85, 5e-3
# A variable that is off its prediction by this factor may have jumped to another branch.
# Within the second factor of where it was, it has come back. Both ignore differences below the
# third share of the largest of its kind.
_JUMP, _BACK, _SLIGHT = 1.3, 1.02, 1e-5
_FIRST_STEP, _LONGEST = 0.05, 0.7
# The longest step in the parameter, the angle by which a step should turn, and the weight of the
# state beside the parameter. A low weight lets long steps pass many slight corners.
_FINE, _COARSE = (0.1, 0.35, 0.3), (0.25, 0.5, 0.15)
# Steps that aim at an end of the range go this much further, so as to pass it.
_BEYOND = 1.02


class SparseSystem(Protocol):
    kinds: Integers
    """Variables of one kind share their units. The kinds are numbered from 0."""
    nodes: Integers
    """The node of each variable, in order."""
    pace: float
    """A typical rate."""

    def rates(self, state: Floats, value: float) -> Floats: ...

    def jacobian(self, state: Floats, value: float) -> Any: ...


class SparseStates(Problem):
    """The unknowns are the state and the parameter's place.

    Each kind is measured by the greatest length that its vector has had, which a point's frame
    keeps. Only the range is watched, since growth rates cost too much to have at every trial.
    """

    most_steps = 400

    def __init__(self, system: SparseSystem, axis: Axis, sizes: Floats, coarse: bool) -> None:
        """`sizes` has the length that the vector of each kind is expected to reach."""
        self.system, self.axis, self.sizes = system, axis, sizes
        self.stride, self.turn, self._weight = _COARSE if coarse else _FINE
        each = sizes / np.sqrt(np.bincount(system.kinds))
        self._least = _TRACE * each[system.kinds]
        self._iterating, self._headings = True, list[bool]()
        self._last: tuple[Floats, Floats] | None = None
        self._solver: Solver | None = None

    def lengths(self, state: Floats) -> Floats:
        return np.sqrt(np.bincount(self.system.kinds, state**2))

    def _peaks(self, state: Floats) -> Floats:
        peaks = np.zeros(len(self.sizes))
        np.maximum.at(peaks, self.system.kinds, state)
        return peaks[self.system.kinds]

    def state(self, point: Point) -> Floats:
        """Without the traces."""
        state = point.u[:-1]
        return np.where(state > _NOTHING * self._peaks(state), state, 0)

    def start(self, u: Floats, heading: Floats, distance: float = 0.0) -> Point | None:
        """The point of the branch that lies this far from u."""
        base = self.rebased(Point(u, heading, np.ones(len(u)), self.sizes))
        try:
            u, tangent = self._corrected(u + distance * base.tangent, base, distance)
        except np.linalg.LinAlgError:
            return None
        point = reach(self, self.rebased(Point(u, tangent, base.weights, base.frame)), 0.0)
        return point and self.rebased(point)

    def follow(self, first: Point) -> Trace:
        self._headings = [bool(first.tangent[-1] > 0)]
        return engine.follow(self, first, _FIRST_STEP)

    def rebased(self, point: Point) -> Point:
        units = np.maximum(point.frame, self.lengths(point.u[:-1]))
        weights = np.r_[self._weight / units[self.system.kinds] ** 2, 1]
        tangent = point.tangent / math.sqrt(weights @ point.tangent**2)
        return replace(point, tangent=tangent, weights=weights, frame=units)

    def solve(self, u: Floats, base: Point, gap: float) -> tuple[Floats, Floats]:
        """The whole way to the branch, since the first steps may be tiny and then grow."""
        if (
            self._last is None
            or not np.allclose(u, self._last[0], rtol=1e-12, atol=0)
            or gap > _CONVERGED
        ):
            distance = gap + base.dot(base.tangent, u - base.u)
            found = self._corrected(self._positive(u, base.u), base, distance)
            guess = self._positive(u, base.u)
            if self._is_propped(*found, base) or self._has_jumped(found, guess, base, distance):
                raise np.linalg.LinAlgError
            self._last = found
        return self._last[0] - u, self._last[1] / base.dot(base.tangent, self._last[1])

    @staticmethod
    def _positive(guess: Floats, known: Floats) -> Floats:
        return np.append(np.maximum(guess[:-1], _KEPT * known[:-1]), guess[-1])

    def _factor(self, u: Floats, other: Floats) -> float:
        """By which a variable differs the most. Differences among the smallest do not count."""
        slack = _SLIGHT * self._peaks(other[:-1])
        ratios = (u[:-1] + slack) / (other[:-1] + slack)
        return float(np.maximum(ratios, 1 / ratios).max(initial=1))

    def _is_propped(self, u: Floats, tangent: Floats, base: Point) -> bool:
        """Whether it lives on the trace, which a drift along many links can magnify without end."""
        if self._solver is None:
            return False
        try:
            shift = np.r_[self._solver(self.system.pace * self._least, _PROPPED, u[:-1]), 0]
        except (RuntimeError, OutOfTime):
            return False
        return base.norm(shift - base.dot(base.tangent, shift) * tangent) > _PROPPED

    def _has_jumped(
        self, found: tuple[Floats, Floats], guess: Floats, base: Point, distance: float
    ) -> bool:
        """One variable among thousands can tip unseen. Then the way back ends elsewhere."""
        u, tangent = found
        if (self.lengths(u[:-1]) < _KEPT * self.lengths(guess[:-1])).any():
            return True
        if self._factor(u, guess) < _JUMP:
            return False
        back = self._iterates(self._positive(u - distance * tangent, u), base, 0.0)
        return not any(self._factor(each, base.u) < _BACK for each, _ in back)

    def _corrected(self, u: Floats, base: Point, distance: float) -> tuple[Floats, Floats]:
        """The point on the hyperplane this far along base's tangent, and the tangent there."""
        return deque(self._iterates(u, base, distance), maxlen=1)[0]

    def _iterates(self, u: Floats, base: Point, distance: float) -> Iterator[tuple[Floats, Floats]]:
        normal, before = base.weights * base.tangent, math.inf
        u = np.append(np.maximum(u[:-1], self._least), u[-1])
        for _ in range(_ITERATIONS):
            state, gap = u[:-1], distance - normal @ (u - base.u)
            rates, step, tangent = self._linearised(u)
            tangent /= normal @ tangent
            step += (gap - normal @ step) * tangent
            length, still = base.norm(step), bool((step[:-1] <= _STILL * state).all())
            rounding = _ROUNDING * self.system.pace * self._peaks(state)
            if still and abs(gap) < _ROUNDING and (np.abs(rates) <= rounding).all():
                yield u, tangent
                return
            if not length < 2 * _LONGEST:
                break
            u = self._moved(u, step)
            yield u, tangent
            if still and (length < _CONVERGED or before / 2 < length < _NUDGE):
                return
            before = length
        raise np.linalg.LinAlgError

    def _moved(self, u: Floats, step: Floats) -> Floats:
        """A small variable lives on arrivals, whose rate per head is linear in its reciprocal."""
        state, moved = u[:-1], self._positive(u + step, u)
        fed = state / np.maximum(1 - step[:-1] / state, _KEPT**0.5)
        small = (step[:-1] > 0) & (state < _SLIGHT * self._peaks(state))
        moved[:-1] = np.where(small, np.maximum(fed, moved[:-1]), moved[:-1])
        return moved

    def _linearised(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The rates, the Newton step at a fixed parameter, and the way the branch then goes."""
        system, state, z = self.system, u[:-1], u[-1]
        if not len(state):
            return state, np.zeros(1), np.ones(1)
        value, nudge = self.axis.value(z), math.copysign(_NUDGE, LENGTH / 2 - z)
        rates, matrix = system.rates(state, value), system.jacobian(state, value)
        drift = (system.rates(state, self.axis.value(z + nudge)) - rates) / nudge
        rates = rates + system.pace * self._least
        if not np.isfinite(rates + drift).all():
            raise np.linalg.LinAlgError
        matrix = sparse.diags_array(np.maximum(rates / state, 0)) - matrix
        iterating = self._iterating and matrix.nnz > _FILLING * len(state)
        solver = Solver(matrix, system.nodes, iterating)
        try:
            step, slope = (solver(right, _SOLVED, state) for right in (rates, drift))
        except (RuntimeError, OutOfTime):  # the engine sees for itself that the time is up
            raise np.linalg.LinAlgError from None
        self._iterating, self._solver = solver.iterating, solver
        return rates, np.r_[step, 0], np.r_[slope, 1]

    def observe(self, point: Point) -> View:
        return View([], np.empty(0), np.array([point.u[-1], LENGTH - point.u[-1]]))

    def to_zero(self, point: Point) -> Floats:
        """For each kind, how far along the tangent it would vanish."""
        state = point.u[:-1]
        falls = -np.bincount(self.system.kinds, state * point.tangent[:-1])
        return np.where(falls > 0, self.lengths(state) ** 2 / np.where(falls > 0, falls, 1), np.inf)

    def longest(self, point: Point) -> float:
        z, heading = point.u[-1], point.tangent[-1]
        to_wall = (LENGTH - z if heading > 0 else z) / abs(heading) if heading else math.inf
        to_zero = self.to_zero(point).min(initial=np.inf)
        return float(min(_LONGEST, _BEYOND * to_wall + _NUDGE, _APPROACH * to_zero))

    def runs_off(self, point: Point, distance: float) -> bool:
        return distance > 10 * _LONGEST

    def finished(self, point: Point) -> str | None:
        if (heading := bool(point.tangent[-1] > 0)) != self._headings[-1]:
            self._headings.append(heading)
        if len(self._headings) > _MOST_TURNS:
            return SNAKING
        return FADING if self.to_zero(self.rebased(point)).min(initial=np.inf) < _ARRIVED else None
