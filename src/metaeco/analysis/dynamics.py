"""A model's system, prepared for integration."""

import functools

import numpy as np
from flint import arb

from metaeco.model.system import System
from metaeco.numerics.balls import BallFunction
from metaeco.numerics.expression import TIME
from metaeco.numerics.integration.coordinates import Dynamics
from metaeco.numerics.orbits.forcing import longest_step
from metaeco.numerics.scales import gross, typical_sizes


@functools.lru_cache(maxsize=8)
def dynamics_of(system: System) -> Dynamics:
    signed = frozenset(i for i, name in enumerate(system.names) if name in system.signed)
    sizes = typical_sizes(system.rates, system.variables)
    step = longest_step(system.rates)
    return Dynamics(system.rates, system.variables, signed, sizes, longest_step=step)


def time_scale(system: System) -> float:
    """How long the variables take to turn over, as a geometric mean, at their typical sizes."""
    sizes = dynamics_of(system).sizes
    point = {TIME: arb(0), **{x: arb(size) for x, size in zip(system.variables, sizes)}}
    speeds = np.array(BallFunction(gross(system.rates))(point), float) / sizes
    speeds = speeds[np.isfinite(speeds) & (speeds > 0)]
    return float(np.exp(-np.log(speeds).mean())) if len(speeds) else 1.0


def initial_levels(system: System) -> np.ndarray:
    values = np.array([float(system.start.get(name, 1)) for name in system.names])
    return dynamics_of(system).levels(values)
