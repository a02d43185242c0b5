"""What the explicit and the stiff stepper are given, and what they fill in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaeco.numerics.arrays import Floats, Integers

# Why a stepper returned.
ARRIVED, PAUSED, STIFF, STALLED, ESCAPED, AWOKE, FULL, SWITCHED = range(8)
# Places in Progress.clock and Progress.counts.
TIME, STEP = range(2)
STEPS, SAMPLES, CROSSINGS, STIFF_STEPS = range(4)
# A step shorter than this share of the time cannot advance the clock reliably.
SHORTEST_STEP = 1e-14
# A variable moves to its logarithm once it changes over no less than this share of the time.
WAKING_TIME = 1e-9
# Beyond this a variable has escaped.
LARGEST = 1e300
# The last step may pass the ceiling, but not so far that the value overflows.
OVERSHOOT = 1.02


class Field(NamedTuple):
    """Compiled code that gives the rates, and then the test of each kink."""

    address: int
    parameters: Floats
    kinks: int
    absolute: Floats
    relative: Floats
    """The error allowed in a step is absolute + relative*|coordinate|."""
    logarithm: NDArray[np.bool_]
    floor: Floats
    """0 for a non-negative variable that is not held as its logarithm, and -inf for the rest."""
    ceiling: Floats
    longest_step: float
    sides: Floats
    """For the last tests: 1 while each is above 0 and -1 while it is not, or 0 to ignore it."""


class Progress(NamedTuple):
    state: Floats
    clock: Floats
    counts: Integers


class Record(NamedTuple):
    times: Floats
    samples: Floats
    """The state at each of the times."""
    lowest: Floats
    highest: Floats
    """The extremes of as many leading coordinates as there is room for."""
    watched: int
    level: float
    crossings: Floats
    """Rows of the state and then the time, whenever the watched coordinate rises past the level."""
