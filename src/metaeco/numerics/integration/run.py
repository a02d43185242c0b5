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
_STIFF_STEP_COST = 30
# Steps between returns to Python, where Ctrl-C is noticed.
_BURST = 200_000
_MOST_STEPS = 100_000_000
_MOST_STALLS = 200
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
        self._stalls = 0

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
        if self.stiff:
            from metaeco.numerics.integration import stiff  # SciPy is slow to import

            functions = chart.function, chart.jacobian
            outcome = stiff.advance(field, functions, progress, record, until, _BURST // 10)
            self._allowance -= _STIFF_STEP_COST * max(int(progress.counts[STEPS]), 10)
            return outcome
        outcome = dop853.advance(field, progress, record, until, _BURST, _PATIENCE)
        self._allowance -= _BURST if outcome == records.PAUSED else int(progress.counts[STEPS])
        return outcome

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
            self._step, self._stalls = 0.0, self._stalls + 1
            if self.stiff:
                self.stiff = False  # the explicit method finds the exact place
            else:
                self.stop = self._explain_stall(chart, state)
        if not self.stop and (self._allowance < 0 or self._stalls > _MOST_STALLS):
            self.stop = Stop("exhausted")

    def _explain_stall(self, chart: Coordinates, state: Floats) -> Stop | None:
        """Steps shrink to nothing where a variable meets 0 or infinity, or leaves 0 abruptly."""
        rates = chart.function(state, time=self.time)[: len(state)]
        if np.isnan(rates).any():
            return Stop("undefined", chart.active[int(np.isnan(rates).argmax())])
        with np.errstate(all="ignore"):
            growth = np.nan_to_num(np.where(chart.logged, rates, rates / state))
            abrupt = np.abs(growth) * max(abs(self.time), 1e-290) > 1 / _ABRUPT
        rising = abrupt & (growth > 0) & (chart.logged | (state != 0))
        falling = abrupt & (growth < 0) & self.dynamics.logarithmic[chart.active]
        if rising.any():
            k = int(np.where(rising, growth, 0).argmax())
            if not chart.logged[k]:
                return Stop("blow-up", chart.active[k])
            self._plain.add(chart.active[k])
        elif falling.any():
            k = int(np.where(falling, growth, 0).argmin())
            if self.levels[chart.active[k]] == -np.inf:
                return Stop("negative", chart.active[k])
            self.levels[chart.active[k]] = -np.inf
        else:
            huge = self.dynamics.values(self.levels) > np.sqrt(records.LARGEST) / 1e100
            return Stop("overflow", int(huge.argmax())) if huge.any() else Stop("undefined")
        return None
