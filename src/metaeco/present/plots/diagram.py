"""Bifurcation diagrams: stable branches solid, unstable ones dashed, cycles as envelopes."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from metaeco.analysis.bifurcation.intervals import stretches
from metaeco.analysis.bifurcation.results import Branch, Diagram, SpecialPoint
from metaeco.errors import ModelWarning
from metaeco.numerics.arrays import Floats
from metaeco.present.plots.look import INK, MARKS, finish, panels, style
from metaeco.present.plots.names import Names
from metaeco.present.roster import roster_of

_SHORT = {
    "fold": "LP",
    "branch": "BP",
    "hopf": "H",
    "border": "BC",
    "cycle-fold": "LPC",
    "cycle-branch": "BPC",
    "period-doubling": "PD",
    "torus": "TR",
    "cusp": "CP",
    "bogdanov-takens": "BT",
    "generalized-hopf": "GH",
}
_SHAPES = dict(zip(_SHORT, "^soX^sDP*ph"))
_COLOURS = {
    "fold": MARKS[0],
    "hopf": MARKS[1],
    "branch": MARKS[2],
    "cycle-fold": MARKS[3],
    "period-doubling": MARKS[4],
    "torus": MARKS[5],
    "cycle-branch": MARKS[6],
    "homoclinic": INK,
}
_DASHES = {"hopf": "-", "fold": "--", "branch": ":"}
_BANDS = {
    "equilibrium": ("collapse", INK, ""),
    "cycle": ("cycle", MARKS[0], ".."),
    "torus": ("torus", MARKS[2], ""),
    "chaos": ("chaos", MARKS[1], ""),
    "heteroclinic": ("heteroclinic cycle", MARKS[0], ""),
    "unbounded": ("unbounded growth", INK, "//"),
}
# Labels closer than this share of the picture would overprint.
_CROWDED = 0.035
# Of more special points than this, only those that involve a stable state are marked.
_MOST_MARKS = 40
# In inches, each of the two panels of many patches.
_HALF = (7.0, 2.8)
_Edges = Callable[[Branch], list[Floats]]


def diagram(
    result: Diagram, ax: Axes, *, variable: str | None = None, log: bool | None = None
) -> None:
    varied, roster, names = list(result.ranges), roster_of(result.model), Names(result.model)
    if len(varied) == 2:
        ax.set(xlim=result.ranges[varied[0]], ylim=result.ranges[varied[1]])
        if log:
            _warn_of_negatives(varied[1], np.array(result.ranges[varied[1]]))
            ax.set_yscale("log")
        keys = curves_in_plane(result, ax, varied)
        finish(ax, names(varied[0]), names(varied[1]), result.model.name, keys)
        return
    name = roster.single(variable) if variable else by_interest(result, roster.series(None))[0]
    members, across = roster.members(name), names(varied[0])
    if len(members) == 1:
        keys = _along(result, ax, name, partial(_extremes, members), log)
        finish(ax, across, names(name), result.model.name, keys)
        return
    [[ax], [below]] = panels(ax, 2, 1, _HALF)
    keys = _along(result, ax, name, partial(_total, members), log)
    cycles = any(branch.kind == "cycle" for branch in result.branches)
    words = names.of_series(name) + ("\n(of a cycle, the mean)" if cycles else "")
    finish(ax, "", words, result.model.name, keys)
    _along(result, below, name, partial(_extremes, members), log)
    finish(below, across, f"{names(name)} in the lowest\nand highest patch")


def _total(members: list[str], branch: Branch) -> list[Floats]:
    return [np.sum([branch.states[name] for name in members], axis=0)]


def _extremes(members: list[str], branch: Branch) -> list[Floats]:
    """The lowest and the highest of these variables, at any time."""
    if branch.kind != "cycle" and len(members) == 1:
        return _total(members, branch)
    low, high = (
        np.array([(ends or branch.states)[name] for name in members], float)
        for ends in (branch.minimum, branch.maximum)
    )
    return [low.min(axis=0), high.max(axis=0)]


def _along(result: Diagram, ax: Axes, name: str, edges_of: _Edges, log: bool | None) -> list[Any]:
    """Draw the branches as the lines that `edges_of` gives, and give the keys."""
    [varied], colour = result.ranges, style(result.model, name)["color"]
    ax.set_xlim(result.ranges[varied])
    styles, stable_levels, lowest = {}, [np.zeros(0)], [np.zeros(0)]
    for branch in result.branches:
        x, edges = branch.parameters[varied], edges_of(branch)
        lowest.append(edges[0])
        for first, last, stable in stretches(branch):
            part = slice(first, last + 1)
            look: dict[str, Any] = {
                "color": colour if branch.kind == "cycle" else INK,
                "linestyle": "-" if stable else "--",
                "linewidth": 1.8 if stable else 0.9,
            }
            styles[f"{'stable' if stable else 'unstable'} {branch.kind}"] = look
            for edge in edges[: 1 if np.allclose(edges[0], edges[-1], atol=0) else None]:
                ax.plot(x[part], edge[part], **look)
            if stable:
                stable_levels.append(edges[-1][part])
            if stable and branch.kind == "cycle" and len(edges) > 1:
                low, high = (edge[part] for edge in edges)
                ax.fill_between(x[part], low, high, color=colour, alpha=0.08, linewidth=0)
    # Of a cascade only the first doubling is marked, since the others would bury the branches.
    points = [p for p in result.points if p.cascade in (None, p.parameters[varied])]
    if len(points) > _MOST_MARKS:
        points = [point for point in points if point.involves_stable]
    marks = [(p.kind, p.parameters[varied], _height(result, p, edges_of)) for p in points]
    if log:
        _warn_of_negatives(name, np.concatenate(lowest))
    _frame(ax, np.r_[np.concatenate(stable_levels), [y for *_, y in marks]], log)
    keys = [Line2D([], [], label=label, **look) for label, look in sorted(styles.items())]
    return [*keys, *_mark(ax, marks), *_shade(result, ax)]


def _shade(result: Diagram, ax: Axes) -> list[Patch]:
    """A band for each interval in which simulations found what no branch shows."""
    keys: dict[str, Patch] = {}
    for interval in result.intervals:
        for kind, present in interval.simulated:
            label, colour, hatch = _BANDS[kind]
            if kind == "equilibrium" and len(present) == len(result.model.variables):
                label = "equilibrium"
            look: dict[str, Any] = {"color": colour, "alpha": 0.13, "hatch": hatch, "linewidth": 0}
            ax.axvspan(interval.low, interval.high, zorder=0, **look)
            keys[label] = Patch(label=f"{label} (simulated)", **look)
    return list(keys.values())


def curves_in_plane(
    result: Diagram, ax: Axes, names: list[str], colour: str | None = None
) -> list[Line2D]:
    """Draw a diagram of two parameters, and give its keys. In one colour, dashes tell the kinds."""
    looks: dict[str, dict[str, Any]] = {}
    for branch in result.branches:
        dashes = _DASHES.get(branch.kind, "-.") if colour else "-"
        looks[branch.kind] = {"color": colour or _COLOURS[branch.kind], "linestyle": dashes}
        ax.plot(*(branch.parameters[name] for name in names), linewidth=1.4, **looks[branch.kind])
    keys = [Line2D([], [], label=f"{kind} curve", **look) for kind, look in looks.items()]
    marks = ((p.kind, p.parameters[names[0]], p.parameters[names[1]]) for p in result.points)
    return keys + _mark(ax, marks)


def _warn_of_negatives(name: str, values: np.ndarray) -> None:
    if (values < 0).any():
        message = f"a logarithmic axis leaves out the negative values of {name}."
        warnings.warn(message, ModelWarning, stacklevel=2)


def by_interest(result: Diagram, names: Iterable[str]) -> list[str]:
    """First the variable or population that changes most, for its size, over the stable states."""

    def spread(name: str) -> float:
        members = roster_of(result.model).members(name)
        levels = [
            x
            for branch in result.branches
            for x, stable in zip(_extremes(members, branch)[-1], branch.stable)
            if stable
        ]
        return float(np.ptp(levels) / (np.abs(levels).max() or 1)) if levels else 0.0

    return sorted(names, key=lambda name: -round(spread(name), 1))


def _height(result: Diagram, point: SpecialPoint, edges_of: _Edges) -> float:
    """A special point is marked on the upper line of its branch."""
    for branch in result.branches:
        if point.multipliers and branch.period is not None:
            [(name, value)] = point.parameters.items()
            # All the rows of a seasonal branch have one period.
            same = (branch.period == point.period) & np.isclose(
                branch.parameters[name], value, 1e-5, 0
            )
            if same.any():
                return float(edges_of(branch)[-1][same][0])
    alone = Branch(
        kind="equilibrium",
        present=point.present,
        parameters={},
        states={name: np.array([x]) for name, x in point.state.items()},
        stable=(None,),
        ends=(),
    )
    return float(edges_of(alone)[-1][0])


def _frame(ax: Axes, levels: np.ndarray, log: bool | None) -> None:
    """Unstable branches may run off to infinity, so what is stable or marked sets the frame."""
    if log:
        ax.set_yscale("log")
        if len(levels := levels[levels > 0]):
            ax.set_ylim(
                max(ax.get_ylim()[0], np.median(levels) * 1e-6),
                min(ax.get_ylim()[1], 100 * levels.max()),
            )
    elif len(levels) and (size := np.abs(levels).max()):
        low, high = ax.dataLim.intervaly
        low, high = max(low, -2 * size), min(high, 2 * size)
        if high > low:
            ax.set_ylim(low - 0.04 * (high - low), high + 0.07 * (high - low))


def _mark(ax: Axes, marks: Iterable[tuple[str, float, float]]) -> list[Line2D]:
    kinds, labelled = {}, [np.array([np.inf, np.inf])]
    for kind, x, y in marks:
        ax.plot(
            x,
            y,
            _SHAPES[kind],
            color=MARKS[1],
            markersize=5.5,
            markeredgecolor="white",
            markeredgewidth=0.5,
            zorder=5,
        )
        place = (ax.transData + ax.transAxes.inverted()).transform((x, y))
        if min(np.abs(place - other).max() for other in labelled) > _CROWDED or kind not in kinds:
            shift = 4 - 15 * sum(np.abs(place - other).max() <= _CROWDED for other in labelled)
            ax.annotate(
                _SHORT[kind],
                (x, y),
                xytext=(3, shift),
                textcoords="offset points",
                fontsize="x-small",
            )
            labelled.append(place)
        kinds[kind] = f"{_SHORT[kind]}: {kind}"
    return [
        Line2D(
            [], [], marker=_SHAPES[kind], color=MARKS[1], linestyle="", markersize=4, label=label
        )
        for kind, label in kinds.items()
    ]
