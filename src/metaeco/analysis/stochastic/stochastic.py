"""Runs with whole individuals, and what they say of the risk of extinction."""

import math
from fractions import Fraction
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from metaeco.analysis.options import checked_seed, cores, positive, whole
from metaeco.analysis.simulation.results import Simulation
from metaeco.analysis.simulation.simulate import trajectory_of
from metaeco.analysis.stochastic.results import Runs
from metaeco.dynamics.chain import RECOVERED, Chain
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError, quoted
from metaeco.model.array_values import values_along
from metaeco.model.model import Model, outputs_of
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.arrays import Floats
from metaeco.wording import figure, listed

if TYPE_CHECKING:
    from metaeco.analysis.stochastic.sampler import Sampler

_MOST_VALUES = 200_000_000
# Events in all: beyond the first, leaps are taken if they save the factor. The seconds for one.
_MANY_EVENTS, _SAVING, _EVENT_SECONDS = 1e9, 5, 4e-8
_MOST_HOURS = 24
# The normal quantile of a 95% interval.
_Z = 1.959964
# A start that is rounded by more than this share gets a note.
_NOTICED = 0.01


def stochastic(
    model: Model,
    *,
    until: float,
    runs: int = 1000,
    scale: float = 1,
    method: str | None = None,
    points: int = 101,
    seed: int = 0,
) -> Runs:
    """Follow whole individuals from the initial values to the time `until`, many times over.

    `scale` is the number of individuals in one unit of a variable. `method` is "exact" or "leap";
    by default it is exact unless that would take long. A seed gives the same runs on any cores.
    """
    from metaeco.analysis.stochastic.sampler import Sampler, in_words  # loads the compiler

    until, scale, seed = positive("until", until), positive("scale", scale), checked_seed(seed)
    runs, points = whole("runs", runs, 1, 10**7), whole("points", points, 2, 10**6)
    if method not in (None, "exact", "leap"):
        raise ModelError(f'the method is "exact" or "leap", not {quoted(method)}.')
    dynamics = WrittenOut(model)
    if runs * points * dynamics.size > _MOST_VALUES:
        raise ModelError(
            f"{runs:,} runs with {points:,} times are too much to keep. Ask for fewer points."
        )
    chain, times = Chain(dynamics.system, Fraction(str(scale))), np.linspace(0, until, points)
    sampler, usual = Sampler(chain, times, dynamics.season), trajectory_of(dynamics, until, 401)
    method = _chosen(method, sampler, usual, runs)
    kept, emptied = sampler.run(dynamics.start, runs, seed, method == "leap")
    system, ends = chain.system, {}
    for population in dict.fromkeys(system.populations.values()):
        own = [i for i, name in enumerate(system.populations.values()) if name == population]
        gone = ~kept[:, -1, own].any(axis=1)
        ends[population] = np.where(gone, emptied[:, own].max(axis=1), np.nan)
    kept[:, :, : dynamics.size] /= sampler.units
    notes = [*dynamics.notes_on_start, *_on_rounding(dynamics, sampler)]
    if not system.flows:
        notes.append(RECOVERED)
    return Runs(
        model=model,
        method=method,
        seed=seed,
        scale=scale,
        times=times,
        values=MappingProxyType(_by_name(dynamics, times, kept)),
        extinction=MappingProxyType({name: _risk(each) for name, each in ends.items()}),
        extinction_times=MappingProxyType(ends),
        transitions=tuple(f"{in_words(x)} at rate {write(x.rate)}" for x in chain.transitions),
        notes=tuple(notes),
        _deterministic=usual,
    )


def _chosen(method: str | None, sampler: "Sampler", usual: Simulation, runs: int) -> str:
    """By the events that the deterministic trajectory implies."""
    if len(usual.times) < 2:
        return method or "exact"
    exact, leaping = (runs * x for x in sampler.work(usual.times, usual.values))
    leaps_help = exact > _MANY_EVENTS and exact > _SAVING * leaping
    method = method or ("leap" if leaps_help else "exact")
    work = exact if method == "exact" else leaping
    if not (hours := work * _EVENT_SECONDS / 3600 / min(cores(), runs)) < _MOST_HOURS:
        cure = "Use the method leap, or" if method == "exact" and leaps_help else "Use"
        raise ModelError(
            f"these runs would take about {figure(hours / 24, 2)} days.\n"
            f"{cure} fewer runs, a smaller scale or an earlier end."
        )
    return method


def _on_rounding(dynamics: WrittenOut, sampler: "Sampler") -> list[str]:
    wanted = dynamics.start * sampler.units
    moved = np.flatnonzero(np.abs(sampler.counts(dynamics.start) - wanted) > _NOTICED * wanted)
    if not len(moved):
        return []
    names = listed([dynamics.names[i] for i in moved], 4)
    return [f"The start of {names} was rounded to whole individuals. Densities need a scale."]


def _by_name(dynamics: WrittenOut, times: Floats, kept: Floats) -> dict[str, Floats]:
    system = dynamics.system
    kept.flags.writeable = False
    names = [*system.names, *(p.name for p in system.changing)]
    given = dict(zip(names, np.moveaxis(kept, 2, 0)))
    values = {name: given[name] for name in system.names}
    for name, formula in outputs_of(dynamics.model).items():
        [formula] = system.with_constants([formula])
        values[name] = np.broadcast_to(values_along(formula, given, times), kept.shape[:2])
    return values


def _risk(ends: Floats) -> MappingProxyType[str, float | None]:
    """With Wilson's interval. The median is that of the runs in which it died out."""
    n, gone = len(ends), ends[~np.isnan(ends)]
    share, pull = len(gone) / n, _Z**2 / n
    middle = (share + pull / 2) / (1 + pull)
    radius = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return MappingProxyType(
        {
            "probability": share,
            "low": middle - radius if share > 0 else 0.0,
            "high": middle + radius if share < 1 else 1.0,
            "median_time": float(np.median(gone)) if len(gone) else None,
        }
    )
