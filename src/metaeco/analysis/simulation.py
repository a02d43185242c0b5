"""One trajectory, from the model's initial values."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from metaeco.analysis.dynamics import dynamics_of, initial_levels
from metaeco.analysis.options import positive, warn_of_negatives, whole
from metaeco.analysis.result import Result, beside, by_name, plain
from metaeco.model.model import Model, large, outputs_of, system_of
from metaeco.model.system import System
from metaeco.numerics.arrays import Floats
from metaeco.numerics.expression import substitute
from metaeco.waiting.progress import doing
from metaeco.wording import figure

if TYPE_CHECKING:
    from metaeco.numerics.integration.run import Run

_FINEST_GRID = 20_000
_MOST_VALUES = 100_000_000
# Rates that depend on time are sampled at least this often, so that no brief pulse is missed.
FORCED_STEPS = 2_000


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    model: Model
    times: Floats
    values: Floats
    """A row for each time and a column for each variable."""
    log10: Floats
    """The same as logarithms, which hold sizes far below a double's 1e-308. NaN if signed."""
    log10_min: Mapping[str, float]
    log10_max: Mapping[str, float]
    """Each population's extremes over the whole run, between the sampled times too."""
    stopped: str | None
    """Why the run ended early, if it did."""
    notes: tuple[str, ...]

    @property
    def final(self) -> Mapping[str, float]:
        return by_name(self.model.variables, self.values[-1])

    @cached_property
    def outputs(self) -> Mapping[str, Floats]:
        """The definitions that the model lists as `outputs`, at each time."""
        formulas = {} if large(self.model) else outputs_of(self.model)
        if not formulas:
            return {}
        from metaeco.numerics.codegen import Function

        system = system_of(self.model)
        function = Function(substitute(list(formulas.values()), system.numbers), system.variables)
        rows = [function(state, time=time) for time, state in zip(self.times, self.values)]
        return dict(zip(formulas, np.transpose(rows)))

    def to_dict(self) -> dict[str, Any]:
        last = by_name(self.model.variables, self.log10[-1])
        return {
            "initial": dict(self.model.initial),
            "time": float(self.times[-1]),
            "final": plain(self.final),
            "outputs": plain({name: values[-1] for name, values in self.outputs.items()}),
            "log10_final": plain({name: last[name] for name in self.log10_min}),
            "log10_min": plain(self.log10_min),
            "log10_max": plain(self.log10_max),
            "stopped": self.stopped,
            "notes": list(self.notes),
        }

    def _table(self) -> dict[str, Any]:
        return beside(
            {"t": self.times}, {**dict(zip(self.model.variables, self.values.T)), **self.outputs}
        )


def simulate(model: Model, *, until: float, points: int | None = None) -> Simulation:
    """Follow the model from its initial values at time 0 to the time `until`.

    The result has `points` evenly spaced times: by default 1001, or up to 20001 if the
    trajectory needs them. Use `model.using(initial=...)` for another start.
    """
    if landscape := large(model):
        from metaeco.analysis.spatial import large as sparse
        from metaeco.analysis.spatial.landscape import Landscape

        return sparse.simulate(Landscape(landscape), positive("until", until), points)
    from metaeco.numerics.integration.run import Run  # loads the compiler

    system, until = system_of(model), positive("until", until)
    most = _MOST_VALUES // len(system.names)
    count = min(_FINEST_GRID + 1, most) if points is None else whole("points", points, 2, most)
    warn_of_negatives(system)
    dynamics, start = dynamics_of(system), initial_levels(system)
    longest_step = math.inf if system.autonomous else until / FORCED_STEPS
    run = Run(dynamics, start, longest_step=longest_step, stops_when_late=True)
    times = np.linspace(0, until, count)
    with doing("Simulating", until, lambda: run.time):
        stretch = run.advance(until, times[1:])
    stride = 1 if points else next((k for k in (20, 10, 4, 2) if 4 * k * run.steps <= count), 1)
    levels = np.vstack([start, stretch.samples])
    times, levels = times[: len(levels) : stride], levels[::stride]
    earlier = times < run.time
    times, levels = np.append(times[earlier], run.time), np.vstack([levels[earlier], run.levels])
    values = dynamics.values(levels)
    log10 = np.where(dynamics.logarithmic, levels, np.nan) / math.log(10)
    values[0] = list(model.initial.values()) if run.time else values[0]
    for array in (times, values, log10):
        array.flags.writeable = False
    populations = [name for name in system.names if name not in system.signed]
    lowest, highest = (
        by_name(populations, extreme[dynamics.logarithmic] / math.log(10))
        for extreme in (stretch.lowest, stretch.highest)
    )
    notes = tuple(_notes(system, run, stretch.highest))
    return Simulation(model, times, values, log10, lowest, highest, why_stopped(system, run), notes)


def why_stopped(system: System, run: "Run") -> str | None:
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


def _notes(system: System, run: "Run", highest: Floats) -> Iterator[str]:
    yield from system.assumed_start
    for name, level, peak in zip(system.names, run.levels, highest):
        if level == -math.inf < peak and not run.stop:
            yield f"{name} reaches exactly 0 in finite time."
