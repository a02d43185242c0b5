"""A system compiled in the coordinates that suit the present state.

A positive variable is held as its logarithm, so it cannot turn negative and keeps its relative
accuracy at any size. One that is 0 and must stay 0 is left out. One that is 0 but may receive
an inflow is held as it is until it has grown. Callers see none of this, only *levels*: the
logarithm of each non-negative variable, and the value of each signed one.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from metaeco.numerics.algebra.expression import ZERO, Expr, kink_tests, substitute
from metaeco.numerics.algebra.signs import Signs, staying_zero
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.integration.logarithmic import in_logarithms, plain_values
from metaeco.numerics.integration.records import LARGEST, Field

if TYPE_CHECKING:
    from metaeco.numerics.integration.stiff import Implicit

# The rounding error of a logarithm, relative to its size.
_ROUNDING = 4e-15
# A variable that is held as it is keeps its relative accuracy down to this share of its size.
_SMALL = 1e-4
# Each change of coordinates is compiled anew.
_FEW = 8


@dataclass(frozen=True, eq=False)
class Ode:
    rates: Sequence[Expr]
    variables: Sequence[Expr]
    signed: Collection[int]
    sizes: Floats
    parameters: Sequence[Expr] = ()
    """Symbols whose values each run supplies."""
    logarithms: Collection[int] = ()
    """Signed variables that are logarithms already, and so want an absolute tolerance."""
    longest_step: float = np.inf
    signs: Mapping[Expr, Signs] | None = None
    """Of the parameters."""
    tests: Sequence[Expr] | None = None
    """Of the kinks at which a step must end, if the rates hold others that do no harm."""
    _compiled: dict[tuple[frozenset[int], ...], "Coordinates"] = field(
        default_factory=dict, init=False
    )

    @cached_property
    def logarithmic(self) -> np.ndarray:
        """For each variable, whether its level is a logarithm."""
        return np.array([i not in self.signed for i in range(len(self.variables))])

    def levels(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self.logarithmic, np.log(values), values)

    def values(self, levels: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self.logarithmic, np.exp(levels), levels)

    def staying_zero(self, zero: Collection[int]) -> frozenset[int]:
        return staying_zero(self.rates, self.variables, zero, self.signs)

    def coordinates(self, levels: Floats, plain: Collection[int] = ()) -> "Coordinates":
        """The coordinates for a state. The variables in `plain` are not to be logarithms."""
        key = (frozenset((levels == -np.inf).nonzero()[0].tolist()), frozenset(plain))
        if key not in self._compiled:
            absent = self.staying_zero(key[0])
            self._compiled[key] = Coordinates(self, absent, (key[0] | key[1]) - absent)
        return self._compiled[key]


class Coordinates:
    def __init__(self, ode: Ode, absent: frozenset[int], plain: frozenset[int]) -> None:
        self.ode = ode
        self.active = [i for i in range(len(ode.variables)) if i not in absent]
        self._places = np.array(self.active, int)
        self.waiting = np.array([i in plain and i not in ode.signed for i in self.active], bool)
        self.any_waiting = bool(self.waiting.any())
        self.filling = self.waiting.sum() > _FEW
        """Whether so many wait that they take their logarithms in batches, and may dip below 0."""
        self.logged = ode.logarithmic[self.active] & ~self.waiting
        self.variables = [ode.variables[i] for i in self.active]
        zeros = {ode.variables[i]: ZERO for i in absent}
        rates = substitute([ode.rates[i] for i in self.active], zeros)
        logged = {x for x, flag in zip(self.variables, self.logged) if flag}
        self.rates = in_logarithms(rates, self.variables, logged) if logged else rates
        self._fields: dict[float, Field] = {}
        self.tests = plain_values(kink_tests(rates) if ode.tests is None else ode.tests, logged)

    @cached_property
    def function(self) -> Function:
        return Function([*self.rates, *self.tests], self.variables, self.ode.parameters)

    @cached_property
    def implicit(self) -> "Implicit":
        from metaeco.numerics.integration.stiff import Implicit  # it loads Numba

        return Implicit(self.rates, self.variables, self.ode.parameters, self.function)

    def field(self, tolerance: float, longest_step: float, parameters: Floats) -> Field:
        if tolerance not in self._fields:
            absolute = self.logged | np.isin(self.active, list(self.ode.logarithms))
            allowed = tolerance * np.where(absolute, 1, _SMALL * self.ode.sizes[self.active])
            self._fields[tolerance] = Field(
                self.function.address,
                parameters,
                len(self.tests),
                allowed,
                np.where(absolute, _ROUNDING, tolerance),
                absolute,
                np.where(self.waiting, -allowed * self.filling, -np.inf),
                np.where(self.logged, np.log(LARGEST), LARGEST),
                np.inf,
            )
        return self._fields[tolerance]._replace(parameters=parameters, longest_step=longest_step)

    def in_coordinates(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Functions of the variables, as functions of these coordinates."""
        absent = {x: ZERO for x in self.ode.variables if x not in self.variables}
        logged = {x for x, flag in zip(self.variables, self.logged) if flag}
        return plain_values(substitute(expressions, absent), logged)

    def position(self, variable: int) -> int:
        """Among the coordinates, or -1 for a variable that is left out."""
        return self.active.index(variable) if variable in self.active else -1

    def from_levels(self, levels: Floats) -> Floats:
        state: Floats = levels[self._places]
        if self.any_waiting:
            state[self.waiting] = np.exp(state[self.waiting])
        return state

    def to_levels(self, states: Floats) -> Floats:
        """For one state, or for rows of them."""
        if len(self.active) == len(self.ode.variables) and not self.any_waiting:
            return states.copy()
        levels = np.full((*states.shape[:-1], len(self.ode.variables)), -np.inf)
        if self.any_waiting:
            with np.errstate(all="ignore"):
                # Between two steps that end at or above 0, the interpolant may dip by its error.
                states = np.where(self.waiting, np.log(np.abs(states)), states)
        levels[..., self._places] = states
        return levels
