"""Recognising that a trajectory has come to a cycle."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metaeco.analysis.attractors.history import History
from metaeco.analysis.attractors.results import SPECIAL_START, Attractor
from metaeco.analysis.attractors.synchrony import synchrony
from metaeco.analysis.result import by_name
from metaeco.analysis.verdicts.absent import growth_when_rare, stay_away
from metaeco.analysis.verdicts.cycle import (
    LONGEST_PATTERN,
    NEUTRAL,
    confirmed,
    lap,
    largest_multiplier,
    neutral,
)
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Section
from metaeco.numerics.orbits.shooting import Cycle

_ORBIT_POINTS = 2000
# Distances are shares of the oscillation's size: for a guess, for a capture, and for a capture
# that is approaching at the very rate that the multipliers predict.
_REPEATING = 3e-3
_CAPTURED = 1e-3
_APPROACHING = 0.1
# It closes in from this distance, while each look leaves at most this share of it.
_NEARING, _CLOSING = 0.3, 0.9
_SMALLEST_SWING = 1e-5
# Such an approach is trusted over this many laps, at a multiplier this large, to within this share.
_FEWEST_LAPS, _SLOW_APPROACH, _AS_PREDICTED = 10, 0.5, 0.25
# The loss of swing in a chapter, in e-folds, that may be a spiral's and that surely is.
_SHRINKING, _COLLAPSING = 1e-3, 0.1
_SAME_PERIOD = 1e-6
# Rounding errors carry a trajectory off an unstable cycle in fewer e-folds than this.
_UNSTABLE_PATIENCE = 60


@dataclass
class _Known:
    absent: Absent
    cycle: Cycle
    attractor: Attractor
    returns: dict[Section | None, Floats] = field(default_factory=dict)


class Cycles:
    def __init__(self, dynamics: WrittenOut) -> None:
        self.dynamics = dynamics
        self._known: list[_Known] = []
        self._families: dict[Absent, Attractor] = {}

    def __call__(self, history: History) -> Attractor | None:
        kept, swing = history.residents, float(history.swing().max(initial=0))
        returns = history.recent_returns(3 * LONGEST_PATTERN)
        if len(returns) < 3 or not _SMALLEST_SWING < swing < np.inf:
            return None
        points = returns[:, kept] / self.dynamics.units[kept] / swing
        for known in self._known:
            if known.absent == history.absent and self._captures(known, history, points, swing):
                return known.attractor
        lag = _repeat_length(points)
        if lag is None or self._shrinking(history, lag) or self._nearing(history, points, swing):
            return None
        known_cycle = self._refined(
            history, returns[-1, :-1], returns[-1, -1] - returns[-1 - lag, -1], swing
        )
        if known_cycle is None:
            return None
        if neutral(known_cycle.cycle) and self._uninvaded(known_cycle, history):
            return self._families.setdefault(history.absent, known_cycle.attractor)
        if self._captures(known_cycle, history, points, swing):
            return known_cycle.attractor
        # Rounding errors would long since have carried any other start off an unstable cycle.
        laps = (history.latest.end - history.latest.start) / known_cycle.cycle.period
        held = self._distances(known_cycle, history, points, swing).max() < _CAPTURED
        history.repeating = bool(held)
        lasting = (
            laps * math.log(max(largest_multiplier(known_cycle.cycle), 1)) > _UNSTABLE_PATIENCE
        )
        return known_cycle.attractor if held and lasting else None

    def _shrinking(self, history: History, lag: int) -> bool:
        """A spiral into an equilibrium, however slow, loses its swing from chapter to chapter."""
        if len(history.chapters) < 3:
            return True
        kept, chapters = history.residents, history.chapters[-3:]
        with np.errstate(all="ignore"):
            swings = [
                ((c.highest[kept] - c.lowest[kept]) / self.dynamics.units[kept]).max()
                for c in chapters
            ]
            earlier, later = -np.diff(np.log(swings))
        # On the way to a cycle the loss tails off; in a spiral it grows with the chapters.
        return bool(
            len(chapters[1].returns) > lag
            and later > _SHRINKING
            and (later > _COLLAPSING or later > earlier / 2)
        )

    def _nearing(self, history: History, points: Floats, swing: float) -> bool:
        """Whether it still closes in on a known cycle, which Newton's method would only find again.

        That is worth knowing where the derivatives of a lap cost more than many laps.
        """
        if self.dynamics.weight == 1:
            return False
        for known in self._known:
            if known.absent == history.absent and largest_multiplier(known.cycle) < 1 - NEUTRAL:
                distances = self._distances(known, history, points, swing)
                if distances[-1] < min(_NEARING, _CLOSING * distances[0]):
                    return True
        return False

    def _uninvaded(self, known: _Known, history: History) -> bool:
        fading = history.absent - history.zero
        return stay_away(self.dynamics, known.attractor.growth_when_rare, fading)

    def _distances(self, known: _Known, history: History, points: Floats, swing: float) -> Floats:
        section, kept = history.latest.section, history.residents
        if section not in known.returns:
            known.returns[section] = self._returns(known, section)
        own = known.returns[section][:, kept] / self.dynamics.units[kept] / swing
        return np.asarray(np.abs(points[:, None] - own).max(axis=2).min(axis=1, initial=np.inf))

    def _captures(self, known: _Known, history: History, points: Floats, swing: float) -> bool:
        multiplier = largest_multiplier(known.cycle)
        if multiplier > 1 - NEUTRAL or not self._uninvaded(known, history):
            return False
        distances = self._distances(known, history, points, swing)
        each = max(len(known.returns[history.latest.section]), 1)
        if len(distances) > each and distances[-each - 1 :].max() < _CAPTURED:
            return True
        laps = (len(distances) - 1) // each
        if laps < _FEWEST_LAPS or distances.max() > _APPROACHING or multiplier < _SLOW_APPROACH:
            return False
        observed = math.log(distances[-1] / distances[-1 - laps * each]) / laps
        return abs(observed / math.log(multiplier) - 1) < _AS_PREDICTED

    def _returns(self, known: _Known, section: Section | None) -> Floats:
        season, period = self.dynamics.season, known.cycle.period
        if season:
            return lap(
                self.dynamics,
                known.absent,
                known.cycle,
                season * np.arange(1, round(period / season) + 1.0),
            ).samples
        # The window starts off the cycle's first point, which may be a crossing itself.
        crossings = lap(
            self.dynamics, known.absent, known.cycle, np.array([1.01 * period]), section
        ).crossings
        return crossings[crossings[:, -1] > 0.01 * period, :-1]

    def _refined(
        self, history: History, guess: Floats, period: float, swing: float
    ) -> _Known | None:
        absent = history.absent
        cycle = confirmed(self.dynamics, absent, guess, period, swing)
        if cycle is None:
            return None
        point = cycle.point[None] / self.dynamics.units[history.residents] / swing
        for known in self._known:
            alike = known.absent == absent and math.isclose(
                known.cycle.period, cycle.period, rel_tol=_SAME_PERIOD
            )
            if alike and self._distances(known, history, point, swing)[0] < _APPROACHING / 3:
                return known
        self._known.append(self._described(absent, cycle))
        return self._known[-1]

    def _described(self, absent: Absent, cycle: Cycle) -> _Known:
        dynamics, chart = self.dynamics, self.dynamics.chart(absent)
        levels, mean = chart.to_levels(cycle.point), np.zeros(dynamics.size)
        mean[chart.active] = cycle.mean
        seen = lap(self.dynamics, absent, cycle, np.linspace(0, cycle.period, _ORBIT_POINTS)[1:])
        remark = SPECIAL_START if largest_multiplier(cycle) > 1 else ""
        if neutral(cycle):
            remark = "one of a family of neutral cycles; which one depends on the start"
        attractor = Attractor(
            kind="cycle",
            present=dynamics.present(absent),
            state=dynamics.named(dynamics.values(levels)),
            remark=remark,
            growth_when_rare=growth_when_rare(dynamics, absent, levels, cycle.period),
            mean=dynamics.named(mean),
            period=float(cycle.period),
            multipliers=tuple(map(complex, cycle.multipliers)),
            synchrony=synchrony(dynamics.patchwork, dynamics.values(seen.samples)),
            _orbit=np.vstack([levels, seen.samples]),
            **extremes(dynamics, seen.lowest, seen.highest),
        )
        return _Known(absent, cycle, attractor)


def extremes(dynamics: WrittenOut, lowest: Floats, highest: Floats) -> dict[str, Any]:
    """The fields of an Attractor that give its range."""
    populations = dynamics.ode.logarithmic & (lowest > -np.inf)
    return {
        "minimum": dynamics.named(dynamics.values(lowest)),
        "maximum": dynamics.named(dynamics.values(highest)),
        "log10_min": by_name(
            np.compress(populations, dynamics.names).tolist(), lowest[populations] / math.log(10)
        ),
    }


def _repeat_length(points: Floats) -> int | None:
    """The fewest returns after which the last ones repeat about as well as after any number."""
    gaps = {
        lag: np.abs(points[-max(lag, 2) :] - points[-max(lag, 2) - lag : -lag]).max()
        for lag in range(1, min(LONGEST_PATTERN, (len(points) - 1) // 2) + 1)
    }
    good = min(_REPEATING, 10 * min(gaps.values()) + _SMALLEST_SWING)
    return next((lag for lag, gap in gaps.items() if gap < good), None)
