"""An ultimate bound on a weighted total of the populations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from metaeco.analysis.result import by_name, plain
from metaeco.model.system import System
from metaeco.numerics.bounding import Bound


@dataclass(frozen=True)
class UltimateBound:
    """W, the weighted total, obeys W' <= rate*(ceiling - W), so W(t) <= max(W(0), ceiling)."""

    weights: Mapping[str, float]
    ceiling: float
    rate: float

    @staticmethod
    def of(system: System, bound: Bound) -> "UltimateBound":
        return UltimateBound(
            by_name(system.names, bound.weights), float(bound.ceiling), float(bound.rate)
        )

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(value) for key, value in vars(self).items()}
