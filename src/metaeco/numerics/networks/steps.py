"""Trajectories of a network."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_spectra import speed
from metaeco.numerics.networks.network import Network
from metaeco.numerics.networks.wide_dop853 import WideDop853
from metaeco.waiting.clock import check_time

TOLERANCE = 1e-8
# Sizes below this share of a population's largest initial value are not resolved.
FLOOR = 1e-14
_STIFFNESS_CHECKS = 400
# An implicit step costs about as much as 30 explicit ones, and a run needs some hundreds.
_TOO_MANY_STEPS = 20_000


def steps(
    network: Network,
    start: Floats,
    until: float,
    tolerance: float = TOLERANCE,
    longest: float = np.inf,
) -> Iterator[Any]:
    """The solver after each step. It is explicit until stability makes that too slow."""
    sizes = start.reshape(network.shape).max(axis=0)
    floor = np.tile(FLOOR * np.where(sizes > 0, sizes, sizes.max() or 1), network.nodes)
    solver: Any
    solver, count = WideDop853(network.rates, start, until, tolerance, floor), 0
    solver.longest_step = longest
    while solver.status == "running":
        with np.errstate(all="ignore"):
            solver.step()
        yield solver
        check_time()
        count += 1
        if count % _STIFFNESS_CHECKS == 0 and isinstance(solver, WideDop853):
            step = solver.step_size
            if (
                until - solver.t > _TOO_MANY_STEPS * step
                and step * speed(network.jacobian(solver.t, solver.y)) > 3
            ):
                from scipy.integrate import BDF

                limits = {"rtol": tolerance, "atol": floor, "jac": network.jacobian}
                solver = BDF(network.rates, solver.t, solver.y, until, longest, **limits)
