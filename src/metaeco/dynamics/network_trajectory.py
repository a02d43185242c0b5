"""One trajectory of a landscape that is held as a network."""

import math
from typing import Any

import numpy as np

from metaeco.dynamics.firings import held_from_start, with_both_sides
from metaeco.dynamics.interface import FORCED_STEPS, Trajectory
from metaeco.dynamics.network_events import Halt, NetworkEvents
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.timetable import MOMENT
from metaeco.numerics.networks import steps as stepping
from metaeco.waiting.clock import OutOfTime
from metaeco.waiting.progress import doing
from metaeco.wording import figure, listed

# By default, between these numbers of times are kept, as memory allows.
_POINTS, _USUAL_VALUES = (11, 201), 1_000_000
# Both sides of the jumps are kept up to this many values.
_MOST_AT_JUMPS = 20_000_000
# Shares of a population's peak: a size this far below 0 is no error of the solver, and a size
# below the second is not resolved.
_NEGATIVE, _UNRESOLVED = 1e-6, 1e4 * stepping.FLOOR


class Course:
    def __init__(
        self, events: NetworkEvents, start: Floats, until: float, points: int | None
    ) -> None:
        self.events, self.start, self.until = events, start, until
        count = points or int(np.clip(_USUAL_VALUES // len(start) // 10 * 10 + 1, *_POINTS))
        self.times, self.values = np.linspace(0, until, count), np.empty((count, len(start)))
        self.lowest, self.highest = start.copy(), start.copy()
        self.time, self.state, self.done = 0.0, start, 0
        self.dates: list[float] = []
        self.sides: list[Floats] = []
        self._all_sides = True

    def follow(self) -> Trajectory:
        stopped, held = None, self.events.holding(self.start)
        try:
            with doing("Simulating", self.until, lambda: self.time):
                self._fire(self.events.due_at_start())
                while self.time < self.until:
                    self._to_next_event()
        except OutOfTime:
            stopped = f"the time limit was reached at t = {figure(self.time, 7)}"
        except Halt as cause:
            stopped = str(cause)
        earlier = np.flatnonzero(self.times[: self.done] < self.time)
        times = np.append(self.times[earlier], self.time)
        self.values[len(earlier)] = self.state
        times, values, _ = with_both_sides(
            times, self.values[: len(times)], np.array(self.dates), self.sides
        )
        self._notice(values.min(axis=0), values.max(axis=0))
        np.maximum(values, 0, out=values)
        fired = {name for _, name in self.events.firings}
        notes = [*self._on_small_sizes(), *held_from_start(x for x in held if x not in fired)]
        if not self._all_sides:
            notes.append(f"Only the first {len(self.dates)} jumps have rows of their own.")
        with np.errstate(divide="ignore"):
            return Trajectory(
                times=times,
                values=values,
                log10=np.log10(values),
                lowest=np.log10(np.maximum(self.lowest, 0)),
                highest=np.log10(self.highest),
                stopped=stopped,
                notes=notes,
                firings=self.events.firings,
                parameters=self.events.parameters,
            )

    def _to_next_event(self) -> None:
        events, (date, due) = self.events, self.events.due_after(self.time)
        end = date if date < self.until * (1 - MOMENT) else self.until
        longest = self.until / FORCED_STEPS if events.watches_time else math.inf
        steps = stepping.steps(events.network, self.state, end, longest=longest, time=self.time)
        for solver in steps:
            if solver.status == "failed":
                raise Halt(f"a rate becomes undefined or infinite at t = {figure(self.time, 7)}")
            if crossing := events.first_crossing(solver, self.time):
                self._reach(solver, *crossing)
                self._fire(events.newly_true(self.state, self.time))
                break
            self._reach(solver, solver.t, solver.y)
        if self.time >= end and date <= self.until * (1 + MOMENT):
            self._fire(due)

    def _reach(self, solver: Any, time: float, state: Floats) -> None:
        self._notice(state, state)
        reached = int(np.searchsorted(self.times, time, "right"))
        if reached > self.done:
            self.values[self.done : reached] = solver.dense_output()(
                self.times[self.done : reached]
            ).T
        self.done, self.time, self.state = max(self.done, reached), time, state

    def _fire(self, due: list[tuple[int, Any]]) -> None:
        if due:
            before = self.state.copy()
            self.state = self.events.fire(due, before, self.time)
            self._notice(self.state, self.state)
            self._all_sides = len(self.sides) * len(before) < _MOST_AT_JUMPS
            if self._all_sides:
                self.dates.append(self.time)
                self.sides += [before, self.state.copy()]
        if not self.done:
            self.values[0], self.done = self.state, 1

    def _notice(self, lowest: Floats, highest: Floats) -> None:
        np.minimum(self.lowest, lowest, out=self.lowest)
        np.maximum(self.highest, highest, out=self.highest)

    def _on_small_sizes(self) -> list[str]:
        network = self.events.network
        peaks = np.tile(self.highest.reshape(network.shape).max(axis=0), network.nodes)
        if (negative := np.flatnonzero(self.lowest < -_NEGATIVE * peaks)).size:
            names = listed([self.events.landscape.variables[k] for k in negative], 4)
            return [f"The equations take {names} below 0, which is shown as 0. Check the losses."]
        if ((self.lowest < _UNRESOLVED * peaks) & (self.start > 0)).any():
            return ["Some sizes fall below 1e-10 of their population's peak, and are not resolved."]
        return []
