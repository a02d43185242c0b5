"""A cycle to full accuracy, by Newton's method on the map that follows it once round."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.orbits.linearised import Lost, Variational, end_of

_ITERATIONS = 12
# The gap after one lap, beside the size of the orbit.
_CLOSED = 1e-9
# The factor by which a step with old derivatives must narrow that gap.
_QUICKLY = 4
# The solver's tolerance for derivatives that only guide the steps.
_ROUGH = 1e-8
# Directions in which one lap changes a disturbance less than this are left as they are.
NEUTRAL = 1e-7


class Cycle(NamedTuple):
    point: Floats
    """In the coordinates of the chart, at time 0."""
    period: float
    multipliers: Complexes
    """Largest first, without the 1 along the orbit and the 1 of each conserved total."""
    mean: Floats
    monodromy: Floats
    """What a lap makes of each disturbance, in the flow's units."""


def refine(
    flow: Variational,
    guess: Floats,
    period: float,
    *,
    forced: bool,
    totals: Floats,
    reach: float,
    parameters: ArrayLike = (),
    like: Cycle | None = None,
) -> Cycle | None:
    """The cycle within `reach` of the guess, if Newton's method finds one.

    Each row of `totals` has the weights of a conserved total, for the chart's variables. A cycle
    that is very `like` the one sought lends it its derivatives, multipliers and mean.
    """
    chart, units, n = flow.chart, flow.units, len(guess)
    point, first_period, before = guess.copy(), period, np.inf
    # Derivatives that take several laps are kept for as long as they close the gap quickly.
    costly, stale, closed = flow.columns < n, like is None, False
    monodromy, mean = (like.monodromy, like.mean) if like else (np.eye(n), guess)
    for _ in range(_ITERATIONS * (1 + costly)):
        try:
            if exact := stale and (closed or not costly):
                end, monodromy, mean = flow.passage(point, np.eye(n), period, 0.0, parameters)
            else:
                end = end_of(chart, point, period, parameters)
            if stale and not exact:
                monodromy = flow.passage(point, np.eye(n), period, 0.0, parameters, _ROUGH)[1]
        except Lost:
            return None
        gap, velocity = (end - point) / units, chart.function(end, parameters)[:n] / units
        values, gradients = flow.conserved(totals, point)
        excess, speed = values - flow.conserved(totals, guess)[0], float(np.linalg.norm(velocity))
        if not (forced or speed > 0):
            return None
        step = _step(monodromy, gap, gradients, excess, None if forced else velocity / speed)
        point = point + step[:n] * units
        period += 0 if forced else step[n] / speed
        if not (np.abs((point - guess) / units).max() <= reach and 0.5 < period / first_period < 2):
            return None
        width = np.abs(gap).max()
        closed = width < _CLOSED * max(reach, 1)
        if closed and like:
            return like._replace(point=point, period=period)
        if closed and exact:
            neutral = gradients if forced else np.vstack([gradients, velocity])
            return Cycle(point, period, _multipliers(monodromy, neutral), mean, monodromy)
        stale, before = closed or not (costly or like) or width > before / _QUICKLY, width
    return None


def _step(
    monodromy: Floats, gap: Floats, gradients: Floats, excess: Floats, heading: Floats | None
) -> Floats:
    """It keeps the totals. With a `heading`, it ends with the distance to go further along that."""
    lengths = np.linalg.norm(gradients, axis=1)
    matrix = np.vstack([monodromy - np.eye(len(gap)), gradients / lengths[:, None]])
    errors = np.r_[gap, excess / lengths]
    if heading is not None:
        column = np.r_[heading, np.zeros(len(excess))]
        matrix = np.block([[matrix, column[:, None]], [heading, np.zeros(1)]])
        errors = np.r_[errors, 0]
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(-right.T @ (left.T @ errors / np.where(sizes > NEUTRAL, sizes, np.inf)))


def _multipliers(monodromy: Floats, neutral: Floats) -> Complexes:
    across = np.linalg.svd(neutral)[2][len(neutral) :] if len(neutral) else np.eye(len(monodromy))
    multipliers = np.linalg.eigvals(across @ monodromy @ across.T).astype(complex)
    return np.asarray(multipliers[np.argsort(-np.abs(multipliers))])
