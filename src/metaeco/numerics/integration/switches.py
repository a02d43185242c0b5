"""What a trajectory does at a switch, where its rates jump."""

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.coordinates import Coordinates

# Shares: of the time, within which a switch can be hopped; of the state, within which it is met.
_HOPS = 10.0 ** np.arange(-14, -9)
_TOUCHING = 1e-8
# A solver that chatters across a switch strays from it by up to so many of its tolerances.
_TOLERANCES = 100


def _ahead(
    chart: Coordinates, state: Floats, parameters: Floats, time: float, lead: float
) -> tuple[Floats, Floats, Floats]:
    """After an Euler step: the state, and the tests before and after."""
    n, now = len(state), chart.function(state, parameters, time)
    with np.errstate(all="ignore"):
        later = state + lead * now[:n]
    return later, now[n:], chart.function(later, parameters, time + lead)[n:]


def hop(
    chart: Coordinates, state: Floats, parameters: Floats, time: float
) -> tuple[Floats, float] | None:
    """The state and time just past a switch that is too near for any step to reach."""
    for lead in abs(time) * _HOPS:
        later, before, after = _ahead(chart, state, parameters, time, lead)
        if ((before > 0) != (after > 0)).any() and np.isfinite(later).all():
            return later, time + lead
    return None


def sliding(
    chart: Coordinates, state: Floats, parameters: Floats, time: float, tolerance: float
) -> tuple[int, Floats] | None:
    """The first switch towards which the rates on both sides push, and the state on it."""
    touching = max(_TOUCHING, _TOLERANCES * tolerance)
    units = np.where(chart.logged, 1, np.abs(state) + chart.ode.sizes[chart.active])

    def crossed(state: Floats, reach: float) -> tuple[Floats, np.ndarray]:
        speed = np.abs(chart.function(state, parameters, time)[: len(state)] / units).max()
        if not 0 < speed < np.inf:
            return state, np.zeros(len(chart.tests), bool)
        # The time stands still, so that a switch in time alone is not taken for a wall.
        later, before, _ = _ahead(chart, state, parameters, time, reach / speed)
        return later, (before > 0) != (chart.function(later, parameters, time)[len(state) :] > 0)

    beyond, first = crossed(state, touching)
    both = (first & crossed(beyond, 1e3 * touching)[1])[: len(chart.kinks)]
    if not both.any() or not _jumps(chart, state, beyond, parameters, time):
        return None
    kink = int(both.argmax())
    here, there = (chart.function(x, parameters, time)[len(state) + kink] for x in (state, beyond))
    return kink, state + (beyond - state) * here / (here - there)


def _jumps(chart: Coordinates, a: Floats, b: Floats, parameters: Floats, time: float) -> bool:
    """At rest on a kink the rates also turn, but they are near 0, and grow further out."""
    near, far, other = (
        chart.function(x, parameters, time)[: len(a)] for x in (b, 10 * b - 9 * a, a)
    )
    return bool(np.abs(near - other).max() > 3 * np.abs(far - near).max())
