"""The risk of extinction, from stochastic runs at each point.

Every point has the same seed. So neighbours share their luck, which makes a smoother map, and each
point is just what `stochastic` gives there.
"""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from metaeco.analysis.result import beside
from metaeco.analysis.stochastic.experiment import MOST_HOURS, Experiment, Settings
from metaeco.analysis.sweep.measures import measure
from metaeco.analysis.sweep.measures.measure import (
    Columns,
    Halted,
    Measure,
    Quantity,
    each_variable,
    solver_field,
)
from metaeco.dynamics.prepare import chain_of, prepare
from metaeco.errors import ModelError
from metaeco.model.model import Model, at_point, populations_of
from metaeco.numerics.arrays import Floats
from metaeco.wording import figure

_FIELDS = {
    "probability": ("{}_extinction", "risk that {} is extinct"),
    "low": ("{}_low", "low end of the 95% interval of the risk for {}"),
    "high": ("{}_high", "high end of the 95% interval of the risk for {}"),
    "median_time": ("{}_median_time", "median time at which {} dies out, where it does"),
}


class Extinction(Measure):
    chunk = 16

    def __init__(self, model: Model, names: Sequence[str], settings: Settings) -> None:
        super().__init__()
        self.model, self.names, self.settings = model, names, settings
        self._populations, dynamics = populations_of(model), prepare(model)
        self._notes = dynamics.notes_on_start
        chain_of(dynamics, settings.scale)  # a model that has no chain is refused at once

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        risks = np.full((len(rows), len(_FIELDS), len(self._populations)), np.nan)
        solver, causes = np.full(len(rows), measure.SINGLE, np.int8), {}
        for k, row in enumerate(rows.tolist()):
            try:
                experiment = self._experiment(row)
                found = experiment.risks(experiment.tally(halt=self.halt))
                risks[k] = [[each[key] for each in found.values()] for key in _FIELDS]
            except ModelError as error:
                solver[k], causes[k] = measure.FAILED, str(error)
            if self.halt[0]:
                raise Halted
        return {"risks": risks, "solver": solver}, causes

    def _experiment(self, row: Sequence[float]) -> Experiment:
        with self.alone():
            model = at_point(self.model, dict(zip(self.names, row)))
            return Experiment(prepare(model), self.settings)

    def require_affordable(self, rows: Floats, points: int, threads: int) -> None:
        hours = []
        for row in rows.tolist():
            with contextlib.suppress(ModelError):
                hours.append(self._experiment(row).hours)
        if hours and (whole := float(np.mean(hours)) * points / threads) > MOST_HOURS:
            raise ModelError(
                f"these runs would take about {figure(whole / 24, 2)} days.\n"
                "Use fewer points or runs, a smaller scale, an earlier end, or a cluster."
            )

    def notes(self) -> Iterator[str]:
        yield from self._notes
        until, runs, *_ = self.settings
        yield f"Each risk is the share of {runs:,} runs in which it is gone at t = {until:g}."

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        found: dict[str, Quantity] = {}
        for k, (form, meaning) in enumerate(_FIELDS.values()):
            found |= each_variable(self._populations, columns["risks"][:, k], form, meaning)
        return beside({"solver": solver_field(columns)}, found)
