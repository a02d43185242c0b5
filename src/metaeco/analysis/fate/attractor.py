"""Where trajectories end up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from metaeco.analysis.result import plain
from metaeco.numerics.arrays import Floats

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
    _orbit: Floats = field(default_factory=lambda: np.empty((0, 0)), repr=False)
    """Rows of levels along it, for drawing."""

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(value) for key, value in vars(self).items() if key[0] != "_"}
