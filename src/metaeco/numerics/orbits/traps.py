"""A neighbourhood of a stable equilibrium that no trajectory leaves."""

from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function

_DIRECTIONS = 300
_RADII = 2.0 ** np.arange(-24, 0)
# Modes that are more nearly parallel than this give no usable norm.
_WORST_CONDITION = 1e7


class Trap(NamedTuple):
    centre: Floats
    modes: Complexes
    """Takes a displacement to its eigenvector components, in units of the trap's radius."""

    def holds(self, state: Floats) -> bool:
        with np.errstate(all="ignore"):
            return bool(np.linalg.norm(self.modes @ (state - self.centre)) < 1)


def trap_around(
    rates: Function, jacobian: Floats, centre: Floats, basis: Floats, positive: np.ndarray
) -> Trap | None:
    """The largest ball in modal coordinates on whose sampled shells the distance shrinks.

    The columns of `basis` span the directions in which a trajectory can lie, in natural units.
    The variables flagged `positive` are 0 at the centre, and are never below it.
    """
    if not basis.size or not np.isfinite(jacobian).all():
        return None
    inverse = np.linalg.pinv(basis, rcond=0)
    eigenvalues, vectors = np.linalg.eig(inverse @ jacobian @ basis)
    if eigenvalues.real.max() >= 0 or np.linalg.cond(vectors) > _WORST_CONDITION:
        return None
    modes = np.linalg.solve(vectors, inverse).astype(complex)
    draw = np.random.default_rng(0).normal(size=(2, _DIRECTIONS, len(vectors)))
    # Cubing favours single modes, and the slowest alone is where the test is hardest.
    directions = ((draw[0] + 1j * draw[1]) ** 3 @ (basis @ vectors).T).real
    outward = np.where(positive, np.abs(directions), directions)
    directions = directions + (outward - directions) @ (basis @ inverse).T
    lengths = np.linalg.norm(directions @ modes.T, axis=1)
    directions = directions[lengths > 0] / lengths[lengths > 0, None]
    states = centre + _RADII[:, None, None] * directions
    states = np.where(positive, np.abs(states), states)
    velocities = at_each(rates, states.reshape(-1, len(centre))).reshape(states.shape)
    pull = ((velocities @ modes.T) * ((states - centre) @ modes.T).conj()).real.sum(axis=2)
    good = np.logical_and.accumulate((pull < 0).all(axis=1))
    return Trap(centre, modes / (_RADII[good][-1] / 2)) if good.any() else None
