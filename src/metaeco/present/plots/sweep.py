"""Sweeps as regime maps, heat maps, surfaces, orbit diagrams and curves."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize, to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter

from metaeco.analysis.bifurcation.results import Diagram
from metaeco.analysis.sweep.results import Sweep, labels
from metaeco.errors import ModelError, unknown
from metaeco.model.model import at_point
from metaeco.present.describe.sweep import totals_in
from metaeco.present.plots.diagram import curves_in_plane
from metaeco.present.plots.look import AREAS, INK, PALETTE, finish, literal, style
from metaeco.present.plots.names import Names
from metaeco.present.plots.trajectories import LOG10
from metaeco.present.roster import roster_of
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
    data, axes, place = _slice(result, at or {})
    data, names = _with_totals(result, data), Names(result.model)
    title = "\n".join(filter(None, [literal(result.model.name if result.model else ""), place]))
    if len(axes) == 1:
        if surface or curves:
            raise ModelError("a surface or bifurcation curves need two varied quantities.")
        _along(result, data, axes[0], variable, ax)
        ax.set(xscale=_scale(data, axes[0]), yscale="log" if log else "linear")
        level = "invasion number" if "number" in data else "level"
        if result.measure == "extinction":
            level = "risk of extinction"
        if variable:
            own = result.measure not in ("invasion", "extinction") and variable in _variables(
                result, data
            )
            level = names(variable) if own else names.among(_meaning(result, data, variable))
        finish(ax, names.of_axis(axes[0]), level)
        ax.set_title(title, fontsize="medium", loc="left")
        return None
    field, (x, y) = _field(result, data, variable), (data[name] for name in axes)
    if surface:
        height = names.among(field.attrs["long_name"])
        if log and not labels(field):
            field, height = np.log10(field.where(field > 0)), LOG10 + height
        return _surface(field, (x, y), ax, names, height, title)
    keys: list[Any] = []
    if words := labels(field):
        shown = np.unique(field.values).tolist()
        colours = {code: _colour(k, words[code], bool(curves)) for k, code in enumerate(shown)}
        palette = ListedColormap([colours.get(code, "white") for code in range(len(words))])
        _paint(field, x, y, ax, cmap=palette, vmin=-0.5, vmax=len(words) - 0.5)
        keys = [Patch(color=colours[code], label=_regime(result, words[code])) for code in shown]
    else:
        is_risk = result.measure == "extinction" and not field.name.endswith("_time")
        plain = Normalize(0, 1) if is_risk else None
        norm = LogNorm() if log and (field > 0).any() else plain
        picture = _paint(field.astype(float), x, y, ax, cmap=_HEAT, norm=norm)
        side, meaning = "bottom" if curves else "right", names.among(field.attrs["long_name"])
        ax.figure.colorbar(picture, ax=ax, location=side, label=meaning)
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
    finish(ax, names.of_axis(axes[0]), names.of_axis(axes[1]), keys=keys)
    ax.set_title(title, fontsize="medium", loc="left")
    return None


def _regime(result: Sweep, words: str) -> str:
    short = roster_of(result.model).shortened(words) if result.model else words
    return Names(result.model).among(textwrap.fill(short, _LABEL_WIDTH))


def _with_totals(result: Sweep, data: Any) -> Any:
    """Of many patches, each population's total is a quantity too, and comes first."""
    suffix, totals = _suffix(result), {}
    if result.measure == "extinction":
        return data
    for name, total in totals_in(data, result.model, suffix).items():
        meaning = f"{'mean ' if suffix else ''}total of {name}"
        totals[name + suffix] = total.assign_attrs(long_name=meaning)
    first = [name for name in data.data_vars if name.startswith(("regime", "number"))]
    return data.assign(totals)[list(dict.fromkeys([*first, *totals, *data.data_vars]))]


def _suffix(result: Sweep) -> str:
    return {"fate": "_mean", "extinction": "_extinction"}.get(result.measure, "")


def _meaning(result: Sweep, data: Any, variable: str) -> str:
    return str(_field(result, data, variable).attrs["long_name"])


def _variables(result: Sweep, data: Any) -> list[str]:
    """What can be drawn as a level along one axis."""
    return [
        name.removesuffix(_suffix(result))
        for name, field in data.items()
        if field.dtype.kind == "f"
        and name.endswith(_suffix(result))
        and name != _flag(data)
        and (result.measure != "invasion" or name.startswith("number"))
        and (result.measure != "equilibria" or name != "copies")
    ]


