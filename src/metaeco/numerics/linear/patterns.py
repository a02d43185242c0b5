"""Stacks of matrices that have their entries in the same few places."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats, Integers

# Up to this many rows, no order is worth the import of SciPy.
_FEW = 12


class Pattern:
    def __init__(self, rows: Integers, columns: Integers, shape: tuple[int, int]) -> None:
        self.rows, self.columns = np.ascontiguousarray(rows), np.ascontiguousarray(columns)
        self.shape, self.places = shape, rows * shape[1] + columns

    @cached_property
    def banded(self) -> tuple[Integers, int]:
        """For the square part: a place for each row that keeps the entries near the diagonal, and
        how far from it they then lie.
        """
        size = self.shape[0]
        rows, columns = (part[self.columns < size] for part in (self.rows, self.columns))
        places = np.arange(size)
        if size > _FEW:
            from scipy import sparse  # slow to import

            links = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
            places = np.argsort(sparse.csgraph.reverse_cuthill_mckee(links + links.T, True))
        return places, int(np.abs(places[rows] - places[columns]).max(initial=0))


class Sparse(NamedTuple):
    pattern: Pattern
    entries: Floats
    """Along the last axis."""

    def dense(self) -> Floats:
        stack, (height, width) = self.entries.shape[:-1], self.pattern.shape
        matrices = np.zeros((*stack, height * width))
        matrices[..., self.pattern.places] = self.entries
        return matrices.reshape(*stack, height, width)
