"""The period of rates that depend on time, and of repeated events."""

import math
import random
from collections.abc import Sequence
from fractions import Fraction

from flint import arb

from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.calculus import along
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import (
    KINKS,
    ONE,
    TIME,
    Expr,
    substitute,
    symbol,
    symbols_in,
    walk,
)

_LARGEST_HARMONIC = 400
_WAVE_STEPS = 8
_PULSE_STEPS = 50
# Enough to meet even a brief pulse.
_TRIALS = 200
_COMMENSURATE = 1e-12


def _waves(rates: Sequence[Expr]) -> dict[Expr, float]:
    """Each sine or cosine of a multiple of the time, and its angular frequency."""
    waves = {}
    for node in walk(rates):
        if node.op in ("sin", "cos") and TIME in walk(node.args):
            [speed] = along(node.args, {TIME: ONE})
            if not any(part.op in ("symbol", "time") for part in walk([speed])):
                waves[node] = abs(float(BallFunction([speed])({})[0]))
    return waves


def longest_step(rates: Sequence[Expr]) -> float:
    """A step that cannot pass over a season unseen. A kink may cut a season very short."""
    fastest = max(_waves(rates).values(), default=0.0)
    pulsed = any(node.op in KINKS and TIME in walk([node]) for node in walk(rates))
    return (
        2 * math.pi / fastest / (_PULSE_STEPS if pulsed else _WAVE_STEPS) if fastest else math.inf
    )


def forcing_period(rates: Sequence[Expr]) -> float | None:
    """The common period, if time enters only through sines and cosines that have one."""
    waves = _waves(rates)
    frequencies, rest = waves.values(), substitute(rates, dict.fromkeys(waves, symbol("#wave")))
    if not any(frequencies) or TIME in walk(rest):
        return None
    slowest = min(filter(None, frequencies))
    ratios = [Fraction(f / slowest).limit_denominator(_LARGEST_HARMONIC) for f in frequencies]
    if any(abs(r * slowest - f) > _COMMENSURATE * f for r, f in zip(ratios, frequencies)):
        return None
    period = 2 * math.pi / slowest * math.lcm(*(ratio.denominator for ratio in ratios))
    return period / next(k for k in (6, 4, 3, 2, 1) if k == 1 or _repeats(rates, period / k))


def season_of(rates: Sequence[Expr], events: Sequence[Event]) -> float | None:
    """The common period of the rates and of the events, if all of those repeat from the start."""
    formulas = [*rates, *(x for event in events for x in event.changes.values())]
    periods = [forcing_period(formulas)] if TIME in walk(formulas) else []
    for event in events:
        if not event.every or symbols_in(*event.timing):
            return None
        *times, every = map(float, BallFunction(event.timing)({}))
        periods.append(every if max(times) <= every else None)
    lengths = [period for period in periods if period]
    if not periods or len(lengths) < len(periods):
        return None
    ratios = [Fraction(lengths[0] / x).limit_denominator(_LARGEST_HARMONIC) for x in lengths]
    if any(abs(r * x - lengths[0]) > _COMMENSURATE * lengths[0] for r, x in zip(ratios, lengths)):
        return None
    return lengths[0] * math.lcm(*(ratio.denominator for ratio in ratios))


def _repeats(rates: Sequence[Expr], period: float) -> bool:
    """As sin(t)**2 does after half the period of the sine."""
    function, draw, leaves = BallFunction(rates), random.Random(0), symbols_in(*rates)
    for _ in range(_TRIALS):
        point = {x: arb(10 ** draw.uniform(-2, 2)) for x in leaves}
        time = arb(draw.uniform(0, 12 * period))
        now, later = (
            function(point | {TIME: t}) for t in (time, time + arb(period, 1e-14 * period))
        )
        if not all(a.overlaps(b) for a, b in zip(now, later)):
            return False
    return True
