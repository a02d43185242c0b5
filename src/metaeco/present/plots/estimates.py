"""A fit with its residuals and profiles, and the bar chart of sensitivities."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from metaeco.analysis.fit.results import LOSS, Curve, Fit
from metaeco.analysis.sensitivity.results import Sensitivity
from metaeco.present.describe.estimates import by_importance
from metaeco.present.plots.look import AREAS, INK, PALETTE, heading, literal, panels
from metaeco.present.plots.names import Names
from metaeco.wording import counted

_MOST_SERIES, _MOST_PROFILES, _ACROSS = 6, 12, 4
# In inches.
_WIDTH, _ROW, _BAR = 9.0, 2.1, 0.32
# A profile that spans more than this factor is drawn against a logarithm.
_WIDE = 20


def _tidy(ax: Axes, x: str = "", title: str = "") -> None:
    ax.set_title(title, fontsize="small", loc="left")
    ax.set_xlabel(x, fontsize="small")
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="x-small")
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize("x-small")


def fit(result: Fit, ax: Axes) -> Axes:
    series, profiles = result.series[:_MOST_SERIES], [*result.profiles][:_MOST_PROFILES]
    rows = len(series) + math.ceil(len(profiles) / _ACROSS)
    places = [x for [x] in panels(ax, rows, 1, (_WIDTH, _ROW))]
    for k, (each, place) in enumerate(zip(series, places)):
        _series(result, each, PALETTE[k], *_split(place, (3, 2)))
    cells = [x for place in places[len(series) :] for x in _split(place, (1,) * _ACROSS)]
    for name, cell in zip(profiles, cells):
        _profile(result, name, cell)
    for cell in cells[len(profiles) :]:
        cell.set_axis_off()
    for cell in cells[::_ACROSS]:
        cell.set_ylabel("loss in log likelihood", fontsize="small")
    remark = "the dark band is the curve's 95% interval, and the pale one holds 95% of new values"
    hidden = len(result.series) - len(series) + len(result.profiles) - len(profiles)
    heading(
        ax,
        result.model.name,
        remark + (f"; {counted(hidden, 'panel')} not shown" if hidden else ""),
    )
    return ax


def _split(ax: Axes, widths: tuple[int, ...]) -> list[Axes]:
    place = ax.get_subplotspec()
    assert place is not None
    grid = place.subgridspec(1, len(widths), width_ratios=widths)
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[k]) for k in range(1, len(widths)))]


def _series(result: Fit, each: Curve, colour: str, ax: Axes, beside: Axes) -> None:
    grid, times = each.grid + result._first_time, each.times + result._first_time
    ax.plot(times, each.observed, "o", color=INK, markersize=3, zorder=3)
    ax.plot(grid, each.line, color=colour, linewidth=1.3)
    ax.fill_between(grid, *each.scatter, fc=colour, alpha=0.12)
    limits = ax.get_ylim()
    ax.fill_between(grid, *each.band, fc=colour, alpha=0.3)
    ax.set_ylim(*limits)
    name = literal(each.column + (f" in {each.patch}" if each.patch else ""))
    _tidy(ax, literal(result._time), name)
    beside.axhline(0, color=INK, linewidth=0.6)
    beside.plot(times, each.residuals, "o", color=colour, markersize=3)
    _tidy(beside, literal(result._time), "residuals, in standard deviations")
    for own in (ax, beside):
        own.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        own.ticklabel_format(axis="x", useOffset=False)


def _profile(result: Fit, name: str, ax: Axes) -> None:
    values, losses = result.profiles[name]
    values, places = np.unique(values, return_index=True)
    losses = losses[places]
    if len(values) > 1:  # the signed root of the loss is nearly straight, so it is interpolated
        roots = np.sign(values - result.estimates[name]["value"]) * np.sqrt(losses)
        fine = np.interp(
            np.linspace(0, len(values) - 1, 20 * len(values)), range(len(values)), values
        )
        ax.plot(fine, np.interp(fine, values, roots) ** 2, color=INK, linewidth=1)
    ax.plot(values, losses, ".", color=INK, markersize=3)
    ax.axhline(LOSS, color=PALETTE[1], linewidth=0.8, linestyle="--")
    if 0 < _WIDE * values.min() < values.max():
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.xaxis.set_major_locator(LogLocator(numticks=4))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(3))
        ax.ticklabel_format(axis="x", scilimits=(-2, 4))
    ax.set_ylim(-0.1, 1.25 * LOSS)
    _tidy(ax, Names(result.model).of_axis(name))


def sensitivity(result: Sensitivity, ax: Axes) -> Axes:
    order, names = by_importance(result), Names(result.model)
    [[ranks, shares]] = panels(ax, 1, 2, (_WIDTH / 2, 1.2 + _BAR * len(order)))
    bars = (
        (ranks, "prcc", 0.0, 0.6, AREAS[0]),
        (shares, "first", -0.19, 0.38, AREAS[2]),
        (shares, "total", 0.19, 0.38, AREAS[1]),
    )
    for own, kind, shift, width, colour in bars:
        value, low, high = np.array([[*result.indices[x][kind].values()] for x in order]).T
        look: dict[str, Any] = {
            "color": colour,
            "label": kind,
            "error_kw": {"linewidth": 0.8, "ecolor": INK},
        }
        own.barh(
            np.arange(len(order)) + shift, value, width, xerr=(value - low, high - value), **look
        )
    for own, label in ((ranks, "partial rank correlation"), (shares, "Sobol index")):
        _tidy(own, label)
        own.axvline(0, color=INK, linewidth=0.6)
        own.set_yticks(range(len(order)), [*map(names, order)], fontsize="medium")
        own.set_ylim(len(order) - 0.5, -0.5)
    ranks.set_xlim(-1.02, 1.02)
    shares.legend(frameon=False, fontsize="small", loc="lower right")
    heading(ax, f"What matters to: {result._meaning}", "the whiskers are 95% intervals")
    return ranks
