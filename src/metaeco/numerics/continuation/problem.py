"""What the engine needs from a defining system, and Newton's method on a hyperplane."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats

# Lengths of the last Newton step: for a point of the curve, and for a special point.
ROUGH, FINE = 1e-7, 1e-10
_ITERATIONS = 9
# Where rounding stops Newton's method short of its aim, steps below this are good enough.
_NOISE = 1e-6


class View(NamedTuple):
    """What is watched at a point."""

    spectra: list[Complexes]
    """Groups of growth rates, each sorted by falling real part. Each crossing is an event."""
    tests: Floats
    """Each change of sign is an event."""
    walls: Floats
    """The curve ends where one turns negative."""
    neutral: float = 0.0
    """Real parts up to this are not counted as positive."""
    trusted: bool = True
    """Whether the spectra are accurate enough to find events in."""
    detail: Any = None
    folded: bool = False
    """Whether the last spectrum is that across the subspace in which the curve lies."""

    @property
    def inner(self) -> list[int]:
        """The groups that are no invaders'."""
        return [0, len(self.spectra) - 1] if self.folded else [0][: len(self.spectra)]

    @property
    def growing(self) -> int:
        """How many disturbances of those present grow."""
        return sum(int((self.spectra[k].real > self.neutral).sum()) for k in self.inner)

    @property
    def stable(self) -> bool:
        return all(not len(group) or group[0].real < -self.neutral for group in self.spectra)

    @property
    def marginal(self) -> bool:
        """Whether the largest real part cannot be told from 0."""
        return not self.stable and not any((g.real > self.neutral).any() for g in self.spectra)


@dataclass
class Point:
    u: Floats
    """The unknowns, with the parameters last."""
    tangent: Floats
    weights: Floats
    """Of the inner product, in which the tangent has length 1."""
    frame: Any = None
    """What fixes the meaning of the unknowns or the equations near here, such as a mesh."""
    view: View = None  # type: ignore[assignment]

    def dot(self, a: Floats, b: Floats) -> float:
        return float((self.weights * a) @ b)

    def norm(self, a: Floats) -> float:
        return float(self.dot(a, a) ** 0.5)


class Problem(ABC):
    parameters = 1
    """How many of the unknowns are parameters."""
    turn = 0.12
    """The angle by which the tangent should turn in one step."""
    stride = 0.06
    """The longest step in the parameters."""
    most_steps = 3000
    most_growing = math.inf
    """Where more disturbances than this grow already, further crossings are not located."""
    halts_at_pitchforks = False
    """Whether the curve ends where it turns back into a copy of itself."""

    @abstractmethod
    def solve(self, u: Floats, base: Point, gap: float) -> tuple[Floats, Floats]:
        """The Newton step at u, with component `gap` along base's tangent; and the tangent at u."""

    @abstractmethod
    def observe(self, point: Point) -> View:
        """Called straight after `solve` at that point."""

    def holds(self, u: Floats) -> bool:
        """Whether u solves the equations. Beside a pole, Newton's steps are short regardless."""
        return True

    def rebased(self, point: Point) -> Point:
        """The same point, prepared as the base of a new step."""
        return point

    def longest(self, point: Point) -> float:
        return 1.0

    def runs_off(self, point: Point, distance: float) -> bool:
        """Whether the curve goes on for ever, given how far it has gone at fixed parameters."""
        return True

    def hides_fold(self, before: Point, after: Point) -> bool:
        """Whether the curve must have a fold between two points, though no count has changed."""
        return False

    def finished(self, point: Point) -> str | None:
        """Why the curve should be followed no further."""
        return None


def reach(
    problem: Problem, base: Point, distance: float, guess: Floats | None = None, aim: float = FINE
) -> Point | None:
    """The point of the curve this far along base's tangent, if Newton's method finds it."""
    u, before = base.u + distance * base.tangent if guess is None else guess, np.inf
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            try:
                step, tangent = problem.solve(
                    u, base, distance - base.dot(base.tangent, u - base.u)
                )
                length, u = base.norm(step), u + step
                if (length < aim or before / 2 < length < _NOISE) and problem.holds(u):
                    return seen(
                        problem, Point(u, tangent / base.norm(tangent), base.weights, base.frame)
                    )
            except np.linalg.LinAlgError:
                return None
            if not length < min(1.5 * before, 2.0):
                return None
            before = length
    return None


def seen(problem: Problem, point: Point) -> Point:
    point.view = problem.observe(point)
    return point


class DenseProblem(Problem):
    @abstractmethod
    def linearised(self, u: Floats, base: Point) -> tuple[Floats, Floats]:
        """The residuals, and their Jacobian, which has one more column than it has rows."""

    def solve(self, u: Floats, base: Point, gap: float) -> tuple[Floats, Floats]:
        residuals, jacobian = self.linearised(u, base)
        matrix, right = np.empty((len(u), len(u))), np.zeros((len(u), 2))
        matrix[:-1], matrix[-1] = jacobian, base.tangent
        right[:-1, 0], right[-1] = -residuals, (gap, 1)
        # Rows of very unequal size, as fast and slow processes give, would mislead the pivoting.
        sizes = np.abs(matrix).max(axis=1, keepdims=True)
        step, tangent = np.linalg.solve(matrix / sizes, right / sizes).T
        return step, tangent

    def start(self, u: Floats, frame: Any = None) -> Point | None:
        """The point of the curve near u, heading either way."""
        guess = Point(u, np.zeros(len(u)), np.ones(len(u)), frame)
        with np.errstate(all="ignore"):
            jacobian = self.linearised(u, guess)[1]
            jacobian = jacobian / np.abs(jacobian).max(axis=1, keepdims=True)
        if not np.isfinite(jacobian).all():
            return None
        guess.tangent = np.linalg.svd(jacobian)[2][-1]
        return reach(self, guess, 0.0)
