"""The state at a given time."""

from collections.abc import Iterator

import numpy as np

from metaeco.analysis.result import beside
from metaeco.analysis.simulation import FORCED_STEPS, why_stopped
from metaeco.analysis.sweep import measure
from metaeco.analysis.sweep.measure import Columns, Measure, Quantity, each_variable, solver_field
from metaeco.analysis.sweep.varied import Varied
from metaeco.errors import ModelError
from metaeco.model.model import system_of
from metaeco.numerics.arrays import Floats
from metaeco.numerics.ensemble import rows as outcomes
from metaeco.numerics.ensemble.ensemble import Ensemble
from metaeco.numerics.expression import KINKS, TIME, walk
from metaeco.numerics.integration.run import Run
from metaeco.numerics.orbits.forcing import forcing_period, longest_step

TOLERANCE = 1e-10
_MOST_STEPS = 100_000_000


class Final(Measure):
    def __init__(self, varied: Varied, until: float, tolerance: float) -> None:
        self.varied, self.until, self.tolerance = varied, until, tolerance
        regular = varied.autonomous or forcing_period(varied.rates)
        timed = [node for node in walk(varied.rates) if node.op in (*KINKS, "exp")]
        self._pulsed = TIME in walk(timed)
        """Whether LSODA, left to itself, could step over some of the forcing."""
        self.dynamics = varied.dynamics(np.inf if regular else until / FORCED_STEPS)
        self.ensemble = Ensemble(
            self.dynamics,
            varied.settling,
            varied.time_scale,
            tolerance,
            autonomous=varied.autonomous,
        )
        self.halt = self.ensemble.halt

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        starts = self.varied.starts(rows)
        values = self.varied.values(rows, starts)
        ends = self.ensemble.run(values, starts, self.until, _MOST_STEPS, outcomes.FINISH)
        final, resting = self.dynamics.values(ends.levels), ends.outcome == outcomes.RESTING
        final[resting] = ends.summary[resting, outcomes.MEAN]
        solver, causes = np.full(len(rows), measure.LANES, np.int8), {}
        for k in np.flatnonzero(~resting & (ends.outcome != outcomes.ARRIVED)).tolist():
            with self.alone():
                if ends.outcome[k] == outcomes.STIFF and not self._pulsed:
                    levels = self.ensemble.leap(values[k], ends.levels[k], ends.time[k], self.until)
                    if levels is not None:
                        final[k], solver[k] = self.dynamics.values(levels), measure.STIFF
                        continue
                try:
                    final[k] = self._single(rows[k], values[k], starts[k])
                    solver[k] = measure.SINGLE
                except ModelError as error:
                    final[k], solver[k], causes[k] = np.nan, measure.FAILED, str(error)
        return {"final": final, "solver": solver}, causes

    def _single(self, row: Floats, values: Floats, start: Floats) -> Floats:
        if np.isnan(start).any():
            self.varied.at(row)  # says which initial value is at fault
        # The pace of a forcing may be known only at this point.
        step = longest_step(system_of(self.varied.at(row)).rates) if self._pulsed else np.inf
        levels = self.dynamics.levels(start)
        run = Run(
            self.dynamics, levels, parameters=values, tolerance=self.tolerance, longest_step=step
        )
        run.advance(self.until)
        if cause := why_stopped(self.varied.system, run):
            self.varied.at(row)  # values at which a rate has no meaning are the better explanation
            raise ModelError(cause)
        return self.dynamics.values(run.levels)

    def notes(self) -> Iterator[str]:
        yield from self.varied.system.assumed_start

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        names = self.varied.system.names
        final = each_variable(names, columns["final"], "{}", f"{{}} at time {self.until:g}")
        return beside({"solver": solver_field(columns)}, final)
