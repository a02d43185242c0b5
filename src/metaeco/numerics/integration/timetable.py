"""When dated, repeated and delayed events are due."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from metaeco.numerics.algebra.events import Event

# Two times that differ by less than this share are one moment, as 3*0.1 and 0.3 are.
MOMENT = 1e-12
# Firing is endless if one event fires so many times in a row within this share of the time.
MOST_AT_ONCE, AT_ONCE = 20, 1e-7


class Timetable:
    def __init__(self, events: Sequence[Event], values: Iterable[Any]) -> None:
        """`values` are those of each event's `timing` in turn: numbers, or arrays of one shape."""
        given, self._entries = iter(values), []
        self._delays: dict[int, Any] = {}
        for k, event in enumerate(events):
            times = [next(given) for _ in event.times]
            every = next(given) if event.every else None
            self._entries += [(k, first, every) for first in times]
            if event.delay:
                self._delays[k] = next(given)

    def postpone(self, k: int, time: float) -> float | None:
        """The date of an event whose condition has now become true, or None if it is due now."""
        date = float(time + self._delays.get(k, 0))
        if date <= time * (1 + MOMENT):
            return None
        self._entries = [x for x in self._entries if x[0] != k or x[1] >= time * (1 - MOMENT)]
        self._entries.append((k, date, None))
        return date

    def after(self, time: Any) -> tuple[Any, dict[int, Any]]:
        """The first later moment at which any is due, or infinity; and whether each then is."""
        past, dates = time + MOMENT * np.abs(time), list[tuple[int, Any]]()
        for k, first, every in self._entries:
            if every is None:
                dates.append((k, np.where(first > past, first, math.inf)))
            else:
                laps = np.maximum(np.floor((past - first) / every) + 1, 0)
                dates.append((k, first + every * laps))
        soonest: Any = np.full(np.shape(time), math.inf)
        for _, date in dates:
            soonest = np.minimum(soonest, date)
        due: dict[int, Any] = {}
        for k, date in dates:
            due[k] = due.get(k, False) | (np.isfinite(date) & (date <= soonest * (1 + MOMENT)))
        return soonest, due

    def at_start(self) -> dict[int, Any]:
        """Whether each is due at time 0."""
        due: dict[int, Any] = {}
        for k, first, _ in self._entries:
            due[k] = due.get(k, False) | (np.asarray(first) == 0)
        return due
