"""Whether an orbit is a cycle: it closes, and at its least period."""

from functools import partial

import numpy as np

from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run, Section, Stretch
from metaeco.numerics.orbits.linearised import variational
from metaeco.numerics.orbits.shooting import Cycle, refine

# The most laps that one period may seem to hold.
LONGEST_PATTERN = 64
# A multiplier this near to 1 is that of a family of neutral cycles.
NEUTRAL = 1e-6
# Shares of the oscillation's size: how far the cycle may lie from the guess, and the gap below
# which it has closed.
_REACH, _CLOSED = 0.2, 1e-6
# What swings by less than this share of it is no cycle.
_AT_REST = 1e-2
# Two computations of one cycle differ by less than this share of its period and of its size.
# Collocation across a kink, the roughest of them, is accurate to about 1e-4.
_SAME_CYCLE = 5e-4
# About this many points of a cycle are compared.
_COMPARED = 16


def confirmed(
    dynamics: WrittenOut, absent: Absent, levels: Floats, period: float, swing: float
) -> Cycle | None:
    """The cycle near a guess, by Newton's method. `swing` is its size, in units of the levels."""
    chart = dynamics.chart(absent)
    closed = partial(
        refine,
        variational(chart),
        forced=bool(dynamics.season),
        totals=dynamics.totals_among(chart.active),
        reach=_REACH * swing,
    )
    cycle = closed(chart.from_levels(levels), period)
    if cycle and not dynamics.season and _is_at_rest(dynamics, absent, cycle, swing):
        return None
    if cycle and (laps := laps_within(dynamics, absent, cycle, swing)) > 1:
        return closed(cycle.point, cycle.period / laps) or cycle
    return cycle


def _is_at_rest(dynamics: WrittenOut, absent: Absent, cycle: Cycle, swing: float) -> bool:
    """An equilibrium closes too, and a narrow spiral passes within reach of its own centre."""
    active = dynamics.chart(absent).active
    seen = lap(dynamics, absent, cycle, np.array([cycle.period]))
    own = (seen.highest[active] - seen.lowest[active]) / dynamics.units[active]
    return bool(own.max() < _AT_REST * swing)


def laps_within(dynamics: WrittenOut, absent: Absent, cycle: Cycle, swing: float) -> int:
    """A pattern that alternates as it settles looks several times as long as it is."""
    active, parts = dynamics.chart(absent).active, np.arange(LONGEST_PATTERN, 0, -1)
    if dynamics.season:
        parts = parts[round(cycle.period / dynamics.season) % parts == 0]
    ends = lap(dynamics, absent, cycle, cycle.period / parts).samples[:, active]
    gaps = np.abs((ends - cycle.point) / dynamics.units[active]).max(axis=1)
    return int(parts[: len(gaps)][gaps < _CLOSED * swing].max(initial=1))


def lap(
    dynamics: WrittenOut,
    absent: Absent,
    cycle: Cycle,
    times: Floats,
    section: Section | None = None,
) -> Stretch:
    levels = dynamics.chart(absent).to_levels(cycle.point)
    return Run(dynamics.ode, levels, longest_step=cycle.period / 8).advance(
        times[-1], times, section
    )


def same_cycle(outline: Floats, period: float, points: Floats, other_period: float) -> bool:
    """Whether the cycle through these points is the outlined one, in whatever phase or direction.

    Both periods are least periods. The points should lie all round their cycle, since mirror
    images may run together for a part of the way.
    """
    if abs(other_period - period) > _SAME_CYCLE * period:
        return False
    starts, chords = outline[:-1], np.diff(outline, axis=0)
    lengths = np.maximum((chords**2).sum(axis=1), np.finfo(float).tiny)
    allowed = _SAME_CYCLE * np.ptp(outline, axis=0).max()
    for point in points[:: max(len(points) // _COMPARED, 1)]:
        along = np.clip(((point - starts) * chords).sum(axis=1), 0, lengths) / lengths
        if np.abs(starts + along[:, None] * chords - point).max(axis=1).min() > allowed:
            return False
    return True


def largest_multiplier(cycle: Cycle) -> float:
    return float(np.abs(cycle.multipliers).max(initial=0))


def neutral(cycle: Cycle) -> bool:
    return abs(largest_multiplier(cycle) - 1) < NEUTRAL
