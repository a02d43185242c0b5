"""Cycles on a network. A return proposes one, and it must then close on itself lap after lap.

Shooting would need a column of derivatives for each variable, so only whole laps are used.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.equilibria.settling import path_from
from metaeco.dynamics.on_network import OnNetwork
from metaeco.numerics.arrays import Floats
from metaeco.numerics.networks.steps import peaks_of
from metaeco.numerics.networks.wide_dop853 import WideDop853
from metaeco.numerics.orbits.forcing import longest_step

# Gaps between two returns, as shares of a population's swing: one that proposes a cycle, one that
# is closed, and one that is only the solver's error. All the laps to come may add the last.
_PROPOSED, _CLOSED, _NOISE, _REMAINING = 1e-3, 1e-6, 3e-8, 2e-4
# Shares of a population's level: a swing that is no motion, and the least that a gap is held to.
_STILL, _LEAST_SWING = 1e-4, 1e-2
# A population that stays below this share of its highest level is vanishing.
_VANISHING = 1e-9
_TOLERANCE = 1e-10
# The laps in a row that must close, and the most that are run for it.
_CLOSED_LAPS, _MOST_LAPS = 3, 120
# The point of return is chosen anew when the steps have grown by this factor and this number.
_RENEWAL, _RENEWAL_STEPS = 1.2, 100
# A return is not placed exactly if the step's end is further than this share of the swing.
_FAR = 0.7
_SECANT_STEPS = 6
_IMPLICIT_COST = 5
# The relative size of a disturbance, the laps that it is followed for, and a growing multiplier.
_NUDGE, _DISTURBED_LAPS, _GROWING = 1e-5, 16, 1.002


class Orbit(NamedTuple):
    point: Floats
    """Those who vanish are 0."""
    period: float
    attracting: bool
    """Whether no disturbance was seen to grow."""


class _Return(NamedTuple):
    time: float
    point: Floats
    gap: float


class Laps:
    """Trajectories of one network. Under seasons, each begins at the start of one."""

    def __init__(self, dynamics: OnNetwork) -> None:
        self.dynamics, self.season = dynamics, dynamics.season
        self._longest = longest_step(dynamics.formulas)
        self.steps = self.work = 0
        """Taken so far, in all trajectories; and the same with implicit steps at their cost."""

    def path(self, start: Floats, **options: float) -> Iterator[Any]:
        for solver in path_from(self.dynamics, start, longest=self._longest, **options):
            self.steps += 1
            self.work += 1 if isinstance(solver, WideDop853) else _IMPLICIT_COST
            yield solver

    def sampled(self, start: Floats, times: Floats, tolerance: float = _TOLERANCE) -> Floats:
        """A row for each time above 0 that is reached."""
        rows, done = np.empty((len(times), len(start))), 0
        for solver in self.path(start, tolerance=tolerance):
            if solver.status == "failed":
                break
            if (reached := int(np.searchsorted(times, solver.t, "right"))) > done:
                rows[done:reached], done = solver.dense_output()(times[done:reached]).T, reached
            if done == len(times):
                break
        return np.asarray(np.maximum(rows[:done], 0))

    def after(self, start: Floats, time: float) -> Floats:
        rows = self.sampled(start, np.array([time]))
        return np.asarray(rows[0]) if len(rows) else np.full(len(start), np.nan)

    def peaks(self, state: Floats) -> Floats:
        return peaks_of(self.dynamics.network, state)

    def everywhere(self, by_population: Any) -> Any:
        return np.tile(by_population, self.dynamics.network.nodes)


class _Section:
    """The returns to a point: through the plane across its motion, or after whole seasons."""

    def __init__(self, laps: Laps, time: float, point: Floats, sizes: Floats) -> None:
        """`sizes` are the highest levels that the populations have had."""
        self.laps, self.time, self.point, self.sizes = laps, time, point.copy(), sizes
        self.lowest, self.highest = point.copy(), point.copy()
        units = laps.everywhere(np.where(sizes > 0, sizes, 1))
        self._normal = laps.dynamics.network.rates(0, point) / units / units
        self._before = time, 0.0

    @property
    def vanishing(self) -> Any:
        """For each population."""
        return self.laps.peaks(self.highest) <= _VANISHING * self.sizes

    @property
    def moving(self) -> bool:
        swings = self.laps.peaks(self.highest - self.lowest)
        return bool((swings > _STILL * self.laps.peaks(self.highest))[~self.vanishing].any())

    def __call__(self, solver: Any) -> _Return | None:
        """To be called after each step."""
        np.minimum(self.lowest, solver.y, out=self.lowest)
        np.maximum(self.highest, solver.y, out=self.highest)
        (earlier, before), now = self._before, float((solver.y - self.point) @ self._normal)
        self._before = solver.t, now
        if season := self.laps.season:
            time = math.floor(solver.t / season) * season
            if time <= earlier:
                return None
            point = solver.dense_output()(np.array([time]))[:, 0]
        elif before < 0 <= now and self.moving and self._within_reach(solver.y):
            time, point = self._crossing(solver, (earlier, before), (solver.t, now))
        else:
            return None
        levels = self.laps.peaks(self.point)
        swings = np.clip(self.laps.peaks(self.highest - self.lowest), _LEAST_SWING * levels, levels)
        gaps = self.laps.peaks(np.abs(point - self.point)) / (swings + np.finfo(float).tiny ** 0.5)
        return _Return(time, point, float(gaps[~self.vanishing].max(initial=0)))

    def _within_reach(self, state: Floats) -> bool:
        swings = self.laps.peaks(self.highest - self.lowest)
        return bool((self.laps.peaks(np.abs(state - self.point)) <= _FAR * swings).any())

    def _crossing(
        self, solver: Any, one: tuple[float, float], other: tuple[float, float]
    ) -> tuple[float, Floats]:
        values, limits, point = solver.dense_output(), (one[0], other[0]), solver.y.copy()
        for _ in range(_SECANT_STEPS):
            if one[1] == other[1]:
                break
            time = other[0] - other[1] * (other[0] - one[0]) / (other[1] - one[1])
            time = float(np.clip(time, *limits))
            point = values(np.array([time]))[:, 0]
            one, other = other, (time, float((point - self.point) @ self._normal))
        return other[0], point


class Cycling:
    """Watches one trajectory."""

    def __init__(self, laps: Laps, start: Floats) -> None:
        self.laps, self._section = laps, _Section(laps, 0.0, start, laps.peaks(start))
        self._steps, self._renewal = 0, float(_RENEWAL_STEPS)
        self._retry = 0
        """After a proposal that failed, the step from which there can be another."""
        self._repelling = False
        """Whether it has already closed once, on a cycle from which disturbances grow."""

    def __call__(self, solver: Any) -> Orbit | None:
        """To be called after each step."""
        laps, section = self.laps, self._section
        self._steps += 1
        back = section(solver)
        if back and back.gap < _PROPOSED and self._steps >= self._retry:
            began = laps.steps
            orbit = _confirmed(laps, back.point, back.time - section.time, self._sizes)
            if orbit and (orbit.attracting or self._repelling):
                return orbit
            self._repelling = orbit is not None
            self._retry = int(_RENEWAL * self._steps) + 2 * (laps.steps - began)
        if self._steps >= self._renewal and (back or not laps.season):
            time, point = (back.time, back.point) if back else (solver.t, solver.y)
            self._section = _Section(laps, time, point, self._sizes)
            self._renewal = _RENEWAL * self._steps + _RENEWAL_STEPS
        return None

    @property
    def resumption(self) -> tuple[float, Floats]:
        """A late time and state from which a new trajectory can go on."""
        return self._section.time, np.maximum(self._section.point, 0)

    @property
    def _sizes(self) -> Floats:
        return np.maximum(self._section.sizes, self.laps.peaks(self._section.highest))


def _confirmed(laps: Laps, point: Floats, period: float, sizes: Floats) -> Orbit | None:
    """Laps are run at a finer tolerance, for as long as their gaps promise to close."""
    gaps: list[float] = []
    for left in range(_MOST_LAPS, 0, -1):
        section = _Section(laps, 0.0, point, sizes)
        if (back := _first_return(section, period)) is None:
            return None
        point, period = back.point, back.time
        gaps.append(max(back.gap, _NOISE))
        gap, shrinking = max(gaps[-_CLOSED_LAPS:]), _shrinking(gaps)
        if len(gaps) >= _CLOSED_LAPS and gap <= np.clip(
            _REMAINING * (1 - shrinking), _NOISE, _CLOSED
        ):
            gone = laps.everywhere(section.vanishing)
            kept = np.where(gone, 0, np.maximum(point, 0))
            if not _dying_out(laps, kept, gone & (point != 0), sizes, period):
                return None
            return Orbit(kept, period, attracting=not _repels(laps, kept, period))
        if len(gaps) >= 2 * _CLOSED_LAPS and gap * shrinking**left > _CLOSED:
            return None
    return None


def _shrinking(gaps: list[float]) -> float:
    """The factor for each lap, by the widest gaps of the last two stretches, since gaps wobble."""
    stretch = len(gaps) // 3
    if stretch < _CLOSED_LAPS - 1:
        return 1.0
    ratio = max(gaps[-stretch:]) / max(gaps[-2 * stretch : -stretch])
    return float(min(ratio, 1) ** (1 / stretch))


def _first_return(section: _Section, period: float) -> _Return | None:
    """The first that is about as near as any, since a lap that alternates looks twice as long."""
    path = section.laps.path(section.point, tolerance=_TOLERANCE)
    found: list[_Return] = []
    for solver in path:
        if back := section(solver):
            found.append(back)
        if solver.t > _RENEWAL * period or (back and back.time > (1 - _PROPOSED) * period):
            break
    if not found or (least := min(back.gap for back in found)) > _PROPOSED:
        return None
    return next(back for back in found if back.gap <= max(least, 10 * _CLOSED))


def _dying_out(laps: Laps, point: Floats, rare: Any, sizes: Floats, period: float) -> bool:
    """Whether some seed of the rare shrinks in every patch over a lap, and so for ever."""
    if not rare.any():
        return True
    units = _VANISHING * laps.everywhere(sizes)[rare]
    seed, state = np.ones(len(units)), point.copy()
    for _ in range(_DISTURBED_LAPS):
        state[rare] = seed * units
        later = laps.after(state, period)[rare] / units
        if (later < seed).all():
            return True
        if not later.max() > 0:
            return False
        seed = np.maximum(later / later.max(), _VANISHING)
    return False


def _repels(laps: Laps, point: Floats, period: float) -> bool:
    """Whether Arnoldi's method on disturbed laps finds a multiplier clearly above 1."""
    live = point > 0
    count = min(_DISTURBED_LAPS, int(live.sum()))
    if not count:
        return False
    usual, nudge = laps.after(point, period)[live], _NUDGE * point[live]
    basis, small = np.zeros((count + 1, len(usual))), np.zeros((count + 1, count))
    new = np.random.default_rng(0).normal(size=len(usual))
    basis[0] = new / np.linalg.norm(new)
    for m in range(1, count + 1):
        state, stretch = point.copy(), 1 / np.abs(basis[m - 1]).max()
        state[live] += nudge * stretch * basis[m - 1]
        new = (laps.after(state, period)[live] - usual) / nudge / stretch
        if not np.isfinite(new).all():
            return True
        for _ in range(2):
            shares = basis[:m] @ new
            new -= shares @ basis[:m]
            small[:m, m - 1] += shares
        small[m, m - 1] = length = np.linalg.norm(new)
        if length < _NUDGE:
            break
        basis[m] = new / length
    values, vectors = np.linalg.eig(small[:m, :m])
    return bool((np.abs(values) - np.abs(small[m, :m] @ vectors) > _GROWING).any())
