"""The main job: every analysis that applies to a model and is quick."""

from dataclasses import dataclass
from typing import Any

from metaeco.analysis.dynamics import time_scale
from metaeco.analysis.equilibria import TIME_LIMIT, Equilibria, equilibria
from metaeco.analysis.listing import Listing, show
from metaeco.analysis.result import Result
from metaeco.analysis.simulation import Simulation, simulate
from metaeco.model.model import Model, system_of


@dataclass(frozen=True, repr=False)
class Analysis(Result):
    model: Model
    listing: Listing
    equilibria: Equilibria | None
    """None if the rates depend on time."""
    simulation: Simulation

    def to_dict(self) -> dict[str, Any]:
        found = self.equilibria.to_dict() if self.equilibria is not None else {}
        return self.listing.to_dict() | found | {"simulation": self.simulation.to_dict()}

    def _table(self) -> list[dict[str, Any]] | dict[str, Any]:
        return (self.simulation if self.equilibria is None else self.equilibria)._table()


def analyze(model: Model, *, time_limit: float = TIME_LIMIT) -> Analysis:
    """The equations, every equilibrium with its stability, and a trajectory."""
    system = system_of(model)
    found = equilibria(model, time_limit=time_limit) if system.autonomous else None
    slowest = [
        -10 / e.eigenvalues[0].real
        for e in found or ()
        if e.stable and e.eigenvalues and e.eigenvalues[0].real < 0
    ]
    until = float(f"{max([1000 * time_scale(system), *slowest]):.0e}")
    return Analysis(model, show(model), found, simulate(model, until=until))
