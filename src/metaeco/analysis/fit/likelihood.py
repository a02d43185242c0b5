"""The likelihood of the data, and the descent to its nearest optimum."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from metaeco.analysis.fit.data import Series
from metaeco.analysis.fit.noise import Noise, Terms
from metaeco.analysis.fit.observations import Predictor, Schedule
from metaeco.analysis.fit.unknowns import Unknowns
from metaeco.numerics.arrays import Floats

# The residual of a point at which the solver fails.
_FAILED = 1e100
# A trajectory may take so many times the steps of an easy one, and at least so many.
_MORE_STEPS, _FEWEST_STEPS, _MOST_STEPS = 10, 5_000, 2_000_000
# The length of the first step of a descent, in the coordinates.
_FIRST_STEP = 1.0


class Effort(NamedTuple):
    tolerance: float
    """Of the solver."""
    gain: float
    """A descent ends when a step would gain less than this in the log likelihood."""
    evaluations: int


class Pull(NamedTuple):
    """A stiff spring, which adds the residual `stiffness*(value(point) - target)`."""

    value: Callable[[Floats], float]
    gradient: Callable[[Floats], Floats]
    target: float
    stiffness: float


class Optimum(NamedTuple):
    point: Floats
    nll: float
    means: Floats
    slopes: Floats
    """Of the means, by the coordinates."""
    terms: Terms
    settled: bool = True
    """False if the descent to it used up its evaluations."""

    @property
    def jacobian(self) -> Floats:
        """Of the residuals."""
        return self.slopes * self.terms.slopes[:, None]


class Likelihood:
    def __init__(
        self, unknowns: Unknowns, predictor: Predictor, series: Sequence[Series], kind: type[Noise]
    ) -> None:
        self.unknowns, self.predictor, self.series, self.kind = unknowns, predictor, series, kind
        self.columns = list(dict.fromkeys(each.column for each in series))
        owners = [np.full(len(x.values), self.columns.index(x.column)) for x in series]
        self.noise = kind(np.concatenate([x.values for x in series]), np.concatenate(owners))
        self.schedule, self.most_steps = Schedule.of(series), _MOST_STEPS

    def until(self, time: float) -> "Likelihood":
        """Of the earlier values alone, and at least the first of each series."""
        series = [x.part(x.times <= max(time, x.times[0])) for x in self.series]
        other = Likelihood(self.unknowns, self.predictor, series, self.kind)
        other.most_steps = self.most_steps
        return other

    def limit_steps(self, point: Floats, tolerance: float) -> None:
        """By those at this point, so that a wild trial does not take long."""
        self.most_steps = _MOST_STEPS
        if self.at(point, tolerance):
            self.most_steps = max(_MORE_STEPS * self.predictor.forecast.steps, _FEWEST_STEPS)

    def at(self, point: Floats, tolerance: float, held: Mapping[int, float] = {}) -> Optimum | None:
        """None where the solver fails. `held` has values for the noise's own parameters."""
        values = self.unknowns.values(point)
        with np.errstate(all="ignore"):
            found = self.predictor(values, self.schedule, tolerance, self.most_steps)
            if found is None or not np.isfinite(found[0] @ found[0] + found[1].sum()):
                return None
            terms = self.noise.terms(found[0], held)
            nll = float(terms.residuals @ terms.residuals / 2 + terms.rest)
        return Optimum(point, nll, *found, terms) if math.isfinite(nll) else None

    def descend(
        self,
        start: Floats,
        effort: Effort,
        pull: Pull | None = None,
        held: Mapping[int, float] = {},
    ) -> Optimum | None:
        """The `nll` leaves out the pull."""
        descent = _Descent(
            self, np.clip(start, self.unknowns.low, self.unknowns.high), effort, pull, held
        )
        return descent.run()


class _Descent:
    """SciPy's methods for least squares, with one more residual for the rest of the likelihood.

    That one has no slope, since the noise's parameters are at their best. It makes the sum of
    squares twice the likelihood, but for a constant, and so decides which steps are accepted.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        start: Floats,
        effort: Effort,
        pull: Pull | None,
        held: Mapping[int, float],
    ) -> None:
        self._likelihood, self._start, self._effort = likelihood, start, effort
        self._pull, self._held, self._unknowns = pull, held, likelihood.unknowns
        self._count = len(likelihood.noise.values)
        self._rows = max(self._count + 2, len(start))
        self._known: dict[bytes, Optimum | None] = {}

    def _at(self, shift: Floats) -> Optimum | None:
        if (key := shift.tobytes()) not in self._known:
            point = np.minimum(
                np.maximum(self._start + shift, self._unknowns.low), self._unknowns.high
            )
            self._known[key] = self._likelihood.at(point, self._effort.tolerance, self._held)
        return self._known[key]

    def _residuals(self, shift: Floats) -> Floats:
        residuals = np.zeros(self._rows)
        if (found := self._at(shift)) is None:
            return residuals + _FAILED
        residuals[: self._count] = found.terms.residuals
        residuals[-2] = math.sqrt(2 * max(found.terms.rest - self._likelihood.noise.least_rest, 0))
        if pull := self._pull:
            residuals[-1] = pull.stiffness * (pull.value(found.point) - pull.target)
        return residuals if math.isfinite(residuals[-1]) else np.full(self._rows, _FAILED)

    def _jacobian(self, shift: Floats) -> Floats:
        matrix = np.zeros((self._rows, len(shift)))
        if (found := self._at(shift)) is not None:
            matrix[: self._count] = found.jacobian
            if pull := self._pull:
                matrix[-1] = pull.stiffness * np.nan_to_num(pull.gradient(found.point))
            matrix[:, np.abs(self._start + shift) > self._unknowns.furthest] = 0
        return matrix

    def run(self) -> Optimum | None:
        still, unknowns, effort = np.zeros(len(self._start)), self._unknowns, self._effort
        if self._at(still) is None:
            return None
        least = self._residuals(still)[-2] ** 2 + self._count
        share = max(2 * effort.gain / least, np.finfo(float).eps)
        with np.errstate(all="ignore"):
            shift, *_ = optimize.leastsq(
                self._residuals,
                still,
                Dfun=self._jacobian,
                full_output=True,
                ftol=share,
                xtol=0.0,
                maxfev=effort.evaluations,
                factor=_FIRST_STEP,
                diag=still + 1,
            )
            bounds = unknowns.low - self._start, unknowns.high - self._start
            beyond = np.array([shift <= bounds[0], shift >= bounds[1]])
            if (beyond & unknowns.ranged).any():  # MINPACK is the faster, but knows no bounds
                shift = optimize.least_squares(
                    self._residuals,
                    np.clip(shift, *bounds),
                    self._jacobian,
                    bounds,
                    ftol=share,
                    xtol=None,
                    gtol=np.finfo(float).eps,
                    max_nfev=effort.evaluations,
                ).x
        found = self._at(shift)
        return found and found._replace(settled=len(self._known) < effort.evaluations)
