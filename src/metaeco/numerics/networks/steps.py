"""Trajectories of a network."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_solves import Solver, speed
from metaeco.numerics.networks.network import Network
from metaeco.numerics.networks.wide_dop853 import WideDop853
from metaeco.waiting.clock import check_time

TOLERANCE = 1e-8
# Sizes below this share of a population's largest initial value are not resolved.
FLOOR = 1e-14
# A sinking floor follows a population down to this share of that value.
_DEEPEST = 1e-120
_STIFFNESS_CHECKS, _SINKING_CHECKS = 400, 2
# An implicit step costs about as much as 30 explicit ones, and a run needs some hundreds.
_TOO_MANY_STEPS = 20_000
# Of a linear solve within an implicit step, whose Newton iteration makes up for the rest.
_ACCURACY = 1e-4
# An endless run takes a step for so many entries of the Jacobian before it turns implicit,
# unless the links are so many times as fast as the nodes.
_ENTRIES_A_STEP, _FAST_LINKS = 50, 30


def peaks_of(network: Network, state: Floats) -> Floats:
    """Of each variable, over the nodes. NumPy is slow down the short rows of a table."""
    return np.array([state[k :: network.width].max() for k in range(network.width)])


def steps(
    network: Network,
    start: Floats,
    until: float,
    tolerance: float = TOLERANCE,
    longest: float = np.inf,
    endless: bool = False,
    time: float = 0.0,
) -> Iterator[Any]:
    """The solver after each step. It is explicit until stability makes that too slow.

    An `endless` run is left once its fate is seen. Its floor sinks with a population that falls in
    all nodes, so that it can return.
    """
    sizes = peaks_of(network, start)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1)
    floor = np.tile(FLOOR * sizes, network.nodes)
    solver: Any
    solver, count = WideDop853(network.rates, start, until, tolerance, floor, time), 0
    solver.longest_step = longest
    while solver.status == "running":
        with np.errstate(all="ignore"):
            solver.step()
        yield solver
        check_time()
        count += 1
        if endless and count % _SINKING_CHECKS == 0:
            peaks = np.clip(peaks_of(network, solver.y), _DEEPEST * sizes, sizes)
            floor[:] = np.tile(FLOOR * peaks, network.nodes)
        due = count % _STIFFNESS_CHECKS == 0 and isinstance(solver, WideDop853)
        if due and _too_slow(network, solver, until, count if endless else None):
            solver = _implicit(network, solver, longest)


def _too_slow(network: Network, solver: WideDop853, until: float, taken: int | None) -> bool:
    """Whether stability holds back the explicit steps. `taken` counts those of an endless run."""
    if until - solver.t <= _TOO_MANY_STEPS * solver.step_size:
        return False
    matrix = network.jacobian(solver.t, solver.y)
    if not solver.step_size * speed(matrix) > 3:
        return False
    if taken is None or taken * _ENTRIES_A_STEP > matrix.nnz:
        return True
    within = network.with_rates(network.local, []).jacobian(solver.t, solver.y)
    return speed(matrix) > _FAST_LINKS * speed(within)


def _implicit(network: Network, explicit: WideDop853, longest: float) -> Any:
    """SciPy's BDF from here on, but with linear solves that suit a network."""
    from scipy.integrate import BDF

    limits = {"rtol": explicit.rtol, "atol": explicit.atol, "jac": network.jacobian}
    solver = BDF(network.rates, explicit.t, explicit.y, explicit.until, longest, **limits)
    nodes, last = np.arange(network.size) // network.width, list[Solver]()

    def prepared(matrix: Any) -> Solver:
        last[:] = [Solver(matrix, nodes, all(each.iterating for each in last))]
        return last[0]

    def solved(solve: Solver, right: Floats) -> Floats:
        return solve(right, _ACCURACY, explicit.atol / explicit.rtol + np.abs(solver.y))

    solver.lu, solver.solve_lu = prepared, solved
    return solver
