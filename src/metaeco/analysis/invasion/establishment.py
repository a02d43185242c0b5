"""The chance that one individual of a rare group founds a population that lasts."""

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
_NO_PROCESS = "the rare group's events are no branching process"
_RECOVERED = (
    "The chances of establishment count all variables in one unit, and rest on events that were "
    "recovered from the equations. `show --chain` lists them."
)


def establishment(
    dynamics: Dynamics, group: Sequence[int], resident: Resident, growth_rate: float | None
) -> tuple[Mapping[str, float], str]:
    """NaN where it is not known. With a note, or an empty one."""
    chances, note = np.full(len(group), np.nan), ""
    if growth_rate is not None and growth_rate <= 0:
        chances[:] = 0
    elif growth_rate and (resident.period or not dynamics.autonomous):
        note = "On a cycle or under seasons, no chance of establishment is given."
    elif growth_rate:
        try:
            with np.errstate(all="ignore"):
                chances = _at_rest(dynamics, list(group), resident.state)
            if "equations" in dynamics.model.to_dict() and len(group) > 1:
                note = _RECOVERED
        except (ModelError, RuntimeError) as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            note = f"A chance of establishment is missing, since {cause}."
    return Named(lambda: (dynamics.names[i] for i in group), chances), note


def _at_rest(dynamics: Dynamics, group: list[int], state: Floats) -> Floats:
    chain, seeded = chain_of(dynamics, among=group), state.copy()
    seeded[group] = _RARE
    process = Branching(chain.rare(seeded, group), group, dynamics.size, _VANISHED)
    if not process.valid or (slopes := dynamics.jacobian(seeded)) is None:
        raise ModelError(_NO_PROCESS)
    units, nudge = chain.units_of(dynamics.size)[group], np.zeros(dynamics.size)
    nudge[group] = np.random.default_rng(0).uniform(1, 2, len(group))
    change, terms = process.mean_change(nudge[group] * units)
    if not np.all(np.abs(change - (slopes @ nudge)[group] * units) <= _AGREEING * terms):
        raise ModelError(_NO_PROCESS)
    if (chances := process.survival()) is None:
        raise ModelError("its equations were not solved")
    return chances
