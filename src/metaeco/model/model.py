"""The Model that every analysis takes."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, cast

from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model.description import Description, checked, checked_initial, checked_parameters
from metaeco.model.flows import require_none_ignored, resolve
from metaeco.model.initial import read_formula, value_at
from metaeco.model.names import EVERYWHERE, Names
from metaeco.model.scope import Scope
from metaeco.model.system import System
from metaeco.numerics.expression import Expr
from metaeco.numerics.notation import write

if TYPE_CHECKING:
    from metaeco.model.landscape.geography import Geography
    from metaeco.model.landscape.model import LandscapeModel


class Model:
    """Populations, the flows or equations that change them, and parameter values.

    The keywords are the keys of a model file::

        Model(equations={"N": "r*N*(1 - N/K)"}, parameters={"r": 1, "K": 100})

    A model cannot be changed: `using` gives a copy with other values.
    """

    def __new__(cls, /, *_: Any, **description: Any) -> Model:
        if "landscape" in description:
            from metaeco.model.landscape.model import LandscapeModel  # loads pandas

            return object.__new__(LandscapeModel)
        return object.__new__(cls)

    _large = False
    _land: Geography | None = None

    def __init__(self, /, **description: Any) -> None:
        self._description = checked(description)
        self._names = Names(self._description)
        self._flows, self._rates = resolve(self._description, self._names)
        variables = self._names.variables
        with located('"signed"'):
            listed = self._description.get("signed", ())
            self._signed = frozenset(full for name in listed for full in variables.expand(name))
        self._values = self._names.parameters.spread(self._description.get("parameters", {}))
        with located("[initial]"):
            self._given = variables.spread(self._description.get("initial", {}))
            self._formulas = self._read_formulas(self._given)
            self._start = self._worked_out(self._given, self._formulas)
        require_none_ignored(self._names, [*self._rates, *self._formulas.values()])
        for name, scenario in self._description.get("scenarios", {}).items():
            with located(f"scenario {quoted(name)}"):
                self._names.parameters.spread(scenario.get("parameters", {}))
                given = variables.spread(scenario.get("initial", {}))
                formulas = self._read_formulas(given)
                self._worked_out({x: given[x] for x in given if x not in formulas}, {})
        with located('"outputs"'):
            scope = Scope(self._names)
            self._outputs = {
                name: self._output(name, scope) for name in self._description.get("outputs", ())
            }
        self._system.require_defined()

    def _output(self, name: str, scope: Scope) -> Expr:
        if name not in self._names.definitions:
            raise unknown("definition", name, self._names.definitions)
        return scope.read(name, EVERYWHERE)

    @property
    def name(self) -> str:
        return str(self._description.get("name", ""))

    @property
    def variables(self) -> tuple[str, ...]:
        """One name for each population in each patch."""
        return tuple(self._names.variables.full)

    @cached_property
    def equations(self) -> Mapping[str, str]:
        """Each variable's rate of change, with flows added up and definitions written out."""
        return MappingProxyType(dict(zip(self.variables, map(write, self._rates))))

    @property
    def parameters(self) -> Mapping[str, float]:
        names = self._names.parameters.full
        return MappingProxyType({name: float(self._values[name]) for name in names})

    @property
    def initial(self) -> Mapping[str, float]:
        """Where a simulation starts. A variable that was given no value starts at 1."""
        return MappingProxyType({name: float(self._start.get(name, 1)) for name in self.variables})

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self._description.get("scenarios", ()))

    def using(
        self,
        scenario: str | None = None,
        *,
        parameters: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
    ) -> Model:
        """A copy with the values of a scenario, and then with these parameters and initial values.

        A bare name such as `S` or `r` means that population or parameter in every patch.
        An initial value that is a formula follows the parameters, until a number replaces it.
        """
        if scenario is not None:
            if scenario not in self.scenarios:
                raise unknown("scenario", scenario, self.scenarios)
            stored = self._description["scenarios"][scenario]
            model = self.using(parameters=stored.get("parameters"), initial=stored.get("initial"))
            return model.using(parameters=parameters, initial=initial)
        if not parameters and not initial:
            return self
        return self._with(parameters or {}, initial or {})

    def _with(self, parameters: Mapping[str, Any], initial: Mapping[str, Any]) -> Model:
        model = copy.copy(self)
        model.__dict__.pop("_system", None)
        changes = {}
        if parameters:
            family = self._names.parameters
            self._require_no_definition(parameters)
            model.__dict__["_values"] = self._values | family.spread(checked_parameters(parameters))
            changes["parameters"] = family.gather(model._values)
        if initial:
            given = self._names.variables.spread(checked_initial(initial))
            kept = {name: x for name, x in self._formulas.items() if name not in given}
            model.__dict__["_given"] = self._given | given
            model.__dict__["_formulas"] = kept | self._read_formulas(given)
            changes["initial"] = self._names.variables.gather(model._given)
        if initial or model._formulas:
            model.__dict__["_start"] = model._worked_out(model._given, model._formulas)
        model.__dict__["_description"] = self._description | changes
        model._system.require_defined()
        return model

    def _require_no_definition(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self._names.definitions:
                raise ModelError(
                    f"{quoted(name)} is not a parameter: it is worked out as "
                    f"{quoted(self._names.definitions[name])}.\nSet the parameters behind it."
                )

    def to_dict(self) -> Description:
        """The description, with exact numbers: `Model(**model.to_dict()) == model`."""
        return copy.deepcopy(self._description)

    @property
    def _written_out(self) -> Model:
        return self

    @cached_property
    def _system(self) -> System:
        populations = {full: bare for full, (bare, _) in self._names.variables.full.items()}
        patches = {full: patch for full, (_, patch) in self._names.variables.full.items()}
        return System(
            populations=populations,
            patches=patches,
            symbolic_rates=self._rates,
            values=self._values,
            start=self._start,
            signed=self._signed,
            flows=self._flows,
            start_formulas=self._formulas,
        )

    def _read_formulas(self, given: Mapping[str, Fraction | str]) -> dict[str, Expr]:
        texts = {name: text for name, text in given.items() if isinstance(text, str)}
        if not texts:
            return {}
        scope, formulas = Scope(self._names), {}
        for name, text in texts.items():
            with located(f"initial value {quoted(name)}"):
                patch = self._names.variables.full[name][1]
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

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") or name in self.__dict__:
            raise AttributeError("a Model cannot be changed; model.using(...) makes a copy")
        super().__setattr__(name, value)

    def __copy__(self) -> Model:
        model = object.__new__(type(self))
        model.__dict__.update(self.__dict__)
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._description,)

    def _identity(self) -> tuple[tuple[str, ...], tuple[Expr, ...]]:
        return self.variables, self._rates

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model)
            and self._identity() == other._identity()
            and self._description == other._description
        )

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"<Model {self.name!r} of {', '.join(self.variables)}>"


