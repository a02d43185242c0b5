"""A root of a system, with what is known about it."""

from collections.abc import Callable
from dataclasses import dataclass

from flint import arb

from metaeco.numerics.algebra.expression import Expr
from metaeco.numerics.arrays import Floats
from metaeco.numerics.roots.faces import Face

# A face with more unknowns than this is beyond a search of all its boxes, or for all its roots.
MOST_UNKNOWNS = 14

Alike = Callable[[Floats, Floats], bool]
"""Whether a symmetry of the system takes one state to the other."""


@dataclass(frozen=True, eq=False)
class Root:
    face: Face
    point: list[arb]
    proved: bool = True
    """Whether the balls of `point` are proved to hold a root."""
    dimension: int = 0
    """Above 0, the point is a sample of a continuum of roots, along which `varying` change."""
    varying: frozenset[int] = frozenset()
    relations: tuple[Expr, ...] = ()
    """Expressions that are 0 along the continuum."""
    limits: tuple[tuple[Expr, bool], ...] = ()
    """Expressions that bound it, and whether each is above 0 or at most 0."""
