"""Curves of folds, branch points and Hopf points in a plane of two parameters.

Each is the equilibrium equations and one more: that a matrix made from the Jacobian is singular.
That is measured by bordering the matrix with its last known null vectors. With many variables, a
Hopf point is where the last known pair of eigenvalues adds up to 0.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.numerics.continuation.field import Field, Values
from metaeco.numerics.continuation.problem import DenseProblem, Point, View, seen
from metaeco.numerics.continuation.steady import balanced, by_real_part, leading
from metaeco.numerics.linear import balancing
from metaeco.numerics.linear.patterns import Sparse

# Finite differences only steer Newton's method; the residuals use exact derivatives.
_DIFFERENCE = 1e-5
# A crossing of two branches persists only if the push that keeps it stays below this.
_BROKEN = 1e-7
# The bialternate product of more variables takes too much memory.
_MOST_PAIRED = 14

Kind = Literal["fold", "hopf", "invasion", "crossing", "mode"]


class _Borders(NamedTuple):
    left: Floats
    right: Floats
    size: float


class Locus(DenseProblem):
    """The unknowns are the state, for a crossing an artificial push, and both places.

    An invasion is that of block number `which`; a crossing was met along parameter `which`. For a
    mode, `measure` gives the critical eigenvalue from the whole Jacobian.
    """

    parameters = 2

    def __init__(
        self,
        field: Field,
        axes: Sequence[Axis],
        kind: Kind,
        which: int,
        lyapunov: Callable[[Floats, float], float],
    ) -> None:
        self.field, self.axes, self.kind, self.which = field, axes, kind, which
        self.lyapunov, n = lyapunov, field.size
        self.measure: Callable[[Floats], complex] | None = None
        self.tracking = kind == "hopf" and n > _MOST_PAIRED
        if kind == "hopf" and not self.tracking:
            # The bialternate product, whose eigenvalues are the sums of two of the Jacobian's.
            pairs = np.zeros((n * (n - 1) // 2, n, n))
            for k, (i, j) in enumerate(itertools.combinations(range(n), 2)):
                pairs[k, i, j], pairs[k, j, i] = 1, -1
            self._pairing = np.einsum("aik,bjk->ijab", pairs, pairs)

    def inputs(self, u: Floats) -> Floats:
        """The state and the parameters' values, for rows of unknowns."""
        places = [[axis.value(z) for axis, z in zip(self.axes, row)] for row in u[:, -2:].tolist()]
        return np.hstack([u[:, : self.field.size], places])

    def _matrices(self, values: Values) -> Floats:
        slopes = values.slopes[..., : self.field.size]
        return np.tensordot(slopes, self._pairing, 2) if self.kind == "hopf" else slopes

    def borders(self, u: Floats, before: Any = None) -> _Borders | Complexes | None:
        """The frame at u. A tracked pair of eigenvalues is the nearest to the pair `before`."""
        if self.kind in ("invasion", "mode"):
            return None
        if self.tracking:
            matrix = self.field(self.inputs(u[None])[0]).slopes[:, : self.field.size]
            eigenvalues = balancing.eigenvalues(matrix)
            return eigenvalues[_pair(eigenvalues, before)]
        left, sizes, right = np.linalg.svd(self._matrices(self.field(self.inputs(u[None])))[0])
        return _Borders(left[:, -1], right[-1], float(sizes[0]) if len(sizes) > 1 else 1.0)

    def _null(self, matrices: Floats, borders: _Borders, transposed: bool = False) -> Floats:
        """For each matrix, its approximate null vector and then the measure of singularity."""
        count, m, _ = matrices.shape
        bordered, last = np.zeros((count, m + 1, m + 1)), np.eye(m + 1)[-1]
        bordered[:, :m, :m], bordered[:, :m, m], bordered[:, m, :m] = (
            matrices / borders.size,
            *borders[:2],
        )
        return np.linalg.solve(bordered.mT if transposed else bordered, last)

    def _residuals(self, u: Floats, borders: Any) -> Floats:
        values = self.field(self.inputs(u))
        if self.tracking:
            return np.column_stack([values.rates, _sums_of_pair(values, borders)])
        if self.kind == "mode":
            return np.column_stack([values.rates, self._critical(values).real])
        if self.kind == "invasion":
            rates = [leading(block)[0].real for block in values.blocks[self.which]]
            return np.column_stack([values.rates, rates])
        matrices = self._matrices(values)
        if self.kind != "crossing":
            return np.column_stack([values.rates, self._null(matrices, borders)[:, -1]])
        left = self._null(matrices, borders, transposed=True)
        blind = (left[:, :-1] * values.slopes[:, :, self.field.size + self.which]).sum(axis=1)
        return np.column_stack(
            [values.rates + u[:, [-3]] * borders.size * borders.left, left[:, -1], blind]
        )

    def _critical(self, values: Values) -> Complexes:
        assert self.measure and values.whole
        size = self.field.whole_size
        matrices = values.whole.dense()[..., :size].reshape(-1, size, size)
        return np.array([self.measure(matrix) for matrix in matrices], complex)

    def linearised(self, u: Floats, base: Point) -> tuple[Floats, Floats]:
        shifts = _DIFFERENCE * np.eye(len(u))
        residuals = self._residuals(np.vstack([u, u + shifts, u - shifts]), base.frame)
        ahead, behind = np.split(residuals[1:], 2)
        return residuals[0], (ahead - behind).T / (2 * _DIFFERENCE)

    def holds(self, u: Floats) -> bool:
        axes = dict(enumerate(zip(self.axes, u[-2:].tolist()), self.field.size))
        return self.kind == "crossing" or balanced(self.field(self.inputs(u[None])[0]), axes)

    def rebased(self, point: Point) -> Point:
        return seen(self, replace(point, frame=self.borders(point.u, point.frame)))

    def observe(self, point: Point) -> View:
        """A fold's tests are for a cusp and a double zero; a Hopf point's is its criticality."""
        [inputs], n = self.inputs(point.u[None]), self.field.size
        values, tests, squared = self.field(inputs), [], None
        eigenvalues = by_real_part(balancing.eigenvalues(values.slopes[:, :n]))
        walls = [*point.u[-2:], *(LENGTH - point.u[-2:]), *values.borders]
        if self.kind == "fold":
            right, left = (
                self._null(values.slopes[None, :, :n], point.frame, t)[0, :-1]
                for t in (False, True)
            )
            shift = np.r_[_DIFFERENCE * right, 0, 0]
            ahead, behind = self.field(np.array([inputs + shift, inputs - shift])).slopes[..., :n]
            tests = [left @ (ahead - behind) @ right / _DIFFERENCE, left @ right]
        elif self.kind == "hopf":
            a, b = eigenvalues[_pair(eigenvalues, point.frame if self.tracking else None)].tolist()
            squared = (a * b).real
            walls.append(squared)
            tests = [self.lyapunov(inputs, squared**0.5) if squared > 0 else np.nan]
        elif self.kind == "mode":
            squared = float(self._critical(values)[0].imag ** 2)
        elif self.kind == "crossing":
            walls.append(_BROKEN - abs(point.u[-3]))
        return View([], np.array(tests), np.array(walls), detail=squared)


def _pair(eigenvalues: Complexes, near: Complexes | None) -> list[int]:
    """The places of the two that are nearest to these, or else nearest to adding up to 0."""
    if near is None:
        sums = np.abs(eigenvalues[:, None] + eigenvalues) + np.diag(
            np.full(len(eigenvalues), np.inf)
        )
        return list(divmod(int(sums.argmin()), len(sums)))
    first = int(np.abs(eigenvalues - near[0]).argmin())
    others = np.where(np.arange(len(eigenvalues)) == first, np.inf, np.abs(eigenvalues - near[1]))
    return [first, int(others.argmin())]


def _sums_of_pair(values: Values, near: Complexes) -> Floats:
    """Exactly for the first Jacobian, and to first order for the others, which lie beside it."""
    pattern, entries = values.jacobian
    size = pattern.shape[0]
    eigenvalues, right = np.linalg.eig(Sparse(pattern, entries[0]).dense()[:, :size])
    places = _pair(eigenvalues.astype(complex), near)
    projector = (right[:, places] @ np.linalg.inv(right)[places]).real
    square = pattern.columns < size
    return np.asarray(entries[:, square] @ projector[pattern.columns[square], pattern.rows[square]])
