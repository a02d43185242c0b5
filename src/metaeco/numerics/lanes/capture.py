"""Whether a state lies in the pull of a stable equilibrium.

Newton's method finds the equilibrium, and Lyapunov's equation a quadratic V that falls along the
linearised flow. The state is captured if the Jacobian changes too little to undo that fall at the
ends of the ellipsoid V = V(state).
"""

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.jit import inlined, inner
from metaeco.numerics.lanes.local import (
    CHANGE,
    FORM,
    INVERSE,
    OFFSET,
    POINT,
    PRODUCT,
    SLOPES,
    TRIAL,
    UNITS,
    Local,
    evaluate,
    newton_step,
    scaled_jacobian,
)
from metaeco.numerics.linear.in_kernels import STABLE, invert, multiply, stability

_ITERATIONS = 8
_CONVERGED = 1e-7
# Shares of the present value: the most that a resident may move, and what is left of one that goes.
_NEAR = 0.02
_VANISHED = 1e-6
_CLOSEST = 1e-12
# The most that |P (J - J*)| may be. The fall of V is then at least half of the linear one.
_SLACK = 0.25
_TINY = 1e-140


@inner
def distance_bound(at: Local, state: Floats, parameters: Floats, wait: float) -> float:
    """How near the state is bound to be, in shares, after the wait; infinite if not captured.

    The equilibrium is left in `at.vectors[POINT]`.
    """
    n, centre, units, offset = len(state), at.vectors[POINT], at.vectors[UNITS], at.vectors[OFFSET]
    if not _newton(at, state, parameters) or not evaluate(at, centre, parameters):
        return np.inf
    reach, trace = 0.0, _CLOSEST**2
    for i in range(n):
        if at.population[i] and centre[i] == 0:
            if at.out[i] != 0:
                return np.inf
            trace = max(trace, state[i] / at.sizes[i])
        else:
            units[i] = centre[i] if at.population[i] else abs(centre[i]) + at.sizes[i]
            reach = max(reach, abs(state[i] - centre[i]) / units[i])
    # Those that vanish are measured so that they widen the ellipsoid no more than they matter.
    reach = min(max(reach, trace, _CLOSEST), np.sqrt(trace))
    for i in range(n):
        if at.population[i] and centre[i] == 0:
            units[i] = max(state[i], _TINY) / reach
        offset[i] = (state[i] - centre[i]) / units[i]
    form, slopes, inverse = at.matrices[FORM], at.matrices[SLOPES], at.matrices[INVERSE]
    scaled_jacobian(at, units, slopes)
    if stability(slopes, at.pace, at.matrices, at.wide, True) != STABLE:
        return np.inf
    invert(form, inverse, at.wide)
    level = slowest = widest = 0.0
    for i in range(n):
        slowest, widest = slowest + form[i, i], widest + inverse[i, i]
        for j in range(n):
            level += offset[i] * form[i, j] * offset[j]
    for axis in range(n):
        for sign in (1, -1):
            if not _nearly_linear(
                at, parameters, axis, sign * np.sqrt(level / inverse[axis, axis])
            ):
                return np.inf
    return float(np.sqrt(level * widest) * np.exp(-wait / (4 * slowest)))


@inlined
def _nearly_linear(at: Local, parameters: Floats, axis: int, length: float) -> bool:
    centre, units, point = at.vectors[POINT], at.vectors[UNITS], at.vectors[TRIAL]
    n, change = len(centre), at.matrices[CHANGE]
    for i in range(n):
        point[i] = centre[i] + length * at.matrices[INVERSE, i, axis] * units[i]
        if at.population[i]:
            point[i] = abs(point[i])
    if not evaluate(at, point, parameters):
        return False
    scaled_jacobian(at, units, change)
    for i in range(n):
        for j in range(n):
            change[i, j] -= at.matrices[SLOPES, i, j]
    # The form is symmetric, so this is the transpose of P (J - J*), with the sparse factor first.
    return multiply(change, at.matrices[FORM], at.matrices[PRODUCT], True) < _SLACK**2


@inlined
def _newton(at: Local, state: Floats, parameters: Floats) -> bool:
    """It gives up at once unless each variable is near its equilibrium or on its way to 0."""
    n, centre, units, system = len(state), at.vectors[POINT], at.vectors[UNITS], at.wide
    for i in range(n):
        centre[i] = state[i]
        units[i] = max(state[i], _TINY) if at.population[i] else abs(state[i]) + at.sizes[i]
    for _ in range(_ITERATIONS):
        if not evaluate(at, centre, parameters):
            return False
        newton_step(at, units, False)
        converged = True
        for i in range(n):
            centre[i] -= system[i, n] * units[i]
            left = abs(centre[i]) / units[i]
            if at.population[i] and left < _VANISHED:
                converged &= abs(system[i, n]) < _CONVERGED
                centre[i] = 0.0
            elif abs(centre[i] - state[i]) < _NEAR * units[i]:
                converged &= abs(system[i, n]) < _CONVERGED
            elif at.population[i] and left < 0.5:
                converged = False
            else:
                return False
        if converged:
            return True
    return False
