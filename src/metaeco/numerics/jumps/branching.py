"""The chance that the line of one individual never ends, in a branching process of many types.

With p those chances, and each happening at rate a replacing its parent j by n_i of each type i,

    sum of a*(1 - prod (1 - p_i)^n_i - p_j) = 0    for each j.

From p = 1, Newton's method falls steadily to the greatest solution, which is the one sought
(Esparza, Kiefer and Luttenberger 2010).
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats, Integers
from metaeco.waiting.clock import check_time

_MOST_STEPS, _ACCURACY = 80, 1e-9
# Deaths at this share of a type's rates leave no line that lasts merely because nobody dies.
_DYING = 1e-14
_MOST_DENSE = 300
# The accuracy of a sparse step, as a share of it.
_STEP_ACCURACY = 1e-5
# Over a lap: the solver's tolerance and its fewest steps, and the change at which it repeats.
_LAP_ACCURACY, _LAP_STEPS, _REPEATING, _MOST_LAPS = 1e-6, 32, 2e-5, 100


class Happenings(NamedTuple):
    """Many of one form."""

    parents: Integers
    rates: Floats
    """For one such individual."""
    steps: Sequence[tuple[Integers, int]]
    """Each changes these variables by that amount."""


class Branching:
    def __init__(
        self, happenings: Iterable[Happenings], group: Sequence[int], size: int, least: float
    ) -> None:
        """The types are the `group`, among so many variables. Rates below `least` are 0."""
        types = np.full(size, -1)
        types[list(group)], self.size = range(len(group)), len(group)
        found, self._young = [], list[tuple[Integers, Integers, Floats]]()
        count = 0
        for parents, rates, steps in happenings:
            kept = (types[parents] >= 0) & ~(np.abs(rates) < least)
            own, places = types[parents[kept]], count + np.arange(kept.sum())
            left = np.ones(len(own))
            for variables, step in steps:
                kinds = types[variables[kept]]
                left += step * (kinds == own)
                others = (kinds >= 0) & (kinds != own)
                self._young.append((places[others], kinds[others], np.full(others.sum(), step)))
            self._young.append((places[left != 0], own[left != 0], left[left != 0]))
            found.append((own, rates[kept]))
            count += len(own)
        self._parents, self._rates = _joined(found, (int, float))
        self._places, self._kinds, self._numbers = _joined(self._young, (int, int, float))
        self._total = np.bincount(self._parents, self._rates, self.size)

    @property
    def valid(self) -> bool:
        return bool(np.all(self._rates >= 0) and np.all(self._numbers > 0))

    def mean_change(self, counts: Floats) -> tuple[Floats, Floats]:
        """The rate at which the mean counts change, and the size of the terms in that."""
        flux = (self._rates * counts[self._parents])[self._places] * self._numbers
        gains, losses = np.bincount(self._kinds, flux, self.size), self._total * counts
        return gains - losses, gains + losses

    def _gains(self, chances: Floats) -> tuple[Any, Any, Floats]:
        """With the logarithms of the chances that all the young end, and that one does."""
        logs = np.log1p(-np.minimum(chances, 1 - np.finfo(float).eps))[self._kinds]
        all_end = np.bincount(self._places, self._numbers * logs, len(self._rates))
        return (
            np.bincount(self._parents, -self._rates * np.expm1(all_end), self.size),
            all_end,
            logs,
        )

    def drift(self, chances: Floats) -> Floats:
        """How fast the chances change, backwards in time."""
        return np.asarray(self._gains(chances)[0] - self._total * chances)

    def survival(self) -> Floats | None:
        chances = np.ones(self.size)
        losses = self._total * (1 + _DYING) + (self._total == 0)
        rows = self._parents[self._places]
        for _ in range(_MOST_STEPS):
            gains, all_end, logs = self._gains(chances)
            slopes = (
                self._rates[self._places] * self._numbers * np.exp(all_end[self._places] - logs)
            )
            step = self._solved(rows, slopes / losses[rows], gains / losses - chances)
            chances = np.clip(chances + step, 0, 1)
            if np.abs(step).max() <= _ACCURACY * chances.max() or not chances.any():
                return np.asarray(chances)
        return None

    def _solved(self, rows: Integers, slopes: Floats, right: Floats) -> Any:
        if self.size <= _MOST_DENSE:
            matrix = np.eye(self.size)
            np.subtract.at(matrix, (rows, self._kinds), slopes)
            return np.linalg.lstsq(matrix, right, rcond=0)[0]
        from scipy import sparse

        from metaeco.numerics.linear.sparse_solves import Solver

        gains = sparse.csr_array((slopes, (rows, self._kinds)), (self.size, self.size))
        return Solver(sparse.eye_array(self.size, format="csr") - gains)(right, _STEP_ACCURACY)


def mean_survival(processes: Sequence[Branching], period: float) -> Floats | None:
    """For an arrival at a random moment of a lap, over which the processes are evenly spread.

    From 1, the chances are followed backwards in time, lap after lap, until they repeat.
    """
    from scipy.integrate import solve_ivp

    count, chances = len(processes), np.ones(processes[0].size)

    def drift(earlier: float, chances: Floats) -> Floats:
        k, share = divmod(-earlier / period * count, 1)
        before, after = (processes[(int(k) + j) % count].drift(chances) for j in (0, 1))
        return before + share * (after - before)

    moments = np.linspace(0, period, count + 1)
    limits = {"rtol": _LAP_ACCURACY, "atol": _LAP_ACCURACY**2, "max_step": period / _LAP_STEPS}
    for _ in range(_MOST_LAPS):
        check_time()
        lap = solve_ivp(drift, (0, period), chances, "LSODA", moments, **limits)
        if not lap.success:
            break
        chances, moved = lap.y[:, -1], np.abs(lap.y[:, -1] - chances)
        if (moved <= _REPEATING * chances + _LAP_ACCURACY**2).all():
            return np.asarray(np.clip(lap.y[:, 1:].mean(axis=1), 0, 1))
    return None


def _joined(parts: Sequence[Sequence[Any]], kinds: Sequence[type]) -> list[Any]:
    return [
        np.concatenate([np.empty(0, kind), *(part[k] for part in parts)])
        for k, kind in enumerate(kinds)
    ]
