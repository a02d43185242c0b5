"""A compiled function at many states in one call."""

import numpy as np
from numpy.typing import ArrayLike

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.compiling.jit import call, kernel


def at_each(function: Function, states: Floats, parameters: ArrayLike = ()) -> Floats:
    """One row of outputs for each row of states, at time 0."""
    out = np.empty((len(states), function.size))
    _fill(function.address, np.array(states, float, order="C"), np.array(parameters, float), out)
    return out


@kernel
def _fill(address: int, states: Floats, parameters: Floats, out: Floats) -> None:
    for k in range(len(states)):
        call(address, 0.0, states[k], parameters, out[k])
