"""Gillespie's direct method over a tree of sums. Rates that follow the time are thinned."""

import math

from metaeco.numerics.compiling.jit import call, inlined, inner
from metaeco.numerics.jumps.draws import exponential, uniform
from metaeco.numerics.jumps.sums import spread
from metaeco.numerics.jumps.tables import NEGATIVE, NONE, UNDEFINED, Room, Tables


@inner
def fail(room: Room, cause: int, which: int, time: float) -> None:
    room.fault[0], room.fault[1], room.fault[2] = cause, which, time


@inlined
def _refresh(tables: Tables, room: Room, block: int, time: float) -> None:
    blocks, tree = tables.blocks, room.tree
    row, totals = room.state[blocks.offsets[block] :], room.totals[blocks.firsts[block] :]
    call(blocks.ceilings[block], time, row, room.end, totals)
    total, node = room.totals[blocks.firsts[block + 1] - 1], len(tree) // 2 + block
    tree[node] = total
    while node > 1:
        total += tree[node ^ 1]
        node >>= 1
        tree[node] = total


@inner
def refresh_all(tables: Tables, room: Room, time: float) -> None:
    for block in range(len(tables.blocks.ceilings)):
        _refresh(tables, room, block, time)


@inner
def _refresh_rows(tables: Tables, room: Room, count: int, time: float) -> None:
    each = len(tables.blocks.ceilings) // tables.rows
    for k in range(count):
        for block in range(each * room.touched[k], each * (room.touched[k] + 1)):
            _refresh(tables, room, block, time)


@inlined
def _picked(tables: Tables, room: Room, time: float) -> int:
    """A jump with odds in proportion to its rate, or NONE for one that is thinned out."""
    blocks, totals, tree = tables.blocks, room.totals, room.tree
    pick, node, leaves = uniform(room.words) * tree[1], 1, len(tree) // 2
    while node < leaves:
        left = tree[2 * node]
        right = (pick >= left) & (tree[2 * node + 1] > 0)
        pick, node = pick - left * right, 2 * node + right
    block = node - leaves
    first, last = blocks.firsts[block], blocks.firsts[block + 1]
    jump = first
    for j in range(first, last):  # with no branch to mispredict
        jump += pick >= totals[j]
    if jump == last:
        return NONE
    if blocks.timed[block]:
        bound, rates = totals[jump] - (totals[jump - 1] if jump > first else 0.0), room.spare[0]
        call(blocks.rates[block], time, room.state[blocks.offsets[block] :], room.end, rates)
        if not rates[jump - first] > bound * uniform(room.words):
            return NONE
    return int(jump)


@inlined
def _channel_of(tables: Tables, room: Room, jump: int) -> int:
    fans, chosen = tables.channels.fans, NONE
    pick = uniform(room.words) * room.state[fans[jump, 0]]
    for channel in range(fans[jump, 1], fans[jump, 2]):
        term = room.terms[tables.channels.terms[channel]]
        if term > 0:
            chosen, pick = channel, pick - term
            if pick < 0:
                break
    return chosen


@inner
def jumps(tables: Tables, room: Room, time: float, most: int) -> tuple[float, int]:
    """Up to the next stop, or for so many tries.

    It gives the time reached, and if rows are traced the number that the last jump touched.
    """
    state, channels, end, touched = room.state, tables.channels, float(room.end[0]), 0
    for _ in range(most):
        total = float(room.tree[1])
        if not total < math.inf:
            fail(room, UNDEFINED, 0, time)
            break
        time += exponential(room.words) / total
        if total <= 0 or time >= end:
            return end, 0
        channel = jump = _picked(tables, room, time)
        if jump != NONE and channels.fans[jump, 0] != NONE:
            channel = _channel_of(tables, room, jump)
        if channel == NONE:
            continue
        for k in range(channels.changed.shape[1]):
            slot = channels.changed[channel, k]
            state[slot] += channels.amounts[channel, k]
            if state[slot] <= 0:
                room.emptied[slot] = time
                if state[slot] < 0:
                    fail(room, NEGATIVE, jump, time)
                    return time, 0
        if tables.by_rows:
            touched = spread(tables, room, channel)
            _refresh_rows(tables, room, touched, time)
            continue
        for k in range(channels.blocks.shape[1]):
            if channels.blocks[channel, k] == NONE:
                break
            _refresh(tables, room, channels.blocks[channel, k], time)
    return time, touched


@inner
def steps(tables: Tables, room: Room, time: float, most: int) -> float:
    """The same as `jumps`, for a chain that has a `step`."""
    state, after, end, width = room.state, room.spare[0], float(room.end[0]), tables.width
    for _ in range(most):
        call(tables.step, uniform(room.words), state, room.end, after)
        total = float(after[width])
        if not total < math.inf:
            fail(room, UNDEFINED, 0, time)
            break
        time += exponential(room.words) / total
        if total <= 0 or time >= end:
            return end
        for i in range(tables.counts):
            if after[i] <= 0 and after[i] < state[i]:
                room.emptied[i] = time
                if after[i] < 0:
                    fail(room, NEGATIVE, int(after[width + 1]), time)
                    return time
            state[i] = after[i]
    return time
