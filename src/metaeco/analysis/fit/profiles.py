"""Profile likelihoods: how far a quantity can move while all else adjusts, and the fit stays good.

A stiff spring pulls the quantity to each value in turn. Wherever it then rests, that is exactly a
point of the profile.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from metaeco.analysis.fit.likelihood import Effort, Likelihood, Optimum, Pull
from metaeco.analysis.fit.results import EDGE, LOSS
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime

# An end is open if the fit is still good this far away: a factor of 10,000, or so many units.
# Further out, the solver's own error could close it.
_FAR, _FAR_PLAIN = math.log(1e4), 1e4
# An end is found to this in that root. A step is at least that share of the standard error.
_SHARP, _NARROW = 1e-4, 1e-7
_MOST_POINTS, _LONGEST_STEP, _STIFFNESS = 90, 1.5, 30.0
# A gain in log likelihood above this is a better optimum, and not the solver's error.
_BETTER = 1e-3
# The solver's tolerance, as a share of the noise's relative size; and its limits.
_TOLERANCE, _TOLERANCES = 1e-6, (1e-12, 1e-8)
# A coordinate this far from its first value may have lost its slope, and cannot return unaided.
_ASTRAY = 5.0
# An end is tried from so many other optima, and an unfinished descent is resumed so often.
_RIVALS, _RESUMPTIONS = 3, 8
# As shares of its distance: a bracket round an end may hide a cliff, and it is closed.
_CLIFF, _CLOSED = 0.01, 1e-4
# A tangent may miss its quantity by so much of the spring's residual.
_SLACK = 0.1


class BetterFit(Exception):
    def __init__(self, point: Floats) -> None:
        self.point = point


class Quantity(NamedTuple):
    """A function of the coordinates; or else the logarithm of one of the noise's parameters."""

    value: Callable[[Floats], float] | None = None
    gradient: Callable[[Floats], Floats] | None = None
    noise: int | None = None
    low: float = -math.inf
    high: float = math.inf
    logarithmic: bool = True
    landmarks: tuple[float, ...] = ()
    furthest: float = math.inf
    """Of a coordinate: values from which "far" is measured, and how far from 0 it can go."""

    @classmethod
    def linear(cls, weights: Floats) -> "Quantity":
        return cls(lambda point: float(weights @ point), lambda _: weights)

    def at(self, fit: Optimum) -> float:
        if self.value is None:
            return math.log(fit.terms.parameters[self.noise])
        return self.value(fit.point)


class Stop(NamedTuple):
    target: float
    value: float
    root: float
    """Of twice the loss."""
    fit: Optimum


@dataclass
class Profile:
    quantity: Quantity
    middle: float
    stops: list[Stop] = field(default_factory=list)
    ends: dict[int, float | None] = field(default_factory=dict)
    """For -1 and 1."""
    reasons: dict[int, str] = field(default_factory=dict)
    """Why an end is open: it is "flat", meets its "range", the "solver" fails, or it is "late"."""
    parted: bool = False
    """Whether the interval spans optima between which the fit is poor."""


