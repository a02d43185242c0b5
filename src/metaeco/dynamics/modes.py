"""The modes of a graph of identical patches, at a state that is the same in all of them.

There the Jacobian is kron(1, A) - kron(L, B), for the graph's Laplacian L. So a disturbance that
is shaped like an eigenvector of L, with eigenvalue l, obeys the small matrix A - l*B (Othmer and
Scriven 1971; Jansen and Lloyd 2000). The form is read from the Jacobian itself, so it holds
however the model was written. The strongest link has weight 1.
"""

import itertools
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metaeco.dynamics.patchwork import Patchwork
from metaeco.numerics.arrays import Complexes, Floats, Integers
from metaeco.numerics.linear.isomorphism import levels_of
from metaeco.numerics.roots.bracketing import zero_between
from metaeco.waiting.clock import require_time

# Patches, and slopes, that differ by less than this share are identical.
_IDENTICAL = 1e-7
# An imaginary part below this share of an eigenvalue is the error of its vector.
_REAL = 1e-4
# The eigenvalues of a graph are worked out for up to this many patches, at so many seconds a cube.
_MOST_PATCHES, _SECONDS_A_CUBE = 3000, 2e-10
# Those of a graph with one-way links must be this well conditioned.
_WORST_CONDITION = 1e6
# Where growing modes are sought, as multiples of the largest eigenvalue that the graph can have.
_SCAN = np.r_[0, np.geomspace(1e-8, 1e4, 600)]


class Coupling(NamedTuple):
    own: Floats
    linked: Floats
    """A and B."""

    def matrices(self, eigenvalues: np.ndarray) -> np.ndarray:
        """A - l*B for each eigenvalue l, along a new first axis."""
        return np.asarray(self.own - np.multiply.outer(eigenvalues, self.linked))

    def growth(self, eigenvalues: np.ndarray) -> Floats:
        return np.asarray(np.linalg.eigvals(self.matrices(eigenvalues)).real.max(axis=-1))


class PatchGraph:
    def __init__(self, patchwork: Patchwork, ends: Integers, weights: Floats) -> None:
        """`ends` has a row for the patches that are changed, and one for those that change them."""
        self.patchwork, self.ends, self.weights = patchwork, ends, weights
        self.degrees = np.bincount(ends[0], weights, len(patchwork.patches))

    @cached_property
    def spectrum(self) -> tuple[Complexes, Integers] | None:
        """The Laplacian's distinct eigenvalues from 0 up, and how often each occurs."""
        size = len(self.degrees)
        if size > _MOST_PATCHES:
            return None
        require_time(_SECONDS_A_CUBE * size**3)
        laplacian = np.diag(self.degrees)
        laplacian[self.ends[0], self.ends[1]] -= self.weights
        if np.allclose(laplacian, laplacian.T, _IDENTICAL, 0):
            values = np.linalg.eigvalsh(laplacian).astype(complex)
        else:
            values, vectors = np.linalg.eig(laplacian)
            if np.linalg.cond(vectors) > _WORST_CONDITION:
                return None
        gap = _IDENTICAL / 100 * np.abs(values).max()
        labels = np.c_[levels_of(values.real, gap), levels_of(values.imag, gap)]
        _, first, counts = np.unique(labels, axis=0, return_index=True, return_counts=True)
        real, imaginary = (np.where(abs(x) > gap, x, 0)[first] for x in (values.real, values.imag))
        return real + 1j * imaginary, counts

    def coupling(self, jacobian: Any) -> Coupling | None:
        """None unless the Jacobian has this graph's form."""
        found = _blocks(self.patchwork, jacobian)
        if found is None:
            return None
        ends, blocks, own = found
        size = len(self.degrees)
        known, given = (i * size + j for i, j in (self.ends, ends))
        _, mine, theirs = np.intersect1d(known, given, assume_unique=True, return_indices=True)
        aligned = np.zeros((len(self.weights), *own.shape))
        aligned[mine] = blocks[theirs]
        linked = aligned[np.abs(self.weights).argmax()]
        expected = self.weights[:, None, None] * linked
        fits = len(theirs) == len(blocks) and _alike(aligned, expected, np.abs(linked))
        return Coupling(own, linked) if fits else None

    def eigenvalue_of(self, profile: Complexes) -> complex:
        """Of the mode that has this value in each patch, give or take a constant."""
        image = self.degrees * profile
        np.subtract.at(image, self.ends[0], self.weights * profile[self.ends[1]])
        centred = profile - profile.mean()
        value = np.vdot(centred, image) / np.vdot(centred, centred)
        return complex(value.real, abs(value.imag) if abs(value.imag) > _REAL * abs(value) else 0)

    def eigenvalues_across(self, coupling: Coupling) -> Complexes | None:
        """The Jacobian's, without those of the disturbances that are alike in all patches."""
        if self.spectrum is None:
            return None
        values, counts = self.spectrum
        counts = counts - (values == 0)
        each = np.linalg.eigvals(coupling.matrices(values if values.imag.any() else values.real))
        return np.asarray(each.repeat(counts, axis=0).ravel(), complex)

    def band(self, coupling: Coupling) -> tuple[float, float] | None:
        """The first stretch of real eigenvalues whose modes grow. It may have no upper end."""
        places = _SCAN * 2 * np.abs(self.degrees).max()
        growth = coupling.growth(places)
        edges = [
            zero_between(lambda x: float(coupling.growth(np.array(x))), low, high, 1e-12)
            for low, high in itertools.pairwise(zip(places.tolist(), growth.tolist()))
            if low[1] * high[1] < 0
        ]
        if growth[1] >= 0 or not edges or edges[0] is None:
            return None
        return edges[0], (edges[1] if len(edges) > 1 else None) or np.inf


