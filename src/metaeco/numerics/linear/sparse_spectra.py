"""The leading eigenvalues of large sparse matrices, block by block."""

import contextlib
import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.linear import balancing
from metaeco.numerics.linear.rightmost import CHANCE, Spectrum, agree, rightmost
from metaeco.numerics.linear.sparse_perron import SMALLEST_ITERATED, abscissa, exceeds, radius
from metaeco.numerics.linear.sparse_solves import factorised, speed
from metaeco.waiting.clock import check_time, time_left

__all__ = ["abscissa", "exceeds", "factorised", "radius", "spectrum", "speed", "without_totals"]

LARGEST_DENSE = 2500
# Dense eigenvalues are quick for a whole matrix of this size, and for each of many blocks of the
# second. Beyond, they take about so many seconds for size**3.
_QUICK_DENSE, _QUICK_BLOCK, _SECONDS_A_CUBE = 700, 150, 6e-10
# The most products with a block: where its dense eigenvalues could follow, and where not.
_FEW_PRODUCTS, _MOST_PRODUCTS = 2000, 6000
_RAYLEIGH_STEPS = 8
# The steps of the Cayley transform are at most so many, and cost at most so many entries of the
# factors in all.
_MOST_CAYLEY_STEPS, _CAYLEY_WORK = 30_000, 3e9
_UNKNOWN = Spectrum([], math.inf)


def _dense(blocks: Floats) -> list[Spectrum]:
    """Of each in a stack; none unless its transpose, with its other rounding, has the same."""
    found, again = balancing.eigenvalues(blocks), balancing.eigenvalues(blocks.transpose(0, 2, 1))
    same = agree(found.real.max(axis=1), again.real.max(axis=1), np.abs(blocks).max(axis=(1, 2)))
    return [Spectrum(x, -math.inf) if good else _UNKNOWN for x, good in zip(found.tolist(), same)]


def _by_cayley(block: Any, slowest: float) -> tuple[bool, list[complex]]:
    """Whether a random disturbance dies out; and the eigenvalues of most of what is left of it.

    (s + J)/(s - J) shrinks a mode exactly if it is stable, however it oscillates. So no mode can
    hide: one that grows keeps the disturbance at least as long as its own random share of it.
    """
    size, fastest = block.shape[0], speed(block) / 3
    shifts = fastest, math.sqrt(fastest * max(slowest, 1e-4 * fastest))
    try:
        solvers = [(s, factorised(s * sparse.eye_array(size) - block)) for s in shifts]
    except RuntimeError:
        return False, []

    left = np.random.default_rng(0).normal(size=size)
    for _ in range(min(int(_CAYLEY_WORK / 2 / solvers[0][1].nnz), _MOST_CAYLEY_STEPS)):
        check_time()
        for shift, factors in solvers:
            left = 2 * shift * factors.solve(left) - left
        if not CHANCE < np.linalg.norm(left) < size / CHANCE:
            break
    return bool(np.linalg.norm(left) <= CHANCE), _main_mode(block, left)


def _main_mode(block: Any, vector: Floats) -> list[complex]:
    """The eigenvalue of the mode that makes up most of the vector, and its conjugate."""
    basis = np.linalg.qr(np.column_stack([vector, block @ vector]))[0]
    guesses = np.linalg.eigvals(basis.T @ (block @ basis))
    value, mode = complex(guesses[guesses.real.argmax()]), vector.astype(complex)
    with contextlib.suppress(RuntimeError), np.errstate(all="ignore"):
        for _ in range(_RAYLEIGH_STEPS):
            mode = factorised(block - value * sparse.eye_array(len(mode))).solve(mode)
            mode /= np.linalg.norm(mode)
            value = complex(np.vdot(mode, block @ mode))
            if np.linalg.norm(block @ mode - value * mode) < 1e-9 * speed(block):
                return (
                    [value, value.conjugate()]
                    if abs(value.imag) > 1e-9 * abs(value)
                    else [value.real]
                )
    return []


