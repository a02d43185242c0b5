"""Layouts of a few patches, as small diagrams."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes

from metaeco.analysis.corridors.results import Layouts
from metaeco.model.model import system_of
from metaeco.present.plots.flows import on_circle
from metaeco.present.plots.look import PALETTE, literal, style


def layouts(result: Layouts, ax: Axes) -> None:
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
