"""One trajectory, carried through changes of coordinates and of stepper."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration import dop853, records
from metaeco.numerics.integration.coordinates import Coordinates, Dynamics
from metaeco.numerics.integration.records import PEAKS, SAMPLES, STEP, STEPS, TIME, Progress, Record

# The relative error allowed in one step.
TOLERANCE = 1e-11
# Explicit steps that cost about as much as starting the stiff solver.
_PATIENCE = 50_000.0
# A stiff step, driven from Python, costs about as much as this many explicit ones.
_STIFF_STEP_COST = 40
# Steps between returns to Python, where Ctrl-C is noticed.
_BURST = 200_000
_STIFF_BURST = 1_000
_MOST_STEPS = 100_000_000
_STALL_COST = 1_000
# Stalls in a row, with no time between them.
_MOST_STALLS = 200
# Products of values above this may overflow.
_HUGE = 1e50
# At a stall, a variable is to blame if it changes in less than this share of the time.
_ABRUPT = 1e-7


class Stop(NamedTuple):
    """Why a trajectory cannot go on."""

    cause: Literal["blow-up", "overflow", "negative", "undefined", "exhausted"]
    variable: int | None = None


@dataclass
class Stretch:
    """What was seen between two times, in levels."""

    samples: Floats
    lowest: Floats
    highest: Floats
    peaks: Floats
    """The state, and then the time, at each maximum of the watched variable."""


class Run:
    def __init__(
        self,
        dynamics: Dynamics,
        levels: Floats,
        *,
        time: float = 0.0,
        tolerance: float = TOLERANCE,
        longest_step: float = np.inf,
        most_steps: int = _MOST_STEPS,
    ) -> None:
        self.dynamics = dynamics
        self.levels = np.array(levels, float)
        self.time = time
        self.stop: Stop | None = None
        self.stiff = False
        self.steps = 0
        self._accuracy = tolerance, longest_step
        self._allowance = most_steps
        self._step = 0.0
        self._plain: set[int] = set()
        self._stalls, self._stalled_at = 0, -np.inf
        self._setbacks, self._retry_at = 0, most_steps

    def advance(
        self, until: float, times: Floats | None = None, watched: int = -1, peaks: int = 0
    ) -> Stretch:
        """Go on to a time, to that many peaks of the watched variable, or to a stop."""
        n = len(self.levels)
        pending = np.empty(0) if times is None else times
        seen = Stretch(
            np.empty((0, n)), self.levels.copy(), self.levels.copy(), np.empty((0, n + 1))
        )
        while self.time < until and not self.stop and not 0 < peaks <= len(seen.peaks):
            chart = self.dynamics.coordinates(self.levels, self._plain)
            state = chart.from_levels(self.levels)
            progress = Progress(state, np.array([self.time, self._step]), np.zeros(4, np.int64))
            remaining = pending[len(seen.samples) :].copy()
            record = Record(
                remaining,
                np.empty((len(remaining), len(state))),
                state.copy(),
                state.copy(),
                chart.active.index(watched) if watched in chart.active else -1,
                np.empty((peaks - len(seen.peaks), len(state) + 1)),
            )
            outcome = self._step_on(chart, progress, record, float(until))
            self._collect(seen, chart, progress, record)
            self._react(outcome, chart, state)
            np.minimum(seen.lowest, self.levels, out=seen.lowest)
        return seen

    def _step_on(self, chart: Coordinates, progress: Progress, record: Record, until: float) -> int:
        field = chart.field(*self._accuracy)
        if not self.stiff:
            outcome = dop853.advance(field, progress, record, until, _BURST, self._patience)
            self._allowance -= _BURST if outcome == records.PAUSED else int(progress.counts[STEPS])
            return outcome
        from metaeco.numerics.integration import stiff  # SciPy is slow to import

        functions = chart.function, chart.jacobian
        outcome = stiff.advance(field, functions, progress, record, until, _STIFF_BURST)
        cost = _STIFF_STEP_COST * max(int(progress.counts[STEPS]), 10)
        self._allowance -= cost
        if outcome == records.PAUSED and progress.clock[TIME] - self.time < cost * self._step:
            # Explicit steps would have gone further. Wait longer each time before trying again.
            self.stiff, self._setbacks = False, self._setbacks + 1
            self._retry_at = self._allowance - cost * 2**self._setbacks
        return outcome

    @property
    def _patience(self) -> float:
        return _PATIENCE if self._allowance <= self._retry_at else np.inf

    def _collect(
        self, seen: Stretch, chart: Coordinates, progress: Progress, record: Record
    ) -> None:
        state, clock, counts = progress
        self.levels, self.time, self._step = chart.to_levels(state), float(clock[TIME]), clock[STEP]
        self.steps += int(counts[STEPS])
        peaks = record.peaks[: counts[PEAKS]]
        seen.peaks = np.vstack([seen.peaks, np.c_[chart.to_levels(peaks[:, :-1]), peaks[:, -1]]])
        seen.samples = np.vstack([seen.samples, chart.to_levels(record.samples[: counts[SAMPLES]])])
        lowest = np.where(chart.waiting, np.maximum(record.lowest, 0), record.lowest)
        np.minimum(seen.lowest, chart.to_levels(lowest), out=seen.lowest)
        np.maximum(seen.highest, chart.to_levels(record.highest), out=seen.highest)

    def _react(self, outcome: int, chart: Coordinates, state: Floats) -> None:
        if outcome == records.STIFF:
            self.stiff = True
        elif outcome == records.AWOKE:
            self._plain.clear()
            self._step = 0.0
        elif outcome == records.ESCAPED:
            sizes = np.abs(self.dynamics.values(self.levels))
            self.stop = Stop("overflow", int(sizes.argmax()))
        elif outcome == records.STALLED:
            stuck = self.time - self._stalled_at <= _ABRUPT * abs(self.time)
            self._stalls, self._stalled_at = self._stalls * stuck + 1, self.time
            self._step, self._allowance = 0.0, self._allowance - _STALL_COST
            if self.stiff:
                self.stiff = False  # the explicit method finds the exact place
            else:
                self.stop = self._explain_stall(chart, state)
        if not self.stop and (self._allowance < 0 or self._stalls > _MOST_STALLS):
            self.stop = Stop("exhausted")

    def _explain_stall(self, chart: Coordinates, state: Floats) -> Stop | None:
        """Steps shrink to nothing where a variable meets 0 or infinity, or leaves 0 abruptly."""
        growth = _growth_ahead(chart, state, self.time)
        rising = (growth > 1 / _ABRUPT) & (chart.logged | (state != 0))
        falling = (growth < -1 / _ABRUPT) & self.dynamics.logarithmic[chart.active]
        values = self.dynamics.values(self.levels)
        if rising.any():
            k = int(np.where(rising, growth, 0).argmax())
            i, emptied = chart.active[k], self.levels.copy()
            emptied[i] = -np.inf
            if not chart.logged[k]:
                return Stop("blow-up", i)
            fed = i in self.dynamics.coordinates(emptied).active
            if fed and values[i] < TOLERANCE * self.dynamics.sizes[i]:
                self.levels = emptied  # what is left is nothing beside the inflow
            else:
                self._plain.add(i)
        elif falling.any():
            i = chart.active[int(np.where(falling, growth, 0).argmin())]
            if self.levels[i] == -np.inf:
                return Stop("negative", i)
            self.levels[i] = -np.inf
        elif values.max() > _HUGE:
            return Stop("overflow", int(values.argmax()))
        else:
            culprits = np.flatnonzero(np.isnan(growth))
            return Stop("undefined", chart.active[culprits[0]] if len(culprits) else None)
        return None


def _growth_ahead(chart: Coordinates, state: Floats, time: float) -> Floats:
    """Relative rates of change times the time, just ahead, where one is first abrupt."""
    span = max(abs(time), 1e-290)
    now = chart.function(state, time=time)[: len(state)]
    with np.errstate(all="ignore"):
        for lead in (0, *(span * 10.0**k for k in range(-14, -8))):
            rates = (
                chart.function(state + lead * now, time=time + lead)[: len(state)] if lead else now
            )
            growth = span * np.where(chart.logged | (rates == 0), rates, rates / state)
            if not (np.abs(growth) <= 1 / _ABRUPT).all():
                break
    return growth
