"""Equilibria, as the user gets them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaeco.analysis.result import Listed, beside, plain
from metaeco.model.model import Model
from metaeco.numerics.arrays import Floats


@dataclass(frozen=True)
class Mode:
    """A shape of disturbance on a graph of identical patches."""

    eigenvalue: complex
    """Of the graph's Laplacian, with 1 for the weight of the strongest link."""
    multiplicity: int
    growth_rate: float


@dataclass(frozen=True)
class Equilibrium:
    state: Mapping[str, float]
    present: tuple[str, ...]
    """The variables that are not 0."""
    stable: bool | None
    """None means undecided."""
    reason: str
    eigenvalues: tuple[complex, ...]
    """Largest real part first, without the zero that each conserved total brings."""
    invaders: tuple[str, ...]
    """The absent variables that grow when rare."""
    proved: bool
    """Whether an equilibrium is proved to exist here, and not only found numerically."""
    dimension: int = 0
    """1 for a line of equilibria, 2 for a surface. `state` is then one point of it."""
    varying: tuple[str, ...] = ()
    relations: tuple[str, ...] = ()
    """Along a line or surface the `varying` variables change, and these conditions hold."""
    copies: int = 1
    """How many relabellings of identical patches it stands for."""
    relabels: int | None = None
    """A complete list names every relabelling. Each later one has the place of the first here."""
    modes: tuple[Mode, ...] = ()
    """Of one that is the same in all of several identical patches."""
    held: bool = False
    """Whether a switch holds it from both sides. Its eigenvalues are those along the switch."""

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(vars(self) | {"modes": [*map(vars, self.modes)]}))


@dataclass(frozen=True, repr=False)
class Equilibria(Listed[Equilibrium]):
    """A sequence of equilibria, from the emptiest to the fullest."""

    model: Model
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    """Whether it is proved that there are no others."""
    totals: Mapping[str, float]
    """The conserved totals that the initial values fix."""
    notes: tuple[str, ...]

    @property
    def _items(self) -> tuple[Equilibrium, ...]:
        return self.equilibria

    def to_dict(self) -> dict[str, Any]:
        return {
            "complete": self.complete,
            "equilibria": [equilibrium.to_dict() for equilibrium in self],
            "totals": dict(self.totals),
            "notes": list(self.notes),
        }

    def _table(self) -> list[dict[str, Any]]:
        return [
            beside({"stable": e.stable, "reason": e.reason, "dimension": e.dimension}, e.state)
            for e in self
        ]


def states_of(found: Equilibria | None, size: int) -> Floats:
    """A row for each equilibrium."""
    return np.array([list(each.state.values()) for each in found or ()]).reshape(-1, size)
