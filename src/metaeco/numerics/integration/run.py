"""One trajectory, through its events and along the switches that hold it."""

import math
from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.algebra.lock import EXCLUSIVE
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration import sliding
from metaeco.numerics.integration.coordinates import Ode
from metaeco.numerics.integration.smooth_run import (
    MOST_CROSSINGS,
    PATIENCE,
    TOLERANCE,
    Section,
    SmoothRun,
    Stop,
    Stretch,
)
from metaeco.numerics.integration.timetable import AT_ONCE, MOMENT, MOST_AT_ONCE, Timetable

__all__ = ["MOST_CROSSINGS", "PATIENCE", "TOLERANCE", "Jump", "Run", "Section", "Stretch"]

# An event costs about so many explicit steps.
_FIRING = 100
# A population that is set to less than this share of itself below 0 is 0, but for rounding.
_ROUNDING = 1e-12
# Within this share of a step, a trajectory is straight to the last digit.
_STRAIGHT = 4e-6


class Jump(NamedTuple):
    time: float
    event: int
    before: Floats
    after: Floats
    """Levels."""
    parameters: Floats
    """Afterwards."""


class Run(SmoothRun):
    """The state at the time of an event is that just after it."""

    def __init__(self, ode: Ode, levels: Floats, **options: Any) -> None:
        super().__init__(ode, levels, **options)
        self.jumps: list[Jump] | None = None
        """Set it to a list to have them kept."""
        self._free = ode
        """Without any switch that holds it."""
        self._last_fired: dict[int, tuple[float, int]] = {}
        self._holding: dict[int, bool] = {}
        self._timetable = None
        if ode.events:
            with EXCLUSIVE:
                self._timetable = Timetable(ode.events, ode.timing((), self.parameters))
            self._newly_true()

    @property
    def holding(self) -> list[int]:
        """The events whose conditions hold."""
        return [k for k, holds in self._holding.items() if holds]

    def begin(self) -> None:
        """Fire the events that are due at time 0."""
        if self._timetable:
            self._fire([k for k, due in self._timetable.at_start().items() if due])

    def advance(
        self,
        until: float,
        times: Floats | None = None,
        section: Section | None = None,
        most_work: float = np.inf,
    ) -> Stretch:
        allowed, parts = self.work + most_work, list[Stretch]()
        pending = np.empty(0) if times is None else times
        while True:
            date, due = self._timetable.after(self.time) if self._timetable else (math.inf, {})
            firing = date <= until * (1 + MOMENT)
            end = float(date) if date < until * (1 - MOMENT) else until
            earlier = np.searchsorted(pending, end * (1 - MOMENT)) if firing else len(pending)
            parts.append(super().advance(end, pending[:earlier], section, allowed - self.work))
            pending = pending[len(parts[-1].samples) :]
            if self.stop and self.stop.cause == "switched":
                parts.append(self._cross(pending, section))
                pending = pending[len(parts[-1].samples) :]
                if self.time < end or not firing:
                    continue
            if self.stop and self.stop.cause == "sliding" and self._slides():
                continue
            if self.stop or self.time < end or not firing:
                return parts[0] if len(parts) == 1 else _joined(parts)
            self._fire([k for k, now in due.items() if now])
            count = int(np.searchsorted(pending, end * (1 + MOMENT), "right"))
            parts.append(self._here(0 if self.stop else count))
            pending = pending[count:]

    def _here(self, samples: int) -> Stretch:
        levels = self.levels
        return Stretch(
            np.tile(levels, (samples, 1)), levels, levels, np.empty((0, len(levels) + 1))
        )

    def _tests(self, levels: Floats, time: float) -> Floats:
        """The values of those at which it stops."""
        with EXCLUSIVE:
            chart = self.ode.coordinates(levels)
            function = chart.function
        return function(chart.from_levels(levels), self.parameters, time)[-len(self.ode.stops) :]

    def _has_crossed(self, levels: Floats, time: float) -> bool:
        return bool(((self._tests(levels, time) > 0) != (self.sides > 0)).any())

    def _cross(self, pending: Floats, section: Section | None) -> Stretch:
        """To the first moment at which a test has changed its sign, within the next step."""
        self.stop = None
        before, levels, time = self._crossing()
        self.sides[:] = 0
        seen = super().advance(
            before, pending[: np.searchsorted(pending, before, "right")], section
        )
        if self.stop:
            return seen
        self.levels, self.time, self._step = levels, time, 0.0
        self._allowance -= _FIRING
        if self.ode is not self._free and not self.ode.holds(self._tests(levels, time)):
            self._use(self._free)
        self._fire(self._newly_true())
        passed = int(np.searchsorted(pending, time, "right")) - len(seen.samples)
        return _joined([seen, self._here(0 if self.stop else passed)])

    def _crossing(self) -> tuple[float, Floats, float]:
        """A time just before it, and the levels and the time at it."""
        low, early, high = self.time, self.levels, self.time + self._step
        if self._has_crossed(early, low):
            return low, early, low
        late, width = self._ahead(early, low, high), _STRAIGHT * self._step
        if not self._has_crossed(late, high):
            return high, late, high
        middle = high - width / 2  # the explicit method has mostly cut its step to end just past it
        while high - low > width and low < middle < high:
            if self._has_crossed(levels := self._ahead(early, low, middle), middle):
                high, late = middle, levels
            else:
                low, early = middle, levels
            middle = (low + high) / 2
        shares, straight = [0.0, 1.0], np.isfinite(early) & np.isfinite(late)
        crossed, time = late, high
        while shares[1] - shares[0] > np.finfo(float).eps:
            share = sum(shares) / 2
            levels, moment = late.copy(), low + share * (high - low)
            levels[straight] = early[straight] + share * (late[straight] - early[straight])
            if beyond := self._has_crossed(levels, moment):
                crossed, time = levels, moment
            shares[beyond] = share
        return low, crossed, time

    def _ahead(self, levels: Floats, start: float, end: float) -> Floats:
        trial = SmoothRun(
            self.ode,
            levels,
            time=start,
            parameters=self.parameters,
            tolerance=self._settings[0],
            patience=self.patience,
        )
        trial.stiff, trial._step = self.stiff, end - start
        trial.advance(end)
        return trial.levels

    def _newly_true(self) -> list[int]:
        """The events whose conditions have become true since it last looked, unless delayed."""
        if not self.ode.stops:
            return []
        tests = self._tests(self.levels, self.time)
        self.sides[:] = np.where(tests > 0, 1, -1)
        triggered = [k for k, event in enumerate(self.ode.events) if event.trigger]
        before, self._holding = self._holding, dict(zip(triggered, (tests > 0).tolist()))
        new = [k for k in self.holding if before and not before[k]]
        return [k for k in new if self._timetable and not self._timetable.postpone(k, self.time)]

    def _fire(self, waiting: list[int]) -> None:
        """In turn, and then those that they trigger."""
        while waiting and not self.stop:
            k = waiting.pop(0)
            last, count = self._last_fired.get(k, (-math.inf, 0))
            count = count + 1 if self.time - last <= AT_ONCE * self.time else 1
            self._last_fired[k] = self.time, count
            if count > MOST_AT_ONCE and self.ode.events[k].trigger:
                self.stop = Stop("endless", event=k)
            else:
                self._apply(k)
                waiting += self._newly_true()
        if not self.stop and self._allowance < 0:
            self.stop = Stop("exhausted")

    def _apply(self, k: int) -> None:
        ode, before, changed = self._free, self.levels, self.parameters.copy()
        event, levels = ode.events[k], self.levels.copy()
        with EXCLUSIVE:
            chart = ode.coordinates(before)
            function = chart.jump(k)
        values, factors = function(chart.from_levels(before), changed, self.time).reshape(2, -1)
        for target, value, factor in zip(event.changes, values.tolist(), factors.tolist()):
            i = ode.places.get(target)
            if not math.isfinite(value):
                self.stop = Stop("undefined", i, k)
            elif i is None:
                changed[list(ode.parameters).index(target)] = value
            elif not ode.logarithmic[i]:
                levels[i] = value
            elif 0 < factor < math.inf:  # it holds sizes that are too small for a double
                levels[i] += math.log(factor)
            elif value < -_ROUNDING * math.exp(before[i]):
                self.stop = Stop("negative", i, k)
            else:
                levels[i] = math.log(value) if value > 0 else -math.inf
        if self.stop:
            return
        if self._leaves_on_edge(k, levels):
            self.stop = Stop("endless", event=k)
            return
        self.levels, self.parameters[:] = levels, changed
        self._allowance -= _FIRING
        self._use(self._free)
        if self.jumps is not None:
            self.jumps.append(Jump(self.time, k, before, levels, changed))

    def _leaves_on_edge(self, k: int, levels: Floats) -> bool:
        """As when N > K sets N to K: rounding alone would say whether it can fire again."""
        own = self._free.reset_by(k)
        return bool(own) and np.allclose(levels[own], self.levels[own], _ROUNDING, _ROUNDING)

    def _use(self, ode: Ode) -> None:
        """After a jump, nothing that the solvers remember still holds."""
        if ode is not self.ode:
            self.ode, self.sides = ode, np.zeros(len(ode.stops))
            self._fields.clear()
        self._plain.clear()
        self._stiff_stretch = None

    def _slides(self) -> bool:
        """Go on along the switch that has stopped it, if the rates are the model's own."""
        assert self.stop
        if self.ode.tests is not None or self.stop.variable is None:
            return False
        with EXCLUSIVE:
            held = sliding.along_switch(self.ode, self._compiled_chart(), self.stop.variable)
        before, self.stop, self.stiff, self._step = self.ode, None, False, 0.0
        self._use(held)
        if not held.holds(self._tests(self.levels, self.time)):
            self._use(before)
        self._allowance -= _FIRING
        self._fire(self._newly_true())
        return True


def _joined(parts: list[Stretch]) -> Stretch:
    return Stretch(
        samples=np.concatenate([part.samples for part in parts]),
        lowest=np.array([part.lowest for part in parts]).min(axis=0),
        highest=np.array([part.highest for part in parts]).max(axis=0),
        crossings=np.concatenate([part.crossings for part in parts]),
    )
