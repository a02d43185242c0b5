"""Where to start looking for attractors."""

import itertools
from collections.abc import Iterator

import numpy as np

from metaeco.analysis.fate.setting import Absent, Setting
from metaeco.numerics.arrays import Floats

# The spread reaches this far below the smallest and above the largest equilibrium level.
_BELOW, _ABOVE = 1e-4, 30.0
_NUDGE = 1e-2
SEED_SIZE = 1e-4


def ranges(setting: Setting) -> tuple[Floats, Floats]:
    """The lowest and the highest start of each variable, in levels."""
    known = np.vstack([np.abs(setting.points), setting.dynamics.sizes])
    if len(setting.totals):
        known = np.vstack([known, np.abs(list(setting.model.initial.values()))])
    high = _ABOVE * known.max(axis=0)
    low = _BELOW * np.where(known > 0, known, np.inf).min(axis=0)
    logarithmic = setting.dynamics.logarithmic
    return np.where(logarithmic, np.log(low), -high), np.where(logarithmic, np.log(high), high)


def spread(setting: Setting, absent: Absent, count: int, seed: int) -> Iterator[Floats]:
    """Levels: a Latin hypercube in logarithms, and a nudge each way from unstable equilibria."""
    draw, (low, high) = np.random.default_rng(seed), ranges(setting)
    cells = draw.permuted(np.tile(np.arange(count), (setting.size, 1)), axis=1).T
    scattered = low + (high - low) * (cells + draw.random(cells.shape)) / max(count, 1)
    beside = list(_beside_equilibria(setting, absent, draw))
    chosen = draw.permutation(len(beside))[: max(count // 4, 8)]
    # Taken in turns, so that a search that is cut short has had both kinds.
    turns = itertools.zip_longest((beside[k] for k in chosen), scattered)
    for levels in (each for pair in turns for each in pair if each is not None):
        levels[list(absent)] = -np.inf
        if (kept := with_totals(setting, levels)) is not None:
            yield kept


def _beside_equilibria(
    setting: Setting, absent: Absent, draw: np.random.Generator
) -> Iterator[Floats]:
    sizes, logarithmic = setting.dynamics.sizes, setting.dynamics.logarithmic
    for point, equilibrium in zip(setting.points, setting.equilibria or ()):
        if equilibrium.stable or point[list(absent)].any():
            continue
        scales = np.where(point != 0, np.abs(point), sizes)
        matrix = np.nan_to_num(
            setting.jacobian(point) * scales / scales[:, None], posinf=0, neginf=0
        )
        values, vectors = np.linalg.eig(matrix)
        direction = vectors[:, values.real.argmax()].real
        for sign in (1, -1):
            nudge = _NUDGE * (sign * direction + 0.1 * draw.normal(size=setting.size))
            seeds = SEED_SIZE * sizes * np.exp(draw.normal(0, 2, setting.size))
            yield setting.dynamics.levels(
                np.where((point == 0) & logarithmic, seeds, point + nudge * scales)
            )


def with_totals(setting: Setting, levels: Floats) -> Floats | None:
    """Nearby levels at which the conserved totals have the model's values, if there are any."""
    if not len(setting.totals):
        return levels
    dynamics, weights = setting.dynamics, setting.totals
    start = np.array(list(setting.model.initial.values()))
    for _ in range(100):
        values = dynamics.values(levels)
        error = weights @ (start - values)
        if (np.abs(error) <= 1e-13 * (np.abs(weights) @ np.abs(values))).all():
            return levels
        slopes = weights * np.where(dynamics.logarithmic, values, dynamics.sizes**2)
        step = weights.T @ np.linalg.lstsq(slopes @ weights.T, error)[0]
        step /= max(1, np.abs(step[dynamics.logarithmic]).max(initial=0))
        levels = levels + step * np.where(dynamics.logarithmic, 1, dynamics.sizes**2)
    return None
