"""Stiff stretches of a trajectory: SciPy's LSODA on the compiled rates and exact Jacobian."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from metaeco.numerics.arrays import Floats
from metaeco.numerics.codegen import Function
from metaeco.numerics.integration import records
from metaeco.numerics.integration.records import (
    PEAKS,
    SAMPLES,
    STEPS,
    TIME,
    Field,
    Progress,
    Record,
)

# LSODA refuses a relative tolerance below this.
_FINEST_RELATIVE = 1e-13
_TURN_GRID = np.linspace(0, 1, 17)


def advance(
    field: Field,
    functions: tuple[Function, Function],
    progress: Progress,
    record: Record,
    until: float,
    attempts: int,
) -> int:
    """As `dop853.advance`, given the functions for the rates and for their Jacobian."""
    state, clock, counts = progress
    n, tracked = len(state), len(record.lowest)
    rates = _callback(functions[0], field.parameters, n, (n,))
    solver = LSODA(
        rates,
        clock[TIME],
        state.copy(),
        until,
        max_step=field.longest_step,
        rtol=np.maximum(field.relative, _FINEST_RELATIVE),
        atol=field.absolute,
        jac=_callback(functions[1], field.parameters, n, (n, n)),
    )
    sleeping = field.floor == 0
    rising, earlier = rates(clock[TIME], state)[:tracked] > 0, None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failure shows in the status
        for _ in range(attempts):
            if solver.status == "finished":
                return records.ARRIVED
            solver.step()
            y, t = solver.y, solver.t
            too_short = t - clock[TIME] <= records.SHORTEST_STEP * abs(t) and t < until
            inside = ((field.floor <= y) & (y <= field.ceiling)).all()
            if solver.status == "failed" or too_short or not inside:
                return records.STALLED
            piece, rises = solver.dense_output(), y[:tracked] > state[:tracked]
            done = np.searchsorted(record.times, t, side="right")
            if done > counts[SAMPLES]:
                record.samples[counts[SAMPLES] : done] = piece(
                    record.times[counts[SAMPLES] : done]
                ).T
                counts[SAMPLES] = done
            for i in np.flatnonzero(rises != rising):
                _record_turn(record, progress, int(i), bool(rising[i]), earlier or piece, piece)
            np.minimum(record.lowest, y[:tracked], out=record.lowest)
            np.maximum(record.highest, y[:tracked], out=record.highest)
            state[:], clock[TIME], rising, earlier = y, t, rises, piece
            counts[STEPS] += 1
            if sleeping.any() and (y > records.WAKING_TIME * abs(t * rates(t, y)))[sleeping].any():
                return records.AWOKE
            if record.watched >= 0 and counts[PEAKS] == len(record.peaks):
                return records.FULL
    return records.PAUSED


def _callback(
    function: Function, parameters: Floats, size: int, shape: tuple[int, ...]
) -> Callable[[float, Floats], Floats]:
    """Fixed buffers, since asking NumPy for an address costs more than the call itself."""
    point, out = np.empty(size), np.empty(function.size)
    result = out[: np.prod(shape)].reshape(shape)
    addresses = point.ctypes.data, parameters.ctypes.data, out.ctypes.data

    def evaluate(time: float, state: Floats) -> Floats:
        point[:] = state
        function.raw(time, *addresses)
        return result

    return evaluate


def _record_turn(
    record: Record, progress: Progress, i: int, peak: bool, earlier: Any, later: Any
) -> None:
    """Find the extreme that coordinate i passed in the last two steps, on ever finer grids."""
    low, high = earlier.t_old, later.t
    for _ in range(3):
        times = low + (high - low) * _TURN_GRID
        values = np.where(times < later.t_old, earlier(times), later(times))
        best = int(np.argmax(values[i] if peak else -values[i]))
        low, high = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
    record.lowest[i] = min(record.lowest[i], values[i, best])
    record.highest[i] = max(record.highest[i], values[i, best])
    if peak and i == record.watched:
        record.peaks[progress.counts[PEAKS]] = *values[:, best], times[best]
        progress.counts[PEAKS] += 1
