"""How observations scatter about the model.

Each likelihood is written as half a sum of squares, of residuals or deviance residuals, and a rest
that depends only on the noise's own parameters. Those have their best values for the given means.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from metaeco.numerics.arrays import Floats, Integers

# A spread is at least this share of the values, since the solver's own error lies below that.
LEAST_SPREAD = 1e-6
# A mean that must be positive counts as at least this.
_LEAST_MEAN = 1e-150
# The size k lies between the first, and the second times the mean count.
_SIZES = 1e-3, 1e4
_LOG_TURN = math.log(2 * math.pi) / 2


class Terms(NamedTuple):
    residuals: Floats
    slopes: Floats
    """Of each residual, by its mean."""
    rest: float
    parameters: Floats


class Noise(ABC):
    letter: ClassVar[str] = ""
    needs: ClassVar[str] = ""
    """What the values must be, in words."""
    least_rest = 0.0

    def __init__(self, values: Floats, columns: Integers) -> None:
        """`columns` numbers the column of each value."""
        self.values, self.groups = values, columns
        self.count = int(columns.max()) + 1
        """Of its parameters."""

    @staticmethod
    def can_give(values: Floats) -> Any:
        return np.isfinite(values)

    def names(self, columns: Sequence[str]) -> list[str]:
        if self.count > 1:
            return [f"{self.letter}_{column}" for column in columns]
        return [self.letter] * self.count

    @property
    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]:
        """Of its parameters."""

    @abstractmethod
    def terms(self, means: Floats, held: Mapping[int, float]) -> Terms:
        """With those of its parameters that are `held` at the given values."""

    @abstractmethod
    def quantile(self, share: float, means: Floats, parameter: float) -> Any: ...


class Normal(Noise):
    """All the columns have one sigma, which makes it plain least squares."""

    letter = "sigma"

    def __init__(self, values: Floats, columns: Integers) -> None:
        super().__init__(values, 0 * columns)
        self._prepare(LEAST_SPREAD * (math.sqrt(np.mean(values**2)) or 1), 0.0)

    def _prepare(self, least: float, constant: float) -> None:
        self._least, self._counts = least, np.bincount(self.groups)
        self._constant = len(self.values) * _LOG_TURN + constant
        self.least_rest = self._constant + len(self.values) * math.log(least)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return np.full(self.count, self._least), np.full(self.count, np.inf)

    def _gaps(self, means: Floats) -> tuple[Floats, Any]:
        return means - self.values, 1.0

    def terms(self, means: Floats, held: Mapping[int, float]) -> Terms:
        gaps, slopes = self._gaps(means)
        spreads = np.sqrt(np.bincount(self.groups, gaps * gaps) / self._counts)
        np.maximum(spreads, self._least, out=spreads)
        for k, value in held.items():
            spreads[k] = value
        weights, rest = 1 / spreads[self.groups], self._counts @ np.log(spreads) + self._constant
        return Terms(gaps * weights, slopes * weights, float(rest), spreads)

    def quantile(self, share: float, means: Floats, parameter: float) -> Any:
        return means + parameter * stats.norm.ppf(share)


class Lognormal(Normal):
    """The model gives the median. Each column has a sigma."""

    needs = "above 0"

    def __init__(self, values: Floats, columns: Integers) -> None:
        Noise.__init__(self, values, columns)
        self._logs = np.log(values)
        self._prepare(LEAST_SPREAD, float(self._logs.sum()))

    @staticmethod
    def can_give(values: Floats) -> Any:
        return values > 0

    def _gaps(self, means: Floats) -> tuple[Floats, Any]:
        kept = np.maximum(means, _LEAST_MEAN)
        return np.log(kept) - self._logs, (means > _LEAST_MEAN) / kept

    def quantile(self, share: float, means: Floats, parameter: float) -> Any:
        return means * math.exp(parameter * stats.norm.ppf(share))


class Poisson(Noise):
    needs = "whole numbers from 0 up"

    def __init__(self, values: Floats, columns: Integers) -> None:
        super().__init__(values, columns)
        self.count = 0
        self._rest = float(-stats.poisson.logpmf(values, values).sum())

    @staticmethod
    def can_give(values: Floats) -> Any:
        return (values >= 0) & (values == np.round(values))

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def terms(self, means: Floats, held: Mapping[int, float]) -> Terms:
        kept = np.maximum(means, _LEAST_MEAN)
        halves = _half_deviance(self.values, kept)
        return Terms(*self._signed_roots(halves, means, kept, kept), self._rest, np.empty(0))

    def _signed_roots(
        self, halves: Floats, means: Floats, kept: Floats, variances: Floats
    ) -> tuple[Floats, Floats]:
        gaps = kept - self.values
        roots = np.sign(gaps) * np.sqrt(2 * np.maximum(halves, 0))
        near = np.abs(roots) < LEAST_SPREAD
        slopes = np.where(near, variances**-0.5, gaps / variances / np.where(near, 1, roots))
        return roots, slopes * (means > _LEAST_MEAN)

    def quantile(self, share: float, means: Floats, parameter: float) -> Any:
        return stats.poisson.ppf(share, np.maximum(means, _LEAST_MEAN))


class NegativeBinomial(Poisson):
    """The variance is mean + mean^2/k. Each column has a k."""

    letter = "k"

    def __init__(self, values: Floats, columns: Integers) -> None:
        Noise.__init__(self, values, columns)
        self._members = [np.flatnonzero(columns == k) for k in range(self.count)]

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        means = np.array([max(self.values[own].mean(), 1) for own in self._members])
        return np.full(self.count, _SIZES[0]), _SIZES[1] * means

    def terms(self, means: Floats, held: Mapping[int, float]) -> Terms:
        kept, counts = np.maximum(means, _LEAST_MEAN), self.values
        sizes = np.array(
            [
                held.get(j) or _best_size(counts[own], kept[own], low, high)
                for j, (own, low, high) in enumerate(zip(self._members, *self.bounds))
            ]
        )
        k = sizes[self.groups]
        halves = _half_deviance(counts, kept) - _half_deviance(counts + k, kept + k)
        y, own = counts[counts > 0], k[counts > 0]
        rests = np.log(y) + special.betaln(own, y) + own * np.log1p(y / own) + y * np.log1p(own / y)
        roots = self._signed_roots(halves, means, kept, kept + kept * kept / k)
        return Terms(*roots, float(rests.sum()), sizes)

    def quantile(self, share: float, means: Floats, parameter: float) -> Any:
        return stats.nbinom.ppf(share, parameter, parameter / (parameter + np.maximum(means, 0)))


def _half_deviance(counts: Floats, means: Floats) -> Any:
    """y*log(y/m) - y + m, in a form that keeps its digits where y is near m."""
    excess = (counts - means) / means
    return special.xlog1py(counts, excess) - (counts - means)


def _best_size(counts: Floats, means: Floats, low: float, high: float) -> float:
    def score(log_size: float) -> float:
        k = math.exp(log_size)
        gains = special.digamma(counts + k) - special.digamma(k) - np.log1p(means / k)
        return float(k * (gains + (means - counts) / (k + means)).sum())

    ends = math.log(low), math.log(high)
    if not score(ends[0]) > 0:
        return low
    return high if score(ends[1]) >= 0 else math.exp(optimize.brentq(score, *ends, xtol=1e-7))


NOISES: dict[str, type[Noise]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "poisson": Poisson,
    "negbin": NegativeBinomial,
}
