"""A fan of stochastic runs over the deterministic curve, and how long populations last."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from metaeco.analysis.corridors.results import Layouts
from metaeco.analysis.stochastic.results import QUANTILES, Runs
from metaeco.present.describe.brevity import MOST_ROWS
from metaeco.present.describe.runs import total_of
from metaeco.present.plots.look import INK, finish, literal, panels, style
from metaeco.present.plots.names import Names
from metaeco.present.roster import roster_of

_SIZE, _ROW, _SHADE = (7.0, 2.8), 0.28, 0.18


def runs(result: Runs, ax: Axes, *, variable: str | None = None) -> Axes:
    [sizes], [lasting] = panels(ax, 2, 1, _SIZE)
    keys = [
        Line2D([], [], color=INK, label="median"),
        Patch(facecolor=INK, alpha=_SHADE, label="50% and 95% of runs"),
        Line2D([], [], color=INK, linestyle="--", linewidth=1, label="the equations"),
    ]
    words, names = {key.get_label() for key in keys}, Names(result.model)
    for name in [variable] if variable else result.extinction:
        fan(result, name, sizes)
    finish(sizes, "", "size", result.model.name, keys, lambda x: x if x in words else names(x))
    for name in result.extinction:
        survival(result, name, lasting)
    finish(lasting, "time", "share not yet extinct", typeset=names)
    return sizes


def fan(result: Runs, name: str, ax: Axes) -> None:
    bands, usual = np.quantile(total_of(result, name), QUANTILES, axis=0), result._deterministic
    colour = style(result.model, name)["color"]
    for low, high in ((0, -1), (1, -2)):
        ax.fill_between(result.times, bands[low], bands[high], fc=colour, alpha=_SHADE)
    ax.plot(result.times, bands[2], color=colour, linewidth=1.3, label=name)
    curve = usual.values[:, roster_of(result.model).located(name)].sum(axis=1)
    ax.plot(usual.times, curve, "--", color=colour, linewidth=1)
    ax.set_xlim(0, result.times[-1])


def survival(result: Runs, name: str, ax: Axes) -> None:
    ends = result.extinction_times[name]
    times = np.r_[0, np.sort(ends[~np.isnan(ends)]), result.times[-1]]
    left = 1 - np.r_[np.arange(len(times) - 1), len(times) - 2] / result.runs
    ax.step(times, left, where="post", color=style(result.model, name)["color"], label=name)
    ax.set(xlim=(0, result.times[-1]), ylim=(-0.02, 1.02))


def risks_of_layouts(result: Layouts, ax: Axes) -> None:
    shown, populations = list(result)[:MOST_ROWS], [*result[0].extinction]
    [[ax]] = panels(ax, 1, 1, (_SIZE[0], 1 + _ROW * len(shown) * len(populations) ** 0.5))
    for k, name in enumerate(populations):
        keys = ("probability", "low", "high")
        risk, low, high = np.array([[x.extinction[name][key] for x in shown] for key in keys])
        heights = np.arange(len(shown)) + 0.6 * ((k + 0.5) / len(populations) - 0.5)
        colour = style(result.model, name)["color"]
        ax.hlines(heights, low, high, color=colour)
        ax.plot(risk, heights, "o", color=colour, markersize=4, label=name)
    ax.set_yticks(range(len(shown)), [literal(x.name) for x in shown], fontsize="small")
    ax.set(xlim=(-0.02, 1.02), ylim=(len(shown) - 0.5, -0.5))
    label = "risk of extinction, with its 95% interval"
    finish(ax, label, "", result.model.name, typeset=Names(result.model))
