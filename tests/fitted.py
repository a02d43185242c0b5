"""A simulated series, and what the tests of fits share."""

import numpy as np
from scipy import stats

from metaeco import Model

TIMES = np.arange(21.0)
LOSS = stats.chi2.ppf(0.95, 1) / 2
GROWTH = {"observe": {"y": "N"}, "time": "t"}


def ends(interval):
    return interval["low"], interval["high"]


def decay(rate="r", **more):
    return Model(equations={"N": f"-({rate})*N"}, initial={"N": 50}, **more)


def noisy(means, spread=0.1, seed=0):
    return means * np.exp(np.random.default_rng(seed).normal(0, spread, np.shape(means)))


DECAYING = {"t": TIMES, "y": noisy(100 * np.exp(-0.2 * TIMES))}
