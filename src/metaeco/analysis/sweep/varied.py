"""A model with some of its parameters and initial values left open."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from metaeco.analysis.dynamics import dynamics_of, time_scale
from metaeco.analysis.totals import restored
from metaeco.errors import ModelError, quoted, unknown
from metaeco.model.array_values import values_along
from metaeco.model.model import (
    Model,
    large,
    parameter_names,
    populations_of,
    system_of,
    written_out,
)
from metaeco.numerics.arrays import Floats
from metaeco.numerics.expression import TIME, Expr, substitute, symbol, symbols_in, walk
from metaeco.numerics.integration.coordinates import Dynamics
from metaeco.numerics.orbits.forcing import longest_step
from metaeco.numerics.roots.conservation import conserved_sums
from metaeco.numerics.signs import Signs, without_idle_kinks


def names_to_vary(model: Model) -> tuple[list[str], list[str]]:
    """The parameters and the variables, by their bare and their full names."""
    if landscape := large(model):
        return list(landscape._levels), populations_of(model)
    own = written_out(model)._names
    return own.parameters.names, own.variables.names


def at_point(model: Model, values: Mapping[str, float]) -> Model:
    variables = set(names_to_vary(model)[1])
    return model.using(
        parameters={name: x for name, x in values.items() if name not in variables},
        initial={name: x for name, x in values.items() if name in variables},
    )


def require_known(model: Model, names: Sequence[str]) -> None:
    parameters, variables = names_to_vary(model)
    for name in names:
        if name not in parameters and name not in variables:
            raise unknown("parameter or variable", name, [*parameters, *variables])


class Varied:
    def __init__(self, model: Model, signs: Mapping[str, Signs]) -> None:
        """`signs` has those that each varied name takes. The model's own values set the scales."""
        names = list(signs)
        self.model, self.names, self.system = model, names, system_of(model)
        system, variables = self.system, names_to_vary(model)[1]
        self._starts: dict[int, int] = {}
        self.free: dict[str, int] = {}
        """The column that gives each varied parameter, by its full name."""
        taken: dict[str, str] = {}
        for column, name in enumerate(names):
            if name in variables:
                members = [system.names[i] for i in system.positions(name)]
                self._starts |= dict.fromkeys(system.positions(name), column)
            else:
                members = parameter_names(model, name)
                self.free |= dict.fromkeys(members, column)
            for member in members:
                if taken.setdefault(member, name) != name:
                    raise ModelError(
                        f"{quoted(name)} and {quoted(taken[member])} both set {member}. Remove one."
                    )
        self._following = {
            i: formula
            for i, formula in enumerate(system.symbolic_start)
            if i not in self._starts and any(x.name in self.free for x in symbols_in(formula))
        }
        """The initial values that read a varied parameter."""
        self._signs = {symbol(name): signs[names[k]] for name, k in self.free.items()}
        self.rates = self.with_values(system.symbolic_rates)
        self._symbols = [symbol(name) for name in self.free]
        self.totals = conserved_sums(self.rates, system.variables, self._symbols)
        self._amounts = [symbol(f"#total{k}") for k in range(len(self.totals))]
        self.weights = np.array(self.totals, float).reshape(-1, len(system.names))
        self.autonomous = TIME not in walk(self.rates)
        self.time_scale = time_scale(system)

    def with_values(self, expressions: Sequence[Expr]) -> list[Expr]:
        """With a number for each parameter that is not varied."""
        fixed = {p: x for p, x in self.system.numbers.items() if p.name not in self.free}
        return without_idle_kinks(substitute(expressions, fixed), self.system.signs)

    @property
    def parameters(self) -> list[Expr]:
        """Those that are varied, and then the value of each conserved total."""
        return [*self._symbols, *self._amounts]

    def dynamics(self, step: float = np.inf) -> Dynamics:
        usual, step = dynamics_of(self.system), min(step, longest_step(self.rates))
        return Dynamics(
            self.rates,
            usual.variables,
            usual.signed,
            usual.sizes,
            self.parameters,
            (),
            step,
            self._signs,
        )

    @cached_property
    def settling(self) -> list[Expr]:
        return restored(self.system, self.rates, dict(zip(self.totals, self._amounts)), frozenset())

    def starts(self, rows: Floats) -> Floats:
        """NaN where a formula has no value, or would make a population negative."""
        starts = np.tile(list(self.model.initial.values()), (len(rows), 1))
        starts[:, list(self._starts)] = rows[:, list(self._starts.values())]
        values = {**self.system.values, **{name: rows[:, k] for name, k in self.free.items()}}
        for i, formula in self._following.items():
            start = values_along(formula, values)
            signed = self.system.names[i] in self.system.signed
            starts[:, i] = np.where(np.isfinite(start) & (signed | (start >= 0)), start, np.nan)
        return starts

    def values(self, rows: Floats, starts: Floats) -> Floats:
        """Of `parameters`, for each row."""
        amounts = (starts[:, None, :] * self.weights).sum(axis=2)
        return np.hstack([rows[:, list(self.free.values())], amounts])

    def at(self, row: Floats) -> Model:
        return at_point(self.model, dict(zip(self.names, row.tolist())))