def _trusted(block: Any, quick: int) -> Spectrum:
    """Leading eigenvalues; none unless a second argument confirms the sign of the first."""
    size, scale = block.shape[0], abs(block).max()
    if (block - sparse.diags_array(block.diagonal())).min() >= 0:
        first = abscissa(block)[0]
        found = balancing.eigenvalues(block.toarray()).tolist() if size <= quick else []
        agreed = found and abs(max(z.real for z in found) - first) <= 1e-9 * scale
        return Spectrum(found, -math.inf) if agreed else Spectrum([first], first)
    if size <= quick:
        return _dense(block.toarray()[None])[0]
    affordable = size <= LARGEST_DENSE and 2 * _SECONDS_A_CUBE * size**3 < time_left() / 2
    (proposed, floor), agreed = rightmost(block, _FEW_PRODUCTS if affordable else _MOST_PRODUCTS)
    if agreed and floor < math.inf:
        return Spectrum(proposed, floor)
    if affordable:
        return _dense(block.toarray()[None])[0]
    proposed = proposed if agreed else []
    if any(z.real > 0 for z in proposed):
        return Spectrum(proposed, math.inf)
    gone, others = _by_cayley(block, max(map(abs, proposed), default=0))
    others = [z for z in others if all(abs(z - old) > 1e-5 * scale for old in proposed)]
    if gone:
        return Spectrum([z for z in proposed + others if z.real < 0], math.inf)
    return Spectrum(others, math.inf) if any(z.real > 0 for z in others) else _UNKNOWN


def _stacked(matrix: Any, members: Integers, size: int) -> Floats:
    """The diagonal blocks of one size, whose members are listed block by block."""
    entries = sparse.coo_array(matrix[members][:, members])
    (block, row), (other, column) = divmod(entries.row, size), divmod(entries.col, size)
    blocks, inside = np.zeros((len(members) // size, size, size)), block == other
    blocks[block[inside], row[inside], column[inside]] = entries.data[inside]
    return blocks


def without_totals(matrix: Any, totals: Any, state: Floats) -> tuple[Any, int]:
    """The 0 of each conserved total moved to the far left of the others; and how many those are.

    A total's largest member is made to restore it, faster than anything else happens.
    """
    totals = sparse.csr_array(totals)
    totals = totals[np.diff(totals.indptr) > 0]
    if not (count := totals.shape[0]):
        return matrix, 0
    members = abs(totals).multiply(state + np.finfo(float).tiny).tocsr().argmax(axis=1).ravel()
    rates = 2 * (speed(matrix) or 1) / totals[np.arange(count), members]
    pull = sparse.csr_array((rates, (members, np.arange(count))), (len(state), count))
    return sparse.csr_array(matrix - pull @ totals), count


def spectrum(matrix: Any) -> tuple[Spectrum, bool]:
    """Some eigenvalues, largest real part first, and whether every block's sign is confirmed."""
    _, labels = csgraph.connected_components(matrix, connection="strong")
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    quick = min(_QUICK_DENSE if len(labels) <= LARGEST_DENSE else _QUICK_BLOCK, LARGEST_DENSE)
    parts = [Spectrum(matrix.diagonal()[sizes[labels] == 1].tolist(), -math.inf)]
    for size in np.unique(sizes[sizes > 1]).tolist():
        members = order[sizes[labels[order]] == size]
        if size <= SMALLEST_ITERATED:
            parts += _dense(_stacked(matrix, members, size))
            continue
        for block in members.reshape(-1, size):
            check_time()
            parts.append(_trusted(matrix[block][:, block], quick))
    values = sorted((complex(z) for x in parts for z in x.values), key=lambda z: (-z.real, -z.imag))
    return Spectrum(values, max(x.floor for x in parts)), all(x.values for x in parts[1:])
