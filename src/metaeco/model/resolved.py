"""A description with each variable, flow and value named one by one."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import Any

from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model.description import Description, checked_initial, checked_parameters
from metaeco.model.events import read_events
from metaeco.model.flows import require_none_ignored, resolve
from metaeco.model.initial import read_formula, value_at
from metaeco.model.names import EVERYWHERE, Names
from metaeco.model.new_terms import read_new_terms
from metaeco.model.scope import Scope
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import Expr
from metaeco.numerics.algebra.notation import write


class Resolved:
    land = None

    def __init__(self, description: Description) -> None:
        self.description = description
        self.names = Names(self.description)
        scope = Scope(self.names)
        self._flows, self._rates = resolve(self.description, self.names, scope)
        self._events = read_events(self.description, self.names, scope)
        self._coupled = scope.has_summed
        self._new_terms = read_new_terms(self.description, self.names, self._flows, self._rates)
        variables = self.names.variables
        with located('"signed"'):
            listed = self.description.get("signed", ())
            self._signed = frozenset(full for name in listed for full in variables.expand(name))
        self._values = self.names.parameters.spread(self.description.get("parameters", {}))
        with located("[ranges]"):
            self._ranges = self.names.parameters.spread(self.description.get("ranges", {}))
        with located("[initial]"):
            self._given = variables.spread(self.description.get("initial", {}))
            self._formulas = self._read_formulas(self._given)
            self._start = self._worked_out(self._given, self._formulas)
        in_events = [x for event in self._events for x in event.formulas]
        require_none_ignored(self.names, [*self._rates, *self._formulas.values(), *in_events])
        for name, scenario in self.description.get("scenarios", {}).items():
            with located(f"scenario {quoted(name)}"):
                self.names.parameters.spread(scenario.get("parameters", {}))
                given = variables.spread(scenario.get("initial", {}))
                formulas = self._read_formulas(given)
                self._worked_out({x: given[x] for x in given if x not in formulas}, {})
        with located('"outputs"'):
            self.outputs = {
                name: self._output(name, scope) for name in self.description.get("outputs", ())
            }
        self.system.require_defined()

    def _output(self, name: str, scope: Scope) -> Expr:
        if name not in self.names.definitions:
            raise unknown("definition", name, self.names.definitions)
        return scope.read(name, EVERYWHERE)

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.names.variables.full)

    @cached_property
    def equations(self) -> Mapping[str, str]:
        return MappingProxyType(dict(zip(self.variables, map(write, self._rates))))

    @property
    def parameters(self) -> Mapping[str, float]:
        names = self.names.parameters.full
        return MappingProxyType({name: float(self._values[name]) for name in names})

    @property
    def initial(self) -> Mapping[str, float]:
        return MappingProxyType({name: float(self._start.get(name, 1)) for name in self.variables})

    @property
    def populations(self) -> list[str]:
        return list(dict.fromkeys(self.system.populations.values()))

    @property
    def resolved(self) -> Resolved:
        return self

    @property
    def identity(self) -> tuple[tuple[str, ...], tuple[Expr, ...]]:
        return self.variables, self._rates

    @property
    def extent(self) -> str:
        return f"of {', '.join(self.variables)}"

    def changed(self, parameters: Mapping[str, Any], initial: Mapping[str, Any]) -> Resolved:
        model = copy.copy(self)
        model.__dict__.pop("system", None)
        changes = {}
        if parameters:
            family = self.names.parameters
            self._require_no_definition(parameters)
            model._values = self._values | family.spread(checked_parameters(parameters))
            changes["parameters"] = family.gather(model._values)
        if initial:
            given = self.names.variables.spread(checked_initial(initial))
            kept = {name: x for name, x in self._formulas.items() if name not in given}
            model._given = self._given | given
            model._formulas = kept | self._read_formulas(given)
            changes["initial"] = self.names.variables.gather(model._given)
        if initial or model._formulas:
            model._start = model._worked_out(model._given, model._formulas)
        model.description = self.description | changes
        model.system.require_defined()
        return model

    def _require_no_definition(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self.names.definitions:
                raise ModelError(
                    f"{quoted(name)} is not a parameter: it is worked out as "
                    f"{quoted(self.names.definitions[name])}.\nSet the parameters behind it."
                )

    @cached_property
    def system(self) -> System:
        populations = {full: bare for full, (bare, _) in self.names.variables.full.items()}
        patches = {full: patch for full, (_, patch) in self.names.variables.full.items()}
        return System(
            populations=populations,
            patches=patches,
            symbolic_rates=self._rates,
            values=self._values,
            start=self._start,
            signed=self._signed,
            flows=self._flows,
            start_formulas=self._formulas,
            new_terms=self._new_terms,
            coupled=self._coupled,
            symbolic_events=self._events,
            ranges={name: (_end(low), _end(high)) for name, (low, high) in self._ranges.items()},
        )

    def _read_formulas(self, given: Mapping[str, Fraction | str]) -> dict[str, Expr]:
        texts = {name: text for name, text in given.items() if isinstance(text, str)}
        if not texts:
            return {}
        scope, formulas = Scope(self.names), {}
        for name, text in texts.items():
            with located(f"initial value {quoted(name)}"):
                patch = self.names.variables.full[name][1]
                formulas[name] = read_formula(text, scope, patch, self._values)
        return formulas

    def _worked_out(
        self, given: Mapping[str, Any], formulas: Mapping[str, Expr]
    ) -> dict[str, Fraction]:
        start = dict(given)
        for name, formula in formulas.items():
            with located(f"initial value {quoted(name)}"):
                start[name] = value_at(formula, self._values)
        for name, value in start.items():
            if value < 0 and name not in self._signed:
                origin = f"{given[name]} = " if name in formulas else ""
                raise ModelError(
                    f"{quoted(name)} starts at {origin}{float(value):g}, but a population cannot "
                    f'be negative.\nGive 0 or more, or declare signed = ["{name}"].'
                )
        return start


def _end(end: Fraction | str) -> Fraction | None:
    return end if isinstance(end, Fraction) else None
