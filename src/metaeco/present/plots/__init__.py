"""A picture of any result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metaeco.analysis.attractors import Attractors
from metaeco.analysis.bifurcation.results import Diagram
from metaeco.analysis.equilibria import Equilibria
from metaeco.analysis.invasion import Invasions
from metaeco.analysis.overview import Analysis
from metaeco.analysis.result import Result
from metaeco.analysis.simulation import Simulation
from metaeco.errors import ModelError
from metaeco.formats.text import replacing
from metaeco.present.plots.diagram import diagram
from metaeco.present.plots.invasion_graph import invasion_graph
from metaeco.present.plots.levels import equilibrium_levels
from metaeco.present.plots.long_run import attractors
from metaeco.present.plots.look import SIZE
from metaeco.present.plots.trajectories import trajectory

_PAINTERS: dict[type[Result], Callable[..., None]] = {
    Simulation: trajectory,
    Equilibria: equilibrium_levels,
    Attractors: attractors,
    Diagram: diagram,
    Invasions: invasion_graph,
}


def plot(result: Result, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a result on the given Matplotlib axes, or on a new figure.

    Trajectories take `phase=("S", "P")` for a phase plane, and `log=True` or `False`. By
    default logarithms are used if a population recovers from a deep trough.
    A bifurcation diagram takes `variable="S"`, and `log`.
    """
    if isinstance(result, Analysis):
        result = result.attractors or result.simulation
    if type(result) not in _PAINTERS:
        raise ModelError(f"a {type(result).__name__} has no picture. Print it instead.")
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    _PAINTERS[type(result)](result, ax, **options)
    return ax


def save_plot(result: Result, path: Path, overwrite: bool, **options: Any) -> None:
    figure = Figure(figsize=SIZE, layout="constrained")
    plot(result, figure.subplots(), **options)
    with replacing(path, overwrite) as scratch:
        figure.savefig(scratch, dpi=200)
