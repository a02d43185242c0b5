"""The sizes of the populations at each equilibrium."""

import numpy as np
from matplotlib.axes import Axes

from metaeco.analysis.equilibria.results import Equilibria
from metaeco.present.describe.basics import VERDICTS, community
from metaeco.present.plots.look import finish, style

_WIDE = 30
_MARKERS = {"-": "o", "--": "s", ":": "^", "-.": "D"}


def equilibrium_levels(result: Equilibria, ax: Axes) -> None:
    model, rows = result.model, np.arange(len(result))
    for k, name in enumerate(model.variables):
        look = style(model, name)
        sizes = [e.state[name] or np.nan for e in result]
        shift = 0.5 * ((k + 0.5) / len(model.variables) - 0.5)
        ax.plot(sizes, rows + shift, _MARKERS[look["linestyle"]], color=look["color"], label=name)
    nonzero = [x for e in result for x in e.state.values() if x]
    if nonzero and 0 < min(nonzero) < max(nonzero) / _WIDE:
        ax.set_xscale("log")
    labels = [
        f"{community(model, e.present)}: {'continuum' if e.dimension else VERDICTS[e.stable]}"
        for e in result
    ]
    ax.set_yticks(rows, labels)
    ax.set_ylim(max(len(result), 1) - 0.5, -0.5)
    ax.hlines(rows[1:] - 0.5, 0, 1, transform=ax.get_yaxis_transform(), color="0.9", linewidth=0.8)
    finish(ax, "size", "", model.name)
