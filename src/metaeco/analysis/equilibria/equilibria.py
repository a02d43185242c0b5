"""Every non-negative equilibrium, by the best method that is on offer."""

import contextlib
from dataclasses import replace

from metaeco.analysis.equilibria import exact
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.options import seconds_for, step
from metaeco.dynamics.cooperative import GUARANTEE
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.prepare import prepare
from metaeco.dynamics.written_out import WrittenOut
from metaeco.model.model import Model
from metaeco.waiting.clock import OutOfTime

# The share of the time that the proof may take.
PROVING = 0.7


def equilibria(model: Model, *, time_limit: float | None = None) -> Equilibria:
    """Find every equilibrium at which no population is negative, and judge its stability.

    It returns after about `time_limit` seconds at the latest (30). A proof that is out of reach
    gives way to a numerical search, and the result says that it is not proved complete.
    """
    dynamics = prepare(model)
    dynamics.require_autonomous("a list of equilibria")
    dynamics.warn_of_negatives()
    return equilibria_of(dynamics, seconds_for(model, time_limit))


def equilibria_of(dynamics: Dynamics, seconds: float) -> Equilibria:
    with step("Listing the equilibria", seconds):
        return list_equilibria(dynamics, PROVING * seconds)


def list_equilibria(dynamics: Dynamics, proving: float) -> Equilibria:
    """Within the time limit that holds, of which a proof may take `proving` seconds."""
    if isinstance(dynamics, WrittenOut):
        found = exact.listing(dynamics, proving)
    else:
        from metaeco.analysis.equilibria import from_starts  # loads SciPy and the compiler

        found = from_starts.listing(dynamics)
    notes = [*found.notes]
    with contextlib.suppress(OutOfTime):
        if any(each.stable for each in found) and dynamics.cooperative:
            notes.append(GUARANTEE)
    return replace(found, notes=(*notes, *dynamics.notes))
