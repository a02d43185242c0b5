"""Recognising that a lane repeats itself or stands still; and measuring its cycle."""

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import call, inlined, inner
from metaeco.numerics.lanes import rows
from metaeco.numerics.lanes.local import (
    RATES,
    SLOPES,
    TRIAL,
    UNITS,
    Local,
    evaluate,
    scaled_jacobian,
)
from metaeco.numerics.lanes.steps import (
    AREA,
    BEST,
    FADING,
    FIRST,
    GROWTH,
    HIGHEST,
    LOWEST,
    MOST_LAG,
    RING,
    SWING,
    Lanes,
    crossing,
    level_of,
    polynomial,
    read_values,
    value_of,
)
from metaeco.numerics.linear.in_kernels import UNSTABLE, stability

# Shares of the swing: returns this close repeat, and a pattern this close to a shorter one is it.
_REPEATS = 1e-6
_ALTERNATES = 1e-3
SMALLEST_SWING = 1e-4
_STILL = 1e-8
# The error of a level after a lap.
_NOISE = 2e-9
_RARER = 1e-70
# A population is fading once it is this many e-folds below its best, and falls steadily.
_FADED = 14.0
_STEADY = 1e-3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@inner
def begin_chapter(lanes: Lanes, lane: int) -> None:
    marks = lanes.marks[lane]
    lanes.notes[lane].since = lanes.state[rows.TIME, lane]
    for i in range(len(lanes.sizes)):
        marks[LOWEST, i] = marks[HIGHEST, i] = marks[FIRST, i] = lanes.state[rows.STATE + i, lane]
        marks[AREA, i] = 0.0


@inlined
def observe(lanes: Lanes, lane: int) -> bool:
    """Note the extremes. True if the watched coordinate has risen past its level."""
    marks, notes, series = lanes.marks[lane], lanes.notes[lane], lanes.series
    for i in range(len(lanes.sizes)):
        x = lanes.state[rows.STATE + i, lane]
        marks[LOWEST, i], marks[HIGHEST, i] = min(marks[LOWEST, i], x), max(marks[HIGHEST, i], x)
    i = notes.watched
    if i < 0 or not series[i, 0, lane] <= notes.level < lanes.state[rows.STATE + i, lane]:
        return False
    note_return(
        lanes, lane, crossing(series, i, lane, 0, notes.level, 0.0, lanes.state[rows.SHARE, lane])
    )
    return True


@inner
def note_return(lanes: Lanes, lane: int, share: float) -> None:
    n, notes = len(lanes.sizes), lanes.notes[lane]
    row, best = lanes.returns[lane, notes.returns % RING], lanes.marks[lane, BEST]
    for i in range(n):
        row[i] = level_of(lanes, i, polynomial(lanes.series, i, lane, share)[0])
        best[i] = max(best[i], row[i])
    row[n] = lanes.state[rows.BEFORE, lane] + share * lanes.state[rows.SPAN, lane]
    notes.returns += 1


@inner
def choose_section(lanes: Lanes, lane: int) -> None:
    """Halfway up the coordinate that swings most, kept for as long as it serves."""
    marks, notes, best, widest, own = lanes.marks[lane], lanes.notes[lane], -1, 0.0, 0.0
    for i in range(len(lanes.sizes)):
        low, high = marks[LOWEST, i], marks[HIGHEST, i]
        first, last = marks[FIRST, i], lanes.state[rows.STATE + i, lane]
        swing = level_of(lanes, i, high) - level_of(lanes, i, low)
        marks[BEST, i] = max(marks[BEST, i], level_of(lanes, i, high))
        marks[SWING, i] = swing
        fallen = level_of(lanes, i, high) < marks[BEST, i] - 1
        if low < min(first, last) and high > max(first, last) and not fallen and swing > widest:
            best, widest = i, swing
        if i == notes.watched and abs(2 * notes.level - low - high) < 0.7 * (high - low):
            own = swing
    if own > widest / 4:
        notes.swing = own
    elif best >= 0:
        notes.watched, notes.returns, notes.swing = best, 0, widest
        notes.level = (marks[LOWEST, best] + marks[HIGHEST, best]) / 2


