"""The fates of many starts at once. The lanes settle most, and a follower names what they find."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from metaeco.analysis.attractors.follower import Follower
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.verdicts.at_rest import SAME_STATE, flat
from metaeco.dynamics.totals import restored
from metaeco.numerics.algebra.expression import Expr, number
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.coordinates import Ode
from metaeco.numerics.lanes import rows
from metaeco.numerics.lanes.ensemble import Ends, Ensemble
from metaeco.waiting.clock import OutOfTime, share_of_time
from metaeco.waiting.interruption import haltable

_TOLERANCE = 1e-10
_MOST_STEPS = 30_000
# On a continuum every start has its own end, which the follower takes as one attractor.
_MOST_NAMED = 24
# Of the time that is left.
_IN_LANES = 0.5


def ensemble_for(
    ode: Ode,
    settling: Sequence[Expr],
    time_scale: float,
    season: float | None,
    known: Equilibria | None,
) -> Ensemble:
    """Lanes for fates. `known` tells whether there are states that a Jacobian cannot judge."""
    return Ensemble(
        ode,
        settling,
        time_scale,
        _TOLERANCE,
        season=season or 0.0,
        autonomous=known is not None,
        degenerate=any(e.dimension or not e.eigenvalues for e in known or ()),
    )


def resting(ends: Ends) -> NDArray[np.bool_]:
    still = flat(ends.summary[:, rows.LOWEST], ends.summary[:, rows.HIGHEST])
    return np.asarray((ends.outcome == rows.RESTING) | ((ends.outcome == rows.CYCLING) & still))


class Crowd:
    def __init__(self, follower: Follower) -> None:
        self.follower = follower
        self._named: list[tuple[Floats, Attractor]] = []

    @cached_property
    def _ensemble(self) -> Ensemble:
        dynamics = self.follower.dynamics
        totals = {t.weights: number(t.value or 0) for t in dynamics.totals}
        settling = restored(dynamics.system, dynamics.system.rates, totals, frozenset())
        return ensemble_for(
            dynamics.ode, settling, dynamics.time_scale, dynamics.season, self.follower.equilibria
        )

    def fates(self, starts: Floats) -> list[Attractor | None]:
        """For rows of levels. None where a start must be followed alone."""
        if self.follower.dynamics.system.events:
            return [None] * len(starts)
        values = self.follower.dynamics.values(starts)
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
        sizes = self.follower.dynamics.sizes * self.follower.dynamics.signed
        # Troughs are left out of the comparison, since they may be too deep for a double.
        marks, slack = marks[:, len(sizes) :], SAME_STATE * np.r_[sizes, sizes, 0]
        waiting, tried = np.flatnonzero(settled), 0
        while len(waiting):
            if tried == len(self._named):
                if tried >= _MOST_NAMED:
                    break
                self._named.append((marks[waiting[0]], self.follower.fate(ends.levels[waiting[0]])))
            mark, attractor = self._named[tried]
            same = np.isclose(marks[waiting], mark, SAME_STATE, slack).all(axis=1)
            for k in waiting[same]:
                found[k] = attractor if attractor.kind in ("equilibrium", "cycle") else None
            waiting, tried = waiting[~same], tried + 1
        return found
