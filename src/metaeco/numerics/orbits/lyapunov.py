"""The largest Lyapunov exponents, by Benettin's method of repeated orthogonalisation."""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.orbits.linearised import Variational

_BATCHES = 20
_FEWEST_LEGS = 100
_MOST_LEGS = 3200
_TOLERANCE = 1e-6
# The run ends once the standard error is this share of the largest exponent.
_WANTED_ERROR = 0.06


class Exponents(NamedTuple):
    values: Floats
    errors: Floats
    """Standard errors, from the spread over equal parts of the run."""
    span: float
    mean: Floats
    lasting: bool
    """Whether the largest exponent was still positive in the last quarter of the run."""


def lyapunov_exponents(flow: Variational, state: Floats, time: float, leg: float) -> Exponents:
    """`leg` is the time between orthogonalisations: a few oscillations."""
    frame, scale = np.eye(len(state)), flow.units / flow.units[:, None]
    stretches: list[Floats] = []
    means, legs = [], _FEWEST_LEGS
    while True:
        while len(stretches) < legs + _BATCHES:
            state, sensitivity, mean = flow.passage(state, leg, time, tolerance=_TOLERANCE)
            frame, triangle = np.linalg.qr(sensitivity * scale @ frame)
            stretches.append(np.log(np.maximum(np.abs(np.diag(triangle)), 1e-300)) / leg)
            means.append(mean)
            time += leg
        # The first legs only turn the frame towards the growing directions.
        batches = np.reshape(stretches[_BATCHES:], (_BATCHES, -1, len(state))).mean(axis=1)
        batches = batches[:, np.argsort(-batches.mean(axis=0))]
        values, errors = batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
        if errors[0] < _WANTED_ERROR * abs(values[0]) or legs >= _MOST_LEGS:
            lasting = bool(batches[-_BATCHES // 4 :, 0].mean() > values[0] / 3)
            return Exponents(values, errors, legs * leg, np.mean(means, axis=0), lasting)
        legs *= 2
