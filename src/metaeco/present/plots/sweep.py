"""Sweeps as regime maps, heat maps, surfaces, orbit diagrams and curves."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter

from metaeco.analysis.bifurcation.results import Diagram
from metaeco.analysis.sweep.results import Sweep, labels
from metaeco.errors import ModelError, unknown
from metaeco.model.model import at_point
from metaeco.present.plots.diagram import curves_in_plane
from metaeco.present.plots.look import AREAS, INK, PALETTE, finish, literal, style
from metaeco.present.sizes import by_totals
from metaeco.wording import figure

_HEAT = "viridis"
_MOST_FACETS = 120
_LABEL_WIDTH = 34
_UNKNOWN = ("undecided", "failed")


def sweep(
    result: Sweep,
    ax: Axes,
    *,
    variable: str | None = None,
    surface: bool = False,
    curves: Diagram | bool = False,
    log: bool | None = None,
    at: Mapping[str, float] | None = None,
) -> Axes | None:
    data, axes, title = _slice(result, at or {})
    if len(axes) == 1:
        if surface or curves:
            raise ModelError("a surface or bifurcation curves need two varied quantities.")
        _along(result, data, axes[0], variable, ax)
        ax.set(xscale=_scale(data, axes[0]), yscale="log" if log else "linear")
        finish(ax, axes[0], variable or ("invasion number" if "number" in data else "level"), title)
        return None
    field, (x, y) = _field(result, data, variable), (data[name] for name in axes)
    if surface:
        if log and not labels(field):
            field = np.log10(field.where(field > 0)).rename(f"log10 of {field.name}")
        return _surface(field, x, y, ax, title)
    keys: list[Any] = []
    if words := labels(field):
        shown = np.unique(field.values).tolist()
        colours = {code: _colour(k, words[code], bool(curves)) for k, code in enumerate(shown)}
        palette = ListedColormap([colours.get(code, "white") for code in range(len(words))])
        _paint(field, x, y, ax, cmap=palette, vmin=-0.5, vmax=len(words) - 0.5)
        keys = [
            Patch(color=colours[code], label=literal(textwrap.fill(words[code], _LABEL_WIDTH)))
            for code in shown
        ]
    else:
        norm = LogNorm() if log and (field > 0).any() else None
        picture = _paint(field.astype(float), x, y, ax, cmap=_HEAT, norm=norm)
        place = "bottom" if curves else "right"
        ax.figure.colorbar(picture, ax=ax, location=place, label=literal(field.attrs["long_name"]))
        if field.name == "number" and field.ndim == 2 and field.min() < 1 < field.max():
            ax.clabel(ax.contour(x, y, field.values.T, [1], colors="white", linewidths=1.2))
    ax.set(xscale=_scale(data, axes[0]), yscale=_scale(data, axes[1]))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_minor_formatter(NullFormatter())
    if curves:
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        diagram = _diagram(result, data, axes) if curves is True else curves
        if set(diagram.ranges) != set(axes):
            raise ModelError(f"the curves must vary {axes[0]} and {axes[1]}, as the map does.")
        keys += curves_in_plane(diagram, ax, axes, INK)
        ax.set(**limits)
    finish(ax, axes[0], axes[1], title, keys)
    return None


def _slice(result: Sweep, at: Mapping[str, float]) -> tuple[Any, list[str], str]:
    """A grid's further axes are held at their middles. A sample is seen along them."""
    data, title = result.to_xarray(), result.model.name if result.model else ""
    for name in at:
        if name not in result.varied or name not in data.dims:
            raise unknown("axis", name, [str(d) for d in data.dims if d in result.varied])
    free = [name for name in result.varied if name not in at]
    axes = ([name for name in free if data[name].size > 1] or free or [*result.varied])[:2]
    held = [name for name in result.varied if name not in axes and name in data.dims]
    for name in held:
        middle = data.sizes[name] // 2
        data = data.isel(
            {name: int(np.abs(data[name].values - at[name]).argmin()) if name in at else middle}
        )
    places = ", ".join(f"{name} = {figure(float(data[name]))}" for name in held)
    return data.sortby(axes), axes, "\n".join(filter(None, [title, places and f"at {places}"]))


def _flag(data: Any) -> str:
    """The name of the verdicts, which gives way to a variable called stable."""
    return "stable_" if "stable_" in data else "stable"


def _scale(data: Any, name: str) -> str:
    return str(data[name].attrs.get("scale", "linear"))


def _field(result: Sweep, data: Any, variable: str | None) -> Any:
    names = [name for name in data.data_vars if not name.endswith("_peaks")]
    wanted = variable or next(x for x in names if x.rstrip("_") != "solver" or not labels(data[x]))
    name = next((x for x in (wanted, f"{variable}_mean") if x in names), None)
    if name is None:
        raise unknown("quantity", variable, names)
    field = data[name]
    if result.measure == "equilibria" and field.ndim > data["standing"].ndim:
        level = field.where(data[_flag(data)] == 1).max(field.dims[-1])
        field = level.assign_attrs(
            long_name=f"{name} at the stable equilibrium (the highest, of several)"
        )
    return field


