"""Curves of folds, branch points and Hopf points in two parameters, and their special points."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from metaeco.analysis.bifurcation import parting
from metaeco.analysis.bifurcation.mirrors import copies_of, holds_relabelled, is_uniform
from metaeco.analysis.bifurcation.results import Branch, End, SpecialPoint
from metaeco.analysis.bifurcation.seeding import Seeding
from metaeco.analysis.bifurcation.sheets import Atlas, FoldedSheet, Sheet
from metaeco.analysis.bifurcation.steady_branches import SteadyBranches
from metaeco.analysis.bifurcation.steady_points import lyapunov
from metaeco.analysis.bifurcation.steady_starts import Found
from metaeco.analysis.bifurcation.tracing import (
    Stop,
    add_new,
    around,
    both_ways,
    events_of,
    stops_of,
    usual_end,
)
from metaeco.analysis.equilibria.in_space import mode_in_words
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import engine
from metaeco.numerics.continuation.axis import LENGTH
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.loci import Kind, Locus
from metaeco.numerics.continuation.problem import Point, reach
from metaeco.waiting.clock import share_of_time, time_left
from metaeco.waiting.progress import doing

# Where the plane is sliced, as shares of each side, and the lists of equilibria on each slice.
_SLICES = (0.04, 0.27, 0.52, 0.76, 0.96)
_SEEDS = 4
# Of the time that is left.
_SLICE_SHARE = 0.4
_MOST_CURVES = 100
_OFF_BOGDANOV_TAKENS = 1e-4
# A Lyapunov coefficient is 0 below this share of its terms, or of its values a step away.
_ZERO = 1e-6
# Branches that cross over less than this stretch of the plane cross at one point only.
_SPECK = 1e-4
# The first walls are the four edges of the plane.
_EDGES = 4
_UNCROSSED = "the branches cease to cross"
_NOT_FOLLOWED = (
    "Points at which several eigenvalues cross together are not followed.",
    "Points at which a pattern loses more of its symmetry are not followed.",
)


class Curves:
    def __init__(self, family: Atlas) -> None:
        self.family = family
        self.branches: list[Branch] = []
        self.points: list[SpecialPoint] = []
        self.notes: list[str] = []
        self.audited = 0
        self._traces: dict[tuple[Sheet, Kind, int], list[Trace]] = {}
        self._double_zeros: list[tuple[Sheet, Floats]] = []

    def explore(self, usual: Sequence[float]) -> None:
        """Each special point of a slice starts a curve. One slice has the model's own value."""
        slices = []
        for varied in (0, 1):
            other = self.family.axes[1 - varied]
            levels = [float(f"{other.value(LENGTH * share):.3g}") for share in _SLICES]
            levels = levels[1::2] if self.family.crowded else levels
            for level in dict.fromkeys([usual[1 - varied], *levels]):
                if other.low < level < other.high:
                    slices.append((varied, level))
        with doing("Following curves through the plane", len(slices)) as task:
            for varied, level in slices:
                line = SteadyBranches(self.family, varied, [level, level])
                with share_of_time(_SLICE_SHARE):
                    Seeding(line).explore(_SEEDS, usual[varied])
                self.audited += line.audited
                self.notes += line.notes
                for found in line.found:
                    # Patterns on many patches have countless points that no one would meet.
                    telling = found.point.involves_stable or is_uniform(found.sheet)
                    if self.family.crowded and not telling:
                        self.notes.append(
                            "Of the points on unstable branches, only some are followed."
                        )
                    elif time_left():
                        self._start(found, varied)
                task.done += 1
        for sheet, u in self._double_zeros:
            self._leave_double_zero(sheet, u)

    def _locus(self, sheet: Sheet, kind: Kind, which: int = 0) -> Locus:
        def criticality(inputs: Floats, frequency: float) -> float:
            coefficient = lyapunov(sheet, inputs, inputs[-2:].tolist(), frequency)
            return coefficient.value / coefficient.size if coefficient.size else math.nan

        return Locus(sheet.field, self.family.axes, kind, which, criticality)

    def _start(self, found: Found, varied: int) -> None:
        point, sheet, event = found
        if (locus := self._through(found, varied)) is None:
            self.notes.append(_NOT_FOLLOWED[bool(event.group)])
            return
        places = [
            axis.place(value) for axis, value in zip(self.family.axes, point.parameters.values())
        ]
        u = np.r_[event.point.u[:-1], [0] if locus.kind == "crossing" else [], places]
        if not self._covered(sheet, locus, u):
            pair = 1j * (point.frequency or 0) * np.array([1, -1])
            if first := locus.start(u, locus.borders(u, pair)):
                self._add(sheet, locus, first, point)
            else:
                self.notes.append(f"A curve of {point.kind} points could not be started.")

    def _through(self, found: Found, varied: int) -> Locus | None:
        point, sheet, event = found
        if event.group and point.invaders:
            return self._locus(sheet, "invasion", event.group - 1)
        if not event.group:
            kinds: dict[str, Kind] = {"fold": "fold", "hopf": "hopf", "branch": "crossing"}
            simple = event.multiplicity <= 1 + (point.kind == "hopf")
            return self._locus(sheet, kinds[point.kind], varied) if simple else None
        if point.mode is None or not isinstance(sheet, FoldedSheet):
            return None
        jacobian = sheet.jacobian(event.point.u, [*point.parameters.values()])
        if (place := parting.place_of_mode(sheet, jacobian, point.mode)) is None:
            return None
        locus = self._locus(sheet, "mode", 2 * place + (point.kind == "hopf"))
        locus.measure = partial(parting.critical_in_mode, sheet, place, point.kind == "hopf")
        return locus

    def _key(self, sheet: Sheet, locus: Locus) -> tuple[Sheet, Kind, int]:
        return sheet, locus.kind, locus.which if locus.kind in ("invasion", "mode") else 0

    def _covered(self, sheet: Sheet, locus: Locus, u: Floats) -> bool:
        key = self._key(sheet, locus)
        if len(self.branches) >= _MOST_CURVES or any(
            t.passes(u) for t in self._traces.get(key, ())
        ):
            return True
        return locus.kind in ("fold", "hopf") and any(
            holds_relabelled(other[0], trace, sheet, u)
            for other, traces in self._traces.items()
            for trace in traces
            if other[1] == locus.kind and not is_uniform(sheet)
        )

    def _leave_double_zero(self, sheet: Sheet, u: Floats) -> None:
        locus = self._locus(sheet, "hopf")
        if start := locus.start(u, locus.borders(u)):
            for base in (start, engine.reversed_at(start)):
                point = reach(locus, base, _OFF_BOGDANOV_TAKENS)
                if point and point.view.detail > 0 and not self._covered(sheet, locus, point.u):
                    self._add(sheet, locus, point)

    def _add(
        self, sheet: Sheet, locus: Locus, first: Point, met: SpecialPoint | None = None
    ) -> None:
        stops, ends = both_ways(first, lambda point: self._go(sheet, locus, point))
        unknowns = np.array([stop.point.u for stop in stops])
        speck = np.ptp(unknowns[:, -2:], axis=0).max() < _SPECK
        if speck and all(end.reason == _UNCROSSED for end in ends):
            return
        inputs = locus.inputs(unknowns)
        kind: str = locus.kind if locus.kind in ("fold", "hopf") else "branch"
        kind, mode = (met.kind, met.mode) if met and locus.kind == "mode" else (kind, None)
        with np.errstate(all="ignore"):
            periods = (
                2 * np.pi / np.sqrt([stop.point.view.detail for stop in stops])
                if kind == "hopf"
                else None
            )
        parameters = dict(zip(self.family.names, inputs[:, -2:].T))
        states = dict(zip(self.family.system.names, sheet.state(inputs).T))
        self.branches.append(
            Branch(
                kind=kind,
                present=sheet.present,
                parameters=parameters,
                states=states,
                stable=(None,) * len(stops),
                ends=ends,
                period=periods,
                copies=copies_of(sheet, sheet.levels(first.u)[None]),
                remark="" if mode is None else f"in {mode_in_words(mode)}",
            )
        )

    def _go(self, sheet: Sheet, locus: Locus, first: Point) -> tuple[list[Stop], End]:
        trace, n = engine.follow(locus, first), len(sheet.active)
        self._traces.setdefault(self._key(sheet, locus), []).append(trace)
        for event, _ in events_of(trace):
            at = event.point
            if locus.kind == "fold":
                self._special(sheet, locus, at, ("cusp", "bogdanov-takens")[event.position])
            elif self._degenerate(sheet, locus, at, around(trace, event, 1)):
                self._special(sheet, locus, at, "generalized-hopf")
        last = trace.last
        end = usual_end(sheet, trace, locus.inputs(last.u[None])[0, -2:].tolist(), last.tangent[:n])
        if trace.wall >= _EDGES + len(sheet.sides or ()) and locus.kind == "hopf":
            self._special(sheet, locus, last, "bogdanov-takens")
            end = replace(end, reason="the frequency reaches 0")
        elif trace.wall >= _EDGES:
            on_kink = trace.wall < _EDGES + len(sheet.sides or ())
            end = replace(end, reason="it meets a kink" if on_kink else _UNCROSSED)
        return list(stops_of(sheet, trace)), end

    def _degenerate(self, sheet: Sheet, locus: Locus, at: Point, beside: Sequence[Point]) -> bool:
        """Whether the Lyapunov coefficient passes 0. At a zero eigenvalue it has a pole instead."""

        def size(point: Point) -> float:
            [inputs], frequency = locus.inputs(point.u[None]), math.sqrt(abs(point.view.detail))
            return abs(lyapunov(sheet, inputs, inputs[-2:].tolist(), frequency).value)

        return bool(abs(at.view.tests[0]) < _ZERO) or size(at) < _ZERO * max(map(size, beside))

    def _special(self, sheet: Sheet, locus: Locus, at: Point, kind: str) -> None:
        values = self.family.values(locus.inputs(at.u[None])[0, -2:].tolist())
        point = SpecialPoint(
            kind=kind, parameters=values, state=sheet.named(at.u), present=sheet.present
        )
        if kind == "generalized-hopf":
            frequency = math.sqrt(at.view.detail)
            point = replace(
                point, frequency=frequency, period=2 * math.pi / frequency, criticality="degenerate"
            )
        if add_new(self.points, point, self.family) and kind == "bogdanov-takens":
            self._double_zeros.append((sheet, at.u))
