"""The chance that one individual of a rare group founds a population that lasts."""

import contextlib
from collections.abc import Mapping, Sequence

import numpy as np

from metaeco.analysis.invasion.residents import Resident
from metaeco.analysis.result import Named
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.prepare import chain_of
from metaeco.errors import ModelError
from metaeco.numerics.arrays import Floats
from metaeco.numerics.jumps.branching import Branching

# The slopes are taken with the group at this level, which picks the right side of each kink.
# Those that vanish with the group are then far below the second number.
_RARE, _VANISHED = 1e-80, 1e-40
# The process must have the mean of the equations, to this share of the terms.
_AGREEING = 1e-6


def establishment(
    dynamics: Dynamics, group: Sequence[int], resident: Resident, growth_rate: float | None
) -> Mapping[str, float]:
    """NaN where it is not known."""
    chances = np.full(len(group), np.nan)
    if growth_rate is not None and growth_rate <= 0:
        chances[:] = 0
    elif growth_rate and dynamics.autonomous and not resident.period:
        with contextlib.suppress(ModelError, RuntimeError), np.errstate(all="ignore"):
            if (found := _at_rest(dynamics, list(group), resident.state)) is not None:
                chances = found
    return Named(lambda: (dynamics.names[i] for i in group), chances)


def _at_rest(dynamics: Dynamics, group: list[int], state: Floats) -> Floats | None:
    chain, seeded = chain_of(dynamics, among=group), state.copy()
    seeded[group] = _RARE
    process = Branching(chain.rare(seeded, group), group, dynamics.size, _VANISHED)
    if not process.valid or (slopes := dynamics.jacobian(seeded)) is None:
        return None
    units, nudge = chain.units_of(dynamics.size)[group], np.zeros(dynamics.size)
    nudge[group] = np.random.default_rng(0).uniform(1, 2, len(group))
    change, terms = process.mean_change(nudge[group] * units)
    if not np.all(np.abs(change - (slopes @ nudge)[group] * units) <= _AGREEING * terms):
        return None
    return process.survival()
