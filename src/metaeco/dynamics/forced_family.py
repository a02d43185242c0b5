"""A seasonal or pulsed model with some parameters left open."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from metaeco.dynamics.family import Family
from metaeco.dynamics.rare_groups import Absent, across_events
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError, quoted
from metaeco.model.array_values import values_along
from metaeco.model.model import Model
from metaeco.numerics.algebra.calculus import along
from metaeco.numerics.algebra.events import with_jumps
from metaeco.numerics.algebra.expression import ONE, TIME, Expr, symbols_in, walk
from metaeco.numerics.algebra.signs import ANY
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.axis import Axis
from metaeco.numerics.continuation.seasonal import Seasons
from metaeco.numerics.orbits.linearised import Passenger

_IN_STEP = 1e-9


class ForcedFamily(Family):
    def __init__(self, model: Model, axes: Mapping[str, Axis]) -> None:
        """The model's own values must leave the forcing on."""
        super().__init__(model, dict.fromkeys(axes, ANY))
        self.dynamics.require_long_run()
        assert self.dynamics.season
        self.axes, self._season = list(axes.values()), self.dynamics.season
        self._ode = replace(self.ode(), rates=self.settling)
        self._own = [float(self.system.values[self._member(k)]) for k in range(len(self.names))]
        self._periods = self._formulas_of_periods()
        self.groups, self.on_face = cache(self._groups), cache(self._on_face)
        for k, axis in enumerate(self.axes):
            for end in (axis.low, axis.high):
                self._require_one_season([*self._own[:k], end, *self._own[k + 1 :]], self.names[k])

    def _member(self, column: int) -> str:
        return next(name for name, k in self.columns.items() if k == column)

    def _formulas_of_periods(self) -> list[Expr]:
        """Of each wave and each event, but for a constant factor."""
        formulas = [*self.rates, *(x for event in self.events for x in event.changes.values())]
        phases = [x.args[0] for x in walk(formulas) if x.op in ("sin", "cos") and TIME in walk([x])]
        waves = [ONE / speed for speed in along(phases, {TIME: ONE})]
        return [*waves, *(event.every for event in self.events if event.every)]

    def _stretches(self, values: Sequence[float]) -> Floats:
        given = ({x.name: v for x, v in zip(self.symbols, each)} for each in (values, self._own))
        now, usual = ([values_along(x, each) for x in self._periods] for each in given)
        return np.asarray(np.array(now) / np.array(usual))

    def _require_one_season(self, values: Sequence[float], name: str) -> None:
        stretches = self._stretches(values)
        if not (stretches.min() > 0 and np.allclose(stretches, stretches[0], _IN_STEP, 0)):
            raise ModelError(
                f"as {quoted(name)} varies, the seasons and the events lose their common period.\n"
                "Write every period as a multiple of one parameter, and keep that above 0."
            )
        if self.events:
            WrittenOut(self.at(values)).require_long_run()

    def season(self, values: Sequence[float]) -> float:
        if not symbols_in(self._periods[0]):
            return self._season
        return float(self._season * self._stretches(values)[0])

    def _inputs(self, values: Sequence[float]) -> Floats:
        if not self.totals:
            return np.array([values[k] for k in self._used])
        rows = np.array([values])
        return np.asarray(self.input_values(rows, self.starts(rows))[0])

    def _groups(self, absent: Absent) -> list[tuple[list[int], list[Expr]]]:
        """Those that may invade, each with its Jacobian."""
        variables = self.system.variables
        return across_events(*with_jumps(self.rates, variables, self.events), variables, absent)

    def _on_face(self, absent: Absent) -> Seasons:
        levels = np.where(np.isin(range(self.dynamics.size), list(absent)), -np.inf, 0)
        chart = self._ode.coordinates(levels)
        riders = [Passenger(chart, group, block) for group, block in self.groups(absent)]
        return Seasons(chart=chart, riders=riders, inputs=self._inputs, length=self.season)
