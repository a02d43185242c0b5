"""A rare group's growth rate, reproduction number, whereabouts and elasticities."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from metaeco.analysis.fate.setting import Absent, Setting
from metaeco.analysis.invading.next_generation import splits
from metaeco.analysis.result import by_name
from metaeco.numerics.arrays import Floats
from metaeco.numerics.balls import BallFunction
from metaeco.numerics.calculus import jacobian
from metaeco.numerics.codegen import Function
from metaeco.numerics.expression import TIME, ZERO, number, substitute, symbol
from metaeco.numerics.integration.coordinates import Coordinates, Dynamics
from metaeco.numerics.notation import write
from metaeco.numerics.orbits.forcing import forcing_period
from metaeco.numerics.orbits.linearised import Lost, Passenger, Variational
from metaeco.numerics.orbits.shooting import refine

# The relative change of a parameter in a central difference.
_NUDGE = 1e-5
_CYCLE_NUDGE = 1e-4
# V counts as singular beyond this condition number.
_SINGULAR = 1e13
# The logarithm of a divisor that leaves no new individuals, and a decline per lap that is none.
_NO_BIRTHS = 60.0
_NEGLIGIBLE = 1e-9
_DIVISOR = symbol("#divisor")


class Measures(NamedTuple):
    growth_rate: float | None = None
    number: float | None = None
    distribution: Mapping[str, float] = by_name((), ())
    elasticities: Mapping[str, float] = by_name((), ())
    new_terms: tuple[str, ...] = ()
    remark: str = ""


_IMMORTAL = "it has no reproduction number, since the model gives it no deaths when rare"


class Invader:
    """One group of variables, among residents that lack all the variables of `absent`."""

    def __init__(
        self,
        setting: Setting,
        group: Sequence[int],
        absent: Absent,
        elasticities: bool,
        varied: Collection[str] = (),
    ) -> None:
        self.setting, self.group, self.absent = setting, group, absent
        self.wants_elasticities, system = elasticities, setting.system
        self.names = [system.names[i] for i in group]
        self.parameters = [symbol(name) for name, x in system.values.items() if x or name in varied]
        self.values = np.array([float(system.values[p.name]) for p in self.parameters])
        self.closed = {p: ZERO for p in system.numbers if p not in self.parameters}
        self._riders: dict[tuple[Coordinates, int], Passenger] = {}
        self.rates = substitute(system.symbolic_rates, self.closed)
        self.splits = [
            split._replace(
                new=substitute(split.new, self.closed),
                transitions=substitute(split.transitions, self.closed),
            )
            for split in splits(system, group, sorted(absent))
        ]

    def _elasticities(self, change: Callable[[Floats], float], nudge: float) -> Mapping[str, float]:
        """`change` gives the logarithm of the number, up to a constant, at other parameters."""
        if not self.wants_elasticities:
            return by_name((), ())
        steps = nudge * np.diag(self.values)
        slopes = [
            (change(self.values + step) - change(self.values - step)) / (2 * nudge)
            for step in steps
        ]
        return by_name((p.name for p in self.parameters), np.round(slopes, 6) + 0)

    @cached_property
    def _matrices(self) -> Function:
        entries = [entry for split in self.splits for entry in split.new + split.transitions]
        return Function(entries, self.setting.system.variables, self.parameters)

    @cached_property
    def _rates(self) -> Function:
        return Function(self.rates, self.setting.system.variables, self.parameters)

    def at_equilibrium(self, state: Floats) -> Measures:
        m, setting = len(self.group), self.setting
        if not self._differentiable(state):
            return Measures(remark="the rates have no derivative there")

        def matrices(point: Floats, values: Floats) -> Floats:
            return self._matrices(point, values).reshape(-1, 2, m, m)

        candidates = matrices(state, self.values)
        eigenvalues, vectors = np.linalg.eig(candidates[0, 0] - candidates[0, 1])
        leading = eigenvalues.real.argmax()
        shares = np.abs(vectors[:, leading])
        found = Measures(
            float(eigenvalues[leading].real), None, by_name(self.names, shares / shares.sum())
        )
        choice = next((k for k, pair in enumerate(candidates) if mortal(pair[1])), None)
        if choice is None:
            return found._replace(remark=_IMMORTAL)
        value = float(radius(*candidates[choice]))
        found = found._replace(new_terms=self._new_terms(choice, state))
        kept = [i for i in range(setting.size) if i not in self.absent]
        totals = setting.totals_among(kept)
        matrix = np.vstack([setting.jacobian(state)[np.ix_(kept, kept)], totals]) * np.abs(
            state[kept]
        )
        sizes = np.maximum(np.abs(matrix).max(axis=1, initial=0), 1e-300)

        def change(values: Floats) -> float:
            moved = state.copy()
            push = np.r_[self._rates(state, values)[kept], np.zeros(len(totals))]
            moved[kept] -= np.linalg.lstsq(matrix / sizes[:, None], push / sizes)[0] * np.abs(
                state[kept]
            )
            return math.log(radius(*matrices(moved, values)[choice]))

        if not value > 0 or not np.isfinite(matrix).all():
            return found._replace(number=value)
        return found._replace(number=value, elasticities=self._elasticities(change, _NUDGE))

    def _new_terms(self, choice: int, state: Floats) -> tuple[str, ...]:
        system, sources = self.setting.system, self.splits[choice].sources
        point = {TIME: arb(0), **dict(zip(system.variables, map(arb, state.tolist())))}
        slopes = BallFunction(substitute([slope for _, slope in sources], system.numbers))(point)
        return tuple(dict.fromkeys(write(term) for (term, _), x in zip(sources, slopes) if x > 0))

    def _differentiable(self, state: Floats) -> bool:
        system = self.setting.system
        others = {system.variables[i]: ZERO for i in self.absent if i not in self.group}
        rates = substitute([system.rates[i] for i in self.group], others)
        slopes = BallFunction(jacobian(rates, [system.variables[i] for i in self.group]))
        return all(
            x.is_finite() for x in slopes(dict(zip(system.variables, map(arb, state.tolist()))))
        )

    @cached_property
    def _dynamics(self) -> Dynamics:
        usual = self.setting.dynamics
        return Dynamics(
            self.rates,
            usual.variables,
            usual.signed,
            usual.sizes,
            self.parameters,
            (),
            usual.longest_step,
        )

    def _rider(self, chart: Coordinates, choice: int) -> Passenger:
        if (chart, choice) not in self._riders:
            new, transitions, _ = self.splits[choice]
            matrix = [f / _DIVISOR - v for f, v in zip(new, transitions)]
            self._riders[chart, choice] = Passenger(chart, matrix, [_DIVISOR])
        return self._riders[chart, choice]

    def over_cycle(
        self, levels: Floats, period: float, changes: Mapping[str, float] | None = None
    ) -> Measures:
        """The number is the factor by which new individuals must be cut to stop the growth."""
        values = [(changes or {}).get(p.name, x) for p, x in zip(self.parameters, self.values)]
        chart = self._dynamics.coordinates(levels)
        point, found = chart.from_levels(levels), Measures()
        try:
            for choice in range(len(self.splits)):
                rider = self._rider(chart, choice)

                def exponent(divisor: float, rider: Passenger = rider) -> float:
                    return rider.exponent(point, period, [*values, math.exp(divisor)])[0]

                shares = rider.shares(point, period, [*values, 1])
                found = Measures(exponent(0), None, by_name(self.names, shares))
                if exponent(_NO_BIRTHS) < -_NEGLIGIBLE / period:
                    terms = self._new_terms(choice, self._dynamics.values(levels))
                    found = found._replace(new_terms=terms)
                    return self._with_number(found, rider, exponent, point, period)
        except Lost:
            return found._replace(remark="its growth over the cycle could not be followed")
        return found._replace(remark=_IMMORTAL)

    def _with_number(
        self,
        found: Measures,
        rider: Passenger,
        exponent: Callable[[float], float],
        point: Floats,
        period: float,
    ) -> Measures:
        root = _zero_of(exponent, found.growth_rate or 0)
        if root is None:
            return found._replace(number=0.0)
        found = found._replace(number=math.exp(root))
        if not self.wants_elasticities:
            return found
        slope = (exponent(root + _CYCLE_NUDGE) - exponent(root - _CYCLE_NUDGE)) / (2 * _CYCLE_NUDGE)
        flow, setting = Variational(rider.chart), self.setting
        totals = setting.totals_among(rider.chart.active)

        def change(values: Floats) -> float:
            start, span = point, period
            if setting.season:
                changed = {p: number(Fraction(v)) for p, v in zip(self.parameters, values.tolist())}
                span *= (
                    forcing_period(substitute(self.rates, changed)) or math.nan
                ) / setting.season
            if len(point) and math.isfinite(span):
                cycle = refine(
                    flow,
                    point,
                    span,
                    forced=bool(setting.season),
                    totals=totals,
                    reach=1,
                    parameters=values,
                )
                start, span = (cycle.point, cycle.period) if cycle else (point, math.nan)
            if not math.isfinite(span):
                return math.nan
            return -rider.exponent(start, span, [*values, math.exp(root)])[0] / slope

        return found._replace(elasticities=self._elasticities(change, _CYCLE_NUDGE))


def _zero_of(falling: Callable[[float], float], at_zero: float) -> float | None:
    """By bracketing and then the Illinois method; importing SciPy's takes longer than this does."""
    if not at_zero:
        return 0.0
    a, at_a, step = 0.0, at_zero, math.copysign(1.5, at_zero)
    while (at_b := falling(b := a + step)) * step > 0:
        if b < -_NO_BIRTHS / 4:
            return None
        a, at_a = b, at_b
    for _ in range(60):
        c = b - at_b * (b - a) / (at_b - at_a)
        if abs(c - b) < 1e-10:
            break
        at_c = falling(c)
        a, at_a = (b, at_b) if at_c * at_b < 0 else (a, at_a / 2)
        b, at_b = c, at_c
    return c


def mortal(transitions: Floats) -> Any:
    """Whether V is invertible, with no negative time spent anywhere; for one V or a stack."""
    identity = np.eye(transitions.shape[-1])
    valid: Any = np.isfinite(transitions).all(axis=(-2, -1))
    if not valid.size:
        return valid
    valid &= np.linalg.cond(np.where(valid[..., None, None], transitions, identity)) < _SINGULAR
    times = np.linalg.inv(np.where(valid[..., None, None], transitions, identity))
    return valid & (times.min(axis=(-2, -1)) >= -1e-12 * np.abs(times).max(axis=(-2, -1)))


def radius(new: Floats, transitions: Floats) -> Any:
    """Of the next-generation matrix, for one pair or stacks of them."""
    return np.abs(np.linalg.eigvals(np.linalg.solve(transitions, new))).max(axis=-1)
