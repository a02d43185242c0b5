"""A Markov chain compiled into the arrays that the kernels read.

The state is one array, row after row, and a place in it is a slot. A *channel* is one way in which
it can change. Each jump is a channel, and a jump with a fan has a further one for each link.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.algebra import expression
from metaeco.numerics.algebra.ceilings import ceilings
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    choose,
    number,
    symbol,
    symbols_in,
    walk,
)
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.jumps.process import Jump, Process

_END = symbol("#end")
NEGATIVE, UNDEFINED, BAD_EVENT, ENDLESS, CROWDED = 1, 2, 3, 4, 5
"""Why a run has failed."""
NONE = -1
# Columns are told apart by so many bits. Those that share one only cause needless work.
BITS = 63
# So many delayed events can be waiting, for each row.
_MOST_WAITING = 64


class Blocks(NamedTuple):
    ceilings: Integers
    """The address of what gives the running totals of its rates' bounds, up to the next stop."""
    rates: Integers
    """That of what gives the rates themselves."""
    timed: Any
    """Whether they follow the time, and so differ from their bounds."""
    offsets: Integers
    """The first slot of its row."""
    firsts: Integers
    """Its first jump, and then the number of jumps."""


class Channels(NamedTuple):
    changed: Any
    amounts: Floats
    """A row for each. It is filled up with changes by 0 of the spare slot at the end."""
    blocks: Any
    """A row of those that read what it changes, filled up with NONE."""
    fans: Any
    """For each jump: the slot of its fan's sum or NONE, its first channel, and the next one's."""
    terms: Integers
    """The place of its term, for a channel of a fan."""


class Sums(NamedTuple):
    addresses: Integers
    owners: Integers
    """The end of the links to which each belongs: 0 is the source and 1 the target."""
    reads: Integers
    """For each sum and end, a bit for each column that its term reads there."""
    moving: Any
    """Whether each depends on the counts."""
    ends: Integers
    starts: Integers
    incident: Integers
    """For each end: the links' rows, where each row's links start, and the links by row."""
    constants: Floats


class Events(NamedTuple):
    addresses: Integers
    """Of what gives a whole row after each."""
    where: Any
    triggers: int
    """The address of what gives the truth of each condition in a row, or 0."""
    triggered: Integers
    delays: Floats
    """For each that has a condition: its place among all, and its delay."""


class Tables(NamedTuple):
    rows: int
    width: int
    counts: int
    blocks: Blocks
    channels: Channels
    sums: Sums
    events: Events
    read: Any
    """For each slot, whether it is a count on which a rate depends."""
    by_rows: bool
    """Whether the rows that a jump touches must be traced, for sums or for conditions."""
    step: int
    """For a small chain, the address of what makes a whole jump: see `Compiled._step`. Or 0."""


class Room(NamedTuple):
    """What one thread works in."""

    state: Floats
    end: Floats
    """The time of the next stop."""
    totals: Floats
    """The running totals of the rates, within each block."""
    tree: Floats
    """A heap of sums, with the blocks' totals as its leaves."""
    spare: Floats
    """Rows as long as the channels or the state, whichever is longer."""
    emptied: Floats
    """When each slot last fell to 0."""
    terms: Floats
    """Sum after sum, the term of each link."""
    peaks: Floats
    """For each slot of a sum, its greatest size since it was last added up in full."""
    touched: Integers
    marks: Integers
    """The rows that the last jump touched, and for each row the bits of its changed columns."""
    holding: Floats
    """By row, the truth of each condition."""
    waiting: Floats
    """The date, the event and the row of each delayed firing; infinity after the last."""
    words: Any
    fault: Floats
    """Its cause, the jump or the event to blame, and the time."""


