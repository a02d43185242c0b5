"""Recognising that a trajectory has come to a cycle."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metaeco.analysis.fate.attractor import SPECIAL_START, Attractor
from metaeco.analysis.fate.history import History
from metaeco.analysis.fate.setting import Absent, Setting
from metaeco.analysis.result import by_name
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run, Section, Stretch
from metaeco.numerics.orbits.shooting import Cycle, refine

_LONGEST_PATTERN = 64
_ORBIT_POINTS = 2000
# Distances are shares of the oscillation's size: for a guess, for a capture, and for a capture
# that is approaching at the very rate that the multipliers predict.
_REPEATING = 3e-3
_CAPTURED = 1e-3
_APPROACHING = 0.1
_SMALLEST_SWING = 1e-5
_NEUTRAL = 1e-6
_UNSTABLE_PATIENCE = 60


@dataclass
class _Known:
    absent: Absent
    cycle: Cycle
    attractor: Attractor
    returns: dict[Section | None, Floats] = field(default_factory=dict)


class Cycles:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self._known: list[_Known] = []
        self._families: dict[Absent, Attractor] = {}

    def __call__(self, history: History) -> Attractor | None:
        kept, swing = history.residents, float(history.swing().max(initial=0))
        returns = history.recent_returns(3 * _LONGEST_PATTERN)
        if len(returns) < 3 or not _SMALLEST_SWING < swing < np.inf:
            return None
        points = returns[:, kept] / self.setting.units[kept] / swing
        for known in self._known:
            if known.absent == history.absent and self._captures(known, history, points, swing):
                return known.attractor
        lag = _repeat_length(points)
        if lag is None or self._shrinking(history, lag):
            return None
        known_cycle = self._refined(
            history, returns[-1, :-1], returns[-1, -1] - returns[-1 - lag, -1], swing
        )
        if known_cycle is None:
            return None
        if abs(_largest(known_cycle.cycle) - 1) < _NEUTRAL and self._uninvaded(
            known_cycle, history
        ):
            return self._families.setdefault(history.absent, known_cycle.attractor)
        if self._captures(known_cycle, history, points, swing):
            return known_cycle.attractor
        # Rounding errors would long since have carried any other start off an unstable cycle.
        laps = (history.latest.end - history.latest.start) / known_cycle.cycle.period
        held = self._distances(known_cycle, history, points, swing).max() < _CAPTURED
        history.repeating = bool(held)
        lasting = laps * math.log(max(_largest(known_cycle.cycle), 1)) > _UNSTABLE_PATIENCE
        return known_cycle.attractor if held and lasting else None

    def _shrinking(self, history: History, lag: int) -> bool:
        """A spiral into an equilibrium, however slow, loses its swing from chapter to chapter."""
        if len(history.chapters) < 3:
            return True
        kept, chapters = history.residents, history.chapters[-3:]
        with np.errstate(all="ignore"):
            swings = [
                ((c.highest[kept] - c.lowest[kept]) / self.setting.units[kept]).max()
                for c in chapters
            ]
            earlier, later = -np.diff(np.log(swings))
        # On the way to a cycle the loss tails off; in a spiral it grows with the chapters.
        return bool(
            len(chapters[1].returns) > lag and later > 1e-3 and (later > 0.1 or later > earlier / 2)
        )

    def _uninvaded(self, known: _Known, history: History) -> bool:
        rates = known.attractor.growth_when_rare
        return all(rates[self.setting.names[i]] < 0 for i in history.absent - history.zero)

    def _distances(self, known: _Known, history: History, points: Floats, swing: float) -> Floats:
        section, kept = history.latest.section, history.residents
        if section not in known.returns:
            known.returns[section] = self._returns(known, section)
        own = known.returns[section][:, kept] / self.setting.units[kept] / swing
        return np.asarray(np.abs(points[:, None] - own).max(axis=2).min(axis=1, initial=np.inf))

    def _captures(self, known: _Known, history: History, points: Floats, swing: float) -> bool:
        multiplier = _largest(known.cycle)
        if multiplier > 1 - _NEUTRAL or not self._uninvaded(known, history):
            return False
        distances = self._distances(known, history, points, swing)
        lap = max(len(known.returns[history.latest.section]), 1)
        if len(distances) > lap and distances[-lap - 1 :].max() < _CAPTURED:
            return True
        laps = (len(distances) - 1) // lap
        if laps < 10 or distances.max() > _APPROACHING or multiplier < 0.5:
            return False
        observed = math.log(distances[-1] / distances[-1 - laps * lap]) / laps
        return abs(observed / math.log(multiplier) - 1) < 0.25

    def _lap(
        self, absent: Absent, cycle: Cycle, times: Floats, section: Section | None = None
    ) -> Stretch:
        run = Run(
            self.setting.dynamics,
            self.setting.chart(absent).to_levels(cycle.point),
            longest_step=cycle.period / 8,
        )
        return run.advance(times[-1], times, section)

    def _returns(self, known: _Known, section: Section | None) -> Floats:
        season, period = self.setting.season, known.cycle.period
        if season:
            return self._lap(
                known.absent, known.cycle, season * np.arange(1, round(period / season) + 1.0)
            ).samples
        # The window starts off the cycle's first point, which may be a crossing itself.
        crossings = self._lap(
            known.absent, known.cycle, np.array([1.01 * period]), section
        ).crossings
        return crossings[crossings[:, -1] > 0.01 * period, :-1]

    def _refined(
        self, history: History, guess: Floats, period: float, swing: float
    ) -> _Known | None:
        setting, absent = self.setting, history.absent
        flow = setting.flow(absent)
        chart, forced = flow.chart, bool(setting.season)
        options: dict[str, Any] = {
            "forced": forced,
            "totals": setting.totals_among(chart.active),
            "reach": 2 * _APPROACHING * swing,
        }
        cycle = refine(flow, chart.from_levels(guess), period, **options)
        if cycle is None:
            return None
        if (parts := self._repeats_within(absent, cycle, swing)) > 1:
            cycle = refine(flow, cycle.point, cycle.period / parts, **options) or cycle
        point = cycle.point[None] / flow.units / swing
        for known in self._known:
            alike = known.absent == absent and math.isclose(
                known.cycle.period, cycle.period, rel_tol=1e-6
            )
            if alike and self._distances(known, history, point, swing)[0] < _APPROACHING / 3:
                return known
        self._known.append(self._described(absent, cycle))
        return self._known[-1]

    def _repeats_within(self, absent: Absent, cycle: Cycle, swing: float) -> int:
        """A pattern that alternates as it settles looks several times as long as it is."""
        chart, season = self.setting.chart(absent), self.setting.season
        parts = np.arange(_LONGEST_PATTERN, 0, -1)
        if season:
            parts = parts[round(cycle.period / season) % parts == 0]
        ends = self._lap(absent, cycle, cycle.period / parts).samples[:, chart.active]
        gaps = np.abs((ends - cycle.point) / self.setting.units[chart.active]).max(axis=1)
        return int(parts[: len(gaps)][gaps < 1e-6 * swing].max(initial=1))

    def _described(self, absent: Absent, cycle: Cycle) -> _Known:
        setting, chart = self.setting, self.setting.chart(absent)
        levels, mean = chart.to_levels(cycle.point), np.zeros(setting.size)
        mean[chart.active] = cycle.mean
        seen = self._lap(absent, cycle, np.linspace(0, cycle.period, _ORBIT_POINTS)[1:])
        neutral = abs(_largest(cycle) - 1) < _NEUTRAL
        attractor = Attractor(
            "cycle",
            setting.present(absent),
            setting.named(setting.dynamics.values(levels)),
            "one of a family of neutral cycles; which one depends on the start"
            if neutral
            else SPECIAL_START * (_largest(cycle) > 1),
            growth_when_rare=setting.growth_when_rare(absent, levels, cycle.period),
            mean=setting.named(mean),
            period=float(cycle.period),
            multipliers=tuple(map(complex, cycle.multipliers)),
            _orbit=np.vstack([levels, seen.samples]),
            **extremes(setting, seen.lowest, seen.highest),
        )
        return _Known(absent, cycle, attractor)


def extremes(setting: Setting, lowest: Floats, highest: Floats) -> dict[str, Any]:
    """The fields of an Attractor that give its range."""
    populations = setting.dynamics.logarithmic & (lowest > -np.inf)
    return {
        "minimum": setting.named(setting.dynamics.values(lowest)),
        "maximum": setting.named(setting.dynamics.values(highest)),
        "log10_min": by_name(
            np.compress(populations, setting.names).tolist(), lowest[populations] / math.log(10)
        ),
    }


def _largest(cycle: Cycle) -> float:
    return float(np.abs(cycle.multipliers).max(initial=0))


def _repeat_length(points: Floats) -> int | None:
    """The fewest returns after which the last ones repeat about as well as after any number."""
    gaps = {
        lag: np.abs(points[-max(lag, 2) :] - points[-max(lag, 2) - lag : -lag]).max()
        for lag in range(1, min(_LONGEST_PATTERN, (len(points) - 1) // 2) + 1)
    }
    good = min(_REPEATING, 10 * min(gaps.values()) + _SMALLEST_SWING)
    return next((lag for lag, gap in gaps.items() if gap < good), None)
