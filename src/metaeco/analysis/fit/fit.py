"""Parameters and initial values from data, by maximum likelihood."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from metaeco.analysis.fit.curves import curves
from metaeco.analysis.fit.data import Data, Series
from metaeco.analysis.fit.intervals import Intervals
from metaeco.analysis.fit.likelihood import Likelihood
from metaeco.analysis.fit.noise import NOISES, Noise
from metaeco.analysis.fit.observations import Observed, Predictor, all_observed
from metaeco.analysis.fit.profiles import BetterFit, Profiler
from metaeco.analysis.fit.remarks import remarks
from metaeco.analysis.fit.results import Fit
from metaeco.analysis.fit.starts import SHARP, Crew, Search, search
from metaeco.analysis.fit.unknowns import Unknowns
from metaeco.analysis.options import checked_seed, names_in, positive, step, whole
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model.model import Model
from metaeco.waiting.clock import now, time_left
from metaeco.wording import counted, figure

# A row is missing, perhaps, where the time since the one before is so many times the usual.
_GAP = 1.8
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


class Problem:
    """The model and the data, checked against each other."""

    def __init__(
        self,
        model: Model,
        data: Any,
        estimate: Sequence[str] | str,
        observe: Mapping[str, str],
        time: str,
        origin: object = None,
        noise: str = "normal",
        patch: str | None = None,
    ) -> None:
        if noise not in NOISES:
            raise unknown("noise", noise, NOISES)
        if not isinstance(observe, Mapping) or not observe:
            raise ModelError(
                'nothing is observed.\nGive --observe cases=I, or observe={"cases": "I"}.'
            )
        with located("estimate"):
            unknowns = Unknowns(model, names_in(estimate))
        family = unknowns.family
        patches = [x for x in dict.fromkeys(family.system.patches.values()) if x]
        self.data = Data(data, [*observe], time, origin, patch, patches)
        self.notes = [*self.data.notes, *unknowns.notes, *family.system.assumed_start]
        forms = all_observed(family.model, observe, self.data.series)
        series = [*map(self._usable, self.data.series, forms)]
        self.forms = [form for form, each in zip(forms, series) if len(each.times)]
        series = [each for each in series if len(each.times)]
        self._require_enough(series, len(unknowns), NOISES[noise], noise)
        predictor = Predictor(family, self.forms, unknowns.scales)
        self.likelihood = Likelihood(unknowns, predictor, series, NOISES[noise])
        if self.data.dated or (self.data.origin and not family.autonomous):
            unit = ", and it counts days" if self.data.dated else ""
            self.notes.append(f"The model's time is 0 at {self.data.origin_as_text}{unit}.")
        self.notes = list(dict.fromkeys(self.notes))

    def _usable(self, series: Series, form: Observed) -> Series:
        spans = (series.times - series.earlier)[series.earlier > 0]
        if form.changes and len(spans) and spans.max() > _GAP * np.quantile(spans, 0.75):
            self.notes.append(
                f"Some changes in {quoted(series.column)} span far more time than the others. If "
                "rows are missing, add them with NA."
            )
        if not form.changes or series.times[0] > 0:
            return series
        self.notes.append(
            f"The first row of {quoted(series.column)} is left out, since no time has passed for a "
            "change. An earlier origin would use it."
        )
        return series.part(series.times > 0)

    def _require_enough(
        self, series: Sequence[Series], count: int, kind: type[Noise], noise: str
    ) -> None:
        with located(self.data.place):
            for each in series:
                if (bad := ~kind.can_give(each.values)).any():
                    rows = np.isin(range(len(self.data.table)), each.rows[bad])
                    raise ModelError(
                        f"column {quoted(each.column)} has {figure(each.values[bad][0], 7)} "
                        f"({self.data.table.places(rows)}), but {noise} noise gives only values "
                        f"that are {kind.needs}.\nChoose another noise, or leave those cells empty."
                    )
            if (size := sum(len(each.values) for each in series)) <= count:
                raise ModelError(
                    f"{counted(size, 'value')} cannot tell {counted(count, 'unknown')} and the "
                    "noise.\nEstimate fewer, or give more data."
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
