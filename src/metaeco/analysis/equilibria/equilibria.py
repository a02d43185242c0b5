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
from metaeco.wording import counted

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
        found = _within_region(dynamics, exact.listing(dynamics, proving))
    else:
        from metaeco.analysis.equilibria import from_starts  # loads SciPy and the compiler

        found = from_starts.listing(dynamics)
    notes = [*found.notes]
    with contextlib.suppress(OutOfTime):
        if any(each.stable for each in found) and dynamics.cooperative:
            notes.append(GUARANTEE)
    return replace(found, notes=(*notes, *dynamics.notes))


def _within_region(dynamics: WrittenOut, found: Equilibria) -> Equilibria:
    """A continuum stays, since its one listed point does not tell where the rest lies."""
    region = dynamics.region
    if not region.ceilings:
        return found
    kept = tuple(each for each in found if each.dimension or region.holds(each.state))
    note = f"The populations stay where {region.text}."
    if outside := len(found) - len(kept):
        note += f" Left out: {counted(outside, 'equilibrium', 'equilibria')} beyond that."
    return replace(found, equilibria=kept, notes=(*found.notes, note))
