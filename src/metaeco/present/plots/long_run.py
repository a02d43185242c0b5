"""Attractors in a phase plane, nullclines, and a slice of the basins."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from metaeco.analysis.attractors.results import Attractors, Basins
from metaeco.dynamics.scales import ode_of
from metaeco.model.model import system_of
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function
from metaeco.present.describe.long_run import named
from metaeco.present.plots.look import INK, MARKS, finish
from metaeco.present.plots.names import Names
from metaeco.present.plots.trajectories import LOG10
from metaeco.present.plots.waves import MOVING, motion_on
from metaeco.present.roster import community, roster_of

_GRID = 300
_CELLS = 15
_MOST_LOG_RANGE = 3


def _labels(result: Attractors) -> list[str]:
    among = Names(result.model).among
    return [
        f"{k}. {named(a)}: {among(community(result.model, a.present))}"
        for k, a in enumerate(result, 1)
    ]


def attractors(
    result: Attractors, ax: Axes, *, phase: object = None, log: bool | None = None
) -> None:
    if result.basins and phase is None:
        _basins(result, result.basins, ax)
        return
    if roster_of(result.model).by_totals:
        _of_many_patches(result, ax, phase, log)
        return
    system = system_of(result.model)
    ode, names = ode_of(system), system.names
    always = [i for i, name in enumerate(names) if all(name in a.present for a in result)]
    order = list({system.populations[names[i]]: i for i in reversed(always)}.values())
    order = list(dict.fromkeys([*sorted(order), *always, *range(len(names))]))
    plane = list(system.plane(phase)) if phase else _telling_plane(result, order)
    orbits = [a._orbit[:, plane] for a in result]
    if log is None:
        moving = [orbit for orbit, a in zip(orbits, result) if a.kind != "heteroclinic"]
        spans = [
            np.ptp(orbit[np.isfinite(orbit).all(axis=1)], axis=0).max()
            for orbit in moving
            if np.isfinite(orbit).all(axis=1).any()
        ]
        log = max(spans, default=0) > _MOST_LOG_RANGE * np.log(10) and all(
            i in always for i in plane
        )
    log = bool(log) and bool(ode.logarithmic[plane].all())

    def drawn(levels: Floats) -> Floats:
        with np.errstate(over="ignore"):
            values = (
                levels / np.log(10)
                if log
                else np.where(ode.logarithmic[plane], np.exp(levels), levels)
            )
        return np.asarray(
            values.T if len(plane) == 2 else np.vstack([values.T, np.zeros(len(values))])
        )

    for k, (a, orbit, label) in enumerate(zip(result, orbits, _labels(result))):
        colour = MARKS[k % len(MARKS)]
        if a.kind == "equilibrium":
            ax.plot(*drawn(orbit), "o", color=colour, label=label, zorder=4, clip_on=False)
        elif a.kind in ("chaos", "torus"):
            ax.plot(*drawn(orbit), ".", color=colour, label=label, markersize=1, rasterized=True)
        else:
            ax.plot(*drawn(orbit), "-" if a.period or a.saddles else ":", color=colour, label=label)
    repelling = [list(e.state.values()) for e in result._equilibria or () if not e.stable]
    if (
        repelling
        and np.isfinite(points := drawn(ode.levels(np.array(repelling))[:, plane]))
        .all(axis=0)
        .any()
    ):
        ax.plot(*points, "o", color=INK, fillstyle="none", markersize=5, label="other equilibria")
    if len(names) == 2 and system.autonomous:
        _nullclines(result, ax, plane, log)
    if len(plane) == 1:
        ax.set_yticks([])
    ax.locator_params(axis="x", nbins=6)
    axis_names = [(LOG10 if log else "") + Names(result.model)(names[i]) for i in plane] + [""]
    finish(ax, axis_names[0], axis_names[1], result.model.name)


def _of_many_patches(result: Attractors, ax: Axes, phase: object, log: bool | None) -> None:
    """By default in the plane of the first two totals."""
    model, roster = result.model, roster_of(result.model)
    plane = roster.plane(phase or [*roster.populations, roster.names[0]][:2])
    for k, (a, label) in enumerate(zip(result, _labels(result))):
        states = motion_on(model, a)[1] if a.kind in MOVING else roster.row(a.state)[None]
        totals = [states[:, roster.located(name)].sum(axis=1) for name in plane]
        ax.plot(*totals, "-" if len(states) > 1 else "o", color=MARKS[k % len(MARKS)], label=label)
    if log:
        ax.set(xscale="log", yscale="log")
    across, up = map(Names(model).of_series, plane)
    finish(ax, across, up, model.name)


def _telling_plane(result: Attractors, order: list[int]) -> list[int]:
    """The first pair in which the most attractors can be told apart."""
    middles = np.array([list((a.mean or a.state).values()) for a in result]).reshape(-1, len(order))
    with np.errstate(all="ignore"):
        cells = np.nan_to_num(np.round(_CELLS * middles / np.abs(middles).max(axis=0, initial=0)))
    pairs = itertools.combinations(order, min(2, len(order)))
    return list(max(pairs, key=lambda pair: len(np.unique(cells[:, pair], axis=0))))


def _nullclines(result: Attractors, ax: Axes, plane: list[int], log: bool) -> None:
    system, limits = system_of(result.model), (ax.get_xlim(), ax.get_ylim())
    floors = [
        -np.inf if log or system.names[i] in system.signed else 1e-6 * high
        for i, (_, high) in zip(plane, limits)
    ]
    x, y = np.meshgrid(
        *(np.linspace(max(low, floor), high, _GRID) for (low, high), floor in zip(limits, floors))
    )
    states = np.empty((x.size, 2))
    states[:, plane] = np.c_[x.ravel(), y.ravel()]
    with np.errstate(all="ignore"):
        states = 10**states if log else states
        rates = at_each(Function(system.rates, system.variables), states)
        rates = np.where((states.min(axis=1, keepdims=True) > 1e-150) | (not log), rates, np.nan)
    for i, dashes in zip(plane, ("--", "-.")):
        if (rates[:, i] > 0).any() and (rates[:, i] < 0).any():
            signs = np.sign(rates[:, i]) if log else rates[:, i]
            ax.contour(
                x, y, signs.reshape(x.shape), [0], colors="0.55", linestyles=dashes, linewidths=1
            )
            label = f"{Names(result.model)(system.names[i])}' = 0"
            ax.plot([], [], dashes, color="0.55", linewidth=1, label=label)
    ax.set(xlim=limits[0], ylim=limits[1])


def _basins(result: Attractors, basins: Basins, ax: Axes) -> None:
    colours = [MARKS[k % len(MARKS)] for k in range(len(result))]
    ax.pcolormesh(
        basins.x,
        basins.y,
        basins.reached,
        cmap=ListedColormap(colours),
        vmin=-0.5,
        vmax=len(result) - 0.5,
        shading="nearest",
        rasterized=True,
    )
    scales = ["log" if axis.min() > 0 else "linear" for axis in (basins.x, basins.y)]
    ax.set(xscale=scales[0], yscale=scales[1], xlim=basins.x[[0, -1]], ylim=basins.y[[0, -1]])
    keys = [
        Patch(color=colours[k], label=label)
        for k, label in enumerate(_labels(result))
        if k in basins.reached
    ]
    across, up = map(Names(result.model), basins.variables)
    finish(ax, f"initial {across}", f"initial {up}", result.model.name, keys)
