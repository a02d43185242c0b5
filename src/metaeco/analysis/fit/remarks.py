"""Signs that a fit, or its intervals, should not be trusted."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from metaeco.analysis.fit.likelihood import Likelihood, Optimum
from metaeco.analysis.fit.noise import Normal, Poisson
from metaeco.analysis.fit.results import Curve
from metaeco.wording import figure

# A sign is reported if chance would give it less often than this.
_UNLIKELY = 0.002
_FEW_STARTS = 2


def remarks(
    likelihood: Likelihood, best: Optimum, series: Sequence[Curve], reached: int
) -> Iterator[str]:
    noise, residuals = likelihood.noise, best.terms.residuals
    if reached <= _FEW_STARTS:
        yield (
            "Few starts reached this optimum, so there may be a better one. Try more --starts, or "
            "give [ranges]."
        )
    if isinstance(noise, Normal) and (best.terms.parameters <= noise.bounds[0]).any():
        yield "The model fits to a millionth, so the intervals show only the limit set on sigma."
        return
    freedom = len(residuals) - len(best.point)
    excess = float(residuals @ residuals)
    if type(noise) is Poisson and stats.chi2.sf(excess, freedom) < _UNLIKELY:
        yield (
            f"The counts scatter {figure(excess / freedom, 2)} times as much as Poisson noise "
            "allows, so the intervals are too narrow. Try the noise negbin."
        )
    lagged = sum(float(each.residuals[1:] @ each.residuals[:-1]) for each in series)
    if excess and stats.norm.sf(lagged / excess * np.sqrt(len(residuals))) < _UNLIKELY:
        yield (
            "The residuals come in runs of one sign. The model misses something, or the errors "
            "are not independent, and the intervals are likely too narrow."
        )
    squares = [x for x in (each.residuals**2 for each in series) if x.any()]
    if type(noise) is Normal and len(squares) > 1:
        pooled, counts = excess / len(residuals), np.array([*map(len, squares)])
        unequal = float(counts @ np.log([pooled / x.mean() for x in squares]))
        if stats.chi2.sf(unequal, len(squares) - 1) < _UNLIKELY:
            yield "The series scatter by unequal amounts, but share one sigma. Try lognormal noise."
    if not likelihood.predictor.forecast.exact:
        yield "The slopes of the likelihood were taken by differences."
