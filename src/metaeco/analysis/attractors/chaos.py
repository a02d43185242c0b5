"""Recognising motion that never repeats: chaos, or a torus."""

from dataclasses import dataclass

import numpy as np

from metaeco.analysis.attractors.cycles import extremes
from metaeco.analysis.attractors.history import History
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.attractors.synchrony import synchrony
from metaeco.analysis.verdicts.absent import growth_when_rare, stay_away
from metaeco.analysis.verdicts.at_rest import still
from metaeco.analysis.verdicts.chaos import irregular_kind
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run
from metaeco.numerics.linear import balancing
from metaeco.numerics.orbits.linearised import Lost
from metaeco.numerics.orbits.lyapunov import leading_flow, lyapunov_exponents

# Returns in one chapter before a new attractor is considered.
_TO_DISCOVER = 40
# A trajectory joins known chaos after a chapter of this many Lyapunov times on it.
_TO_JOIN = 4
# In explicit steps, about what the exponents and the cloud of points cost.
_DISCOVERY_WORK = 600_000
_CLOUD_POINTS = 12_000
_CLOUD_RETURNS = 250
# As shares of the attractor's range in each variable.
_ON_CLOUD = 0.08
# With more variables than the first, most extremes must agree to within the second.
_FEW, _SAME_EXTREMES = 6, 0.25
_STEADY_RANGE = {"chaos": 0.6, "torus": 0.01}
# Shear alone stretches a disturbance less than this in a hundred returns.
_SHEAR = 100
# Returns move along a line if they get this share of the distance that they travel.
_STRAIGHT = 0.9
# Of so many returns, the late ones recur if they come within this share of their spread.
_MOST_RETURNS, _RECURRING = 900, 0.5
_SMALLEST_SWING, _SAME_RANGE = 1e-3, 0.05


@dataclass(frozen=True)
class _Known:
    absent: Absent
    attractor: Attractor
    cloud: Floats
    ranges: Floats
    span: float
    """The shortest chapter that can show a trajectory to be on it."""


