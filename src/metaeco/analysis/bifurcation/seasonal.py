"""The diagram of a seasonal or pulsed model. Simulations find the cycles that lie apart."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from metaeco.analysis.attractors.follower import Follower, follower_of
from metaeco.analysis.attractors.results import SPECIAL_START, Attractor
from metaeco.analysis.attractors.starts import spread
from metaeco.analysis.bifurcation import loose_ends
from metaeco.analysis.bifurcation.intervals import Span, intervals, stable_spans, summary
from metaeco.analysis.bifurcation.results import Diagram, Interval
from metaeco.analysis.bifurcation.seasonal_branches import SeasonalBranches
from metaeco.analysis.equilibria.results import states_of
from metaeco.dynamics.forced_family import ForcedFamily
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError
from metaeco.numerics.continuation.axis import LENGTH
from metaeco.waiting.clock import OutOfTime, check_time, share_of_time, time_left
from metaeco.waiting.progress import doing

# Where it is simulated, as shares of the range: all over at first, and then in between.
SHARES = (0.5, 0.1, 0.9, 0.3, 0.7, 0.97, 0.03, 0.2, 0.4, 0.6, 0.8)
# Starts at each value: with everybody, and on each face that lacks someone.
_STARTS, _ON_FACES, _MOST_FACES = 12, 2, 8
# The tolerance and the most steps for one start; and the work after which a value gets no more.
_EFFORT, _WORK = (1e-7, 200_000), 150_000
# Of the time that is left, for one value; and in seconds, for the equilibria without forcing.
_ONE_VALUE, _LISTING = 0.15, 2.0
_MOST_GAPS = 6
# More doublings than this are a cascade.
_DOUBLINGS = 2
# Where no branch is stable: the shares at which it is tried, unless it is narrow, and the most.
_WITHIN, _NARROW, _MOST_UNHELD = (0.35, 0.65, 0.95, 0.15, 0.8), 0.01, 15


class Search:
    def __init__(self, line: SeasonalBranches) -> None:
        self.line, self.axis = line, line.axis
        self.sampled: list[float] = []
        self.seen: list[tuple[float, Attractor]] = []
        """What attracts, and lies on no branch."""

    def _follower(self, value: float) -> Follower | None:
        try:
            return follower_of(WrittenOut(self.line.family.at(self.line.values(value))), _LISTING)
        except ModelError:  # such as a rate that divides by 0 at an end of the range
            return None

    def from_rest(self) -> None:
        """At an end of the range without forcing, each equilibrium is an orbit of one season."""
        for z, value in ((0.0, self.axis.low), (LENGTH, self.axis.high)):
            if follower := self._follower(value):
                dynamics = follower.dynamics
                for state in states_of(follower.equilibria, dynamics.size):
                    self.line.cover(dynamics.levels(state), 1, abs(z - 1e-3))

    def on_faces(self, value: float) -> None:
        """What is unstable only to invaders attracts while they are left out."""
        if follower := self._follower(value):
            faces = [face for face in follower.dynamics.faces if face][:_MOST_FACES]
            for face in faces:
                for start in spread(follower.dynamics, None, face, _ON_FACES, 0):
                    self._cover(follower, follower.fate(start, _EFFORT), value)

    def sample(self, value: float, count: int = _STARTS) -> None:
        check_time()
        if (follower := self._follower(value)) is None or follower.dynamics.autonomous:
            return
        dynamics, fates = follower.dynamics, list[Attractor]()
        own = [dynamics.levels(dynamics.start)] if dynamics.start.all() else []
        with share_of_time(_ONE_VALUE):
            for start in itertools.chain(own, spread(dynamics, None, frozenset(), count, 0)):
                if follower.work > _WORK or not time_left():
                    break
                if (fate := follower.fate(start, _EFFORT)) not in fates:
                    fates.append(fate)
        settled = [x for x in fates if x.kind != "undecided" and x.remark != SPECIAL_START]
        self.seen += [(value, x) for x in settled if not self._cover(follower, x, value)]
        if settled:
            self.sampled.append(value)

    def _cover(self, follower: Follower, fate: Attractor, value: float) -> bool:
        z, season = self.axis.place(value), follower.dynamics.season
        if fate.kind in ("equilibrium", "cycle") and season:
            return self.line.cover(fate._orbit[0], round((fate.period or season) / season), z)
        if fate.mean and all(x.present != fate.present for x in self.line.branches):
            # An unstable orbit of one season mostly lies amid the motion.
            self.line.cover(follower.dynamics.levels(np.array([*fate.mean.values()])), 1, z)
        return False

    def spans(self) -> list[Span]:
        marks = [x for point in self.line.points for x in point.parameters.values()]
        spans = [
            span._replace(what=(f"{branch.kind} {branch.seasons or 0:03}", branch.present))
            for branch in self.line.branches
            for span in stable_spans([branch], self.axis, marks)
        ]
        return [*spans, *self._simulated(intervals(spans, self.axis, marks))]

    def _simulated(self, table: list[Interval]) -> Iterator[Span]:
        """Each reaches halfway to the next value, within the interval in which it was seen."""
        kinds = [point.kind for point in self.line.points]
        # Where doublings pile up, the largest exponent is 0 too.
        doubtful = "torus" not in kinds and kinds.count("period-doubling") > _DOUBLINGS
        seen = [(x, a) for x, a in self.seen if not (doubtful and a.kind == "torus")]
        for value, what in dict.fromkeys((x, (a.kind, a.present)) for x, a in seen):
            own = next(each for each in table if each.low <= value <= each.high)
            others = [x for x in self.sampled if own.low <= x <= own.high]
            low = max(((x + value) / 2 for x in others if x < value), default=own.low)
            high = min(((x + value) / 2 for x in others if x > value), default=own.high)
            yield Span(low, high, what, simulated=True)

    def table(self) -> list[Interval]:
        """Until here, the kind of a branch is followed by its seasons, so that they part rows."""
        table = []
        for each in summary(self.spans(), self.axis, self.line.points, self.sampled):
            kinds = [(*kind.partition(" ")[::2], present) for kind, present in each.stable]
            stable = tuple((kind, present) for kind, _, present in kinds)
            seasons = tuple(int(count or 0) or None for _, count, _ in kinds)
            table.append(replace(each, stable=stable, seasons=seasons))
        return table

    def unheld(self) -> list[float]:
        """Values spread over where no branch is stable, since one sample may fall in a window."""
        marks = [x for point in self.line.points for x in point.parameters.values()]
        table = intervals(stable_spans(self.line.branches, self.axis, marks), self.axis, marks)
        ends = [(self.axis.place(x.low), self.axis.place(x.high)) for x in table if not x.stable]
        wide = [(low, high) for low, high in ends if high - low > _NARROW * LENGTH]
        return [self.axis.value(a + share * (b - a)) for share in _WITHIN for a, b in wide]

    def run(self, usual: float, shares: tuple[float, ...] = SHARES) -> None:
        values = [float(f"{self.axis.value(LENGTH * share):.6g}") for share in shares]
        if self.axis.low < usual < self.axis.high:
            values.insert(0, usual)
        with doing("Following the seasons' cycles", len(values)) as task:
            self.from_rest()
            self.on_faces(values[0])
            for value in dict.fromkeys(values):
                self.sample(value)
                task.done += 1
            self.line.explore()


def diagram(family: ForcedFamily, usual: float) -> Diagram:
    line = SeasonalBranches(family)
    search, axis = Search(line), line.axis
    with contextlib.suppress(OutOfTime):
        search.run(usual)
        gaps = [each for each in search.table() if not each.sampled]
        gaps.sort(key=lambda each: (bool(each.stable), each.low - each.high))
        for each in gaps[:_MOST_GAPS]:
            search.sample(axis.value((axis.place(each.low) + axis.place(each.high)) / 2), 3)
        line.explore()
        for value in search.unheld()[:_MOST_UNHELD]:
            search.sample(value, 1)
    table, notes = search.table(), list(line.notes)
    if line.unfollowed:
        notes.append(
            f"The further cycles born at {loose_ends.places(line.unfollowed)} are not followed."
        )
    notes += loose_ends.of_branches(line.branches, line.points, axis, [])
    notes += loose_ends.of_intervals(table, audited=True)
    return Diagram(
        model=family.model,
        ranges=MappingProxyType({line.name: (axis.low, axis.high)}),
        branches=tuple(line.branches),
        points=tuple(line.points),
        intervals=tuple(table),
        audited=0,
        notes=tuple(notes),
    )
