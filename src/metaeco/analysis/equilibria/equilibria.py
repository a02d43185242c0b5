"""Every non-negative equilibrium, by the best method that is on offer."""

import contextlib
from dataclasses import replace

from metaeco.analysis.equilibria import exact
from metaeco.analysis.equilibria.in_space import with_copies, with_modes
from metaeco.analysis.equilibria.on_switches import with_held_states
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.options import seconds_for, step
from metaeco.dynamics.cooperative import GUARANTEE
from metaeco.dynamics.final_model import final_model
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.prepare import formulas_of, prepare
from metaeco.dynamics.written_out import WrittenOut
from metaeco.model.model import Model
from metaeco.waiting.clock import OutOfTime, at_least
from metaeco.wording import counted

# The share of the time that the proof may take.
PROVING = 0.7
# In seconds. A search that used up the time must not leave its relabellings uncounted.
_EXPLAINING = 0.5


def equilibria(model: Model, *, time_limit: float | None = None) -> Equilibria:
    """Find every equilibrium at which no population is negative, and judge its stability.

    It returns after about `time_limit` seconds at the latest (30). A proof that is out of reach
    gives way to a numerical search, and the result says that it is not proved complete.
    """
    model, notes = final_model(model)
    dynamics = prepare(model)
    dynamics.require_autonomous("a list of equilibria")
    dynamics.warn_of_negatives()
    found = equilibria_of(dynamics, seconds_for(model, time_limit))
    return replace(found, notes=(*notes, *found.notes))


def equilibria_of(dynamics: Dynamics, seconds: float) -> Equilibria:
    with step("Listing the equilibria", seconds):
        found, written = list_equilibria(dynamics, PROVING * seconds), formulas_of(dynamics)
        return with_held_states(written, found) if written else found


def list_equilibria(dynamics: Dynamics, proving: float) -> Equilibria:
    """Within the time limit that holds, of which a proof may take `proving` seconds."""
    if written := formulas_of(dynamics):
        found = _within_region(written, exact.listing(written, proving))
        with at_least(_EXPLAINING), contextlib.suppress(OutOfTime):
            found = replace(
                found, equilibria=with_copies(written, found.equilibria, found.complete)
            )
    else:
        from metaeco.analysis.equilibria import from_starts  # loads SciPy and the compiler

        found = from_starts.listing(dynamics)
    notes = [*found.notes]
    with contextlib.suppress(OutOfTime):
        explained = (with_modes(written or dynamics, each) for each in found)
        found = replace(found, equilibria=tuple(explained))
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
