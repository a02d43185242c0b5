"""Scales of colour that suit the values, however skewed. No colour on them is near white."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import (
    LinearSegmentedColormap,
    ListedColormap,
    LogNorm,
    Normalize,
    SymLogNorm,
)
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from metaeco.numerics.arrays import Floats
from metaeco.wording import figure

EMPTY = "#c8c8c8"
_SIZES = ListedColormap(colormaps["viridis_r"](np.linspace(0.06, 1, 256))).with_extremes(bad=EMPTY)
_CHANGES = LinearSegmentedColormap.from_list(
    "changes", ["#08306b", "#3d8ec9", "#b5b5b5", "#e8743b", "#7f1500"]
)
# Values are skewed if the largest is this many times the median.
_SKEWED = 5
_NEARLY_ALL = 0.9
# A logarithmic scale spans at most these powers of ten, and leaves this share of values below it.
_DECADES, _OUTLIERS = 6, 0.01
# Values that differ by less than this share are the same.
_SAME = 1e-5
_LARGEST_PLAIN = 1e5


def uniform(values: Floats) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) <= _SAME * np.nanmax(np.abs(values)))


def skewed(sizes: Floats) -> bool:
    """Those too small for any scale do not count, such as the patches ahead of a wave."""
    most = sizes.max(initial=0)
    return bool(most and most > _SKEWED * np.median(sizes[sizes > most / 10**_DECADES]))


def _in_few(sizes: Floats) -> bool:
    """Whether nearly all are too small for any scale."""
    return bool(len(sizes) and np.quantile(sizes, _NEARLY_ALL) < sizes.max() / 10**_DECADES)


def for_sizes(values: Floats, log: bool | None = None) -> Any:
    """From light to dark. By default it is logarithmic where the values are skewed."""
    known = values[np.isfinite(values)]
    positive = known[known > 0]
    if log is None:
        log = (skewed(positive) or _in_few(positive)) and bool(known.min() >= 0)
    if not len(known) or uniform(known):
        level = float(known.max(initial=0))
        return ScalarMappable(Normalize(min(0, 2 * level), max(0, 2 * level) or 1), _SIZES)
    if log and len(positive) and not uniform(positive):
        lowest = max(
            np.quantile(positive, _OUTLIERS, method="lower"), positive.max() / 10**_DECADES
        )
        return ScalarMappable(LogNorm(lowest, positive.max()), _SIZES)
    return ScalarMappable(Normalize(known.min(), known.max()), _SIZES)


def for_changes(values: Floats) -> ScalarMappable:
    """Blue below 0 and red above."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    most = sizes.max(initial=0) or 1.0
    if not skewed(sizes):
        return ScalarMappable(Normalize(-most, most), _CHANGES)
    linear = 10 ** np.floor(np.log10(max(np.median(sizes), most / 10 ** (_DECADES / 2))))
    return ScalarMappable(SymLogNorm(linear, 0.5, -most, most), _CHANGES)


def key_beside(ax: Axes, scale: ScalarMappable, values: Floats, shares: bool = False) -> None:
    """A bar, with a point at its foot where some values lie below it."""
    norm: Any = scale.norm
    logarithmic = isinstance(norm, LogNorm)
    below = logarithmic and ((values > 0) & (values < norm.vmin)).any()
    bar = ax.figure.colorbar(
        scale, ax=ax, shrink=0.75, aspect=25, pad=0.02, extend="min" if below else "neither"
    )
    if logarithmic:
        close = norm.vmax < 100 * norm.vmin
        bar.locator = LogLocator(subs=(1, 2, 5) if close else (1,), numticks=8)
    elif not isinstance(norm, SymLogNorm):
        bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    plain = max(abs(norm.vmin), abs(norm.vmax)) < _LARGEST_PLAIN
    factor, unit = (100, "%") if shares else (1, "")
    bar.formatter = FuncFormatter(
        lambda x, _: figure(factor * x, 6) + unit if plain else _with_exponent(x)
    )
    bar.minorlocator = NullLocator()
    bar.ax.tick_params(labelsize="x-small")
    bar.ax.spines[:].set_visible(False)


def _with_exponent(value: float) -> str:
    mantissa, _, exponent = f"{value:.5e}".partition("e")
    return f"{float(mantissa):g}e{int(exponent)}" if value else "0"
