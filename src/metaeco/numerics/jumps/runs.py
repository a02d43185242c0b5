"""Whole runs of a chain, from stop to stop, and through its events."""

import math
from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.jit import call, inner, kernel
from metaeco.numerics.jumps.draws import uniform
from metaeco.numerics.jumps.exact import fail, jumps, refresh_all
from metaeco.numerics.jumps.leaps import leap
from metaeco.numerics.jumps.tables import BAD_EVENT, ENDLESS, Room, Tables

RECORD, RENEW = -1, -2
"""What happens at a stop that is no event: the state is kept, or the rates' bounds are renewed."""
# Jumps between two looks at the order to halt, and between two tries to leap.
_BURST, _BETWEEN_LEAPS = 100_000, 100
# Rounds of events that trigger one another at one moment.
_MOST_ROUNDS = 100
# A count that an event sets this near to a whole number is that number.
_ROUNDING = 1e-9


class Plan(NamedTuple):
    start: Floats
    times: Floats
    actions: Integers
    """At each of those times."""
    leaping: bool


@inner
def _fire(tables: Tables, room: Room, event: int, time: float) -> None:
    """A fraction of an individual is rounded at random, which keeps the mean."""
    state, after = room.state, room.spare[1]
    call(tables.events[event], time, state, room.end, after)
    for i in range(len(state)):
        value = after[i]
        if i < len(room.emptied) and value != state[i]:
            value = np.floor(value + min(max(uniform(room.words), _ROUNDING), 1 - _ROUNDING))
            if value == 0:
                room.emptied[i] = time
        if not abs(value) < math.inf or (i < len(room.emptied) and after[i] < -_ROUNDING):
            fail(room, BAD_EVENT, event, time)
        state[i] = value


@inner
def _fire_triggered(tables: Tables, room: Room, time: float) -> None:
    truth = room.spare[2]
    for rounds in range(_MOST_ROUNDS + 1):
        call(tables.triggers, time, room.state, room.end, truth)
        last = -1
        for k in range(len(room.holding)):
            if truth[k] > 0 >= room.holding[k]:
                last = tables.triggered[k]
                _fire(tables, room, last, time)
            room.holding[k] = truth[k]
        if last < 0:
            if rounds:
                refresh_all(tables, room, time)
            return
    fail(room, ENDLESS, last, time)


@inner
def _to_stop(tables: Tables, room: Room, time: float, leaping: bool, halt: Any) -> None:
    burst = 1 if tables.triggers else _BETWEEN_LEAPS if leaping else _BURST
    fresh = False
    while time < room.end[0] and not room.fault[0] and not halt[0]:
        reached = leap(tables, room, time) if leaping else time
        if reached > time:
            time, fresh = reached, False
        else:
            if not fresh:
                refresh_all(tables, room, time)
            time, fresh = jumps(tables, room, time, burst), True
        if tables.triggers:
            _fire_triggered(tables, room, time)


@kernel
def run_all(
    tables: Tables, room: Room, plan: Plan, seeds: Any, kept: Floats, emptied: Floats, halt: Any
) -> None:
    """One run for each row of `seeds`, until one fails. `kept` is by run, record and variable."""
    state = room.state
    for run in range(len(seeds)):
        for k in range(4):
            room.words[k] = seeds[run, k]
        for i in range(len(state)):
            state[i] = plan.start[i]
        for i in range(len(room.emptied)):
            room.emptied[i] = 0
        if tables.triggers:
            call(tables.triggers, 0.0, state, room.end, room.holding)
        time, record = 0.0, 0
        for stop in range(len(plan.times)):
            room.end[0] = plan.times[stop]
            _to_stop(tables, room, time, plan.leaping, halt)
            time = plan.times[stop]
            if plan.actions[stop] == RECORD:
                for i in range(len(state)):
                    kept[run, record, i] = state[i]
                record += 1
            elif plan.actions[stop] >= 0 and not room.fault[0]:
                _fire(tables, room, plan.actions[stop], time)
                if tables.triggers:
                    _fire_triggered(tables, room, time)
            if room.fault[0] or halt[0]:
                return
        for i in range(len(room.emptied)):
            emptied[run, i] = room.emptied[i]
