"""Equilibria of one smooth system on one face, as parameters vary."""

from collections.abc import Mapping, Sequence

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.numerics.continuation.field import Field, Folded, Values
from metaeco.numerics.continuation.problem import DenseProblem, Point, View
from metaeco.numerics.linear import balancing

# A real part below this share of the largest eigenvalue is rounding error.
_ROUNDING = 1e-14
# The same across a folded field. A pattern that can almost shift along a ring has such a one.
_SHIFTING = 1e-11
# A growth rate below this share of the gains and losses that cancel in it is 0.
_CANCELLED = 1e-13
# At an equilibrium, each rate is below what this relative change of the inputs would give.
_BALANCED = 1e-5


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
        by_real_part(balancing.eigenvalues(block) if len(block) > 1 else block[0])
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
        own = by_real_part(balancing.eigenvalues(values.slopes[:, : self.field.size]))
        walls = np.concatenate([(z, LENGTH - z), values.borders])
        neutral = _ROUNDING * float(np.abs(own).max(initial=0))
        invaders = map(growth_rate, values.blocks, values.turnovers.tolist())
        view = View([own, *invaders], np.empty(0), walls, neutral)
        if not isinstance(self.field, Folded) or values.whole is None:
            return view
        whole = values.whole.dense()[:, : self.field.whole_size]
        across = by_real_part(self.field.eigenvalues_across(whole))
        neutral = _SHIFTING * float(np.abs(np.r_[own, across]).max())
        return view._replace(spectra=[*view.spectra, across], neutral=neutral, folded=True)
