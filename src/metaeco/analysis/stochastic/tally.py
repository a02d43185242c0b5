"""What is kept of many runs. Its size depends on the runs only through the populations' totals."""

import math
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats, Integers

# The normal quantile of a 95% interval.
_Z = 1.959964


class Tally(NamedTuple):
    """Sizes are in the model's units."""

    runs: int
    mean: Floats
    squares: Floats
    """The sum of the squared distances from the mean."""
    occupied: Floats
    """The number of runs in which it is above 0. These three are by time and variable."""
    totals: list[Floats]
    """In parts that follow one another: by run, time and population."""
    ends: list[Floats]
    """By run and population: since when it has been gone, or NaN."""
    whole: list[Floats]
    """By run, time and variable, if that is kept."""


def tally_of(
    kept: Floats, emptied: Floats, units: Floats, members: Iterable[Integers], whole: bool
) -> Tally:
    """`members` has the variables of each population."""
    sizes = kept[:, :, : len(units)]
    sizes /= units
    mean, totals, ends = sizes.mean(axis=0), [], []
    for own in members:
        totals.append(sizes[:, :, own].sum(axis=2))
        ends.append(np.where(totals[-1][:, -1] > 0, np.nan, emptied[:, own].max(axis=1)))
    return Tally(
        runs=len(sizes),
        mean=mean,
        squares=np.square(sizes - mean).sum(axis=0),
        occupied=np.count_nonzero(sizes, axis=0).astype(float),
        totals=[np.stack(totals, axis=-1)],
        ends=[np.column_stack(ends)],
        whole=[kept] if whole else [],
    )


def merged(a: Tally, b: Tally) -> Tally:
    """The squares follow Chan, Golub and LeVeque (1979), which loses nothing to cancellation."""
    runs, gap = a.runs + b.runs, b.mean - a.mean
    return Tally(
        runs=runs,
        mean=a.mean + gap * (b.runs / runs),
        squares=a.squares + b.squares + gap**2 * (a.runs * b.runs / runs),
        occupied=a.occupied + b.occupied,
        totals=a.totals + b.totals,
        ends=a.ends + b.ends,
        whole=a.whole + b.whole,
    )


def risk_of(ends: Floats) -> Mapping[str, float | None]:
    """With Wilson's interval. The median is that of the runs in which it died out."""
    n, gone = len(ends), ends[~np.isnan(ends)]
    share, pull = len(gone) / n, _Z**2 / n
    middle = (share + pull / 2) / (1 + pull)
    radius = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return MappingProxyType(
        {
            "probability": share,
            "low": middle - radius if share > 0 else 0.0,
            "high": middle + radius if share < 1 else 1.0,
            "median_time": float(np.median(gone)) if len(gone) else None,
        }
    )
