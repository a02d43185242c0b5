"""A system's sizes and pace, and its equations for the integrators."""

import functools

import numpy as np
from flint import arb

from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import TIME, substitute
from metaeco.numerics.algebra.scales import gross, typical_sizes
from metaeco.numerics.integration.coordinates import Ode
from metaeco.numerics.orbits.forcing import longest_step


@functools.lru_cache(maxsize=8)
def ode_of(system: System) -> Ode:
    """It keeps its compiled code, so that a second analysis of one model starts at once."""
    triggers = substitute([x.trigger for x in system.events if x.trigger], system.numbers)
    return Ode(
        rates=system.open_rates,
        variables=system.variables,
        signed=frozenset(i for i, name in enumerate(system.names) if name in system.signed),
        sizes=typical_sizes(system.rates, system.variables),
        parameters=system.changing,
        longest_step=longest_step([*system.rates, *triggers]),
        events=system.events,
    )


def time_scale(system: System) -> float:
    """How long the variables take to turn over, as a geometric mean, at their typical sizes."""
    sizes = ode_of(system).sizes
    point = {TIME: arb(0), **{x: arb(size) for x, size in zip(system.variables, sizes)}}
    speeds = np.array(BallFunction(gross(system.rates))(point), float) / sizes
    speeds = speeds[np.isfinite(speeds) & (speeds > 0)]
    return float(np.exp(-np.log(speeds).mean())) if len(speeds) else 1.0
