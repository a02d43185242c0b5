"""A family of models along a diagram's axes, compiled face by face and regime by regime."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from metaeco.analysis.result import by_name
from metaeco.dynamics.family import Family
from metaeco.dynamics.rare_groups import Absent, rare_blocks
from metaeco.errors import ModelError
from metaeco.model.model import Model
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import (
    ZERO,
    Expr,
    branches,
    first_kink,
    kink_tests,
    number,
    substitute,
    total,
    walk,
)
from metaeco.numerics.algebra.jets import Jets
from metaeco.numerics.algebra.scales import gross
from metaeco.numerics.algebra.signs import ANY, staying_zero
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.axis import Axis
from metaeco.numerics.continuation.steady import Field
from metaeco.numerics.integration.logarithmic import in_logarithms, plain_values
from metaeco.numerics.roots.conservation import conserved_sums

Sides = tuple[tuple[Expr, bool], ...]


class Atlas(Family):
    """It hands out a sheet for each face and regime."""

    def __init__(self, model: Model, axes: Mapping[str, Axis]) -> None:
        super().__init__(model, dict.fromkeys(axes, ANY))
        self.axes, self.signed, system = list(axes.values()), self.dynamics.signed, self.system
        if len(self.totals) < len(conserved_sums(system.rates, system.variables)):
            raise ModelError(
                "the model conserves a total whose weights depend on a varied parameter.\n"
                "Write it without one variable of that total, or start from another value."
            )
        self._sheets: dict[tuple[Absent, Sides | None], Sheet] = {}

    @cached_property
    def units(self) -> Floats:
        sizes = self.dynamics.sizes if self.signed.any() else np.ones(len(self.signed))
        return np.array([float(f"{size:.0e}") for size in sizes])

    def sheet(self, absent: Absent, sides: Sides | None) -> "Sheet":
        """With `sides` None the kinks stay in the rates."""
        if sides is None and first_kink(self.on_face(absent)) is None:
            sides = ()
        if (absent, sides) not in self._sheets:
            self._sheets[absent, sides] = Sheet(self, absent, sides)
        return self._sheets[absent, sides]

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

    def staying_absent(self, zero: Absent) -> Absent:
        return staying_zero(self.rates, self.system.variables, zero)

    def sizes_at(self, state: Floats) -> Floats:
        """A size for each variable that follows its own unit: its level, or its typical size."""
        return np.where((state > 0) & ~self.signed, state, self.dynamics.sizes)

    def singular(self, absent: Absent) -> bool:
        """Whether a rate is 0/0 on this face, so that the Jacobian cannot judge its states."""
        zeros = {self.system.variables[i]: ZERO for i in absent}
        return any(divisor is ZERO for divisor in substitute(self._divisors, zeros))

    @cached_property
    def _divisors(self) -> list[Expr]:
        divisors = []
        for node in walk(self.rates):
            if node.op == "div":
                divisors.append(node.args[1])
            elif node.op == "pow" and (node.args[1].value or 0) < 0:
                divisors.append(node.args[0])
        return divisors

    def values(self, values: Sequence[float]) -> Mapping[str, float]:
        return by_name(self.names, values)


class Sheet:
    """One face and regime. Its coordinates are logarithms, or signed values in their units."""

    def __init__(self, family: Atlas, absent: Absent, sides: Sides | None) -> None:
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
        blocks = rare_blocks(family.rates, system.variables, absent)
        zeros = {system.variables[i]: ZERO for i in absent}
        self.groups = [group for group, _ in blocks]
        self._blocks = [substitute(block, zeros) for _, block in blocks]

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
        turnovers = [
            total(gross(block[:: len(group) + 1]))
            for group, block in zip(self.groups, self._blocks)
        ]
        *blocks, borders, turnovers = (
            plain_values(substitute(part, scaled), logged)
            for part in [*self._blocks, borders, turnovers]
        )
        return Field(
            in_logarithms(rates, self.variables, logged),
            self.variables,
            self.family.parameters,
            blocks,
            borders,
            self.logged.tolist(),
            turnovers,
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
        """Of the residents' rates, with each population in units of its own level."""
        constants = dict(zip(self.family.parameters, values))
        state = self.state(coordinates)[self.active]
        units = np.where(self.logged, state, self.units)
        return Jets(self.rates, self.variables, state, constants, units)

    def jacobian(self, coordinates: Floats, values: Sequence[float]) -> Floats:
        """At an equilibrium, in the units of the jets."""
        n = len(self.active)
        return self.field(np.r_[coordinates[:n], values]).slopes[:, :n].copy()
