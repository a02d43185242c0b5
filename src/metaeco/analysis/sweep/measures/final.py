"""The state at a given time."""

from collections.abc import Iterator, Sequence

import numpy as np

from metaeco.analysis.result import beside
from metaeco.analysis.sweep.measures import measure
from metaeco.analysis.sweep.measures.events import through_events
from metaeco.analysis.sweep.measures.measure import (
    Columns,
    Measure,
    Quantity,
    each_variable,
    solver_field,
)
from metaeco.dynamics.family import Family
from metaeco.dynamics.interface import FORCED_STEPS
from metaeco.dynamics.trajectory import why_stopped
from metaeco.errors import ModelError
from metaeco.model.model import system_of
from metaeco.numerics.algebra.expression import KINKS, TIME, walk
from metaeco.numerics.algebra.lock import EXCLUSIVE
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run
from metaeco.numerics.lanes import rows as outcomes
from metaeco.numerics.lanes.ensemble import Ensemble
from metaeco.numerics.orbits.forcing import forcing_period, longest_step

TOLERANCE = 1e-10
_MOST_STEPS, _MOST_STIFF_STEPS = 100_000_000, 1_000_000


class Final(Measure):
    needs = "final"

    def __init__(
        self,
        family: Family,
        until: float,
        tolerance: float,
        in_lanes: bool = True,
        populations: Sequence[str] = (),
    ) -> None:
        """The `populations` are those of a landscape whose totals are wanted too."""
        self._populations, self._most_steps = populations, _MOST_STEPS if in_lanes else 0
        self.family, self.until, self.tolerance = family, until, tolerance
        triggers = [event.trigger for event in family.events if event.trigger]
        regular = TIME not in walk([*family.rates, *triggers]) or forcing_period(family.rates)
        timed = [node for node in walk(family.rates) if node.op in (*KINKS, "exp")]
        self._pulsed = TIME in walk(timed)
        """Whether the stiff solver, left to itself, could step over some of the forcing."""
        self.ode = family.ode(np.inf if regular else until / FORCED_STEPS)
        self.ensemble = Ensemble(
            self.ode,
            family.settling,
            family.time_scale,
            tolerance,
            autonomous=family.autonomous,
        )
        self.halt = self.ensemble.halt

    def has_lanes(self) -> bool:
        """Whether the model's own start can be followed in them."""
        return self.ensemble.takes(self.family.dynamics.start)

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        starts = self.family.starts(rows)
        values = self.family.input_values(rows, starts)
        if self.family.events:
            until = np.full(len(rows), self.until)
            ends, _ = through_events(self.ensemble, values, starts, until, self._most_steps)
        else:
            ends = self.ensemble.run(values, starts, self.until, self._most_steps, outcomes.FINISH)
        final, resting = self.ode.values(ends.levels), ends.outcome == outcomes.RESTING
        final[resting] = ends.summary[resting, outcomes.MEAN]
        solver, causes = np.full(len(rows), measure.LANES, np.int8), {}
        if not self._pulsed and len(stiff := np.flatnonzero(ends.outcome == outcomes.STIFF)):
            until = np.full(len(stiff), self.until)
            place = values[stiff], ends.levels[stiff], ends.time[stiff]
            levels, time = self.ensemble.leap(*place, until, _MOST_STIFF_STEPS)
            final[stiff], solver[stiff[time == until]] = self.ode.values(levels), measure.STIFF
        done = resting | (ends.outcome == outcomes.ARRIVED) | (solver == measure.STIFF)
        for k in np.flatnonzero(~done).tolist():
            with self.beside_others():
                try:
                    final[k] = self._single(rows[k], values[k], starts[k])
                    solver[k] = measure.SINGLE
                except ModelError as error:
                    final[k], solver[k], causes[k] = np.nan, measure.FAILED, str(error)
        return {"final": final, "solver": solver}, causes

    def _single(self, row: Floats, values: Floats, start: Floats) -> Floats:
        with EXCLUSIVE:
            if np.isnan(start).any() or self.family.events:
                self.family.at(row)  # says which initial value or time is at fault
            # The pace of a forcing may be known only at this point.
            step = longest_step(system_of(self.family.at(row)).rates) if self._pulsed else np.inf
        levels = self.ode.levels(start)
        run = Run(self.ode, levels, parameters=values, tolerance=self.tolerance, longest_step=step)
        run.begin()
        run.advance(self.until)
        with EXCLUSIVE:
            if cause := why_stopped(self.family.system, run):
                # Values at which a rate has no meaning are the better explanation.
                self.family.at(row)
                raise ModelError(cause)
        return self.ode.values(run.levels)

    def notes(self) -> Iterator[str]:
        yield from self.family.system.assumed_start

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        return final_fields(columns, self._populations, self.family.system.names, self.until)


def final_fields(
    columns: Columns, populations: Sequence[str], variables: Sequence[str], until: float
) -> dict[str, Quantity]:
    """The totals of a landscape's `populations` come first."""
    states, final = columns["final"], dict[str, Quantity]()
    if populations:
        totals = states.reshape(len(states), -1, len(populations)).sum(axis=1)
        final |= each_variable(populations, totals, "{}", f"total of {{}} at time {until:g}")
    final |= each_variable(variables, states, "{}", f"{{}} at time {until:g}")
    return beside({"solver": solver_field(columns)}, final)
