"""The events of a landscape that is held as a network. Each acts on all its patches at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from metaeco.dynamics.firings import stopped_by
from metaeco.model.array_values import values_along
from metaeco.model.landscape.landscape import Landscape
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import TIME, walk
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.timetable import AT_ONCE, MOMENT, MOST_AT_ONCE, Timetable
from metaeco.numerics.networks.network import Network

Due = list[tuple[int, Any]]
"""Events by their places, each with the patches in which it fires."""
# Halvings of a step, to find when a condition became true.
_HALVINGS = 36
# Below 0 by less than this share of its population's largest size, a value is 0.
_ROUNDING = 1e-12


class Halt(Exception):
    """The trajectory cannot go on, for the reason given."""


class NetworkEvents:
    def __init__(self, landscape: Landscape, network: Network, events: Sequence[Event]) -> None:
        """The events are in the network's symbols."""
        self.landscape, self.network, self.events = landscape, network, events
        self.firings: list[tuple[float, str]] = []
        timing = [float(values_along(x, {})) for event in events for x in event.timing]
        self._timetable = Timetable(events, timing)
        self._where = [landscape.event_patches[event.name] for event in events]
        self._triggers = {k: event.trigger for k, event in enumerate(events) if event.trigger}
        self._holding = np.zeros((len(self._triggers), network.nodes), bool)
        self._last_fired = np.full((len(events), network.nodes), -np.inf)
        self._in_a_row = np.zeros((len(events), network.nodes), int)
        self._delayed: list[tuple[float, int, Any]] = []
        rates = [*network.local, *(x for _, x in network.flows), *(x.term for x in network.sums)]
        self.watches_time = bool(self._triggers) or TIME in walk(rates)
        """Whether long steps could pass over something."""

    @property
    def parameters(self) -> dict[str, Floats]:
        """The present values in each patch of those that events set."""
        constants = self.network.symbols.here[self.network.width :]
        targets = {x for event in self.events for x in event.changes}
        return {
            x.name.rpartition("_")[0]: column
            for x, column in zip(constants, self.network.constants.T)
            if x in targets
        }

    def due_at_start(self) -> Due:
        return self._everywhere(self._timetable.at_start())

    def due_after(self, time: float) -> tuple[float, Due]:
        date, due = self._timetable.after(time)
        self._delayed = [x for x in self._delayed if x[0] > time * (1 + MOMENT)]
        dated = self._everywhere({k: now for k, now in due.items() if k not in self._triggers})
        delayed = [(k, row) for own, k, row in self._delayed if own <= date * (1 + MOMENT)]
        return float(date), dated + delayed

    def _everywhere(self, due: dict[int, Any]) -> Due:
        return [(k, self._where[k]) for k, now in due.items() if now]

    def _truth(self, state: Floats, time: float) -> Any:
        if not self._triggers:
            return self._holding
        found = self.network.on_nodes([*self._triggers.values()])(state, time).T > 0
        return found & [self._where[k] for k in self._triggers]

    def holding(self, start: Floats) -> list[str]:
        """The events whose conditions hold somewhere at the start."""
        self._holding = self._truth(start, 0.0)
        return [self.events[k].name for k, row in zip(self._triggers, self._holding) if row.any()]

    def newly_true(self, state: Floats, time: float) -> Due:
        before, self._holding = self._holding, self._truth(state, time)
        due = []
        for k, row in zip(self._triggers, self._holding & ~before):
            if row.any() and (date := self._timetable.postpone(k, time)):
                self._delayed.append((date, k, row))
            elif row.any():
                due.append((k, row))
        return due

    def first_crossing(self, solver: Any, low: float) -> tuple[float, Floats] | None:
        """The time and the state at which a condition became true, in the step since `low`."""
        high, state = solver.t, solver.y
        if not ((truth := self._truth(state, high)) & ~self._holding).any():
            self._holding = truth
            return None
        within = solver.dense_output()
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            there = within(np.array([middle]))[:, 0]
            if (self._truth(there, middle) & ~self._holding).any():
                high, state = middle, there
            else:
                low = middle
        return high, state

    def fire(self, due: Due, state: Floats, time: float) -> Floats:
        """These in turn, and then those that they trigger."""
        while due:
            k, patches = due.pop(0)
            soon = time - self._last_fired[k, patches] <= AT_ONCE * time
            self._in_a_row[k, patches] = self._in_a_row[k, patches] * soon + 1
            self._last_fired[k, patches] = time
            if k in self._triggers and self._in_a_row[k].max() > MOST_AT_ONCE:
                raise Halt(stopped_by(self.events[k].name, "endless", "", time))
            state = self._after(self.events[k], patches, state, time)
            self.firings.append((time, self.events[k].name))
            due += self.newly_true(state, time)
        return state

    def _after(self, event: Event, patches: Any, state: Floats, time: float) -> Floats:
        network = self.network
        table = np.hstack([state.reshape(network.shape), network.constants])
        values = network.on_nodes([*event.changes.values()])(state, time)
        for target, new in zip(event.changes, values.T):
            column = network.symbols.here.index(target)
            least = -_ROUNDING * table[:, column].max() if column < network.width else -np.inf
            for cause, wrong in (("undefined", ~np.isfinite(new)), ("negative", new < least)):
                if (wrong := wrong & patches).any():
                    patch = self.landscape.land.ids[wrong.argmax()]
                    name = f"{target.name.rpartition('_')[0]}_{patch}"
                    raise Halt(stopped_by(event.name, cause, name, time))
            table[patches, column] = new[patches]
        if not np.array_equal(table[:, network.width :], network.constants):
            self.network = network.with_constants(table[:, network.width :].copy())
        return np.asarray(np.maximum(table[:, : network.width], 0).ravel())
