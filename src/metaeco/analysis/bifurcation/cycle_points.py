"""Naming the special points of a branch of cycles, and telling them from rounding error."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from metaeco.analysis.bifurcation import parting
from metaeco.analysis.bifurcation.cycle_ends import BLOWS_UP
from metaeco.analysis.bifurcation.results import End, SpecialPoint
from metaeco.analysis.bifurcation.sheets import FoldedSheet, Sheet
from metaeco.analysis.bifurcation.tracing import around, events_of
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Event
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import Point
from metaeco.wording import listed

_ROUGH = "the cycle crosses a kink, which limits the accuracy to about 1e-4"
# Where the period grows and z moves less than this per unit of arclength, as beside a homoclinic
# orbit, multipliers swing faster than they can be resolved.
_FROZEN = 1e-3
# Where z moves less than this, its direction is not known.
STILL = 1e-6
_REAL_ANGLE = 1e-3
# An exponent that stays below the first, as in a family of neutral cycles, does not cross 0. One
# that is still above the second where it changes sign has jumped, which only rounding can do.
_LEVEL, _JUMP = 1e-6, 0.5
# A standing wave can almost drift round a ring. Below this, the mesh blurs that exponent.
_DRIFTING = 1e-3


def special_points(
    sheet: Sheet, orbits: Orbits, trace: Trace, end: End
) -> Iterator[tuple[Event, SpecialPoint | None]]:
    """Each event of the trace that is real, with its point unless that could not be located."""
    for event, stable in events_of(trace):
        beside = around(trace, event, 2)
        slowing, moving = np.array([p.tangent[-2:] for p in beside]).T
        frozen = np.abs(moving).max() < min(_FROZEN, np.abs(slowing).max() / 10)
        if frozen and (end.reason == BLOWS_UP or orbits.passes_saddle(event.point)):
            continue
        sizes = [abs(p.view.spectra[event.group or 0][event.position].real) for p in beside]
        drifting = bool(event.group) and not sheet.invaders(event) and not stable
        if max(sizes) < (_DRIFTING if drifting else _LEVEL):
            continue
        if _passes_one(event) and orbits.near_parent(event.point):
            continue
        kind = "cycle-branch" if sheet.invaders(event) else _kind(trace, event, beside)
        kind = kind if abs(_exponent(event).real) <= _JUMP else None
        yield event, _point(sheet, orbits, event, kind, stable) if kind else None


def multipliers(sheet: Sheet, point: Point) -> tuple[complex, ...]:
    """The restoring of each conserved total adds a tiny one, which is dropped."""
    values = point.view.detail.multipliers.tolist()
    return tuple(values[: max(len(values) - len(sheet.family.totals), 1)])


def _exponent(event: Event) -> complex:
    return complex(event.point.view.spectra[event.group or 0][event.position])


def critical_multiplier(event: Event) -> complex:
    angle = _exponent(event).imag
    real = min(angle, math.pi - angle) <= _REAL_ANGLE
    return complex(round(math.cos(angle))) if real else cmath.exp(1j * angle)


def _passes_one(event: Event) -> bool:
    return not event.group and _exponent(event).imag <= _REAL_ANGLE


def _kind(trace: Trace, event: Event, beside: list[Point]) -> str | None:
    exponent = _exponent(event)
    if event.group and exponent.imag <= _REAL_ANGLE:
        return "cycle-branch"
    if not _passes_one(event):
        return "period-doubling" if exponent.imag > math.pi - _REAL_ANGLE else "torus"
    if _is_fold(trace, event, beside):
        return "cycle-fold"
    # A multiplier also passes 1 abruptly as the orbit grazes a kink.
    return None if event.point.view.detail.kinked else "cycle-branch"


def _is_fold(trace: Trace, event: Event, beside: list[Point]) -> bool:
    """On a mesh, the turn and the multiplier's crossing may fall in neighbouring steps."""
    speed, moving = abs(event.point.tangent[-1]), [p.tangent[-1] for p in beside]
    if speed < STILL:  # among canards the parameter turns by less than it can be computed to
        return True
    if not event.turning and not min(moving) < 0 < max(moving):
        return False
    # One turn has one fold. A crossing beside it, where the branch moves faster, is another thing.
    stops = [trace.first, *trace.stops]
    inside = [k for k, stop in enumerate(stops) if any(stop is point for point in beside)]
    rivals = [
        abs(stop.point.tangent[-1])
        for stop in stops[inside[0] : inside[-1]]
        if isinstance(stop, Event) and _passes_one(stop)
    ]
    turns = np.count_nonzero(np.diff(np.sign(moving)))
    return bool(sum(rival < speed for rival in rivals) < max(int(turns), 1))


def _point(sheet: Sheet, orbits: Orbits, event: Event, kind: str, stable: bool) -> SpecialPoint:
    at, family = event.point, sheet.family
    point = SpecialPoint(
        kind=kind,
        parameters=family.values([orbits.axis.value(at.u[-1])]),
        state=sheet.named(orbits.orbit(at.u)[-1, -1]),
        present=sheet.present,
        remark=_ROUGH if at.view.detail.kinked else "",
        involves_stable=stable,
        period=math.exp(at.u[-2]),
        multipliers=multipliers(sheet, at),
    )
    if group := sheet.invaders(event):
        invaders = tuple(family.system.names[i] for i in group)
        remark = f"the threshold for {listed(family.system.label(invaders))} on the cycle"
        return replace(point, invaders=invaders, remark=remark)
    if event.group and isinstance(sheet, FoldedSheet):
        basis = parting.on_cycle(sheet, orbits, at, critical_multiplier(event))
        words = "synchrony is lost or gained" if stable and sheet.patchwork else "the patches part"
        return parting.with_mode(point, sheet, basis, orbits.orbit(at.u)[-1, -1], words)
    if kind == "cycle-branch":
        return replace(point, remark="other cycles branch off, as when a symmetry breaks")
    return point
