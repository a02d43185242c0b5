"""Where to start looking for attractors."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from metaeco.analysis.equilibria.results import Equilibria, states_of
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.algebra.expression import symbols_in, walk
from metaeco.numerics.arrays import Floats

# The spread reaches this far below the smallest and above the largest equilibrium level.
_BELOW, _ABOVE = 1e-4, 30.0
_NUDGE = 1e-2
SEED_SIZE = 1e-4
_ROUNDING = 1e-13


def ranges(dynamics: WrittenOut, known: Equilibria | None) -> tuple[Floats, Floats]:
    """The lowest and the highest start of each variable, in levels."""
    sizes = np.vstack([np.abs(states_of(known, dynamics.size)), dynamics.sizes])
    if dynamics.totals:
        sizes = np.vstack([sizes, np.abs(dynamics.start)])
    high = _ABOVE * sizes.max(axis=0)
    low = _BELOW * np.where(sizes > 0, sizes, np.inf).min(axis=0)
    signed = dynamics.signed
    low, high = np.where(signed, -high, np.log(low)), np.where(signed, high, np.log(high))
    # A signed variable in an exponent is a logarithm, so it spreads by a few of its units.
    nodes = walk(dynamics.system.rates)
    powers = symbols_in(*(node.args[-1] for node in nodes if node.op in ("exp", "pow")))
    logarithms = signed & np.array([x in powers for x in dynamics.system.variables])
    states = np.vstack([states_of(known, dynamics.size), np.where(signed, dynamics.start, 0)])
    low[logarithms] = (states.min(axis=0) + math.log(_BELOW) * dynamics.sizes)[logarithms]
    high[logarithms] = (states.max(axis=0) + math.log(_ABOVE) * dynamics.sizes)[logarithms]
    return low, high


def spread(
    dynamics: WrittenOut, known: Equilibria | None, absent: Absent, count: int, seed: int
) -> Iterator[Floats]:
    """Levels: a Latin hypercube in logarithms, and a nudge each way from unstable equilibria."""
    draw, (low, high) = np.random.default_rng(seed), ranges(dynamics, known)
    cells = draw.permuted(np.tile(np.arange(count), (dynamics.size, 1)), axis=1).T
    scattered = low + (high - low) * (cells + draw.random(cells.shape)) / max(count, 1)
    beside = list(_beside_equilibria(dynamics, known, absent, draw))
    chosen = draw.permutation(len(beside))[: max(count // 4, 8)]
    # Taken in turns, so that a search that is cut short has had both kinds.
    turns = itertools.zip_longest((beside[k] for k in chosen), scattered)
    for levels in (each for pair in turns for each in pair if each is not None):
        levels[list(absent)] = -np.inf
        if (kept := with_totals(dynamics, within_region(dynamics, levels))) is not None:
            yield kept


def within_region(dynamics: WrittenOut, levels: Floats) -> Floats:
    """Fractions that add up to more than their whole are mirrored to as many times less."""
    levels = levels.copy()
    for ceiling in dynamics.region.ceilings:
        members = [dynamics.names.index(x.name) for x in ceiling]
        filled = np.exp(levels[members]) @ np.array(list(ceiling.values()), float)
        if filled > 1:
            levels[members] -= 2 * math.log(filled)
    return levels


def _beside_equilibria(
    dynamics: WrittenOut, known: Equilibria | None, absent: Absent, draw: np.random.Generator
) -> Iterator[Floats]:
    sizes, logarithmic = dynamics.sizes, dynamics.ode.logarithmic
    for point, equilibrium in zip(states_of(known, dynamics.size), known or ()):
        if equilibrium.stable or point[list(absent)].any():
            continue
        scales = np.where(point != 0, np.abs(point), sizes)
        matrix = np.nan_to_num(
            dynamics.jacobian(point) * scales / scales[:, None], posinf=0, neginf=0
        )
        values, vectors = np.linalg.eig(matrix)
        direction = vectors[:, values.real.argmax()].real
        for sign in (1, -1):
            nudge = _NUDGE * (sign * direction + 0.1 * draw.normal(size=dynamics.size))
            seeds = SEED_SIZE * sizes * np.exp(draw.normal(0, 2, dynamics.size))
            yield dynamics.levels(
                np.where((point == 0) & logarithmic, seeds, point + nudge * scales)
            )


def with_totals(dynamics: WrittenOut, levels: Floats) -> Floats | None:
    """Nearby levels at which the conserved totals have the model's values, if there are any."""
    if not dynamics.totals:
        return levels
    weights, start, signed = dynamics.weights, dynamics.start, dynamics.signed
    for _ in range(100):
        values = dynamics.values(levels)
        error = weights @ (start - values)
        if (np.abs(error) <= _ROUNDING * (np.abs(weights) @ np.abs(values))).all():
            return levels
        slopes = weights * np.where(signed, dynamics.sizes**2, values)
        step = weights.T @ np.linalg.lstsq(slopes @ weights.T, error)[0]
        step /= max(1, np.abs(step[~signed]).max(initial=0))
        levels = levels + step * dynamics.units**2
    return None
