"""A closed epidemic from the model's own start: its R0, its peak and its final size."""

import contextlib
from collections.abc import Iterator

import numpy as np

from metaeco.analysis.invasion.reproduction_number import at_equilibrium
from metaeco.analysis.invasion.results import Invasions
from metaeco.analysis.overview.results import Outbreak, Peak
from metaeco.dynamics.interface import Dynamics, Trajectory
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.roles import reproduces, used_up_by
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime

# An epidemic is over once the infected are below this share of their peak.
_OVER = 1e-8
# Runs, each so many times as long as the last, until it is over.
_MOST_RUNS, _LONGER = 8, 4
_POINTS, _MOST_VALUES = 4001, 5_000_000
# Totals that differ by less than this share are the same.
_SAME = 1e-9


def outbreaks_of(dynamics: Dynamics, invasions: Invasions | None) -> tuple[Outbreak, ...]:
    """One for each group that uses up susceptibles who are never replaced, and then dies out."""
    found = []
    with contextlib.suppress(OutOfTime):
        for infected, susceptible, absent in _epidemics(dynamics):
            if outbreak := _outbreak(dynamics, infected, susceptible, absent, invasions):
                found.append(outbreak)
    return tuple(found)


def _epidemics(dynamics: Dynamics) -> Iterator[tuple[list[int], list[int], Absent]]:
    """The infected, their susceptibles, and all who can be absent while those are there."""
    if not dynamics.autonomous or dynamics.signed.any():
        return
    local, everyone = dynamics.local, range(dynamics.size)
    # Whoever is lost to some class, and never replaced.
    lasting = {i for k in range(len(local.names)) for i in used_up_by(local, [k])}
    if not lasting:
        return
    absent = dynamics.staying_absent(set(everyone) - set(dynamics.of_kinds(lasting)))
    for group in dynamics.rare_groups(absent):
        kinds = dynamics.kinds(group)
        susceptible = dynamics.of_kinds(used_up_by(local, kinds))
        seeded = dynamics.start[group].any() and dynamics.start[susceptible].any()
        if seeded and reproduces(local, kinds):
            yield group, susceptible, dynamics.staying_absent(absent)


def _outbreak(
    dynamics: Dynamics,
    infected: list[int],
    susceptible: list[int],
    absent: Absent,
    invasions: Invasions | None,
) -> Outbreak | None:
    points = int(np.clip(_MOST_VALUES // dynamics.size, 11, _POINTS))
    if (path := _to_the_end(dynamics, infected, points)) is None:
        return None
    populations = {
        name: sorted(set(dynamics.positions(name)) & set(infected))
        for name in dynamics.label(infected)
    }
    # A second run spends its points on the time up to the last peak.
    sets = [infected, *populations.values()]
    last = max(int(path.values[:, own].sum(axis=1).argmax()) for own in sets)
    early = dynamics.trajectory(path.times[min(last + 2, len(path.times) - 1)], points)
    if early.stopped:
        return None
    before, after = (float(path.values[k, susceptible].sum()) for k in (0, -1))
    others = np.delete(dynamics.start, infected + susceptible)
    return Outbreak(
        infected=tuple(dynamics.names[i] for i in infected),
        susceptible=tuple(dynamics.names[i] for i in susceptible),
        number=_number(dynamics, infected, susceptible, absent, invasions),
        all_susceptible=not others.any(),
        peak=_peak(early.times, early.values[:, infected].sum(axis=1)),
        peaks={
            x: _peak(early.times, early.values[:, own].sum(axis=1))
            for x, own in populations.items()
        },
        final_size=before - after,
        attack_rate=1 - after / before,
        escaped=after,
    )


def _to_the_end(dynamics: Dynamics, infected: list[int], points: int) -> Trajectory | None:
    for k in range(_MOST_RUNS):
        path = dynamics.trajectory(dynamics.usual_span * _LONGER**k, points)
        if path.stopped:
            return None
        sizes = path.values[:, infected].sum(axis=1)
        if sizes[-1] < _OVER * sizes.max():
            return path
    return None


def _peak(times: Floats, sizes: Floats) -> Peak:
    """The top of the parabola through the highest sample and its neighbours."""
    k = int(sizes.argmax())
    if not 0 < k < len(sizes) - 1:
        return Peak(size=float(sizes[k]), time=float(times[k]))
    left, top, right = sizes[k - 1 : k + 2]
    shift = (right - left) / (2 * (2 * top - left - right))
    return Peak(
        size=float(top + shift * (right - left) / 4),
        time=float(times[k] + shift * (times[k] - times[k - 1])),
    )


def _number(
    dynamics: Dynamics,
    infected: list[int],
    susceptible: list[int],
    absent: Absent,
    invasions: Invasions | None,
) -> float | None:
    """That of the listed resident which is the start but for the infected, or else at the start."""
    start, names = dynamics.start.copy(), tuple(dynamics.names[i] for i in infected)
    given, seeds = start[susceptible].sum(), start[infected].sum()
    for each in invasions or ():
        extra = (
            np.array([each.resident[dynamics.names[i]] for i in susceptible]) - start[susceptible]
        )
        alike = extra.min() >= -_SAME * given and extra.sum() <= seeds + _SAME * given
        if each.invader == names and alike:
            return each.number
    start[infected] = 0
    zero = dynamics.staying_absent(absent & dynamics.zeros(start))
    if not zero.issuperset(infected):
        return None
    return at_equilibrium(dynamics, infected, zero, start)[0].number
