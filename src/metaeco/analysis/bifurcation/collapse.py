"""States at which a rate is 0/0, as under standard incidence: their thresholds and stability.

Near such a state the growth of the rare depends on their mix, so the Jacobian shows neither.
"""

import bisect
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from metaeco.analysis.bifurcation.results import Branch, SpecialPoint
from metaeco.analysis.bifurcation.sheets import Atlas, Sheet
from metaeco.analysis.bifurcation.tracing import falling
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.axis import Axis
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.problem import Point
from metaeco.wording import listed

# A population has collapsed once it is this many e-folds below its typical size, and falls by as
# much, to within this share, in each half of a long stretch.
_DEEP, _STEADY = 200, 0.01


def limit_of(sheet: Sheet, trace: Trace) -> float:
    """The z at which the falling populations are 0: near there, z is linear in their size."""
    last = trace.last
    heading = last.tangent[:-1]
    return float(last.u[-1] - last.tangent[-1] / heading[falling(sheet, heading)].max())


def collapse(sheet: Sheet, trace: Trace, values: Sequence[float]) -> SpecialPoint | None:
    """The threshold at which a branch runs into a 0/0 state, if that is how it ends."""
    family, last = sheet.family, trace.last
    dying = sheet.members(falling(sheet, last.tangent[:-1]))
    if not family.singular(sheet.absent | set(dying)):
        return None
    names, state = family.system.names, sheet.state(last.u)
    state[dying] = 0
    lost = tuple(names[i] for i in dying)
    views = [stop.view for stop in [trace.first, *trace.stops] if isinstance(stop, Point)]
    judged = [view.stable for view in views if not view.marginal]
    return SpecialPoint(
        kind="branch",
        parameters=family.values(values),
        state=family.dynamics.named(state),
        present=tuple(name for name in sheet.present if name not in lost),
        remark=f"the collapse of {listed(family.system.label(lost))}",
        involves_stable=bool(judged and judged[-1]),
        invaders=lost,
    )


def after_collapse(family: Atlas, orbit: Floats) -> Floats | None:
    """The levels that remain if a trajectory, sampled evenly, surely falls into a 0/0 state.

    The fall must be steady, and none that falls may be catching up with another, since their mix
    would then change again.
    """
    if (half := (len(orbit) - 1) // 2) < 1:
        return None
    deep = ~family.signed & (orbit.max(axis=0) < np.log(family.dynamics.sizes) - _DEEP)
    fading = deep & np.isfinite(orbit).all(axis=0)
    if not fading.any() or not family.singular(frozenset(np.flatnonzero(deep).tolist())):
        return None
    first, middle, last = orbit[[-1 - 2 * half, -1 - half, -1]][:, fading]
    fall = middle - last
    if not (np.abs(first - middle - fall) < _STEADY * fall).all():
        return None
    behind, slower = last[:, None] < last, fall[:, None] < (1 - _STEADY) * fall
    return None if (behind & slower).any() else np.where(deep, -np.inf, orbit[-1])


def rejudged(
    branch: Branch,
    name: str,
    axis: Axis,
    marks: Sequence[float],
    verdicts: Sequence[tuple[float, bool | None]],
) -> Branch:
    """A branch of 0/0 states, with the stability that the lists of equilibria gave it.

    Each verdict is at a value of the parameter, and holds as far as the marks on either side.
    """
    marks, values = sorted(marks), branch.parameters[name]

    def judge(value: float) -> bool | None:
        stretch = bisect.bisect(marks, value)
        near = [each for each in verdicts if bisect.bisect(marks, each[0]) == stretch]
        near.sort(key=lambda each: abs(axis.place(each[0]) - axis.place(value)))
        return near[0][1] if near else None

    # Places along the branch, counted in its rows. Each mark that it passes gets a row.
    rows: dict[float, bool | None] = {}
    for k, (value, flag) in enumerate(zip(values.tolist(), branch.stable)):
        rows[k] = None if flag is None else judge(value)
        if rows[k] is None and flag is False:
            rows[k] = False
    for mark in marks:
        for k in np.flatnonzero((values[:-1] - mark) * (values[1:] - mark) < 0).tolist():
            at_point = (
                None in branch.stable[k : k + 2] and np.isclose(values[k : k + 2], mark).any()
            )
            if rows[k] != rows[k + 1] and not at_point:
                rows[k + (mark - values[k]) / (values[k + 1] - values[k])] = None
    places, old = sorted(rows), np.arange(len(values))
    return replace(
        branch,
        parameters={key: np.interp(places, old, x) for key, x in branch.parameters.items()},
        states={key: np.interp(places, old, x) for key, x in branch.states.items()},
        stable=tuple(rows[place] for place in places),
    )
