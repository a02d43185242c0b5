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
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.perron import abscissa
from metaeco.numerics.orbits.linearised import Lost, Passenger

# Where there is no Jacobian, a decline that changes by less than this share must do.
_STEADY = 0.01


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
