"""A system compiled in the coordinates that suit the present state.

A positive variable is held as its logarithm, so it cannot turn negative and keeps its relative
accuracy at any size. One that is 0 and must stay 0 is left out. One that is 0 but may receive
an inflow is held as it is until it has grown. Callers see none of this, only *levels*: the
logarithm of each non-negative variable, and the value of each signed one.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import (
    ZERO,
    Expr,
    apply,
    kink_tests,
    substitute,
    symbols_in,
)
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
    events: Sequence[Event] = ()
    """They may set variables and `parameters`."""
    grips: Sequence[Expr] = ()
    """If these are the rates along a switch: it holds while all of these are above 0."""
    _compiled: dict[tuple[frozenset[int], ...], "Coordinates"] = field(
        default_factory=dict, init=False
    )

    @cached_property
    def logarithmic(self) -> np.ndarray:
        """For each variable, whether its level is a logarithm."""
        return np.array([i not in self.signed for i in range(len(self.variables))])

    @cached_property
    def places(self) -> dict[Expr, int]:
        return {x: i for i, x in enumerate(self.variables)}

    @cached_property
    def stops(self) -> list[Expr]:
        """The tests at whose changes of sign a run must stop: triggers first, and grips last."""
        triggers = [event.trigger for event in self.events if event.trigger]
        return [*triggers, *kink_tests(triggers), *self.grips]

    def holds(self, stops: Floats) -> bool:
        return bool((stops[len(stops) - len(self.grips) :] > 0).all())

    @cached_property
    def timing(self) -> Function:
        return Function([x for event in self.events for x in event.timing], (), self.parameters)

    def reset_by(self, k: int) -> list[int]:
        """The variables that event k sets, if its trigger reads one of them and no parameter."""
        event = self.events[k]
        if not event.trigger or event.changes.keys().isdisjoint(symbols_in(event.trigger)):
            return []
        places = [self.places[x] for x in event.changes if x in self.places]
        return places if len(places) == len(event.changes) else []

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
        self._jumps: dict[int, Function] = {}
        self.kinks = kink_tests(rates) if ode.tests is None else list(ode.tests)
        """Their tests, in the variables themselves."""
        self.tests = plain_values([*self.kinks, *substitute(ode.stops, zeros)], logged)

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
                np.empty(0),
            )
        return self._fields[tolerance]._replace(parameters=parameters, longest_step=longest_step)

    def in_coordinates(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Functions of the variables, as functions of these coordinates."""
        absent = {x: ZERO for x in self.ode.variables if x not in self.variables}
        logged = {x for x, flag in zip(self.variables, self.logged) if flag}
        return plain_values(substitute(expressions, absent), logged)

    def _factors(self, event: Event) -> list[Expr]:
        """By which it multiplies each target that is held as its logarithm; 0 for the others."""
        absent = {x: ZERO for x in self.ode.variables if x not in self.variables}
        logged = {x for x, flag in zip(self.variables, self.logged) if flag}
        values = substitute([*event.changes.values()], absent)
        factors = in_logarithms(values, [*event.changes], logged)
        return [factor if x in logged else ZERO for x, factor in zip(event.changes, factors)]

    def jump(self, k: int) -> Function:
        """The new values that event k gives, and then its factors."""
        if k not in self._jumps:
            event = self.ode.events[k]
            outputs = [*self.in_coordinates([*event.changes.values()]), *self._factors(event)]
            self._jumps[k] = Function(outputs, self.variables, self.ode.parameters)
        return self._jumps[k]

    @cached_property
    def events(self) -> list[Event]:
        """As jumps of these coordinates. They must leave the absent so, and the others positive."""
        found = []
        for event in self.ode.events:
            moved, changes = event.rewritten(self.in_coordinates), {}
            for (x, value), factor in zip(moved.changes.items(), self._factors(event)):
                if x in self.variables:
                    logged = self.logged[self.variables.index(x)]
                    changes[x] = x + apply("log", factor) if logged else value
            found.append(replace(moved, changes=changes))
        return found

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
