"""Events in a run: on their dates, as their conditions become true, or after a delay."""

import math

import numpy as np

from metaeco.numerics.compiling.jit import call, inner
from metaeco.numerics.jumps.draws import uniform
from metaeco.numerics.jumps.exact import fail
from metaeco.numerics.jumps.sums import add_up
from metaeco.numerics.jumps.tables import BAD_EVENT, CROWDED, ENDLESS, NONE, Room, Tables

# Rounds of events that trigger one another at one moment.
_MOST_ROUNDS = 100
# A count that an event sets this near to a whole number is that number.
_ROUNDING = 1e-9


@inner
def fire(tables: Tables, room: Room, event: int, row: int, time: float) -> None:
    """A fraction of an individual is rounded at random, which keeps the mean."""
    first, after = row * tables.width, room.spare[1]
    state = room.state[first:]
    call(tables.events.addresses[event], time, state, room.end, after)
    for i in range(tables.width - len(tables.sums.owners)):
        value = after[i]
        if i < tables.counts and value != state[i]:
            value = np.floor(value + min(max(uniform(room.words), _ROUNDING), 1 - _ROUNDING))
            if value == 0:
                room.emptied[first + i] = time
        if not abs(value) < math.inf or (i < tables.counts and after[i] < -_ROUNDING):
            fail(room, BAD_EVENT, event, time)
        state[i] = value


@inner
def _postpone(room: Room, event: int, row: int, date: float, time: float) -> None:
    """Those that wait are kept in the order of their dates."""
    waiting, place = room.waiting, 0
    while waiting[place, 0] < math.inf:
        place += 1
    if place == len(waiting) - 1:
        fail(room, CROWDED, event, time)
        return
    waiting[place + 1, 0] = math.inf
    while place and waiting[place - 1, 0] > date:
        for k in range(3):
            waiting[place, k] = waiting[place - 1, k]
        place -= 1
    waiting[place, 0], waiting[place, 1], waiting[place, 2] = date, event, row


@inner
def fire_delayed(tables: Tables, room: Room, time: float) -> None:
    """The first of those that wait."""
    waiting, place = room.waiting, 0
    fire(tables, room, int(waiting[0, 1]), int(waiting[0, 2]), time)
    add_up(tables, room, room.state, True)
    while waiting[place, 0] < math.inf:
        for k in range(3):
            waiting[place, k] = waiting[place + 1, k]
        place += 1


@inner
def touch_all(tables: Tables, room: Room) -> int:
    for row in range(tables.rows):
        room.touched[row] = row
    return tables.rows


@inner
def fire_triggered(tables: Tables, room: Room, touched: int, time: float) -> bool:
    """In so many rows of `room.touched`, and wherever those set off more. True if any fired."""
    events, truth = tables.events, room.spare[2]
    for rounds in range(_MOST_ROUNDS + 1):
        last = NONE
        for row in room.touched[:touched]:
            call(events.triggers, time, room.state[row * tables.width :], room.end, truth)
            for k, event in enumerate(events.triggered):
                if truth[k] > 0 >= room.holding[row, k] and events.where[event, row]:
                    if events.delays[k]:
                        _postpone(room, event, row, time + events.delays[k], time)
                    else:
                        fire(tables, room, event, row, time)
                        last = event
                room.holding[row, k] = truth[k]
        if last == NONE:
            return rounds > 0
        add_up(tables, room, room.state, True)
        touched = touch_all(tables, room)
    fail(room, ENDLESS, last, time)
    return True
