"""A model written out, as the analyses see it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from metaeco.analysis.options import warn_of_negatives
from metaeco.analysis.result import Result
from metaeco.model.flows import Flow
from metaeco.model.model import Model, large, system_of
from metaeco.model.system import System
from metaeco.numerics.notation import write


@dataclass(frozen=True, repr=False)
class Listing(Result):
    model: Model
    equations: Mapping[str, str]
    parameters: Mapping[str, float]
    corridors: tuple[str, ...]
    """A sentence for each corridor."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.model.name,
            "equations": dict(self.equations),
            "parameters": dict(self.parameters),
            "initial": dict(self.model.initial),
            "signed": []
            if large(self.model)
            else [name for name in self.equations if name in system_of(self.model).signed],
            "corridors": list(self.corridors),
            "scenarios": list(self.model.scenarios),
        }

    def _table(self) -> dict[str, Any]:
        return {"variable": list(self.equations), "rate": list(self.equations.values())}


def show(model: Model) -> Listing:
    """The model's equations and values, and the direction of each corridor in words."""
    if landscape := large(model):
        land, template = landscape._land, landscape._template
        where = f"{len(land.sources):,} one-way links between {len(land.ids):,} patches"
        moves = tuple(
            f"{flow.name}: {template.populations[str(flow.source)]} moves along {where} "
            f"at rate {landscape._local(flow.rate)}"
            for flow in landscape._corridors
        )
        return Listing(model, model.equations, model.parameters, moves)
    system = system_of(model)
    warn_of_negatives(system)
    sentences = tuple(_sentence(system, flow) for flow in system.flows if flow.corridor)
    return Listing(model, model.equations, model.parameters, sentences)


def _sentence(system: System, flow: Flow) -> str:
    source, target = str(flow.source), str(flow.target)
    origin, destination = (_place(system.patches[end]) for end in (source, target))
    remark = " (closed)" if system.is_zero(flow.rate) else " (fast)" if flow.fast else ""
    return (
        f"{flow.name}: {system.populations[source]} moves from {origin} to {destination} "
        f"at rate {write(flow.rate)}{remark}"
    )


def _place(patch: str) -> str:
    return f"patch {patch}" if patch[0].isdigit() else patch
