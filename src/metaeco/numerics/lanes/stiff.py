"""The rest of each stiff trajectory of a sweep, by implicit steps that never return to Python."""

from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import kernel
from metaeco.numerics.integration import radau, records
from metaeco.numerics.integration.coordinates import Coordinates
from metaeco.numerics.integration.records import STEP, TIME, Field, Progress, Record

# Attempts at a step, between two looks at the flag that ends the work.
_BURST = 100


class _Effort(NamedTuple):
    burst: int
    most_steps: int
    halt: Any


class Finisher:
    def __init__(self, chart: Coordinates, tolerance: float, most_steps: int, halt: Any) -> None:
        self.chart, self._room = chart, chart.implicit.room()
        parameters = np.empty(len(chart.ode.parameters))
        self._field = chart.field(tolerance, chart.ode.longest_step, parameters)
        self._effort = _Effort(_BURST, most_steps, halt)

    def __call__(
        self, parameters: Floats, levels: Floats, start: Floats, until: Floats
    ) -> tuple[Floats, Floats]:
        """For rows of each: the last levels and their time, which is earlier after any trouble."""
        states = np.array([self.chart.from_levels(row) for row in levels])
        n, spans = states.shape[1], np.c_[start, until]
        progress = Progress(np.empty(n), np.empty(2), np.zeros(4, np.int64))
        nothing, no_rows = np.empty(0), np.empty((0, n))
        record = Record(nothing, no_rows, nothing, nothing, -1, 0.0, no_rows)
        parameters = np.ascontiguousarray(parameters)
        _finish(self._field, progress, record, self._room, self._effort, parameters, states, spans)
        return self.chart.to_levels(states), spans[:, 0]


@kernel
def _finish(
    field: Field,
    progress: Progress,
    record: Record,
    room: radau.Room,
    effort: _Effort,
    parameters: Floats,
    states: Floats,
    spans: Floats,
) -> None:
    for k in range(len(states)):
        for i in range(parameters.shape[1]):
            field.parameters[i] = parameters[k, i]
        for i in range(states.shape[1]):
            progress.state[i] = states[k, i]
        progress.clock[TIME], progress.clock[STEP] = spans[k, 0], 0.0
        room.tally[radau.LAST_STEP] = room.tally[radau.ATTEMPTS] = 0.0
        outcome = records.PAUSED
        while outcome == records.PAUSED and not effort.halt[0]:
            outcome = radau.advance(field, progress, record, spans[k, 1], effort.burst, room)
            if room.tally[radau.ATTEMPTS] > effort.most_steps:
                break
        if outcome != records.ESCAPED:
            spans[k, 0] = progress.clock[TIME]
            for i in range(states.shape[1]):
                states[k, i] = progress.state[i]
