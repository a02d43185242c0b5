"""Whether a trajectory has come to rest."""

import numpy as np
from numpy.typing import NDArray

from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats

# It is at rest if its levels range over less than this many tolerances of the solver.
_TOLERANCES = 100
# Two states that differ by less than this share are one.
SAME_STATE = 1e-4
# A forced response that swings by less than this share is rest.
_FLAT = 1e-6
# An eigenvalue below this share of the largest counts as 0.
NEGLIGIBLE = 1e-6


def still(swings: Floats, tolerance: float) -> NDArray[np.bool_]:
    return np.asarray(swings < _TOLERANCES * tolerance)


def flat(lowest: Floats, highest: Floats) -> NDArray[np.bool_]:
    """For each row of values: whether a response to the seasons is no response at all."""
    return np.asarray((highest - lowest <= _FLAT * np.abs(highest)).all(axis=-1))


def same_state(dynamics: WrittenOut, one: Floats, other: Floats) -> bool:
    return bool(np.allclose(one, other, SAME_STATE, SAME_STATE * dynamics.sizes * dynamics.signed))


def balanced(dynamics: WrittenOut, values: Floats, kept: list[int]) -> bool:
    """Whether Newton's method confirms the rest, which may only be very slow motion."""
    if dynamics.season or not kept:
        return True
    matrix, moved = dynamics.jacobian(values)[np.ix_(kept, kept)], values.copy()
    moved[kept] -= np.linalg.lstsq(np.nan_to_num(matrix), dynamics.rates(values)[kept])[0]
    return same_state(dynamics, moved, values)
