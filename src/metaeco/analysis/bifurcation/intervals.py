"""What is stable in each stretch of one parameter."""

import itertools
from collections.abc import Iterator, Sequence

from metaeco.analysis.bifurcation.results import Branch, Interval
from metaeco.numerics.continuation.axis import Axis

# Branches stop just short of the points on which they end. Gaps this narrow, in z, are closed.
_SLIVER = 1e-4
# The end of a branch of cycles is extrapolated, and so may lie up to this far from its point.
_BIRTH = 2e-3


def stretches(branch: Branch) -> Iterator[tuple[int, int, bool]]:
    """Runs (first, last) of one stability. Where that is not known, the last known holds."""
    known = [flag for flag in branch.stable if flag is not None]
    flags, current = [], bool(known and known[0])
    for before, after in itertools.pairwise(branch.stable):
        current = before if before is not None else after if after is not None else current
        flags.append(current)
    first = 0
    for stable, run in itertools.groupby(flags):
        last = first + len(list(run))
        yield first, last, stable
        first = last


def intervals(branches: Sequence[Branch], axis: Axis, marks: Sequence[float]) -> list[Interval]:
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
            part = values[first : last + 1]
            if stable:
                spans.append((part.min(), part.max(), (branch.kind, branch.present)))
    cuts = [axis.low, axis.high]
    for value in [*marks, *(float(end) for span in spans for end in span[:2])]:
        if all(
            abs(axis.place(value) - axis.place(cut)) > (1e-9 if value in marks else _SLIVER)
            for cut in cuts
        ):
            cuts.append(value)
    result: list[Interval] = []
    for low, high in itertools.pairwise(sorted(cuts)):
        stable_here = tuple(sorted(what for a, b, what in spans if a < (low + high) / 2 < b))
        if result and result[-1].stable == stable_here:
            low = result.pop().low
        result.append(Interval(low, high, stable_here))
    return result
