"""d log(number) / d log(parameter), by central differences, with the residents adjusting."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from metaeco.analysis.result import by_name
from metaeco.dynamics.next_generation import RareGroup
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.linear.perron import spectral_radius
from metaeco.waiting.clock import check_time

# The relative change of a parameter.
_NUDGE = 1e-5
_DIGITS = 6


def elasticities_of(
    rare: RareGroup, change: Callable[[Floats], float], nudge: float
) -> Mapping[str, float]:
    """`change` gives the logarithm of the number, up to a constant, at other parameters."""
    slopes = []
    for step in nudge * np.diag(rare.values):
        check_time()
        slopes.append((change(rare.values + step) - change(rare.values - step)) / (2 * nudge))
    return by_name((p.name for p in rare.parameters), np.round(slopes, _DIGITS) + 0)


def steady_elasticities(
    dynamics: WrittenOut, rare: RareGroup, choice: int, state: Floats
) -> Mapping[str, float]:
    kept = [i for i in range(dynamics.size) if i not in rare.absent]
    totals, scales = dynamics.totals_among(kept), np.abs(state[kept])
    matrix = np.vstack([dynamics.jacobian(state)[np.ix_(kept, kept)], totals]) * scales
    if not np.isfinite(matrix).all():
        return by_name((), ())
    sizes = np.maximum(np.abs(matrix).max(axis=1, initial=0), np.finfo(float).tiny)
    rates = Function(rare.rates, dynamics.system.variables, rare.parameters)
    response = np.linalg.pinv(matrix / sizes[:, None]) / sizes * scales[:, None]

    def change(values: Floats) -> float:
        moved, push = state.copy(), np.r_[rates(state, values)[kept], np.zeros(len(totals))]
        moved[kept] -= response @ push
        return math.log(spectral_radius(*rare.matrices(moved, values)[choice]))

    return elasticities_of(rare, change, _NUDGE)
