"""The one look of every figure. It is safe for colour-blind readers."""

import re
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from metaeco.errors import printable
from metaeco.model.model import Model, system_of

# The palette of Okabe and Ito, for populations.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
# Paul Tol's muted colours, for whatever is not a population: as areas, and as lines.
AREAS = ("#88CCEE", "#CC6677", "#DDCC77", "#117733", "#AA4499", "#44AA99", "#332288", "#999933")
MARKS = tuple(AREAS[k] for k in (6, 1, 3, 7, 4, 5, 0, 2))
INK = "#222222"
_DASHES = ("-", "--", ":", "-.")
SIZE = (7.0, 4.2)


def style(model: Model, name: str) -> dict[str, Any]:
    """A population keeps its colour everywhere, and its patches differ by their dashes."""
    populations = system_of(model).populations
    order = list(dict.fromkeys(populations.values()))
    kin = [other for other, population in populations.items() if population == populations[name]]
    return {
        "color": PALETTE[order.index(populations[name]) % len(PALETTE)],
        "linestyle": _DASHES[kin.index(name) % len(_DASHES)],
    }


def literal(text: str) -> str:
    """A user's text, safe from Matplotlib's reading of $...$ as a formula."""
    return printable(text).replace("$", r"\$")


def finish(ax: Axes, x: str, y: str, title: str = "", keys: Sequence[Artist] = ()) -> None:
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.set_title(literal(title), fontsize="medium", loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    for line in ax.lines:
        # A legend leaves out what begins with an underscore, as Matplotlib's own labels do.
        if re.match(r"_(?!child\d|nolegend_)", label := str(line.get_label())):
            line.set_label(f" {label}")
    if handles := [*ax.get_legend_handles_labels()[0], *keys]:
        ax.legend(
            handles=handles,
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            fontsize="small",
        )
