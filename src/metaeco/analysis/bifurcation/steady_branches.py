"""Branches of equilibria along one parameter: following each, and those that start from it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from metaeco.analysis.bifurcation import steady_starts
from metaeco.analysis.bifurcation.collapse import collapse, limit_of
from metaeco.analysis.bifurcation.mirrors import (
    copies_of,
    holds_relabelled,
    is_uniform,
    shape_of,
    signature,
)
from metaeco.analysis.bifurcation.results import Branch, End, SpecialPoint
from metaeco.analysis.bifurcation.sheets import Atlas, Sheet
from metaeco.analysis.bifurcation.steady_points import classified
from metaeco.analysis.bifurcation.steady_starts import Found
from metaeco.analysis.bifurcation.tracing import (
    CLOSED,
    RANGE,
    Stop,
    add_new,
    around,
    both_ways,
    events_of,
    falling,
    stops_of,
    usual_end,
)
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Event
from metaeco.numerics.continuation.problem import Point, reach
from metaeco.numerics.continuation.steady import SteadyStates
from metaeco.waiting.clock import time_left

_MOST_BORDERS = 30
_MOST_BRANCHES = 300
# How far beyond a kink a branch is taken up again.
_INSIDE = 3e-5
# A branch that ends this near to a threshold, in z, has ended on it.
_ON_THRESHOLD = 1e-5
# In a crowded diagram, crossings are located while so many disturbances grow, and a branch has so
# many steps.
_MOST_GROWING, _CROWDED_STEPS = 4, 600
# Branches that start from unstable ones are followed until this much work is done.
_ALL_WORK = 8000
# A rate is faint below this many times what counts as 0.
_FAINT = 1e3
# Kinks whose tests differ by less than this are crossed together.
_TOGETHER = 1e-12
# A pattern passes through the point where it starts if it comes within so many e-folds.
_ON_PARENT = 3e-3


def _faint(trace: Trace, event: Event) -> bool:
    """Whether the rate is too near 0 on both sides for its sign to be trusted."""
    views = [point.view for point in around(trace, event, 1)]
    rates = (abs(view.spectra[-1][event.position].real) / view.neutral for view in views)
    return bool(max(rates) < _FAINT)


class SteadyBranches:
    def __init__(self, family: Atlas, varied: int, fixed: Sequence[float]) -> None:
        self.family, self.varied, self.fixed = family, varied, fixed
        self.axis = family.axes[varied]
        self.branches: list[Branch] = []
        self.points: list[SpecialPoint] = []
        self.found: list[Found] = []
        self.notes: list[str] = []
        self.audited = 0
        self.meets_singular_states = False
        self.sampled = False
        """Whether a list of equilibria from which it was seeded is not proved complete."""
        self.passed_over = False
        """Whether crossings on unstable stretches were left without a point."""
        self._origins: list[Found] = []
        self._work = 0.0
        """Steps, each weighted by the size of the model."""
        self._traces: dict[Sheet, list[Trace]] = {}
        self._collapses: list[SpecialPoint] = []

    def values(self, z: float) -> list[float]:
        return [self.axis.value(z) if k == self.varied else v for k, v in enumerate(self.fixed)]

    def branch_off(self, patterns: bool) -> None:
        """From the special points, the stable first. Complete lists would have shown the rest."""
        while waiting := [each for each in self._waiting if patterns or each.point.invaders]:
            found = max(waiting, key=lambda each: bool(each.point.involves_stable))
            if not time_left() or (self._work > _ALL_WORK and not found.point.involves_stable):
                break
            self._origins = [each for each in self._origins if each is not found]
            for state, z in steady_starts.beside(found, self._problem, self.values):
                self.cover(state, z)

    @property
    def _waiting(self) -> list[Found]:
        return self._origins if self.sampled else []

    @property
    def skipped(self) -> list[float]:
        """Where branches start that are not followed."""
        return [value for each in self._waiting for value in each.point.parameters.values()]

    def place(self, point: SpecialPoint) -> float:
        return self.axis.place(point.parameters[self.family.names[self.varied]])

    def add_collapses(self) -> None:
        """Those that are no ordinary thresholds, which the branch below has shown already."""
        for point in self._collapses:
            if not any(
                other.present == point.present
                and abs(self.place(other) - self.place(point)) < _ON_THRESHOLD
                and set(other.invaders) & set(point.invaders)
                for other in self.points
            ):
                add_new(self.points, point, self.family)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def cover(self, state: Floats, z: float) -> bool:
        """Make sure that a branch passes through this equilibrium; False if that fails."""
        family = self.family
        absent = family.dynamics.zeros(state)
        kin = family.kin(family.dynamics.levels(state))
        sheet = family.sheet(absent, family.sides_at(absent, state, self.values(z)), kin)
        u = np.r_[sheet.coordinates(state), z]
        if self._covered(sheet, u):
            return True
        first = self._problem(sheet).start(u)
        if first is None or len(self.branches) >= _MOST_BRANCHES:
            return False
        first = first if first.tangent[-1] > 0 else engine.reversed_at(first)
        stops, ends = both_ways(first, lambda point: self._go(sheet, point))
        table = np.array([stop.sheet.state(stop.point.u) for stop in stops])
        values = np.array([self.values(stop.point.u[-1]) for stop in stops])
        self.branches.append(
            Branch(
                kind="equilibrium",
                present=sheet.present,
                parameters=dict(zip(family.names, values.T)),
                states=dict(zip(family.system.names, table.T)),
                stable=tuple(stop.stable for stop in stops),
                ends=ends,
                copies=copies_of(sheet, sheet.levels(u)[None]),
                remark=shape_of(sheet, "uniform", "a pattern"),
            )
        )
        return len(stops) > 1

    def _covered(self, sheet: Sheet, u: Floats) -> bool:
        if any(trace.passes(u) for trace in self._traces.get(sheet, ())):
            return True
        return any(
            holds_relabelled(other, trace, sheet, u)
            for other, traces in self._traces.items()
            for trace in traces
        )

    def _problem(self, sheet: Sheet) -> SteadyStates:
        problem = SteadyStates(sheet.field, self.axis, self.varied, self.fixed)
        problem.halts_at_pitchforks = self.family.folding is not None
        if self.family.crowded and not is_uniform(sheet):
            problem.most_growing, problem.most_steps = _MOST_GROWING, _CROWDED_STEPS
        return problem

    def _go(self, sheet: Sheet, first: Point) -> tuple[list[Stop], End]:
        """Follow one way, crossing from regime to regime."""
        stops: list[Stop] = []
        family = self.family
        for _ in range(_MOST_BORDERS):
            trace = engine.follow(self._problem(sheet), first)
            self._traces.setdefault(sheet, []).append(trace)
            stops += stops_of(sheet, trace)
            self._work += len(trace.stops) * family.dynamics.weight
            self.passed_over |= any(
                s.end.view.growing > s.problem.most_growing + 2 for s in trace.segments
            )
            for event, stable in events_of(trace):
                self._special(sheet, trace, event, stable)
            last, values = trace.last, self.values(trace.last.u[-1])
            end = usual_end(sheet, trace, values, last.tangent[:-1])
            if trace.outcome == engine.ASYMPTOTE and falling(sheet, last.tangent[:-1]).any():
                threshold = collapse(sheet, trace, self.values(limit_of(sheet, trace)))
                if threshold and end.reason != RANGE:
                    self._collapses.append(threshold)
            if trace.wall < 2:
                return stops, end
            sides, walls = sheet.sides or (), last.view.walls
            test = sides[trace.wall - 2][0]
            # Patches that are alike cross their kinks together.
            along = (np.abs(walls[2:] - walls[trace.wall]) < _TOGETHER) & bool(sheet.kin)
            given = {x: above != (x is test or bool(too)) for (x, above), too in zip(sides, along)}
            sides = family.sides_at(sheet.absent, sheet.state(last.u), values, given)
            sheet = family.sheet(sheet.absent, sides, sheet.kin)
            onward = self._beyond(sheet, last.u, [each for each, _ in sides].index(test))
            self._border(sheet, last, onward)
            stops[-1] = stops[-1]._replace(stable=None)
            if onward is None:
                return stops, replace(end, reason="it ends on a kink")
            if self._covered(sheet, onward.u):
                return stops, replace(end, reason=CLOSED)
            first = onward
        return stops, replace(end, reason="it crosses too many kinks", failed=True)

    def _special(self, sheet: Sheet, trace: Trace, event: Event, stable: bool) -> None:
        if event.group and not sheet.invaders(event) and _faint(trace, event):
            return
        point = classified(sheet, event, self.values(event.point.u[-1]), stable)
        found = Found(point, sheet, event)
        if any(self._same_parting(other, found) for other in self.found):
            return
        for other in [other for other in self.found if self._same_parting(found, other)]:
            self.found = [each for each in self.found if each is not other]
            self._origins = [each for each in self._origins if each is not other]
            self.points.remove(other.point)
        if not add_new(self.points, point, self.family):
            return
        self.found.append(found)
        if found.parts:
            if stable or is_uniform(sheet) or not self.family.crowded:
                self._origins.append(found)
        elif point.invaders:
            self._origins.append(found)

    def _same_parting(self, parent: Found, other: Found) -> bool:
        """Whether the other is only a pattern's passage through the point where it starts."""
        if not parent.parts or len(parent.sheet.active) >= len(other.sheet.active):
            return False
        if abs(self.place(parent.point) - self.place(other.point)) > _ON_THRESHOLD:
            return False
        one, two = (signature(each.sheet, each.event.point.u) for each in (parent, other))
        return bool(np.abs(one - two).max() < _ON_PARENT)

    def _beyond(self, sheet: Sheet, u: Floats, border: int) -> Point | None:
        """The point just inside a regime, on the branch that enters it at u."""
        problem = self._problem(sheet)
        if corner := problem.start(u):
            for base in (corner, engine.reversed_at(corner)):
                point = reach(problem, base, _INSIDE)
                if point and point.view.walls[2 + border] > max(corner.view.walls[2 + border], 0):
                    return point
        return None

    def _border(self, sheet: Sheet, last: Point, onward: Point | None) -> None:
        remark = "the branch ends"
        if onward:
            turns = onward.tangent[-1] * last.tangent[-1] < 0
            changes = onward.view.stable != last.view.stable
            remark = (
                "the branch turns back"
                if turns
                else "its stability changes"
                if changes
                else "the branch bends"
            )
        stable = last.view.stable or bool(onward and onward.view.stable)
        values = self.family.values(self.values(last.u[-1]))
        point = SpecialPoint(
            kind="border",
            parameters=values,
            state=sheet.named(last.u),
            present=sheet.present,
            remark=f"{remark} at a kink",
            involves_stable=stable,
        )
        add_new(self.points, point, self.family)
