"""First guesses for cycles: from a simulation, and from where another branch ends."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.cycle_ends import HALVED
from metaeco.analysis.bifurcation.results import End
from metaeco.analysis.bifurcation.sheets import Sheet
from metaeco.analysis.bifurcation.tracing import RANGE, falling
from metaeco.dynamics.scales import ode_of
from metaeco.model.model import system_of
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine
from metaeco.numerics.continuation.axis import LENGTH
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import Point
from metaeco.numerics.integration.run import Run

# An invader is started this many e-folds below its typical size, after this many laps to settle.
_INVADER_DEPTH = 10
_SETTLING_LAPS = 8
# A cycle is sought this far, in z, beyond the point at which another ends on it.
_BEYOND = 1e-3


class Guess(NamedTuple):
    sheet: Sheet
    sample: Callable[[Floats], Floats]
    """The sheet's coordinates at shares of the period."""
    period: float
    z: float

    def solved(self, orbits: Orbits, rising: Sequence[int] = ()) -> Point | None:
        if not 0 < self.z < LENGTH:
            return None
        return orbits.from_samples(self.sample, self.period, self.z, rising)


def simulated(sheet: Sheet, levels: Floats, period: float, value: float) -> Guess:
    """One lap from these levels."""
    ode = ode_of(system_of(sheet.family.at([value])))

    def sample(shares: Floats) -> Floats:
        lap = Run(ode, levels).advance(period, np.minimum(period * shares, period))
        return np.resize(sheet.from_levels(lap.samples), (len(shares), len(sheet.active)))

    return Guess(sheet, sample, period, sheet.family.axes[0].place(value))


def invaded(old: Sheet, new: Sheet, group: list[int], at: Point, orbits: Orbits) -> Point | None:
    """The cycle on the new sheet, just after a group has invaded the one at this point."""
    value, period = orbits.axis.value(at.u[-1]), math.exp(at.u[-2])
    ode = ode_of(system_of(old.family.at([value])))
    newcomers, start = sorted(old.absent - new.absent), at.u[-2 - len(old.active) : -2]
    levels = old.levels(start)
    settling = np.zeros(len(levels))
    for _ in range(_SETTLING_LAPS):
        levels[newcomers] = settling[newcomers] - settling[group].max() - 1000
        run = Run(ode, levels)
        excess = (run.advance(period).highest - np.log(ode.sizes))[newcomers].max()
        settling = run.levels
    levels[newcomers] -= excess + _INVADER_DEPTH
    rising = np.flatnonzero(np.isin(new.active, newcomers)).tolist()
    return simulated(new, levels, period, value).solved(orbits, rising)


def landing(sheet: Sheet, orbits: Orbits, trace: Trace, end: End) -> Guess | None:
    """The cycle on which a branch ends: one of half the period, or one without some populations."""
    last = trace.last
    sample, period, z = orbits.sampler(last), math.exp(last.u[-2]), float(last.u[-1])
    if end.reason == HALVED:
        z += math.copysign(_BEYOND, last.tangent[-1])
        return Guess(sheet, lambda shares: sample(shares / 2), period / 2, z)
    if trace.outcome != engine.ASYMPTOTE or end.reason == RANGE or not orbits.shifts(last):
        return None
    dying = falling(sheet, orbits.mean(last.frame, orbits.orbit(last.tangent)))
    absent = sheet.absent | set(sheet.members(dying))
    if not dying.any() or (~dying).sum() < 2:
        return None
    if sheet.family.staying_absent(absent) != absent:
        return None
    face = sheet.family.sheet(absent, None, sheet.kin)
    return Guess(face, lambda shares: sample(shares)[:, ~dying], period, z - _BEYOND)


def crossed(sheet: Sheet, orbits: Orbits, before: Point, after: Point) -> Guess:
    """The cycle whose pitchfork a branch passes between two points, as it turns without a fold."""
    nearer = min(before, after, key=lambda point: abs(point.tangent[-1]))
    reach = abs(after.u[-1] - before.u[-1]) + _BEYOND
    z = nearer.u[-1] + math.copysign(reach, before.tangent[-1])
    return Guess(sheet, orbits.sampler(nearer), math.exp(nearer.u[-2]), float(z))


def parted(old: Sheet, new: Sheet, at: Point, side: int, orbits: Orbits) -> Point | None:
    """The cycle that leaves the one at this point, on a sheet on which fewer patches are alike."""

    def lifted(vector: Floats) -> Floats:
        rows = new.from_levels(old.levels(vector[:-2].reshape(-1, len(old.active))))
        return np.concatenate([rows.ravel(), vector[-2:]])

    return orbits.from_multiplier(orbits.point(at.frame, lifted(at.u), lifted(at.tangent)), side)
