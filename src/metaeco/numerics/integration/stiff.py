"""Stiff stretches of a trajectory: SciPy's LSODA on the compiled rates and exact Jacobian."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import brentq

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.integration import records
from metaeco.numerics.integration.records import (
    CROSSINGS,
    SAMPLES,
    STEP,
    STEPS,
    TIME,
    Field,
    Progress,
    Record,
)

# LSODA refuses a relative tolerance below this.
FINEST_RELATIVE = 1e-13
# It starts with very short steps, and has stalled only if they stay so.
_MOST_SHORT_STEPS = 300
_TURN_GRID = np.linspace(0, 1, 17)


class Stepper:
    """It is kept between calls, since a restart is slow, and counts time from its own start."""

    def __init__(
        self, field: Field, rates: Function, jacobian: Function, progress: Progress
    ) -> None:
        n, self.field, self.origin = len(progress.state), field, float(progress.clock[TIME])
        self.rates = self._callback(rates, (n,))
        # It sees the rates only at the ends of its steps, where the explicit method has 12 stages.
        longest = field.longest_step / 4
        self.solver = LSODA(
            self.rates,
            0.0,
            progress.state.copy(),
            records.LARGEST,
            first_step=min(1e-3 * (progress.clock[STEP] or 1e-6), longest),
            max_step=longest,
            rtol=np.maximum(field.relative, FINEST_RELATIVE),
            atol=field.absolute,
            jac=self._callback(jacobian, (n, n)),
        )
        self.rising = self.rates(0.0, progress.state) > 0
        self.reached, self.short_steps = 0.0, 0
        self.pieces: list[Any] = []

    def _callback(
        self, function: Function, shape: tuple[int, ...]
    ) -> Callable[[float, Floats], Floats]:
        """Fixed buffers, since asking NumPy for an address costs more than the call itself."""
        point, out, origin = np.empty(shape[0]), np.empty(function.size), self.origin
        result = out[: np.prod(shape)].reshape(shape)
        addresses = point.ctypes.data, self.field.parameters.ctypes.data, out.ctypes.data

        def evaluate(time: float, state: Floats) -> Floats:
            point[:] = state
            function.raw(origin + time, *addresses)
            return result

        return evaluate

    def advance(self, progress: Progress, record: Record, until: float, attempts: int) -> int:
        """As `dop853.advance`."""
        state, clock, counts = progress
        waiting, tracked, end = self.field.floor == 0, len(record.lowest), until - self.origin
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a failure shows in the status
            for _ in range(attempts):
                if self.reached >= self.solver.t and not self._step():
                    return records.STALLED
                self.reached = t = min(self.solver.t, end)
                y = self.solver.y if t == self.solver.t else self.pieces[-1](t)
                clock[TIME] = until if t == end else self.origin + t
                if (
                    counts[SAMPLES] < len(record.times)
                    and record.times[counts[SAMPLES]] <= clock[TIME]
                ):
                    due = slice(
                        counts[SAMPLES], np.searchsorted(record.times, clock[TIME], "right")
                    )
                    record.samples[due] = self.pieces[-1](record.times[due] - self.origin).T
                    counts[SAMPLES] = due.stop
                if (
                    record.watched >= 0
                    and state[record.watched] < record.level <= y[record.watched]
                ):
                    self._record_crossing(record, progress)
                rising = y > state
                for i in (rising != self.rising)[:tracked].nonzero()[0]:
                    self._record_turn(record, progress, int(i))
                np.minimum(record.lowest, y[:tracked], out=record.lowest)
                np.maximum(record.highest, y[:tracked], out=record.highest)
                state[:], self.rising = y, rising
                counts[STEPS] += 1
                if (
                    waiting.any()
                    and (y > records.WAKING_TIME * abs(clock[TIME] * self.rates(t, y)))[
                        waiting
                    ].any()
                ):
                    return records.AWOKE
                if t == end:
                    return records.ARRIVED
                if record.watched >= 0 and counts[CROSSINGS] == len(record.crossings):
                    return records.FULL
        return records.PAUSED

    def _step(self) -> bool:
        solver, field = self.solver, self.field
        solver.step()
        if (
            solver.status != "running"
            or not ((field.floor <= solver.y) & (solver.y <= field.ceiling)).all()
        ):
            return False
        short = solver.t - self.reached <= records.SHORTEST_STEP * abs(self.origin + solver.t)
        self.short_steps = (self.short_steps + 1) * short
        self.pieces = [*self.pieces[-1:], solver.dense_output()]
        return bool(solver.t > self.reached and self.short_steps < _MOST_SHORT_STEPS)

    def _record_turn(self, record: Record, progress: Progress, i: int) -> None:
        """Find the extreme that coordinate i passed in the last two steps, on ever finer grids."""
        earlier, later, peak = self.pieces[0], self.pieces[-1], self.rising[i]
        low, high = earlier.t_old, self.reached
        for _ in range(3):
            times = low + (high - low) * _TURN_GRID
            values = np.where(times < later.t_old, earlier(times), later(times))
            best = int(np.argmax(values[i] if peak else -values[i]))
            low, high = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
            if np.ptp(values[i]) < self.field.absolute[i]:
                break
        record.lowest[i] = min(record.lowest[i], values[i, best])
        record.highest[i] = max(record.highest[i], values[i, best])

    def _record_crossing(self, record: Record, progress: Progress) -> None:
        piece, i = self.pieces[-1], record.watched
        t = self.reached
        if piece(piece.t_old)[i] < record.level < piece(t)[i]:
            t = brentq(
                lambda t: piece(t)[i] - record.level, piece.t_old, t, xtol=1e-12 * (t - piece.t_old)
            )
        record.crossings[progress.counts[CROSSINGS]] = *piece(t), self.origin + t
        progress.counts[CROSSINGS] += 1
