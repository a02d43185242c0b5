"""Orbits that repeat after a whole number of seasons, on one face, as a parameter varies.

They are found by shooting, which passes through events as it does through smooth forcing. In
logarithms even a deep epidemic trough is mild, and the multipliers come to the solver's accuracy.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.numerics.continuation.periodic import SHRUNK, Floquet
from metaeco.numerics.continuation.problem import ROUGH, DenseProblem, Point, View, reach
from metaeco.numerics.continuation.steady import by_real_part
from metaeco.numerics.integration.coordinates import Coordinates
from metaeco.numerics.linear import balancing
from metaeco.numerics.orbits.linearised import Lost, Passenger, end_of, variational

# The solver's tolerance, and the change of z in a difference.
_TOLERANCE, _NUDGE = 1e-8, 1e-4
# That difference serves for all points this near to the one at which it was taken, if the
# steps along the branch are much longer.
_NEARBY = 3e-3
_NEUTRAL = 1e-7
# Rounding leaves nothing of a multiplier this far below the largest, but that it is small.
_LOST = 1e-9
# A doubled orbit starts, and ends, this far from its parent. Then it leaps further, if it must.
_FIRST_GAP, _LEAPS = 5e-3, (1, 5, 25)
# It starts nearer if that would carry z further than this from the doubling.
_FIRST_SHIFT = 5e-3
# Newton's method from a rough guess takes up to so many steps, none longer than 1.
_DAMPED_STEPS = 30
# A coordinate takes part in running off if it moves at this share of the fastest one's speed.
_LEADING = 0.2
_LONGEST_STANDSTILL = 30


class Seasons(NamedTuple):
    """A forced system on one face. Each function takes the values of the varied parameters."""

    chart: Coordinates
    riders: Sequence[Passenger]
    """For each group that may invade."""
    inputs: Callable[[Sequence[float]], Floats]
    """The chart's parameters."""
    length: Callable[[Sequence[float]], float]
    """Of one season."""


