"""The search for the best optimum, from many starts."""

import contextlib
import contextvars
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.stats import qmc

from metaeco.analysis.fit.likelihood import Effort, Likelihood, Optimum
from metaeco.analysis.options import cores
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime, time_left
from metaeco.waiting.progress import doing

T = TypeVar("T")
U = TypeVar("U")
ROUGH, SHARP = Effort(1e-5, 1e-3, 60), Effort(1e-12, 1e-11, 400)
_FAIR = Effort(1e-8, 1e-6, 200)
# Optima whose log likelihoods differ by less than this count as one.
SAME = 0.05
# Those that differ by more than this in a coordinate are different places all the same.
_APART = 0.1
# Starts come in batches, until the best is reached so many times or they run out.
_BATCH, _ENOUGH, _MOST = 20, 4, 200
# They lie within this of the model's own values in each coordinate: a factor of 5, and in every
# other batch one of 30. A logarithm with a range is drawn over at most so much of it.
_SPREADS, _WIDEST = (1.6, 3.4), 9.0
# Every other start is fitted to these shares of the time first. Cycles that have slipped against
# the data make false optima, which a short stretch does not have.
_STRETCHES = (0.25, 0.5)
# So many of the best rough optima are made more exact, and any within that of the best.
_REFINED, _NEAR = 5, 3.0
# Python's own part is serial, so threads are used only if two evaluations take this many seconds,
# and that share of them side by side.
_WORTH_THREADS, _SAVING = 1e-3, 0.85


class Search(NamedTuple):
    optima: list[Optimum]
    """From the starts at which the solver did not fail, the best first."""
    starts: int

    def reached_of(self, best: Optimum) -> int:
        return sum(each.nll < best.nll + SAME for each in self.optima)

    @property
    def plainest(self) -> Floats:
        """Of the points that are as good as the best, the nearest to the model's own values."""
        tied = (x.point for x in self.optima if x.nll < self.optima[0].nll + _FAIR.gain)
        return min(tied, key=lambda point: float(point @ point))

    @property
    def distinct(self) -> list[Optimum]:
        """Without those that lie beside a better one."""
        found: list[Optimum] = []
        for each in self.optima:
            if all(np.abs(each.point - other.point).max() > _APART for other in found):
                found.append(each)
        return found


class Crew:
    """It spreads work over the cores where that helps. The results are the same either way."""

    def __init__(self, likelihood: Likelihood) -> None:
        point = np.zeros(len(likelihood.unknowns))
        likelihood.limit_steps(point, SHARP.tolerance)

        def seconds(mapping: Callable[..., Iterable[object]]) -> float:
            begun = time.perf_counter()
            list(mapping(likelihood.at, [point] * 2, [_FAIR.tolerance] * 2))
            return time.perf_counter() - begun

        with ThreadPoolExecutor(2) as pool:
            serial = seconds(map)
            worth = serial > _WORTH_THREADS and seconds(pool.map) < _SAVING * serial
        self._threads = cores() if worth else 1

    def map(self, what: str, job: Callable[[T], U], items: Sequence[T]) -> list[U]:
        found, context = [], contextvars.copy_context()

        def within(item: T) -> U:
            """Under the caller's time limit."""
            return context.copy().run(job, item)

        with doing(what, len(items)) as task, ThreadPoolExecutor(self._threads) as pool:
            try:
                for each in (pool.map if self._threads > 1 else map)(within, items):
                    found.append(each)
                    task.done += 1
            finally:
                pool.shutdown(cancel_futures=True)
        return found


def search(likelihood: Likelihood, crew: Crew, starts: int | None, seed: int) -> Search:
    """With no number of `starts`, it goes on while few have reached the best optimum."""
    engine = qmc.Sobol(len(likelihood.unknowns), seed=np.random.default_rng(seed))
    last = likelihood.schedule.times[-1]
    stretches = [likelihood.until(share * last) for share in _STRETCHES]
    stretches = [x for x in stretches if len(x.noise.values) > len(x.unknowns)]

    def from_start(numbered: tuple[int, Floats]) -> Optimum | None:
        k, point = numbered
        try:
            for stretch in stretches if k % 2 else ():
                if early := stretch.descend(point, ROUGH._replace(gain=0.1, evaluations=10)):
                    point = early.point
            return likelihood.descend(point, ROUGH)
        except OutOfTime:
            unfinished.append(k)
            return None

    found, unfinished = Search([], 0), list[int]()
    while found.starts < (starts or _MOST) and time_left():
        count = min(_BATCH, (starts or _MOST) - found.starts)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Sobol's points are best in powers of 2
            points = _spread(likelihood, engine.random(count), found.starts // _BATCH)
        points[: 2 * (found.starts == 0)] = 0
        ends = crew.map("Fitting", from_start, list(enumerate(points)))
        optima = _refined(likelihood, [*filter(None, ends)])
        found = Search(
            sorted([*found.optima, *optima], key=_nll), found.starts + count - len(unfinished)
        )
        if not starts and found.optima and found.reached_of(found.optima[0]) >= _ENOUGH:
            break
    return found


def _nll(optimum: Optimum) -> float:
    return optimum.nll


def _spread(likelihood: Likelihood, shares: Floats, batch: int) -> Floats:
    unknowns, spread = likelihood.unknowns, _SPREADS[batch % len(_SPREADS)]
    low, high = np.maximum(unknowns.low, -spread), np.minimum(unknowns.high, spread)
    closed = np.isfinite([x.high - x.low for x in unknowns.each])
    high = np.where(closed, unknowns.high, high)
    low = np.where(closed, np.where(unknowns.ranged[0], unknowns.low, high - _WIDEST), low)
    return np.asarray(low + shares * (high - low))


def _refined(likelihood: Likelihood, rough: list[Optimum]) -> list[Optimum]:
    """The best few, and all that are about as good, descend further."""
    rough = sorted(rough, key=_nll)
    for k, each in enumerate(rough):
        if k < _REFINED or each.nll < rough[0].nll + _NEAR:
            with contextlib.suppress(OutOfTime):
                rough[k] = likelihood.descend(each.point, _FAIR) or each
    return rough
