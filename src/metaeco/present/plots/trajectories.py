"""Time series and phase planes."""

import numpy as np
from matplotlib.axes import Axes

from metaeco.analysis.simulation.results import Simulation
from metaeco.model.model import system_of
from metaeco.numerics.arrays import Floats
from metaeco.present.plots.look import INK, MARKS, finish, style

# Orders of magnitude of a recovery, beyond which a linear axis would show a false extinction.
_DEEP_RECOVERY = 4


def _logarithmic(log10: Floats, log: bool | None) -> bool:
    if log is not None:
        return log
    with np.errstate(invalid="ignore"):
        rises = log10 - np.minimum.accumulate(log10)
    return not np.isnan(log10).any() and bool((rises[np.isfinite(rises)] > _DEEP_RECOVERY).any())


def trajectory(
    result: Simulation,
    ax: Axes,
    *,
    phase: object = None,
    variable: str | None = None,
    log: bool | None = None,
) -> None:
    names, title = result.model.variables, result.model.name
    shown = system_of(result.model).positions(variable) if variable else range(len(names))
    log = _logarithmic(result.log10[:, shown], log)
    values, prefix = (result.log10, "log10 of ") if log else (result.values, "")
    if phase is None:
        for name, column in ((names[i], values[:, i]) for i in shown):
            ax.plot(result.times, column, label=name, linewidth=1.3, **style(result.model, name))
        ax.margins(x=0)
        finish(ax, "time", prefix + (variable or "size"), title)
        return
    i, j = system_of(result.model).plane(phase)
    ax.plot(values[:, i], values[:, j], color=MARKS[0], linewidth=1)
    ax.plot(values[0, i], values[0, j], "^", color=MARKS[2], label="start")
    ax.plot(values[-1, i], values[-1, j], "s", color=INK, markersize=5, label="end")
    finish(ax, prefix + names[i], prefix + names[j], title)
