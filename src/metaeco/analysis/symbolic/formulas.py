"""What is known in general of one equilibrium."""

import re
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
    """Equalities among the parameters that it needs. The model's own values meet them."""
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
    """The other fields as an author prints them, with earlier variables and the `definitions`."""
    conventions: Mapping[str, str] = field(default_factory=dict)
    """Where a number's formula holds, and which of the field's two conventions it follows."""
    next_generation: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """For each absent group: its `variables`, `F` and `V`, the reduced `matrix`, and `routes`."""
    backward: Mapping[str, str | None] = field(default_factory=dict)
    """For each group, when the bifurcation at its threshold is backward. `0 > 0` if never."""


def as_printed(inequality: str) -> str:
    """R0 < 1, for 1 > R0."""
    return re.sub(r"^1 > (\w+)$", r"\1 < 1", inequality)
