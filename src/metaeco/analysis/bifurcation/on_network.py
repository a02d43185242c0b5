"""The diagram of a landscape that is too large to write out: its branches of equilibria."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.intervals import Span, intervals
from metaeco.analysis.bifurcation.loose_ends import places
from metaeco.analysis.bifurcation.network_branches import Limb, Row, Threshold, reaching_zero
from metaeco.analysis.bifurcation.network_points import Sheet
from metaeco.analysis.bifurcation.results import Branch, Diagram, End, Interval, SpecialPoint
from metaeco.analysis.bifurcation.seeding import CUT_SHORT
from metaeco.analysis.bifurcation.tracing import RANGE
from metaeco.analysis.equilibria.from_starts import rest_states
from metaeco.analysis.options import step
from metaeco.dynamics.network_family import Face, NetworkFamily
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.prepare import prepare
from metaeco.errors import ModelError
from metaeco.model.model import Model
from metaeco.numerics.algebra.scales import typical_sizes
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.numerics.continuation.problem import Point
from metaeco.numerics.continuation.sparse_steady import SNAKING, SparseStates
from metaeco.numerics.networks.rest_points import rest_point
from metaeco.waiting.clock import OutOfTime, share_of_time, time_left
from metaeco.waiting.progress import doing
from metaeco.wording import figure, listed

# With more entries than this in the Jacobian, the steps are coarser.
_SMALL = 20_000
# The further samples of a growth rate cost about this many entries in all, within these counts.
_SAMPLING, _FEWEST_SAMPLES, _MOST_SAMPLES = 1_500_000, 3, 40
# Two places in z that are no special values, and how near to its ends the range is seeded.
_ORDINARY, _BESIDE_END = (1.3, 1.7), 3.7e-3
# How far along a new branch, as a share of a marked change, its first point lies.
_OFF_THRESHOLD = 0.005
# A branch has ended on a threshold that is this near in z, and in each population's size.
_ON_THRESHOLD, _SAME_STATE = 5e-3, 0.05
# A start from above has this many times the most that any patch is known or expected to hold.
_ABUNDANT = 30
_MOST_BRANCHES, _MOST_SEEDS = 40, 16
# Seeds lie at these shares of the way across the interval beyond a fold.
_BEYOND_FOLD = (1 / 2, 1 / 8, 1 / 64)
# The shares of the time left for the special points of one limb, and for one further seed.
_JUDGING, _SEEDING = 0.6, 0.4
_SCOPE = (
    "On a landscape this large, only equilibria are followed: those that a few starts lead to, and "
    "those that start at their invasion thresholds. Others may exist.",
    "Where a branch is already unstable, its further Hopf and branch points are not located, but "
    "its folds and invasion thresholds are.",
)


class _Path(NamedTuple):
    """A whole branch: one limb from a threshold, or limbs both ways from a seed."""

    limbs: list[Limb]
    source: Threshold | None


class _Exploration:
    def __init__(self, family: NetworkFamily, axis: Axis) -> None:
        self.family, self.axis, self.whole = family, axis, family.whole
        entries = self.whole.network.jacobian(0, self.whole.start).nnz
        self._coarse = entries > _SMALL
        self._extra = int(np.clip(_SAMPLING // max(entries, 1), _FEWEST_SAMPLES, _MOST_SAMPLES))
        self.paths: list[_Path] = []
        self.unfollowed: list[float] = []
        self.late = self.unexplored = False

    @property
    def limbs(self) -> list[Limb]:
        return [limb for path in self.paths for limb in path.limbs]

    @contextlib.contextmanager
    def _within(self, share: float) -> Iterator[None]:
        with share_of_time(share):
            with contextlib.suppress(OutOfTime):
                yield
            self.late |= not time_left()

    def explore(self, usual: float) -> None:
        """The first seed has all the time that it needs, as the others mostly find nothing new."""
        first = min(
            max(self.axis.place(usual) + _BESIDE_END / 7, _BESIDE_END), LENGTH - _BESIDE_END
        )
        seeds = dict.fromkeys([first, LENGTH - _BESIDE_END, _BESIDE_END])
        with doing("Following the equilibria", len(seeds)) as task:
            for z in seeds:
                self._seed(z, 1 if z == first else _SEEDING)
                task.done += 1
        for _ in range(_MOST_SEEDS):
            fresh = (z for z in self._gaps() if all(abs(z - old) > _BESIDE_END for old in seeds))
            if (place := next(fresh, None)) is None:
                break
            seeds[place] = None
            self._seed(place, _SEEDING)
        else:
            self.unexplored = True
        self.late |= not time_left()

    def _gaps(self) -> Iterator[float]:
        """Places beyond each fold at which a community is lost, and where nothing is stable.

        A fold may tip only some patches, and the same populations then live on in the others.
        """
        table, place = self.intervals(), self.axis.place
        folds = [p.parameters[self.family.name] for p in self.points() if p.kind == "fold"]
        for low, high in itertools.pairwise(table):
            for own, other, far in ((low, high, high.high), (high, low, low.low)):
                if low.high in folds and set(own.stable) - set(other.stable):
                    z = place(low.high)
                    yield from (z + share * (place(far) - z) for share in _BEYOND_FOLD)
        yield from ((place(x.low) + place(x.high)) / 2 for x in table if not x.stable)

    def _seed(self, z: float, share: float) -> None:
        states = self._rest_states(z)
        while True:
            state = None
            with self._within(share):
                state = next(states, None)
            if state is None:
                return
            self._cover(state, z)

    def _rest_states(self, z: float) -> Iterator[Floats]:
        """From the initial values, and then from above, which passes over any Allee threshold."""
        dynamics = self.family.at(self.axis.value(z))
        yield from rest_states(dynamics, frozenset(), [])
        if len(dynamics.weights):
            return
        known = [dynamics.start, *(x.sheet.state(x.trace.first) for x in self.limbs)]
        most = np.max(known, axis=0).reshape(dynamics.network.shape).max(axis=0)
        most = np.maximum(most, typical_sizes(dynamics.local.rates, dynamics.own))
        start = np.tile(_ABUNDANT * most, dynamics.network.nodes)
        for i in range(len(dynamics.own)):
            others = frozenset(range(len(dynamics.own))) - {i}
            if dynamics.staying_kinds(others) == others:
                free = dynamics.places([i])
                found = rest_point(dynamics.network, start * free, free, 1 / dynamics.speed, False)
                yield from [] if found is None else [found]

    def _sheet(self, face: Face, sizes: Floats) -> Sheet:
        lengths = np.sqrt(np.bincount(face.kinds, sizes**2))
        return Sheet(face, SparseStates(face, self.axis, lengths, self._coarse))

    def _cover(self, state: Floats, z: float) -> None:
        """Make sure that a branch passes through this equilibrium."""
        whole = self.whole
        living = whole.kinds(np.flatnonzero(state).tolist())
        nobody = Face(self.family, np.zeros(whole.size, bool), state)
        face = nobody.with_kinds(living, state)
        sheet, u = self._sheet(face, state[face.places]), np.r_[state[face.places], z]
        first = sheet.problem.start(u, np.eye(1, len(u), len(u) - 1)[0])
        if first is None:
            self.unfollowed.append(self.axis.value(z))
        elif not self._covered(face, first):
            limbs = [self._limb(sheet, first)]
            if limbs[0].trace.outcome != engine.CLOSED:
                limbs.append(self._limb(sheet, engine.reversed_at(first)))
            self._add(_Path(limbs, None))

    def _on(self, face: Face) -> list[Limb]:
        return [x for x in self.limbs if np.array_equal(x.sheet.face.present, face.present)]

    def _covered(self, face: Face, point: Point) -> bool:
        full = len(self.paths) >= _MOST_BRANCHES
        return full or any(limb.trace.passes(point.u) for limb in self._on(face))

    def _limb(self, sheet: Sheet, first: Point) -> Limb:
        return Limb(sheet, first, self._extra, self._on(sheet.face))

    def _add(self, path: _Path) -> None:
        self.paths.append(path)
        for limb in path.limbs:
            with self._within(_JUDGING):
                limb.find_thresholds()
                limb.judge()
            limb.confirm()
        self._join()
        for limb in path.limbs:
            if not limb.lands_on and (end := limb.vanishing()) and 0 < end[1][-1] < LENGTH:
                self._cover(end[1][:-1], end[1][-1])
        for threshold in (each for limb in path.limbs for each in limb.thresholds):
            self._depart(threshold)

    def _join(self) -> None:
        """Give each limb that fades out the threshold on which it ends."""
        whole, thresholds = self.whole, [x for limb in self.limbs for x in limb.thresholds]
        for limb in self.limbs:
            if limb.lands_on or not (end := limb.vanishing()):
                continue
            state, z = end[1][:-1], end[1][-1]
            for each in sorted(thresholds, key=lambda each: -abs(each.z - z)):
                near = whole.sums(abs(each.state - state)) <= _SAME_STATE * whole.sums(each.state)
                invading = any(whole.names[i] in each.point.invaders for i in end[0])
                if abs(each.z - z) < _ON_THRESHOLD and near.all() and invading:
                    limb.lands_on = each
            if limb.lands_on:
                limb.lands_on.departure = None

    def _depart(self, threshold: Threshold) -> None:
        if threshold.departure is None:
            return
        (face, u, heading), threshold.departure = threshold.departure, None
        sheet = self._sheet(face, u[:-1] + np.abs(heading[:-1]))
        first = sheet.problem.start(u, heading, _OFF_THRESHOLD)
        if first is None:
            self.unfollowed.append(self.axis.value(threshold.z))
        elif not self._covered(face, first):
            self._add(_Path([self._limb(sheet, first)], threshold))

    def _rows(self, path: _Path) -> tuple[list[Row], tuple[End, ...]]:
        ahead, *others = path.limbs
        rows, ends = ahead.rows(), [ahead.end()]
        if path.source:
            newcomers = ahead.sheet.face.present & np.tile(
                self.whole.sums(path.source.state) == 0, self.whole.network.nodes
            )
            reason = reaching_zero(self.whole.label(np.flatnonzero(newcomers).tolist()))
            return [path.source.row, *rows], (End(reason, path.source.point.parameters), *ends)
        for behind in others:
            rows, ends = [*behind.rows()[:0:-1], *rows], [behind.end(), *ends]
        return rows, tuple(ends)

    def branches(self) -> Iterator[Branch]:
        for path in self.paths:
            rows, ends = self._rows(path)
            yield Branch(
                kind="equilibrium",
                present=path.limbs[0].sheet.present,
                parameters={self.family.name: np.array([row.value for row in rows])},
                states=dict(zip(self.whole.names, np.array([row.state for row in rows]).T)),
                stable=tuple(row.stable for row in rows),
                ends=ends,
            )

    def points(self) -> list[SpecialPoint]:
        found = (point for limb in self.limbs for point in limb.points())
        return sorted(found, key=lambda point: tuple(point.parameters.values()))

    def _spans(self, path: _Path) -> Iterator[Span]:
        """Only between rows that are known to be stable, or special points beside them."""
        rows, ends = self._rows(path)
        for k, end in zip((0, -1), ends):
            if end.reason == RANGE:
                rows[k] = rows[k]._replace(value=end.parameters[self.family.name])

        def holds(pair: tuple[Row, Row]) -> bool:
            return any(x.stable for x in pair) and all(x.stable or x.special for x in pair)

        for stable, pairs in itertools.groupby(itertools.pairwise(rows), holds):
            values = [row.value for pair in pairs for row in pair]
            if stable:
                yield Span(min(values), max(values), ("equilibrium", path.limbs[0].sheet.present))

    def intervals(self) -> list[Interval]:
        marks = [x for point in self.points() for x in point.parameters.values()]
        return intervals([x for path in self.paths for x in self._spans(path)], self.axis, marks)

    def notes(self, table: list[Interval]) -> Iterator[str]:
        yield from _SCOPE
        if gaps := [f"{figure(x.low, 7)} to {figure(x.high, 7)}" for x in table if not x.stable]:
            yield (
                f"What attracts from {listed(gaps, most=4)} is undecided: it may be a cycle, a "
                "pattern or an equilibrium on no branch here. Simulate the model there."
            )
        if self.unfollowed and not self.late:
            yield (
                f"An equilibrium at {places(self.unfollowed)} could not be followed. It may lie "
                "in a continuum."
            )
        if values := [x.sheet.value(m.point) for x in self.limbs for m in x.course.unlocated]:
            yield f"A branch changes near {places(values)}, where no special point was located."
        if values := [value for limb in self.limbs for value in limb.doubted]:
            yield (
                "A second method did not confirm the stability of a branch around "
                f"{places(values)}. It is left undecided there, and the points beside it in doubt."
            )
        if len(self.paths) >= _MOST_BRANCHES:
            yield f"No more than {_MOST_BRANCHES} branches are followed."
        if self.unexplored or any(x.trace.outcome == SNAKING for x in self.limbs):
            yield (
                "Patches tip one by one here, so there are more folds and stable states than are "
                "shown, and a population may persist beyond the last fold."
            )
        if self.late:
            yield CUT_SHORT


def diagram(
    model: Model, vary: Mapping[str, Sequence[float]], infeasible: bool, seconds: float
) -> Diagram:
    """Of any model that is held on a network."""
    dynamics = prepare(model)
    assert isinstance(dynamics, OnNetwork)
    dynamics.require_autonomous("a bifurcation diagram")
    if len(vary) > 1 or infeasible:
        what = "negative populations are" if infeasible else "two parameters are"
        raise ModelError(
            f"{what} followed only on a landscape that is small enough to write out.\n"
            "Vary one parameter among feasible states, or use sweep."
        )
    [(name, (low, high))] = vary.items()
    bare, patch = dynamics.landscape.parameter(name)
    levels = np.array(dynamics.landscape.levels[bare], float, ndmin=1)
    levels = levels if patch is None or len(levels) == 1 else levels[[patch]]
    axis, notes = Axis(float(low), float(high), levels[0]), list(dynamics.notes)
    if np.ptp(levels):
        notes.append(f"{name} takes one value in all patches here, unlike in the model.")
    exploration = _Exploration(NetworkFamily(dynamics, name, *map(axis.value, _ORDINARY)), axis)
    with step("Drawing the diagram", seconds):
        exploration.explore(levels[0])
    table = exploration.intervals()
    return Diagram(
        model=model,
        ranges=MappingProxyType({name: (axis.low, axis.high)}),
        branches=tuple(exploration.branches()),
        points=tuple(exploration.points()),
        intervals=tuple(table),
        audited=0,
        notes=(*notes, *exploration.notes(table)),
    )
