"""Whether a population dies out: its growth rate when rare, on the residents' own attractor."""

import contextlib
import functools
import math
from collections.abc import Iterable, Mapping

import numpy as np
from flint import arb

from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import TIME, Expr
from metaeco.numerics.arrays import Floats, Integers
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


def growth_when_rare(
    dynamics: WrittenOut, absent: Absent, levels: Floats, period: float | None
) -> dict[str, float]:
    """At an equilibrium, or over the orbit that starts at these levels. NaN if undefined."""
    rates: dict[int, float] = {}
    for group, block in dynamics.rare_blocks(absent):
        matrix, rate = _enclosed(dynamics, tuple(block), levels), math.nan
        if period is None and np.isfinite(matrix).all():
            rate = abscissa(matrix)[0]
        elif period is not None and not np.isnan(matrix).any():
            chart = dynamics.chart(absent)
            with contextlib.suppress(Lost):
                rate = _passenger(chart, tuple(block)).exponent(chart.from_levels(levels), period)[
                    0
                ]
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
    return tried[~confirmed | (after.outcome != rows.ARRIVED)]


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
