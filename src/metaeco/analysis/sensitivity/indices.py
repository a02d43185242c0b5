"""Partial rank correlations and Sobol's indices, with intervals by the bootstrap.

Both come from Saltelli's design: two samples A and B, and for each input A with that input from B.
"""

from collections.abc import Callable

import numpy as np
from scipy import stats

from metaeco.numerics.arrays import Floats, Integers

_RESAMPLES, _TAILS = 400, (0.025, 0.975)
# It keeps the correlations invertible where one input alone decides the order of the outputs.
_RIDGE = 1e-12


def saltelli(count: int, inputs: int, seed: int) -> Floats:
    """Shares of the ranges: by sample, by A, B and the mixtures, and by input."""
    engine = stats.qmc.Sobol(2 * inputs, seed=np.random.default_rng(seed))
    a, b = np.split(engine.random(count), 2, axis=1)
    return np.stack([a, b, *(np.where(own, b, a) for own in np.eye(inputs, dtype=bool))], axis=1)


def sobol(outputs: Floats, seed: int) -> Floats:
    """The value, low end and high end; of the first and total indices; for each input."""
    size = 1 << (len(outputs) - 1).bit_length()

    def indices(rows: Integers) -> Floats:
        # SciPy wants a power of 2, so where samples have failed some of the others count twice.
        chosen = outputs[np.resize(rows, size)].T.copy()
        mixtures = chosen[[*range(2, len(chosen)), -1], None]  # and it fails on a single input
        given = {"f_A": chosen[:1], "f_B": chosen[1:2], "f_AB": mixtures}
        found = stats.sobol_indices(func=given, n=size)
        return np.reshape([found.first_order, found.total_order], (2, -1))[:, :-1]

    return _with_interval(indices, len(outputs), seed)


def partial_rank_correlations(inputs: Floats, outputs: Floats, seed: int) -> Floats:
    """The value, low end and high end, for each input."""
    ranks = stats.rankdata(np.column_stack([inputs, outputs]), axis=0)

    def correlations(rows: Integers) -> Floats:
        plain = np.nan_to_num(np.corrcoef(ranks[rows].T))
        inverse = np.linalg.inv(plain + _RIDGE * np.eye(len(plain)))
        return np.asarray(-inverse[-1, :-1] / np.sqrt(np.diag(inverse)[:-1] * inverse[-1, -1]))

    return _with_interval(correlations, len(ranks), seed)


def _with_interval(statistic: Callable[[Integers], Floats], count: int, seed: int) -> Floats:
    draw = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        value = statistic(np.arange(count))
        again = [statistic(draw.integers(count, size=count)) for _ in range(_RESAMPLES)]
    low, high = np.nanquantile(again, _TAILS, axis=0)
    return np.array([value, np.minimum(low, value), np.maximum(high, value)])
