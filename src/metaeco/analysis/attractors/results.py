"""Where trajectories end up, as the user gets it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from metaeco.analysis.equilibria.results import Equilibria, Mode
from metaeco.analysis.result import Listed, beside, by_name, plain
from metaeco.model.model import Model
from metaeco.model.system import System
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.roots.ultimate_bound import Bound

SPECIAL_START = "unstable, and reached only from special starts such as symmetric ones"
UNSETTLED = "it had not settled when the allowed work was used up"
LATE = "it had not settled when the time limit was reached"
Kind = Literal["equilibrium", "cycle", "torus", "chaos", "heteroclinic", "unbounded", "undecided"]


@dataclass(frozen=True, eq=False)
class Attractor:
    """Fields that do not apply to its kind are None or empty."""

    kind: Kind
    present: tuple[str, ...]
    state: Mapping[str, float]
    """The equilibrium, a point on the attractor, or the last state that was reached."""
    remark: str = ""
    share: float = 0.0
    """Of the starts that were tried."""
    start: Mapping[str, float] | None = None
    """One start that leads here."""
    growth_when_rare: Mapping[str, float] = field(default_factory=dict)
    """For each absent variable. One that is positive is absent only because it started so."""
    minimum: Mapping[str, float] | None = None
    mean: Mapping[str, float] | None = None
    maximum: Mapping[str, float] | None = None
    log10_min: Mapping[str, float] | None = None
    period: float | None = None
    multipliers: tuple[complex, ...] = ()
    """Floquet multipliers among those present, without the trivial 1."""
    lyapunov: float | None = None
    lyapunov_error: float | None = None
    """The largest Lyapunov exponent, and its standard error."""
    saddles: tuple[Mapping[str, float], ...] = ()
    """Those that a heteroclinic cycle visits, in order."""
    diverging: tuple[str, ...] = ()
    growth: str | None = None
    rate: float | None = None
    """Unbounded growth is linear, exponential, power, blow-up or irregular; `rate` is its slope,
    its per-capita rate or its power."""
    synchrony: float | None = None
    """Of the first population: the variance of its total over the squared sum of the patches'
    standard deviations. It is 1 if they move in step, and None at rest or in one patch."""
    copies: int = 1
    """How many relabellings of identical patches it stands for."""
    _orbit: Floats = field(default_factory=lambda: np.empty((0, 0)), repr=False)
    """Rows of levels along it, for drawing."""

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(value) for key, value in vars(self).items() if key[0] != "_"}


@dataclass(frozen=True)
class Synchronous:
    """A cycle that attracts in one patch, run by identical patches in step."""

    period: float
    stable: bool | None
    modes: tuple[Mode, ...]
    """Their growth rates are Floquet exponents. The first is that of the patch alone."""

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(vars(self) | {"modes": [*map(vars, self.modes)]}))


@dataclass(frozen=True)
class UltimateBound:
    """W, the weighted total, obeys W' <= rate*(ceiling - W), so W(t) <= max(W(0), ceiling)."""

    weights: Mapping[str, float]
    ceiling: float
    rate: float

    @staticmethod
    def of(system: System, bound: Bound) -> "UltimateBound":
        return UltimateBound(
            weights=by_name(system.names, bound.weights),
            ceiling=float(bound.ceiling),
            rate=float(bound.rate),
        )

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(value) for key, value in vars(self).items()}


@dataclass(frozen=True, eq=False)
class Basins:
    """The attractor reached from (x[j], y[i]) is number `reached[i, j]`."""

    variables: tuple[str, str]
    x: Floats
    y: Floats
    reached: Integers


@dataclass(frozen=True, repr=False)
class Attractors(Listed[Attractor]):
    """A sequence of attractors, the most often reached first."""

    model: Model
    attractors: tuple[Attractor, ...]
    starts: int
    """How many were tried."""
    seed: int | None
    """None for the fate of one given start."""
    notes: tuple[str, ...]
    bound: UltimateBound | None
    """None if none was found, which does not mean that there is none."""
    basins: Basins | None
    _equilibria: Equilibria | None
    synchronous: tuple[Synchronous, ...] = ()
    proved: bool = False
    """Whether the one attractor is proved to attract every positive start. None is then tried."""

    @property
    def _items(self) -> tuple[Attractor, ...]:
        return self.attractors

    def to_dict(self) -> dict[str, Any]:
        return {
            "attractors": [attractor.to_dict() for attractor in self],
            "starts": self.starts,
            "seed": self.seed,
            "notes": list(self.notes),
            "bound": self.bound and self.bound.to_dict(),
            "basins": self.basins and plain(vars(self.basins)),
            "synchronous": [each.to_dict() for each in self.synchronous],
            "proved": self.proved,
        }

    def _table(self) -> list[dict[str, Any]]:
        return [
            beside(
                {"kind": a.kind, "share": a.share, "period": a.period, "lyapunov": a.lyapunov},
                a.mean or a.state,
            )
            for a in self
        ]
