"""The fates of many starts at once. The lanes settle most, and a follower names what they find."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from metaeco.analysis.equilibria import Equilibria
from metaeco.analysis.fate.attractor import Attractor
from metaeco.analysis.fate.follower import Follower
from metaeco.analysis.totals import conserved_totals, restored
from metaeco.numerics.arrays import Floats
from metaeco.numerics.ensemble import rows
from metaeco.numerics.ensemble.ensemble import Ends, Ensemble
from metaeco.numerics.expression import Expr, number
from metaeco.numerics.integration.coordinates import Dynamics
from metaeco.waiting.clock import OutOfTime, share_of_time
from metaeco.waiting.interruption import haltable

_TOLERANCE = 1e-10
_MOST_STEPS = 30_000
# A forced response that swings by less than this share is rest.
_FLAT = 1e-6
_SAME = 1e-4
# On a continuum every start has its own end, which the follower takes as one attractor.
_MOST_NAMED = 24
# Of the time that is left.
_IN_LANES = 0.5


def ensemble_for(
    dynamics: Dynamics,
    settling: Sequence[Expr],
    time_scale: float,
    season: float | None,
    known: Equilibria | None,
) -> Ensemble:
    """Lanes for fates. `known` tells whether there are states that a Jacobian cannot judge."""
    return Ensemble(
        dynamics,
        settling,
        time_scale,
        _TOLERANCE,
        season=season or 0.0,
        autonomous=known is not None,
        degenerate=any(e.dimension or not e.eigenvalues for e in known or ()),
    )


def resting(ends: Ends) -> NDArray[np.bool_]:
    lowest, highest = ends.summary[:, rows.LOWEST], ends.summary[:, rows.HIGHEST]
    flat = (highest - lowest <= _FLAT * np.abs(highest)).all(axis=1)
    return np.asarray((ends.outcome == rows.RESTING) | ((ends.outcome == rows.CYCLING) & flat))


class Crowd:
    def __init__(self, follower: Follower) -> None:
        self.follower = follower
        self._named: list[tuple[Floats, Attractor]] = []

    @cached_property
    def _ensemble(self) -> Ensemble:
        setting = self.follower.setting
        totals = {t.weights: number(t.value or 0) for t in conserved_totals(setting.system)}
        settling = restored(setting.system, setting.system.rates, totals, frozenset())
        return ensemble_for(
            setting.dynamics, settling, setting.time_scale, setting.season, setting.equilibria
        )

    def fates(self, starts: Floats) -> list[Attractor | None]:
        """For rows of levels. None where a start must be followed alone."""
        values = self.follower.setting.dynamics.values(starts)
        lanes, parameters = self._ensemble, np.empty((len(starts), 0))
        lanes.halt[0] = False
        run = partial(lanes.run, parameters, values, np.inf, _MOST_STEPS, rows.FATE)
        try:
            with share_of_time(_IN_LANES):
                ends = haltable(run, lanes.halt)
        except OutOfTime:
            return [None] * len(starts)
        settled = np.isin(ends.outcome, (rows.RESTING, rows.CYCLING))
        marks = np.c_[ends.summary.reshape(len(starts), -1), np.nan_to_num(ends.period)]
        found: list[Attractor | None] = [None] * len(starts)
        sizes = self.follower.setting.dynamics.sizes * ~self.follower.setting.dynamics.logarithmic
        # Troughs are left out of the comparison, since they may be too deep for a double.
        marks, slack = marks[:, len(sizes) :], _SAME * np.r_[sizes, sizes, 0]
        waiting, tried = np.flatnonzero(settled), 0
        while len(waiting):
            if tried == len(self._named):
                if tried >= _MOST_NAMED:
                    break
                self._named.append((marks[waiting[0]], self.follower.fate(ends.levels[waiting[0]])))
            mark, attractor = self._named[tried]
            same = np.isclose(marks[waiting], mark, _SAME, slack).all(axis=1)
            for k in waiting[same]:
                found[k] = attractor if attractor.kind in ("equilibrium", "cycle") else None
            waiting, tried = waiting[~same], tried + 1
        return found
