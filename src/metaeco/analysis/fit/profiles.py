"""Profile likelihoods: how far a quantity can move while all else adjusts, and the fit stays good.

A stiff spring pulls the quantity to each value in turn. Wherever it then rests, that is exactly a
point of the profile.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from metaeco.analysis.fit.likelihood import Effort, Likelihood, Optimum, Pull
from metaeco.analysis.fit.results import EDGE, LOSS
from metaeco.numerics.arrays import Floats

# An end is open if the fit is still good this far away: a factor of a million, or so many units.
_FAR, _FAR_PLAIN = math.log(1e6), 1e6
# An end is found to this in that root, or to this share of its distance.
_SHARP, _NARROW = 1e-4, 1e-7
_MOST_POINTS, _LONGEST_STEP, _STIFFNESS = 90, 1.5, 30.0
# A gain in log likelihood above this is a better optimum, and not the solver's error.
_BETTER = 1e-3
# The solver's tolerance, as a share of the noise's relative size; and its limits.
_TOLERANCE, _TOLERANCES = 1e-6, (1e-12, 1e-8)
# A coordinate this far from its first value may have lost its slope, and cannot return unaided.
_ASTRAY = 5.0
_RIVALS = 3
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
    first: float = math.nan
    furthest: float = math.inf
    """Of a coordinate: its first value, and how far from 0 it can go."""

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
    """Why an end is open: it is "flat", it meets its "range", or the "solver" fails."""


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
        values = np.array([quantity.at(fit) for fit in good])
        for side, end in list(profile.ends.items()):
            beyond = np.nan_to_num(side * (values - (end or 0)), nan=-1)
            if end is not None and beyond.max(initial=0) > 1e-3 * abs(end - profile.middle):
                fit, value = good[int(beyond.argmax())], float(values[beyond.argmax()])
                profile.stops.append(stop := Stop(value, value, self._root(fit), fit))
                self._walk(profile, side, stop)
                widened = True
        return widened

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
        """Outwards while the fit is good, and then by secants to where it ceases to be."""
        quantity, error = profile.quantity, self._error(profile.quantity)
        far = _FAR if quantity.logarithmic else _FAR_PLAIN
        bound = quantity.high if side > 0 else quantity.low
        # The optimum may itself have run far out, so the distance is from the first value too.
        outset = max(side * profile.middle, side * quantity.first)
        limit = side * min(side * bound, outset + far)
        limit = side * min(side * limit, quantity.furthest)
        step, outer, reason = min(EDGE * error / 2, _LONGEST_STEP / 2), None, "solver"
        for count in range(_MOST_POINTS):
            if outer is None and side * (inner.target - limit) >= 0:
                reason = "range" if limit == bound else "flat"
                break
            target = side * min(side * inner.target + step, side * limit)
            if outer:
                share = (EDGE - inner.root) / (outer.root - inner.root) if count % 3 else 0.5
                target = inner.target + share * (outer.target - inner.target)
            stop = self._solve(quantity, error, target, inner.fit.point)
            if stop and self._is_end(stop, inner, outer, profile.middle):
                stop = self._confirmed(quantity, error, stop)
                if self._is_end(stop, inner, outer, profile.middle) and stop.root > EDGE - _SHARP:
                    profile.stops.append(stop)
                    profile.ends[side] = stop.value
                    profile.reasons.pop(side, None)
                    return
                outer = None if stop.root < EDGE - _SHARP * 10 else outer
            if stop is None:
                if outer or (step := step / 4) < _NARROW * error:
                    break
            elif stop.root < EDGE:
                step = self._next_step(quantity, inner, stop, step)
                profile.stops.append(inner := stop)
            else:
                profile.stops.append(outer := stop)
        profile.ends[side] = outer.value if outer else None
        profile.reasons |= {} if outer else {side: reason}

    @staticmethod
    def _is_end(stop: Stop, inner: Stop, outer: Stop | None, middle: float) -> bool:
        narrow = outer and abs(outer.target - inner.target) < 1e-5 * abs(outer.target - middle)
        return abs(stop.root - EDGE) < _SHARP or bool(narrow and stop.root > EDGE)

    @staticmethod
    def _next_step(quantity: Quantity, inner: Stop, stop: Stop, step: float) -> float:
        rise = stop.root - inner.root
        wanted = (
            (EDGE - stop.root) / rise * abs(stop.target - inner.target) if rise > 0 else math.inf
        )
        return min(wanted, 3 * step, _LONGEST_STEP if quantity.logarithmic else math.inf)

    def _confirmed(self, quantity: Quantity, error: float, stop: Stop) -> Stop:
        """The descent may only have been trapped, so it is tried from elsewhere too."""
        point = stop.fit.point
        others = [self.best.point, *(x.point for x in self.rivals[1 : 1 + _RIVALS])]
        if (astray := np.abs(point) > _ASTRAY).any():
            others.append(np.where(astray, 0, point))
        found = (self._solve(quantity, error, stop.target, start) for start in others)
        better = [x for x in found if x and x.root < stop.root - 10 * _SHARP]
        # One that has merely stayed nearer to the optimum is no better.
        reaching = [x for x in better if abs(x.value - stop.value) < 1e-2 * error]
        return min(reaching, key=lambda x: x.root, default=stop)
