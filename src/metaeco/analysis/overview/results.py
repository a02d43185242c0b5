"""All that `analyze` finds."""

from dataclasses import dataclass
from typing import Any

from metaeco.analysis.attractors.results import Attractors
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.invasion.results import Invasions
from metaeco.analysis.listing.show import Listing
from metaeco.analysis.result import Result
from metaeco.analysis.simulation.results import Simulation
from metaeco.model.model import Model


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
