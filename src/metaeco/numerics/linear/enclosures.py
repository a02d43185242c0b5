"""Proofs on large matrices of balls, in doubles with a bound on their rounding.

Ball arithmetic at full precision takes seconds for a product of 200 rows, and doubles take a
millisecond.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import balancing

# Up to this many rows, balls are quick.
FEW_ROWS = 16
_EPSILON = float(np.finfo(float).eps)
_TINY = float(np.finfo(float).tiny)


class Enclosure(NamedTuple):
    middle: Floats
    radius: Floats

    @staticmethod
    def of(entries: Sequence[arb], rows: int) -> "Enclosure":
        middle, radius = np.zeros((2, len(entries)))
        for k, entry in enumerate(entries):
            if not entry.is_zero():
                middle[k], radius[k] = float(entry), float(entry.rad()) + _TINY
        radius = (radius + _EPSILON * np.abs(middle)) * (1 + 2 * _EPSILON)
        return Enclosure(middle.reshape(rows, -1), radius.reshape(rows, -1))

    def after(self, exact: Floats) -> "Enclosure":
        """Of exact @ self."""
        rounding = (len(self.middle) + 2) * _EPSILON
        radius = np.abs(exact) @ (self.radius + rounding * np.abs(self.middle))
        return Enclosure(exact @ self.middle, radius * (1 + rounding) + _TINY)

    def distance_from(self, exact: Floats) -> Floats:
        """A bound on each entry's."""
        return np.asarray((np.abs(self.middle - exact) + self.radius) * (1 + 4 * _EPSILON))


def stable_by_lyapunov(matrix: Enclosure, leading: float) -> bool | None:
    """As `hurwitz.is_stable`. If A'P + PA is negative definite, A is stable exactly if P is
    positive definite (Ostrowski and Schneider). An unstable A is first shifted part of the way to
    its `leading` real part, which keeps pairs such as +1 and -1 from making P infinite.
    """
    from scipy import linalg  # slow to import

    size, powers = len(matrix.middle), balancing.drift(matrix.middle)
    middle, radius = (balancing.similar(part, powers) for part in matrix)
    matrix = Enclosure(middle, radius + _TINY)
    identity, (scales, _) = np.eye(size), linalg.matrix_balance(matrix.middle, False, True, True)[1]
    middle, radius = (part * scales / scales[:, None] for part in matrix)  # exact: powers of 2
    shifted = middle - 0.618 * max(leading, 0) * identity
    balanced = Enclosure(shifted, radius + _EPSILON * np.abs(shifted) * identity)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a poor solution fails the test below
        form = linalg.solve_continuous_lyapunov(shifted.T, -identity)
        form = (form + form.T) / 2
        half, blur = balanced.after(form)
        change = Enclosure(half + half.T, blur + blur.T + _EPSILON * np.abs(half + half.T))
        if not change.distance_from(-identity).sum(axis=1).max() < 0.5:
            return None
    values = np.linalg.eigvalsh(form)
    if abs(values[0]) < 4 * size * _EPSILON * np.abs(values).max():
        return None
    return False if values[0] < 0 else True if leading <= 0 else None