def _rebuilt(description: Description) -> Model:
    return Model(**description)


def expression_in(model: Model, text: str) -> Expr:
    """An expression in the model's names, outside any patch."""
    return Scope(written_out(model)._names).read(text, EVERYWHERE)


def outputs_of(model: Model) -> Mapping[str, Expr]:
    return written_out(model)._outputs


def parameter_names(model: Model, name: str) -> list[str]:
    """The full names that a parameter's bare or full name stands for."""
    return written_out(model)._names.parameters.expand(name)


def with_fixed_start(model: Model) -> Model:
    """With its present number in place of each initial value that follows the parameters."""
    system = system_of(model)
    return model.using(initial={name: system.start[name] for name in system.start_formulas})


def large(model: object) -> LandscapeModel | None:
    """The model, if it is a landscape too large to write out."""
    return cast("LandscapeModel", model) if isinstance(model, Model) and model._large else None


def geography_of(model: Model) -> Geography | None:
    return model._land


def populations_of(model: Model) -> list[str]:
    if landscape := large(model):
        return landscape._populations
    return list(dict.fromkeys(system_of(model).populations.values()))


def written_out(model: Model) -> Model:
    """The model with a name for each variable and corridor. A large landscape is refused."""
    if not isinstance(model, Model):
        raise TypeError(f"expected a Model, not {type(model).__name__}; see metaeco.load")
    return model._written_out


def system_of(model: Model) -> System:
    """The mathematics of a model, for the analyses. It is not part of the public interface."""
    return written_out(model)._system
