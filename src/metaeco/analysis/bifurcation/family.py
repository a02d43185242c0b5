"""A model with some parameters left free, compiled face by face and regime by regime."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from metaeco.analysis.dynamics import dynamics_of
from metaeco.analysis.result import by_name
from metaeco.analysis.totals import restored
from metaeco.errors import ModelError
from metaeco.model.model import Model, system_of
from metaeco.numerics.arrays import Floats
from metaeco.numerics.balls import BallFunction
from metaeco.numerics.calculus import jacobian
from metaeco.numerics.continuation.axis import Axis
from metaeco.numerics.continuation.steady import Field
from metaeco.numerics.expression import (
    ZERO,
    Expr,
    branches,
    first_kink,
    kink_tests,
    number,
    substitute,
    symbol,
    total,
)
from metaeco.numerics.graphs import components
from metaeco.numerics.integration.logarithmic import in_logarithms, plain_values
from metaeco.numerics.jets import Jets
from metaeco.numerics.roots.conservation import conserved_sums
from metaeco.numerics.signs import without_idle_kinks

Absent = frozenset[int]
Sides = tuple[tuple[Expr, bool], ...]


class Family:
    def __init__(
        self, model: Model, axes: Mapping[str, Axis], members: Mapping[str, Sequence[str]]
    ) -> None:
        """`members` has the full names of the parameters that each axis sets."""
        self.model, self.names, self.axes = model, list(axes), list(axes.values())
        self.system = system = system_of(model)
        self.parameters = [symbol(f"#{name}") for name in axes]
        free = {symbol(full): p for name, p in zip(axes, self.parameters) for full in members[name]}
        rates = substitute(system.symbolic_rates, system.numbers | free)
        self._start = substitute(system.symbolic_start, system.numbers | free)
        self.rates = without_idle_kinks(rates, system.signs)
        self.totals = conserved_sums(self.rates, system.variables, self.parameters)
        if len(self.totals) < len(conserved_sums(system.rates, system.variables)):
            raise ModelError(
                "the model conserves a total whose weights depend on a varied parameter.\n"
                "Write it without one variable of that total, or start from another value."
            )
        self.signed = np.array([name in system.signed for name in system.names])
        self._sheets: dict[tuple[Absent, Sides | None], Sheet] = {}

    @cached_property
    def units(self) -> Floats:
        sizes = dynamics_of(self.system).sizes if self.signed.any() else np.ones(len(self.signed))
        return np.array([float(f"{size:.0e}") for size in sizes])

    def sheet(self, absent: Absent, sides: Sides | None) -> "Sheet":
        """With `sides` None the kinks stay in the rates."""
        if sides is None and first_kink(self.on_face(absent)) is None:
            sides = ()
        if (absent, sides) not in self._sheets:
            self._sheets[absent, sides] = Sheet(self, absent, sides)
        return self._sheets[absent, sides]

    def restored(self, absent: Absent) -> list[Expr]:
        totals = {ws: total(number(w) * x for w, x in zip(ws, self._start)) for ws in self.totals}
        return restored(self.system, self.rates, totals, absent)

    def on_face(self, absent: Absent) -> list[Expr]:
        rates = [rate for i, rate in enumerate(self.restored(absent)) if i not in absent]
        return substitute(rates, {self.system.variables[i]: ZERO for i in absent})

    def sides_at(
        self,
        absent: Absent,
        state: Floats,
        values: Sequence[float],
        given: Mapping[Expr, bool] | None = None,
    ) -> Sides:
        """For each kink that acts on the face, its test and whether that is above 0 here."""
        point = dict(
            zip([*self.system.variables, *self.parameters], map(arb, [*state.tolist(), *values]))
        )
        rates, sides = self.on_face(absent), dict(given or {})
        used = {}
        while kink := first_kink(rates):
            test, positive, otherwise = branches(kink)
            used[test] = sides.setdefault(test, bool(BallFunction([test])(point)[0] > 0))
            rates = substitute(rates, {kink: positive if used[test] else otherwise})
        return tuple(used.items())

    def values(self, values: Sequence[float]) -> Mapping[str, float]:
        return by_name(self.names, values)

    def at(self, values: Sequence[float]) -> Model:
        return self.model.using(parameters=dict(zip(self.names, values)))


class Sheet:
    """One face and regime. Its coordinates are logarithms, or signed values in their units."""

    def __init__(self, family: Family, absent: Absent, sides: Sides | None) -> None:
        self.family, self.absent, self.sides = family, absent, sides
        system = family.system
        self.active = [i for i in range(len(system.names)) if i not in absent]
        self.present = tuple(system.names[i] for i in self.active)
        self.variables = [system.variables[i] for i in self.active]
        self.logged = ~family.signed[self.active]
        self.units = family.units[self.active]
        self.rates, chosen = family.on_face(absent), dict(sides or ())
        while sides is not None and (kink := first_kink(self.rates)):
            test, positive, otherwise = branches(kink)
            self.rates = substitute(self.rates, {kink: positive if chosen[test] else otherwise})
        members = sorted(absent)
        slopes = jacobian(
            [family.rates[i] for i in members], [system.variables[i] for i in members]
        )
        slopes = substitute(slopes, {system.variables[i]: ZERO for i in members})
        groups = components(len(members), lambda i, j: slopes[i * len(members) + j] is not ZERO)
        self.groups = [[members[k] for k in group] for group in groups]
        self._blocks = [
            [slopes[i * len(members) + j] for i in group for j in group] for group in groups
        ]

    @cached_property
    def field(self) -> Field:
        logged = {x for x, flag in zip(self.variables, self.logged) if flag}
        units = {
            x: number(Fraction(f"{unit:.0e}"))
            for x, unit in zip(self.variables, self.units)
            if x not in logged
        }
        scaled = {x: unit * x for x, unit in units.items()}
        rates = [
            rate / units.get(x, number(1))
            for x, rate in zip(self.variables, substitute(self.rates, scaled))
        ]
        borders = [test if above else -test for test, above in self.sides or ()]
        borders += kink_tests(self.rates)
        *blocks, borders = (
            plain_values(substitute(part, scaled), logged) for part in [*self._blocks, borders]
        )
        return Field(
            in_logarithms(rates, self.variables, logged),
            self.variables,
            self.family.parameters,
            blocks,
            borders,
            self.logged.tolist(),
        )

    def coordinates(self, state: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(
                self.logged, np.log(state[self.active]), state[self.active] / self.units
            )

    def state(self, coordinates: Floats) -> Floats:
        """For one point or for many; whatever follows the coordinates is ignored."""
        own = coordinates[..., : len(self.active)]
        state = np.zeros((*own.shape[:-1], len(self.family.signed)))
        with np.errstate(over="ignore"):
            state[..., self.active] = np.where(self.logged, np.exp(own), own * self.units)
        return state

    def named(self, coordinates: Floats) -> Mapping[str, float]:
        return by_name(self.family.system.names, self.state(coordinates))

    def jets(self, coordinates: Floats, values: Sequence[float]) -> Jets:
        """Of the residents' rates, in the model's own variables."""
        constants = dict(zip(self.family.parameters, values))
        return Jets(self.rates, self.variables, self.state(coordinates)[self.active], constants)

    def jacobian(self, coordinates: Floats, values: Sequence[float]) -> Floats:
        """At an equilibrium, in the model's own variables."""
        n = len(self.active)
        scales = np.where(self.logged, self.state(coordinates)[self.active], self.units)
        return np.asarray(
            self.field(np.r_[coordinates[:n], values]).slopes[:, :n] * scales[:, None] / scales
        )