class SeasonalOrbits(DenseProblem):
    """The unknowns are the state at time 0, the logarithm of the period, and z."""

    turn = 0.25
    stride = 0.12
    most_steps = 400

    def __init__(self, seasons: Seasons, laps: int, axis: Axis, column: int = 0) -> None:
        """`column` is the place of its parameter in `values`."""
        self.seasons, self.laps, self.axis, self.column = seasons, laps, axis, column
        self.values = [0.0]
        self.flow = variational(seasons.chart)
        self.n, self.units = len(seasons.chart.active), self.flow.units
        self.monodromy, self.mean = np.eye(self.n), np.zeros(self.n)
        self._pushed_at, self._push = np.full(self.n + 2, np.inf), np.zeros(self.n)
        self._cleared = np.empty(0), math.inf
        self.gap = _FIRST_GAP

    def setting(self, z: float) -> tuple[float, Floats]:
        """The period, and the chart's parameters."""
        values = list(self.values)
        values[self.column] = self.axis.value(z)
        return self.laps * self.seasons.length(values), self.seasons.inputs(values)

    def state(self, u: Floats) -> Floats:
        return np.asarray(u[:-2] * self.units)

    def unknowns(self, state: Floats, z: float) -> Floats:
        return np.append(state / self.units, [math.log(self.setting(z)[0]), z])

    def linearised(self, u: Floats, base: Point) -> tuple[Floats, Floats]:
        n, state, z = self.n, self.state(u), float(u[-1])
        nudge = math.copysign(_NUDGE, LENGTH / 2 - z)
        (period, inputs), later = self.setting(z), self.setting(z + nudge)[0]
        if not (period > 0 and np.isfinite(u).all()):
            raise np.linalg.LinAlgError
        residuals, matrix = np.r_[np.zeros(n), u[-2] - math.log(period)], np.zeros((n + 1, n + 2))
        matrix[n, n:] = 1, -math.log(later / period) / nudge
        if n:
            try:
                end, self.monodromy, self.mean = self.flow.passage(
                    state, np.eye(n), period, 0.0, inputs, _TOLERANCE
                )
                nearby = min(_NEARBY, np.abs(u - base.u).max() / 10)
                if not np.abs(u - self._pushed_at).max() < nearby:
                    self._pushed_at, self._push = u, self._slope_in_z(state, z)
            except Lost:
                raise np.linalg.LinAlgError from None
            residuals[:n], matrix[:n, :n] = (end - state) / self.units, self.monodromy - np.eye(n)
            matrix[:n, -1] = self._push
        if not np.isfinite(matrix).all():
            raise np.linalg.LinAlgError
        return residuals, matrix

    def _slope_in_z(self, state: Floats, z: float) -> Floats:
        """Of the end of a lap, by a difference that stays within the range."""
        low = min(max(z - _NUDGE / 2, 0), LENGTH - _NUDGE)
        ends = [
            end_of(self.seasons.chart, state, *self.setting(place), _TOLERANCE)
            for place in (low, low + _NUDGE)
        ]
        return np.asarray((ends[1] - ends[0]) / self.units / _NUDGE)

    def observe(self, point: Point) -> View:
        z, (period, inputs) = point.u[-1], self.setting(point.u[-1])
        multipliers = balancing.eigenvalues(self.monodromy)
        lost = np.abs(multipliers) < _LOST * np.abs(multipliers).max(initial=1)
        exponents = by_real_part(np.log(np.where(lost, _LOST, multipliers)))
        try:
            rates = [x.leading(self.state(point.u), period, inputs) for x in self.seasons.riders]
        except Lost:
            raise np.linalg.LinAlgError from None
        return View(
            # Mirrored, the angles of a multiplier near -1 do not jump between pi and -pi.
            spectra=[
                exponents.real + 1j * np.abs(exponents.imag),
                *(np.array([rate.exponent * period], complex) for rate in rates),
            ],
            tests=np.empty(0),
            walls=np.array([z, LENGTH - z]),
            neutral=_NEUTRAL,
            detail=Floquet(multipliers[np.argsort(-np.abs(multipliers))], 0.0, False, self.mean),
        )

    def after(self, u: Floats, laps: int) -> Floats:
        """The same orbit, from so many seasons later."""
        period, inputs = self.setting(u[-1])
        end = end_of(
            self.seasons.chart, self.state(u), period * laps / self.laps, inputs, _TOLERANCE
        )
        return np.append(end / self.units, u[-2:])

    def clearance(self, point: Point) -> float:
        """The distance from an orbit of half the period."""
        if self.laps % 2:
            return math.inf
        if not np.array_equal(point.u, self._cleared[0]):
            try:
                self._cleared = (
                    point.u,
                    point.norm(self.after(point.u, self.laps // 2) - point.u) / 2,
                )
            except Lost:
                return math.inf
        return self._cleared[1]

    def longest(self, point: Point) -> float:
        """Short enough not to pass through its parent, and come out on the same orbits again."""
        return min(1.0, 0.7 * self.clearance(point))

    def runs_off(self, point: Point, distance: float) -> bool:
        """One that rises from a threshold also leaves the parameter all but fixed, for a while."""
        return bool(self.dying(point)) or distance > _LONGEST_STANDSTILL

    def dying(self, point: Point) -> list[int]:
        """The populations that lead the way to 0, if none rises as fast."""
        chart, heading = self.seasons.chart, point.tangent[:-2]
        leading = np.abs(heading) > _LEADING * np.abs(heading).max(initial=0)
        falls = (chart.logged & (heading < 0))[leading].all()
        return [int(i) for i in np.compress(leading, chart.active)] if falls else []

    def finished(self, point: Point) -> str | None:
        return SHRUNK if self.clearance(point) < 0.7 * self.gap else None

    def near(self, u: Floats, heading: Floats | None = None) -> Point | None:
        """From a rough guess, across this direction; by default at the same value."""
        heading = np.eye(len(u))[-1] if heading is None else heading / np.linalg.norm(heading)
        base = Point(u, heading, np.ones(len(u)))
        with np.errstate(all="ignore"):
            for _ in range(_DAMPED_STEPS):
                try:
                    step = self.solve(u, base, 0.0)[0]
                except np.linalg.LinAlgError:
                    return None
                length = base.norm(step)
                u = u + step / max(length, 1)
                if length < ROUGH**0.5:
                    return reach(self, base, 0.0, u)
        return None

    def from_parent(self, parent: "SeasonalOrbits", point: Point) -> Point | None:
        """The orbit of twice the period that starts where a multiplier is -1."""
        parent.linearised(point.u, point)
        direction = np.linalg.svd(parent.monodromy + np.eye(self.n))[2][-1]
        u, heading = self.unknowns(parent.state(point.u), point.u[-1]), np.r_[direction, 0, 0]
        # The parent, run twice, is a solution too. It does not cross a plane that is along it.
        along = point.tangent / np.linalg.norm(point.tangent)
        across = heading - (heading @ along) * along
        base = Point(u, across / np.linalg.norm(across), np.ones(len(u)))

        def at(gap: float) -> Point | None:
            found = reach(self, base, gap * (heading @ base.tangent), u + gap * heading)
            return found if found and self.clearance(found) > gap / 2 else None

        for leap in _LEAPS:
            if first := at(leap * _FIRST_GAP):
                break
        else:
            return None
        # The shift grows as the square of the gap, and must leave the orbit within the range.
        shift = first.u[-1] - u[-1]
        allowed = min(_FIRST_SHIFT, (LENGTH - u[-1] if shift > 0 else u[-1]) / 2)
        if abs(shift) > allowed:
            gap = leap * _FIRST_GAP * math.sqrt(allowed / abs(shift))
            if nearer := at(gap):
                first, self.gap = nearer, min(gap, _FIRST_GAP)
        return first if 0 < first.u[-1] < LENGTH else None
