"""Landscapes as maps, and layouts as small diagrams."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm

from metaeco.analysis.corridors.results import Layouts
from metaeco.analysis.listing.show import Listing
from metaeco.analysis.simulation.results import Simulation
from metaeco.errors import ModelError
from metaeco.model.model import geography_of, populations_of, system_of
from metaeco.present.plots.flows import flow_diagram, on_circle
from metaeco.present.plots.look import INK, MARKS, PALETTE, finish, literal, style
from metaeco.present.sizes import by_totals

_MOST_LINKS = 100_000
_MARKED_LINKS = 10


def _map(land: Any, ax: Axes, title: str, **colours: Any) -> Any:
    """Patches without coordinates stand in a circle."""
    places = on_circle(len(land.ids)) if land.positions is None else land.positions
    if len(land.sources) <= _MOST_LINKS:
        lines = np.stack([places[land.sources], places[land.targets]], axis=1)
        ax.add_collection(LineCollection(list(lines), colors="#dddddd", linewidths=0.4, zorder=0))
    size = float(np.clip(6000 / len(places), 1, 60))
    dots = ax.scatter(
        places[:, 0], places[:, 1], s=size, edgecolors=INK, linewidths=size / 200, **colours
    )
    if "cmap" in colours:
        ax.figure.colorbar(dots, ax=ax, shrink=0.8)
    ax.set_aspect("equal", "datalim")
    finish(ax, "", "", title)
    return dict(zip(land.ids, places))


def landscape(result: Listing, ax: Axes) -> None:
    if land := geography_of(result.model):
        _map(land, ax, result.model.name, color=MARKS[0])
    elif system_of(result.model).flows:
        flow_diagram(result.model, ax)
    else:
        raise ModelError("a model of plain equations has no picture. Print it instead.")


def totals(
    result: Simulation,
    ax: Axes,
    *,
    log: bool | None = None,
    phase: object = None,
    variable: str | None = None,
) -> None:
    if phase is not None or variable:
        raise ModelError("a large landscape is drawn only as the totals of its populations.")
    populations = populations_of(result.model)
    sums = result.values.reshape(len(result.times), -1, len(populations)).sum(axis=1)
    for k, name in enumerate(populations):
        ax.plot(result.times, sums[:, k], label=name, color=PALETTE[k % len(PALETTE)])
    ax.set(yscale="log" if log else "linear", xmargin=0)
    finish(ax, "time", "total over all patches", result.model.name)


def layouts(result: Layouts, ax: Axes) -> None:
    land = geography_of(result.model)
    if land is None or not by_totals(result.model):
        return _diagrams(result, ax)
    changes = {e.name: e.change for e in result.ranking if e.kind == "patch"}
    title = f"Change in {result.quantity} if a patch is isolated; the top links in black"
    colours = {
        "c": [changes.get(name, 0) for name in land.ids],
        "cmap": "RdBu",
        "norm": CenteredNorm(),
    }
    places = _map(land, ax, title, **colours)
    for effect in [e for e in result.ranking if e.kind == "corridor"][:_MARKED_LINKS]:
        ax.plot(*np.transpose([places[name] for name in effect.patches]), color=INK, linewidth=1.2)
    return None


def _diagrams(result: Layouts, ax: Axes) -> None:
    system, columns = system_of(result.model), math.ceil(math.sqrt(1.6 * len(result)))
    patches, scale = list(dict.fromkeys(system.patches.values())), min(1, 5 / columns)
    corridors = [flow for flow in system.flows if flow.corridor and not system.is_zero(flow.rate)]
    movers = list(dict.fromkeys(system.populations[str(flow.source)] for flow in corridors))
    for k, layout in enumerate(result):
        centre = np.array([k % columns, -(k // columns)]) * 4.0
        places = dict(zip(patches, centre + on_circle(len(patches))))
        losing = {system.patches[name] for name in layout.lost}
        for patch, place in places.items():
            colour = PALETTE[4] if patch in losing else "0.85"
            ax.plot(*place, "o", color=colour, markersize=13 * scale)
            below = place[1] < centre[1] - 0.1
            ax.annotate(
                literal(patch if len(patch) < 14 else patch[:11] + "..."),
                tuple(place),
                (0, scale * (-8 if below else 8)),
                textcoords="offset points",
                ha="center",
                va="top" if below else "bottom",
                fontsize=7 * scale,
            )
        arrow = {"arrowstyle": "-|>", "linewidth": 0.7 * scale, "mutation_scale": 7 * scale}
        arrow |= {"shrinkA": 7 * scale, "shrinkB": 7 * scale}
        for flow in corridors:
            if flow.name not in layout.removed:
                source, target = str(flow.source), str(flow.target)
                bend = 0.15 + 0.22 * movers.index(system.populations[source])
                look = {
                    "color": style(result.model, source)["color"],
                    "connectionstyle": f"arc3,rad={bend}",
                }
                head, tail = (tuple(places[system.patches[end]]) for end in (target, source))
                ax.annotate("", head, tail, arrowprops=arrow | look)
        caption = literal(textwrap.fill(layout.name, 20))
        ax.text(
            centre[0],
            centre[1] - (1.7 if len(patches) > 2 else 0.9),
            caption,
            ha="center",
            va="top",
            fontsize=6.5 * scale,
        )
    rows = math.ceil(len(result) / columns)
    ax.set(xlim=(-2, 4 * columns - 2), ylim=(1.2 - 4 * rows, 1.5), aspect="equal")
    ax.set_title("Layouts; an orange patch loses a population", fontsize="medium", loc="left")
    ax.set_axis_off()