class Wanderings:
    def __init__(self, dynamics: WrittenOut) -> None:
        self.dynamics = dynamics
        self._known: list[_Known] = []

    def __call__(self, history: History) -> Attractor | None:
        if len(history.chapters) < 3 or not history.returns or history.repeating:
            return None
        if not all(rate < 0 for rate in history.measured_growth().values()):
            return None
        for known in self._known:
            if known.absent == history.absent and self._joins(known, history):
                return known.attractor
        enough = _TO_DISCOVER * self.dynamics.weight**0.5
        if len(history.latest.returns) < enough or history.returns < history.retry_at:
            return None
        if (
            not _SMALLEST_SWING < history.swing().max(initial=0) < np.inf
            or self._drift(history) > _STEADY_RANGE["chaos"]
        ):
            return None
        try:
            return self._discover(history)
        except Lost:
            return None

    def _drift(self, history: History) -> float:
        """How far the extremes moved between the last two chapters, as a share of the range."""
        kept, now, before = history.residents, history.latest, history.chapters[-2]
        moved = np.abs(
            [now.lowest[kept] - before.lowest[kept], now.highest[kept] - before.highest[kept]]
        )
        return float((moved / self.dynamics.units[kept] / self._ranges(history.swing())).max())

    def _ranges(self, swing: Floats) -> Floats:
        return np.asarray(np.maximum(swing, 1e-2 * swing.max()))

    def _joins(self, known: _Known, history: History) -> bool:
        if history.latest.end - history.latest.start < known.span:
            return False
        kept, slack = history.residents, max(_STEADY_RANGE[known.attractor.kind], _SAME_RANGE)
        if len(kept) > _FEW:
            return self._same_extremes(known, history, min(slack, _SAME_EXTREMES))
        coverage = self._ranges(history.swing()) / known.ranges
        if not (np.abs(coverage - 1) < slack).all():
            return False
        points = history.latest.samples[-32:, kept] / self.dynamics.units[kept] / known.ranges
        squares = (known.cloud**2).sum(axis=1) - 2 * points @ known.cloud.T
        distances = squares.min(axis=1) + (points**2).sum(axis=1)
        return bool(len(points) and np.quantile(distances, 0.9) < _ON_CLOUD**2)

    def _same_extremes(self, known: _Known, history: History, slack: float) -> bool:
        """No cloud of points fills many dimensions, so there the ranges must do.

        Relabelled patches count as the same, since the two would be merged anyway.
        """
        dynamics, latest, orbit = self.dynamics, history.latest, known.attractor._orbit
        pair = np.array([[latest.lowest, latest.highest], [orbit.min(axis=0), orbit.max(axis=0)]])
        pair = history.without_absent(pair) / dynamics.units
        pair = np.where(np.isfinite(pair), pair, 0)
        if dynamics.relabellings:
            pair = np.sort(dynamics.relabellings.patchwork.by_patch(pair), axis=2)
        ranges = self._ranges(pair[1, 1] - pair[1, 0])
        return bool(np.quantile(np.abs(pair[0] - pair[1]) / ranges, 0.9) < slack)

    def _discover(self, history: History) -> Attractor | None:
        dynamics, chapter, absent = self.dynamics, history.latest, history.absent
        chart, levels = dynamics.chart(absent), history.without_absent(chapter.last)
        beat = (chapter.end - chapter.start) / len(chapter.returns)
        drift = self._drift(history)
        if self._creeping(history) or self._balanced_on_saddle(history):
            return None
        steady = drift < _STEADY_RANGE["torus"] and self._recurring(history)
        if not steady and not self._sensitive(history, levels, beat):
            return None
        history.extra_work += _DISCOVERY_WORK
        history.retry_at = 3 * history.returns
        point, totals = chart.from_levels(levels), dynamics.totals_among(chart.active)
        exponents = lyapunov_exponents(chart, point, chapter.end, 3 * beat, totals)
        kind = irregular_kind(exponents, bool(dynamics.season), steady)
        if kind is None:
            return None
        run = Run(
            dynamics.ode,
            levels,
            time=chapter.end,
            tolerance=history.tolerance,
            longest_step=beat,
        )
        times = chapter.end + np.linspace(0, _CLOUD_RETURNS * beat, _CLOUD_POINTS + 1)[1:] * (
            1 + 1e-3 * np.pi
        )
        seen, kept = run.advance(times[-1], times), history.residents
        ranges = self._ranges((seen.highest[kept] - seen.lowest[kept]) / dynamics.units[kept])
        mean = np.zeros(dynamics.size)
        mean[kept] = exponents.mean
        rare = growth_when_rare(dynamics, absent, levels, _CLOUD_RETURNS * beat, closed=False)
        if run.stop or not stay_away(dynamics, rare, absent - history.zero):
            return None
        attractor = Attractor(
            kind=kind,
            present=dynamics.present(absent),
            state=dynamics.named(dynamics.values(levels)),
            growth_when_rare=rare,
            mean=dynamics.named(mean),
            lyapunov=float(exponents.values[0]),
            lyapunov_error=float(exponents.errors[0]),
            synchrony=synchrony(dynamics.patchwork, dynamics.values(seen.samples)),
            _orbit=seen.samples,
            **extremes(dynamics, seen.lowest, seen.highest),
        )
        cloud = seen.samples[:, kept] / dynamics.units[kept] / ranges
        span = _TO_JOIN / exponents.values[0] if kind == "chaos" else _TO_DISCOVER * beat
        self._known.append(_Known(absent, attractor, cloud, ranges, span))
        return attractor

    def _balanced_on_saddle(self, history: History) -> bool:
        """Variables that rest on an unstable state give a positive exponent, but no chaos."""
        dynamics = self.dynamics
        resting = np.compress(still(history.swing(), history.tolerance), history.residents)
        matrix = dynamics.jacobian(dynamics.values(history.latest.last))[np.ix_(resting, resting)]
        return bool((balancing.eigenvalues(np.nan_to_num(matrix)).real > 0).any())

    def _creeping(self, history: History) -> bool:
        """Whether the returns move along a line, as they do on a slow approach to a cycle."""
        kept = history.residents
        points = history.latest.returns[:, kept] / self.dynamics.units[kept]
        steps = (np.diff(points[::lag], axis=0) for lag in range(1, 9))
        return any(
            np.linalg.norm(s.sum(axis=0)) > _STRAIGHT * np.linalg.norm(s, axis=1).sum()
            for s in steps
        )

    def _recurring(self, history: History) -> bool:
        """Whether late returns come back to early ones. The phases of many patches can drift for
        thousands of laps with no change in their ranges, and that is no torus.
        """
        kept = history.residents
        if len(kept) <= _FEW:
            return True
        points = history.latest.returns[-_MOST_RETURNS:, kept] / self.dynamics.units[kept]
        early, _, late = np.array_split(points, 3)
        nearest = np.array([np.linalg.norm(early - point, axis=1).min() for point in late])
        return bool(np.median(nearest) < _RECURRING * np.linalg.norm(points.std(axis=0)))

    def _sensitive(self, history: History, levels: Floats, beat: float) -> bool:
        """A cheap first sign of chaos: a disturbance grows far more than shear can explain."""
        chart = self.dynamics.chart(history.absent)
        flow, frame = leading_flow(chart, self.dynamics.totals_among(chart.active))
        passage = flow.passage(
            chart.from_levels(levels), frame, 100 * beat, history.latest.end, tolerance=1e-6
        )
        return bool(np.abs(passage.disturbances).max() > _SHEAR)
