"""A rare group on a cycle. Its number is the factor by which births must be cut to stop it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

from metaeco.analysis.invasion.elasticities import elasticities_of
from metaeco.analysis.invasion.reproduction_number import Measures, why_no_number
from metaeco.analysis.result import by_name
from metaeco.dynamics.next_generation import RareGroup
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.algebra.expression import number, substitute, symbol
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.coordinates import Coordinates
from metaeco.numerics.orbits.forcing import season_of
from metaeco.numerics.orbits.linearised import Lost, Passenger, variational
from metaeco.numerics.orbits.shooting import Cycle, refine
from metaeco.numerics.roots.bracketing import zero_between

# The relative change of a parameter in a central difference.
_NUDGE = 1e-4
# The logarithm of a divisor that leaves no new individuals, and a decline per lap that is none.
_NO_BIRTHS = 60.0
_NEGLIGIBLE = 1e-9
# A change of fewer e-folds than this in a lap is within the error of following the cycle.
_NEUTRAL = 1e-7
# In the logarithm of the number: the steps that bracket it, and its accuracy.
_STRIDE, _ACCURACY = 1.5, 1e-10
_DIVISOR = symbol("#divisor")


class OverCycles:
    def __init__(self, dynamics: WrittenOut, rare: RareGroup) -> None:
        self.dynamics, self.rare = dynamics, rare
        self._ode = replace(
            dynamics.ode, rates=rare.rates, parameters=rare.parameters, events=rare.events
        )
        self._rider = cache(self._new_rider)

    def _new_rider(self, chart: Coordinates, choice: int) -> Passenger:
        new, transitions = self.rare.splits[choice][:2]
        matrix = [f / _DIVISOR - v for f, v in zip(new, transitions)]
        return Passenger(chart, self.rare.group, matrix, _DIVISOR)

    def measures(
        self,
        levels: Floats,
        period: float,
        elasticities: bool = False,
        changes: Mapping[str, float] | None = None,
    ) -> Measures:
        rare, chart = self.rare, self._ode.coordinates(levels)
        values = [(changes or {}).get(p.name, x) for p, x in zip(rare.parameters, rare.values)]
        point, found = chart.from_levels(levels), Measures()
        names = [self.dynamics.names[i] for i in rare.group]
        try:
            for choice in range(len(rare.splits)):
                rider = self._rider(chart, choice)

                def exponent(divisor: float, rider: Passenger = rider) -> float:
                    return rider.leading(point, period, [*values, math.exp(divisor)]).exponent

                leading = rider.leading(point, period, [*values, 1])
                shares, rate = rider.shares(leading, point, period, [*values, 1]), leading.exponent
                if abs(rate) * period < _NEUTRAL:
                    rate = 0.0
                found = Measures(rate, distribution=by_name(names, shares))
                if not exponent(_NO_BIRTHS) < -_NEGLIGIBLE / period:
                    continue
                root = _zero_of(exponent, found.growth_rate or 0)
                found = found._replace(
                    number=0.0 if root is None else math.exp(root),
                    new_terms=rare.new_terms(choice, self._ode.values(levels)),
                    convention=rare.splits[choice].convention,
                )
                if root is None or not elasticities:
                    return found
                change = self._change(rider, point, period, root)
                return found._replace(elasticities=elasticities_of(rare, change, _NUDGE))
        except Lost:
            return found._replace(remark="its growth over the cycle could not be followed")
        return found._replace(remark=why_no_number(rare.splits[0].convention))

    def _change(
        self, rider: Passenger, point: Floats, period: float, root: float
    ) -> Callable[[Floats], float]:
        """In the logarithm of the number, on the cycle that other values of the parameters give."""
        season, rare, chart = self.dynamics.season, self.rare, rider.chart
        leading = rider.leading(point, period, [*rare.values, math.exp(root)])
        above, below = (
            rider.nearby(leading, point, period, [*rare.values, math.exp(root + nudge)])
            for nudge in (_NUDGE, -_NUDGE)
        )
        totals, slope = self.dynamics.totals_among(chart.active), (above - below) / (2 * _NUDGE)

        def closed(span: float, values: Floats, like: Cycle | None) -> Cycle | None:
            options: dict[str, Any] = {"forced": bool(season), "totals": totals, "reach": 1}
            return refine(variational(chart), point, span, parameters=values, like=like, **options)

        usual = closed(period, rare.values, None) if len(point) else None

        def change(values: Floats) -> float:
            start, span = point, period
            if season:
                changed = {p: number(Fraction(v)) for p, v in zip(rare.parameters, values.tolist())}
                filled = partial(substitute, replacements=changed)
                events = [event.rewritten(filled) for event in rare.events]
                span *= (season_of(filled(rare.rates), events) or math.nan) / season
            if len(point) and math.isfinite(span):
                cycle = closed(span, values, usual)
                start, span = (cycle.point, cycle.period) if cycle else (point, math.nan)
            if not math.isfinite(span):
                return math.nan
            return -rider.nearby(leading, start, span, [*values, math.exp(root)]) / slope

        return change


def _zero_of(falling: Callable[[float], float], at_zero: float) -> float | None:
    if not at_zero:
        return 0.0
    a, at_a, stride = 0.0, at_zero, math.copysign(_STRIDE, at_zero)
    while (at_b := falling(b := a + stride)) * stride > 0:
        if b < -_NO_BIRTHS / 4:
            return None
        a, at_a = b, at_b
    if (root := zero_between(falling, (a, at_a), (b, at_b), _ACCURACY)) is None:
        raise Lost
    return root