def _slice(result: Sweep, at: Mapping[str, float]) -> tuple[Any, list[str], str]:
    """A grid's further axes are held at their middles. A sample is seen along them."""
    data, names = result.to_xarray(), Names(result.model)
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
    places = ", ".join(f"{names.of_axis(name)} = {figure(float(data[name]))}" for name in held)
    return data.sortby(axes), axes, places and f"at {places}"


def _flag(data: Any) -> str:
    """The name of the verdicts, which gives way to a variable called stable."""
    return "stable_" if "stable_" in data else "stable"


def _scale(data: Any, name: str) -> str:
    return str(data[name].attrs.get("scale", "linear"))


def _field(result: Sweep, data: Any, variable: str | None) -> Any:
    names = [name for name in data.data_vars if not name.endswith("_peaks")]
    wanted = variable or next(x for x in names if x.rstrip("_") != "solver" or not labels(data[x]))
    name = next((x for x in (wanted, f"{variable}{_suffix(result)}") if x in names), None)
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


def _surface(field: Any, axes: Any, flat: Axes, names: Names, height: str, title: str) -> Axes:
    if field.ndim != 2 or labels(field):
        raise ModelError("a surface needs a grid, and a number to draw. Give --variable.")
    ax: Any = flat
    if flat.name != "3d":
        ax = flat.figure.add_subplot(flat.get_subplotspec(), projection="3d")
        flat.remove()
    logs = [axis.attrs.get("scale") == "log" for axis in axes]
    grid = np.meshgrid(*(np.log10(a.values) if log else a.values for a, log in zip(axes, logs)))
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
    across, along = ((LOG10 if log else "") + names.of_axis(a.name) for a, log in zip(axes, logs))
    ax.set(xlabel=across, ylabel=along, zlabel=height)
    ax.set_title(title, fontsize="medium")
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
    x, model, names = data[axis].values, result.model, _variables(result, data)
    roster = roster_of(model) if model and result.measure != "invasion" else None
    totals = (
        [x for x in roster.populations if x in names and x not in roster.positions]
        if roster
        else []
    )
    if variable and variable not in names:
        field = _field(result, data, variable)
        ax.plot(
            x,
            np.array(labels(field))[field.values] if labels(field) else field.values,
            ".",
            color=INK,
        )
        return
    for k, name in enumerate([variable] if variable else totals or names):
        own = roster and (name in totals or name in roster.positions)
        label = ("total of " if name in totals else "") + Names(model)(name)
        if result.measure == "invasion":
            label = name.replace("_", " ")
        look = style(model, name) if model and own else {"color": PALETTE[k % len(PALETTE)]}
        dots: dict[str, Any] = {"color": look["color"], "rasterized": True}
        if result.measure == "equilibria":
            ax.plot(
                x, data[name].where(data[_flag(data)] != 1), ".", markersize=1.5, alpha=0.12, **dots
            )
            ax.plot(x, data[name].where(data[_flag(data)] == 1), ".", markersize=3, **dots)
            ax.plot([], [], "o", color=look["color"], label=f"{label} (faint if not stable)")
        elif result.measure == "fate" and f"{name}_min" not in data:
            ax.plot(x, data[f"{name}_mean"], ".", markersize=3, label=f"mean {label}", **dots)
        elif result.measure == "fate":
            low, high = data[f"{name}_min"], data[f"{name}_max"]
            ax.fill_between(x, low, high, color=look["color"], alpha=0.12, linewidth=0)
            ax.plot(x, data.get(f"{name}_peaks", high), ".", markersize=1.5, **dots)
            ax.plot([], [], "o", color=look["color"], label=f"{label}: peaks, and range")
        elif result.measure == "extinction":
            low, high = data[f"{name}_low"], data[f"{name}_high"]
            ax.fill_between(x, low, high, color=look["color"], alpha=0.12, linewidth=0)
            ax.plot(x, data[f"{name}_extinction"], label=Names(model)(name), **look)
        else:
            ax.plot(x, data[name], label=label, **look)
    if result.measure == "invasion":
        ax.axhline(1, color=INK, linewidth=0.8, linestyle=":")
