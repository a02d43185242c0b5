"""All that `analyze` finds."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from metaeco.analysis.attractors.results import Attractors
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.invasion.results import Invasions
from metaeco.analysis.listing.show import Listing
from metaeco.analysis.result import Result, plain
from metaeco.analysis.simulation.results import Simulation
from metaeco.analysis.symbolic.check import Verdict
from metaeco.model.model import Model


@dataclass(frozen=True)
class Peak:
    size: float
    time: float


@dataclass(frozen=True)
class Outbreak:
    """A closed epidemic, from the model's initial values."""

    infected: tuple[str, ...]
    susceptible: tuple[str, ...]
    number: float | None
    """The reproduction number at the start."""
    all_susceptible: bool
    """Whether all others start at 0, so that the number is R0."""
    peak: Peak
    """Of all the infected together."""
    peaks: Mapping[str, Peak]
    """Of each infected population, summed over the patches."""
    final_size: float
    attack_rate: float
    """The susceptibles that are lost, as a number and as a share."""
    escaped: float

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(asdict(self)))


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
    outbreaks: tuple[Outbreak, ...] = ()
    theorems: Mapping[str, Verdict] = field(default_factory=dict)
    """`globally-stable` or else `persistent`, where that was proved at the model's values."""

    def to_dict(self) -> dict[str, Any]:
        merged, notes = self.listing.to_dict(), list(self.notes)
        for part in (self.equilibria, self.attractors, self.invasions):
            if part is not None:
                merged |= part.to_dict()
                notes += part.notes
        return merged | {
            "simulation": self.simulation.to_dict(),
            "notes": list(dict.fromkeys(notes)),
            "outbreaks": [each.to_dict() for each in self.outbreaks],
            "theorems": {name: each.to_dict() for name, each in self.theorems.items()},
        }

    def _table(self) -> list[dict[str, Any]] | dict[str, Any]:
        return (self.equilibria or self.attractors or self.simulation)._table()
