"""Periodic orbits on one face, as a parameter varies."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.continuation import collocation, radau, saddles
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.numerics.continuation.engine import EXHAUSTED
from metaeco.numerics.continuation.field import Field, Folded
from metaeco.numerics.continuation.multipliers import across, exponents, growth
from metaeco.numerics.continuation.problem import ROUGH, Point, Problem, View, reach
from metaeco.numerics.continuation.steady import by_real_part
from metaeco.numerics.continuation.transfers import merged, transfers

# The first orbit's size, and the size at which a shrinking one has vanished.
FIRST_SIZE = 2e-3
_VANISHED = 1.5e-3
# First steps, as multiples of that size. Only a large standing wave is told from its neighbours.
_LEAPS = (1, 5, 25, 100)
_NEUTRAL = 1e-9
# Multipliers count only if the flow's own direction is carried round this accurately.
_TRUSTED = 1e-2
# The mesh is made finer while that error is above the second, and coarser below the first.
_WANTED = (1e-5, 3e-4)
_FINEST = 1e-3
_KINK_HALVINGS = 16
# Points of an outline in each interval of the mesh.
_OUTLINE = 40
# Nearer than this to the orbit that it doubles, a multiplier cannot be told from 1.
_NEAR_PARENT = 0.03
# An orbit nearly repeats after half its period if its halves differ by this share of its size.
_HALVING = 0.5
# A period is followed up to this many times the shortest.
_LONGEST_PERIOD = 500
# The period has blown up once it has grown, beside a saddle, and the parameter has stopped moving.
_CONVERGED = 2e-8
# An orbit that changes shape at a fixed parameter, as a canard does, is followed this far.
_LONGEST_STANDSTILL = 10
# A turn is searched for its fold if z moves faster than this beside it, per unit of arclength.
_TURNING = 1e-3
# As the size of the multiplier's logarithm.
_NEAR_ONE = 0.5

SHRUNK, BLOWN_UP, TOO_LONG, UNRESOLVED = "shrunk", "blown up", "too long", "unresolved"


class Floquet(NamedTuple):
    multipliers: Complexes
    error: float
    kinked: bool
    mean: Floats | None = None


def near_one(*points: Point) -> bool:
    """Whether each has a multiplier near 1, as on both sides of a pitchfork of cycles."""
    return all(np.abs(p.view.spectra[0]).min(initial=np.inf) < _NEAR_ONE for p in points)


def _units_of(values: Floats) -> Floats:
    return np.asarray(np.maximum(np.ptp(values[:, -1], axis=0) / 3, 1))


class Orbits(Problem):
    """The unknowns are the values at all stages, the logarithm of the period, and z."""

    turn = 0.3
    stride = 0.12
    most_steps = 500

    def __init__(
        self,
        field: Field,
        axis: Axis,
        doubled: bool = False,
        allowance: float = math.inf,
        column: int = 0,
    ) -> None:
        """`column` is the place of its parameter in `values`."""
        self.column, self.values = column, [0.0]
        self.field, self.axis, self.n, self.doubled = field, axis, field.size, doubled
        self._shortest, self._allowance = math.inf, allowance
        self._fineness = 1.0
        self.work = 0
        """Mesh intervals times Newton steps: a cost that is the same on every machine."""

    def _inputs(self, states: Floats, z: float) -> Floats:
        inputs = np.empty((len(states), self.n + len(self.values)))
        inputs[:, : self.n], inputs[:, self.n :] = states, self.values
        inputs[:, self.n + self.column] = self.axis.value(z)
        return inputs

    def orbit(self, u: Floats) -> Floats:
        return u[:-2].reshape(-1, radau.STAGES, self.n)

    def mean(self, mesh: Floats, values: Floats) -> Floats:
        return np.asarray(np.diff(mesh) @ (radau.QUADRATURE @ values))

    def point(self, mesh: Floats, u: Floats, direction: Floats) -> Point:
        """A base for a step. A variable that spans many e-folds counts in units of its range."""
        weights = np.diff(mesh)[:, None, None] * radau.QUADRATURE[:, None] / self._units(u) ** 2
        point = Point(u, direction, np.concatenate([weights.ravel(), (1, 1)]), mesh)
        point.tangent = direction / point.norm(direction)
        return point

    def _units(self, u: Floats) -> Floats:
        return _units_of(self.orbit(u))

    def solve(self, u: Floats, base: Point, gap: float) -> tuple[Floats, Floats]:
        values, n, z = self.orbit(u), self.n, u[-1]
        self.work += len(values)
        self._values = at = self.field(self._inputs(values.reshape(-1, n), z))
        pattern, pushes = at.jacobian.pattern, np.zeros(at.rates.shape)
        pushed = pattern.columns == n + self.column
        pushes[:, pattern.rows[pushed]] = at.jacobian.entries[:, pushed] * self.axis.rate(z)
        # The step may not slide along the orbit.
        rows = np.empty((2, *values.shape))
        rows[0] = (
            self.orbit(base.weights)
            * (radau.SLOPES @ radau.with_starts(values))
            / np.diff(base.frame)[:, None, None]
        )
        rows[1] = self.orbit(base.weights * base.tangent)
        corners = np.array([[0, 0, 0, 0], [*base.tangent[-2:], gap, 1]], float)
        spans = np.diff(base.frame) * np.exp(u[-2])
        (step, tangent), self._stages = collocation.solve(
            collocation.Linearisation(
                spans=spans,
                values=values,
                rates=at.rates.reshape(values.shape),
                slopes=at.jacobian,
                pushes=pushes.reshape(values.shape),
                rows=rows,
                corners=corners,
            )
        )
        return step, tangent

    def observe(self, point: Point) -> View:
        mesh = self._through_kinks(point)
        if kinked := mesh is not point.frame:
            # The Jacobian jumps at a kink, so no interval may straddle one.
            base = self.point(mesh, *self._remeshed(point, mesh))
            self.solve(base.u, base, 0.0)
        n, at, z = self.n, self._values, point.u[-1]
        carried, ends = self._stages[:, -n:], at.rates.reshape(-1, radau.STAGES, n)[:, -1]
        starts = np.concatenate([ends[-1:], ends[:-1]])
        speeds = np.linalg.norm(ends, axis=1)
        error = np.linalg.norm((carried @ starts[..., None])[..., 0] - ends, axis=1) / speeds
        # The direction of flow has the trivial multiplier 1.
        carried, lasts = merged(carried)
        inner = [exponents(across(carried, (ends / speeds[:, None])[lasts]))]
        spans = np.diff(mesh) * math.exp(point.u[-2])
        if isinstance(self.field, Folded) and at.whole is not None:
            inner.append(exponents(self.field.across(merged(transfers(at.whole, spans))[0])))
        every = by_real_part(np.concatenate(inner))
        multipliers = np.exp(np.minimum(every.real, 700) + 1j * every.imag)
        # Mirrored, the angles of a multiplier near -1 do not jump between pi and -pi.
        own, *others = (each.real + 1j * np.abs(each.imag) for each in inner)
        return View(
            spectra=[own, *(growth(rider, spans) for rider in at.riders), *others],
            tests=np.empty(0),
            walls=np.array([z, LENGTH - z]),
            neutral=_NEUTRAL,
            trusted=bool(error.sum() < _TRUSTED),
            detail=Floquet(multipliers, float(error.sum()), kinked),
            folded=bool(others),
        )

    def monodromy(self, point: Point) -> Floats:
        """Of the whole field, if this one is folded."""
        self.solve(point.u, point, 0.0)
        at, spans = self._values, np.diff(point.frame) * math.exp(point.u[-2])
        carried = merged(transfers(at.whole or at.jacobian, spans))[0]
        result = np.eye(carried.shape[1])
        scale = collocation.product(np.ascontiguousarray(carried), result, np.empty_like(result))
        return result * math.exp(min(scale, 300))

    def _through_kinks(self, point: Point) -> Floats:
        """The mesh with a point just before each kink that the orbit crosses."""
        mesh, tests = point.frame, self._values.borders
        stage, which = np.nonzero((tests > 0) != (np.roll(tests, 1, axis=0) > 0))
        if not len(stage):
            return np.asarray(mesh)
        times, rows = np.r_[0, radau.times(mesh).ravel()], np.arange(len(stage))
        before, after = times[stage], times[stage + 1]
        for _ in range(_KINK_HALVINGS):
            middle = (before + after) / 2
            states = radau.evaluate(mesh, self.orbit(point.u), middle)
            there = self.field(self._inputs(states, point.u[-1])).borders
            passed = (there[rows, which] > 0) == (tests[stage, which] > 0)
            before, after = np.where(passed, before, middle), np.where(passed, middle, after)
        return np.union1d(mesh, before)

    def _remeshed(self, point: Point, mesh: Floats) -> tuple[Floats, Floats]:
        u, tangent = (
            np.concatenate(
                [radau.evaluate(point.frame, self.orbit(v), radau.times(mesh)).ravel(), v[-2:]]
            )
            for v in (point.u, point.tangent)
        )
        return u, tangent

    def rebased(self, point: Point) -> Point:
        error = point.view.detail.error
        change = 2 if error < _WANTED[0] else 1 if error < _WANTED[1] else 1 / 4
        self._fineness = min(max(self._fineness * change, _FINEST), 1)
        units = np.minimum(self._units(point.u), 3) * min(1, 30 * self.size(point, False))
        mesh = radau.adapted(point.frame, self.orbit(point.u), units * self._fineness)
        if mesh is point.frame:
            base = self.point(mesh, point.u, point.tangent)
            base.view = point.view
            return base
        return reach(self, self.point(mesh, *self._remeshed(point, mesh)), 0.0, aim=ROUGH) or point

    def size(self, point: Point, halves: bool) -> float:
        """The distance from a constant, or from an orbit of half the period."""
        ends, mesh = self.orbit(point.u)[:, -1], point.frame
        widths, other = np.diff(mesh), np.diff(mesh) @ ends
        if halves:
            other = radau.evaluate(mesh, self.orbit(point.u), (mesh[1:] + 0.5) % 1)
        squares = (((ends - other) / self._units(point.u)) ** 2).sum(axis=1)
        return math.sqrt(widths @ squares) / (1 + halves)

    def near_parent(self, point: Point) -> bool:
        return self.halving(point) and self.size(point, True) < _NEAR_PARENT

    def halving(self, point: Point) -> bool:
        """Whether the orbit is much nearer to one of half the period than to a constant."""
        return self.size(point, True) < _HALVING * self.size(point, False)

    def clearance(self, point: Point) -> float:
        """The distance from where the branch would end: a constant, or half the period."""
        return self.size(point, self.halving(point))

    def longest(self, point: Point) -> float:
        """Short enough not to pass through size 0, and come out on the same orbits again."""
        return min(0.5, 0.7 * self.clearance(point))

    def sampler(self, point: Point) -> Callable[[Floats], Floats]:
        """The orbit's values at shares of its period."""
        return partial(radau.evaluate, point.frame, self.orbit(point.u))

    def outline(self, point: Point) -> Floats:
        """Points once round the orbit, close enough for straight lines between them."""
        mesh = point.frame
        places = np.linspace(0, len(mesh) - 1, _OUTLINE * len(mesh))
        return self.sampler(point)(np.interp(places, np.arange(len(mesh)), mesh))

    def _along(self, point: Point) -> Floats:
        """The field's inputs round the orbit."""
        return self._inputs(self.orbit(point.u)[:, -1], point.u[-1])

    def passes_saddle(self, point: Point) -> bool:
        return saddles.passes_saddle(self.field, self._along(point))

    def slowest_rate(self, point: Point) -> float:
        return saddles.slowest_rate(self.field, self._along(point))

    def shifts(self, point: Point) -> bool:
        """Whether the orbit moves as a whole, as when a population dies out, keeping its shape."""
        change = self.orbit(point.tangent)
        return bool(np.ptp(change, axis=(0, 1)).max() < 0.1 * np.abs(change).max())

    def runs_off(self, point: Point, distance: float) -> bool:
        if distance > _LONGEST_STANDSTILL or self.shifts(point):
            return True
        return bool(point.tangent[-2] > 0.1) and self.passes_saddle(point)

    def hides_fold(self, before: Point, after: Point) -> bool:
        """A large multiplier can dive through 1 and come back within a short step."""
        speeds = before.tangent[-1], after.tangent[-1]
        turns = speeds[0] * speeds[1] < 0 and max(map(abs, speeds)) > _TURNING
        return bool(turns and not near_one(before, after))

    def finished(self, point: Point) -> str | None:
        self._shortest = min(self._shortest, point.u[-2])
        stretch, (slowing, moving) = point.u[-2] - self._shortest, point.tangent[-2:]
        if self.clearance(point) < _VANISHED:
            return SHRUNK
        converged = stretch > math.log(1.5) and abs(moving) < _CONVERGED * slowing
        if converged and self.passes_saddle(point):
            return BLOWN_UP
        if stretch > math.log(_LONGEST_PERIOD):
            return TOO_LONG
        if self.work > self._allowance:
            return EXHAUSTED
        return UNRESOLVED if len(point.frame) > radau.MOST_INTERVALS else None

    def from_hopf(
        self, state: Floats, z: float, frequency: float, vector: Complexes
    ) -> Point | None:
        mesh = np.linspace(0, 1, radau.FEWEST_INTERVALS + 1)
        wave = (np.exp(2j * np.pi * radau.times(mesh))[..., None] * vector).real
        u = np.r_[np.tile(state, wave.size // self.n), math.log(2 * np.pi / frequency), z]
        return self._leave(self.point(mesh, u, np.r_[wave.ravel(), 0, 0]))

    def from_multiplier(self, point: Point, side: int = 1) -> Point | None:
        """The orbit that branches off where a multiplier is 1, or with `doubled` where it is -1.

        At 1 there is another on the other `side`, -1: under a symmetry, its mirror image.
        """
        self.solve(point.u, point, 0.0)
        n, stages = self.n, self._stages
        flow = self._values.rates.reshape(-1, radau.STAGES, n)
        mesh = point.frame
        values = self.orbit(point.u)
        target = -1 if self.doubled else 1
        monodromy = np.eye(n)
        scale = math.exp(
            min(
                collocation.product(
                    np.ascontiguousarray(stages[:, -n:]), monodromy, np.empty((n, n))
                ),
                300,
            )
        )
        # The disturbance may come back shifted along the flow, which a change of period makes up.
        along = flow[-1, -1] * math.exp(point.u[-2]) * (not self.doubled)
        matrix = np.block(
            [
                [scale * monodromy - target * np.eye(n), along[:, None]],
                [along, np.array([float(self.doubled)])],
            ]
        )
        *vector, stretch = np.linalg.svd(matrix)[2][-1]
        shape, start = np.empty_like(values), np.array(vector)
        for j, response in enumerate(stages):
            shape[j] = (response @ start).reshape(-1, n)
            start = shape[j, -1]
        if self.doubled:
            mesh = np.r_[mesh[:-1], 1 + mesh] / 2
            values = np.vstack([values, values])
            shape = np.vstack([shape, -shape])
            base = self.point(
                mesh,
                np.r_[values.ravel(), point.u[-2] + math.log(2), point.u[-1]],
                np.r_[shape.ravel(), 0, 0],
            )
            return self._leave(base)
        shape += stretch * math.exp(point.u[-2]) * radau.times(mesh)[..., None] * flow
        direction = side * np.r_[shape.ravel(), stretch, 0]
        return self._leave(
            self.point(
                mesh, point.u, direction - point.dot(direction, point.tangent) * point.tangent
            )
        )

    def _leave(self, base: Point) -> Point | None:
        return next(filter(None, (reach(self, base, k * FIRST_SIZE) for k in _LEAPS)), None)

    def from_samples(
        self,
        sample: Callable[[Floats], Floats],
        period: float,
        z: float,
        rising: Sequence[int] = (),
    ) -> Point | None:
        """From the values at shares of the period. It heads up in z, or in those variables."""
        mesh, values = radau.fitted(sample, _units_of)
        u = np.r_[values.ravel(), math.log(period), z]
        heading = np.zeros_like(values)
        heading[..., list(rising)] = 1
        return reach(self, self.point(mesh, u, np.r_[heading.ravel(), 0, not rising]), 0.0)
