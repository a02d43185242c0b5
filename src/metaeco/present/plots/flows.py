"""A model's populations in their patches, with the flows between them."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from metaeco.analysis.listing.show import Listing
from metaeco.errors import ModelError
from metaeco.model.model import system_of
from metaeco.present.plots.look import INK, literal, style
from metaeco.present.plots.names import Names

_MOST_LABELLED = 14


def on_circle(count: int) -> Any:
    turn = -np.exp(-2j * np.pi * np.arange(count) / count)
    return np.column_stack([turn.real, turn.imag])


def flow_diagram(result: Listing, ax: Axes) -> None:
    model, names_of = result.model, Names(result.model)
    system, members = system_of(model), defaultdict(list)
    if not system.flows:
        raise ModelError("a model of plain equations has no picture. Print it instead.")
    for name, patch in system.patches.items():
        members[patch].append(name)
    radius = 0.62 * np.sin(np.pi / len(members)) if len(members) > 1 else 1.0
    places: dict[str, Any] = {}
    boxes = {}
    for (patch, names), centre in zip(
        members.items(), on_circle(len(members)) * (len(members) > 1)
    ):
        if patch:
            ax.add_patch(Circle(centre, radius, facecolor="0.96", edgecolor="0.75"))
            below = centre[1] < -0.1
            words = f"patch {patch}" if patch[0].isdigit() else patch
            ax.text(
                centre[0],
                centre[1] + radius * (-1.04 if below else 1.04),
                literal(words),
                ha="center",
                va="top" if below else "bottom",
            )
        # From the top, so that two populations stand in a column and corridors pass no others.
        ring = on_circle(len(names))[:, ::-1] * -1 if patch else on_circle(len(names)) * (1.9, 1.2)
        places |= dict(zip(names, centre + 0.62 * radius * ring * (len(names) > 1)))
    for name, place in places.items():
        frame = {"boxstyle": "round,pad=0.35", "facecolor": "white", "linewidth": 2}
        frame["edgecolor"] = style(model, name)["color"]
        boxes[name] = ax.text(
            place[0],
            place[1],
            names_of(system.populations[name]),
            ha="center",
            va="center",
            bbox=frame,
            zorder=3,
        )
    arrows = defaultdict(list)
    for flow in system.flows:
        if (
            flow.source
            and flow.target
            and flow.source != flow.target
            and not system.is_zero(flow.rate)
        ):
            arrows[flow.source, flow.target, flow.corridor].append(flow.name)
    for (source, target, corridor), names in arrows.items():
        colour = style(model, source)["color"] if corridor else "0.45"
        bend = 0.12 if corridor else 0.3
        shape = {"arrowstyle": "-|>", "color": colour, "connectionstyle": f"arc3,rad={bend}"}
        ends = {"patchA": boxes[source].get_bbox_patch(), "patchB": boxes[target].get_bbox_patch()}
        ax.annotate("", places[target], places[source], arrowprops=shape | ends, zorder=4)
        if len(arrows) <= _MOST_LABELLED:
            step = places[target] - places[source]
            middle = places[source] + step / 2 + bend / 2 * np.array([step[1], -step[0]])
            pad = {"facecolor": "white" if corridor else "0.96", "edgecolor": "none", "pad": 0.5}
            ax.text(
                middle[0],
                middle[1],
                literal("\n".join(names)),
                ha="center" if abs(step[0]) > abs(step[1]) else "left" if step[1] > 0 else "right",
                va="center",
                fontsize="x-small",
                color=INK,
                bbox=pad,
                zorder=5,
            )
    ax.update_datalim(np.array([*places.values()]))
    ax.margins(0.1)
    ax.autoscale_view()
    ax.set_aspect("equal", "datalim")
    ax.set_title(literal(model.name), fontsize="medium", loc="left")
    ax.set_axis_off()
