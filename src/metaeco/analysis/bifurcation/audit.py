"""Checking each interval against simulations, which also name what no branch can show."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from metaeco.analysis.attractors.follower import Follower, follower_of
from metaeco.analysis.attractors.rest import CONTINUUM
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.attractors.starts import SEED_SIZE, spread
from metaeco.analysis.attractors.synchronous import cycles_in_step
from metaeco.analysis.bifurcation.cycle_branches import CycleBranches
from metaeco.analysis.bifurcation.intervals import (
    Span,
    intervals,
    outside,
    stable_spans,
    summary,
    windows_among,
)
from metaeco.analysis.bifurcation.mirrors import images
from metaeco.analysis.bifurcation.results import Interval, SpecialPoint, What
from metaeco.analysis.bifurcation.sightings import (
    Sighting,
    attracts,
    is_neutral,
    left_the_model,
    run_on,
    sightings_from,
)
from metaeco.analysis.bifurcation.steady_branches import SteadyBranches
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.axis import LENGTH
from metaeco.waiting.clock import check_time, time_left

# For the equilibria behind a simulation: seconds, and the share of the time that is left.
_LISTING, _LISTING_SHARE = 1.0, 0.1
# Counts that come in pairs are for up to this many variables, and for more.
_SMALL = 4
_STARTS = (6, 3)
# Fresh starts, where a simulation only seeks the edge of what its neighbours have found.
_EDGE_STARTS = 1
# The steps of a whole audit.
_ALL_WORK = 12_000_000
_MOST_SAMPLES, _FEWEST_SAMPLES = 60, 4
# A stretch is given up after more samples than this have told nothing.
_MOST_UNTOLD = 2
# In z. A cycle that is born outside the range crosses an end of it, so the ends are tried too.
_BESIDE_END = 0.01
# In z. Edges are sought to a hundredth of the range, and what lies on no branch is seen again at
# least at each sixth of it.
_EDGE, _APART = LENGTH / 100, LENGTH / 6
# In z, the distance within which an interval ends on a point.
_AT_POINT = 1e-4
# A start beside a cycle is this far off it, in the units of the levels.
_NUDGE = 1e-3
# Off the very middle, where a round number may make the model a special one.
_MIDDLE = 0.487
# Beyond these points of a stable cycle, what attracts may have too small a basin to be hit.
_HANDING_OVER = ("period-doubling", "torus")
# Shares of the range at which one patch alone is searched for cycles.
_IN_STEP = (0.13, 0.87)


class _Sample(NamedTuple):
    value: float
    z: float
    others: dict[What, Sighting]
    """What attracts here and lies on no stable branch."""
    settled: bool
    """Whether every start came to a known fate."""


class Audit:
    def __init__(self, steady: SteadyBranches, cycles: CycleBranches, oscillations: bool) -> None:
        """Without `oscillations`, only collapses and other equilibria are sought."""
        self.steady, self.cycles, self.oscillations = steady, cycles, oscillations
        self.family, self.axis = steady.family, steady.axis
        self._samples: list[_Sample] = []
        self.neutral: list[float] = []
        """Where simulations ended on a family of neutral cycles."""
        self._work, self._count = 0, _STARTS[len(self.family.signed) > _SMALL]

    def run(self) -> None:
        """One sample in each interval, and then more wherever two neighbours differ."""
        most = (
            _MOST_SAMPLES / self.family.dynamics.weight**2 + _FEWEST_SAMPLES * self.family.crowded
        )
        while self._work < _ALL_WORK and len(self._samples) < most:
            stretches, windows = self._stretches()
            if gap := next(self._unsampled(stretches, windows), None):
                self._sample(*gap, windows, self._count)
            elif gap := max(self._doubts(stretches, windows), key=np.ptp, default=None):
                self._sample(*gap, windows, _EDGE_STARTS)
            else:
                return

    def seek_cycles_in_step(self) -> None:
        """Their basins may be tiny, and their Hopf point may lie outside the range."""
        for z in _IN_STEP if self.family.folding else ():
            value = self._rounded(0, LENGTH, z)
            with contextlib.suppress(ModelError):  # a rate is undefined at this very value
                for levels, period in cycles_in_step(WrittenOut(self.family.at([value]))):
                    self.cycles.add_simulated(levels, period, value, image=False)

    def intervals(self) -> list[Interval]:
        stretches, windows = self._stretches()
        samples = self._telling(windows)
        seen = [span for stretch in stretches for span in self._spans_seen(stretch, samples)]
        sampled = [sample.value for sample in self._samples if sample.settled or sample.others]
        return summary(self._branch_spans() + seen, self.axis, self._points, sampled)

    @property
    def _points(self) -> list[SpecialPoint]:
        return self.steady.points + self.cycles.points

    @property
    def _marks(self) -> list[float]:
        return [value for point in self._points for value in point.parameters.values()]

    def _branch_spans(self) -> list[Span]:
        return stable_spans(self.steady.branches + self.cycles.branches, self.axis, self._marks)

    def _stable_at(self, value: float) -> set[What]:
        return {span.what for span in self._branch_spans() if span.low < value < span.high}

    def _stretches(self) -> tuple[list[Interval], list[Span]]:
        """The intervals that the branches give without their windows, and those windows."""
        spans = self._branch_spans()
        windows = windows_among(spans, self.axis, self._points)
        return intervals(outside(spans, windows), self.axis, self._marks), windows

    def _ends(self, stretch: Interval) -> tuple[float, float]:
        return self.axis.place(stretch.low), self.axis.place(stretch.high)

    def _tried(self, low: float, high: float) -> int:
        return sum(low < sample.z < high for sample in self._samples)

    def _unsampled(
        self, stretches: Sequence[Interval], windows: Sequence[Span]
    ) -> Iterator[tuple[float, float]]:
        """First those in which nothing is known to be stable, and the wide before the narrow."""
        for stretch in sorted(stretches, key=lambda s: (bool(s.stable), -np.ptp(self._ends(s)))):
            if not self._tried(*self._ends(stretch)):
                yield self._ends(stretch)
        if self.oscillations and 1 < len(self.family.signed) <= _SMALL:
            for low in (0, LENGTH - 2 * _BESIDE_END):
                nearest = min(self._samples, key=lambda sample: abs(sample.z - low))
                decidable = nearest.settled or nearest.others
                if decidable and not self._tried(low, low + 2 * _BESIDE_END):
                    yield low, low + 2 * _BESIDE_END
        for below, above in itertools.pairwise(stretches):
            z = self.axis.place(above.low)
            if self._handing_over(z, _AT_POINT) and len(below.stable) != len(above.stable):
                low = z if len(above.stable) < len(below.stable) else z - _EDGE
                if not self._tried(low, low + _EDGE) and 0 < low < LENGTH - _EDGE:
                    yield low, low + _EDGE

        yield from self._beside(windows)

    def _beside(self, windows: Sequence[Span]) -> Iterator[tuple[float, float]]:
        """A window hints at chaos beyond its last doubling, unless that has been seen."""
        for window in windows:
            for end, outwards in ((window.low, -_EDGE), (window.high, _EDGE)):
                z = self.axis.place(end)
                nearest = min(self._samples, key=lambda sample: abs(sample.z - z))
                known = ("chaos", window.what[1]) in nearest.others or abs(nearest.z - z) < _EDGE
                if not known and _EDGE < z < LENGTH - _EDGE and self._handing_over(z, _AT_POINT):
                    yield min(z, z + outwards), max(z, z + outwards)

    def _handing_over(self, z: float, reach: float) -> list[SpecialPoint]:
        return [
            point
            for point in self.cycles.points
            for value in point.parameters.values()
            if point.kind in _HANDING_OVER and point.involves_stable
            if abs(self.axis.place(value) - z) < reach
        ]

    def _telling(self, windows: Sequence[Span]) -> list[_Sample]:
        """The samples in order, without those that are undecided or fell in a window of chaos."""
        samples = [
            sample
            for sample in sorted(self._samples, key=lambda sample: sample.z)
            if sample.others
            or (sample.settled and not any(w.low < sample.value < w.high for w in windows))
        ]
        telling = []
        for k, sample in enumerate(samples):
            beside = [*samples[max(k - 1, 0) : k], *samples[k + 1 : k + 2]]
            if not sample.others or not all(_in_chaos(what, beside) for what in sample.others):
                telling.append(sample)
        return telling

    def _doubts(
        self, stretches: Sequence[Interval], windows: Sequence[Span]
    ) -> Iterator[tuple[float, float]]:
        """Where to sample next: at the edges of what lies on no branch, and across its width."""
        samples = self._telling(windows)
        for stretch in stretches:
            low, high = self._ends(stretch)
            own = [sample for sample in samples if low < sample.z < high]
            below = [sample for sample in samples if sample.z <= low][-1:]
            above = [sample for sample in samples if sample.z >= high][:1]
            if not own:
                if not stretch.stable:
                    yield from self._open_parts(low, high, _APART / 2)
                continue
            for one, other in itertools.pairwise(own):
                if one.others.keys() != other.others.keys():
                    yield from self._open_parts(one.z, other.z, _EDGE)
                elif one.others:
                    yield from self._open_parts(one.z, other.z, _APART)
            # What was seen here must be seen up to each end, and may come in from next door.
            for end, inner, outer in ((low, own[0], below), (high, own[-1], above)):
                if abs(inner.z - end) > _EDGE and any(each.others for each in [inner, *outer]):
                    near = sorted((end, end + math.copysign(_EDGE, inner.z - end)))
                    if not self._tried(*near):
                        yield near[0], near[1]
                    elif inner.others:
                        yield from self._open_parts(
                            min(end, inner.z), max(end, inner.z), _APART / 2
                        )

    def _open_parts(self, low: float, high: float, width: float) -> Iterator[tuple[float, float]]:
        """The wider parts between samples, unless several in a row have told nothing."""
        if self._tried(low, high) <= _MOST_UNTOLD:
            places = sorted([low, high, *(s.z for s in self._samples if low < s.z < high)])
            yield from ((a, b) for a, b in itertools.pairwise(places) if b - a > width)

    def _spans_seen(self, stretch: Interval, samples: Sequence[_Sample]) -> Iterator[Span]:
        """Each sample speaks for the part of the stretch that is nearer to it than to another."""
        own = [sample for sample in samples if stretch.low < sample.value < stretch.high]
        edges = [stretch.low, *itertools.starmap(self._edge, itertools.pairwise(own)), stretch.high]
        for sample, (low, high) in zip(own, itertools.pairwise(edges)):
            for what, sighting in sample.others.items():
                # Its branch may have been followed since, from another sample.
                if not self._on_branch(sighting.fate, sample.value):
                    yield Span(low, high, what, simulated=True)

    def _on_branch(self, fate: Attractor, value: float) -> bool:
        if fate.kind not in ("equilibrium", "cycle"):
            return False
        if (fate.kind, fate.present) not in self._stable_at(value):
            return False
        return not fate.period or self.cycles.shows(fate._orbit, fate.period, value)

    def _edge(self, one: _Sample, other: _Sample) -> float:
        """A special point between two samples, if there is just one; or else a round number."""
        marks = {float(f"{x:.7g}"): x for x in self._marks if one.value < x < other.value}
        if len(marks) == 1 and other.z - one.z < 2 * _EDGE:
            return next(iter(marks.values()))
        return self._rounded(one.z, other.z, 0.5, slack=0.4)

    def _rounded(self, low: float, high: float, share: float, slack: float = 0.01) -> float:
        """A short decimal this share of the way, give or take half the slack's share."""
        z = low + share * (high - low)
        unit = slack * (high - low) * self.axis.rate(z)
        return round(self.axis.value(z), -math.floor(math.log10(unit)))

    def _sample(self, low: float, high: float, windows: Sequence[Span], count: int) -> None:
        check_time()
        values = [self._rounded(low, high, share) for share in (_MIDDLE, _MIDDLE / 2, 0.77)]
        value = min(values, key=lambda x: any(w.low <= x <= w.high for w in windows))
        z = self.axis.place(value)
        order = sorted(self._samples, key=lambda sample: sample.z)
        telling = [sample for sample in order if sample.others or sample.settled]
        beside = [s for s in telling if s.z < z][-1:] + [s for s in telling if s.z > z][:1]
        try:
            dynamics = WrittenOut(self.family.at([value]))
            follower = follower_of(dynamics, min(_LISTING, _LISTING_SHARE * time_left()))
        except ModelError:  # a rate is undefined at this very value
            self._samples.append(_Sample(value, z, {}, settled=False))
            return
        near, fresh = self._starts(follower, z, beside)
        sightings = sightings_from(self.family, follower, near + fresh[:count])
        seen = {(each.fate.kind, each.fate.present) for each in sightings}
        if any(what not in seen for sample in beside for what in sample.others):
            # Before it is given up: its basin may only have moved.
            sightings += sightings_from(self.family, follower, fresh[count:])
        sightings = [self._lasting(each, follower, value) for each in sightings]
        self._work += follower.work
        if any(is_neutral(each.fate) for each in sightings):
            self.neutral.append(value)
        others: dict[What, Sighting] = {
            (each.fate.kind, each.fate.present): each
            for each in sightings
            if attracts(each.fate) and not self._explained(each.fate, follower, value, beside)
        }
        fates = [each.fate for each in sightings if not left_the_model(each.fate, dynamics)]
        settled = bool(fates) and all(fate.kind != "undecided" for fate in fates)
        self._samples.append(_Sample(value, z, others, settled))
        self.cycles.explore(cascades=True)

    def _starts(
        self, follower: Follower, z: float, beside: Sequence[_Sample]
    ) -> tuple[list[Floats], list[Floats]]:
        """Those on what attracts nearby, which keep hold of a small basin; and fresh ones."""
        dynamics = follower.dynamics
        near = {what: seen.start for each in beside for what, seen in each.others.items()}
        states = (np.array([*point.state.values()]) for point in self._handing_over(z, _EDGE))
        floor = np.log(dynamics.sizes * SEED_SIZE)
        nudge = _NUDGE * dynamics.units * np.cos(np.arange(dynamics.size))
        starts = [
            dynamics.with_totals(np.where(levels > -np.inf, levels, floor) + nudge)
            for levels in [*near.values(), *map(dynamics.levels, itertools.islice(states, 1))]
        ]
        fresh = spread(dynamics, follower.equilibria, frozenset(), 4, 0)
        kept = [start for start in starts if start is not None]
        return kept, list(itertools.islice(fresh, self._count))

    def _lasting(self, sighting: Sighting, follower: Follower, value: float) -> Sighting:
        """Chaos beside something stable may only be the way to it, so it must last a while."""
        fate = sighting.fate
        if fate.kind != "chaos" or all(who != fate.present for _, who in self._stable_at(value)):
            return sighting
        run = run_on(follower.dynamics, fate)
        self._work += run.work
        return sightings_from(self.family, follower, [run.levels])[0]

    def _explained(
        self, fate: Attractor, follower: Follower, value: float, beside: Sequence[_Sample]
    ) -> bool:
        """Whether a stable branch shows this fate. A new cycle is followed, so that one does."""
        if not self.oscillations and fate.kind not in ("equilibrium", "unbounded"):
            return True
        if fate.kind == "equilibrium" and self.family.crowded and fate.remark != CONTINUUM:
            self.steady.cover(follower.dynamics.values(fate._orbit[0]), self.axis.place(value))
        if self._on_branch(fate, value):
            return True
        what = (fate.kind, fate.present)
        if not fate.period or (len(beside) > 1 and all(_in_chaos(what, [s]) for s in beside)):
            return False
        if self.cycles.add_simulated(fate._orbit[0], fate.period, value, image=False):
            for orbit in () if self.family.folding else images(follower.dynamics, fate._orbit):
                if not self.cycles.shows(orbit, fate.period, value):
                    self.cycles.add_simulated(orbit[0], fate.period, value, image=True)
        return self._on_branch(fate, value)


def _in_chaos(what: What, beside: Sequence[_Sample]) -> bool:
    """Whether it is a cycle beside chaos of the same populations, and so likely a window."""
    kind, present = what
    return kind == "cycle" and any(("chaos", present) in sample.others for sample in beside)
