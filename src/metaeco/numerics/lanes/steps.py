"""What the driver keeps for its lanes, and what it can read from a lane's last step."""

from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import inner
from metaeco.numerics.lanes import rows

MOST_LAG = 32
RING = 2 * MOST_LAG + 1
NOTES = np.dtype(
    [(name, np.int64) for name in ("point", "steps", "given", "review", "votes", "cuts")]
    + [(name, np.int64) for name in ("watched", "returns", "measuring")]
    + [(name, np.float64) for name in ("level", "since", "swing")]
)
# The rows of Lanes.marks.
LOWEST, HIGHEST, FIRST, BEST, GROWTH, AREA, SWING, FADING = range(8)
_KINK_SAMPLES = 8
_HALVINGS = 34
_SMALLEST = 1e-300


class Lanes(NamedTuple):
    state: Floats
    constants: Floats
    series: Floats
    """By coordinate or kink, by order, and by lane."""
    notes: Any
    """A record of NOTES for each lane."""
    marks: Floats
    """By lane, by the rows named above, and by coordinate."""
    returns: Floats
    """For each lane, a ring of levels and times."""
    values: Floats
    """Room for one state."""
    logged: Any
    population: Any
    sizes: Floats


@inner
def polynomial(series: Floats, i: int, lane: int, share: float) -> tuple[float, float]:
    """Series i and its slope, at a share of its unit of time."""
    value = slope = 0.0
    for k in range(series.shape[1] - 1, -1, -1):
        value, slope = value * share + series[i, k, lane], slope * share + value
    return value, slope


@inner
def crossing(
    series: Floats, i: int, lane: int, of_slope: int, target: float, low: float, high: float
) -> float:
    """The share just after the value, or the slope, passes a target between two shares."""
    above = polynomial(series, i, lane, low)[of_slope] > target
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if (polynomial(series, i, lane, middle)[of_slope] > target) == above:
            low = middle
        else:
            high = middle
    return high


@inner
def cut_at_kink(lanes: Lanes, lane: int) -> bool:
    """End the last step just past its first kink, if it held one."""
    series, n, whole = lanes.series, len(lanes.sizes), lanes.state[rows.SHARE, lane]
    share = whole
    for i in range(n, len(series)):
        above, low, rising = series[i, 0, lane] > 0, 0.0, series[i, 1, lane] > 0
        for k in range(1, _KINK_SAMPLES + 1):
            high = share * k / _KINK_SAMPLES
            value, slope = polynomial(series, i, lane, high)
            end = high
            if (value > 0) == above and (slope > 0) != rising:  # it may have dipped across
                end = crossing(series, i, lane, 1, 0.0, low, high)
                value = polynomial(series, i, lane, end)[0]
            if (value > 0) != above:
                share = crossing(series, i, lane, 0, 0.0, low, end)
                break
            low, rising = high, slope > 0
    if share == whole:
        return False
    state = lanes.state
    state[rows.SHARE, lane] = share
    state[rows.TIME, lane] = state[rows.BEFORE, lane] + share * state[rows.SPAN, lane]
    for i in range(n):
        state[rows.STATE + i, lane] = polynomial(series, i, lane, share)[0]
    return True


@inner
def value_of(lanes: Lanes, i: int, coordinate: float) -> float:
    return float(np.exp(coordinate)) if lanes.logged[i] else coordinate


@inner
def level_of(lanes: Lanes, i: int, coordinate: float) -> float:
    """The logarithm of a population, or a signed value in its typical size."""
    if lanes.logged[i]:
        return coordinate
    return float(
        np.log(max(coordinate, _SMALLEST)) if lanes.population[i] else coordinate / lanes.sizes[i]
    )


@inner
def read_values(lanes: Lanes, lane: int, out: Floats) -> None:
    """The variables, with 0 for those marked as fading."""
    for i in range(len(out)):
        gone = lanes.marks[lane, FADING, i]
        out[i] = 0.0 if gone else value_of(lanes, i, lanes.state[rows.STATE + i, lane])
