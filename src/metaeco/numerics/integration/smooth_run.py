"""A trajectory between its events, carried through changes of coordinates and of stepper."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metaeco.numerics.algebra.expression import TIME as TIME_SYMBOL
from metaeco.numerics.algebra.expression import walk
from metaeco.numerics.algebra.lock import EXCLUSIVE
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration import dop853, radau, records, switches
from metaeco.numerics.integration.coordinates import Coordinates, Ode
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
from metaeco.waiting.clock import OutOfTime, check_time, time_left

# The relative error allowed in one step.
TOLERANCE = 1e-11
# Explicit steps that cost about as much as starting the stiff solver.
# Each one that is held back by stability uses up some of this patience, but for the last few.
PATIENCE, _LEAST_PATIENCE = 30_000.0, 100.0
# Steps between two looks at how the run is going.
_BURST = 200_000
# Steps times the instructions of the rates, between two looks at the clock and for Ctrl-C.
_SLICE = 10_000_000
# The stiff solver is judged whenever it has cost this many explicit steps, and made as many
# attempts as it needs to lengthen its own. It returns about as often.
_STIFF_TRIAL, _FEWEST_ATTEMPTS = 5_000, 30
# It may cross a whole stretch in a step or two. Then the return to Python is most of the cost.
_RETURN_COST = 200
_FILLING = 100
_CLEAR = 1e3
MOST_CROSSINGS = 4000
_MOST_STEPS = 100_000_000
_STALL_COST = 1_000
# Stalls in a row, with no time between them.
_MOST_STALLS = 200
# Products of values above this may overflow.
_HUGE = 1e50
# At a stall, a variable is to blame if it changes in less than this share of the time.
_ABRUPT = 1e-7
# A burst is followed for this share of the time. Each new start of the clock gains 14 digits.
_BRIEF, _MOST_RESTARTS = 1e-10, 30


# What a `Run` goes on from.
_Passing = Literal["sliding", "switched"]


class Stop(NamedTuple):
    """Why a trajectory cannot go on."""

    cause: Literal[
        "blow-up", "overflow", "negative", "undefined", "endless", "exhausted", "late", _Passing
    ]
    variable: int | None = None
    """Of sliding, the kink."""
    event: int | None = None


class Section(NamedTuple):
    """It is crossed when the variable rises past the level."""

    variable: int
    level: float


@dataclass
class Stretch:
    """What was seen between two times, in levels."""

    samples: Floats
    lowest: Floats
    highest: Floats
    crossings: Floats
    """The state, and then the time, at each crossing of the section."""


@dataclass
class _StiffStretch:
    chart: Coordinates
    room: radau.Room
    judged_at: float
    """When the stiff solver was last judged. The room's tally counts its work since."""

    def cost(self) -> int:
        tally = self.room.tally
        return int(self.chart.implicit.cost(tally[radau.ATTEMPTS], tally[radau.ITERATIONS]))


