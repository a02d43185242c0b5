"""A cycle to full accuracy, by Newton's method on the map that follows it once round."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.orbits.linearised import Lost, Variational

_ITERATIONS = 12
# The gap after one lap, beside the size of the orbit.
_CLOSED = 1e-9
# Directions in which one lap changes a disturbance less than this are left as they are.
NEUTRAL = 1e-7


class Cycle(NamedTuple):
    point: Floats
    """In the coordinates of the chart, at time 0."""
    period: float
    multipliers: Complexes
    """Largest first, without the 1 along the orbit and the 1 of each conserved total."""
    mean: Floats


def refine(
    flow: Variational,
    guess: Floats,
    period: float,
    *,
    forced: bool,
    totals: Floats,
    reach: float,
    parameters: ArrayLike = (),
) -> Cycle | None:
    """The cycle within `reach` of the guess, if Newton's method finds one.

    Each row of `totals` has the weights of a conserved total, for the chart's variables.
    """
    chart, units, n = flow.chart, flow.units, len(guess)
    point, first_period = guess.copy(), period

    def kept(state: Floats) -> tuple[Floats, Floats]:
        """The totals, and their gradients."""
        values = np.where(chart.logged, np.exp(np.where(chart.logged, state, 0)), state)
        return totals @ values, totals * np.where(chart.logged, values, units)

    for _ in range(_ITERATIONS):
        try:
            end, sensitivity, mean = flow.passage(point, period, parameters=parameters)
        except Lost:
            return None
        monodromy, gap = sensitivity * units / units[:, None], (end - point) / units
        velocity = chart.function(end, parameters)[:n] / units
        values, gradients = kept(point)
        lengths = np.linalg.norm(gradients, axis=1)
        matrix = np.vstack([monodromy - np.eye(n), gradients / lengths[:, None]])
        errors = np.r_[gap, (values - kept(guess)[0]) / lengths]
        speed = float(np.linalg.norm(velocity))
        if not forced:
            if not speed > 0:
                return None
            column = np.r_[velocity / speed, np.zeros(len(totals))]
            matrix = np.block([[matrix, column[:, None]], [velocity / speed, np.zeros(1)]])
            errors = np.r_[errors, 0]
        left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
        step = -right.T @ (left.T @ errors / np.where(sizes > NEUTRAL, sizes, np.inf))
        point = point + step[:n] * units
        period += 0 if forced else step[n] / speed
        if not (np.abs((point - guess) / units).max() <= reach and 0.5 < period / first_period < 2):
            return None
        if np.abs(gap).max() < _CLOSED * max(reach, 1):
            neutral = gradients if forced else np.vstack([gradients, velocity])
            across = np.linalg.svd(neutral)[2][len(neutral) :] if len(neutral) else np.eye(n)
            multipliers = np.linalg.eigvals(across @ monodromy @ across.T).astype(complex)
            return Cycle(point, period, multipliers[np.argsort(-np.abs(multipliers))], mean)
    return None