class Profiler:
    def __init__(self, likelihood: Likelihood, best: Optimum, rivals: Sequence[Optimum]) -> None:
        self.likelihood, self.best = likelihood, best
        jacobian, size = best.jacobian, len(best.point)
        self.covariance = np.linalg.inv(
            jacobian.T @ jacobian * (1 + 1e-12 * np.eye(size)) + np.eye(size) / _FAR**2
        )
        signal = math.sqrt(np.mean((best.terms.slopes * best.means) ** 2)) or 1.0
        self._effort = Effort(float(np.clip(_TOLERANCE / signal, *_TOLERANCES)), 1e-6, 100)
        near = (
            likelihood.at(x.point, self._effort.tolerance)
            for x in rivals
            if x.nll < best.nll + LOSS
        )
        self.rivals = [x for x in near if x and x.nll < best.nll + LOSS]

    def profile(self, quantity: Quantity) -> Profile:
        middle = quantity.at(self.best)
        profile = Profile(quantity, middle, [first := Stop(middle, middle, 0.0, self.best)])
        for side in (-1, 1):
            self._walk(profile, side, first)
        return profile

    def widen(self, profile: Profile, good: Sequence[Optimum]) -> bool:
        """Go on from any good fit that lies outside the interval. True if there was one."""
        widened, quantity = False, profile.quantity
        try:
            values = np.array([quantity.at(fit) for fit in good])
        except OutOfTime:
            return False
        for side, end in list(profile.ends.items()):
            beyond = np.nan_to_num(side * (values - (end or 0)), nan=-1)
            if end is not None and beyond.max(initial=0) > 1e-3 * abs(end - profile.middle):
                fit, value = good[int(beyond.argmax())], float(values[beyond.argmax()])
                self._look_between(profile, (value + end) / 2, fit)
                profile.stops.append(stop := Stop(value, value, self._root(fit), fit))
                self._walk(profile, side, stop)
                widened = True
        return widened

    def _look_between(self, profile: Profile, target: float, other: Optimum) -> None:
        """Whether a poor fit parts the interval so far from another optimum."""
        if any(other is rival for rival in self.rivals):
            quantity, error = profile.quantity, self._error(profile.quantity)
            with contextlib.suppress(OutOfTime):
                stop = self._solve(quantity, error, target, other.point)
                if stop and (stop := self._confirmed(quantity, error, stop)).root > EDGE + _SHARP:
                    profile.stops.append(stop)
                    profile.parted = True

    def _root(self, fit: Optimum) -> float:
        if fit.nll < self.best.nll - _BETTER:
            raise BetterFit(fit.point)
        return math.sqrt(2 * max(fit.nll - self.best.nll, 0))

    def _error(self, quantity: Quantity) -> float:
        """The standard error that the curvature at the optimum implies."""
        if quantity.gradient is None:
            return 1 / math.sqrt(len(self.best.means))
        gradient = quantity.gradient(self.best.point)
        return math.sqrt(max(float(gradient @ self.covariance @ gradient), 0)) or _NARROW

    def _solve(self, quantity: Quantity, error: float, target: float, near: Floats) -> Stop | None:
        if quantity.gradient is None or quantity.value is None:
            held = {int(quantity.noise or 0): math.exp(target)}
            fit = self.likelihood.descend(near, self._effort, held=held)
        else:
            stiffness = _STIFFNESS / min(error, 1)
            pull = Pull(quantity.value, quantity.gradient, target, stiffness)
            fit = self._pulled(pull, near)
        if fit is None or not math.isfinite(value := quantity.at(fit)):
            return None
        return Stop(target, value, self._root(fit), fit)

    def _pulled(self, pull: Pull, near: Floats) -> Optimum | None:
        """A tangent stands in for a quantity that is costly, as long as the two then agree."""
        gradient, value = pull.gradient(near), pull.value(near)
        if not np.isfinite(gradient.sum() + value):
            return None
        tangent = pull._replace(
            value=lambda point: value + float(gradient @ (point - near)),
            gradient=lambda _: gradient,
        )
        fit = self.likelihood.descend(near, self._effort, tangent)
        if fit and abs(pull.value(fit.point) - tangent.value(fit.point)) * pull.stiffness < _SLACK:
            return fit
        return self.likelihood.descend(near, self._effort, pull)

    def _walk(self, profile: Profile, side: int, inner: Stop) -> None:
        try:
            found = self._end(profile, side, inner)
        except OutOfTime:
            found = "late"
        profile.ends[side] = None if isinstance(found, str) else found
        profile.reasons.pop(side, None)
        profile.reasons |= {side: found} if isinstance(found, str) else {}

    def _end(self, profile: Profile, side: int, inner: Stop) -> float | str:
        """Outwards while the fit is good, and then by secants to where it ceases to be.

        It gives the value there, or the reason why there is none.
        """
        quantity, error = profile.quantity, self._error(profile.quantity)
        limit, beyond = self._limit(profile, side)
        step, outer = min(EDGE * error / 2, _LONGEST_STEP / 2), None
        outset, width = inner.target, 1.0
        for count in range(_MOST_POINTS):
            if outer is None and side * (inner.target - limit) >= 0:
                stalled = side * (limit - inner.value) > 1 and beyond == "flat"
                return "solver" if stalled else beyond
            target = side * min(side * inner.target + step, side * limit)
            if outer:
                share = (EDGE - inner.root) / (outer.root - inner.root) if count % 3 else 0.5
                target = inner.target + share * (outer.target - inner.target)
                width = abs((outer.target - inner.target) / (outer.target - outset))
                if width < _CLOSED or (width < _CLIFF and count % 3 == 1):
                    # It may lie on a worse branch than the inner one has found.
                    target = outer.target
            if (stop := self._solve(quantity, error, target, inner.fit.point)) is None:
                if outer or (step := step / 4) < _NARROW * error:
                    break
                continue
            stands = outer is not None and width < _CLOSED and stop.root > EDGE
            if stands or abs(stop.root - EDGE) < _SHARP:
                stop = self._confirmed(quantity, error, stop)
                if stop.root > EDGE - _SHARP:
                    if not stop.fit.settled:
                        return "solver"
                    profile.stops.append(stop)
                    return "flat" if self._is_held_back(stop.fit) else stop.value
                outer = None
            if stop.root < EDGE:
                step = self._next_step(quantity, inner, stop, step)
                outer = None if outer and target == outer.target else outer
                profile.stops.append(inner := stop)
            else:
                outer = stop
        return outer.value if outer and outer.fit.settled else "solver"

    @staticmethod
    def _limit(profile: Profile, side: int) -> tuple[float, str]:
        """How far to look, and what it means if the fit is still good there."""
        quantity = profile.quantity
        reach = _FAR if quantity.logarithmic else _FAR_PLAIN
        # The optimum, or the first value, may itself have run far out.
        outset = max(side * x for x in quantity.landmarks or [profile.middle])
        far = min(max(outset + reach, side * profile.middle + reach / 2), quantity.furthest)
        bound = quantity.high if side > 0 else quantity.low
        return (bound, "range") if side * bound <= far else (side * far, "flat")

    def _is_held_back(self, fit: Optimum) -> bool:
        """Whether it is worse only because a coordinate can go no further."""
        stuck = np.abs(fit.point) >= self.likelihood.unknowns.furthest
        downhill = -np.sign(fit.point) * (fit.terms.residuals @ fit.jacobian)
        return bool((downhill[stuck] > _BETTER).any())

    @staticmethod
    def _next_step(quantity: Quantity, inner: Stop, stop: Stop, step: float) -> float:
        rise = stop.root - inner.root
        wanted = (
            (EDGE - stop.root) / rise * abs(stop.target - inner.target) if rise > 0 else math.inf
        )
        longest = _LONGEST_STEP * (2 if rise < 10 * _SHARP else 1)
        return min(wanted, 3 * step, longest if quantity.logarithmic else math.inf)

    def _confirmed(self, quantity: Quantity, error: float, stop: Stop) -> Stop:
        """The descent may only have been trapped, so it is tried from elsewhere too."""
        for _ in range(_RESUMPTIONS):
            if not stop.fit.settled:
                stop = self._solve(quantity, error, stop.target, stop.fit.point) or stop
        point = stop.fit.point
        others = [self.best.point, *(x.point for x in self.rivals[1 : 1 + _RIVALS])]
        if (astray := np.abs(point) > _ASTRAY).any():
            others.append(np.where(astray, 0, point))
        found = (self._solve(quantity, error, stop.target, start) for start in others)
        better = [x for x in found if x and x.root < stop.root - 10 * _SHARP]
        # One that has merely stayed nearer to the optimum is no better.
        reaching = [x for x in better if abs(x.value - stop.value) < 1e-2 * error]
        return min(reaching, key=lambda x: x.root, default=stop)
