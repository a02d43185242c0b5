"""A picture of any result."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metaeco.analysis.attractors.results import Attractors
from metaeco.analysis.bifurcation.results import Diagram
from metaeco.analysis.corridors.results import Layouts
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.fit.results import Fit
from metaeco.analysis.invasion.results import Invasions
from metaeco.analysis.listing.show import Listing
from metaeco.analysis.overview.results import Analysis
from metaeco.analysis.result import Result
from metaeco.analysis.sensitivity.results import Sensitivity
from metaeco.analysis.simulation.results import Simulation
from metaeco.analysis.stochastic.results import Runs
from metaeco.analysis.sweep.results import Sweep
from metaeco.errors import ModelError, quoted
from metaeco.model.model import Model, geography_of
from metaeco.present.plots import estimates, links, on_patches
from metaeco.present.plots.diagram import diagram
from metaeco.present.plots.flows import flow_diagram
from metaeco.present.plots.fonts import make_legible
from metaeco.present.plots.invasion_graph import invasion_graph
from metaeco.present.plots.layouts import layouts
from metaeco.present.plots.levels import equilibrium_levels
from metaeco.present.plots.long_run import attractors
from metaeco.present.plots.look import OWN, SIZE
from metaeco.present.plots.runs import risks_of_layouts, runs
from metaeco.present.plots.sweep import sweep
from metaeco.present.plots.trajectories import trajectory
from metaeco.present.roster import roster_of
from metaeco.textfiles import replacing

_Painter = Callable[..., Axes | None]
_PAINTERS: dict[type[Result], _Painter] = {
    Sweep: sweep,
    Fit: estimates.fit,
    Sensitivity: estimates.sensitivity,
    Simulation: trajectory,
    Runs: runs,
    Equilibria: equilibrium_levels,
    Attractors: attractors,
    Diagram: diagram,
    Invasions: invasion_graph,
    Layouts: layouts,
    Listing: flow_diagram,
}
_MAPS: dict[type[Result], _Painter] = {
    Simulation: on_patches.simulation,
    Runs: on_patches.runs,
    Equilibria: on_patches.equilibria,
    Attractors: on_patches.attractors,
    Invasions: on_patches.invasions,
    Layouts: links.ranking,
    Listing: on_patches.landscape,
}
# With more than a few variables, results are mapped from this many patches.
_FEWEST_MAPPED = 4


def mapped(model: Model) -> bool:
    """Whether its results are drawn as maps, unless the user says otherwise."""
    roster = roster_of(model)
    return len(roster.patches) >= _FEWEST_MAPPED and not roster.few


def mapped_as_given(model: Model) -> bool:
    """Whether the model itself is drawn as a map, and not as its flows."""
    return geography_of(model) is not None or roster_of(model).by_totals


def plot(result: Result, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a result on the given Matplotlib axes, or on a new figure.

    Results on several patches are drawn as maps, and `map=True` or `False` decides that by hand.
    Maps take `variable="S"` and `log`. They divide the axes into panels, and give the first.
    Trajectories take `phase=("S", "P")` or `variable="S"`, and `log=True` or `False`. By
    default logarithms are used if a population recovers from a deep trough.
    A bifurcation diagram takes `variable="S"`, and `log`. A sweep takes those, `surface=True`,
    `curves=True` or a diagram, and `at={"q": 0.5}` to choose a slice of a larger grid.
    """
    if isinstance(result, Analysis):
        result = result.attractors or result.simulation
    painter = _painter(result, options.pop("map", None), options.get("phase") is not None)
    taken = inspect.signature(painter).parameters
    if extra := [name for name, x in options.items() if name not in taken and x is not None]:
        raise ModelError(f"{quoted(extra[0])} does not apply to this picture. Leave it out.")
    if ax is None:
        from matplotlib import pyplot

        own, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
        own.set_gid(OWN)
    ax = painter(result, ax, **{name: x for name, x in options.items() if name in taken}) or ax
    make_legible(ax.figure)
    return ax


def _painter(result: Any, as_map: bool | None, in_a_plane: bool) -> _Painter:
    kind = type(result)
    if kind not in _PAINTERS:
        raise ModelError(f"this {kind.__name__} has no picture. Print it instead.")
    if kind is Layouts and result[0].extinction and not as_map:
        return risks_of_layouts
    if as_map is None and kind in _MAPS and not in_a_plane:
        as_map = mapped(result.model) and not getattr(result, "basins", None)
        if kind is Listing:
            as_map = mapped_as_given(result.model)
    if not as_map:
        return _PAINTERS[kind]
    if kind not in _MAPS:
        raise ModelError(f"this {kind.__name__} has no map. Leave that option out.")
    if not roster_of(result.model).spatial and not geography_of(result.model):
        raise ModelError("a map needs a model with several patches.")
    return _MAPS[kind]


def figure_of(result: Result, **options: Any) -> Figure:
    figure = Figure(figsize=SIZE, layout="constrained")
    figure.set_gid(OWN)
    plot(result, figure.subplots(), **options)
    return figure


def save_plot(result: Result, path: Path, overwrite: bool, **options: Any) -> None:
    figure = figure_of(result, **options)
    with replacing(path, overwrite) as scratch:
        figure.savefig(scratch, dpi=200)
