"""Trajectories and rest points of a network."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.wide import WideDop853
from metaeco.numerics.network import Network
from metaeco.numerics.sparse_spectra import factorised
from metaeco.waiting.clock import check_time

TOLERANCE = 1e-8
# Sizes below this share of a population's largest initial value are not resolved.
FLOOR = 1e-14
_STIFFNESS_CHECKS = 400
# An implicit step costs about as much as 30 explicit ones, and a run needs some hundreds.
_TOO_MANY_STEPS = 20_000
_NEWTON_STEPS = 120


def speed(matrix: Any) -> float:
    """A bound on the size of the eigenvalues."""
    sizes = abs(matrix)
    return float(min(sizes.sum(axis=0).max(), sizes.sum(axis=1).max()))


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


def rest_point(network: Network, start: Floats, free: Any, step: float) -> Floats | None:
    """By implicit Euler steps that lengthen into Newton's method. Only `free` variables move."""
    x, longest = np.maximum(start, 0), step * 1e7
    initial, places = x.reshape(network.shape).max(axis=0), np.flatnonzero(free)
    if not len(places):
        return x
    rates, identity = network.rates(0, x), sparse.eye_array(len(places))
    solve, size = None, np.inf
    for _ in range(_NEWTON_STEPS):
        if solve is None:
            matrix = network.jacobian(0, x)[places][:, places]
            try:
                solve = factorised(identity / step - matrix).solve
            except RuntimeError:
                return None
        change, peaks = solve(rates[places]), x.reshape(network.shape).max(axis=0)
        scale = np.tile(np.maximum(peaks, 1e-6 * initial), network.nodes)[places]
        before, size = size, np.max(np.abs(change) / (x[places] + 1e-3 * scale + 1e-300))
        if not np.isfinite(size):
            return None
        if size > 2 and step * speed(matrix) > 1:
            step, solve = step / 8, None
            continue
        moved = x[places] + change
        x[places] = np.where(moved > 0, moved, x[places] / 100)
        rates = network.rates(0, x)
        # With a conserved total, rounding keeps the steps from shrinking further.
        rounding = size < 1e-6 and np.all(abs(rates[places]) <= 1e-14 * speed(matrix) * scale)
        if step == longest and (size < 1e-10 or rounding):
            x[places] *= x[places] > 1e-12 * scale
            return x
        if step < longest or size > before / 5:  # otherwise the old factors still serve
            growth = 8 if size < 1.1 else 1.5
            step, solve = longest if size < 1e-2 else min(step * growth, longest), None
    return None


def inner_point(network: Network, start: Floats, free: Any) -> Floats | None:
    """Newton's method on the per-capita rates, in steps that let no variable reach 0."""
    x, places = start.copy(), np.flatnonzero(free & (start > 0))
    for _ in range(_NEWTON_STEPS // 2):
        rates = network.rates(0, x)[places]
        matrix = sparse.diags_array(rates / x[places]) - network.jacobian(0, x)[places][:, places]
        try:
            change = factorised(matrix).solve(rates) / x[places]
        except RuntimeError:
            return None
        if not np.isfinite(change).all():
            return None
        x[places] *= np.clip(1 + change, 0.2, 5)
        if np.abs(change).max() < 1e-10:
            return x
    return None
