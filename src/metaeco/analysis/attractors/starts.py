"""Where to start looking for attractors."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from metaeco.analysis.equilibria.results import Equilibria, states_of
from metaeco.dynamics.patchwork import Patchwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.algebra.expression import symbols_in, walk
from metaeco.numerics.arrays import Floats

# The spread reaches this far below the smallest and above the largest equilibrium level.
_BELOW, _ABOVE = 1e-4, 30.0
_NUDGE = 1e-2
SEED_SIZE = 1e-4
# With more patches, half of the starts are even, but for this share of their range.
_FEW_PATCHES, _UNEVEN = 3, 0.01
_RIPPLE = 1e-4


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
    if dynamics.patchwork and len(dynamics.patchwork.patches) > _FEW_PATCHES:
        scattered[::2] = _even(dynamics.patchwork, low, high, len(scattered[::2]), draw)
    beside = list(_beside_equilibria(dynamics, known, absent, draw))
    chosen = draw.permutation(len(beside))[: max(count // 4, 8)]
    # Taken in turns, so that a search that is cut short has had both kinds.
    turns = itertools.zip_longest((beside[k] for k in chosen), scattered)
    for levels in (each for pair in turns for each in pair if each is not None):
        levels[list(absent)] = -np.inf
        if (kept := dynamics.with_totals(within_region(dynamics, levels))) is not None:
            yield kept


def _even(
    patchwork: Patchwork, low: Floats, high: Floats, count: int, draw: np.random.Generator
) -> Floats:
    """Starts that are alike in all patches, or in two stretches of them.

    Among many patches, independent levels always mix high with low in much the same way.
    """
    patches, width = patchwork.cells.shape
    starts = np.empty((count, len(low)))
    for k in range(count):
        stretch = np.arange(patches)[:, None] < (draw.integers(1, patches) if k % 2 else 0)
        shares = patchwork.by_variable(np.where(stretch, draw.random(width), draw.random(width)))
        starts[k] = low + (high - low) * (shares + draw.normal(0, _UNEVEN, len(low)))
    return starts


def rippled(dynamics: WrittenOut, states: Sequence[Floats], seed: int) -> Iterator[Floats]:
    """Levels just off these, so that an unstable symmetry breaks."""
    draw = np.random.default_rng(seed)
    for levels in states:
        filled = np.where(levels > -np.inf, levels, np.log(SEED_SIZE * dynamics.sizes))
        start = filled + _RIPPLE * dynamics.units * draw.normal(size=dynamics.size)
        if (kept := dynamics.with_totals(within_region(dynamics, start))) is not None:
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
