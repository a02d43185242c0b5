"""The rest of each stiff trajectory of a sweep, by implicit steps that never return to Python."""

from typing import Any

import numpy as np

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.jit import kernel
from metaeco.numerics.integration import radau, records
from metaeco.numerics.integration.coordinates import Coordinates
from metaeco.numerics.integration.records import STEP, TIME, Field, Progress, Record

# Attempts at a step: between two looks at the flag that ends the work, and for one trajectory.
_BURST, _MOST_ATTEMPTS = 100, 1_000_000


class Finisher:
    def __init__(self, chart: Coordinates, tolerance: float) -> None:
        self.chart, self._implicit = chart, chart.implicit
        self._field = chart.field(tolerance, chart.ode.longest_step, np.empty(0))

    def __call__(
        self, parameters: Floats, levels: Floats, start: Floats, until: Floats, halt: Any
    ) -> Floats:
        """Rows of the levels at the end, with NaN where the solver failed."""
        states = np.array([self.chart.from_levels(row) for row in levels])
        n, outcomes = states.shape[1], np.empty(len(states), np.int64)
        field = self._field._replace(parameters=np.empty(parameters.shape[1]))
        progress = Progress(np.empty(n), np.empty(2), np.zeros(4, np.int64))
        nothing, no_rows = np.empty(0), np.empty((0, n))
        record = Record(nothing, no_rows, nothing, nothing, -1, 0.0, no_rows)
        points = np.ascontiguousarray(parameters), states, np.c_[start, until], outcomes
        _finish(field, progress, record, self._implicit.room(), *points, _BURST, halt)
        return np.where(outcomes[:, None] == records.ARRIVED, self.chart.to_levels(states), np.nan)


@kernel
def _finish(
    field: Field,
    progress: Progress,
    record: Record,
    room: radau.Room,
    parameters: Floats,
    states: Floats,
    spans: Floats,
    outcomes: Integers,
    burst: int,
    halt: Any,
) -> None:
    for k in range(len(states)):
        for i in range(parameters.shape[1]):
            field.parameters[i] = parameters[k, i]
        for i in range(states.shape[1]):
            progress.state[i] = states[k, i]
        progress.clock[TIME], progress.clock[STEP] = spans[k, 0], 0.0
        room.tally[radau.LAST_STEP] = room.tally[radau.ATTEMPTS] = 0.0
        outcome = records.PAUSED
        while outcome == records.PAUSED and not halt[0]:
            outcome = radau.advance(field, progress, record, spans[k, 1], burst, room)
            if room.tally[radau.ATTEMPTS] > _MOST_ATTEMPTS:
                break
        outcomes[k] = outcome
        for i in range(states.shape[1]):
            states[k, i] = progress.state[i]
