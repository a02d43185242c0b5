"""Proof that a box holds exactly one root, and that root to full precision."""

from collections.abc import Mapping, Sequence

import numpy as np
from flint import arb, arb_mat

from metaeco.numerics.algebra.balls import (
    PRECISION,
    BallFunction,
    precision,
    require_time_for_matrix,
)
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import Expr
from metaeco.numerics.linear.enclosures import FEW_ROWS, Enclosure
from metaeco.waiting.clock import check_time

_MOST_ITERATIONS = 12
# The root of a large system is judged in doubles, so it needs no more bits than this.
_BITS_IN_DOUBLES = 56
# Newton's method gains only a fraction of a digit in each step towards a multiple root.
_POLISHING_STEPS = 100
_DAMPING = 1e-55
_POLISHED = 1e-20


class Krawczyk:
    """For a square system f: if c - Y f(c) + (1 - Y f'(X))(X - c) lies inside X, X has one root."""

    def __init__(
        self,
        functions: Sequence[Expr],
        variables: Sequence[Expr],
        constants: Mapping[Expr, arb] | None = None,
    ) -> None:
        self._variables, self._constants = variables, dict(constants or {})
        self._square = len(functions) == len(variables)
        self._values = BallFunction(functions)
        self._slopes = BallFunction(jacobian(functions, variables))

    def encloses(self, box: list[arb]) -> bool:
        """Whether the box holds exactly one root, for every value within the constants' balls."""
        with precision():
            return self._square and all(map(arb.contains_interior, box, self._image(box)))

    def root_in(self, box: list[arb]) -> list[arb] | None:
        """A tight enclosure of the only root in the box, or None if that cannot be shown."""
        if not self.encloses(box):
            return None
        with precision():
            image, wanted = box, _BITS_IN_DOUBLES if len(box) > FEW_ROWS else PRECISION * 3 // 4
            for _ in range(_MOST_ITERATIONS):
                if min(x.rel_accuracy_bits() for x in image) > wanted:
                    break
                image = self._image(image)
            return image if all(x.is_finite() for x in image) else None

    def polished(self, guess: list[arb]) -> tuple[list[arb], list[arb]]:
        """The point and the residuals after damped Newton steps at full precision; not a proof.

        The system need not be square here, nor its root simple. It stops on leaving the balls.
        """
        point, size = [x.mid() for x in guess], len(guess)
        with precision():
            for _ in range(_POLISHING_STEPS):
                require_time_for_matrix(size)
                place = dict(zip(self._variables, point))
                values = self._values(place)
                slopes = arb_mat(len(values), size, self._slopes(place)).mid()
                normal = slopes.transpose() * slopes
                for i in range(size):
                    normal[i, i] += normal[i, i] * _DAMPING + int(normal[i, i].is_zero())
                pull = slopes.transpose() * arb_mat(len(values), 1, values)
                step = normal.mid().solve(pull.mid(), nonstop=True, algorithm="approx").entries()
                point = [(x - d).mid() for x, d in zip(point, step)]
                moving = any(abs(d) > _POLISHED * abs(x) for x, d in zip(point, step))
                if not moving or not all(map(arb.overlaps, guess, point)):
                    break
        return point, self._values(dict(zip(self._variables, point)))

    def _image(self, box: list[arb]) -> list[arb]:
        check_time()
        centre = [x.mid() for x in box]
        values = self._values(self._constants | dict(zip(self._variables, centre)))
        slopes = self._slopes(self._constants | dict(zip(self._variables, box)))
        change = _change_in_doubles if len(box) > FEW_ROWS else _change
        offsets = [x - c for x, c in zip(box, centre)]
        return [c + d for c, d in zip(centre, change(values, slopes, offsets))]


def _change(values: list[arb], slopes: list[arb], offsets: list[arb]) -> list[arb]:
    size = len(values)
    matrix = arb_mat(size, size, slopes)
    inverse = matrix.mid().inv(nonstop=True).mid()
    spread = (1 - inverse * matrix) * arb_mat(size, 1, offsets)
    return list((spread - inverse * arb_mat(size, 1, values)).entries())


def _change_in_doubles(values: list[arb], slopes: list[arb], offsets: list[arb]) -> list[arb]:
    size = len(values)
    matrix = Enclosure.of(slopes, size)
    with np.errstate(all="ignore"):
        try:
            inverse = np.linalg.inv(matrix.middle)
        except np.linalg.LinAlgError:
            return [arb.nan()] * size
        spread = Enclosure.of(offsets, size).after(
            matrix.after(inverse).distance_from(np.eye(size))
        )
        step = Enclosure.of(values, size).after(inverse)
        radii = zip(spread.distance_from(np.zeros((size, 1)))[:, 0], step.radius[:, 0])
    return [arb(-x, a) + arb(0, b) for x, (a, b) in zip(step.middle[:, 0], radii)]
