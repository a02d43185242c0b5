"""Whole runs of a chain, from stop to stop."""

import math
from typing import Any, NamedTuple

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.jit import call, inlined, kernel
from metaeco.numerics.jumps.exact import jumps, refresh_all, steps
from metaeco.numerics.jumps.firing import fire, fire_delayed, fire_triggered, touch_all
from metaeco.numerics.jumps.leaps import leap
from metaeco.numerics.jumps.sums import add_up
from metaeco.numerics.jumps.tables import Room, Tables

RECORD, RENEW = -1, -2
"""What happens at a stop that is no event: the state is kept, or the rates' bounds are renewed."""
# Jumps between two looks at the order to halt, and at least between two tries to leap.
_BURST, _BETWEEN_LEAPS = 100_000, 100


class Plan(NamedTuple):
    start: Floats
    times: Floats
    actions: Integers
    """At each of those times."""
    recorded: Integers
    """Slots."""
    leaping: bool


@inlined
def _begin(tables: Tables, room: Room, start: Floats) -> None:
    for i in range(len(start)):
        room.state[i], room.emptied[i] = start[i], 0
    room.waiting[0, 0] = math.inf
    add_up(tables, room, room.state, True)
    for row in range(tables.rows if tables.events.triggers else 0):
        own = room.state[row * tables.width :]
        call(tables.events.triggers, 0.0, own, room.end, room.holding[row])


@inlined
def _to_stop(
    tables: Tables, room: Room, time: float, stop: float, leaping: bool, halt: Any
) -> None:
    watching, fresh, singles = tables.events.triggers != 0, False, 0
    touched = 0
    between = max(_BETWEEN_LEAPS, len(tables.channels.terms)) if leaping else _BURST
    while (time < stop or room.waiting[0, 0] <= time) and not room.fault[0] and not halt[0]:
        room.end[0], before, everywhere = min(stop, room.waiting[0, 0]), time, True
        if leaping and singles <= 0 and time < room.end[0]:
            time = leap(tables, room, time)
        if room.waiting[0, 0] <= before:
            fire_delayed(tables, room, time)
        elif time == before:
            burst = 1 if watching else between
            if tables.step:
                time = steps(tables, room, time, burst)
            else:
                if not fresh:
                    refresh_all(tables, room, time)
                time, touched = jumps(tables, room, time, burst)
            singles = (singles if singles > 0 else between) - burst
            everywhere = time == room.end[0] or tables.step != 0
        fresh = not everywhere
        if watching:
            touched = touch_all(tables, room) if everywhere else touched
            fresh &= not fire_triggered(tables, room, touched, time)


@kernel
def run_all(
    tables: Tables, room: Room, plan: Plan, seeds: Any, kept: Floats, emptied: Floats, halt: Any
) -> None:
    """One run for each row of `seeds`, until one fails. `kept` is by run, record and slot."""
    for run in range(len(seeds)):
        for k in range(4):
            room.words[k] = seeds[run, k]
        _begin(tables, room, plan.start)
        time, record = 0.0, 0
        for stop, action in zip(plan.times, plan.actions):
            _to_stop(tables, room, time, stop, plan.leaping, halt)
            time = stop
            if room.fault[0] or halt[0]:
                return
            if action == RECORD:
                for i, slot in enumerate(plan.recorded):
                    kept[run, record, i] = room.state[slot]
                record += 1
            elif action >= 0:
                for row in range(tables.rows):
                    if tables.events.where[action, row]:
                        fire(tables, room, action, row, time)
                add_up(tables, room, room.state, True)
                if tables.events.triggers and not room.fault[0]:
                    fire_triggered(tables, room, touch_all(tables, room), time)
        for i, slot in enumerate(plan.recorded):
            emptied[run, i] = room.emptied[slot]
