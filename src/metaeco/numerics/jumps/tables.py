"""A Markov chain compiled into the arrays that the kernels read.

Jumps come in blocks, such as those of one patch. One function gives the rates of a block, and a
jump has only those blocks worked out again that read what it changed.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.algebra.ceilings import ceilings
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import TIME, Expr, symbol, symbols_in, walk
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.codegen import Function

_END = symbol("#end")
NEGATIVE, UNDEFINED, BAD_EVENT, ENDLESS = 1, 2, 3, 4
"""Why a run has failed."""


class Jump(NamedTuple):
    rate: Expr
    changes: Mapping[int, int]


class Tables(NamedTuple):
    ceilings: Integers
    """For each block, the address of what gives its rates' bounds from now to the next stop."""
    rates: Integers
    """The same for the rates themselves. They differ only where they follow the time."""
    firsts: Integers
    """Each block's first jump, and then the number of jumps."""
    change_starts: Integers
    changed: Integers
    amounts: Floats
    block_starts: Integers
    blocks: Integers
    """Those that each jump affects."""
    read: Any
    """For each count, whether a rate depends on it."""
    events: Integers
    """The address of what gives the whole state after each."""
    triggers: int
    """That of what gives the truth of each condition, or 0."""
    triggered: Integers
    """The events that have conditions."""


class Room(NamedTuple):
    """What one thread works in."""

    state: Floats
    """The counts, and then the parameters that events set."""
    end: Floats
    """The time of the next stop."""
    rates: Floats
    tree: Floats
    """A heap of sums, with the blocks' totals as its leaves."""
    spare: Floats
    """Rows of the length of the rates or of the state, whichever is longer."""
    emptied: Floats
    """When each count last fell to 0."""
    holding: Floats
    words: Any
    fault: Floats
    """Its cause, the jump or the event to blame, and the time."""


class Compiled:
    """It keeps the machine code alive."""

    def __init__(
        self,
        blocks: Sequence[Sequence[Jump]],
        counts: Sequence[Expr],
        changing: Sequence[Expr],
        events: Sequence[Event],
    ) -> None:
        state, self._functions = [*counts, *changing], list[Function]()
        self._state = state
        rates = [[jump.rate for jump in block] for block in blocks]
        exact = [self._address(each) for each in rates]
        self._exact = self._functions.copy()
        self.timed = any(TIME in walk(each) for each in rates)
        bounds = [
            self._address(ceilings(each, _END)) if TIME in walk(each) else address
            for each, address in zip(rates, exact)
        ]
        readers: dict[Expr, set[int]] = {x: set() for x in state}
        for b, each in enumerate(rates):
            for x in symbols_in(*each):
                readers[x].add(b)
        jumps = [jump for block in blocks for jump in block]
        affected = [sorted({b for i in x.changes for b in readers[state[i]]}) for x in jumps]
        triggers = {k: event.trigger for k, event in enumerate(events) if event.trigger}
        self.tables = Tables(
            ceilings=_integers(bounds),
            rates=_integers(exact),
            firsts=_starts(blocks),
            change_starts=_starts([jump.changes for jump in jumps]),
            changed=_integers(i for jump in jumps for i in jump.changes),
            amounts=np.array([x for jump in jumps for x in jump.changes.values()], float),
            block_starts=_starts(affected),
            blocks=_integers(b for each in affected for b in each),
            read=np.array([bool(readers[x]) for x in counts]),
            events=_integers(self._address([e.changes.get(x, x) for x in state]) for e in events),
            triggers=self._address([*triggers.values()]) if triggers else 0,
            triggered=_integers(triggers),
        )

    def _address(self, outputs: Sequence[Expr]) -> int:
        self._functions.append(Function(outputs, self._state, [_END]))
        return self._functions[-1].address

    def rates(self, state: Floats, time: float) -> Floats:
        return np.concatenate([function(state, [time], time) for function in self._exact])

    def room(self) -> Room:
        tables, size = self.tables, len(self._state)
        jumps, leaves = tables.firsts[-1], 1 << (len(tables.rates) - 1).bit_length()
        return Room(
            state=np.zeros(size),
            end=np.zeros(1),
            rates=np.zeros(jumps),
            tree=np.zeros(2 * leaves),
            spare=np.zeros((7, max(jumps, size, len(tables.events)))),
            emptied=np.zeros(len(tables.read)),
            holding=np.zeros(len(tables.triggered)),
            words=np.zeros(4, np.uint64),
            fault=np.zeros(3),
        )


def _integers(values: Iterable[int]) -> Integers:
    return np.fromiter(values, np.int64)


def _starts(parts: Sequence[Any]) -> Integers:
    return np.cumsum([0, *map(len, parts)], dtype=np.int64)
