"""A model written out, as the analyses see it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from metaeco.analysis.result import Result
from metaeco.dynamics.prepare import chain_of, prepare
from metaeco.model.model import Model, geography_of, system_of
from metaeco.model.sentences import corridors_in_words, events_in_words


@dataclass(frozen=True, repr=False)
class Listing(Result):
    model: Model
    equations: Mapping[str, str]
    parameters: Mapping[str, float]
    corridors: tuple[str, ...]
    """A sentence for each corridor."""
    events: tuple[str, ...] = ()
    """A sentence for each event."""
    transitions: tuple[str, ...] = ()
    """The events of its Markov chain, if they were asked for."""

    @property
    def _signed(self) -> Collection[str]:
        return system_of(self.model).signed if "signed" in self.model.to_dict() else ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.model.name,
            "equations": dict(self.equations),
            "parameters": dict(self.parameters),
            "initial": dict(self.model.initial),
            "signed": [name for name in self.equations if name in self._signed],
            "corridors": list(self.corridors),
            "events": list(self.events),
            "transitions": list(self.transitions),
            "scenarios": list(self.model.scenarios),
        }

    def _table(self) -> dict[str, Any]:
        return {"variable": list(self.equations), "rate": list(self.equations.values())}


def show(model: Model, *, chain: bool = False) -> Listing:
    """The model's equations and values, and the direction of each corridor in words.

    With `chain`, also the events that `stochastic` makes of its flows.
    """
    if geography_of(model) is None:
        prepare(model).warn_of_negatives()
    return Listing(
        model=model,
        equations=model.equations,
        parameters=model.parameters,
        corridors=tuple(corridors_in_words(model)),
        events=tuple(events_in_words(model)),
        transitions=chain_of(prepare(model)).in_words() if chain else (),
    )
