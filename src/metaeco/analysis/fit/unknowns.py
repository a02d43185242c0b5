"""What is estimated, and the coordinates in which it is sought.

A value keeps its sign and is sought by its logarithm, unless its range holds both signs.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from metaeco.dynamics.family import Family
from metaeco.dynamics.scales import ode_of
from metaeco.errors import ModelError, quoted, unknown
from metaeco.model.model import Model, at_point, parameter_names, settable_names, system_of
from metaeco.numerics.algebra.expression import Expr, number
from metaeco.numerics.algebra.signs import ANY
from metaeco.numerics.arrays import Floats

# A logarithm stays within this of its first value, and another coordinate within that many units.
_FURTHEST, _FURTHEST_PLAIN = 70.0, 1e9
# What is 0 in the model starts here: a parameter, or a share of a variable's typical size.
_FROM_ZERO = 0.05


class Unknown(NamedTuple):
    name: str
    key: str
    """Among the estimates."""
    first: float
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return self.low >= 0 or self.high <= 0

    @property
    def unit(self) -> float:
        """Of one that is not logarithmic."""
        width = self.high - self.low
        return width / 4 if width < math.inf else abs(self.first) or 1.0


class Unknowns:
    """A point has a coordinate for each, which is 0 at its first value."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        if not names or not all(names):
            raise ModelError("nothing is estimated. Name parameters or variables, as in r,K,N.")
        if twice := [name for k, name in enumerate(names) if name in names[:k]]:
            raise ModelError(f"{quoted(twice[0])} is estimated twice. Remove one.")
        self.notes: list[str] = []
        self.each = [self._unknown(model, name) for name in names]
        self.keys, self.first = [x.key for x in self.each], np.array([x.first for x in self.each])
        self.logarithmic = np.array([x.logarithmic for x in self.each])
        self._units = np.array([1.0 if x.logarithmic else x.unit for x in self.each])
        self.signs = {
            x.name: frozenset({int(math.copysign(1, x.first))}) if x.logarithmic else ANY
            for x in self.each
        }
        self.family = Family(at_point(model, dict(zip(names, self.first.tolist()))), self.signs)
        ends = np.sort(
            [self.point([x.low for x in self.each]), self.point([x.high for x in self.each])],
            axis=0,
        )
        self.ranged = np.isfinite(ends)
        """Whether each has a lower end, and an upper one, that a coordinate can reach."""
        self.furthest = furthest = np.where(self.logarithmic, _FURTHEST, _FURTHEST_PLAIN)
        self.low, self.high = np.maximum(ends[0], -furthest), np.minimum(ends[1], furthest)

    def _unknown(self, model: Model, name: str) -> Unknown:
        parameters, variables = settable_names(model)
        if name not in (*parameters, *variables):
            raise unknown("parameter or variable", name, [*parameters, *variables])
        model = _with_own_value(model, name)
        system, ends = system_of(model), list[tuple[Fraction | None, Fraction | None]]()
        if name in variables:
            places, key = system.positions(name), f"initial_{name}"
            values = [model.initial[system.names[i]] for i in places]
            least = _FROM_ZERO * float(ode_of(system).sizes[places].mean())
            ends = [(None, None)] if system.names[places[0]] in system.signed else []
        else:
            members, key, least = parameter_names(model, name), name, _FROM_ZERO
            values = [float(system.values[member]) for member in members]
            ends = [system.ranges[member] for member in members if member in system.ranges]
        if len(values) > 1:
            self.notes.append(
                f"{name} has one estimate for all patches. Name each to have several."
            )
        first = float(np.mean(values))
        low, high = (-math.inf, 0.0) if first < 0 else (0.0, math.inf)
        if ends:
            low = max(-math.inf if x is None else float(x) for x, _ in ends)
            high = min(math.inf if x is None else float(x) for _, x in ends)
        if not low < high:
            raise ModelError(f"the range of {quoted(name)} leaves it no room to be estimated.")
        if not low < first < high:
            inset = min((high - low) * _FROM_ZERO, abs(low if first <= low else high) or least)
            first = low + inset if first <= low else high - inset
        return Unknown(name, key, first, low, high)

    def __len__(self) -> int:
        return len(self.each)

    @property
    def scales(self) -> list[Expr]:
        """The slope of each value by its coordinate."""
        return [
            own if x.logarithmic else number(Fraction(x.unit))
            for own, x in zip(self.family.symbols, self.each)
        ]

    def values(self, point: Floats) -> Floats:
        if self.logarithmic.all():
            return np.asarray(self.first * np.exp(point))
        growth = np.exp(np.where(self.logarithmic, point, 0))
        return np.asarray(self.first * growth + np.where(self.logarithmic, 0, self._units * point))

    def point(self, values: Sequence[float]) -> Floats:
        with np.errstate(all="ignore"):
            logarithms = np.log(np.abs(np.array(values) / self.first))
        plain = (values - self.first) / self._units
        return np.asarray(np.where(self.logarithmic, logarithms, plain))

    def model(self, point: Floats) -> Model:
        return self.family.at(self.values(point))


def _with_own_value(model: Model, name: str) -> Model:
    """On a landscape, a name such as K_3 exists only once it has been given a value."""
    system = system_of(model)
    if name in system.values or name in settable_names(model)[1]:
        return model
    shared = [x for x in system.values if name.startswith(f"{x}_")]
    return at_point(model, {name: float(system.values[max(shared, key=len)])}) if shared else model
