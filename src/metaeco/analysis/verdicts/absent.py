"""Whether a population dies out: its growth rate when rare, on the residents' own attractor."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Mapping

import numpy as np
from flint import arb
from numpy.typing import NDArray

from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    divisors_in,
    substitute,
    symbols_in,
)
from metaeco.numerics.algebra.lock import EXCLUSIVE
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.integration.coordinates import Ode
from metaeco.numerics.lanes import rows
from metaeco.numerics.lanes.ensemble import Ends, Ensemble
from metaeco.numerics.linear.perron import abscissa
from metaeco.numerics.orbits.linearised import Lost, Passenger

# Where there is no Jacobian, a decline that changes by less than this share must do.
_STEADY = 0.01
# In e-folds: how much rarer those that fade are made, and how far the residents may then miss
# their own cycle, with a tenth more for each e-fold of depth.
_RARER, _MISSED = 300.0, 1e-2
_MOST_STEPS = 1_000_000
# One that is this many e-folds behind hardly shows in the rates. It is catching up if it declines
# more slowly by this share.
_BEHIND, _CATCHING_UP = 2.0, 1e-6


def growth_when_rare(
    dynamics: WrittenOut, absent: Absent, levels: Floats, period: float | None, closed: bool = True
) -> dict[str, float]:
    """At an equilibrium, or over the orbit that starts at these levels. NaN if undefined."""
    rates: dict[int, float] = {}
    for group, block in dynamics.rare_blocks(absent):
        matrix, rate = _enclosed(dynamics, tuple(block), levels), math.nan
        if period is None and np.isfinite(matrix).all():
            rate = abscissa(matrix)[0]
        elif period is not None and not np.isnan(matrix).any():
            chart = dynamics.chart(absent)
            rider, point = _passenger(chart, tuple(group), tuple(block)), chart.from_levels(levels)
            with contextlib.suppress(Lost):
                rate = (
                    rider.leading(point, period).exponent if closed else rider.over(point, period)
                )
        rates |= dict.fromkeys(group, rate)
    return {dynamics.names[i]: rates[i] for i in sorted(rates)}


def stay_away(dynamics: WrittenOut, rates: Mapping[str, float], fading: Iterable[int]) -> bool:
    """Whether each of those that fade has a negative growth rate when rare."""
    return all(rates[dynamics.names[i]] < 0 for i in fading)


def dies_out(rate: float, measured: float, before: float, now: float) -> bool:
    """From its growth rate when rare, and its measured growth: overall, earlier and lately."""
    if math.isnan(rate):  # the rates are 0/0 there
        return measured < 0 and now < 0 and abs(now - before) < _STEADY * -now
    return measured < 0 and rate < 0


def overtaking(ode: Ode, absent: Absent, levels: Floats, growth: Floats) -> NDArray[np.bool_]:
    """For rows of levels and their rates: whether the mix in a vanishing divisor will yet change.

    Under S*I/(S + I), hosts and disease can fall together for very long. But if the healthy fall
    more slowly they take over in the end, and then they may grow.
    """
    found = np.zeros(levels.shape[:-1], bool)
    relative = levels - np.log(ode.sizes)
    with np.errstate(invalid="ignore"):
        for i, j in _rivals(ode, absent):
            gaining = growth[..., i] - growth[..., j] > _CATCHING_UP * np.abs(growth[..., j])
            found |= gaining & (relative[..., i] < relative[..., j] - _BEHIND)
    return found


@functools.lru_cache(maxsize=256)
def _rivals(ode: Ode, absent: Absent) -> list[tuple[int, int]]:
    """The pairs of absent variables that share a divisor which vanishes with them."""
    divisors = divisors_in(ode.rates)
    left = substitute(divisors, {ode.variables[i]: ZERO for i in absent})
    shared = (set(symbols_in(divisor)) for divisor, rest in zip(divisors, left) if rest is ZERO)
    members = ([i for i in sorted(absent) if ode.variables[i] in each] for each in shared)
    return sorted({pair for each in members for pair in itertools.permutations(each, 2)})


def overtaken_in_lanes(ensemble: Ensemble, parameters: Floats, ends: Ends) -> Integers:
    """The rests at which that is so."""
    ode, found = ensemble.ode, [np.empty(0, int)]
    resting = np.flatnonzero(ends.outcome == rows.RESTING)
    lost = ode.logarithmic & (ends.summary[resting, rows.MEAN] == 0)
    with EXCLUSIVE:
        if not _rivals(ode, frozenset(np.flatnonzero(lost.any(axis=0)).tolist())):
            return found[0]
    for pattern in np.unique(lost, axis=0):
        own, absent = (
            resting[(lost == pattern).all(axis=1)],
            frozenset(np.flatnonzero(pattern).tolist()),
        )
        with EXCLUSIVE:
            if not _rivals(ode, absent):
                continue
        levels, time = ends.levels[own], ends.time[own]
        span = np.maximum(time, np.finfo(float).tiny) / 100
        after = ensemble.resume(
            parameters[own], levels, time, time + span, _MOST_STEPS, rows.ADVANCE
        )
        with np.errstate(invalid="ignore"):
            growth = (after.levels - levels) / span[:, None]
        found.append(own[overtaking(ode, absent, levels, growth) | (after.outcome == rows.SPENT)])
    return np.concatenate(found)


def doubtful_in_lanes(ensemble: Ensemble, parameters: Floats, ends: Ends) -> Integers:
    """The cycles on which someone was seen to fade, but which are not the residents' own.

    Each goes round once more with those far rarer. It must close all the same, and they must fall.
    """
    ode = ensemble.ode
    fading = ode.logarithmic & np.isfinite(ends.levels) & ~ends.summary.any(axis=1)
    tried = np.flatnonzero((ends.outcome == rows.CYCLING) & fading.any(axis=1))
    if not len(tried):
        return tried
    fading, time = fading[tried], ends.time[tried]
    start = np.where(fading, ends.levels[tried] - _RARER, ends.levels[tried])
    until = time + ends.period[tried]
    after = ensemble.resume(parameters[tried], start, time, until, _MOST_STEPS, rows.ADVANCE)
    with np.errstate(invalid="ignore"):
        change = np.where(np.isfinite(start), after.levels - start, 0)
        depth = np.where(np.isfinite(start), np.abs(start - np.log(ode.sizes)), 0)
    allowed = _MISSED * np.where(ode.logarithmic, 1 + depth / 10, ode.sizes)
    confirmed = np.where(fading, change < 0, np.abs(change) < allowed).all(axis=1)
    return np.asarray(tried[~confirmed | (after.outcome != rows.ARRIVED)])


_passenger = functools.lru_cache(maxsize=256)(Passenger)
_in_balls = functools.lru_cache(maxsize=256)(BallFunction)


def _enclosed(dynamics: WrittenOut, block: tuple[Expr, ...], levels: Floats) -> Floats:
    """The block at time 0. It is NaN where compiled code would take a 0/0 for 0."""
    point = {TIME: arb(0)}
    for x, level, signed in zip(dynamics.system.variables, levels.tolist(), dynamics.signed):
        # A resident in a deep trough is small, not absent.
        point[x] = arb(level) if signed else arb(level).exp() if level > -math.inf else arb(0)
    entries = [float(x) if x.is_finite() else math.nan for x in _in_balls(block)(point)]
    return np.reshape(entries, (math.isqrt(len(block)), -1))
