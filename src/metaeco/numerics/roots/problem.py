"""A polynomial system in positive unknowns, and what solving it gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from flint import arb

from metaeco.numerics.algebra.polynomials import Poly


@dataclass(frozen=True)
class Problem:
    unknowns: list[int]
    equations: list[Poly]
    """Each must be 0."""
    denominators: list[Poly] = field(default_factory=list)
    """That of each equation, which must not be 0."""
    conditions: list[tuple[Poly, bool]] = field(default_factory=list)
    """Each must be above 0 if its flag is true, and at most 0 otherwise."""


@dataclass(frozen=True)
class Solution:
    """One solution, or a sample of the continuum of positive solutions of `relations`."""

    point: Mapping[int, arb]
    dimension: int = 0
    varying: frozenset[int] = frozenset()
    relations: tuple[Poly, ...] = ()
