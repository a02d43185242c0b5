"""How much each parameter matters, as the user gets it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from metaeco.analysis.result import Interval, Result, plain
from metaeco.analysis.sweep.results import Sweep
from metaeco.model.model import Model

KINDS = ("prcc", "first", "total")


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    model: Model
    measure: str
    of: str
    samples: int
    indices: Mapping[str, Mapping[str, Interval]]
    """For each parameter: `prcc`, and Sobol's `first` and `total`, with 95% intervals."""
    points: int
    failed: int
    """Of those points, the ones that have no value."""
    notes: tuple[str, ...]
    sweep: Sweep
    """Every point."""
    _meaning: str

    def to_dict(self) -> dict[str, Any]:
        keys = ("measure", "of", "samples", "indices", "points", "failed", "notes")
        return {key: plain(getattr(self, key)) for key in keys}

    def _table(self) -> list[dict[str, Any]]:
        return [
            {"parameter": name, "index": kind, **each[kind]}
            for name, each in self.indices.items()
            for kind in KINDS
        ]
