"""The chance that one individual of a rare group founds a population that lasts."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from metaeco.analysis.invasion.residents import Resident
from metaeco.analysis.result import Named
from metaeco.dynamics.chain import Chain
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.prepare import chain_of
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError
from metaeco.numerics.arrays import Floats
from metaeco.numerics.jumps.branching import Branching, mean_survival

# The slopes are taken with the group at this level, which picks the right side of each kink.
# Those that vanish with the group are then far below the second number.
_RARE, _VANISHED = 1e-80, 1e-40
# The process must have the mean of the equations, to this share of the terms.
_AGREEING = 1e-6
# A lap is looked at so often, for a group of at most so many. Half as often must nearly agree.
_MOMENTS, _MOST_ON_CYCLES, _ALIKE = 256, 8, 3e-3
_ANY_MOMENT = "On a cycle, a chance of establishment is the mean over the moment of arrival."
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
    elif growth_rate:
        try:
            with np.errstate(all="ignore"):
                chances = _chances(dynamics, list(group), resident)
            guessed = "equations" in dynamics.model.to_dict() and len(group) > 1
            note = " ".join(compress([_RECOVERED, _ANY_MOMENT], [guessed, resident.period]))
        except (ModelError, RuntimeError) as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            note = f"A chance of establishment is missing, since {cause}."
    return Named(lambda: (dynamics.names[i] for i in group), chances), note


def _chances(dynamics: Dynamics, group: list[int], resident: Resident) -> Floats:
    chain = chain_of(dynamics, among=group)
    if not resident.period:
        found = _checked(dynamics, chain, group, resident.state, 0.0).survival()
    elif (
        chain.system.events or not isinstance(dynamics, WrittenOut) or len(group) > _MOST_ON_CYCLES
    ):
        raise ModelError("on a cycle it is found only for a small group, and without events")
    else:
        found = _over_cycle(dynamics, chain, group, resident)
    if found is None:
        raise ModelError("its equations were not solved")
    return found


def _over_cycle(
    dynamics: WrittenOut, chain: Chain, group: list[int], resident: Resident
) -> Floats | None:
    """The answer must not depend on every other moment of the lap."""
    from metaeco.numerics.integration.run import Run  # loads the compiler

    period = resident.period or 0.0
    levels = dynamics.levels(resident.state) if resident.levels is None else resident.levels
    times = np.linspace(0, period, _MOMENTS, endpoint=False)
    states = dynamics.values(Run(dynamics.ode, levels).advance(period, times).samples)
    if len(states) < len(times):
        return None
    processes = [_checked(dynamics, chain, group, x, time) for x, time in zip(states, times)]
    fine, coarse = (mean_survival(processes[::stride], period) for stride in (1, 2))
    if fine is None or coarse is None or np.abs(fine - coarse).max() > _ALIKE * fine.max():
        return None
    return fine


def _checked(
    dynamics: Dynamics, chain: Chain, group: list[int], state: Floats, time: float
) -> Branching:
    seeded = state.copy()
    seeded[group] = _RARE
    process = Branching(chain.rare(seeded, group, time), group, dynamics.size, _VANISHED)
    if not process.valid or (slopes := dynamics.jacobian(seeded, time)) is None:
        raise ModelError(_NO_PROCESS)
    units, nudge = chain.units_of(dynamics.size)[group], np.zeros(dynamics.size)
    nudge[group] = np.random.default_rng(0).uniform(1, 2, len(group))
    change, terms = process.mean_change(nudge[group] * units)
    if not np.all(np.abs(change - (slopes @ nudge)[group] * units) <= _AGREEING * terms):
        raise ModelError(_NO_PROCESS)
    return process
