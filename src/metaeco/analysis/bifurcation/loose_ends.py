"""Notes on what a diagram of one parameter leaves open, read off its finished parts."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from metaeco.analysis.bifurcation.cycle_ends import ARRIVED
from metaeco.analysis.bifurcation.intervals import TURNED, turns_of
from metaeco.analysis.bifurcation.results import Branch, Interval, SpecialPoint
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.wording import figure, listed

_TURNING = ("fold", "branch", "border", "cycle-fold", "cycle-branch")
_MOST_PLACES = 6


def places(values: Iterable[float]) -> str:
    return listed(list(dict.fromkeys(figure(x, 7) for x in sorted(values))), most=_MOST_PLACES)


def of_branches(
    branches: Sequence[Branch], points: Sequence[SpecialPoint], axis: Axis, crossings: list[float]
) -> Iterator[str]:
    """Every turn and every change of stability that has no special point gets a note.

    `crossings` are further values at which a multiplier is known to cross the unit circle.
    """
    turns, changes = [], list(crossings)
    for branch in branches:
        [values] = branch.parameters.values()
        z = np.array([axis.place(value) for value in values])
        marks = [
            (point.kind, axis.place(value))
            for point in points
            for value in point.parameters.values()
            if set(point.present) <= set(branch.present) or point.invaders
        ]
        for k in turns_of(z):
            # A turn with no point of its own lies somewhere between the rows on either side.
            reach = np.abs(z[k - 1 : k + 2] - z[k]).max() + TURNED
            if not any(kind in _TURNING and abs(at - z[k]) <= reach for kind, at in marks):
                turns.append(values[k])
        known = [k for k, flag in enumerate(branch.stable) if flag is not None]
        for i, k in itertools.pairwise(known):
            if min(z[i], z[k], LENGTH - z[i], LENGTH - z[k]) < TURNED:
                continue  # a point at an end of the range is not reported
            low, high = z[i : k + 1].min() - ARRIVED, z[i : k + 1].max() + ARRIVED
            if branch.stable[i] != branch.stable[k] and not any(low < at < high for _, at in marks):
                changes.append(values[(i + k) // 2])
    if turns:
        yield f"A branch turns back near {places(turns)}, where no special point was located."
    if changes:
        yield (
            f"The stability of a branch changes near {places(changes)}, where no special point "
            "was located."
        )


def of_intervals(table: Sequence[Interval], audited: bool) -> Iterator[str]:
    """`audited` says whether simulations were meant to check them."""

    def stretches(chosen: list[Interval]) -> str:
        return listed([f"{figure(i.low, 7)} to {figure(i.high, 7)}" for i in chosen], most=4)

    if any(each.simulated for each in table):
        yield (
            "What is marked as simulated lies on no branch. It was seen at sampled values only, "
            "and its limits are rough unless they are special points."
        )
    if any(kind == "chaos" for each in table for kind, _ in each.stable):
        yield "Chaos may be broken by narrow windows of stable cycles."
    if not audited:
        return
    if empty := [each for each in table if not each.stable]:
        yield f"What attracts from {stretches(empty)} is undecided."
    if unchecked := [each for each in table if each.stable and not each.sampled]:
        yield f"Simulations did not settle what else attracts from {stretches(unchecked)}."
