"""A fan of stochastic runs over the deterministic curve, and how long populations last."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from metaeco.analysis.stochastic.results import QUANTILES, Runs
from metaeco.present.describe.runs import total_of
from metaeco.present.plots.look import INK, finish, panels, style
from metaeco.present.plots.names import Names
from metaeco.present.roster import roster_of

_SIZE, _SHADE = (7.0, 2.8), 0.18


def runs(result: Runs, ax: Axes, *, variable: str | None = None) -> Axes:
    model, usual = result.model, result._deterministic
    roster, names = roster_of(model), Names(model)
    [fan], [survival] = panels(ax, 2, 1, _SIZE)
    for name in [variable] if variable else result.extinction:
        bands = np.quantile(total_of(result, name), QUANTILES, axis=0)
        colour = style(model, name)["color"]
        for low, high in ((0, -1), (1, -2)):
            fan.fill_between(result.times, bands[low], bands[high], fc=colour, alpha=_SHADE)
        fan.plot(result.times, bands[2], color=colour, linewidth=1.3, label=name)
        curve = usual.values[:, roster.located(name)].sum(axis=1)
        fan.plot(usual.times, curve, "--", color=colour, linewidth=1)
    keys = [
        Line2D([], [], color=INK, label="median"),
        Patch(facecolor=INK, alpha=_SHADE, label="50% and 95% of runs"),
        Line2D([], [], color=INK, linestyle="--", linewidth=1, label="the equations"),
    ]
    words = {key.get_label() for key in keys}
    finish(fan, "", "size", model.name, keys, lambda x: x if x in words else names(x))
    for name, ends in result.extinction_times.items():
        times = np.r_[0, np.sort(ends[~np.isnan(ends)]), result.times[-1]]
        left = 1 - np.r_[np.arange(len(times) - 1), len(times) - 2] / result.runs
        survival.step(times, left, where="post", color=style(model, name)["color"], label=name)
    finish(survival, "time", "share not yet extinct", typeset=names)
    survival.set_ylim(-0.02, 1.02)
    for each in (fan, survival):
        each.set_xlim(0, result.times[-1])
    return fan
