"""The Model that every analysis takes."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from metaeco.errors import unknown
from metaeco.model.description import Description, checked
from metaeco.model.names import EVERYWHERE
from metaeco.model.resolved import Resolved
from metaeco.model.scope import Scope
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import Expr

if TYPE_CHECKING:
    from metaeco.model.landscape.geography import Geography
    from metaeco.model.landscape.landscape import Landscape


class Model:
    """Populations, the flows or equations that change them, and parameter values.

    The keywords are the keys of a model file::

        Model(equations={"N": "r*N*(1 - N/K)"}, parameters={"r": 1, "K": 100})

    A model cannot be changed: `using` gives a copy with other values.
    """

    _form: Resolved | Landscape

    def __init__(self, /, **description: Any) -> None:
        if "landscape" in description:
            from metaeco.model.landscape.landscape import Landscape  # loads pandas

            self._form = Landscape(checked(description))
        else:
            self._form = Resolved(checked(description))

    @property
    def name(self) -> str:
        return str(self._form.description.get("name", ""))

    @property
    def variables(self) -> tuple[str, ...]:
        """One name for each population in each patch."""
        return self._form.variables

    @property
    def equations(self) -> Mapping[str, str]:
        """Each variable's rate of change, with flows added up and definitions written out."""
        return self._form.equations

    @property
    def parameters(self) -> Mapping[str, float]:
        return self._form.parameters

    @property
    def initial(self) -> Mapping[str, float]:
        """Where a simulation starts. A variable that was given no value starts at 1."""
        return self._form.initial

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self._form.description.get("scenarios", ()))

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
            stored = self._form.description["scenarios"][scenario]
            model = self.using(parameters=stored.get("parameters"), initial=stored.get("initial"))
            return model.using(parameters=parameters, initial=initial)
        if not parameters and not initial:
            return self
        return _of(self._form.changed(parameters or {}, initial or {}))

    def to_dict(self) -> Description:
        """The description, with exact numbers: `Model(**model.to_dict()) == model`."""
        return copy.deepcopy(self._form.description)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") or name in self.__dict__:
            raise AttributeError("a Model cannot be changed; model.using(...) makes a copy")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._form.description,)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model)
            and self._form.identity == other._form.identity
            and self._form.description == other._form.description
        )

    def __hash__(self) -> int:
        return hash(self._form.identity)

    def __repr__(self) -> str:
        return f"<Model {self.name!r} {self._form.extent}>"


def _rebuilt(description: Description) -> Model:
    return Model(**description)


def _of(form: Resolved | Landscape) -> Model:
    model = object.__new__(Model)
    model._form = form
    return model


def _form_of(model: Model) -> Resolved | Landscape:
    if not isinstance(model, Model):
        raise TypeError(f"expected a Model, not {type(model).__name__}; see metaeco.load")
    return model._form


def system_of(model: Model) -> System:
    """The mathematics of a model, for the analyses. It refuses a landscape beyond writing out."""
    return _form_of(model).resolved.system


def network_of(model: Model) -> Landscape | None:
    """One patch and one link with their tables, if the model is held in that way."""
    form = _form_of(model)
    return None if isinstance(form, Resolved) or not form.on_network else form


def written_out(model: Model) -> Model:
    """The model with a name for each variable and corridor."""
    form = _form_of(model)
    return model if form is form.resolved else _of(form.resolved)


def geography_of(model: Model) -> Geography | None:
    return model._form.land


def populations_of(model: Model) -> list[str]:
    return model._form.populations


def expression_in(model: Model, text: str, patch: str = EVERYWHERE) -> Expr:
    """An expression in the model's names, by default outside any patch."""
    return Scope(model._form.resolved.names).read(text, patch)


def outputs_of(model: Model) -> Mapping[str, Expr]:
    return {} if network_of(model) else model._form.resolved.outputs


def parameter_names(model: Model, name: str) -> list[str]:
    """The full names that a parameter's bare or full name stands for."""
    return model._form.resolved.names.parameters.expand(name)


def settable_names(model: Model) -> tuple[list[str], list[str]]:
    """The parameters and the variables: by their bare names, and by full ones unless too many."""
    if landscape := network_of(model):
        patches = landscape.land.ids if landscape.writable else ()
        parameters, variables = (
            [*bare, *(f"{name}_{patch}" for name in bare for patch in patches)]
            for bare in (landscape.levels, landscape.populations)
        )
        return parameters, variables
    names = model._form.resolved.names
    return names.parameters.names, names.variables.names


def at_point(model: Model, values: Mapping[str, float]) -> Model:
    """With these values of parameters and of initial values."""
    variables = set(settable_names(model)[1])
    return model.using(
        parameters={name: x for name, x in values.items() if name not in variables},
        initial={name: x for name, x in values.items() if name in variables},
    )


def with_fixed_start(model: Model) -> Model:
    """With its present number in place of each initial value that follows the parameters."""
    system = system_of(model)
    return model.using(initial={name: system.start[name] for name in system.start_formulas})
