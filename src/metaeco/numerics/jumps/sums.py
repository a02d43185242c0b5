"""Sums over links, kept up to date. A jump has only those terms worked out again that read it."""

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import call, inlined, inner
from metaeco.numerics.jumps.tables import BITS, Room, Tables

# A sum that has fallen to this share of its peak is added up afresh, since it may be all rounding.
_FALLEN = 1e-5


@inlined
def _work_out(tables: Tables, room: Room, state: Floats, level: int, link: int) -> None:
    sums, width, there = tables.sums, tables.width, room.spare[7]
    far = sums.ends[1, link] * width
    for k in range(width):
        there[k] = state[far + k]
    for k in range(sums.constants.shape[1]):
        there[width + k] = sums.constants[link, k]
    term = room.terms[level * sums.ends.shape[1] + link :]
    call(sums.addresses[level], 0.0, state[sums.ends[0, link] * width :], there, term)


@inlined
def _add_in_full(tables: Tables, room: Room, state: Floats, level: int, row: int) -> None:
    sums, total = tables.sums, 0.0
    own, first = sums.owners[level], level * sums.ends.shape[1]
    for k in range(sums.starts[own, row], sums.starts[own, row + 1]):
        total += room.terms[first + sums.incident[own, k]]
    slot = (row + 1) * tables.width - len(sums.owners) + level
    state[slot], room.peaks[slot] = total, abs(total)


@inner
def add_up(tables: Tables, room: Room, state: Floats, steady_too: bool) -> None:
    for level in range(len(tables.sums.owners)):
        if steady_too or tables.sums.moving[level]:
            for link in range(tables.sums.ends.shape[1]):
                _work_out(tables, room, state, level, link)
            for row in range(tables.rows):
                _add_in_full(tables, room, state, level, row)


@inlined
def _mark(room: Room, count: int, row: int, column: int) -> int:
    if not room.marks[row]:
        room.touched[count] = row
        count += 1
    room.marks[row] |= 1 << column % BITS
    return count


@inner
def spread(tables: Tables, room: Room, channel: int) -> int:
    """Carry its changes through the sums. It gives the number of rows in `room.touched`."""
    sums, state, width, count = tables.sums, room.state, tables.width, 0
    for slot in tables.channels.changed[channel]:
        if slot < len(state) - 1:
            count = _mark(room, count, slot // width, slot % width)
    for level in range(len(sums.owners)):
        column, first = width - len(sums.owners) + level, level * sums.ends.shape[1]
        for place in range(2 * count):
            row, end = room.touched[place // 2], place % 2
            if not room.marks[row] & sums.reads[level, end]:
                continue
            for k in range(sums.starts[end, row], sums.starts[end, row + 1]):
                link = sums.incident[end, k]
                before = room.terms[first + link]
                _work_out(tables, room, state, level, link)
                if room.terms[first + link] != before:
                    owner = sums.ends[sums.owners[level], link]
                    slot = owner * width + column
                    state[slot] += room.terms[first + link] - before
                    room.peaks[slot] = max(room.peaks[slot], abs(state[slot]))
                    if not abs(state[slot]) > _FALLEN * room.peaks[slot]:
                        _add_in_full(tables, room, state, level, owner)
                    count = _mark(room, count, owner, column)
    for k in range(count):
        room.marks[room.touched[k]] = 0
    return count
