"""Sweeps of a landscape that is held as a network: one whole solve at each point."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from metaeco.analysis.invasion.invasion import INVADING, Trials
from metaeco.analysis.options import seconds_for, step
from metaeco.analysis.simulation.simulate import simulate
from metaeco.analysis.sweep.measures import measure
from metaeco.analysis.sweep.measures.final import final_fields
from metaeco.analysis.sweep.measures.invasion import InvasionMeasure
from metaeco.analysis.sweep.measures.measure import Columns, Measure, Quantity, solver_field
from metaeco.dynamics.prepare import prepare
from metaeco.errors import ModelError
from metaeco.model.model import Model, at_point, populations_of
from metaeco.numerics.arrays import Floats


class PointByPoint(Measure):
    chunk = 16
    column = "values"

    def __init__(self, model: Model, names: Sequence[str], outputs: int) -> None:
        super().__init__()
        self.model, self.names, self._outputs = model, names, outputs

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        values, causes = np.full((len(rows), self._outputs), np.nan), {}
        solver = np.full(len(rows), measure.SINGLE, np.int8)
        for k, row in enumerate(rows.tolist()):
            with self.alone():
                try:
                    values[k] = self._one(at_point(self.model, dict(zip(self.names, row))))
                except ModelError as error:
                    solver[k], causes[k] = measure.FAILED, str(error)
        return {self.column: values, "solver": solver}, causes

    @abstractmethod
    def _one(self, model: Model) -> Floats: ...


class FinalOnNetwork(PointByPoint):
    """The total of each population, and `by_patch` each variable too."""

    def __init__(self, model: Model, names: Sequence[str], until: float, by_patch: bool) -> None:
        self.until, self._populations = until, populations_of(model)
        self._variables = model.variables if by_patch else ()
        super().__init__(model, names, len(self._variables or self._populations))
        if by_patch:
            self.column = self.needs = "final"

    def _one(self, model: Model) -> Floats:
        run = simulate(model, until=self.until, points=2)
        if run.stopped:
            raise ModelError(run.stopped)
        return np.asarray(run.values[-1].reshape(-1, self._outputs).sum(axis=0))

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        columns = columns | {"final": columns[self.column]}
        return final_fields(columns, self._populations, self._variables, self.until)


class InvasionOnNetwork(PointByPoint):
    """At the fullest resident equilibrium; and where the initial values lead, if that is known."""

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        invader: Sequence[str],
        at_fate: InvasionMeasure | None,
    ) -> None:
        super().__init__(model, names, 2)
        self._invader, self._at_fate = invader, at_fate
        if at_fate:
            self.halt, self.needs = at_fate.halt, "kind at fate"

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        columns, causes = super().__call__(rows)
        if self._at_fate:
            reached, own_causes = self._at_fate(rows)
            columns |= {f"{key} at fate": column for key, column in reached.items()}
            causes = {k: f"for number_at_fate, {x}" for k, x in own_causes.items()} | causes
        return columns, causes

    def _one(self, model: Model) -> Floats:
        dynamics = prepare(model)
        trials = Trials(dynamics, None, dynamics.invader(self._invader), detailed=False)
        with step(INVADING, seconds_for(model, None)):
            found = trials.run(None, seed=0)
        # Of two that are as full, such as all susceptible and all immune, one may give it no hosts.
        fullest = max(
            reversed([*found]), key=lambda x: (len(x.present), x.number != 0), default=None
        )
        if fullest is None or fullest.growth_rate is None:
            raise ModelError("no resident state was found at which the invader has a growth rate")
        return np.array([fullest.number, fullest.growth_rate], float)

    def notes(self) -> Iterator[str]:
        if self._at_fate:
            yield (
                "number and growth_rate are at the fullest equilibrium without the invader, "
                "stable or not. Those at fate are where the initial values lead without it."
            )

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        found = {
            "solver": solver_field(columns),
            "number": Quantity(columns["values"][:, 0], "invasion number"),
            "growth_rate": Quantity(columns["values"][:, 1], "invasion growth_rate"),
        }
        if self._at_fate:
            own = {key.removesuffix(" at fate"): column for key, column in columns.items()}
            reached = self._at_fate.fields(own)
            found |= {f"{key}_at_fate": reached[key] for key in ("number", "growth_rate")}
            found["kind"] = reached["kind"]
        return found
