"""A model with some of its parameters and initial values left open, for diagrams and sweeps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.scales import time_scale
from metaeco.dynamics.totals import restored
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError, quoted
from metaeco.model.array_values import values_along
from metaeco.model.model import Model, at_point, parameter_names, settable_names
from metaeco.numerics.algebra.events import with_jumps
from metaeco.numerics.algebra.expression import (
    TIME,
    Expr,
    number,
    substitute,
    symbol,
    symbols_in,
    total,
    walk,
)
from metaeco.numerics.algebra.signs import Signs, without_idle_kinks
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.coordinates import Ode
from metaeco.numerics.orbits.forcing import longest_step
from metaeco.numerics.roots.conservation import conserved_sums


class Family:
    def __init__(self, model: Model, signs: Mapping[str, Signs]) -> None:
        """`signs` has those that each varied name takes. The model's own values set the scales."""
        self.model, self.names, self.dynamics = model, list(signs), WrittenOut(model)
        self.system = system = self.dynamics.system
        self.symbols = [symbol(f"#{name}") for name in signs]
        self.columns = self._columns()
        """Which of the names sets each parameter and each initial value, by its full name."""
        varied = {name: k for name, k in self.columns.items() if name in system.values}
        self._open = {symbol(name): self.symbols[k] for name, k in varied.items()}
        self._used = sorted(set(varied.values()))
        self.parameters = [self.symbols[k] for k in self._used]
        self._signs = {self.symbols[k]: signs[self.names[k]] for k in self._used}
        self.start = [
            self.symbols[self.columns[name]] if name in self.columns else formula
            for name, formula in zip(system.names, self.with_values(system.symbolic_start))
        ]
        self.first_values = self.with_values(system.changing)
        """Of the parameters that events set."""
        self._open |= {p: p for p in system.changing}
        self.parameters += system.changing
        self.rates = self.with_values(system.symbolic_rates)
        self.events = [event.rewritten(self.with_values) for event in system.symbolic_events]
        changes, paces = with_jumps(self.rates, system.variables, self.events)
        self.totals = conserved_sums(changes, system.variables, [*self.parameters, *paces])
        self.weights = np.array(self.totals, float).reshape(-1, len(system.names))
        self._amounts = [symbol(f"#total{k}") for k in range(len(self.totals))]
        self.autonomous = not self.events and TIME not in walk(self.rates)

    @cached_property
    def time_scale(self) -> float:
        return time_scale(self.system)

    def _columns(self) -> dict[str, int]:
        columns: dict[str, int] = {}
        variables = settable_names(self.model)[1]
        for k, name in enumerate(self.names):
            if name in variables:
                members = [self.system.names[i] for i in self.system.positions(name)]
            else:
                members = parameter_names(self.model, name)
            for member in members:
                if columns.setdefault(member, k) != k:
                    other = quoted(self.names[columns[member]])
                    raise ModelError(f"{quoted(name)} and {other} both set {member}. Remove one.")
        return columns

    def with_values(self, expressions: Sequence[Expr]) -> list[Expr]:
        """With a number for each parameter that is not varied."""
        filled = substitute(expressions, self.system.numbers | self._open)
        return without_idle_kinks(filled, self.system.signs)

    @property
    def own_values(self) -> Floats:
        """The model's own, for each name."""
        own = dict(zip(self.system.names, self.dynamics.start)) | dict(self.system.values)
        members = {k: name for name, k in self.columns.items()}
        return np.array([own[members[k]] for k in range(len(self.names))], float)

    def at(self, values: Iterable[float]) -> Model:
        return at_point(self.model, dict(zip(self.names, map(float, values))))

    def restored(self, absent: Absent) -> list[Expr]:
        """The rates, with each conserved total drawn to the value that the start gives it."""
        totals = {ws: total(number(w) * x for w, x in zip(ws, self.start)) for ws in self.totals}
        return restored(self.system, self.rates, totals, absent)

    @property
    def inputs(self) -> list[Expr]:
        """What compiled code takes at each point: the parameters, then each conserved total."""
        return [*self.parameters, *self._amounts]

    def input_values(self, rows: Floats, starts: Floats) -> Floats:
        amounts = (starts[:, None, :] * self.weights).sum(axis=2)
        given = {x.name: column for x, column in zip(self.symbols, rows.T)}
        changing = [np.broadcast_to(values_along(x, given), len(rows)) for x in self.first_values]
        return np.column_stack([rows[:, self._used], *changing, amounts])

    @cached_property
    def settling(self) -> list[Expr]:
        """As `restored`, in the `inputs`."""
        return restored(self.system, self.rates, dict(zip(self.totals, self._amounts)), frozenset())

    def ode(self, step: float = np.inf) -> Ode:
        return replace(
            self.dynamics.ode,
            rates=self.rates,
            parameters=self.inputs,
            longest_step=min(step, longest_step(self.rates)),
            signs=self._signs,
            events=self.events,
        )

    def starts(self, rows: Floats) -> Floats:
        """NaN where a formula has no value, or would make a population negative."""
        starts = np.tile(self.dynamics.start, (len(rows), 1))
        values = {x.name: column for x, column in zip(self.symbols, rows.T)}
        for i, formula in enumerate(self.start):
            if symbols_in(formula):
                start = values_along(formula, values)
                feasible = np.isfinite(start) & (self.dynamics.signed[i] | (start >= 0))
                starts[:, i] = np.where(feasible, start, np.nan)
        return starts
