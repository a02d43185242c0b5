"""The symmetries of a model, so that a cycle that simulation finds brings its mirror images."""

import itertools
from collections.abc import Iterator

import numpy as np

from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats, Integers

# Every order is tried of up to this many variables or patches, and every choice of their signs.
_FEW = 6
# Rates that agree to this share at a state with nothing special about it agree everywhere.
_EQUAL = 1e-10


def images(dynamics: WrittenOut, orbit: Floats) -> Iterator[Floats]:
    """Rows of levels under each swap of variables and each change of signs that keeps the rates."""
    state = dynamics.sizes * np.random.default_rng(0).uniform(0.5, 1.5, dynamics.size)
    rates = dynamics.rates(state).copy()
    for order, signs in _candidates(dynamics):
        if np.allclose(dynamics.rates(signs * state[order]), signs * rates[order], _EQUAL, 0):
            yield signs * orbit[:, order]


def _candidates(dynamics: WrittenOut) -> Iterator[tuple[Integers, Floats]]:
    size, same = dynamics.size, np.arange(dynamics.size)
    signed = np.flatnonzero(dynamics.signed)
    for choice in itertools.product((1, -1), repeat=len(signed) if len(signed) <= _FEW else 1):
        signs = np.ones(size)
        signs[signed] = choice
        yield same, signs
    if size <= _FEW:
        for order in itertools.permutations(range(size)):
            yield np.array(order), np.ones(size)
        return
    populations = dict.fromkeys(dynamics.system.populations.values())
    rows = [dynamics.positions(name) for name in populations]
    counts = {len(row) for row in rows}
    if len(counts) == 1 and (patches := counts.pop()) <= _FEW:
        for order in itertools.permutations(range(patches)):
            moved = same.copy()
            for row in rows:
                moved[row] = np.array(row)[list(order)]
            yield moved, np.ones(size)
