"""One trajectory of a model that is written out, and why a run stops."""

import math

import numpy as np

from metaeco.dynamics.interface import FORCED_STEPS, Trajectory
from metaeco.dynamics.scales import ode_of
from metaeco.model.system import System
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run
from metaeco.waiting.progress import doing
from metaeco.wording import figure

_FINEST_GRID = 20_000
# With no number of times given, every so many of that grid are kept, as the steps allow.
_STRIDES, _POINTS_A_STEP = (20, 10, 4, 2), 4


def follow(
    system: System, start: Floats, until: float, points: int | None, most: int
) -> Trajectory:
    ode, count = ode_of(system), points or min(_FINEST_GRID + 1, most)
    longest_step = math.inf if system.autonomous else until / FORCED_STEPS
    run = Run(ode, ode.levels(start), longest_step=longest_step, stops_when_late=True)
    times = np.linspace(0, until, count)
    with doing("Simulating", until, lambda: run.time):
        stretch = run.advance(until, times[1:])
    fitting = (k for k in _STRIDES if _POINTS_A_STEP * k * run.steps <= count)
    stride = 1 if points else next(fitting, 1)
    levels = np.vstack([ode.levels(start), stretch.samples])
    times, levels = times[: len(levels) : stride], levels[::stride]
    earlier = times < run.time
    times, levels = np.append(times[earlier], run.time), np.vstack([levels[earlier], run.levels])
    values = ode.values(levels)
    if run.time:
        values[0] = start
    log10, lowest, highest = (
        np.where(ode.logarithmic, each, np.nan) / math.log(10)
        for each in (levels, stretch.lowest, stretch.highest)
    )
    emptied = [
        f"{name} reaches exactly 0 in finite time."
        for name, level, peak in zip(system.names, run.levels, stretch.highest)
        if level == -math.inf < peak and not run.stop
    ]
    return Trajectory(
        times=times,
        values=values,
        log10=log10,
        lowest=lowest,
        highest=highest,
        stopped=why_stopped(system, run),
        notes=emptied,
    )


def why_stopped(system: System, run: Run) -> str | None:
    if run.stop is None:
        return None
    name = None if run.stop.variable is None else system.names[run.stop.variable]
    at = f"at t = {figure(run.time, 7)}"
    return {
        "blow-up": f"{name} blows up {at}: it, or its rate of change, becomes infinite",
        "overflow": f"{name} grows without bound, and passes what a double can hold {at}",
        "negative": f"{name} reaches 0 {at}, and its equation would take it below 0",
        "undefined": f"the rate of {name or 'a variable'} becomes undefined or infinite {at}",
        "sliding": f"it is held on a switch {at}, by rates that push towards it from both sides. "
        "Smooth the switch, as with tanh, to go on",
        "exhausted": f"the run has used all the steps that it is allowed {at}",
        "late": f"the time limit was reached {at}",
    }[run.stop.cause]
