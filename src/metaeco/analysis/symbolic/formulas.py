"""What is known in general of one equilibrium."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Formulas:
    """One equilibrium. Expressions are text that a model file could hold.

    Conditions use the parameters and the equilibrium's own values, and all of a list must hold.
    """

    present: tuple[str, ...]
    formulas: Mapping[str, str]
    """In the parameters, and in any variables that only `implicit` defines."""
    implicit: tuple[str, ...] = ()
    """Polynomials that are 0."""
    requires: tuple[str, ...] = ()
    """Equalities among the parameters, without which it does not exist."""
    dimension: int = 0
    feasible: tuple[str, ...] | None = None
    stable: tuple[str, ...] | None = None
    """None if not known, and `0 > 0` if never."""
    stability: str = "unknown"
    """`always`, `never`, `conditional` or `unknown`."""
    hopf: tuple[tuple[str, str], ...] | None = None
    """An equality and an inequality for each way to a Hopf point. Empty if none is possible."""
    thresholds: Mapping[str, str] = field(default_factory=dict)
    """The reproduction number of each absent group."""
    exchanges: tuple[tuple[str, ...], ...] = ()
    """Who is present in the equilibria that this one meets at its thresholds."""
    reasons: tuple[str, ...] = ()
    definitions: Mapping[str, str] = field(default_factory=dict)
    short: Mapping[str, Any] = field(default_factory=dict)
    """`formulas`, `stable` and `hopf` again, using earlier variables and the `definitions`."""
    conventions: Mapping[str, str] = field(default_factory=dict)
    """Where a number's formula holds, and which of the field's two conventions it follows."""
