"""What all the trajectories of one model have in common."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from metaeco.analysis.dynamics import dynamics_of, time_scale
from metaeco.analysis.equilibria import Equilibria, equilibria
from metaeco.analysis.result import by_name
from metaeco.analysis.totals import conserved_totals, with_fixed_totals
from metaeco.errors import ModelError
from metaeco.model.model import Model, system_of
from metaeco.numerics.arrays import Floats
from metaeco.numerics.balls import BallFunction
from metaeco.numerics.bounding import Bound, ultimate_bound
from metaeco.numerics.calculus import jacobian
from metaeco.numerics.codegen import Function
from metaeco.numerics.expression import TIME, ZERO, Expr, substitute
from metaeco.numerics.graphs import components
from metaeco.numerics.integration.coordinates import Coordinates
from metaeco.numerics.orbits.forcing import forcing_period
from metaeco.numerics.orbits.linearised import Lost, Passenger, Variational
from metaeco.numerics.signs import staying_zero

Absent = frozenset[int]
MOST_VARIABLES = 40
MOST_FACES = 40


def why_no_long_run(model: Model) -> str | None:
    system = system_of(model)
    if len(system.names) > MOST_VARIABLES:
        return f"the long run is analysed for at most {MOST_VARIABLES} variables"
    if not system.autonomous and forcing_period(system.rates) is None:
        return (
            "the long run needs rates that are constant in time, or seasonal: t may enter only "
            "through sines and cosines with a common period"
        )
    return None


def require_long_run(model: Model) -> None:
    if reason := why_no_long_run(model):
        raise ModelError(f"{reason}.\nSimulate the model instead.")


class Setting:
    def __init__(self, model: Model, time_limit: float, known: Equilibria | None = None) -> None:
        require_long_run(model)
        model, self.notes = with_fixed_totals(model)
        if self.notes:  # the totals have changed
            known = None
        totals = conserved_totals(system_of(model))
        self.model, self.system = model, system_of(model)
        self.names, self.size = self.system.names, len(self.system.names)
        self.dynamics = dynamics_of(self.system)
        self.totals = np.array([total.weights for total in totals], float).reshape(-1, self.size)
        self.season = None if self.system.autonomous else forcing_period(self.system.rates)
        self.time_scale = self.season or time_scale(self.system)
        self.units = np.where(self.dynamics.logarithmic, 1, self.dynamics.sizes)
        """Of the levels."""
        self.equilibria = known
        if known is None and not self.season:
            self.equilibria = equilibria(model, time_limit=time_limit)
        self.points = np.array([list(e.state.values()) for e in self.equilibria or ()]).reshape(
            -1, self.size
        )
        self.stiff = False
        """Whether the stiff solver has served one of the trajectories well."""
        self._blocks: dict[tuple[int, ...], BallFunction] = {}
        self._closures: dict[Absent, Absent] = {}
        self._flows: dict[Absent, Variational] = {}
        self._passengers: dict[tuple[Absent, tuple[int, ...]], Passenger] = {}

    @cached_property
    def bound(self) -> Bound | None:
        system = self.system
        if system.signed or system.can_go_negative:
            return None
        totals = conserved_totals(system)
        weights = tuple(sum(column, Fraction(0)) for column in zip(*(t.weights for t in totals)))
        if weights and min(weights) > 0:
            return Bound(weights, Fraction(0), Fraction(sum(t.value or 0 for t in totals)))
        return ultimate_bound(system.rates, system.variables)

    @cached_property
    def rates(self) -> Function:
        return Function(self.system.rates, self.system.variables)

    @cached_property
    def slopes(self) -> list[Expr]:
        return jacobian(self.system.rates, self.system.variables)

    @cached_property
    def _jacobian(self) -> Function:
        return Function(self.slopes, self.system.variables)

    def jacobian(self, values: Floats) -> Floats:
        return self._jacobian(values).reshape(self.size, self.size)

    def staying_absent(self, zero: Collection[int]) -> Absent:
        populations = [i for i in zero if self.dynamics.logarithmic[i]]
        key = frozenset(populations)
        if key not in self._closures:
            self._closures[key] = staying_zero(self.system.rates, self.system.variables, key)
        return self._closures[key]

    @cached_property
    def faces(self) -> list[Absent]:
        """Sets that can be absent together, from the largest; cut at MOST_FACES + 1."""
        faces = [self.staying_absent(range(self.size))]
        for face in faces:
            for newcomer in sorted(face):
                if (smaller := self.staying_absent(face - {newcomer})) not in faces:
                    faces.append(smaller)
            if len(faces) > MOST_FACES:
                break
        return faces[: MOST_FACES + 1]

    def present(self, absent: Absent) -> tuple[str, ...]:
        return tuple(name for i, name in enumerate(self.names) if i not in absent)

    def named(self, values: Floats) -> Mapping[str, float]:
        return by_name(self.names, values)

    def chart(self, absent: Absent) -> Coordinates:
        return self.dynamics.coordinates(
            np.where(np.isin(range(self.size), list(absent)), -np.inf, 0)
        )

    def flow(self, absent: Absent) -> Variational:
        if absent not in self._flows:
            self._flows[absent] = Variational(self.chart(absent))
        return self._flows[absent]

    def totals_among(self, active: list[int]) -> Floats:
        """Independent conserved totals of the variables that are present."""
        if not len(self.totals) or not active:
            return np.empty((0, len(active)))
        _, sizes, rows = np.linalg.svd(self.totals[:, active], full_matrices=False)
        return np.asarray(rows[sizes > 1e-12])

    def groups(self, absent: Collection[int]) -> list[list[int]]:
        """The absent variables, in sets that feed one another and so invade as one."""
        members = sorted(absent)
        block = [self.slopes[i * self.size + j] for i in members for j in members]
        block = substitute(block, {self.system.variables[i]: ZERO for i in members})
        linked = components(len(members), lambda i, j: block[i * len(members) + j] is not ZERO)
        return [[members[k] for k in group] for group in linked]

    def _smooth(self, group: list[int], levels: Floats) -> bool:
        """False where compiled code would take a 0/0 for 0, as at an empty patch."""
        if tuple(group) not in self._blocks:
            self._blocks[tuple(group)] = BallFunction(
                [self.slopes[i * self.size + j] for i in group for j in group]
            )
        point = dict(zip(self.system.variables, map(arb, self.dynamics.values(levels).tolist())))
        # A resident in a deep trough is small, not absent.
        point |= {
            x: arb(level).exp()
            for x, level, log in zip(
                self.system.variables, levels.tolist(), self.dynamics.logarithmic
            )
            if log and level > -np.inf
        }
        return all(x.is_finite() for x in self._blocks[tuple(group)](point | {TIME: arb(0)}))

    def growth_when_rare(
        self, absent: Absent, levels: Floats, period: float | None
    ) -> dict[str, float]:
        """At an equilibrium, or over the cycle that starts at these levels. NaN if undefined."""
        rates: dict[int, float] = {}
        for group in self.groups(absent):
            if not self._smooth(group, levels):
                rate = np.nan
            elif period is None:
                block = self.jacobian(self.dynamics.values(levels))[np.ix_(group, group)]
                rate = np.linalg.eigvals(block).real.max() if np.isfinite(block).all() else np.nan
            else:
                key, chart = (absent, tuple(group)), self.chart(absent)
                if key not in self._passengers:
                    matrix = [self.slopes[i * self.size + j] for i in group for j in group]
                    self._passengers[key] = Passenger(chart, matrix)
                try:
                    rate = self._passengers[key].exponent(chart.from_levels(levels), period)[0]
                except Lost:
                    rate = np.nan
            rates |= dict.fromkeys(group, float(rate))
        return {self.names[i]: rates[i] for i in sorted(rates)}
