"""What is stable in each stretch of one parameter."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.results import Branch, Interval, SpecialPoint, What
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.axis import Axis
from metaeco.wording import figure

# Branches stop just short of the points on which they end. Gaps this narrow, in z, are closed.
_SLIVER = 1e-4
# The end of a branch of cycles is extrapolated, and so may lie up to this far from its point.
_BIRTH = 2e-3
# Cycles that are stable over less than this in z, a hundredth of the range, are only a window.
_WINDOW = 0.03
# Outside chaos, a window has a row of its own unless it is narrower than this.
_HAIRLINE = 1e-3
# A branch has turned once it has gone back this far in z, which is well above its accuracy.
TURNED = 1e-6


class Span(NamedTuple):
    """Where one thing attracts."""

    low: float
    high: float
    what: What
    simulated: bool = False


def stretches(branch: Branch) -> Iterator[tuple[int, int, bool]]:
    """Runs (first, last) of one stability.

    Where that of a cycle is not known, the last known holds. An unjudged equilibrium is not stable.
    """
    known = [flag for flag in branch.stable if flag is not None]
    flags, current = [], bool(known and known[0])
    for before, after in itertools.pairwise(branch.stable):
        if before is not None or after is not None:
            current = bool(after if before is None else before)
        elif branch.kind == "equilibrium":
            current = False
        flags.append(current)
    first = 0
    for stable, run in itertools.groupby(flags):
        last = first + len(list(run))
        yield first, last, stable
        first = last


def turns_of(z: Floats) -> Iterator[int]:
    """The rows at which z is furthest before it clearly goes back."""
    furthest, heading = 0, 0.0
    for k in range(1, len(z)):
        moved = z[k] - z[furthest]
        if moved * heading > 0:
            furthest = k
        elif abs(moved) > TURNED:
            if heading:
                yield furthest
            furthest, heading = k, np.sign(moved)


def _limbs(values: Floats, axis: Axis, marks: Sequence[float]) -> Iterator[tuple[float, float]]:
    """A stable run that turns back, as through a pitchfork, attracts once on each side."""
    z, ends = np.array([axis.place(value) for value in values]), [float(values[0])]
    for k in turns_of(z):
        reach, heading = np.abs(z[k - 1 : k + 2] - z[k]).max(), np.sign(z[k] - z[k - 1])
        ahead = [x for x in marks if -TURNED < heading * (axis.place(x) - z[k]) <= reach]
        ends.append(min(ahead, key=lambda x: abs(x - values[k]), default=float(values[k])))
    for one, other in itertools.pairwise([*ends, float(values[-1])]):
        yield min(one, other), max(one, other)


def stable_spans(branches: Sequence[Branch], axis: Axis, marks: Sequence[float]) -> list[Span]:
    """`marks` are the exact values of the special points."""
    spans = []
    for branch in branches:
        [values] = (column.copy() for column in branch.parameters.values())
        for k in (0, -1) if marks and branch.kind == "cycle" and len(branch.ends) > 1 else ():
            [values[k]] = branch.ends[k].parameters.values()
            nearest = min(marks, key=lambda mark: abs(mark - values[k]))
            if abs(axis.place(nearest) - axis.place(values[k])) < _BIRTH:
                values[k] = nearest
        for first, last, stable in stretches(branch):
            if stable:
                what = (branch.kind, branch.present)
                limbs = _limbs(values[first : last + 1], axis, marks)
                spans += [Span(low, high, what) for low, high in limbs]
    return spans


def windows_among(spans: Sequence[Span], axis: Axis, points: Sequence[SpecialPoint]) -> list[Span]:
    """The brief runs of stable cycles that hold a period doubling, as the windows in chaos do."""
    runs: list[Span] = []
    for span in sorted(spans, key=lambda span: (span.what, span.low)):
        if span.what[0] != "cycle" or span.simulated:
            continue
        for k, run in enumerate(runs):
            touches = abs(axis.place(span.low) - axis.place(run.high)) < _SLIVER
            if run.what == span.what and touches and span.high > run.high:
                runs[k] = run._replace(high=span.high)
                break
        else:
            runs.append(span)
    doublings = [x for p in points if p.kind == "period-doubling" for x in p.parameters.values()]
    return [
        run
        for run in runs
        if axis.place(run.high) - axis.place(run.low) < _WINDOW
        and any(run.low <= value <= run.high for value in doublings)
    ]


def outside(spans: Sequence[Span], windows: Sequence[Span]) -> list[Span]:
    return [
        span
        for span in spans
        if not any(
            w.what == span.what and w.low <= span.low <= span.high <= w.high for w in windows
        )
    ]


def intervals(spans: Sequence[Span], axis: Axis, marks: Sequence[float]) -> list[Interval]:
    cuts = [axis.low, axis.high]
    for value in [*marks, *(end for span in spans for end in (span.low, span.high))]:
        if all(
            abs(axis.place(value) - axis.place(cut)) > (1e-9 if value in marks else _SLIVER)
            for cut in cuts
        ):
            cuts.append(value)
    result: list[Interval] = []
    for low, high in itertools.pairwise(sorted(cuts)):
        here = [span for span in spans if span.low < (low + high) / 2 < span.high]
        stable = tuple(sorted(span.what for span in here))
        simulated = {span.what for span in here if span.simulated}
        if result and result[-1].stable == stable:
            before = result.pop()
            low, simulated = before.low, simulated | set(before.simulated)
        result.append(Interval(low, high, stable, simulated=tuple(sorted(simulated))))
    return result


def summary(
    spans: Sequence[Span], axis: Axis, points: Sequence[SpecialPoint], sampled: Sequence[float]
) -> list[Interval]:
    """The intervals, with the windows folded in that lie in chaos or are too narrow to matter."""
    chaos = [span for span in spans if span.what[0] == "chaos"]
    windows = [
        window
        for window in windows_among(spans, axis, points)
        if axis.place(window.high) - axis.place(window.low) < _HAIRLINE
        or any(c.what[1] == window.what[1] and c.low <= window.low < c.high for c in chaos)
    ]
    # Mirror images share their windows.
    distinct = sorted({(figure(w.low, 7), figure(w.high, 7)): w[:2] for w in windows}.values())
    marks = [value for point in points for value in point.parameters.values()]
    return [
        replace(
            each,
            sampled=tuple(sorted(x for x in sampled if each.low <= x < each.high)),
            windows=tuple(ends for ends in distinct if each.low <= ends[0] < each.high),
        )
        for each in intervals(outside(spans, windows), axis, marks)
    ]
