"""The one look of every figure. It is safe for colour-blind readers."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from metaeco.errors import printable
from metaeco.model.model import Model
from metaeco.present.roster import roster_of

# The palette of Okabe and Ito, for populations.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
# Paul Tol's muted colours, for whatever is not a population: as areas, and as lines.
AREAS = ("#88CCEE", "#CC6677", "#DDCC77", "#117733", "#AA4499", "#44AA99", "#332288", "#999933")
MARKS = tuple(AREAS[k] for k in (6, 1, 3, 7, 4, 5, 0, 2))
INK = "#222222"
_DASHES = ("-", "--", ":", "-.")
SIZE = (7.0, 4.2)
# In inches, the lines above and below panels.
_HEADING = 0.4
_SIDES = ("left", "bottom", "right", "top")
_MOST_KEYS = 32
OWN = "metaeco"
"""The id of a figure that holds one result, and so may take the size that this needs."""


def style(model: Model, name: str) -> dict[str, Any]:
    """A population keeps its colour everywhere, and its patches differ by their dashes."""
    roster = roster_of(model)
    if name in roster.positions:
        [[patch, population]] = np.argwhere(roster.places == roster.positions[name])
        earlier = int((roster.places[:patch, population] >= 0).sum())
    else:
        population, earlier = roster.populations.index(name), 0
    if not roster.spatial:
        earlier = population // len(PALETTE)
    return {
        "color": PALETTE[population % len(PALETTE)],
        "linestyle": _DASHES[earlier % len(_DASHES)],
    }


def literal(text: str) -> str:
    """A user's text, safe from Matplotlib's reading of $...$ as a formula."""
    return printable(text).replace("$", r"\$")


def finish(
    ax: Axes,
    x: str,
    y: str,
    title: str = "",
    keys: Sequence[Artist] = (),
    typeset: Callable[[str], str] = str,
) -> None:
    """`x` and `y` are ready to be drawn, and `typeset` makes the labels of the legend so."""
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(literal(title), fontsize="medium", loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    for line in ax.lines:
        # A legend leaves out what begins with an underscore, as Matplotlib's own labels do.
        if re.match(r"_(?!child\d|nolegend_)", label := str(line.get_label())):
            line.set_label(f" {label}")
    if handles := [*ax.get_legend_handles_labels()[0], *keys]:
        ax.legend(
            handles[:_MOST_KEYS],
            [typeset(str(handle.get_label())) for handle in handles[:_MOST_KEYS]],
            title=f"the first {_MOST_KEYS}" if len(handles) > _MOST_KEYS else None,
            title_fontsize="small",
            ncols=1 + (len(handles) > _MOST_KEYS // 2),
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            fontsize="small",
        )


def _alone(ax: Axes) -> bool:
    """Whether its figure was made for this picture only."""
    return ax.figure.get_gid() == OWN


def panels(ax: Axes, rows: int, columns: int, size: Sequence[float]) -> list[list[Axes]]:
    """The place of the axes, divided, with themselves as the first. Their own figure grows."""
    figure: Any = ax.figure
    if _alone(ax):
        across, down = size
        figure.set_size_inches(across * columns, down * rows + _HEADING)
    if rows * columns == 1:
        return [[ax]]
    if (place := ax.get_subplotspec()) is None:
        place = figure.add_gridspec(1, 1, **dict(zip(_SIDES, ax.get_position().extents)))[0]
    grid = place.subgridspec(rows, columns)
    ax.set_subplotspec(grid[0, 0])
    return [
        [figure.add_subplot(grid[i, j]) if i or j else ax for j in range(columns)]
        for i in range(rows)
    ]


def width_of(ax: Axes) -> float:
    """In points, of the square that fits its share of the figure."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    # Before the layout is done, axes take about three quarters of their share.
    return float(min(box.width, 1.2 * box.height) * 72 / ax.figure.dpi / 0.72)


def heading(ax: Axes, title: str, remark: str) -> None:
    """Above and below all the panels, unless the figure is the caller's."""
    if _alone(ax) and title:
        ax.figure.suptitle(literal(title), x=0.01, ha="left", fontsize="medium")
    if _alone(ax) and remark:
        words = f"{remark[0].upper()}{remark[1:]}."
        ax.figure.supxlabel(words, x=0.01, ha="left", fontsize="x-small", color="0.35")