def is_uniform(patchwork: Patchwork | None, state: Floats) -> bool:
    if patchwork is None or not patchwork.full:
        return False
    table = state[patchwork.cells]
    return _alike(table, table[0], np.abs(table[0]))


def graph_of(patchwork: Patchwork, jacobian: Any) -> tuple[PatchGraph, Coupling] | None:
    """From a dense or a sparse Jacobian. None unless it has the form, with at least one link."""
    found = _blocks(patchwork, jacobian)
    if found is None or not len(found[1]):
        return None
    ends, blocks, _ = found
    flat = blocks.reshape(len(blocks), -1)
    link, entry = np.unravel_index(np.abs(flat).argmax(), flat.shape)
    graph = PatchGraph(patchwork, ends, flat[:, entry] / flat[link, entry])
    coupling = graph.coupling(jacobian)
    return None if coupling is None else (graph, coupling)


def _blocks(patchwork: Patchwork, jacobian: Any) -> tuple[Integers, Floats, Floats] | None:
    """The ends and the block of each link, and A, if all rows of blocks add up to the same."""
    if jacobian is None:
        return None
    if isinstance(jacobian, np.ndarray):
        rows, columns = np.nonzero(jacobian)
        values = jacobian[rows, columns]
    else:
        entries = jacobian.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    if not np.isfinite(values).all():
        return None
    count, width = patchwork.cells.shape
    homes = patchwork.by_variable(np.arange(count)[:, None])
    kinds = patchwork.by_variable(np.arange(width))
    sums, sizes = np.zeros((2, count, width, width))
    np.add.at(sums, (homes[rows], kinds[rows], kinds[columns]), values)
    np.add.at(sizes, (homes[rows], kinds[rows], kinds[columns]), np.abs(values))
    if not _alike(sums, sums[0], sizes.max(axis=0)):
        return None
    away = (homes[rows] != homes[columns]) & (values != 0)
    rows, columns = rows[away], columns[away]
    links, places = np.unique(homes[rows] * count + homes[columns], return_inverse=True)
    blocks = np.zeros((len(links), width, width))
    blocks[places, kinds[rows], kinds[columns]] = values[away]
    return np.array(np.divmod(links, count)), blocks, sums[0]


def _alike(one: Floats, other: Floats, sizes: Floats) -> bool:
    return bool((np.abs(one - other) <= _IDENTICAL * sizes).all())
