"""The search for the links whose closing lowers a quantity the most.

Sensitivities only propose. Every value that is compared comes from a whole solve.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from metaeco.analysis.corridors.results import BestCut
from metaeco.numerics.arrays import Floats, Integers
from metaeco.waiting.clock import OutOfTime, check_time, now, time_left
from metaeco.waiting.progress import doing
from metaeco.wording import counted

Cut = frozenset[int]
# All choices are tried if they cost no more than this many solves of a small network.
CHEAP = 2000
# A step of the search costs about so many such solves, and tries at least the second number.
_STEP, _FEWEST_TRIED = 40, 3
# Links are added in at most so many rounds, and so many of them are tried for an exchange.
_ROUNDS, _EXCHANGED = 8, 6
# A cut is better only by more than this share of the quantity, which solves give no more exactly.
_GAIN = 1e-7
_WHAT = "Searching for the best cut"


class Value(NamedTuple):
    level: float
    sharp: bool = True
    """Not so for a mean over irregular motion."""


class Links(NamedTuple):
    """What can be closed. A cut is a set of positions in `sources` and `targets`."""

    sources: Integers
    targets: Integers
    describe: Callable[[int], tuple[str, tuple[str, str]]]
    """A link's name, and its patches."""
    solve: Callable[[Cut], Value | None]
    promise: Callable[[Cut], Floats | None]
    """After this cut, about how much closing each other link would change the quantity."""
    cost: float
    """Of a solve, in those of a small network."""


def best_cut(links: Links, most: int, before: Value | None) -> tuple[BestCut, list[str]]:
    """With the notes that say how far it can be trusted."""
    if before is None:
        nothing = BestCut(removed=(), before=None, after=None, optimal=False, most=most)
        return nothing, ["No cut is sought, since the quantity has no value in the model as given."]
    search = _Search(links, min(most, len(links.sources)), before)
    with contextlib.suppress(OutOfTime):
        search.run()
    cut = search.best()
    described = [links.describe(k) for k in sorted(cut)]
    doubts = search.doubts()
    found = BestCut(
        removed=tuple(name for name, _ in described),
        before=before.level,
        after=search.level(cut),
        optimal=not doubts,
        most=most,
        arcs=tuple(arc for _, arc in described),
    )
    return found, [f"A better cut may exist: {'; '.join(doubts)}."] if doubts else []


class _Search:
    def __init__(self, links: Links, most: int, before: Value) -> None:
        self.links, self.most = links, most
        self.solved: dict[Cut, Value | None] = {Cut(): before}
        self.blur = _GAIN * abs(before.level)
        self.width = max(int(_STEP / links.cost), _FEWEST_TRIED)
        self.choices = _choices(len(links.sources), most)
        self._promises: dict[Cut, Floats | None] = {}

    def run(self) -> None:
        began = now()
        if self.choices > self.width * self.most:
            with doing(_WHAT):
                self._add()
                while self._exchange():
                    pass
                self._thin()
        pace = (now() - began) / len(self.solved)
        allowed = math.isfinite(time_left()) and self.choices * pace < time_left() / 2
        if self.choices <= max(CHEAP / self.links.cost, self.width * self.most) or allowed:
            self._try_all()

    def level(self, cut: Cut) -> float:
        if cut not in self.solved:
            check_time()
            value = self.links.solve(cut)
            if value is None:
                check_time()
            self.solved[cut] = value
        value = self.solved[cut]
        return math.inf if value is None else value.level

    def best(self) -> Cut:
        """Of those that are as good as the lowest, the one that closes the fewest links."""
        lowest = min(map(self.level, self.solved))
        good = [cut for cut in self.solved if self.level(cut) <= lowest + self.blur]
        return min(good, key=lambda cut: (len(cut), sorted(cut)))

    def doubts(self) -> list[str]:
        values, doubts = list(self.solved.values()), []
        if len(values) <= self.choices:
            tried = f"only {counted(len(values) - 1, 'choice')} could be solved"
            if time_left():
                tried = f"the search solved {counted(len(values) - 1, 'choice')}, not all of them"
            doubts.append(tried if time_left() else f"{tried} within the time limit")
        if failed := values.count(None):
            doubts.append(f"the quantity has no value for {counted(failed, 'choice')}")
        if not all(value.sharp for value in values if value):
            doubts.append("some totals are means over irregular motion, and so are rough")
        return doubts

    def _try_all(self) -> None:
        positions = range(len(self.links.sources))
        with doing(_WHAT, self.choices) as task:
            for size in range(1, self.most + 1):
                for cut in itertools.combinations(positions, size):
                    self.level(Cut(cut))
                    task.done += 1

    def _lowest(self, cuts: Iterable[Cut]) -> Cut:
        return min(cuts, key=self.level)

    def _ranked(self, cut: Cut) -> list[int]:
        """The open links, the most promising first."""
        if cut not in self._promises:
            self._promises[cut] = self.links.promise(cut)
        promise = self._promises[cut]
        if promise is None:
            promise = self._promises.get(Cut())
        if promise is None:
            promise = np.zeros(len(self.links.sources))
        return [k for k in np.argsort(promise, kind="stable").tolist() if k not in cut]

    def _add(self) -> None:
        """Greedily, and on through a step that gains nothing, as between two equal hot spots."""
        cut, stride = Cut(), math.ceil(self.most / _ROUNDS)
        while room := self.most - len(cut):
            ranked, more = self._ranked(cut), min(stride, room)
            sure = cut | Cut(ranked[: more - 1])
            tried = [sure | {k} for k in ranked[more - 1 :][: self.width]]
            for group in self._acting_together(ranked):
                if len(group - cut) <= room:
                    self.level(cut | group)
            self.level(cut | Cut(ranked[:room]))
            cut = self._lowest(tried)

    def _acting_together(self, ranked: list[int]) -> Iterator[Cut]:
        """Both ways of a promising link, and all that leave or enter its ends."""
        sources, targets = self.links.sources, self.links.targets
        for k in ranked[: self.width // _FEWEST_TRIED]:
            a, b = sources[k], targets[k]
            along = (sources == a) & (targets == b)
            back = (sources == b) & (targets == a)
            for chosen in (along, along | back, sources == a, targets == b):
                yield Cut(np.flatnonzero(chosen).tolist())

    def _exchange(self) -> bool:
        """Whether the best cut is bettered by one more link, or by one in place of another."""
        cut = self.best()
        kept = [cut - {k} for k in sorted(cut)[:_EXCHANGED]]
        if len(cut) < self.most:
            kept.append(cut)
        for part in kept:
            self._lowest(part | {k} for k in self._ranked(part)[: self.width])
            if self.level(self.best()) < self.level(cut) - self.blur:
                return True
        return False

    def _thin(self) -> None:
        """Links that add nothing are opened again, in a cut that is short enough to try each."""
        while len(cut := self.best()) <= max(self.width, _ROUNDS):
            for k in cut:
                self.level(cut - {k})
            if self.best() == cut:
                return


def _choices(links: int, most: int) -> float:
    """How many cuts close at least one link; infinite if they are far too many to try."""
    count = 0
    for size in range(1, most + 1):
        count += math.comb(links, size)
        if count > CHEAP**3:
            return math.inf
    return count
