"""Invasions, as the user gets them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.result import Listed, beside, plain
from metaeco.model.model import Model


@dataclass(frozen=True)
class Invasion:
    """One absent group at one resident equilibrium or cycle."""

    invader: tuple[str, ...]
    kind: str
    present: tuple[str, ...]
    resident: Mapping[str, float]
    """The equilibrium, or one point of the cycle."""
    period: float | None
    growth_rate: float | None
    number: float | None
    """The reproduction number: above 1 exactly when the growth rate is above 0."""
    distribution: Mapping[str, float]
    """The invader's shares while it is rare."""
    elasticities: Mapping[str, float]
    """d log(number) / d log(parameter), with the residents adjusting to the change."""
    new_terms: tuple[str, ...]
    """The terms that the number counts as new individuals."""
    becomes: Attractor | None
    """Where a successful invasion leads."""
    remark: str
    convention: str = ""
    """Where the field defines the number in two ways: which is used, and how to get the other."""
    establishment: Mapping[str, float] = field(default_factory=dict)
    """For each variable, the chance that one such individual founds a lasting population."""

    def to_dict(self) -> dict[str, Any]:
        fields = vars(self) | {"becomes": self.becomes and self.becomes.to_dict()}
        return {key: plain(value) for key, value in fields.items()}


@dataclass(frozen=True, repr=False)
class Invasions(Listed[Invasion]):
    """A sequence of invasions, from the emptiest resident community to the fullest."""

    model: Model
    invasions: tuple[Invasion, ...]
    notes: tuple[str, ...]

    @property
    def _items(self) -> tuple[Invasion, ...]:
        return self.invasions

    def to_dict(self) -> dict[str, Any]:
        return {"invasions": [each.to_dict() for each in self], "notes": list(self.notes)}

    def _table(self) -> list[dict[str, Any]]:
        return [
            beside(
                {
                    "invader": ",".join(i.invader),
                    "kind": i.kind,
                    "growth_rate": i.growth_rate,
                    "number": i.number,
                },
                i.resident,
            )
            for i in self
        ]
