"""Sweeps with no formulas to compile for the lanes: one whole solve at each point."""

from collections.abc import Sequence

import numpy as np

from metaeco.analysis.invasion.invasion import invasion
from metaeco.analysis.result import beside
from metaeco.analysis.simulation.simulate import simulate
from metaeco.analysis.sweep.measures import measure
from metaeco.analysis.sweep.measures.measure import (
    Columns,
    Measure,
    Quantity,
    each_variable,
    solver_field,
)
from metaeco.errors import ModelError
from metaeco.model.model import Model, at_point, populations_of
from metaeco.numerics.arrays import Floats


class PointByPoint(Measure):
    """Final totals if there is a time, and otherwise the invasion number."""

    chunk = 16

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        until: float | None,
        invader: Sequence[str] | str | None,
    ) -> None:
        super().__init__()
        if not until and not invader:
            raise ModelError("on a landscape this large, name the invader, with --invader.")
        self.model, self.names, self.until, self.invader = model, names, until, invader
        self.outputs = populations_of(model) if until else ["number", "growth_rate"]

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        values, causes = np.full((len(rows), len(self.outputs)), np.nan), {}
        solver = np.full(len(rows), measure.SINGLE, np.int8)
        for k, row in enumerate(rows.tolist()):
            with self.alone():
                try:
                    values[k] = self._one(at_point(self.model, dict(zip(self.names, row))))
                except ModelError as error:
                    solver[k], causes[k] = measure.FAILED, str(error)
        return {"values": values, "solver": solver}, causes

    def _one(self, model: Model) -> Floats:
        if self.until:
            run = simulate(model, until=self.until, points=2)
            if run.stopped:
                raise ModelError(run.stopped)
            return np.asarray(run.values[-1].reshape(-1, len(self.outputs)).sum(axis=0))
        found = invasion(model, invader=self.invader)
        if not found or found[-1].growth_rate is None:
            raise ModelError("no resident state was found at which the invader has a growth rate")
        return np.array([found[-1].number, found[-1].growth_rate], float)

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        meaning = f"total of {{}} at time {self.until:g}" if self.until else "invasion {}"
        found = each_variable(self.outputs, columns["values"], "{}", meaning)
        return beside({"solver": solver_field(columns)}, found)
