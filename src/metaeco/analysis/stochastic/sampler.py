"""A chain, compiled with its timetable: what its runs will cost, and the runs on many cores."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from metaeco.dynamics.chain import Chain
from metaeco.dynamics.firings import stopped_by
from metaeco.errors import ModelError, quoted
from metaeco.model.initial import value_at
from metaeco.numerics.algebra.calculus import along
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import ONE, TIME, ZERO, substitute, symbols_in, walk
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.timetable import MOMENT, Timetable
from metaeco.numerics.jumps import tables
from metaeco.numerics.jumps.draws import streams
from metaeco.numerics.jumps.leaps import paces
from metaeco.numerics.jumps.runs import RECORD, RENEW, Plan, run_all
from metaeco.waiting.progress import doing
from metaeco.wording import figure

T = TypeVar("T")
# Rates that follow the time get new bounds so often in a season, or else in the whole run.
_IN_A_SEASON, _IN_A_RUN = 16, 500
_MOST_STOPS = 2_000_000
# The runs go in at least so many chunks, each of which records at most so many values.
_CHUNKS, _CHUNK_VALUES = 100, 2_000_000
# Beside an exact event: the cost of a leap for each channel, and of one term of a sum.
_LEAP_COST, _TERM_COST = 4, 0.5


class Sampler:
    def __init__(self, chain: Chain, times: Floats, season: float | None) -> None:
        self.chain, self.times, process = chain, times, chain.process()
        self._events, rows = process.events, len(process.parameters)
        delays = [float(value_at(event.delay or ZERO, {})) for event in self._events]
        self._compiled = tables.Compiled(process, delays)
        self.units = chain.units_of(rows * process.counts)
        slots = np.arange(rows)[:, None] * len(process.columns) + np.arange(process.counts)
        # With one row, the parameters that events set are recorded too.
        self._recorded = slots.ravel() if process.links.there else np.arange(len(process.columns))
        stops = [*self._dates(), *((time, RECORD) for time in times.tolist())]
        renewals = [x for event in self._events for x in _turns(event) if 0 < x < times[-1]]
        if self._compiled.tables.blocks.timed.any():
            count = _IN_A_SEASON * times[-1] / season if season else _IN_A_RUN
            renewals += np.linspace(0, times[-1], int(min(count, _MOST_STOPS)) + 2).tolist()
        self._stops = sorted([*stops, *((x, RENEW) for x in renewals)], key=lambda stop: stop[0])

    def _dates(self) -> Iterator[tuple[float, int]]:
        """One that falls on a recorded time comes before the record."""
        events, times = self._events, self.times
        table = Timetable(events, [float(value_at(x, {})) for e in events for x in e.timing])
        date, due = 0.0, table.at_start()
        for _ in range(_MOST_STOPS):
            record = times[np.searchsorted(times, date * (1 - MOMENT))]
            yield from ((min(date, record), k) for k, now in due.items() if now)
            date, due = table.after(date)
            if (date := float(date)) * (1 - MOMENT) > times[-1]:
                return
        raise ModelError(f"its events fire more than {_MOST_STOPS:,} times. Stop earlier.")

    def work(self, times: Floats, states: Floats) -> tuple[float, float]:
        """In plain events, of one run along this trajectory: exactly, and by leaps."""
        own, room, found = self._compiled.tables, self._compiled.room(), []
        for time, counts in zip(times, np.maximum(states, 0) * self.units):
            room.state[:] = self._compiled.state(counts)
            found.append(paces(own, room, float(time)))
        links, moving = own.sums.ends.shape[1], int(own.sums.moving.sum())
        terms = sum(min(links, (links / own.rows) ** (k + 1)) for k in range(moving))
        jumps, leaps = np.nan_to_num(np.transpose(found), posinf=0)
        exact = jumps * (1 + _TERM_COST * terms)
        leaping = leaps * _LEAP_COST * (len(own.channels.terms) + _TERM_COST * moving * links)
        spans, fixed = np.gradient(times), len(self._stops) * len(own.blocks.rates)
        return float(spans @ exact + fixed), float(spans @ np.minimum(exact, leaping) + fixed)

    def counts(self, start: Floats) -> Floats:
        return np.asarray(np.floor(start * self.units + 0.5))

    def run(
        self,
        start: Floats,
        runs: int,
        seed: int,
        leaping: bool,
        digest: Callable[[Floats, Floats], T],
        threads: int,
        halt: Any = None,
    ) -> Iterator[T]:
        """The digest of each chunk of runs, in order. The chunks do not depend on the threads.

        It is given the individuals by run, time and variable, and when each last fell to 0.
        Setting `halt[0]` ends the runs, and what they then give is void.
        """
        times, actions = zip(*self._stops)
        plan = Plan(
            start=self._compiled.state(self.counts(start)),
            times=np.array(times, float),
            actions=np.array(actions, np.int64),
            recorded=self._recorded,
            leaping=leaping,
        )
        seeds, shape = streams(seed, runs), (len(self.times), len(self._recorded))
        size = max(min(-(-runs // _CHUNKS), _CHUNK_VALUES // (shape[0] * shape[1])), 1)
        flag = np.zeros(1, bool) if halt is None else halt

        def chunk(low: int) -> T:
            room, own = self._compiled.room(), seeds[low : low + size]
            kept, emptied = np.zeros((len(own), *shape)), np.zeros((len(own), shape[1]))
            run_all(self._compiled.tables, room, plan, own, kept, emptied, flag)
            if cause := int(room.fault[0]):
                raise ModelError(self._why(cause, int(room.fault[1]), room.fault[2]))
            return digest(kept, emptied)

        if threads == 1 and halt is not None:
            yield from map(chunk, range(0, runs, size))
            return
        with doing("Running the chain", runs) as task, ThreadPoolExecutor(threads) as pool:
            try:
                for part in pool.map(chunk, range(0, runs, size)):
                    yield part
                    task.done += size
            finally:
                flag[0] = True
                pool.shutdown(cancel_futures=True)

    def _why(self, cause: int, which: int, time: float) -> str:
        when = f"at t = {figure(time, 7)}"
        if cause == tables.UNDEFINED:
            return f"in one run a rate is undefined or infinite {when}. Check it at 0 and 1."
        if cause == tables.NEGATIVE:
            return (
                f"in one run, {quoted(self._compiled.jump(which).name)} takes more than there "
                f"is {when}.\nMake its rate vanish when there are too few."
            )
        name = self._events[which].name
        if cause == tables.ENDLESS:
            return f"in one run, {stopped_by(name, 'endless', '', time)}."
        if cause == tables.CROWDED:
            return (
                f"in one run, the event {quoted(name)} is set off too often within its delay, "
                f"{when}.\nShorten the delay, or let its condition become true less often."
            )
        return (
            f"in one run, the event {quoted(name)} leaves a count undefined or below 0 {when}.\n"
            "Keep it at 0 or more, as with max."
        )


def _turns(event: Event) -> Iterator[float]:
    """The times at which its condition can change while the counts do not, and just after them."""
    tests = (node.args[0] for node in walk([event.trigger or ZERO]) if node.op == "choose")
    for test in (each for each in tests if TIME in walk([each])):
        [slope] = along([test], {TIME: ONE})
        if symbols_in(test) or TIME in walk([slope]) or slope is ZERO:
            raise ModelError(
                f"chance cannot take the condition of the event {quoted(event.name)}.\n"
                'Compare the time with fixed dates only, as in "t > 30 and I > 100".'
            )
        date = -float(value_at(substitute([test], {TIME: ZERO})[0] / slope, {}))
        yield from (date * (1 - MOMENT), date, date * (1 + MOMENT) or MOMENT)
