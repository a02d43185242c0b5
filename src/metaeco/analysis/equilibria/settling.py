"""Whether a trajectory on a network has come to rest, by Newton's method and a verdict."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.equilibria.sparse_verdicts import SAME, Mask, same, stability_among
from metaeco.analysis.verdicts.stable import Stability
from metaeco.dynamics.on_network import OnNetwork
from metaeco.numerics.arrays import Floats
from metaeco.numerics.networks.rest_points import SMALL, rest_point
from metaeco.numerics.networks.steps import peaks_of, steps

# The steps between two looks at a trajectory. Newton's method is tried again when the steps
# have grown by this factor.
_LOOK, _LATER = 20, 2
# Newton's method begins with an implicit step of so many of the fastest turnovers.
_FIRST_STEP = 100
# A trajectory is near rest once it moves at this share of its fastest pace. The equilibrium found
# from there is its own if the totals differ by less than the second share, and each variable by
# less than the third unless it is heading there.
_SLOWED, _NEAR, _EACH_NEAR = 3e-5, 0.05, 0.25
# A population that dies out is measured against this share of its start.
_REMNANT = 1e-2
# Rounding errors carry a trajectory off a saddle in fewer e-folding times than this.
_SADDLE_PATIENCE = 150
# A step with this many links, or an eighth as many variables, costs as one more of a small network.
_LINKS_A_STEP = 12_000
# In the fastest turnovers.
_FOR_EVER = 1e12
TOLERANCE = 1e-7


class Rest(NamedTuple):
    state: Floats
    stability: Stability
    """Among the variables that the start can reach."""


def step_cost(dynamics: OnNetwork) -> float:
    return 1 + (8 * dynamics.size + len(dynamics.network.sources)) / _LINKS_A_STEP


def newton_from(dynamics: OnNetwork, near: Floats, free: Mask, spans: float) -> Floats | None:
    """The first implicit step lasts so many of the fastest turnovers."""
    conserving = len(dynamics.weights) > 0
    return rest_point(dynamics.network, near, free, spans / dynamics.speed, conserving)


def alike(dynamics: OnNetwork, one: Floats, other: Floats) -> bool:
    """Whether they hold the same levels in some order of the patches, as turned patterns do."""
    return same(*(np.sort(x.reshape(dynamics.network.shape), axis=0) for x in (one, other)))


def path_from(
    dynamics: OnNetwork, start: Floats, tolerance: float = TOLERANCE, longest: float = np.inf
) -> Iterator[Any]:
    """The solver after each step, for a time without end."""
    until = _FOR_EVER / dynamics.speed
    return steps(dynamics.network, start, until, tolerance, longest, endless=True)


class Settling:
    """Watches one trajectory."""

    def __init__(self, dynamics: OnNetwork) -> None:
        self.dynamics, self._steps, self._next = dynamics, 0, _LOOK
        self._sizes: Floats | None = None
        self._state: Floats | None = None
        """What Newton's method last found."""
        self._saddle: tuple[Floats, float] | None = None
        """The unstable state that it last lay near, and since when."""

    def reached(self, start: Floats, most_steps: int) -> Rest | None:
        path = itertools.islice(path_from(self.dynamics, start), most_steps)
        return next(filter(None, map(self, path)), None)

    def __call__(self, solver: Any) -> Rest | None:
        """To be called after each step."""
        dynamics, near = self.dynamics, solver.y
        if self._sizes is None:
            self._sizes = dynamics.sums(np.abs(near))
        self._steps += 1
        if solver.status == "running" and self._steps % _LOOK:
            return None
        rates = dynamics.network.rates(0, near)
        sizes = np.maximum(dynamics.sums(near), _REMNANT * self._sizes)
        if not (dynamics.sums(np.abs(rates)) <= _SLOWED * dynamics.speed * sizes).all():
            return None
        if self._steps >= self._next or solver.status != "running":
            self._next = _LATER * self._steps
            self._state = newton_from(dynamics, near, near != 0, _FIRST_STEP)
        if (state := self._state) is None:
            return None
        heading = rates * (state - near) > 0
        if not self._within(state, near, _NEAR, np.where(heading, np.inf, _EACH_NEAR)):
            return None
        rest = Rest(state, stability_among(dynamics, state, near != 0))
        return rest if rest.stability.stable or self._stays(rest, solver) else None

    def _within(self, state: Floats, near: Floats, in_all: float, in_each: Any) -> bool:
        dynamics, gaps = self.dynamics, np.abs(state - near)
        assert self._sizes is not None
        sizes = np.maximum(dynamics.sums(state), _REMNANT * self._sizes)
        peaks = np.maximum(peaks_of(dynamics.network, state), sizes / dynamics.network.nodes)
        units = state + SMALL * np.tile(peaks, dynamics.network.nodes)
        return bool(
            (dynamics.sums(gaps) <= in_all * sizes).all() and (gaps <= in_each * units).all()
        )

    def _stays(self, rest: Rest, solver: Any) -> bool:
        """At a state that is not shown to attract, the trajectory itself must have stopped."""
        if not self._within(rest.state, solver.y, SAME, SAME / SMALL):
            return False
        if rest.stability.stable is None:
            return True
        if ((rest.state == 0) & (solver.y != 0)).any():
            return False  # it may be one of those who are too rare to be resolved that would grow
        if self._saddle is None or not same(rest.state, self._saddle[0]):
            self._saddle = rest.state, solver.t
        waited = (solver.t - self._saddle[1]) * rest.stability.eigenvalues[0].real
        return bool(waited > _SADDLE_PATIENCE or solver.status == "finished")
