"""Poisson leaps by the weak trapezoidal method of Anderson and Koyama (2012), of second order.

The step follows the rule of Cao, Gillespie and Petzold (2006).
A jump that changes a small count is never leapt over, but ends the leap in which it happens.
"""

import math

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import call, inlined, inner, kernel
from metaeco.numerics.jumps.draws import poisson, uniform
from metaeco.numerics.jumps.sums import add_up
from metaeco.numerics.jumps.tables import NONE, Room, Tables

# In one leap a count changes by the first share, and the second share of it is replaced, at most.
CHANGE, TURNOVER = 0.03, 0.1
# A count is small below so many times what a jump makes of it.
_SMALL = 30
# A leap that holds fewer jumps than this, or than there are channels, is not worth its cost.
_FEWEST = 10
# A condition is looked for so many leaps ahead.
_AHEAD = 3


@inner
def _rates_at(tables: Tables, room: Room, state: Floats, time: float, out: Floats) -> None:
    """Of each channel. A jump with a fan hands its rate on to those of its links."""
    blocks, fans = tables.blocks, tables.channels.fans
    add_up(tables, room, state, False)
    for block in range(len(blocks.rates)):
        row = state[blocks.offsets[block] :]
        call(blocks.rates[block], time, row, room.end, out[blocks.firsts[block] :])
    for jump in range(len(fans)):
        if fans[jump, 0] != NONE:
            share = out[jump] / state[fans[jump, 0]] if out[jump] else 0.0
            out[jump] = 0
            for channel in range(fans[jump, 1], fans[jump, 2]):
                out[channel] = share * room.terms[tables.channels.terms[channel]]


@inlined
def _is_single(tables: Tables, state: Floats, channel: int) -> bool:
    channels, single = tables.channels, False
    for k in range(channels.changed.shape[1]):
        i = channels.changed[channel, k]
        single |= tables.read[i] & (state[i] < _SMALL * abs(channels.amounts[channel, k]))
    return single


@inlined
def _add(tables: Tables, state: Floats, channel: int, count: float) -> None:
    channels = tables.channels
    for k in range(channels.changed.shape[1]):
        state[channels.changed[channel, k]] += count * channels.amounts[channel, k]


@inner
def _longest(tables: Tables, room: Room, now: Floats, drift: Floats) -> tuple[float, float]:
    """The step that the large counts allow, and the total rate of their jumps."""
    state, spread, losses, total = room.state, room.spare[5], room.spare[6], 0.0
    channels = tables.channels
    for i in range(len(state)):
        drift[i] = spread[i] = losses[i] = 0
    for channel in range(len(channels.terms)):
        if not _is_single(tables, state, channel):
            total += now[channel]
            for k in range(channels.changed.shape[1]):
                i, amount = channels.changed[channel, k], channels.amounts[channel, k]
                drift[i] += amount * now[channel]
                spread[i] += amount * amount * now[channel]
                losses[i] += max(-amount, 0) * now[channel]
    step = math.inf
    for i in range(len(state)):
        if tables.read[i] and spread[i] > 0:
            allowed = max(CHANGE * state[i], 1)
            step = min(step, allowed / abs(drift[i]), allowed**2 / spread[i])
            step = min(step, TURNOVER * state[i] / losses[i])
    return step, total


@kernel
def paces(tables: Tables, room: Room, time: float) -> tuple[float, float]:
    """At `room.state`: the jumps in a unit of time, and the leaps and single jumps instead."""
    now, total = room.spare[1], 0.0
    add_up(tables, room, room.state, True)
    _rates_at(tables, room, room.state, time, now)
    for channel in range(len(tables.channels.terms)):
        total += now[channel]
    step, large = _longest(tables, room, now, room.spare[3])
    return total, 1 / step + total - large


@inner
def leap(tables: Tables, room: Room, time: float) -> float:
    """It gives the time reached, which is the same time if single jumps would do better."""
    state, count = room.state, len(tables.channels.terms)
    now, midway, drift, trial = room.spare[1], room.spare[2], room.spare[3], room.spare[4]
    _rates_at(tables, room, state, time, now)
    step, total = _longest(tables, room, now, drift)
    step, fewest = min(step, room.end[0] - time), max(_FEWEST, count)
    while fewest < step * total < math.inf:
        for i in range(len(state)):
            trial[i] = state[i] + drift[i] * step / 2
        _rates_at(tables, room, trial, time + step / 2, midway)
        singles = moved = 0.0
        for channel in range(count):
            if _is_single(tables, state, channel):
                singles += midway[channel]
            else:
                moved += abs(midway[channel] - now[channel])
        if fewest * singles >= total:
            break
        calm = moved <= 2 * CHANGE * total and singles < math.inf
        if calm and not _nears_a_condition(tables, room, time, step):
            span = min(step, -math.log(uniform(room.words)) / singles)
            pick = uniform(room.words) * singles if span < step else math.inf
            if _land(tables, room, time, span, pick):
                time = room.end[0] if span == room.end[0] - time else time + span
                break
        step /= 2
    add_up(tables, room, state, False)
    return time


@inner
def _nears_a_condition(tables: Tables, room: Room, time: float, step: float) -> bool:
    """Whether the drift would change that of an event. Leaps then shrink to single jumps."""
    if not tables.events.triggers:
        return False
    drift, ahead, truth = room.spare[3], room.spare[4], room.spare[5]
    for i in range(len(room.state)):
        ahead[i] = room.state[i] + _AHEAD * drift[i] * step
    add_up(tables, room, ahead, False)
    for row in range(tables.rows):
        call(tables.events.triggers, time, ahead[row * tables.width :], room.end, truth)
        for k, event in enumerate(tables.events.triggered):
            if truth[k] > 0 >= room.holding[row, k] and tables.events.where[event, row]:
                return True
    return False


@inner
def _is_negative(tables: Tables, state: Floats) -> bool:
    lowest = 0.0
    for row in range(tables.rows):
        for i in range(tables.counts):
            lowest = min(lowest, state[row * tables.width + i])
    return lowest < 0


@inner
def _land(tables: Tables, room: Room, time: float, span: float, pick: float) -> bool:
    """Unless a count would be negative. `pick` chooses the single jump that ends the leap."""
    state, now, midway = room.state, room.spare[1], room.spare[2]
    trial, halfway, count = room.spare[4], room.spare[5], len(tables.channels.terms)
    for i in range(len(state)):
        trial[i] = state[i]
    for channel in range(count):
        if not _is_single(tables, state, channel):
            _add(tables, trial, channel, poisson(room.words, now[channel] * span / 2))
    if _is_negative(tables, trial):
        return False
    _rates_at(tables, room, trial, time + span / 2, halfway)
    for channel in range(count):
        if not _is_single(tables, state, channel):
            rate = 2 * halfway[channel] - now[channel]
            if not rate < math.inf:
                return False
            _add(tables, trial, channel, poisson(room.words, max(rate, 0.0) * span / 2))
        else:
            if 0 <= pick < midway[channel]:
                _add(tables, trial, channel, 1.0)
            pick -= midway[channel]
    if _is_negative(tables, trial):
        return False
    for i in range(len(state)):
        if trial[i] == 0 < state[i]:
            room.emptied[i] = time + span
        state[i] = trial[i]
    return True
