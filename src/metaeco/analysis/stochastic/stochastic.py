"""Runs with whole individuals, and what they say of the risk of extinction."""

from types import MappingProxyType

import numpy as np

from metaeco.analysis.options import whole
from metaeco.analysis.stochastic.experiment import USUAL_RUNS, Experiment, Settings
from metaeco.analysis.stochastic.results import Runs
from metaeco.dynamics.prepare import prepare
from metaeco.errors import ModelError
from metaeco.model.array_values import values_along
from metaeco.model.model import Model, outputs_of, populations_of
from metaeco.numerics.arrays import Floats

# Every run is kept up to the first of these many values, and the totals up to the second.
_MOST_KEPT, _MOST_TOTALS = 30_000_000, 200_000_000
_ONLY_TOTALS = (
    "There are too many values to keep each run of each variable, so quantiles are given for "
    "the populations' totals alone. Fewer points or runs would keep them all."
)


def stochastic(
    model: Model,
    *,
    until: float,
    runs: int = USUAL_RUNS,
    scale: float = 1,
    method: str | None = None,
    points: int = 101,
    seed: int = 0,
) -> Runs:
    """Follow whole individuals from the initial values to the time `until`, many times over.

    `scale` is the number of individuals in one unit of a variable. `method` is "exact" or "leap";
    by default it is exact unless that would take long. A seed gives the same runs on any cores.
    """
    settings, points = Settings.checked(until, runs, scale, seed), whole("points", points, 2, 10**6)
    dynamics, runs = prepare(model), settings.runs
    if points * max(runs * len(populations_of(model)), 4 * dynamics.size) > _MOST_TOTALS:
        raise ModelError(
            f"{runs:,} runs with {points:,} times are too much to keep. Ask for fewer points."
        )
    experiment = Experiment(dynamics, settings, points, method)
    one_place = dynamics.size == len(experiment.populations)
    keep_all = one_place or runs * points * dynamics.size <= _MOST_KEPT
    tally, populations = experiment.tally(keep_all), experiment.populations
    totals = dict(zip(populations, np.moveaxis(np.concatenate(tally.totals), 2, 0)))
    values = _by_name(experiment, np.concatenate(tally.whole)) if keep_all else totals
    outputs = {name: values[name] for name in outputs_of(model) if keep_all}
    spread = np.sqrt(tally.squares / max(runs - 1, 1))
    return Runs(
        model=model,
        method=experiment.method,
        seed=settings.seed,
        scale=settings.scale,
        times=experiment.times,
        values=MappingProxyType(values),
        totals=MappingProxyType(totals),
        mean=dict(zip(dynamics.names, tally.mean.T))
        | {name: x.mean(axis=0) for name, x in outputs.items()},
        sd=dict(zip(dynamics.names, spread.T))
        | {name: x.std(axis=0, ddof=int(runs > 1)) for name, x in outputs.items()},
        occupancy=dict(zip(dynamics.names, tally.occupied.T / runs)),
        extinction=MappingProxyType(experiment.risks(tally)),
        extinction_times=MappingProxyType(dict(zip(populations, np.concatenate(tally.ends).T))),
        transitions=experiment.chain.in_words(),
        notes=(*experiment.notes, *([] if keep_all else [_ONLY_TOTALS])),
        _deterministic=experiment.usual,
    )


def _by_name(experiment: Experiment, kept: Floats) -> dict[str, Floats]:
    dynamics, system = experiment.dynamics, experiment.chain.system
    kept.flags.writeable = False
    names = [*dynamics.names, *(p.name for p in system.changing)]
    given = dict(zip(names, np.moveaxis(kept, 2, 0)))
    values = {name: given[name] for name in dynamics.names}
    for name, formula in outputs_of(dynamics.model).items():
        [formula] = system.with_constants([formula])
        found = values_along(formula, given, experiment.times)
        values[name] = np.broadcast_to(found, kept.shape[:2])
    return values