class Compiled:
    """It keeps the machine code alive."""

    def __init__(self, process: Process, delays: Sequence[float]) -> None:
        """There is a delay for each event."""
        self.process, self._functions = process, list[Function]()
        self._rows, self._width = len(process.parameters), len(process.columns)
        self._spare_slot = self._rows * self._width
        self._jumps = [jump for block in process.blocks for jump in block]
        self._reads = [set(symbols_in(*(x.rate for x in block))) for block in process.blocks]
        sums, events = self._sums(), self._events(delays)
        self.tables = Tables(
            rows=self._rows,
            width=self._width,
            counts=process.counts,
            blocks=self._blocks(),
            channels=self._channels(sums),
            sums=sums,
            events=events,
            read=self._read(),
            by_rows=bool(events.triggers or sums.moving.any()),
            step=self._step(),
        )

    def _address(self, outputs: Sequence[Expr], parameters: Sequence[Expr] = (_END,)) -> int:
        self._functions.append(Function(outputs, self.process.columns, parameters))
        return self._functions[-1].address

    def _blocks(self) -> Blocks:
        rates = [[jump.rate for jump in block] for block in self.process.blocks]
        bounds = [[*accumulate(ceilings(each, _END))] for each in rates]
        return Blocks(
            ceilings=np.tile(_integers(map(self._address, bounds)), self._rows),
            rates=np.tile(_integers(map(self._address, rates)), self._rows),
            timed=np.tile([TIME in walk(each) for each in rates], self._rows),
            offsets=np.repeat(np.arange(self._rows) * self._width, len(rates)),
            firsts=np.cumsum([0, *[len(each) for each in rates] * self._rows]),
        )

    def _step(self) -> int:
        """It gives the row after the jump that a uniform number picks, the total rate and the jump.

        That number takes the place of the time. It spares the kernel every table.
        """
        process, rates = self.process, [jump.rate for jump in self._jumps]
        if len(process.blocks) > 1 or process.links.there or TIME in walk(rates):
            return 0
        totals = [*accumulate(rates)]
        reached = [choose(total - TIME * totals[-1], ONE, ZERO) for total in totals]

        def picked(values: Iterable[int]) -> Expr:
            """As a sum that telescopes, since nested choices would become branches."""
            gaps = (number(a - b) for a, b in pairwise([*values, 0]))
            return expression.total(gap * each for gap, each in zip(gaps, reached))

        after = [
            x + picked(jump.changes.get(k, 0) for jump in self._jumps)
            for k, x in enumerate(process.columns)
        ]
        return self._address([*after, totals[-1], picked(range(len(rates)))])

    def _read(self) -> Any:
        process, links = self.process, self.process.links
        leaves = set(symbols_in(*(term for _, term in links.sums))).union(*self._reads)
        leaves |= {x for x, far in zip(process.columns, links.there) if far in leaves}
        row = [x in leaves and k < process.counts for k, x in enumerate(process.columns)]
        return np.append(np.tile(row, self._rows), False)

    def _effects(self, jump: Jump, rows: Integers, far: Integers | None = None) -> list[Any]:
        """The slots, amounts and blocks of its channels in these rows, as lists of columns."""
        slots, amounts, blocks = [], list[int](), []
        for at, changes in ((rows, jump.changes), (far, jump.far_changes)):
            if at is not None:
                changed = {self.process.columns[k] for k in changes}
                slots += [at * self._width + k for k in changes]
                amounts += changes.values()
                readers = (b for b, leaves in enumerate(self._reads) if leaves & changed)
                blocks += [at * len(self._reads) + b for b in readers]
        return [slots, amounts, blocks]

    def _channels(self, sums: Sums) -> Channels:
        rows, links, each_row = np.arange(self._rows), sums.ends.shape[1], len(self._jumps)
        count, first_sum = self._rows * each_row, self._width - len(sums.owners)
        fans, terms = np.full((count, 3), NONE, np.int32), [np.full(count, NONE)]
        parts = [(rows * each_row + j, self._effects(x, rows)) for j, x in enumerate(self._jumps)]
        for j, jump in enumerate(self._jumps):
            if jump.fan is not None:
                own = sums.owners[jump.fan]
                order, starts = sums.incident[own], count + sums.starts[own]
                near, far = sums.ends[own, order], sums.ends[1 - own, order]
                slots = rows * self._width + first_sum + jump.fan
                fans[j::each_row] = np.column_stack([slots, starts[:-1], starts[1:]])
                parts.append((count + np.arange(links), self._effects(jump, near, far)))
                terms.append(jump.fan * links + order)
                count += links
        tables = []
        for k, filling in enumerate((np.int32(self._spare_slot), 0.0, np.int32(NONE))):
            table = np.full((count, max(len(effects[k]) for _, effects in parts)), filling)
            for places, effects in parts:
                for column, values in enumerate(effects[k]):
                    table[places, column] = values
            tables.append(table)
        changed, amounts, blocks = tables
        return Channels(changed, amounts, blocks, fans, np.concatenate(terms))

    def _sums(self) -> Sums:
        links, columns = self.process.links, self.process.columns
        sides, first = (columns, links.there[: self._width]), self._width - len(links.sums)
        changing, reads = set(range(self.process.counts)), []
        for k, (_, term) in enumerate(links.sums):
            leaves = set(symbols_in(term))
            used = [{i for i, x in enumerate(side) if x in leaves} for side in sides]
            reads.append([sum({1 << i % BITS for i in each}) for each in used])
            if changing & (used[0] | used[1]):
                changing.add(first + k)
        ends = np.array([links.sources, links.targets], np.int64)
        return Sums(
            addresses=_integers(self._address([term], links.there) for _, term in links.sums),
            owners=_integers(inward for inward, _ in links.sums),
            reads=np.array(reads, np.int64).reshape(-1, 2),
            moving=np.array([k in changing for k in range(first, self._width)], bool),
            ends=ends,
            starts=np.array([np.r_[0, np.bincount(x, None, self._rows).cumsum()] for x in ends]),
            incident=np.argsort(ends, axis=1, kind="stable"),
            constants=np.array(links.constants, float, order="C"),
        )

    def _events(self, delays: Sequence[float]) -> Events:
        events, columns = self.process.events, self.process.columns
        triggers = {k: event.trigger for k, event in enumerate(events) if event.trigger}
        after = ([event.changes.get(x, x) for x in columns] for event in events)
        return Events(
            addresses=_integers(map(self._address, after)),
            where=np.array(self.process.where, bool).reshape(len(events), self._rows),
            triggers=self._address([*triggers.values()]) if triggers else 0,
            triggered=_integers(triggers),
            delays=np.array([delays[k] for k in triggers], float),
        )

    def jump(self, place: int) -> Jump:
        return self._jumps[place % len(self._jumps)]

    def state(self, counts: Floats) -> Floats:
        """Its sums are not yet added up."""
        sums = np.zeros((self._rows, len(self.process.links.sums)))
        rows = np.hstack([counts.reshape(self._rows, -1), self.process.parameters, sums])
        return np.append(rows, 1.0)

    def room(self) -> Room:
        tables, size = self.tables, self._spare_slot + 1
        leaves, sums = 1 << (len(tables.blocks.rates) - 1).bit_length(), tables.sums
        longest = max(len(tables.channels.terms), size + 1, len(self.process.links.there))
        waiting = _MOST_WAITING * self._rows if tables.events.delays.any() else 0
        return Room(
            state=np.zeros(size),
            end=np.zeros(1),
            totals=np.zeros(tables.blocks.firsts[-1]),
            tree=np.zeros(2 * leaves),
            spare=np.zeros((8, longest + len(tables.events.addresses))),
            emptied=np.zeros(size),
            terms=np.zeros(len(sums.owners) * sums.ends.shape[1]),
            peaks=np.zeros(size),
            touched=np.zeros(self._rows, np.int64),
            marks=np.zeros(self._rows, np.int64),
            holding=np.zeros((self._rows, len(tables.events.triggered))),
            waiting=np.zeros((waiting + 1, 3)),
            words=np.zeros(4, np.uint64),
            fault=np.zeros(3),
        )


def _integers(values: Iterable[int]) -> Integers:
    return np.fromiter(values, np.int64)
