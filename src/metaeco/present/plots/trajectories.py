"""Time series and phase planes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from metaeco.analysis.simulation.results import Simulation
from metaeco.numerics.arrays import Floats
from metaeco.present.plots.look import INK, MARKS, finish, style
from metaeco.present.plots.names import Names
from metaeco.present.roster import roster_of

# Orders of magnitude of a recovery, beyond which a linear axis would show a false extinction.
_DEEP_RECOVERY = 4
LOG10 = r"$\log_{10}$ of "


def _logarithmic(log10: Floats, log: bool | None) -> bool:
    if log is not None:
        return log
    with np.errstate(invalid="ignore"):
        rises = log10 - np.minimum.accumulate(log10)
    return not np.isnan(log10).any() and bool((rises[np.isfinite(rises)] > _DEEP_RECOVERY).any())


def _drawn(result: Simulation, series: Sequence[str], log: bool | None) -> tuple[Floats, bool]:
    """A column for each variable or total, and whether they are logarithms."""
    groups = [roster_of(result.model).located(name) for name in series]
    sums = np.column_stack([result.values[:, group].sum(axis=1) for group in groups])
    with np.errstate(all="ignore"):
        logs = np.column_stack(
            [result.log10[:, x[0]] if len(x) == 1 else np.log10(y) for x, y in zip(groups, sums.T)]
        )
    # An epidemic that grows from a few cases in one of many patches has had no trough.
    log = _logarithmic(logs, bool(log) if len(groups[0]) > 1 else log)
    return logs if log else sums, log


def lines(result: Simulation, ax: Axes, series: Sequence[str], log: bool | None) -> bool:
    """Against time. It says whether they are logarithms."""
    values, log = _drawn(result, series, log)
    for name, column in zip(series, values.T):
        ax.plot(result.times, column, label=name, linewidth=1.3, **style(result.model, name))
    ax.margins(x=0)
    return log


def trajectory(
    result: Simulation,
    ax: Axes,
    *,
    phase: object = None,
    variable: str | None = None,
    log: bool | None = None,
) -> None:
    roster, names, title = roster_of(result.model), Names(result.model), result.model.name
    if phase is None:
        prefix = LOG10 if lines(result, ax, roster.series(variable), log) else ""
        size = "total over all patches" if roster.by_totals else "size"
        if variable:
            size = names.of_series(variable) if roster.by_totals else names(variable)
        finish(ax, "time", prefix + size, title, typeset=names)
        return
    plane = roster.plane(phase)
    values, log = _drawn(result, plane, log)
    ax.plot(*values.T, color=MARKS[0], linewidth=1)
    ax.plot(*values[0], "^", color=MARKS[2], label="start")
    ax.plot(*values[-1], "s", color=INK, markersize=5, label="end")
    across, up = ((LOG10 if log else "") + names.of_series(name) for name in plane)
    finish(ax, across, up, title)
