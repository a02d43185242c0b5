"""Identical patches in step: what one patch does alone, and whether the modes of the graph keep
the others with it (the master stability function of Pecora and Carroll 1998).
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from metaeco.analysis.attractors.follower import follower_of
from metaeco.analysis.attractors.results import SPECIAL_START, Attractor, Synchronous
from metaeco.analysis.attractors.starts import spread
from metaeco.analysis.equilibria.in_space import mode_in_words
from metaeco.analysis.equilibria.results import Mode
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.modes import Coupling, graph_of
from metaeco.dynamics.one_patch import one_patch
from metaeco.dynamics.patchwork import Patchwork
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation import radau
from metaeco.numerics.continuation.multipliers import largest_exponent
from metaeco.numerics.integration.run import Run
from metaeco.waiting.clock import OutOfTime, check_time, share_of_time, time_left
from metaeco.wording import figure

_STARTS, _WORK = 12, 300_000
# Of the time that is left.
_SHARE = 0.3
# In seconds, for the equilibria of one patch.
_LISTING = 1.0
# In e-folds a lap: the uniform mode must come out this near to what the patch alone gives, and
# another mode is judged only if it is this many times further from 0 than they differ.
_AGREED, _CLEAR, _ROUNDING = 1e-4, 10, 1e-9


def in_step(dynamics: Dynamics) -> tuple[list[Floats], list[Synchronous]]:
    """The levels of each attractor of one patch, in all patches; and the verdict on each cycle.

    There are none unless patches that start alike stay alike.
    """
    levels, cycles = list[Floats](), list[Synchronous]()
    with share_of_time(_SHARE), contextlib.suppress(OutOfTime):
        if together := _together(dynamics):
            levels += map(together.levels, together.attractors)
            cycles += together.cycles()
    return levels, cycles


def cycles_in_step(dynamics: Dynamics) -> Iterator[tuple[Floats, float]]:
    """A point and the period of each cycle of one patch, in all patches, stable there or not."""
    if together := _together(dynamics):
        for each in together.attractors:
            if each.kind == "cycle" and each.period:
                yield together.levels(each), each.period


def _together(dynamics: Dynamics) -> "_InStep | None":
    alone, patchwork = one_patch(dynamics), dynamics.patchwork
    if alone and patchwork and not alone.why_no_long_run:
        return _InStep(dynamics, patchwork, alone)
    return None


class _InStep:
    def __init__(self, dynamics: Dynamics, patchwork: Patchwork, alone: WrittenOut) -> None:
        self.dynamics, self.patchwork, self.alone = dynamics, patchwork, alone
        follower = follower_of(alone, min(_LISTING, time_left()))
        fates = []
        for start in spread(follower.dynamics, follower.equilibria, frozenset(), _STARTS, 0):
            if follower.work < _WORK:
                fates.append(follower.fate(start))
        self.attractors = [
            fate
            for fate in dict.fromkeys(fates)
            if fate.kind in ("equilibrium", "cycle", "torus", "chaos")
            and fate.remark != SPECIAL_START
        ]
        """Of one patch."""

    def levels(self, attractor: Attractor) -> Floats:
        """A point of it, in all patches."""
        return self.patchwork.by_variable(attractor._orbit[-1])

    def cycles(self) -> Iterator[Synchronous]:
        for cycle in (each for each in self.attractors if each.kind == "cycle"):
            if found := self._judged(cycle):
                yield found

    def _judged(self, cycle: Attractor) -> Synchronous | None:
        period, present = cycle.period or 0.0, np.isfinite(cycle._orbit[0])
        mesh, levels = _mesh(self._sampler(cycle), present, self.alone.units)
        times, values = period * radau.times(mesh).ravel(), self.alone.values(levels)
        if (values[:, present & ~self.alone.signed] == 0).any():
            return None  # a trough is too deep for a double

        def jacobian(k: int) -> Any:
            check_time()
            return self.dynamics.jacobian(self.patchwork.by_variable(values[k]), times[k])

        found = graph_of(self.patchwork, jacobian(0))
        if found is None or (spectrum := found[0].spectrum) is None:
            return None
        couplings = [found[0].coupling(jacobian(k)) for k in range(len(times))]
        if None in couplings:
            return None
        own, linked = np.array(couplings).transpose(1, 0, 2, 3)
        # Against each population's own level, a disturbance is as smooth as the cycle's logarithm.
        logged = present & ~self.alone.signed
        scales = np.where(logged, values, 1)
        growth = np.array([self.alone.change(x, t) for x, t in zip(values, times)]) / scales
        ratios = scales[:, None, :] / scales[:, :, None]
        relative = Coupling(
            own * ratios - (growth * logged)[:, None] * np.eye(len(logged)), linked * ratios
        )
        spans = period * np.diff(mesh)
        exponents = [largest_exponent(relative.matrices(np.array(x)), spans) for x in spectrum[0]]
        return self._verdict(cycle, spectrum, exponents)

    def _sampler(self, cycle: Attractor) -> Callable[[Floats], Floats]:
        period = cycle.period or 0.0

        def sample(shares: Floats) -> Floats:
            times = np.minimum(period * shares, period)
            return Run(self.alone.ode, cycle._orbit[0]).advance(period, times).samples

        return sample

    def _verdict(
        self, cycle: Attractor, spectrum: Sequence[np.ndarray], exponents: Sequence[float]
    ) -> Synchronous | None:
        """The first mode is the uniform one, which the patch alone has shown to be stable."""
        period, rare = cycle.period or 0.0, cycle.growth_when_rare.values()
        alone = max(
            np.log(np.abs([*cycle.multipliers, 1e-300])).max(), period * max(rare, default=-np.inf)
        )
        trivial = not self.alone.season or bool(self.alone.totals)
        error = abs(exponents[0] - (max(alone, 0) if trivial else alone))
        if spectrum[0][0] != 0 or not error < _AGREED:
            return None
        rates = [float(alone) / period, *(x / period for x in exponents[1:])]
        modes = tuple(map(Mode, spectrum[0].tolist(), spectrum[1].tolist(), rates))
        worst, blur = max(rates) * period, _CLEAR * error + _ROUNDING
        # Pieces of the graph that no link joins may drift apart in phase.
        settled = worst < -blur and modes[0].multiplicity == 1
        return Synchronous(period, False if worst > blur else settled or None, modes)


def _mesh(
    sample: Callable[[Floats], Floats], present: np.ndarray, units: Floats
) -> tuple[Floats, Floats]:
    """One that resolves the cycle, and the levels at its stages."""

    def shown(shares: Floats) -> Floats:
        return np.asarray(sample(shares)[:, present] / units[present])

    mesh = radau.fitted(shown, lambda values: np.full(values.shape[-1], 0.1))[0]
    return mesh, sample(radau.times(mesh).ravel())


def in_words(cycle: Synchronous) -> str:
    subject = f"The synchronous cycle, of period {figure(cycle.period)},"
    worst = max(cycle.modes[1:] or cycle.modes, key=lambda mode: mode.growth_rate)
    factor = figure(float(np.exp(min(worst.growth_rate * cycle.period, 700))))
    change = f"each lap multiplies {mode_in_words(worst.eigenvalue)} by {factor}"
    if cycle.stable is None:
        return f"{subject} is not judged: {change}."
    if cycle.stable:
        return f"{subject} is stable: {change}, and no other mode fades more slowly."
    return f"{subject} is stable in one patch but not in all: {change}."
