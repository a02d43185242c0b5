"""The zero of a function of one variable. Importing SciPy's solvers takes longer than this does."""

import math
from collections.abc import Callable

_ITERATIONS = 60


def zero_between(
    function: Callable[[float], float],
    first: tuple[float, float],
    second: tuple[float, float],
    accuracy: float,
) -> float | None:
    """By the Illinois method, from two places with their values. It gives a place that it tried."""
    (a, at_a), (b, at_b) = first, second
    for _ in range(_ITERATIONS):
        if at_a * at_b < 0:
            c = b - at_b * (b - a) / (at_b - at_a)
        else:
            c = b if abs(at_b) <= abs(at_a) else a
        if not math.isfinite(c):
            c = (a + b) / 2
        if abs(c - b) < accuracy:
            return b
        at_c = function(c)
        a, at_a = (b, at_b) if at_c * at_b < 0 else (a, at_a / 2)
        b, at_b = c, at_c
    return None
