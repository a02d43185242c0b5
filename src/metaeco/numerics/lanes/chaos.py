"""Which of many trajectories that do not repeat are plainly chaotic, by Benettin's twins."""

from typing import Any

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.lanes import rows
from metaeco.numerics.lanes.ensemble import Ends, Ensemble
from metaeco.numerics.lanes.taylor import SUNK

_BATCHES = 8
# A batch has so many stretches of so many returns, after each of which the twin is drawn back.
_STRETCHES = 20
_RETURNS = 3
_APART = 1e-6
_MEASURED_RETURNS = 100
_MOST_STEPS = 1_000_000
# The twins must part by this much a return in every batch, and the mean by this many errors.
_PARTING = 2e-3
_SURE = 6
# In e-folds: how much a resident's highest level may drift, and how far one that fades must fall.
_DRIFT = 0.7
_FALL = 25.0


def chaos(ensemble: Ensemble, parameters: Floats, start: Ends) -> tuple[Any, Ends]:
    """Whether each is chaotic, and its summary. `start.period` has the time between returns."""
    ode, count, lap = ensemble.ode, len(parameters), start.period
    units = np.where(ode.logarithmic, 1, ode.sizes)

    def measured(levels: Floats, time: Floats) -> Ends:
        until = time + _MEASURED_RETURNS * lap
        return ensemble.resume(parameters, levels, time, until, _MOST_STEPS, rows.MEASURE)

    first = measured(start.levels, start.time)
    levels, time, valid = first.levels, first.time, first.outcome == rows.CYCLING
    alive, trail = np.isfinite(levels), [levels]
    gap, growth = alive * np.cos(np.arange(len(units))), np.zeros((_BATCHES, count))
    with np.errstate(all="ignore"):
        for batch in range(_BATCHES):
            for _ in range(_STRETCHES if valid.any() else 0):
                twin = levels + _APART * units * gap / np.linalg.norm(gap, axis=1, keepdims=True)
                times = np.tile(time, 2)
                until = times + np.tile(_RETURNS * lap * valid, 2)
                both = np.vstack([levels, twin])
                pair = ensemble.resume(
                    np.tile(parameters, (2, 1)), both, times, until, _MOST_STEPS, rows.ADVANCE
                )
                valid &= (pair.outcome.reshape(2, -1) == rows.ARRIVED).all(axis=0)
                levels, time = pair.levels[:count], pair.time[:count]
                gap = np.where(alive, pair.levels[count:] - levels, 0) / units
                gap[~valid] = _APART
                growth[batch] += np.log(np.linalg.norm(gap, axis=1) / _APART)
            valid &= growth[batch] > _PARTING * _STRETCHES * _RETURNS
            trail.append(levels)
        valid &= growth.mean(axis=0) > _SURE * growth.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
        lap = lap * valid
        last = measured(levels, time)
        tops = [np.log(np.abs(ends.summary).max(axis=1)) for ends in (first, last)]
        falling = (np.diff(trail, axis=0) < 0).all(axis=0) & (trail[0] - trail[-1] > _FALL)
        falling &= last.summary[:, rows.HIGHEST] < SUNK * ode.sizes  # between the looks too
        absent = ~alive | (falling & ode.logarithmic)
        valid &= (absent | (np.abs(tops[1] - tops[0]) < _DRIFT)).all(axis=1)
    for k in np.flatnonzero(valid & absent.any(axis=1)):
        gone = frozenset(np.flatnonzero(absent[k]).tolist())
        valid[k] = ensemble.absent(gone) == gone
    last.summary[:] *= ~absent[:, None]
    return valid & (last.outcome == rows.CYCLING), last