@inlined
def period(lanes: Lanes, lane: int, at: Local, parameters: Floats) -> float:
    """That of the returns, or 0 if they do not repeat yet. Those that die out are marked."""
    notes, ring, n = lanes.notes[lane], lanes.returns[lane], len(lanes.sizes)
    if notes.swing < SMALLEST_SWING:
        return 0.0
    last = notes.returns - 1
    for lag in range(1, min(MOST_LAG, last // 2) + 1):
        if _repeats(lanes, lane, lag, _REPEATS):
            shortest = 1
            while lag % shortest or not _repeats(lanes, lane, shortest, _ALTERNATES):
                shortest += 1
            # The shorter pattern is the true one, so wait until it has settled.
            if shortest == lag and _can_be_absent(lanes, lane, at, parameters):
                return float(ring[last % RING, n] - ring[(last - lag) % RING, n])
            break
    lanes.marks[lane, FADING, :] = 0.0
    return 0.0


@inner
def _repeats(lanes: Lanes, lane: int, lag: int, share: float) -> bool:
    notes, ring, marks = lanes.notes[lane], lanes.returns[lane], lanes.marks[lane]
    last = notes.returns - 1
    now, before = ring[last % RING], ring[(last - lag) % RING]
    for i in range(len(lanes.sizes)):
        change, previous = now[i] - before[i], before[i] - ring[(last - 2 * lag) % RING, i]
        depth, swing = marks[BEST, i] - now[i], min(marks[SWING, i], 1.0)
        noise = _NOISE * (1 + depth / 10)
        allowed = max(
            share * swing * (1 + depth / 10), min(noise, swing / 1e4) if swing > noise else noise
        )
        # Changes that hardly shrink add up, as on a slow spiral.
        ending = abs(change) < noise or change**2 < _ALTERNATES * swing * abs(change - previous)
        marks[FADING, i] = not (max(abs(change), abs(previous)) <= allowed and ending)
        steady = change < 0 and abs(change - previous) < _STEADY * -change
        if marks[FADING, i] and not (lanes.population[i] and depth > _FADED and steady):
            return False
    return True


@inner
def _can_be_absent(lanes: Lanes, lane: int, at: Local, parameters: Floats) -> bool:
    """Whether those that fade would fade just as fast if they were far rarer.

    An inflow, or crowding that is still felt, would end the decline.
    """
    n, state, rates = len(lanes.sizes), at.vectors[TRIAL], at.vectors[RATES]
    fading, now = lanes.marks[lane, FADING], lanes.state[rows.TIME, lane]
    for time in (now, now * 1.0618):  # two, in case a forcing is 0 at one
        for scale in (1.0, _RARER):
            for i in range(n):
                state[i] = value_of(lanes, i, lanes.state[rows.STATE + i, lane])
                state[i] = max(state[i], _RARER) * scale if fading[i] else state[i]
            call(at.address, time, state, parameters, at.out)
            for i in range(n):
                growth = at.out[i] / state[i]
                if scale == 1:
                    rates[i] = growth
                elif fading[i] and not abs(growth - rates[i]) <= _STEADY * (abs(growth) + at.pace):
                    return False
    return True


@inlined
def stands_still(lanes: Lanes, lane: int, at: Local, parameters: Floats) -> bool:
    """Whether in this chapter each variable has kept its value, or has faded as in the last."""
    marks, units, still = lanes.marks[lane], at.vectors[UNITS], True
    span = lanes.state[rows.TIME, lane] - lanes.notes[lane].since
    for i in range(len(lanes.sizes)):
        now = level_of(lanes, i, lanes.state[rows.STATE + i, lane])
        swing = level_of(lanes, i, marks[HIGHEST, i]) - level_of(lanes, i, marks[LOWEST, i])
        growth, before = (now - level_of(lanes, i, marks[FIRST, i])) / span, marks[GROWTH, i]
        steady = growth < 0 and abs(growth - before) < _STEADY * -growth
        marks[GROWTH, i], marks[FADING, i] = growth, swing > _STILL
        if marks[FADING, i] and not (
            lanes.population[i] and marks[BEST, i] - now > _FADED and steady
        ):
            still = False
    if still and _can_be_absent(lanes, lane, at, parameters):
        read_values(lanes, lane, lanes.values)
        evaluate(at, lanes.values, parameters)
        for i in range(len(units)):
            units[i] = lanes.values[i] if lanes.population[i] else lanes.sizes[i]
        scaled_jacobian(at, units, at.matrices[SLOPES])
        if stability(at.matrices[SLOPES], at.pace, at.matrices, at.wide, False) != UNSTABLE:
            return True
    marks[FADING, :] = 0.0
    return False


@inner
def measure(lanes: Lanes, lane: int) -> None:
    """Add the last step to the extremes, its turns included, and to the areas."""
    marks, series, share = lanes.marks[lane], lanes.series, lanes.state[rows.SHARE, lane]
    half = share * lanes.state[rows.SPAN, lane] / 2
    for i in range(len(lanes.sizes)):
        end, slope = polynomial(series, i, lane, share)
        turn = end
        if (slope > 0) != (series[i, 1, lane] > 0):
            turn = polynomial(series, i, lane, crossing(series, i, lane, 1, 0.0, 0.0, share))[0]
        marks[LOWEST, i] = min(marks[LOWEST, i], turn, end)
        marks[HIGHEST, i] = max(marks[HIGHEST, i], turn, end)
        for k in range(len(_NODES)):
            x = polynomial(series, i, lane, share * (1 + _NODES[k]) / 2)[0]
            marks[AREA, i] += half * _WEIGHTS[k] * value_of(lanes, i, x)


@inner
def summarise(lanes: Lanes, lane: int, summary: Floats) -> None:
    marks, span = lanes.marks[lane], lanes.state[rows.TIME, lane] - lanes.notes[lane].since
    for i in range(len(lanes.sizes)):
        kept = not marks[FADING, i]
        summary[rows.LOWEST, i] = kept * value_of(lanes, i, marks[LOWEST, i])
        summary[rows.HIGHEST, i] = kept * value_of(lanes, i, marks[HIGHEST, i])
        summary[rows.MEAN, i] = kept * marks[AREA, i] / span