def _colour(k: int, word: str, pale: bool) -> Any:
    """Each round of the palette is paler than the last."""
    if word in _UNKNOWN:
        return to_rgb("0.85" if word == _UNKNOWN[0] else "0.6")
    strength = (0.75 if pale else 1) / (1 + k // len(AREAS))
    return tuple(1 - strength * (1 - part) for part in to_rgb(AREAS[k % len(AREAS)]))


def _paint(field: Any, x: Any, y: Any, ax: Axes, **look: Any) -> Any:
    if field.ndim == 2:
        return ax.pcolormesh(_edges(x), _edges(y), field.values.T, rasterized=True, **look)
    size = float(np.clip(3e4 / field.size, 1, 30))
    return ax.scatter(x, y, size, field.values, linewidths=0, rasterized=True, **look)


def _edges(axis: Any) -> Any:
    """Halfway between the ticks, on their own scale."""
    log = axis.attrs.get("scale") == "log"
    ticks = np.log(axis.values) if log else axis.values
    edges = np.r_[ticks[0], (ticks[1:] + ticks[:-1]) / 2, ticks[-1]]
    return np.exp(edges) if log else edges


def _surface(field: Any, x: Any, y: Any, flat: Axes, title: str) -> Axes:
    if field.ndim != 2 or labels(field):
        raise ModelError("a surface needs a grid, and a number to draw. Give --variable.")
    ax: Any = flat
    if flat.name != "3d":
        ax = flat.figure.add_subplot(flat.get_subplotspec(), projection="3d")
        flat.remove()
    logs = [axis.attrs.get("scale") == "log" for axis in (x, y)]
    grid = np.meshgrid(*(np.log10(a.values) if log else a.values for a, log in zip((x, y), logs)))
    ax.plot_surface(
        *grid,
        field.values.T.astype(float),
        cmap=_HEAT,
        rcount=_MOST_FACETS,
        ccount=_MOST_FACETS,
        linewidth=0,
        antialiased=False,
        rasterized=True,
    )
    across, along = (literal(("log10 of " if log else "") + a.name) for a, log in zip((x, y), logs))
    ax.set(xlabel=across, ylabel=along, zlabel=literal(field.name))
    ax.set_title(literal(title), fontsize="medium")
    ax.locator_params(nbins=4)
    ax.zaxis.labelpad = 10
    ax.set_box_aspect(None, zoom=0.82)
    ax.view_init(25, _lowest_corner(field.values))
    return ax  # type: ignore[no-any-return]


def _lowest_corner(heights: Any) -> float:
    """The azimuth from which the surface hides least of itself."""
    corners = {-130: heights[0, 0], -50: heights[-1, 0], 50: heights[-1, -1], 130: heights[0, -1]}
    return min(corners, key=lambda azimuth: np.nan_to_num(float(corners[azimuth]), nan=np.inf))


def _diagram(result: Sweep, data: Any, axes: list[str]) -> Diagram:
    from metaeco.analysis.bifurcation.bifurcate import bifurcate

    held = {name: float(data[name]) for name in result.varied if not data[name].ndim}
    if result.model is None or any(name.startswith("initial_") for name in axes):
        raise ModelError("bifurcation curves need the model, and two parameters as the axes.")
    model = at_point(result.model, {name.removeprefix("initial_"): x for name, x in held.items()})
    return bifurcate(
        model, vary={name: (float(data[name].min()), float(data[name].max())) for name in axes}
    )


def _along(result: Sweep, data: Any, axis: str, variable: str | None, ax: Axes) -> None:
    x, model = data[axis].values, result.model
    suffix = "_mean" if result.measure == "fate" else ""
    names = [
        name.removesuffix(suffix)
        for name, field in data.items()
        if field.dtype.kind == "f"
        and name.endswith(suffix)
        and name not in (_flag(data), "growth_rate")
    ]
    if variable and variable not in names:
        field = _field(result, data, variable)
        ax.plot(
            x,
            np.array(labels(field))[field.values] if labels(field) else field.values,
            ".",
            color=INK,
        )
        return
    for k, name in enumerate([variable] if variable else names):
        own = model is not None and not by_totals(model) and name in model.variables
        look = style(model, name) if model and own else {"color": PALETTE[k % len(PALETTE)]}
        dots: dict[str, Any] = {"color": look["color"], "rasterized": True}
        if result.measure == "equilibria":
            ax.plot(
                x, data[name].where(data[_flag(data)] != 1), ".", markersize=1.5, alpha=0.12, **dots
            )
            ax.plot(x, data[name].where(data[_flag(data)] == 1), ".", markersize=3, **dots)
            ax.plot([], [], "o", color=look["color"], label=f"{name} (faint if not stable)")
        elif result.measure == "fate":
            low, high = data[f"{name}_min"], data[f"{name}_max"]
            ax.fill_between(x, low, high, color=look["color"], alpha=0.12, linewidth=0)
            ax.plot(x, data.get(f"{name}_peaks", high), ".", markersize=1.5, **dots)
            ax.plot([], [], "o", color=look["color"], label=f"{name}: peaks, and range")
        else:
            ax.plot(x, data[name], label=literal(name), **look)
    if result.measure == "invasion":
        ax.axhline(1, color=INK, linewidth=0.8, linestyle=":")
