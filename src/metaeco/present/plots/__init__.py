"""A picture of any result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metaeco.analysis.attractors.results import Attractors
from metaeco.analysis.bifurcation.results import Diagram
from metaeco.analysis.corridors.results import Layouts
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.invasion.results import Invasions
from metaeco.analysis.listing.show import Listing
from metaeco.analysis.overview.results import Analysis
from metaeco.analysis.result import Result
from metaeco.analysis.simulation.results import Simulation
from metaeco.analysis.sweep.results import Sweep
from metaeco.errors import ModelError
from metaeco.present.plots import maps
from metaeco.present.plots.diagram import diagram
from metaeco.present.plots.fonts import make_legible
from metaeco.present.plots.invasion_graph import invasion_graph
from metaeco.present.plots.levels import equilibrium_levels
from metaeco.present.plots.long_run import attractors
from metaeco.present.plots.look import SIZE
from metaeco.present.plots.sweep import sweep
from metaeco.present.plots.trajectories import trajectory
from metaeco.present.sizes import by_totals
from metaeco.textfiles import replacing

_PAINTERS: dict[type[Result], Callable[..., Axes | None]] = {
    Sweep: sweep,
    Simulation: trajectory,
    Equilibria: equilibrium_levels,
    Attractors: attractors,
    Diagram: diagram,
    Invasions: invasion_graph,
    Layouts: maps.layouts,
    Listing: maps.landscape,
}
_BY_TOTALS: dict[type[Result], Callable[..., Axes | None]] = {
    Sweep: sweep,
    Simulation: maps.totals,
    Layouts: maps.layouts,
    Listing: maps.landscape,
}


def plot(result: Result, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a result on the given Matplotlib axes, or on a new figure.

    Trajectories take `phase=("S", "P")` or `variable="S"`, and `log=True` or `False`. By
    default logarithms are used if a population recovers from a deep trough.
    A bifurcation diagram takes `variable="S"`, and `log`. A sweep takes those, `surface=True`,
    `curves=True` or a diagram, and `at={"q": 0.5}` to choose a slice of a larger grid.
    """
    if isinstance(result, Analysis):
        result = result.attractors or result.simulation
    model = getattr(result, "model", None)
    painters = _BY_TOTALS if by_totals(model) else _PAINTERS
    if type(result) not in painters:
        raise ModelError(f"this {type(result).__name__} has no picture. Print it instead.")
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    ax = painters[type(result)](result, ax, **options) or ax
    make_legible(ax.figure)
    return ax


def save_plot(result: Result, path: Path, overwrite: bool, **options: Any) -> None:
    figure = Figure(figsize=SIZE, layout="constrained")
    plot(result, figure.subplots(), **options)
    with replacing(path, overwrite) as scratch:
        figure.savefig(scratch, dpi=200)
