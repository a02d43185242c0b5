"""The fate of a landscape that is too large to write out, one point at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from metaeco.analysis.attractors.on_network import Fates
from metaeco.analysis.sweep.measures import fate
from metaeco.analysis.sweep.measures import fate_peaks as peaks
from metaeco.analysis.sweep.measures.measure import Columns, Measure, Quantity
from metaeco.analysis.sweep.measures.point_by_point import PointByPoint
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.prepare import prepare
from metaeco.dynamics.written_out import MOST_VARIABLES
from metaeco.errors import ModelError
from metaeco.model.model import Model, at_point
from metaeco.numerics.arrays import Floats
from metaeco.numerics.lanes.rows import HIGHEST, LOWEST


class FateOnNetwork(Measure):
    """Of each variable, or if they are too many of each population's total."""

    chunk = PointByPoint.chunk

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__()
        self.dynamics = dynamics = _fates_of(model).dynamics
        self.names = names
        self._by_totals = dynamics.size > MOST_VARIABLES
        self._outputs = dynamics.populations if self._by_totals else dynamics.names

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        count, n, causes = len(rows), len(self._outputs), {}
        columns: Columns = {
            "kind": np.empty(count, np.int8),
            "present": np.empty((count, n), bool),
            "summary": np.empty((count, 3, n)),
            "period": np.empty(count),
            "solver": np.empty(count, np.int8),
            "peaks": np.full((count, peaks.MOST, n), np.nan),
        }
        for k, row in enumerate(rows.tolist()):
            with self.alone():
                try:
                    found = self._one(at_point(self.dynamics.model, dict(zip(self.names, row))))
                except ModelError as error:
                    causes[k], found = str(error), fate.FAILURE
            for key, value in found.items():
                columns[key][k] = value
        tops = peaks.trimmed(columns.pop("peaks"))
        return columns | ({"peaks": tops} if len(self.names) == 1 else {}), causes

    def _one(self, model: Model) -> dict[str, Any]:
        fates = _fates_of(model)
        attractor = fates.of(fates.dynamics.start)
        found = fate.written(attractor, self.dynamics.names)
        summary = self._summed(found["summary"])
        tops = np.full((peaks.MOST, len(self._outputs)), np.nan)
        if attractor.kind == "undecided":
            summary[:] = np.nan
        elif attractor.kind == "cycle":
            # The orbit ends where it began. One more sample lets a peak lie there too.
            lap = self._summed(np.exp(attractor._orbit))
            lap = np.vstack([lap, lap[1]])
            with np.errstate(divide="ignore"):
                levels = np.log(lap)
            tops, bottoms = np.exp(peaks.peaks_among(levels)), np.exp(-peaks.peaks_among(-levels))
            if self._by_totals:
                summary[HIGHEST] = np.nanmax([*tops, *lap], axis=0)
                summary[LOWEST] = np.nanmin([*bottoms, *lap], axis=0)
        tops[0] = np.where(np.isnan(tops[0]), summary[HIGHEST], tops[0])
        present = self._summed(found["present"]) > 0
        return found | {"summary": summary, "present": present, "peaks": tops}

    def _summed(self, values: Any) -> Any:
        """Over the patches, along the last axis, unless each variable is an output."""
        values = np.array(values, float)
        return values.reshape(*values.shape[:-1], -1, len(self._outputs)).sum(axis=-2)

    def _community(self, present: list[str]) -> str:
        places = [i for i, name in enumerate(self._outputs) if name in present]
        return ", ".join(present if self._by_totals else self.dynamics.label(places)) or "nobody"

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        level = "the total of {}" if self._by_totals else "{}"
        return fate.fate_fields(columns, self._outputs, self._community, level)

    def notes(self) -> Iterator[str]:
        yield fate.ONE_START
        yield from self.dynamics.notes_on_start


def _fates_of(model: Model) -> Fates:
    """It refuses a model that has no long run."""
    dynamics = prepare(model)
    assert isinstance(dynamics, OnNetwork)
    return Fates(dynamics)
