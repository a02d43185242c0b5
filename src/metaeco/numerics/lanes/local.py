"""The rates and their Jacobian at one state, for kernels that look for equilibria."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import Expr, divisors_in, kink_tests, walk
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.compiling.jit import call, inner
from metaeco.numerics.linear.in_kernels import eliminate

# The rows of Local.vectors, and of Local.matrices. `stability` works in the first four matrices.
POINT, UNITS, OFFSET, TRIAL, RATES = range(5)
FORM, CHANGE, PRODUCT, _, SLOPES, INVERSE, SQUARE = range(7)
# A rate that is slow, as a share of the model's own pace.
_SLOW = 1e-3


class Local(NamedTuple):
    """Compiled code, and room to work in. Each thread needs its own."""

    address: int
    population: Any
    """For each variable, whether it is never negative."""
    sizes: Floats
    pace: float
    """A slow rate, beside which others can be called negligible."""
    out: Floats
    """The rates, the Jacobian by rows, and then every divisor and the test of every kink."""
    vectors: Floats
    matrices: Floats
    wide: Floats


def linearisation(
    rates: Sequence[Expr], variables: Sequence[Expr], parameters: Sequence[Expr]
) -> Function:
    tests = [test for test in kink_tests(rates) if set(variables).intersection(walk([test]))]
    divisors = dict.fromkeys([*divisors_in(rates), *tests])
    return Function([*rates, *jacobian(rates, variables), *divisors], variables, parameters)


def local(function: Function, population: Any, sizes: Floats, time_scale: float) -> Local:
    n = len(sizes)
    room = np.empty(function.size), np.empty((5, n)), np.empty((7, n, n)), np.empty((n, 2 * n + 1))
    return Local(function.address, population, sizes, _SLOW / time_scale, *room)


@inner
def evaluate(at: Local, state: Floats, parameters: Floats) -> bool:
    """False where there is no Jacobian, as on a kink or at 0/0 (which the code takes for 0)."""
    n, total = len(state), 0.0
    call(at.address, 0.0, state, parameters, at.out)
    for k in range(n + n * n):
        total += at.out[k]
    for k in range(n + n * n, len(at.out)):
        if at.out[k] == 0:
            return False
    return bool(abs(total) < np.inf)


@inner
def scaled_jacobian(at: Local, units: Floats, out: Floats) -> None:
    """The latest Jacobian in these units. A variable whose unit is 0 is left out, as stable."""
    n = len(units)
    for i in range(n):
        inverse = 1 / units[i]
        for j in range(n):
            kept = units[i] != 0 and units[j] != 0
            out[i, j] = (
                at.out[n + i * n + j] * units[j] * inverse if kept else -at.pace if i == j else 0.0
            )


@inner
def newton_step(at: Local, units: Floats, per_capita: bool) -> None:
    """From the latest rates, into column n of `at.wide`: minus the step, in these units.

    Per-capita rates keep it off the roots of smaller faces; plain ones do better at kinks.
    """
    n, system = len(units), at.wide
    scaled_jacobian(at, units, system)
    for i in range(n):
        system[i, n] = at.out[i] / units[i] if units[i] else 0.0
        if per_capita and at.population[i]:
            system[i, i] -= system[i, n]
    eliminate(system[:, : n + 1], n, n)
