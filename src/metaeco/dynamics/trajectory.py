"""One trajectory of a model that is written out, and why a run stops."""

import itertools
import math
from typing import Any

import numpy as np

from metaeco.dynamics.firings import held_from_start, stopped_by, with_both_sides
from metaeco.dynamics.interface import FORCED_STEPS, Trajectory
from metaeco.dynamics.scales import ode_of
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import TIME, walk
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Jump, Run
from metaeco.waiting.progress import doing
from metaeco.wording import figure

_FINEST_GRID = 20_000
# With no number of times given, every so many of that grid are kept, as the steps allow.
_STRIDES, _POINTS_A_STEP = (20, 10, 4, 2), 4


def follow(
    system: System, start: Floats, until: float, points: int | None, most: int
) -> Trajectory:
    ode, count = ode_of(system), points or min(_FINEST_GRID + 1, most)
    run = run_of(system, start, until, stops_when_late=True)
    held, run.jumps = run.holding, []
    run.begin()
    first = run.levels
    times = np.linspace(0, until, count)
    with doing("Simulating", until, lambda: run.time):
        stretch = run.advance(until, times[1:])
    fitting = (k for k in _STRIDES if _POINTS_A_STEP * k * run.steps <= count)
    stride = 1 if points else next(fitting, 1)
    levels = np.vstack([first, stretch.samples])
    times, levels = times[: len(levels) : stride], levels[::stride]
    earlier = times < run.time
    times, levels = np.append(times[earlier], run.time), np.vstack([levels[earlier], run.levels])
    times, levels, parameters = _with_both_sides(system, times, levels, run.jumps)
    values, extremes = ode.values(levels), (stretch.lowest, stretch.highest)
    if run.time and (levels[0] == ode.levels(start)).all():
        values[0] = start
    if run.jumps:
        extremes = np.minimum(extremes[0], levels[0]), np.maximum(extremes[1], levels[0])
    log10, lowest, highest = (
        np.where(ode.logarithmic, each, np.nan) / math.log(10) for each in (levels, *extremes)
    )
    emptied = [
        f"{name} reaches exactly 0 in finite time."
        for name, level, peak in zip(system.names, run.levels, stretch.highest)
        if level == -math.inf < peak and not run.stop
    ]
    names = [event.name for event in system.events]
    fired = {jump.event for jump in run.jumps}
    return Trajectory(
        times=times,
        values=values,
        log10=log10,
        lowest=lowest,
        highest=highest,
        stopped=why_stopped(system, run),
        notes=[*emptied, *held_from_start(names[k] for k in held if k not in fired)],
        firings=[(jump.time, names[jump.event]) for jump in run.jumps],
        parameters=parameters,
    )


def run_of(system: System, start: Floats, until: float, **options: Any) -> Run:
    ode, values = ode_of(system), [float(system.values[p.name]) for p in system.changing]
    timed = TIME in walk([*ode.rates, *ode.stops])
    longest_step = until / FORCED_STEPS if timed else math.inf
    return Run(ode, ode.levels(start), parameters=values, longest_step=longest_step, **options)


def _with_both_sides(
    system: System, times: Floats, levels: Floats, jumps: list[Jump]
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """A row just before each moment with events, and one just after. And the parameters in each."""
    values = [[float(system.values[p.name]) for p in system.changing]]
    moments = [[*group] for _, group in itertools.groupby(jumps, lambda jump: jump.time)]
    values += [group[-1].parameters.tolist() for group in moments]
    dates = np.array([group[0].time for group in moments])
    sides = [row for group in moments for row in (group[0].before, group[-1].after)]
    times, levels, eras = with_both_sides(times, levels, dates, sides)
    columns = np.array(values).reshape(len(values), -1)[eras].T
    return times, levels, {p.name: column for p, column in zip(system.changing, columns)}


def why_stopped(system: System, run: Run) -> str | None:
    if run.stop is None:
        return None
    cause, variable, event = run.stop
    name = None if variable is None or cause == "sliding" else system.names[variable]
    at = f"at t = {figure(run.time, 7)}"
    if event is not None:
        return stopped_by(system.events[event].name, cause, name or "a parameter", run.time)
    return {
        "blow-up": f"{name} blows up {at}: it, or its rate of change, becomes infinite",
        "overflow": f"{name} grows without bound, and passes what a double can hold {at}",
        "negative": f"{name} reaches 0 {at}, and its equation would take it below 0",
        "undefined": f"the rate of {name or 'a variable'} becomes undefined or infinite {at}",
        "sliding": f"it is held on a switch {at}, by rates that push towards it from both sides. "
        "Smooth the switch, as with tanh, to go on",
        "exhausted": f"the run has used all the steps that it is allowed {at}",
        "late": f"the time limit was reached {at}",
    }[cause]
