"""Branches of cycles: from Hopf points, from their own special points, and from simulation."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.cycle_ends import (
    ARRIVED,
    BLOWS_UP,
    Course,
    cut_at_known,
    end_of,
    joined,
)
from metaeco.analysis.bifurcation.results import Branch, End, SpecialPoint
from metaeco.analysis.bifurcation.sheets import Atlas, Sheet
from metaeco.analysis.bifurcation.steady_branches import Found
from metaeco.analysis.bifurcation.tracing import (
    Stop,
    add_new,
    around,
    both_ways,
    events_of,
    stops_of,
)
from metaeco.dynamics.scales import ode_of
from metaeco.model.model import system_of
from metaeco.numerics.algebra.signs import staying_zero
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine, periodic, radau
from metaeco.numerics.continuation.events import Event
from metaeco.numerics.continuation.normal_forms import eigenvectors
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import Point
from metaeco.numerics.integration.run import Run
from metaeco.waiting.clock import check_time
from metaeco.wording import figure, listed

_MOST_DOUBLINGS = 3
_MOST_BRANCHES = 30
# In the units of `Orbits.work`: for a branch from a Hopf point, for any other, and for all others.
_FIRST_WORK, _LATER_WORK, _ALL_LATER_WORK = 400_000, 40_000, 130_000
# An invader is started this many e-folds below its typical size, after this many laps to settle.
_INVADER_DEPTH = 10
_SETTLING_LAPS = 8
_ROUGH = "the cycle crosses a kink, which limits the accuracy to about 1e-4"
# Where the period grows and z moves less than this per unit of arclength, as beside a homoclinic
# orbit, multipliers swing faster than they can be resolved.
_FROZEN = 1e-3
# Where z moves less than this, its direction is not known.
_STILL = 1e-6
_REAL_ANGLE = 1e-3
# An exponent that stays below the first, as in a family of neutral cycles, does not cross 0. One
# that is still above the second where it changes sign has jumped, which only rounding can do.
_LEVEL, _JUMP = 1e-6, 0.5


class _Origin(NamedTuple):
    point: SpecialPoint
    sheet: Sheet
    """Of the new branch."""
    doublings: int
    leave: Callable[[Orbits], Point | None]


class CycleBranches:
    def __init__(self, family: Atlas) -> None:
        self.family, [self.axis] = family, family.axes
        self.branches: list[Branch] = []
        self.points: list[SpecialPoint] = []
        self.notes: list[str] = []
        self.skipped: list[str] = []
        """Where cycles are born that are not followed."""
        self._work = 0
        self._courses: list[Course] = []
        self._origins: list[_Origin] = []
        self._ends: list[tuple[Sheet, float, float]] = []

    @property
    def spent(self) -> bool:
        return self._work > _ALL_LATER_WORK

    def add_hopf(self, found: Found) -> None:
        point, sheet, event = found
        if event.multiplicity > 2:
            self.notes.append(
                f"Cycles are not followed from the multiple Hopf point at {self._where(point)}."
            )
            return
        n, frequency = len(sheet.active), point.frequency or 0.0
        state, z = event.point.u[:n], event.point.u[-1]
        slopes = sheet.field(np.r_[state, self.axis.value(z)]).slopes[:, :n]
        vector = eigenvectors(slopes, 1j * frequency)[1]
        whole = self.family.sheet(sheet.absent, None)
        self._origins.append(
            _Origin(point, whole, 0, lambda orbits: orbits.from_hopf(state, z, frequency, vector))
        )

    def explore(self) -> None:
        """Simple cycles first, so that a cap on the work cuts only the far end of a cascade."""
        while self._origins:
            check_time()
            self._origins.sort(key=lambda origin: (origin.doublings, origin.point.kind != "hopf"))
            point, sheet, doublings, leave = self._origins.pop(0)
            doubled = point.kind == "period-doubling"
            [value], period = point.parameters.values(), (point.period or 0) * (1 + doubled)
            place = np.array([self.axis.place(value), math.log(period)])
            if any(
                other is sheet and np.abs(place - end).max() < ARRIVED for other, *end in self._ends
            ):
                continue
            later = point.kind != "hopf"
            if (
                doublings > _MOST_DOUBLINGS
                or len(self.branches) >= _MOST_BRANCHES
                or (later and self.spent)
            ):
                self.skipped.append(figure(value, 7))
                continue
            orbits = Orbits(sheet.field, self.axis, doubled, _LATER_WORK if later else _FIRST_WORK)
            if (first := leave(orbits)) is None:
                self.notes.append(f"The cycles born at {self._where(point)} could not be started.")
                continue
            stops, end = self._go(sheet, orbits, first, doublings)
            self._work += orbits.work * later
            self._keep(
                sheet,
                stops,
                (End(f"born at a {point.kind} point", point.parameters, period), end),
            )

    def add_simulated(self, levels: Floats, period: float, value: float) -> None:
        """Follow a cycle that a simulation at this value of the parameter has found."""
        sheet = self.family.sheet(frozenset(np.flatnonzero(levels == -np.inf).tolist()), None)
        orbits = Orbits(sheet.field, self.axis, allowance=2 * _LATER_WORK)
        sample = self._sampler(sheet, levels, period, value)
        if self._known(sheet, period, value):
            return
        if first := orbits.from_samples(sample, period, self.axis.place(value)):
            self._keep(
                sheet,
                *both_ways(
                    first, lambda point: self._go(sheet, orbits, point, _MOST_DOUBLINGS - 1)
                ),
            )
            self._work += orbits.work
            self.explore()

    def _known(self, sheet: Sheet, period: float, value: float) -> bool:
        for branch in self.branches:
            [values], periods = branch.parameters.values(), np.asarray(branch.period)
            passing = (values[:-1] - value) * (values[1:] - value) <= 0
            between = (periods[:-1] - period) * (periods[1:] - period) <= (1e-3 * period) ** 2
            if branch.present == sheet.present and (passing & between).any():
                return True
        return False

    def _sampler(
        self, sheet: Sheet, levels: Floats, period: float, value: float
    ) -> Callable[[Floats], Floats]:
        ode = ode_of(system_of(self.family.at([value])))

        def sample(shares: Floats) -> Floats:
            rows = (
                Run(ode, levels)
                .advance(period, np.minimum(period * shares, period))
                .samples[:, sheet.active]
            )
            rows = np.resize(rows, (len(shares), len(sheet.active)))
            return np.where(sheet.logged, rows, rows / sheet.units)

        return sample

    def _where(self, point: SpecialPoint) -> str:
        return ", ".join(f"{name} = {figure(value, 7)}" for name, value in point.parameters.items())

    def _go(
        self, sheet: Sheet, orbits: Orbits, first: Point, doublings: int
    ) -> tuple[list[Stop], End]:
        trace = engine.follow(orbits, first, periodic.FIRST_SIZE)
        known = [course for course in self._courses if course.sheet is sheet]
        end = cut_at_known(orbits, trace, known) or end_of(sheet, orbits, trace)
        for event, stable in events_of(trace):
            # On a mesh, the turn and the multiplier's crossing may fall in neighbouring steps.
            beside = around(trace, event, 2)
            slowing, moving = np.array([p.tangent[-2:] for p in beside]).T
            frozen = np.abs(moving).max() < min(_FROZEN, np.abs(slowing).max() / 10)
            if frozen and (end.reason == BLOWS_UP or orbits.passes_saddle(event.point)):
                continue
            sizes = [abs(p.view.spectra[event.group or 0][event.position].real) for p in beside]
            if max(sizes) < _LEVEL:
                continue
            # Among canards the parameter turns by less than it can be computed to.
            still = abs(event.point.tangent[-1]) < _STILL
            turning = event.turning or still or moving.min() < 0 < moving.max()
            self._special(sheet, orbits, event._replace(turning=turning), stable, doublings)
        stops = list(stops_of(sheet, trace))
        self._note_vague(stops, end)
        [value] = end.parameters.values()
        self._ends.append((sheet, self.axis.place(value), trace.last.u[-2]))
        return stops, end

    def _note_vague(self, stops: Sequence[Stop], end: End) -> None:
        vague = [self.axis.value(stop.point.u[-1]) for stop in stops if not stop.point.view.trusted]
        if vague and self.axis.place(max(vague)) - self.axis.place(min(vague)) > ARRIVED:
            self.notes.append(
                f"A cycle's multipliers are unreliable from {figure(min(vague), 6)} to "
                f"{figure(max(vague), 6)}, so its special points were not sought there."
            )
        sure = [(k, stop) for k, stop in enumerate(stops) if stop.stable is not None]
        for (i, before), (k, after) in itertools.pairwise(sure):
            unseen = not all(stop.point.view.trusted for stop in stops[i:k])
            if unseen and before.stable != after.stable and end.reason != BLOWS_UP:
                self._note_unlocated(self.axis.value(stops[(i + k) // 2].point.u[-1]))

    def _note_unlocated(self, value: float) -> None:
        self.notes.append(f"A special point of a cycle near {figure(value, 6)} was not located.")

    def _special(
        self, sheet: Sheet, orbits: Orbits, event: Event, stable: bool, doublings: int
    ) -> None:
        at, family = event.point, self.family
        value, period = self.axis.value(at.u[-1]), math.exp(at.u[-2])
        exponent = at.view.spectra[event.group or 0][event.position]
        if abs(exponent.real) > _JUMP:
            self._note_unlocated(value)
            return
        angle = exponent.imag
        kind = "cycle-fold" if event.turning and not event.group else "cycle-branch"
        if angle > _REAL_ANGLE:
            kind = "period-doubling" if angle > math.pi - _REAL_ANGLE else "torus"
        elif not event.group and orbits.near_parent(at):
            return
        elif not event.group and not event.turning and at.view.detail.kinked:
            # A multiplier also passes 1 abruptly as the orbit grazes a kink.
            self._note_unlocated(value)
            return
        start = orbits.orbit(at.u)[-1, -1]
        multipliers = self._multipliers(at)
        point = SpecialPoint(
            kind=kind,
            parameters=family.values([value]),
            state=sheet.named(start),
            present=sheet.present,
            remark=_ROUGH if at.view.detail.kinked else "",
            involves_stable=stable,
            period=period,
            multipliers=multipliers,
        )
        if event.group:
            invaders = tuple(family.system.names[i] for i in sheet.groups[event.group - 1])
            remark = f"the threshold for {listed(family.system.label(invaders))} on the cycle"
            point = replace(point, invaders=invaders, remark=remark)
        if not add_new(self.points, point, family):
            return
        if event.group:
            self._add_invaded(point, sheet, start, sheet.groups[event.group - 1], doublings)
        elif kind in ("period-doubling", "cycle-branch") and event.multiplicity == 1:
            deeper = doublings + (kind == "period-doubling")
            self._origins.append(_Origin(point, sheet, deeper, lambda new: new.from_multiplier(at)))

    def _add_invaded(
        self, point: SpecialPoint, old: Sheet, start: Floats, group: list[int], doublings: int
    ) -> None:
        [value], period = point.parameters.values(), point.period or 0.0
        system = system_of(self.family.at([value]))
        ode = ode_of(system)
        sheet = self.family.sheet(
            staying_zero(system.rates, system.variables, old.absent - set(group)), None
        )
        newcomers = sorted(old.absent - sheet.absent)

        def leave(orbits: Orbits) -> Point | None:
            levels = np.full(len(system.names), -np.inf)
            levels[old.active] = np.where(old.logged, start, start * old.units)
            settling = np.zeros(len(levels))
            for _ in range(_SETTLING_LAPS):
                levels[newcomers] = settling[newcomers] - settling[group].max() - 1000
                run = Run(ode, levels)
                excess = (run.advance(period).highest - np.log(ode.sizes))[newcomers].max()
                settling = run.levels
            levels[newcomers] -= excess + _INVADER_DEPTH
            rising = [sheet.active.index(i) for i in newcomers]
            return orbits.from_samples(
                self._sampler(sheet, levels, period, value), period, self.axis.place(value), rising
            )

        self._origins.append(_Origin(point, sheet, doublings, leave))

    def _multipliers(self, point: Point) -> tuple[complex, ...]:
        """The restoring of each conserved total adds a tiny one, which is dropped."""
        values = point.view.detail.multipliers.tolist()
        return tuple(values[: max(len(values) - len(self.family.totals), 1)])

    def _keep(self, sheet: Sheet, stops: list[Stop], ends: tuple[End, ...]) -> None:
        course = joined(Course(sheet, stops, ends), self._courses)
        self._courses.append(course)
        left = {id(each.ends) for each in self._courses}
        self.branches = [*(b for b in self.branches if id(b.ends) in left), self._branch(*course)]

    def _branch(self, sheet: Sheet, stops: Sequence[Stop], ends: tuple[End, ...]) -> Branch:
        names, points = self.family.system.names, [stop.point for stop in stops]
        orbits = Orbits(sheet.field, self.axis)
        lowest, highest = np.moveaxis(
            sheet.state(np.array([radau.extremes(orbits.orbit(p.u)) for p in points])), 0, -1
        )
        means = np.array([orbits.mean(p.frame, sheet.state(orbits.orbit(p.u))) for p in points])
        return Branch(
            kind="cycle",
            present=sheet.present,
            parameters={self.family.names[0]: np.array([self.axis.value(p.u[-1]) for p in points])},
            states=dict(zip(names, means.T)),
            stable=tuple(stop.stable for stop in stops),
            ends=ends,
            period=np.exp([p.u[-2] for p in points]),
            minimum=dict(zip(names, lowest)),
            maximum=dict(zip(names, highest)),
            multipliers=tuple(map(self._multipliers, points)),
        )
