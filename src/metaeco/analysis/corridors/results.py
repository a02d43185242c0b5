"""The result of comparing layouts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from metaeco.analysis.attractors.results import Attractor, Attractors
from metaeco.analysis.corridors.supports import Support
from metaeco.analysis.equilibria.results import Equilibrium
from metaeco.analysis.result import Listed, beside, plain
from metaeco.model.model import Model


@dataclass(frozen=True)
class Layout:
    """The model with some corridors closed. Changes are from the model as given."""

    name: str
    removed: tuple[str, ...]
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    fate: Attractor
    """Where the model's initial values lead."""
    totals: Mapping[str, float | None]
    """Of each population there, as a mean over time. None if it does not settle."""
    numbers: Mapping[str, float | None]
    """The reproduction number of each group that can be absent."""
    lost: tuple[str, ...] = ()
    gained: tuple[str, ...] = ()
    attractors: Attractors | None = None
    supports: tuple[Support, ...] | None = None
    arcs: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    extinction: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    """In a comparison by risk, as `stochastic` gives it. `totals` are then means at the end."""

    def to_dict(self) -> dict[str, Any]:
        nested = {
            "equilibria": [each.to_dict() for each in self.equilibria],
            "fate": self.fate.to_dict(),
            "attractors": self.attractors and [each.to_dict() for each in self.attractors],
            "supports": self.supports and [each._asdict() for each in self.supports],
        }
        return {key: plain(value) for key, value in (vars(self) | nested).items()}


class Effect(NamedTuple):
    kind: str
    """`corridor` or `patch`."""
    name: str
    change: float
    """In the quantity, when the corridor is cut or the patch is isolated."""
    patches: tuple[str, ...]


@dataclass(frozen=True)
class BestCut:
    """The links whose closing lowers the ranked quantity the most."""

    removed: tuple[str, ...]
    """Named as in the ranking. There may be fewer than were allowed, or none."""
    before: float | None
    after: float | None
    """The quantity, each from a whole solve. None if it has no value in the model as given."""
    optimal: bool
    """Whether every other choice was excluded."""
    most: int = field(default=0, repr=False)
    """How many links could be closed."""
    arcs: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    """The patches from and to which each removed link leads."""

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(getattr(self, key)) for key in ("removed", "before", "after", "optimal")}


@dataclass(frozen=True, repr=False)
class Layouts(Listed[Layout]):
    """A sequence of layouts, beginning with the model as given."""

    model: Model
    layouts: tuple[Layout, ...]
    quantity: str
    ranking: tuple[Effect, ...]
    """The largest change first."""
    notes: tuple[str, ...]
    best_cut: BestCut | None = None
    """None unless a cut was asked for."""

    @property
    def _items(self) -> tuple[Layout, ...]:
        return self.layouts

    def to_dict(self) -> dict[str, Any]:
        return {
            "layouts": [layout.to_dict() for layout in self],
            "quantity": self.quantity,
            "ranking": [plain(effect._asdict()) for effect in self.ranking],
            "notes": list(self.notes),
            "best_cut": self.best_cut and self.best_cut.to_dict(),
        }

    def _table(self) -> list[dict[str, Any]]:
        return [
            beside(
                {"layout": each.name, "fate": each.fate.kind}
                | {f"number of {who}": x for who, x in each.numbers.items()}
                | {f"risk for {who}": x["probability"] for who, x in each.extinction.items()},
                each.totals,
            )
            for each in self
        ]