class SmoothRun:
    def __init__(
        self,
        ode: Ode,
        levels: Floats,
        *,
        time: float = 0.0,
        parameters: ArrayLike = (),
        tolerance: float = TOLERANCE,
        longest_step: float = np.inf,
        most_steps: int = _MOST_STEPS,
        patience: float = PATIENCE,
        stops_when_late: bool = False,
    ) -> None:
        """At the time limit it raises OutOfTime, unless it `stops_when_late`."""
        self._stops_when_late, self._doubts_blow_ups = stops_when_late, True
        self.ode = ode
        self.levels = np.array(levels, float)
        self.time = float(time)
        self.stop: Stop | None = None
        self.stiff = False
        self.steps = 0
        self.parameters = np.array(parameters, float)
        self.sides = np.zeros(len(ode.stops))
        """It stops before a step in which one of the ode's `stops` leaves this side of 0."""
        self._settings = tolerance, float(min(longest_step, ode.longest_step)), self.parameters
        self.patience = float(patience)
        """What is left of it. Many short runs of one system can pass it on."""
        self._allowance = self._most_steps = most_steps
        self._step = self._explicit_step = 0.0
        """The next step, and the last that the explicit method proposed."""
        self._stiff_stretch: _StiffStretch | None = None
        self._fields: dict[Coordinates, Field] = {}
        self._plain: set[int] = set()
        self._stalls, self._stalled_at = 0, -np.inf
        self._setbacks, self._retry_at = 0, most_steps

    def advance(
        self,
        until: float,
        times: Floats | None = None,
        section: Section | None = None,
        most_work: float = np.inf,
    ) -> Stretch:
        """Go on to a time, to the most crossings that are kept or the most work, or to a stop."""
        allowed = self.work + most_work
        n = len(self.levels)
        watched, level = section or (-1, 0.0)
        pending = np.empty(0) if times is None else times
        seen = Stretch(
            np.empty((0, n)), self.levels.copy(), self.levels.copy(), np.empty((0, n + 1))
        )
        while self.time < until and not self.stop and len(seen.crossings) < MOST_CROSSINGS:
            if self._stops_when_late and self.steps and not time_left():
                self.stop = Stop("late")
                break
            if not self._stops_when_late:
                check_time()
            if self.work > allowed:
                break
            chart = self._compiled_chart()
            state = chart.from_levels(self.levels)
            progress = Progress(state, np.array([self.time, self._step]), np.zeros(4, np.int64))
            remaining = pending[len(seen.samples) :].copy()
            record = Record(
                remaining,
                np.empty((len(remaining), len(state))),
                state.copy(),
                state.copy(),
                k if (k := chart.position(watched)) >= 0 and not chart.waiting[k] else -1,
                float(level),
                np.empty((MOST_CROSSINGS - len(seen.crossings) if section else 0, len(state) + 1)),
            )
            try:
                step_on = self._step_implicitly if self.stiff else self._step_explicitly
                outcome = step_on(chart, progress, record, float(until))
            except OutOfTime:  # no time to prepare the stiff solver
                if not self._stops_when_late:
                    raise
                self.stop = Stop("late")
                break
            self._collect(seen, chart, progress, record)
            with EXCLUSIVE:
                self._react(outcome, chart, state)
                if self.stop and self.stop.cause == "blow-up" and self._doubts_blow_ups:
                    self._pass_burst(seen, until)
            np.minimum(seen.lowest, self.levels, out=seen.lowest)
        return seen

    def _compiled_chart(self) -> Coordinates:
        """Runs on several threads may share a system. Only their steps go on at the same time."""
        with EXCLUSIVE:
            chart = self.ode.coordinates(self.levels, self._plain)
            if chart not in self._fields:
                self._fields[chart] = chart.field(*self._settings)._replace(sides=self.sides)
        return chart

    def _pass_burst(self, seen: Stretch, until: float) -> None:
        """What looks like a blow-up may be a burst that is too brief for a clock so far from 0.

        So the clock is started afresh, again and again. A true blow-up overflows all the same.
        """
        if TIME_SYMBOL in walk(self.ode.rates):
            return
        (tolerance, _, parameters), levels = self._settings, self.levels
        span, passed = min(_BRIEF * abs(self.time), until - self.time), []
        for _ in range(_MOST_RESTARTS):
            fresh = SmoothRun(
                self.ode, levels, parameters=parameters, tolerance=tolerance, most_steps=_BURST
            )
            fresh._doubts_blow_ups, fresh._stops_when_late = False, self._stops_when_late
            passed.append(fresh.advance(span))
            levels = fresh.levels
            if not fresh.stop or fresh.stop.cause != "blow-up" or not fresh.time:
                break
        if fresh.stop and fresh.stop.cause in ("exhausted", "late"):
            self.stop = fresh.stop
        elif not fresh.stop:
            self.stop, self.levels, self.time, self._step = None, levels, self.time + span, 0.0
            self._allowance -= fresh.work
            self._plain.clear()
            for each in passed:
                np.minimum(seen.lowest, each.lowest, out=seen.lowest)
                np.maximum(seen.highest, each.highest, out=seen.highest)

    def _step_explicitly(
        self, chart: Coordinates, progress: Progress, record: Record, until: float
    ) -> int:
        field = self._fields[chart]
        burst = min(_FILLING + self.steps, _BURST) if chart.filling else _BURST
        burst = min(burst, max(self._allowance, 0) + 1)
        each = _SLICE // (chart.function.cost + 1) + 1
        for done in range(0, burst, each):
            attempts = min(each, burst - done)
            outcome = dop853.advance(field, progress, record, until, attempts, self._patience_now)
            if outcome != records.PAUSED or not time_left():
                break
        self._allowance -= burst if outcome == records.PAUSED else int(progress.counts[STEPS])
        if dop853.held_back(progress):
            left = self.patience - int(progress.counts[STEPS])
            self.patience = max(left, _LEAST_PATIENCE)
        self._explicit_step, self._stiff_stretch = float(progress.clock[STEP]), None
        # At rest the signs of stiffness vanish, so a long haul is reason enough to try.
        reach = self._explicit_step * self._patience_now
        long_haul = (
            outcome == records.PAUSED and burst == _BURST and reach < until - progress.clock[TIME]
        )
        return records.STIFF if long_haul and self._explicit_step < field.longest_step else outcome

    def _step_implicitly(
        self, chart: Coordinates, progress: Progress, record: Record, until: float
    ) -> int:
        stretch = self._stiff_stretch
        if stretch is None or stretch.chart is not chart:
            with EXCLUSIVE:
                room = chart.implicit.room()
            stretch = self._stiff_stretch = _StiffStretch(chart, room, self.time)
        field, tally, before = self._fields[chart], stretch.room.tally, stretch.cost()
        attempts = max(_FEWEST_ATTEMPTS, int(_STIFF_TRIAL / chart.implicit.usual_cost))
        attempts = _FEWEST_ATTEMPTS if chart.filling else attempts
        outcome = radau.advance(field, progress, record, until, attempts, stretch.room)
        cost, now = stretch.cost(), float(progress.clock[TIME])
        self._allowance -= cost - before + _RETURN_COST
        if cost >= _STIFF_TRIAL and tally[radau.ATTEMPTS] >= _FEWEST_ATTEMPTS:
            if now - stretch.judged_at < cost * self._explicit_step:
                # Explicit steps would have gone further. Wait longer each time before a retry.
                self.stiff, self._setbacks = False, self._setbacks + 1
                self._retry_at = self._allowance - cost * 4**self._setbacks
            stretch.judged_at, tally[radau.ATTEMPTS], tally[radau.ITERATIONS] = now, 0, 0
        return outcome

    @property
    def work(self) -> int:
        """The cost so far, in explicit steps."""
        return self._most_steps - self._allowance

    @property
    def _patience_now(self) -> float:
        return self.patience if self._allowance <= self._retry_at else np.inf

    def _collect(
        self, seen: Stretch, chart: Coordinates, progress: Progress, record: Record
    ) -> None:
        state, clock, counts = progress
        self.levels, self.time, self._step = chart.to_levels(state), float(clock[TIME]), clock[STEP]
        self.steps += int(counts[STEPS])
        if len(crossings := record.crossings[: counts[CROSSINGS]]):
            rows = np.hstack([chart.to_levels(crossings[:, :-1]), crossings[:, -1:]])
            seen.crossings = np.concatenate([seen.crossings, rows])
        if len(samples := record.samples[: counts[SAMPLES]]):
            seen.samples = np.concatenate([seen.samples, chart.to_levels(samples)])
        lowest = np.where(chart.waiting, np.maximum(record.lowest, 0), record.lowest)
        np.minimum(seen.lowest, chart.to_levels(lowest), out=seen.lowest)
        np.maximum(seen.highest, chart.to_levels(record.highest), out=seen.highest)

    def _react(self, outcome: int, chart: Coordinates, state: Floats) -> None:
        if chart.filling and outcome != records.STALLED:
            # Those that are still within their error of 0 go on waiting.
            faint = chart.waiting & (state < _CLEAR * self._fields[chart].absolute)
            self._plain = set(np.compress(faint, chart.active).tolist())
        troubled = outcome in (records.STIFF, records.PAUSED, records.STALLED)
        place = chart, state, self._settings[2], self.time
        if troubled and chart.tests and (held := switches.sliding(*place, self._settings[0])):
            self.stop, self.levels = Stop("sliding", held[0]), chart.to_levels(held[1])
        elif outcome == records.SWITCHED:
            self.stop = Stop("switched")
        elif outcome == records.STIFF:
            self.stiff = True
        elif outcome == records.AWOKE:
            self._plain.clear()
            self._step = 0.0
        elif outcome == records.ESCAPED:
            sizes = np.abs(self.ode.values(self.levels))
            self.stop = Stop("overflow", int(sizes.argmax()))
        elif outcome == records.STALLED:
            stuck = self.time - self._stalled_at <= _ABRUPT * abs(self.time)
            self._stalls, self._stalled_at = self._stalls * stuck + 1, self.time
            self._step, self._allowance = 0.0, self._allowance - _STALL_COST
            if self.stiff:
                self.stiff = False  # the explicit method finds the exact place
            elif past := switches.hop(*place):
                self.levels, self.time = chart.to_levels(past[0]), past[1]
            else:
                self.stop = self._explain_stall(chart, state)
        if not self.stop and (self._allowance < 0 or self._stalls > _MOST_STALLS):
            self.stop = Stop("exhausted")

    def _explain_stall(self, chart: Coordinates, state: Floats) -> Stop | None:
        """Steps shrink to nothing where a variable meets 0 or infinity, or leaves 0 abruptly."""
        growth = _growth_ahead(chart, state, self._settings[2], self.time)
        rising = (growth > 1 / _ABRUPT) & (chart.logged | (state != 0))
        falling = (growth < -1 / _ABRUPT) & self.ode.logarithmic[chart.active]
        values = self.ode.values(self.levels)
        if rising.any():
            k = int(np.where(rising, growth, 0).argmax())
            i, emptied = chart.active[k], self.levels.copy()
            emptied[i] = -np.inf
            if not chart.logged[k]:
                return Stop("blow-up", i)
            fed = i in self.ode.coordinates(emptied).active
            if fed and values[i] < TOLERANCE * self.ode.sizes[i]:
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


def _growth_ahead(chart: Coordinates, state: Floats, parameters: Floats, time: float) -> Floats:
    """Relative rates of change times the time, just ahead, where one is first abrupt."""
    span = max(abs(time), 1e-290)
    now = chart.function(state, parameters, time)[: len(state)]
    with np.errstate(all="ignore"):
        for lead in (0, *(span * 10.0**k for k in range(-14, -8))):
            rates = (
                chart.function(state + lead * now, parameters, time + lead)[: len(state)]
                if lead
                else now
            )
            growth = span * np.where(chart.logged | (rates == 0), rates, rates / state)
            if not (np.abs(growth) <= 1 / _ABRUPT).all():
                break
    return growth
