"""Parameters and initial values from data, by maximum likelihood."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from metaeco.analysis.fit.curves import curves
from metaeco.analysis.fit.intervals import Intervals
from metaeco.analysis.fit.likelihood import Likelihood
from metaeco.analysis.fit.problem import Problem
from metaeco.analysis.fit.profiles import BetterFit, Profiler
from metaeco.analysis.fit.remarks import remarks
from metaeco.analysis.fit.results import Fit
from metaeco.analysis.fit.starts import SHARP, Crew, Search, search
from metaeco.analysis.options import checked_seed, names_in, positive, step, whole
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError, located
from metaeco.model.model import Model
from metaeco.waiting.clock import now, time_left
from metaeco.wording import counted, figure

_MOST_RESTARTS, _USUAL_LIMIT = 20, 60.0


def fit(
    model: Model,
    data: Any,
    *,
    estimate: Sequence[str] | str,
    observe: Mapping[str, str],
    time: str,
    origin: object = None,
    noise: str = "normal",
    patch: str | None = None,
    invader: Sequence[str] | str | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Fit:
    """Estimate parameters, and the initial values of variables, with 95% profile intervals.

    `data` is a file, a DataFrame or a mapping of columns. `observe` gives what each column
    measures, as in `{"cases": "rho*change(R)"}`. The model's time 0 is at `origin`, by default the
    earliest of the column `time`. `noise` is "normal", "lognormal", "poisson" or "negbin".
    `patch` names a column of patches, and `invader` the group whose number is wanted.
    The search and the profiles have `time_limit` seconds each (60).
    """
    problem = Problem(model, data, estimate, observe, time, origin, noise, patch)
    if invader is not None:
        with located("invader"):
            WrittenOut(model).invader(invader := names_in(invader))
    starts = None if starts is None else whole("starts", starts, 1, 10**6)
    seconds = _USUAL_LIMIT if time_limit is None else positive("time_limit", time_limit)
    likelihood, crew = problem.likelihood, Crew(problem.likelihood)
    with step("Fitting", math.inf if starts and time_limit is None else seconds):
        found = search(likelihood, crew, starts, checked_seed(seed))
        if not time_left():
            problem.notes.append("The time limit cut short the search for the best optimum.")
    if not found.optima:
        raise ModelError(
            f"the model could not be followed to t = {figure(likelihood.schedule.times[-1])} from "
            f"any of {counted(found.starts, 'start')}.\nSimulate it to see why, and give values "
            "or [ranges] nearer to the data."
        )
    profiler, intervals = _profiled(likelihood, crew, found, invader, seconds)
    best = profiler.best
    series = tuple(curves(profiler, problem.forms))
    reached = found.reached_of(best)
    tally = {"tried": found.starts, "reached": reached, "failed": found.starts - len(found.optima)}
    return Fit(
        model=likelihood.unknowns.model(best.point),
        noise=noise,
        estimates=MappingProxyType(intervals.estimates),
        nll=best.nll,
        aic=2 * best.nll + 2 * len(intervals.estimates),
        unidentifiable=tuple(intervals.unidentifiable),
        combinations=MappingProxyType(intervals.combinations),
        reproduction_numbers=MappingProxyType(intervals.numbers),
        starts=MappingProxyType(tally),
        origin=problem.data.origin_as_text,
        profiles=MappingProxyType(intervals.curves()),
        series=series,
        notes=(*problem.notes, *intervals.notes, *remarks(likelihood, best, series, reached)),
        _time=f"days since {problem.data.origin_as_text}" if problem.data.dated else time,
        _first_time=0.0 if problem.data.dated else problem.data.origin,
    )


def _profiled(
    likelihood: Likelihood, crew: Crew, found: Search, invader: Sequence[str] | None, seconds: float
) -> tuple[Profiler, Intervals]:
    """Afresh from each better optimum that a profile finds."""
    point, end = found.plainest, now() + seconds
    for _ in range(_MOST_RESTARTS):
        likelihood.limit_steps(point, SHARP.tolerance)
        if (best := likelihood.descend(point, SHARP)) is None:
            break
        profiler = Profiler(likelihood, best, found.distinct)
        try:
            with step("Profiling", end - now()):
                return profiler, Intervals(profiler, crew, invader)
        except BetterFit as better:
            point = better.point
    raise ModelError(
        "the likelihood has no optimum that holds: it is too rugged, or keeps improving.\n"
        "Estimate fewer values, bound them under [ranges], or fit a shorter stretch of the data."
    )
