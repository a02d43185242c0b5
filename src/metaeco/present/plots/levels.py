"""The sizes of the populations at each equilibrium."""

import numpy as np
from matplotlib.axes import Axes

from metaeco.analysis.equilibria.results import Equilibria
from metaeco.present.describe.brevity import foremost
from metaeco.present.describe.equilibria import VERDICTS, distinct, interest
from metaeco.present.plots.look import finish, style
from metaeco.present.plots.names import Names
from metaeco.present.roster import community, roster_of

_WIDE = 30
_MOST_ROWS = 20
_MARKERS = {"-": "o", "--": "s", ":": "^", "-.": "D"}


def equilibrium_levels(
    result: Equilibria, ax: Axes, *, variable: str | None = None, log: bool | None = None
) -> None:
    """Of many patches, the totals."""
    model, roster, names = result.model, roster_of(result.model), Names(result.model)
    shown = foremost(found := distinct(result), interest, _MOST_ROWS)
    rows, series = np.arange(len(shown)), roster.series(variable)
    levels = np.array(
        [[sum(e.state[x] for x in roster.members(name)) for e in shown] for name in series]
    )
    for k, (name, sizes) in enumerate(zip(series, np.where(levels == 0, np.nan, levels))):
        look = style(model, name)
        shift = 0.5 * ((k + 0.5) / len(series) - 0.5)
        ax.plot(sizes, rows + shift, _MARKERS[look["linestyle"]], color=look["color"], label=name)
    nonzero = levels[levels != 0]
    if log or (log is None and len(nonzero) and 0 < nonzero.min() < nonzero.max() / _WIDE):
        ax.set_xscale("log")
    labels = [
        f"{names.among(community(model, e.present))}: "
        + ("continuum" if e.dimension else VERDICTS[e.stable])
        for e in shown
    ]
    ax.set_yticks(rows, labels)
    ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    ax.hlines(rows[1:] - 0.5, 0, 1, transform=ax.get_yaxis_transform(), color="0.9", linewidth=0.8)
    part = f"{len(shown)} of {len(found)} equilibria" if len(shown) < len(found) else ""
    size = "size" if set(series) <= roster.positions.keys() else "total"
    finish(ax, size, part, model.name, typeset=names)
