"""Small chains, and what the runs of a chain are held against."""

import math

import numpy as np
from scipy import stats
from scipy.linalg import expm

from metaeco import Model

RUNS = 20_000


def one(start, *processes, **more):
    named = {f"p{k}": each for k, each in enumerate(processes)}
    return Model(populations=[*start], processes=named, initial=start, **more)


def birth_death(births, deaths, start=1, **more):
    flows = {"to": "N", "rate": f"({births})*N"}, {"from": "N", "rate": f"({deaths})*N"}
    return one({"N": start}, *flows, **more)


def follows(counts, odds):
    """By Pearson's test, with the rare outcomes pooled."""
    seen = np.bincount(np.minimum(counts.astype(int), len(odds) - 1), minlength=len(odds))
    expected = odds / odds.sum() * len(counts)
    rare = expected < 10
    seen, expected = (np.r_[x[~rare], x[rare].sum()] for x in (seen, expected))
    squares = (seen - expected) ** 2 / np.maximum(expected, 1e-9)
    return stats.chi2.sf(squares.sum(), len(seen) - 1) > 1e-3


def master(shape, start, moves, until):
    """`moves` gives the steps out of a state, with their rates."""
    generator = np.zeros(shape + shape)
    for state in np.ndindex(shape):
        for step, rate in moves(*state):
            after = tuple(np.add(state, step))
            if rate and all(0 <= x < n for x, n in zip(after, shape)):
                generator[state + after] += rate
                generator[state + state] -= rate
    size = math.prod(shape)
    return expm(generator.reshape(size, size) * until).reshape(shape + shape)[start].ravel()
