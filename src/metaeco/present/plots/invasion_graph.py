"""Which community is invaded by whom, and what it becomes."""

from collections import defaultdict

from matplotlib.axes import Axes

from metaeco.analysis.invasion.results import Invasions
from metaeco.present.plots.look import INK, literal, style
from metaeco.present.plots.names import Names
from metaeco.present.roster import community
from metaeco.wording import figure

_BEND = 0.18


def invasion_graph(result: Invasions, ax: Axes) -> None:
    model, names = result.model, Names(result.model)
    heights: dict[str, int] = {}

    def node(present: tuple[str, ...], kind: str, period: float | None) -> str:
        detail = f"period {figure(period)}" if period else "" if kind == "equilibrium" else kind
        name = "\n".join(filter(None, [names.among(community(model, present)), detail]))
        heights[name] = len(present)
        return name

    arrows = {}
    for each in result:
        source = node(each.present, each.kind, each.period)
        if end := each.becomes:
            arrows[source, node(end.present, end.kind, end.period), each.invader] = each.number
    rows = defaultdict(list)
    for name in sorted(heights, key=heights.__getitem__):
        rows[heights[name]].append(name)
    places = {
        name: ((k + 1) / (len(row) + 1), float(height))
        for height, row in enumerate(rows.values())
        for k, name in enumerate(row)
    }
    invaded, boxes = {source for source, _, _ in arrows}, {}
    for name, place in places.items():
        frame = {
            "boxstyle": "round,pad=0.4",
            "edgecolor": INK,
            "facecolor": "white" if name in invaded else "0.88",
        }
        boxes[name] = ax.text(
            *place, name, ha="center", va="center", bbox=frame, fontsize="small", zorder=3
        )
    for (source, target, invader), number in arrows.items():
        colour = style(model, invader[0])["color"]
        (x0, y0), (x1, y1) = places[source], places[target]
        shape = {"arrowstyle": "-|>", "color": colour, "connectionstyle": f"arc3,rad={_BEND}"}
        ends = {"patchA": boxes[source].get_bbox_patch(), "patchB": boxes[target].get_bbox_patch()}
        ax.annotate("", (x1, y1), (x0, y0), arrowprops=shape | ends, zorder=4)
        # Near the middle of the arc, measured in a square frame.
        tall = max(len(rows), 1)
        middle = (
            (x0 + x1) / 2 + 0.3 * _BEND * (y1 - y0) / tall,
            (y0 + y1) / 2 - 0.8 * _BEND * (x1 - x0) * tall,
        )
        text = "+" + names.among(community(model, invader))
        text += f" ({figure(number, 3)})" if number else ""
        pad = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.text(
            *middle,
            text,
            color=colour,
            ha="center",
            va="center",
            fontsize="x-small",
            bbox=pad,
            zorder=5,
        )
    ax.set(xlim=(0, 1), ylim=(-0.5, max(len(rows), 1) - 0.5))
    ax.set_title(literal(model.name), fontsize="medium", loc="left")
    ax.set_axis_off()
