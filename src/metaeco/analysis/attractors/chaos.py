"""Recognising motion that never repeats: chaos, or a torus."""

from dataclasses import dataclass

import numpy as np

from metaeco.analysis.attractors.cycles import extremes
from metaeco.analysis.attractors.history import History
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.verdicts.absent import growth_when_rare, stay_away
from metaeco.analysis.verdicts.at_rest import still
from metaeco.analysis.verdicts.chaos import irregular_kind
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run
from metaeco.numerics.orbits.linearised import Lost, variational
from metaeco.numerics.orbits.lyapunov import lyapunov_exponents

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
_STEADY_RANGE = {"chaos": 0.6, "torus": 0.01}
# Shear alone stretches a disturbance less than this in a hundred returns.
_SHEAR = 100
# Returns move along a line if they get this share of the distance that they travel.
_STRAIGHT = 0.9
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
        if len(history.latest.returns) < _TO_DISCOVER or history.returns < history.retry_at:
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
        kept = history.residents
        coverage = self._ranges(history.swing()) / known.ranges
        if not (np.abs(coverage - 1) < max(_STEADY_RANGE[known.attractor.kind], _SAME_RANGE)).all():
            return False
        points = history.latest.samples[-32:, kept] / self.dynamics.units[kept] / known.ranges
        squares = (known.cloud**2).sum(axis=1) - 2 * points @ known.cloud.T
        distances = squares.min(axis=1) + (points**2).sum(axis=1)
        return bool(len(points) and np.quantile(distances, 0.9) < _ON_CLOUD**2)

    def _discover(self, history: History) -> Attractor | None:
        dynamics, chapter, absent = self.dynamics, history.latest, history.absent
        flow, levels = variational(dynamics.chart(absent)), history.without_absent(chapter.last)
        beat = (chapter.end - chapter.start) / len(chapter.returns)
        drift = self._drift(history)
        if self._creeping(history) or self._balanced_on_saddle(history):
            return None
        if drift > _STEADY_RANGE["torus"] and not self._sensitive(history, levels, beat):
            return None
        history.extra_work += _DISCOVERY_WORK
        history.retry_at = 3 * history.returns
        exponents = lyapunov_exponents(flow, flow.chart.from_levels(levels), chapter.end, 3 * beat)
        totals, steady = (
            len(dynamics.totals_among(flow.chart.active)),
            drift < _STEADY_RANGE["torus"],
        )
        kind = irregular_kind(exponents, totals, bool(dynamics.season), steady)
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
        rare = growth_when_rare(dynamics, absent, levels, _CLOUD_RETURNS * beat) if absent else {}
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
        return bool((np.linalg.eigvals(np.nan_to_num(matrix)).real > 0).any())

    def _creeping(self, history: History) -> bool:
        """Whether the returns move along a line, as they do on a slow approach to a cycle."""
        kept = history.residents
        points = history.latest.returns[:, kept] / self.dynamics.units[kept]
        steps = (np.diff(points[::lag], axis=0) for lag in range(1, 9))
        return any(
            np.linalg.norm(s.sum(axis=0)) > _STRAIGHT * np.linalg.norm(s, axis=1).sum()
            for s in steps
        )

    def _sensitive(self, history: History, levels: Floats, beat: float) -> bool:
        """A cheap first sign of chaos: a disturbance grows far more than shear can explain."""
        flow = variational(self.dynamics.chart(history.absent))
        passage = flow.passage(
            flow.chart.from_levels(levels), 100 * beat, history.latest.end, tolerance=1e-6
        )
        return bool(np.abs(passage.sensitivity * flow.units / flow.units[:, None]).max() > _SHEAR)
