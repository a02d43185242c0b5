"""The main job: every analysis that applies to a model and is quick."""

from dataclasses import dataclass
from typing import Any

from metaeco.analysis.attractors import SEARCHING, Attractors, survey
from metaeco.analysis.dynamics import time_scale
from metaeco.analysis.equilibria import Equilibria, equilibria
from metaeco.analysis.invasion import INVADING, Invasions, invade
from metaeco.analysis.listing import Listing, show
from metaeco.analysis.options import checked_seed, seconds_for, step
from metaeco.analysis.result import Result
from metaeco.analysis.simulation import Simulation, simulate
from metaeco.model.model import Model, large, system_of

# The trajectory lasts this many of the model's time scales, or this many decay times or periods.
_SPANS = 100
_SLOW_SPANS = 5


@dataclass(frozen=True, repr=False)
class Analysis(Result):
    """A part that does not apply to the model is None, and `notes` says why."""

    model: Model
    listing: Listing
    equilibria: Equilibria | None
    attractors: Attractors | None
    invasions: Invasions | None
    simulation: Simulation
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        merged, notes = self.listing.to_dict(), list(self.notes)
        for part in (self.equilibria, self.attractors, self.invasions):
            if part is not None:
                merged |= part.to_dict()
                notes += part.notes
        return merged | {
            "simulation": self.simulation.to_dict(),
            "notes": list(dict.fromkeys(notes)),
        }

    def _table(self) -> list[dict[str, Any]] | dict[str, Any]:
        return (self.equilibria or self.attractors or self.simulation)._table()


def analyze(model: Model, *, seed: int = 0, time_limit: float | None = None) -> Analysis:
    """The equations, the equilibria, the attractors, who can invade whom, and a trajectory.

    Each of the last four has `time_limit` seconds (30), and then gives what it knows.
    """
    seconds = seconds_for(model, time_limit)
    if landscape := large(model):
        from metaeco.analysis.spatial import large as sparse
        from metaeco.analysis.spatial.landscape import Landscape

        return sparse.analyze(Landscape(landscape), seconds)
    from metaeco.analysis.fate.follower import Follower  # loads the compiler
    from metaeco.analysis.fate.setting import Setting, why_no_long_run

    system, notes, seed = system_of(model), [], checked_seed(seed)
    found = ends = invasions = None
    if system.autonomous:
        found = equilibria(model, time_limit=seconds)
    else:
        notes.append("The rates depend on the time t, so there is no list of equilibria.")
    if reason := why_no_long_run(model):
        notes.append(f"Attractors and invasions are left out: {reason}.")
    else:
        follower = Follower(Setting(model, seconds, found))
        with step(SEARCHING, seconds):
            ends = survey(follower, None, seed)
        with step(INVADING, seconds):
            invasions = invade(follower, None, seed, elasticities=False)
    slow = [
        -1 / e.eigenvalues[0].real
        for e in found or ()
        if e.stable and e.eigenvalues and e.eigenvalues[0].real < 0
    ]
    slow += [attractor.period for attractor in ends or () if attractor.period]
    until = float(f"{max(_SPANS * time_scale(system), _SLOW_SPANS * max(slow, default=0)):.0e}")
    with step("Simulating", seconds):
        trajectory = simulate(model, until=until)
    return Analysis(model, show(model), found, ends, invasions, trajectory, tuple(notes))
