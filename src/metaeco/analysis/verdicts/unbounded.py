"""Whether a trajectory grows without bound, and how."""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats

# In e-folds: how far beyond every equilibrium a variable must grow, steadily and with a complete
# list of equilibria, steadily without one, or in any manner.
BEYOND, _FAR_BEYOND, _HOPELESS = math.log(1e3), math.log(1e9), math.log(1e30)
# In e-folds a chapter: the least rise of one that grows, and the most of one that does not.
_RISING, _STIRRING = 0.02, 0.1
# A rate of growth is steady if it changes by less than this share.
STEADY = 0.02
# Chapters lengthen by 1.6, and so do the moves of a steady drift. A power of the time gives 1.
_UNSLOWED = 1.3


def magnitudes(dynamics: WrittenOut, lowest: Floats, highest: Floats) -> Floats:
    """The logarithm of each variable's largest size, from the extremes of its level."""
    with np.errstate(divide="ignore"):
        largest = np.log(np.maximum(np.abs(lowest), np.abs(highest)))
    return np.where(dynamics.signed, largest, highest)


def growing(sizes: Floats, usual: Floats) -> NDArray[np.bool_]:
    """Who seems to move outwards, given the magnitudes in successive chapters and at equilibria."""
    with np.errstate(invalid="ignore"):
        rises = np.diff(sizes, axis=0)
    outwards = (rises > _RISING).all(axis=0) & (sizes[-1] > usual)
    # Whatever else is on the rise may yet stop the growth.
    return np.asarray(outwards & ~(rises[-1][~outwards] > _STIRRING).any())


def may_turn(ends: Floats, noise: Floats) -> bool:
    """Whether one of the others drifts without slowing, and so will change things in the end.

    `ends` has their levels at the ends of chapters. A logarithm that climbs out of a deep trough
    shows like this, and so does a resource that is slowly used up.
    """
    with np.errstate(invalid="ignore"):
        moves = np.diff(ends, axis=0)
        one_way = (moves[-1] * moves[-2] > 0) & (np.abs(moves[-2]) > noise)
        return bool((one_way & (np.abs(moves[-1]) > _UNSLOWED * np.abs(moves[-2]))).any())


def same_escape(one: Collection[int], other: Collection[int]) -> bool:
    """A later stage of an escape has carried more variables with it, or has lost more."""
    return set(one) <= set(other) or set(other) <= set(one)


def manner(times: Floats, sizes: Floats) -> tuple[str, float | None]:
    """The kind of growth that one variable's magnitudes show, and its rate."""
    if len(times) < 3 or not (np.diff(times) > 0).all():
        return "irregular", None
    with np.errstate(all="ignore"):
        slopes = {
            "linear": np.diff(np.exp(sizes)) / np.diff(times),
            "exponential": np.diff(sizes) / np.diff(times),
            "power": np.diff(sizes) / np.diff(np.log(times)),
        }
        for growth, slope in slopes.items():
            if abs(slope[-1] / slope[-2] - 1) < STEADY / 2:
                return growth, float(slope[-1])
    return "irregular", None


def beyond_return(excess: float, steady: bool, complete: bool) -> bool:
    """`excess` is in e-folds beyond the equilibria, and `complete` is said of their list."""
    if not steady:
        return excess >= _HOPELESS
    return excess >= (BEYOND if complete else _FAR_BEYOND)
