"""The fitted curve of each series, with its bands."""

from collections.abc import Iterator, Sequence

import numpy as np

from metaeco.analysis.fit.likelihood import Optimum
from metaeco.analysis.fit.observations import Observed, Schedule
from metaeco.analysis.fit.profiles import Profiler
from metaeco.analysis.fit.results import EDGE, Curve
from metaeco.numerics.arrays import Floats

_POINTS, _TOLERANCE, _TAILS = 301, 1e-9, (0.025, 0.975)
# The band of a positive curve spans at most this, in its logarithm.
_WIDEST = 10.0


def curves(profiler: Profiler, forms: Sequence[Observed]) -> Iterator[Curve]:
    """A change since the row before has a meaning only at the rows, so its curve joins those."""
    likelihood, best = profiler.likelihood, profiler.best
    grid = np.linspace(0, likelihood.schedule.times[-1], _POINTS)
    fine = [
        each if form.changes else each._replace(times=grid, earlier=grid)
        for each, form in zip(likelihood.series, forms)
    ]
    values = likelihood.unknowns.values(best.point)
    found = likelihood.predictor(values, Schedule.of(fine), _TOLERANCE, likelihood.most_steps)
    if found is None:
        fine, found = [*likelihood.series], (best.means, best.slopes)
    first = last = 0
    for each, drawn in zip(likelihood.series, fine):
        own, along = (
            slice(first, first := first + len(each.times)),
            slice(last, last := last + len(drawn.times)),
        )
        line = found[0][along]
        yield Curve(
            column=each.column,
            patch=each.patch,
            times=each.times,
            observed=each.values,
            fitted=best.means[own],
            residuals=-best.terms.residuals[own],
            grid=drawn.times,
            line=line,
            band=_band(line, found[1][along], profiler.covariance),
            scatter=_scatter(profiler, best, line, own.start),
        )


def _band(line: Floats, slopes: Floats, covariance: Floats) -> Floats:
    """By the delta method: for the logarithm, if the curve is never negative."""
    variances = np.einsum("ij,jk,ik->i", slopes, covariance, slopes)
    reach = EDGE * np.sqrt(np.maximum(variances, 0)) * np.array([[-1], [1]])
    if (line < 0).any():
        return np.asarray(line + reach)
    return np.asarray(
        line * np.exp(np.clip(reach / np.where(line > 0, line, 1), -_WIDEST, _WIDEST))
    )


def _scatter(profiler: Profiler, best: Optimum, line: Floats, place: int) -> Floats:
    noise = profiler.likelihood.noise
    own = float(best.terms.parameters[noise.groups[place]]) if noise.count else 0.0
    return np.array([noise.quantile(share, line, own) for share in _TAILS])
