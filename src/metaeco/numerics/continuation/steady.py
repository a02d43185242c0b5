"""Equilibria of one smooth system on one face, as parameters vary."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import Expr
from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.numerics.continuation.problem import DenseProblem, Point, View

# A real part below this share of the largest eigenvalue is rounding error.
_ROUNDING = 1e-14
# A growth rate below this share of the gains and losses that cancel in it is 0.
_CANCELLED = 1e-13
# At an equilibrium, each rate is below what this relative change of the inputs would give.
_BALANCED = 1e-5


class Values(NamedTuple):
    """At one point, or with a leading axis for many."""

    rates: Floats
    slopes: Floats
    """Against the state, and then against the parameters."""
    blocks: list[Floats]
    borders: Floats
    turnovers: Floats
    """For each block, the size of the terms on its diagonal, which no change of units alters."""


class Field:
    """Rates and their slopes, compiled as one function of the state followed by the parameters.

    `blocks` are the matrices of further linear systems that ride on the state. `borders` change
    sign at the kinks; for one smooth regime, they are positive within it. `logged` says which
    of the state are logarithms.
    """

    def __init__(
        self,
        rates: Sequence[Expr],
        state: Sequence[Expr],
        parameters: Sequence[Expr],
        blocks: Sequence[Sequence[Expr]],
        borders: Sequence[Expr],
        logged: Sequence[bool],
        turnovers: Sequence[Expr],
    ) -> None:
        self.logged = np.array(logged, bool)
        self.size, inputs = len(state), [*state, *parameters]
        parts = [rates, jacobian(rates, inputs), *blocks, borders, turnovers]
        self.function = Function([entry for part in parts for entry in part], inputs)
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self._slices = [slice(a, b) for a, b in itertools.pairwise(ends)]
        self._shapes = [(len(state), len(inputs)), *((round(len(b) ** 0.5),) * 2 for b in blocks)]

    def __call__(self, inputs: Floats) -> Values:
        out = self.function(inputs) if inputs.ndim == 1 else at_each(self.function, inputs)
        rates, *matrices, borders, turnovers = (out[..., part] for part in self._slices)
        slopes, *blocks = (m.reshape(out.shape[:-1] + s) for m, s in zip(matrices, self._shapes))
        return Values(rates, slopes, blocks, borders, turnovers)


def balanced(values: Values, axes: Mapping[int, tuple[Axis, float]]) -> bool:
    """Whether the rates vanish. `axes` has the axis and place of each varied column of slopes."""
    slopes = np.abs(values.slopes)
    slack = _BALANCED * slopes[:, : len(slopes)].sum(axis=1)
    for column, (axis, z) in axes.items():
        slack += slopes[:, column] * (_BALANCED * abs(axis.value(z)) + _ROUNDING * axis.rate(z))
    return bool((np.abs(values.rates) <= slack).all())


def by_real_part(values: np.ndarray) -> Complexes:
    values = values.astype(complex)
    return values[np.argsort(-values.real, kind="stable")]


def leading(block: Floats) -> Complexes:
    """Of a positive system only the leading eigenvalue has a non-negative eigenvector."""
    if not np.isfinite(block).all():
        return np.zeros(1, complex)
    return (
        by_real_part(np.linalg.eigvals(block) if len(block) > 1 else block[0])
        .real[:1]
        .astype(complex)
    )


def growth_rate(block: Floats, turnover: float) -> Complexes:
    """The leading eigenvalue, or exactly 0 if it is only what rounding leaves of its terms."""
    rate = leading(block)
    if abs(rate[0]) < _CANCELLED * turnover:
        return np.zeros(1, complex)
    return rate


class SteadyStates(DenseProblem):
    """The unknowns are the state and one parameter's place; `fixed` has every parameter's value."""

    def __init__(self, field: Field, axis: Axis, varied: int, fixed: Sequence[float]) -> None:
        self.field, self.axis, self.column = field, axis, field.size + varied
        self.inputs = np.r_[np.zeros(field.size), fixed]
        self.columns = [*range(field.size), self.column]

    def values(self, u: Floats) -> Values:
        self.inputs[: self.field.size], self.inputs[self.column] = u[:-1], self.axis.value(u[-1])
        return self.field(self.inputs)

    def linearised(self, u: Floats, base: Point) -> tuple[Floats, Floats]:
        values = self.values(u)
        slopes = values.slopes[:, self.columns]
        slopes[:, -1] *= self.axis.rate(u[-1])
        return values.rates, slopes

    def holds(self, u: Floats) -> bool:
        return balanced(self.values(u), {self.column: (self.axis, u[-1])})

    def observe(self, point: Point) -> View:
        values, z = self.values(point.u), point.u[-1]
        own = by_real_part(np.linalg.eigvals(values.slopes[:, : self.field.size]))
        walls = np.concatenate([(z, LENGTH - z), values.borders])
        neutral = _ROUNDING * float(np.abs(own).max(initial=0))
        invaders = map(growth_rate, values.blocks, values.turnovers.tolist())
        return View([own, *invaders], np.empty(0), walls, neutral)
