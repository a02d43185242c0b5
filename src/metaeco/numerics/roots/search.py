"""Roots by Newton's method from many starts: the fallback when no proof is within reach."""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb

from metaeco.numerics.arrays import Floats
from metaeco.numerics.batch import at_each
from metaeco.numerics.calculus import jacobian
from metaeco.numerics.codegen import Function
from metaeco.numerics.expression import ZERO, substitute
from metaeco.numerics.roots.faces import Face
from metaeco.numerics.roots.krawczyk import Krawczyk
from metaeco.numerics.roots.problem import Deadline
from metaeco.numerics.roots.regimes import Equations
from metaeco.numerics.roots.root import Root
from metaeco.numerics.scales import gross, typical_sizes

_STARTS = 256
_ITERATIONS = 80
_LONGEST_STEP = 1.5
# Residuals are relative to the gross flow, and steps and distances are relative to the state.
_BALANCED = 1e-10
_SETTLED = 1e-3
_SAME_ROOT = 1e-8
_SAME_SINGULAR_ROOT = 1e-4
_SINGULAR = 1e-6
# More singular roots than this on one face are taken for a continuum.
_MOST_SINGULAR_ROOTS = 12


class Search:
    def __init__(self, system: Equations) -> None:
        self.system = system
        residuals = system.residuals
        outputs = [*residuals, *gross(residuals), *jacobian(residuals, system.variables)]
        self.function = Function(outputs, system.variables)
        self.centre = np.log(typical_sizes(residuals, system.variables))
        self.random = np.random.default_rng(0)

    def on(self, face: Face, guesses: Sequence[Floats], deadline: Deadline) -> list[Root]:
        """The roots on a face that rounds of starts find, until a round adds none."""
        present = np.flatnonzero(face)
        if not len(present):
            values = self.function(np.zeros(len(face)))[: len(self.system.residuals)]
            return [] if values.any() else [Root(face, [arb(0)] * len(face), proved=False)]
        found = np.empty((0, len(present)))
        starts = np.array([np.log(np.abs(guess[present])) for guess in guesses])
        while True:
            starts = np.vstack([*starts, self._starts(present, found)])
            known, found = (
                len(found),
                _distinct(np.vstack([found, self._converged(face, starts)]), _SAME_ROOT),
            )
            regular = self._nullity(face, found) == 0
            if len(found) == known or not regular.all() or deadline.remaining < 0:
                break
            starts = found[:0]
        return list(self._verified(face, found))

    def _starts(self, present: np.ndarray, found: Floats) -> Floats:
        """Spread over many orders of size, and half made of the coordinates of known roots."""
        shape, draw = (_STARTS, len(present)), self.random
        level = draw.normal(0, 2.5, (_STARTS, 1))
        starts = (
            self.centre[present] + level + draw.normal(size=shape) * draw.uniform(0, 4, level.shape)
        )
        if len(found):
            mixed = np.take_along_axis(found, draw.integers(len(found), size=shape), axis=0)
            starts[::2] = (mixed + draw.normal(0, 0.1, shape))[::2]
        return np.asarray(starts)

    def _linearised(self, face: Face, logarithms: Floats) -> tuple[Floats, Floats]:
        """Relative residuals, and their slopes against the logarithms of the magnitudes."""
        present, m, n = np.flatnonzero(face), len(self.system.residuals), len(face)
        states = np.zeros((len(logarithms), n))
        with np.errstate(all="ignore"):
            states[:, present] = np.exp(logarithms) * np.array(face)[present]
            out = at_each(self.function, states)
            values, sizes = out[:, :m], np.where(out[:, m : 2 * m] > 0, out[:, m : 2 * m], 1)
            slopes = out[:, 2 * m :].reshape(-1, m, n)[:, :, present] * states[:, None, present]
            # Per-capita rates do not draw the iteration to the roots of smaller faces.
            slopes[:, present, np.arange(len(present))] -= values[:, present]
            return values / sizes, slopes / sizes[:, :, None]

    def _converged(self, face: Face, points: Floats) -> Floats:
        roots = [points[:0]]
        for _ in range(_ITERATIONS):
            values, slopes = self._linearised(face, points)
            finite = np.isfinite(values).all(axis=1) & (np.abs(slopes) < 1e100).all(axis=(1, 2))
            points, values, slopes = points[finite], values[finite], slopes[finite]
            if not len(points):
                break
            steps = _newton_steps(values, slopes)
            lengths = np.abs(steps).max(axis=1)
            points = points + steps / np.maximum(1, lengths / _LONGEST_STEP)[:, None]
            balanced = np.abs(values).max(axis=1) < _BALANCED
            # A balance reached by long steps is a drift to 0 or infinity.
            roots.append(points[balanced & (lengths < _SETTLED)])
            points = points[~balanced]
        return np.vstack(roots)

    def _nullity(self, face: Face, points: Floats) -> np.ndarray:
        slopes = np.nan_to_num(self._linearised(face, points)[1], posinf=0, neginf=0)
        return np.asarray((np.linalg.svd(slopes, compute_uv=False) < _SINGULAR).sum(axis=1))

    def _verified(self, face: Face, found: Floats) -> Iterator[Root]:
        system, present = self.system, np.flatnonzero(face).tolist()
        absent = {x: ZERO for x, sign in zip(system.variables, face) if not sign}
        residuals = substitute(system.residuals, absent)
        square = [residuals[i] for i in system.independent([r is not ZERO for r in residuals])]
        unknowns = [system.variables[i] for i in present]
        krawczyk = (
            Krawczyk(square, unknowns) if len(square) == len(present) and len(found) else None
        )

        def box(logarithms: Floats, radius: float) -> list[arb]:
            return [
                face[i] * x * arb(1, radius) for i, x in zip(present, np.exp(logarithms).tolist())
            ]

        def embedded(balls: list[arb]) -> list[arb]:
            coordinates = dict(zip(present, balls))
            return [coordinates.get(i, arb(0)) for i in range(len(face))]

        doubtful = []
        for point in found:
            if krawczyk and (root := krawczyk.root_in(box(point, _SAME_ROOT / 4))):
                yield Root(face, embedded(root))
            else:
                doubtful.append(point)
        singular = _distinct(np.reshape(doubtful, (-1, len(present))), _SAME_SINGULAR_ROOT)
        nullities = self._nullity(face, singular)
        if np.count_nonzero(nullities) > _MOST_SINGULAR_ROOTS:
            line, singular = singular[nullities > 0], singular[nullities == 0]
            sample = line[np.abs(line - self.centre[present]).sum(axis=1).argmin()]
            varying = frozenset(np.compress(np.ptp(line, axis=0) > _SETTLED, present).tolist())
            dimension = int(nullities[nullities > 0].min())
            yield Root(face, embedded(box(sample, _SAME_ROOT)), False, dimension, varying)
        for point in singular:
            yield Root(face, embedded(box(point, _SAME_SINGULAR_ROOT)), proved=False)


def _newton_steps(values: Floats, slopes: Floats) -> Floats:
    """Least-squares steps, damped just enough to exist where the Jacobian is singular."""
    scales = np.maximum(np.linalg.norm(slopes, axis=1), 1e-100)
    scaled = slopes / scales[:, None, :]
    normal = scaled.mT @ scaled + 1e-14 * np.eye(scales.shape[1])
    return np.asarray(-np.linalg.solve(normal, scaled.mT @ values[:, :, None])[:, :, 0] / scales)


def _distinct(points: Floats, distance: float) -> Floats:
    kept = []
    while len(points):
        kept.append(points[0])
        points = points[np.abs(points - points[0]).max(axis=1) > distance]
    return np.reshape(kept, (-1, points.shape[1]))
