"""One trajectory, from the model's initial values."""

import itertools
from collections.abc import Iterable

from metaeco.analysis.options import positive, whole
from metaeco.analysis.result import Named
from metaeco.analysis.simulation.results import Simulation
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.prepare import prepare
from metaeco.model.model import Model


def simulate(model: Model, *, until: float, points: int | None = None) -> Simulation:
    """Follow the model from its initial values at time 0 to the time `until`.

    The result has `points` evenly spaced times: by default 1001, or up to 20001 if the
    trajectory needs them, and both sides of each event.
    Use `model.using(initial=...)` for another start.
    """
    dynamics, until = prepare(model), positive("until", until)
    if points is not None:
        whole("points", points, 2, max(dynamics.most_values // dynamics.size, 2))
    dynamics.warn_of_negatives()
    return trajectory_of(dynamics, until, points)


def trajectory_of(dynamics: Dynamics, until: float, points: int | None = None) -> Simulation:
    path, unsigned = dynamics.trajectory(until, points), ~dynamics.signed
    for array in (path.times, path.values, path.log10):
        array.flags.writeable = False
    model = dynamics.model

    def populations() -> Iterable[str]:
        return itertools.compress(model.variables, unsigned)

    return Simulation(
        model=model,
        times=path.times,
        values=path.values,
        log10=path.log10,
        log10_min=Named(populations, path.lowest[unsigned]),
        log10_max=Named(populations, path.highest[unsigned]),
        stopped=path.stopped,
        notes=(*dynamics.notes_on_start, *path.notes),
        events=tuple(dict.fromkeys(path.firings)),
        _parameters=path.parameters,
    )
