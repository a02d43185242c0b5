"""A chain, compiled with its timetable: what its runs will cost, and the runs on all cores."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np

from metaeco.analysis.options import cores
from metaeco.dynamics.chain import Chain, Transition
from metaeco.dynamics.firings import stopped_by
from metaeco.errors import ModelError, quoted
from metaeco.model.initial import value_at
from metaeco.numerics.algebra.expression import ZERO, number
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.timetable import MOMENT, Timetable
from metaeco.numerics.jumps import leaps, tables
from metaeco.numerics.jumps.draws import streams
from metaeco.numerics.jumps.runs import RECORD, RENEW, Plan, run_all
from metaeco.waiting.progress import doing
from metaeco.wording import figure

# Up to so many transitions are one block. More are split by patch.
_ONE_BLOCK = 12
# Rates that follow the time get new bounds so often in a season, or else in the whole run.
_IN_A_SEASON, _IN_A_RUN = 16, 500
_MOST_STOPS = 2_000_000
_CHUNKS = 100
# A leap costs about so many exact events for each transition.
_LEAP_COST = 4


class Sampler:
    def __init__(self, chain: Chain, times: Floats, season: float | None) -> None:
        self.chain, self.times, system = chain, times, chain.system
        by_patch: dict[str, list[Transition]] = {}
        for each in chain.transitions:
            apart = len(chain.transitions) > _ONE_BLOCK
            by_patch.setdefault(system.patches[next(iter(each.changes))] * apart, []).append(each)
        self._transitions = [each for block in by_patch.values() for each in block]
        blocks = [self._jumps(block) for block in by_patch.values()] or [[tables.Jump(ZERO, {})]]
        self._compiled = tables.Compiled(blocks, system.variables, system.changing, chain.events)
        self.units = np.array([float(chain.units[name]) for name in system.names])
        self._changing = [float(system.values[p.name]) for p in system.changing]
        stops = [*self._dates(), *((time, RECORD) for time in times.tolist())]
        if self._compiled.timed:
            count = _IN_A_SEASON * times[-1] / season if season else _IN_A_RUN
            renewals = np.linspace(0, times[-1], int(min(count, _MOST_STOPS)) + 2)
            stops += [(time, RENEW) for time in renewals.tolist()]
        self._stops = sorted(stops, key=lambda stop: stop[0])

    def _jumps(self, block: list[Transition]) -> list[tables.Jump]:
        chain, places = self.chain, {name: i for i, name in enumerate(self.chain.system.names)}
        rates = chain.in_counts([number(chain.scale) * each.rate for each in block])
        return [
            tables.Jump(
                rate,
                {places[k]: int(d * chain.units[k] / chain.scale) for k, d in each.changes.items()},
            )
            for rate, each in zip(rates, block)
        ]

    def _dates(self) -> Iterator[tuple[float, int]]:
        """One that falls on a recorded time comes before the record."""
        events, times = self.chain.system.events, self.times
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
        """In events, of one run along this trajectory: exactly, and by leaps."""
        own, exact, leaping = self._compiled.tables, [], []
        jumps = np.repeat(np.arange(own.firsts[-1]), np.diff(own.change_starts))
        with np.errstate(all="ignore"):
            for time, counts in zip(times, np.maximum(states, 0) * self.units):
                rates = np.nan_to_num(self._compiled.rates(np.r_[counts, self._changing], time))
                flux = np.bincount(own.changed, np.abs(own.amounts) * rates[jumps], len(counts))
                pace = (flux / np.maximum(counts, 1))[own.read].max(initial=0) / leaps.TURNOVER
                exact.append(rates.sum())
                leaping.append(min(rates.sum(), _LEAP_COST * len(rates) * pace))
            spans, fixed = np.gradient(times), len(self._stops) * len(own.rates)
            return float(spans @ exact + fixed), float(spans @ leaping + fixed)

    def counts(self, start: Floats) -> Floats:
        return np.asarray(np.floor(start * self.units + 0.5))

    def run(self, start: Floats, runs: int, seed: int, leaping: bool) -> tuple[Floats, Floats]:
        """The states by run and time, in individuals; and when each variable last fell to 0."""
        times, actions = zip(*self._stops)
        first = np.r_[self.counts(start), self._changing]
        plan = Plan(first, np.array(times, float), np.array(actions, np.int64), leaping)
        kept, emptied = np.empty((runs, len(self.times), len(first))), np.empty((runs, len(start)))
        seeds, halt, size = streams(seed, runs), np.zeros(1, bool), -(-runs // _CHUNKS)

        def chunk(low: int) -> Floats:
            room, part = self._compiled.room(), slice(low, low + size)
            run_all(self._compiled.tables, room, plan, seeds[part], kept[part], emptied[part], halt)
            return room.fault

        chunk(runs)  # no run at all, so that only one thread compiles
        with doing("Running the chain", runs) as task, ThreadPoolExecutor(cores()) as pool:
            try:
                for fault in pool.map(chunk, range(0, runs, size)):
                    if fault[0]:
                        raise ModelError(self._why(int(fault[0]), int(fault[1]), fault[2]))
                    task.done += size
            finally:
                halt[0] = True
        return kept, emptied

    def _why(self, cause: int, which: int, time: float) -> str:
        when = f"at t = {figure(time, 7)}"
        if cause == tables.UNDEFINED:
            return f"in one run a rate is undefined or infinite {when}. Check it at 0 and 1."
        if cause == tables.NEGATIVE:
            return (
                f"in one run, {quoted(in_words(self._transitions[which]))} takes more than there "
                f"is {when}.\nMake its rate vanish when there are too few."
            )
        name = self.chain.system.events[which].name
        if cause == tables.ENDLESS:
            return f"in one run, {stopped_by(name, 'endless', '', time)}."
        return (
            f"in one run, the event {quoted(name)} leaves a count undefined or below 0 {when}.\n"
            "Keep it at 0 or more, as with max."
        )


def in_words(transition: Transition) -> str:
    def signed(amount: Fraction) -> str:
        return f"{'+' if amount > 0 else '-'} {abs(amount)}"

    changes = ", ".join(f"{name} {signed(x)}" for name, x in transition.changes.items())
    return f"{transition.name}: {changes}" if transition.name else changes
