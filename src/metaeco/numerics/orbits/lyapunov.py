"""The largest Lyapunov exponents, by Benettin's method of repeated orthogonalisation."""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.algebra.expression import TIME, walk
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.coordinates import Coordinates
from metaeco.numerics.orbits.linearised import Variational, variational

_EXPONENTS = 3
_BATCHES = 20
_FEWEST_LEGS = 100
_MOST_LEGS = 3200
_TOLERANCE = 1e-6
# The run ends once the standard error is this share of the largest exponent.
_WANTED_ERROR = 0.06
# A disturbance that has lost this many e-folds is no neutral one.
_FADED = 12


class Exponents(NamedTuple):
    values: Floats
    errors: Floats
    """Standard errors, from the spread over equal parts of the run."""
    span: float
    mean: Floats
    lasting: bool
    """Whether the largest exponent was still positive in the last quarter of the run."""


def leading_flow(chart: Coordinates, totals: Floats) -> tuple[Variational, Floats]:
    """A flow with enough disturbances to tell chaos from a torus, and a random frame of them."""
    size = len(chart.active)
    count = min(size - len(totals), _EXPONENTS)
    frame = np.linalg.qr(np.random.default_rng(0).normal(size=(size, count)))[0]
    return variational(chart, count), frame


def lyapunov_exponents(
    chart: Coordinates, state: Floats, time: float, leg: float, totals: Floats
) -> Exponents:
    """`leg` is the time between orthogonalisations: a few oscillations.

    The disturbances keep the conserved totals, each of which is a row of weights in `totals`.
    """
    flow, frame = leading_flow(chart, totals)
    forced = TIME in walk(chart.rates)
    stretches: list[Floats] = []
    means, legs = [], _FEWEST_LEGS
    while True:
        while len(stretches) < legs + _BATCHES:
            state, frame, mean = flow.passage(state, frame, leg, time, tolerance=_TOLERANCE)
            if len(totals):
                normals = np.linalg.qr(flow.conserved(totals, state)[1].T)[0]
                frame -= normals @ (normals.T @ frame)
            frame, triangle = np.linalg.qr(frame)
            stretches.append(np.log(np.maximum(np.abs(np.diag(triangle)), 1e-300)) / leg)
            means.append(mean)
            time += leg
        # The first legs only turn the frame towards the growing directions.
        batches = np.reshape(stretches[_BATCHES:], (_BATCHES, -1, flow.columns)).mean(axis=1)
        batches = batches[:, np.argsort(-batches.mean(axis=0))]
        values, errors = batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
        sure = errors < _WANTED_ERROR * np.abs(values)
        # Without forcing, one exponent is 0. If the next is below it, the motion ends on a cycle.
        periodic = not forced and len(values) > 1 and sure[1] and values[1] * legs * leg < -_FADED
        if sure[0] or periodic or legs >= _MOST_LEGS:
            lasting = bool(batches[-_BATCHES // 4 :, 0].mean() > values[0] / 3)
            return Exponents(values, errors, legs * leg, np.mean(means, axis=0), lasting)
        legs *= 2
