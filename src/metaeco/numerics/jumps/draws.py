"""Random numbers inside kernels. Each run has a stream of its own, whichever thread takes it."""

import math
from typing import Any

import numpy as np

from metaeco.numerics.compiling.jit import inner

# From this mean on, a Poisson count is drawn by rejection.
_LARGE_MEAN = 10.0
_HALF_LOG_TURN = math.log(2 * math.pi) / 2
# The ziggurat of Marsaglia and Tsang (2000): its layers, and where its tail begins.
_LAYERS, _TAIL = 256, 7.69711747013104972


def _layer_edges() -> Any:
    """Layers of equal area under exp(-x), from the bottom one, which stands for the tail too."""
    area, edges = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(edges) < _LAYERS:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()


def streams(seed: int, count: int) -> Any:
    """A row of four words for each."""
    return np.random.SeedSequence(seed).generate_state(4 * count, np.uint64).reshape(count, 4)


@inner
def uniform(words: Any) -> float:
    """Strictly between 0 and 1, by Blackman and Vigna's xoshiro256+."""
    a, b, c, d = words[0], words[1], words[2] ^ words[0], words[3] ^ words[1]
    result = a + words[3]
    words[0], words[1] = a ^ d, b ^ c
    words[2] = c ^ (b << np.uint64(17))
    words[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return (float(np.int64(result >> np.uint64(12))) + 0.5) * 2.0**-52


@inner
def exponential(words: Any) -> float:
    """With mean 1. Nearly every draw needs no logarithm."""
    passed = 0.0
    while True:
        spread = uniform(words) * _LAYERS
        layer = np.uint64(np.int64(spread))
        x, above = (spread - np.int64(spread)) * _EDGES[layer], _EDGES[layer + np.uint64(1)]
        if x < above:
            return passed + float(x)
        if layer == 0:
            passed += _TAIL
            continue
        low, high = math.exp(-_EDGES[layer]), math.exp(-above)
        if low + uniform(words) * (high - low) < math.exp(-x):
            return passed + float(x)


@inner
def _log_factorial(k: float) -> float:
    """Stirling's series, after small arguments have been raised to where it holds."""
    x, product = k + 1, 1.0
    while x < 16:
        product, x = product * x, x + 1
    series = (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x
    return (x - 0.5) * math.log(x) - x + _HALF_LOG_TURN + series - math.log(product)


@inner
def poisson(words: Any, mean: float) -> float:
    """By inversion, or by Hoermann's transformed rejection (1993), whose constants these are."""
    if mean < _LARGE_MEAN:
        count, mass, left = 0.0, math.exp(-mean), uniform(words)
        while left > mass > 0:
            count, left = count + 1, left - mass
            mass *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, sure = 0.02483 * b - 0.059, 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = uniform(words) - 0.5, uniform(words)
        edge = 0.5 - abs(u)
        count = float(np.floor((2 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v <= sure:
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if math.log(height) <= count * math.log(mean) - mean - _log_factorial(count):
                return count
