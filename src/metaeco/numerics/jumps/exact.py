"""Gillespie's direct method over a tree of sums. Rates that follow the time are thinned."""

import math

from metaeco.numerics.compiling.jit import call, inlined, inner
from metaeco.numerics.jumps.draws import uniform
from metaeco.numerics.jumps.tables import NEGATIVE, UNDEFINED, Room, Tables


@inner
def fail(room: Room, cause: int, which: int, time: float) -> None:
    room.fault[0], room.fault[1], room.fault[2] = cause, which, time


@inlined
def _refresh(tables: Tables, room: Room, block: int, time: float) -> None:
    rates, tree, total = room.rates, room.tree, 0.0
    first, last = tables.firsts[block], tables.firsts[block + 1]
    call(tables.ceilings[block], time, room.state, room.end, rates[first:])
    for j in range(first, last):
        total += rates[j]
    node = len(tree) // 2 + block
    tree[node] = total
    while node > 1:
        total += tree[node ^ 1]
        node >>= 1
        tree[node] = total


@inner
def refresh_all(tables: Tables, room: Room, time: float) -> None:
    for block in range(len(tables.ceilings)):
        _refresh(tables, room, block, time)


@inner
def jumps(tables: Tables, room: Room, time: float, most: int) -> float:
    """Up to the next stop, or for so many tries. It gives the time reached."""
    state, rates, tree, end = room.state, room.rates, room.tree, float(room.end[0])
    leaves = len(tree) // 2
    for _ in range(most):
        total = float(tree[1])
        if not total < math.inf:
            fail(room, UNDEFINED, 0, time)
            return time
        if total <= 0:
            return end
        time -= math.log(uniform(room.words)) / total
        if time >= end:
            return end
        pick, node = uniform(room.words) * total, 1
        while node < leaves:
            left = tree[2 * node]
            right = (pick >= left) & (tree[2 * node + 1] > 0)
            pick, node = pick - left * right, 2 * node + right
        block = node - leaves
        first, passed, below = tables.firsts[block], 0, 0.0
        for j in range(first, tables.firsts[block + 1] - 1):  # with no branch to mispredict
            below += rates[j]
            passed += pick >= below
        jump = first + passed
        rate = rates[jump]
        if tables.rates[block] != tables.ceilings[block]:
            call(tables.rates[block], time, state, room.end, room.spare[0])
            rate = room.spare[0, passed] - rate * uniform(room.words)
        if not rate > 0:
            continue
        for k in range(tables.change_starts[jump], tables.change_starts[jump + 1]):
            i = tables.changed[k]
            state[i] += tables.amounts[k]
            if state[i] <= 0:
                room.emptied[i] = time
                if state[i] < 0:
                    fail(room, NEGATIVE, jump, time)
                    return time
        for k in range(tables.block_starts[jump], tables.block_starts[jump + 1]):
            _refresh(tables, room, tables.blocks[k], time)
    return time
