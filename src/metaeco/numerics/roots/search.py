"""Roots by Newton's method from many starts: the fallback when no proof is within reach."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb

from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import ZERO, substitute
from metaeco.numerics.algebra.scales import gross, typical_sizes
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.roots.faces import Face
from metaeco.numerics.roots.krawczyk import Krawczyk
from metaeco.numerics.roots.regimes import Equations
from metaeco.numerics.roots.root import MOST_UNKNOWNS, Alike, Root
from metaeco.waiting.clock import time_left

_STARTS = 256
_STARTS_PER_ROOT = 32
_MOST_ROOTS = 1000
_ITERATIONS = 80
# With many unknowns the roots are only sampled. The starts times the cube of their unknowns, and
# the roots that are kept of them, are at most these.
_SAMPLING_WORK, _SAMPLED_ROOTS = 4 * 10**6, 40
# Starts with so few slopes among them are followed to their end even when the time is up.
_FEW = 20_000
_LONGEST_STEP = 1.5
# Residuals are relative to the gross flow, and steps and distances are relative to the state.
_BALANCED = 1e-10
_EXACT_BALANCE = 1e-14
_SETTLED, _STRAYED = 1e-3, 0.2
_SAME_ROOT = 1e-8
_SAME_SINGULAR_ROOT = 1e-4
_SINGULAR = 1e-6
# More singular roots than this on one face are taken for a continuum.
_MOST_SINGULAR_ROOTS = 12


class Search:
    def __init__(self, system: Equations, alike: Alike | None = None) -> None:
        self.system, self.alike = system, alike
        residuals = system.residuals
        outputs = [*residuals, *gross(residuals), *jacobian(residuals, system.variables)]
        self.function = Function(outputs, system.variables)
        self.centre = np.log(typical_sizes(residuals, system.variables))
        self.random = np.random.default_rng(0)

    def on(self, face: Face, guesses: Sequence[Floats], scatter: bool = True) -> list[Root]:
        """The roots on a face near the guesses and, with `scatter`, from rounds of random starts.

        The rounds go on until one adds no root.
        """
        present = np.flatnonzero(face)
        if not len(present):
            values = self.function(np.zeros(len(face)))[: len(self.system.residuals)]
            return [] if values.any() else [Root(face, [arb(0)] * len(face), proved=False)]
        found = np.empty((0, len(present)))
        starts = [np.log(np.abs(guess[present])) for guess in guesses]
        if starts:
            found = _distinct(self._converged(face, np.array(starts)), _SAME_ROOT)
        many, guessed = len(present) > MOST_UNKNOWNS, len(found)
        allowed = _SAMPLING_WORK // len(present) ** 3 if many else math.inf
        while scatter and allowed and time_left():
            count = int(min(_STARTS + _STARTS_PER_ROOT * len(found), allowed))
            fresh, known = self._converged(face, self._starts(present, found, count)), len(found)
            found, allowed = _distinct(np.vstack([found, fresh]), _SAME_ROOT), allowed - count
            if not known < len(found) < _MOST_ROOTS or self._nullity(face, found).any():
                break
        found = self._unlike(face, found, guessed + _SAMPLED_ROOTS if many else math.inf)
        return list(self._verified(face, found)) if len(found) else []

    def _unlike(self, face: Face, found: Floats, most: float) -> Floats:
        states = np.zeros((len(found), len(face)))
        states[:, np.flatnonzero(face)] = np.exp(found)
        states *= face
        kept, in_order = list[int](), np.sort(found, axis=1)
        for k, state in enumerate(states):
            if len(kept) >= most:
                break
            gaps = np.abs(in_order[kept] - in_order[k]).max(axis=1)
            rivals = states[kept][gaps < _SAME_SINGULAR_ROOT]
            if not self.alike or not any(self.alike(state, other) for other in rivals):
                kept.append(k)
        return found[kept]

    def _starts(self, present: np.ndarray, found: Floats, count: int) -> Floats:
        """Spread over many orders of size, and half made of the coordinates of known roots."""
        shape, draw = (count, len(present)), self.random
        level = draw.normal(0, 2.5, (shape[0], 1))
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
            if not len(points) or (slopes.size > _FEW and not time_left()):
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
        kept = system.independent([residual is not ZERO for residual in residuals])
        krawczyk = Krawczyk([residuals[i] for i in kept], [system.variables[i] for i in present])
        usual = self.function(np.exp(self.centre))[len(residuals) :][kept]

        def genuine(logarithms: Floats) -> bool:
            """Doubles show a false balance where huge terms cancel, as in (1 - x)*exp(y)."""
            point, values = krawczyk.polished(box(logarithms, _STRAYED))
            near = all(x.overlaps(y) for x, y in zip(point, box(logarithms, _SETTLED)))
            return near and all(abs(v) <= _EXACT_BALANCE * size for v, size in zip(values, usual))

        def box(logarithms: Floats, radius: float) -> list[arb]:
            return [
                face[i] * x * arb(1, radius) for i, x in zip(present, np.exp(logarithms).tolist())
            ]

        def embedded(balls: list[arb]) -> list[arb]:
            coordinates = dict(zip(present, balls))
            return [coordinates.get(i, arb(0)) for i in range(len(face))]

        doubtful = []
        for point in found:
            if root := krawczyk.root_in(box(point, _SAME_ROOT / 4)):
                yield Root(face, embedded(root))
            else:
                doubtful.append(point)
        singular = _distinct(np.reshape(doubtful, (-1, len(present))), _SAME_SINGULAR_ROOT)
        singular = singular[np.array([genuine(point) for point in singular], bool)]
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
