"""Slices through a plane of parameters, whose special cycles start its curves of cycles."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from metaeco.analysis.bifurcation.cycle_branches import CycleBranches
from metaeco.analysis.bifurcation.cycle_curves import CycleCurves, slices
from metaeco.analysis.bifurcation.results import SpecialPoint
from metaeco.analysis.bifurcation.seasonal import SHARES, Search
from metaeco.analysis.bifurcation.seasonal_branches import SeasonalBranches
from metaeco.analysis.bifurcation.seeding import Seeding
from metaeco.analysis.bifurcation.sheets import Atlas, Sheet
from metaeco.analysis.bifurcation.steady_branches import SteadyBranches
from metaeco.dynamics.forced_family import ForcedFamily
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.cycle_loci import CycleLocus, Kind
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import ROUGH, Point, reach
from metaeco.numerics.continuation.seasonal import SeasonalOrbits
from metaeco.waiting.clock import OutOfTime, check_time, share_of_time
from metaeco.waiting.progress import doing

# Of the time that is left, for one slice; and its lists of equilibria, and its simulated values.
_ONE_SLICE, _SEEDS, _SAMPLES = 0.25, 3, 3
_WHAT = "Following curves of cycles"
_MOST_UNSTABLE = 4


class _Queue:
    """Points on unstable cycles wait until the others are done. Beside chaos they are countless."""

    def __init__(self, curves: CycleCurves) -> None:
        self.curves = curves
        self._waiting: list[tuple[float, Callable[[], None]]] = []

    def offer(self, point: SpecialPoint, follow: Callable[[], None]) -> None:
        if point.kind == "cycle-branch" and not point.invaders:
            self.curves.notes.append("Points at which a cycle loses a symmetry are not followed.")
        elif point.involves_stable:
            follow()
        else:
            self._waiting.append((point.period or 0, follow))

    def finish(self) -> None:
        allowed = len(self.curves.branches) + _MOST_UNSTABLE
        for _, follow in sorted(self._waiting, key=lambda each: each[0]):
            if len(self.curves.branches) >= allowed:
                self.curves.notes.append(
                    "Of the points on unstable cycles, only some are followed."
                )
                return
            check_time()
            follow()


def forced(family: ForcedFamily, usual: Sequence[float]) -> CycleCurves:
    curves = CycleCurves(family.names, family.axes, family.system.names)
    queue = _Queue(curves)

    def state(locus: CycleLocus, point: Point) -> Floats:
        orbits = cast(SeasonalOrbits, locus.branch)
        return family.dynamics.values(orbits.seasons.chart.to_levels(orbits.state(point.u)))

    def locus(line: SeasonalBranches, k: int) -> CycleLocus:
        point, absent, laps, event = line.located[k]
        other, kind = family.axes[1 - line.column], cast(Kind, point.kind)
        return CycleLocus(line.orbits(absent, laps), other, kind, event.group or 0)

    with doing(_WHAT), contextlib.suppress(OutOfTime):
        for varied, level in slices(family.axes, usual):
            check_time()
            line = SeasonalBranches(family, varied, level)
            line.most_doublings = 1
            with share_of_time(_ONE_SLICE), contextlib.suppress(OutOfTime):
                Search(line).run(usual[varied], SHARES[:_SAMPLES])
            for k, (point, _, _, event) in enumerate(line.located):
                place = event.point, level, point.present, state
                queue.offer(point, partial(curves.add, partial(locus, line, k), *place))
        queue.finish()
    return curves


def unforced(family: Atlas, usual: Sequence[float]) -> CycleCurves:
    """From the cycles that start at the Hopf points of each slice."""
    curves = CycleCurves(family.names, family.axes, family.system.names)
    queue = _Queue(curves)
    with doing(_WHAT), contextlib.suppress(OutOfTime):
        for varied, level in slices(family.axes, usual):
            check_time()
            cycles = _cycles_of_slice(family, varied, level, usual[varied])
            add = partial(_add, curves, family, varied, level)
            for sheet, point, special in cycles.located:
                kind = cast(Kind, special.kind)
                queue.offer(special, partial(add, sheet, point, kind, special.invaders))
            for sheet, point in cycles.homoclinic:
                add(sheet, point, "homoclinic", ())
        queue.finish()
    return curves


def _cycles_of_slice(family: Atlas, varied: int, level: float, usual: float) -> CycleBranches:
    model = family.model.using(parameters={family.names[1 - varied]: level})
    line = Atlas(model, {family.names[varied]: family.axes[varied]})
    steady, cycles = SteadyBranches(line, 0, [0.0]), CycleBranches(line)
    cycles.most_doublings = 1
    with share_of_time(_ONE_SLICE), contextlib.suppress(OutOfTime):
        with share_of_time(0.5):
            Seeding(steady).explore(_SEEDS, usual)
        for found in steady.found:
            if found.point.kind == "hopf":
                cycles.add_hopf(found)
        cycles.explore(cascades=not line.crowded)
    return cycles


def _add(
    curves: CycleCurves,
    family: Atlas,
    varied: int,
    level: float,
    old: Sheet,
    point: Point,
    kind: Kind,
    invaders: tuple[str, ...],
) -> None:
    """The point is first carried from the slice's sheet to the plane's."""
    sheet = family.sheet(old.absent, None)
    names = [tuple(family.system.names[i] for i in group) for group in sheet.groups]

    def locus() -> CycleLocus:
        orbits = Orbits(sheet.field, family.axes[varied], column=varied)
        orbits.values = [level, level]
        group = names.index(invaders) + 1 if invaders else 0
        return CycleLocus(orbits, family.axes[1 - varied], kind, group)

    def carried(vector: Floats) -> Floats:
        rows = sheet.from_levels(old.levels(vector[:-2].reshape(-1, len(old.active))))
        return np.concatenate([rows.ravel(), vector[-2:]])

    def state(_: CycleLocus, at: Point) -> Floats:
        return sheet.state(orbits.orbit(at.u)[-1, -1])

    check_time()
    if invaders and invaders not in names:
        return
    orbits = cast(Orbits, locus().branch)
    base = orbits.point(point.frame, carried(point.u), carried(point.tangent))
    if there := reach(orbits, base, 0.0, aim=ROUGH):
        curves.add(locus, there, level, sheet.present, state)
    else:
        curves.notes.append(f"A curve of {kind} points could not be started.")
