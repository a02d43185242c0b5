"""Sets of identical patches that stay alike once they are, and the ways in which they part."""

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np

from metaeco.dynamics.relabelling import Relabellings
from metaeco.numerics.arrays import Complexes, Floats, Integers
from metaeco.numerics.linear.isomorphism import Group, symmetries

Kin = tuple[int, ...]
"""For each patch, the first of those that are like it."""

# Levels, and components of a vector of size 1, that differ by less than this are equal.
_EQUAL = 1e-6
# So many relabellings, and sets of so many patches, are tried for the shapes that they keep.
_MOST_ELEMENTS, _LARGEST_SET = 400, 8


class Folding:
    def __init__(self, relabellings: Relabellings) -> None:
        self.relabellings, self.patchwork = relabellings, relabellings.patchwork
        self.uniform: Kin = (0,) * len(self.patchwork.patches)
        self.lasts = cache(relabellings.stay_alike)

    @property
    def possible(self) -> bool:
        """Two patches have one mirror image at most, and are followed as they are."""
        symmetric = self.relabellings.group.order > 1
        return len(self.uniform) > 2 and (symmetric or self.lasts(self.uniform))

    def kin(self, pattern: Floats, within: Kin | None = None) -> Kin | None:
        """The patches that are alike in these rows and `within`, and stay so. None if none are."""
        if within is not None:
            pattern = np.vstack([pattern, self._row(within)])
        colours = self.relabellings.colours([pattern], _EQUAL)[0]
        _, first, labels = np.unique(colours, return_index=True, return_inverse=True)
        found = tuple(first[labels].tolist())
        if not self.lasts(found):  # some are alike by chance
            found = tuple(self.relabellings.keeping(pattern, _EQUAL).orbits.tolist())
        return found if len(set(found)) < len(found) else None

    def _row(self, kin: Kin) -> Floats:
        return self.patchwork.by_variable(np.array(kin, float)[:, None])

    def leaders(self, kin: Kin) -> Integers:
        """For each variable, the first of those that equal it."""
        return self.relabellings.of_variables(np.array(kin))

    def signature(self, rows: Floats) -> Floats:
        """What no relabelling changes: each population's values in order."""
        return np.sort(self.patchwork.by_patch(rows), axis=-2).ravel()

    def shapes(self, basis: Complexes, kin: Kin, turning: bool) -> list[Complexes]:
        """The disturbances along which branches leave a repeated eigenvalue, one of each kind.

        By the equivariant branching lemma and Hopf theorem, one leaves along each line of the
        eigenspace that is all that some relabellings keep; if `turning`, up to a shift in phase.
        `basis` spans that space, and the patches part from the state in which `kin` are alike.
        """
        basis = np.linalg.qr(basis)[0].astype(complex)
        if basis.shape[1] == 1:
            return [_upright(basis[:, 0])]
        group = self.relabellings.keeping(self._row(kin)[None], 0)
        found: dict[bytes, Complexes] = {}
        lines = self._kept_by_one(basis, group, turning), self._kept_by_sets(basis, group, kin)
        for vector in map(_upright, itertools.chain(*lines)):
            mark = np.r_[self.signature(np.abs(vector)), abs(vector @ vector)]
            found.setdefault(np.round(mark + np.pi, 4).tobytes(), vector)
        # Travelling waves first: they are the likeliest to attract.
        return sorted(found.values(), key=lambda vector: not travels(vector))

    def _kept_by_one(self, basis: Complexes, group: Group, turning: bool) -> Iterator[Complexes]:
        for element in itertools.islice(group.elements(), _MOST_ELEMENTS):
            moved = basis[self.relabellings.of_variables(element)]
            factors, vectors = np.linalg.eig(basis.conj().T @ moved)
            for factor, vector in zip(factors, vectors.T):
                alone = (np.abs(factors - factor) < _EQUAL**0.5).sum() == 1
                if alone and (turning or abs(factor - 1) < _EQUAL**0.5):
                    yield basis @ vector

    def _kept_by_sets(self, basis: Complexes, group: Group, kin: Kin) -> Iterator[Complexes]:
        """Where all patches neighbour one another, it takes many relabellings to keep a line."""
        patches = np.arange(len(kin))
        for first in np.unique(group.orbits) if basis.shape[1] > 2 else ():
            orbit = np.flatnonzero(group.orbits == first)
            for count in range(1, min(len(orbit) // 2, _LARGEST_SET) + 1):
                colours = 2 * np.array(kin) + np.isin(patches, orbit[:count])
                kept = symmetries(self.relabellings.graph.painted(colours, None)).orbits
                gaps = basis - basis[self.relabellings.of_variables(kept)]
                _, sizes, rows = np.linalg.svd(gaps, full_matrices=False)
                if (sizes < _EQUAL).sum() == 1:
                    yield basis @ rows[-1].conj()


def _upright(vector: Complexes) -> Complexes:
    """With 1 for its largest component."""
    return np.asarray(vector / vector[np.abs(vector).argmax()])


def travels(vector: Complexes) -> bool:
    """Whether the phase of a wave of this shape goes evenly round, and does not stand."""
    return bool(abs(vector @ vector) < _EQUAL * np.vdot(vector, vector).real)
