"""Poisson leaps by the weak trapezoidal method of Anderson and Koyama (2012), of second order.

The step follows the rule of Cao, Gillespie and Petzold (2006).
A jump that changes a small count is never leapt over, but ends the leap in which it happens.
"""

import math

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import call, inner
from metaeco.numerics.jumps.draws import poisson, uniform
from metaeco.numerics.jumps.tables import Room, Tables

# In one leap a count changes by the first share, and the second share of it is replaced, at most.
CHANGE, TURNOVER = 0.03, 0.1
# A count is small below so many times what a jump makes of it.
_SMALL = 30
# A leap that holds fewer jumps than this is not worth its cost.
_FEWEST = 10


@inner
def _rates_at(tables: Tables, room: Room, state: Floats, time: float, out: Floats) -> None:
    for block in range(len(tables.rates)):
        call(tables.rates[block], time, state, room.end, out[tables.firsts[block] :])


@inner
def _is_single(tables: Tables, state: Floats, jump: int) -> bool:
    for k in range(tables.change_starts[jump], tables.change_starts[jump + 1]):
        i = tables.changed[k]
        if tables.read[i] and state[i] < _SMALL * abs(tables.amounts[k]):
            return True
    return False


@inner
def _add(tables: Tables, state: Floats, jump: int, count: float) -> None:
    for k in range(tables.change_starts[jump], tables.change_starts[jump + 1]):
        state[tables.changed[k]] += count * tables.amounts[k]


@inner
def _longest(tables: Tables, room: Room, now: Floats, drift: Floats) -> tuple[float, float]:
    """The step that the large counts allow, and the total rate of their jumps."""
    state, spread, losses, total = room.state, room.spare[5], room.spare[6], 0.0
    for i in range(len(state)):
        drift[i] = spread[i] = losses[i] = 0
    for jump in range(tables.firsts[-1]):
        if not _is_single(tables, state, jump):
            total += now[jump]
            for k in range(tables.change_starts[jump], tables.change_starts[jump + 1]):
                i, amount = tables.changed[k], tables.amounts[k]
                drift[i] += amount * now[jump]
                spread[i] += amount * amount * now[jump]
                losses[i] += max(-amount, 0) * now[jump]
    step = math.inf
    for i in range(len(tables.read)):
        if tables.read[i] and spread[i] > 0:
            allowed = max(CHANGE * state[i], 1)
            step = min(step, allowed / abs(drift[i]), allowed**2 / spread[i])
            step = min(step, TURNOVER * state[i] / losses[i])
    return step, total


@inner
def leap(tables: Tables, room: Room, time: float) -> float:
    """It gives the time reached, which is the same time if single jumps would do better."""
    state, count = room.state, tables.firsts[-1]
    now, midway, drift, trial = room.spare[1], room.spare[2], room.spare[3], room.spare[4]
    _rates_at(tables, room, state, time, now)
    step, total = _longest(tables, room, now, drift)
    step = min(step, room.end[0] - time)
    while _FEWEST < step * total < math.inf:
        for i in range(len(state)):
            trial[i] = state[i] + drift[i] * step / 2
        _rates_at(tables, room, trial, time + step / 2, midway)
        singles = moved = 0.0
        for jump in range(count):
            if _is_single(tables, state, jump):
                singles += midway[jump]
            else:
                moved += abs(midway[jump] - now[jump])
        if moved <= 2 * CHANGE * total and singles < math.inf:
            span = min(step, -math.log(uniform(room.words)) / singles)
            pick = uniform(room.words) * singles if span < step else math.inf
            if _land(tables, room, time, span, pick):
                return room.end[0] if span == room.end[0] - time else time + span
        step /= 2
    return time


@inner
def _is_negative(tables: Tables, state: Floats) -> bool:
    lowest = 0.0
    for i in range(len(tables.read)):
        lowest = min(lowest, state[i])
    return lowest < 0


@inner
def _land(tables: Tables, room: Room, time: float, span: float, pick: float) -> bool:
    """Unless a count would be negative. `pick` chooses the single jump that ends the leap."""
    state, now, midway = room.state, room.spare[1], room.spare[2]
    trial, halfway = room.spare[4], room.spare[5]
    for i in range(len(state)):
        trial[i] = state[i]
    for jump in range(tables.firsts[-1]):
        if not _is_single(tables, state, jump):
            _add(tables, trial, jump, poisson(room.words, now[jump] * span / 2))
    if _is_negative(tables, trial):
        return False
    _rates_at(tables, room, trial, time + span / 2, halfway)
    for jump in range(tables.firsts[-1]):
        if not _is_single(tables, state, jump):
            rate = 2 * halfway[jump] - now[jump]
            if not rate < math.inf:
                return False
            _add(tables, trial, jump, poisson(room.words, max(rate, 0.0) * span / 2))
        else:
            if 0 <= pick < midway[jump]:
                _add(tables, trial, jump, 1.0)
            pick -= midway[jump]
    if _is_negative(tables, trial):
        return False
    for i in range(len(tables.read)):
        if trial[i] == 0 < state[i]:
            room.emptied[i] = time + span
        state[i] = trial[i]
    return True
