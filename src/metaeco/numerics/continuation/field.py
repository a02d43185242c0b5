"""A system compiled for continuation: its rates, their slopes, and what rides on them."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metaeco.numerics.algebra.calculus import gradients
from metaeco.numerics.algebra.expression import ZERO, Expr
from metaeco.numerics.arrays import Complexes, Floats, Integers
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.linear import balancing
from metaeco.numerics.linear.patterns import Pattern, Sparse


class Values(NamedTuple):
    """At one point, or with a leading axis for many."""

    rates: Floats
    jacobian: Sparse
    """Against the state, and then against the parameters."""
    riders: list[Sparse]
    borders: Floats
    turnovers: Floats
    """For each rider, the size of the terms on its diagonal, which no change of units alters."""
    whole: Sparse | None = None
    """Of a folded field: the Jacobian of the whole."""

    @property
    def slopes(self) -> Floats:
        return self.jacobian.dense()

    @property
    def blocks(self) -> list[Floats]:
        return [rider.dense() for rider in self.riders]


class Field:
    """One function of the state followed by the parameters.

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
        self.size = self.whole_size = len(state)
        inputs = [*state, *parameters]
        places = {x: k for k, x in enumerate(inputs)}
        slopes = {
            (i, places[x]): slope
            for i, row in enumerate(gradients(rates, inputs))
            for x, slope in row.items()
        }
        matrices = [_packed(slopes, (len(state), len(inputs)))]
        for block in blocks:
            side = round(len(block) ** 0.5)
            matrices.append(
                _packed({divmod(k, side): x for k, x in enumerate(block)}, (side, side))
            )
        self.patterns = [pattern for pattern, _ in matrices]
        parts = [rates, *(entries for _, entries in matrices), borders, turnovers]
        self._function = Function([entry for part in parts for entry in part], inputs)
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self._slices = [slice(a, b) for a, b in itertools.pairwise(ends)]

    def __call__(self, inputs: Floats) -> Values:
        out = self._function(inputs) if inputs.ndim == 1 else at_each(self._function, inputs)
        rates, *matrices, borders, turnovers = (out[..., part] for part in self._slices)
        jacobian, *riders = map(Sparse, self.patterns, matrices)
        return Values(rates, jacobian, riders, borders, turnovers)


def _packed(
    entries: Mapping[tuple[int, int], Expr], shape: tuple[int, int]
) -> tuple[Pattern, list[Expr]]:
    held = {place: entry for place, entry in entries.items() if entry is not ZERO}
    rows, columns = np.array(list(held), int).reshape(-1, 2).T
    return Pattern(rows, columns, shape), list(held.values())


class Folded(Field):
    """A field on the states in which the variables of each class are equal, and stay so.

    Symmetry repeats eigenvalues, which makes Newton's method singular where branches meet. Within
    such a subspace they are simple. Stability across it is watched as one more spectrum.
    """

    def __init__(
        self, whole: Field, classes: Integers, shortcut: Callable[[Floats], Complexes | None] | None
    ) -> None:
        """The `shortcut` may give the eigenvalues across from the whole Jacobian more quickly."""
        self.whole, self.classes, self._shortcut = whole, classes, shortcut
        self.first = np.unique(classes, return_index=True)[1]
        """Of each class."""
        self.size, self.whole_size, self.logged = (
            len(self.first),
            whole.size,
            whole.logged[self.first],
        )
        self.others = np.setdiff1d(np.arange(whole.size), self.first)
        pattern = whole.patterns[0]
        width = self.size + pattern.shape[1] - whole.size
        self._inputs = np.r_[classes, np.arange(self.size, width)]
        kept = np.flatnonzero(np.isin(pattern.rows, self.first))
        places = classes[pattern.rows[kept]] * width + self._inputs[pattern.columns[kept]]
        self._kept = kept[np.argsort(places)]
        places, self._sums = np.unique(np.sort(places), return_index=True)
        self.patterns = [Pattern(places // width, places % width, (self.size, width))]

    def __call__(self, inputs: Floats) -> Values:
        values = self.whole(inputs[..., self._inputs])
        entries = values.jacobian.entries[..., self._kept]
        if len(self._sums):
            entries = np.add.reduceat(entries, self._sums, axis=-1)
        return values._replace(
            rates=values.rates[..., self.first],
            jacobian=Sparse(self.patterns[0], entries),
            whole=values.jacobian,
        )

    def across(self, matrices: Floats) -> Floats:
        """What matrices that keep the subspace do to each variable's lead on its class's first."""
        columns = matrices[..., self.others]
        return np.asarray(columns[..., self.others, :] - columns[..., self._leaders, :])

    @property
    def _leaders(self) -> Integers:
        return np.asarray(self.first[self.classes[self.others]])

    def eigenvalues_across(self, jacobian: Floats) -> Complexes:
        found = self._shortcut(jacobian) if self._shortcut else None
        return balancing.eigenvalues(self.across(jacobian)) if found is None else found
