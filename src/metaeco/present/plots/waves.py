"""Patches against time, in which waves show as slanted bands."""

import numpy as np
from matplotlib.axes import Axes

from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.simulation.simulate import trajectory_of
from metaeco.dynamics.prepare import prepare
from metaeco.model.model import Model
from metaeco.numerics.arrays import Floats
from metaeco.present.plots import colours
from metaeco.present.plots.chart import Chart
from metaeco.present.plots.look import literal
from metaeco.present.plots.maps import shortened
from metaeco.waiting.clock import limited

MOVING = ("cycle", "torus", "chaos", "heteroclinic", "undecided")
_MOST_NAMED, _MOST_TICKS = 16, 6
_MOST_TIMES, _MOST_ROWS = 600, 1200
# A cycle is shown for this many periods, and irregular motion for about this many swings.
_PERIODS, _SWINGS = 2, 15
# A run for a picture is cut short after this long.
_SECONDS = 5


def by_time(
    chart: Chart, ax: Axes, times: Floats, values: Floats, title: str, log: bool | None
) -> None:
    """`values` has a row for each of the times, and a column for each patch."""
    if not np.diff(times).all():  # events have added rows to the even ones
        even = np.linspace(times[0], times[-1], len(times))
        values = values[np.searchsorted(times, even, "right") - 1]
    order, count = chart.order, len(chart.order)
    image = values[:: -(-len(times) // _MOST_TIMES), order[:: -(-count // _MOST_ROWS)]].T
    scale = colours.for_sizes(image, log)
    ax.imshow(
        np.maximum(image, scale.norm.vmin),
        cmap=scale.cmap,
        norm=scale.norm,
        aspect="auto",
        interpolation="nearest",
        extent=(times[0], times[-1] or 1, count - 0.5, -0.5),
    )
    colours.key_beside(ax, scale, image)
    rows = np.linspace(0, count - 1, count if count <= _MOST_NAMED else _MOST_TICKS).round()
    ax.set_yticks(rows, [literal(shortened(chart.roster.patches[order[int(k)]])) for k in rows])
    ax.tick_params(labelsize="x-small")
    listed = (order == np.arange(count)).all()
    ax.set_ylabel("patch" if listed else "patch, in order of place", size="small")
    ax.set_xlabel("time", size="small")
    ax.set_title(title, fontsize="small", loc="left")


def motion_on(model: Model, attractor: Attractor) -> tuple[Floats, Floats]:
    """Times, and the states at them, from the attractor's own point."""
    dynamics = prepare(model)
    if attractor.period and len(attractor._orbit) > _MOST_TIMES // _PERIODS:
        levels = attractor._orbit[:-1]
        with np.errstate(over="ignore"):
            states = np.tile(np.where(dynamics.signed, levels, np.exp(levels)), (_PERIODS, 1))
        return np.linspace(0, _PERIODS * attractor.period, len(states)), states
    dynamics.start = np.array([attractor.state[name] for name in model.variables])
    span = _PERIODS * attractor.period if attractor.period else dynamics.usual_span
    with limited(_SECONDS):
        run = trajectory_of(dynamics, span, _MOST_TIMES)
    if not attractor.period and not run.stopped and (swings := _swings(run.values)):
        with limited(_SECONDS):
            run = trajectory_of(dynamics, span * _SWINGS / swings, _MOST_TIMES)
    return run.times, run.values


def _swings(values: Floats) -> int:
    """How often the variable that moves most rises through its mean."""
    series = values[:, np.ptp(values, axis=0).argmax()]
    return int((np.diff(np.sign(series - series.mean())) > 0).sum())
