"""The parts of a bifurcation diagram."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from metaeco.analysis.result import Result, beside, plain
from metaeco.model.model import Model
from metaeco.numerics.arrays import Floats


@dataclass(frozen=True)
class SpecialPoint:
    """Fields that do not apply to its kind are None or empty."""

    kind: str
    parameters: Mapping[str, float]
    state: Mapping[str, float]
    """The equilibrium, or one point of the cycle."""
    present: tuple[str, ...]
    remark: str = ""
    involves_stable: bool | None = None
    """Whether the branch is stable on one side of the point."""
    period: float | None = None
    frequency: float | None = None
    first_lyapunov: float | None = None
    criticality: str | None = None
    invaders: tuple[str, ...] = ()
    direction: str | None = None
    """`forward` if the new state lies on the side on which the invaders grow; else `backward`."""
    multipliers: tuple[complex, ...] = ()
    cascade: float | None = None
    """At a period doubling, and on the cycles that follow from it: where the first doubling is."""
    mode: complex | None = None
    """Where identical patches part: the eigenvalue of the graph's mode in which they do."""


@dataclass(frozen=True)
class End:
    reason: str
    parameters: Mapping[str, float]
    period: float | None = None
    failed: bool = False


@dataclass(frozen=True, eq=False)
class Branch:
    """Arrays run along the branch. For cycles, `states` holds the means."""

    kind: str
    """`equilibrium` or `cycle`; with two parameters, that of its points, or `homoclinic`."""
    present: tuple[str, ...]
    parameters: Mapping[str, Floats]
    states: Mapping[str, Floats]
    stable: tuple[bool | None, ...]
    """None at a special point, and wherever it is not known."""
    ends: tuple[End, ...]
    period: Floats | None = None
    minimum: Mapping[str, Floats] = field(default_factory=dict)
    maximum: Mapping[str, Floats] = field(default_factory=dict)
    multipliers: tuple[tuple[complex, ...], ...] = ()
    cascade: float | None = None
    """Of a doubled cycle: where the first doubling on the way to it is."""
    copies: int = 1
    """How many relabellings of identical patches it stands for."""
    remark: str = ""
    """Among identical patches: whether it is uniform, a pattern or a wave."""
    seasons: int | None = None
    """Of a forced cycle: how many its period holds."""


What = tuple[str, tuple[str, ...]]
"""A kind of attractor, and who is present in it."""


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    stable: tuple[What, ...]
    """The kind of each thing that attracts here, and who is present in it."""
    simulated: tuple[What, ...] = ()
    """Those of `stable` that lie on no branch, and were only seen at the `sampled` values."""
    sampled: tuple[float, ...] = ()
    """The values at which simulations checked this interval."""
    windows: tuple[tuple[float, float], ...] = ()
    """Narrow stretches in which a further cycle is stable, as in chaos. There may be more."""
    seasons: tuple[int | None, ...] = ()
    """In a forced model, for each of `stable`: how many the period of that cycle holds."""


def _named(found: tuple[What, ...]) -> list[dict[str, Any]]:
    return [{"kind": kind, "present": present} for kind, present in found]


@dataclass(frozen=True, repr=False)
class Diagram(Result):
    model: Model
    ranges: Mapping[str, tuple[float, float]]
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    intervals: tuple[Interval, ...]
    """With one parameter only."""
    audited: int
    """The number of proved complete lists of equilibria that lie wholly on the branches."""
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        branches = [vars(b) | {"ends": [vars(end) for end in b.ends]} for b in self.branches]
        intervals = [
            vars(i) | {"stable": _named(i.stable), "simulated": _named(i.simulated)}
            for i in self.intervals
        ]
        parts = {"ranges": self.ranges, "points": [*map(vars, self.points)], "intervals": intervals}
        return dict(
            plain(parts | {"audited": self.audited, "notes": self.notes, "branches": branches})
        )

    def _table(self) -> list[dict[str, Any]]:
        return [
            beside(
                {"kind": p.kind, "period": p.period, "criticality": p.criticality},
                {**p.parameters, **p.state},
            )
            for p in self.points
        ]
