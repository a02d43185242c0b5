"""A model's corridors and events in words."""

from typing import TYPE_CHECKING

from metaeco.model.flows import Flow
from metaeco.model.model import Model, network_of, system_of
from metaeco.model.system import System
from metaeco.numerics.algebra.notation import write
from metaeco.wording import listed

if TYPE_CHECKING:
    from metaeco.model.landscape.landscape import Landscape

_MOST_NAMED = 12


def corridors_in_words(model: Model) -> list[str]:
    if landscape := network_of(model):
        return _along_links(landscape)
    system = system_of(model)
    return [_sentence(system, flow) for flow in system.flows if flow.corridor]


def events_in_words(model: Model) -> list[str]:
    sentences = []
    for name, event in model.to_dict().get("events", {}).items():
        dates = event.get("at", [])
        dates = listed(dates if isinstance(dates, list) else [dates], _MOST_NAMED) if dates else ""
        if "when" in event:
            moment = f"whenever {event['when']} becomes true"
            moment += f", after a delay of {event['delay']}" if "delay" in event else ""
        elif "every" in event:
            moment = f"every {event['every']}, first at t = {dates or event['every']}"
        else:
            moment = f"at t = {dates}"
        patches = [_place(patch) for patch in event.get("where", ())]
        place = f", in {listed(patches, _MOST_NAMED)}" if patches else ""
        changes = [f"{target} becomes {text}" for target, text in event["set"].items()]
        sentences.append(f"{name}: {moment}{place}, {listed(changes, len(changes))}")
    return sentences


def _along_links(landscape: "Landscape") -> list[str]:
    land, populations = landscape.land, landscape.template.populations
    where = f"{len(land.sources):,} one-way links between {len(land.ids):,} patches"
    sentences = [
        f"{flow.name}: {populations[str(flow.source)]} moves along {where} "
        f"at rate {landscape.as_text(flow)}"
        for flow in landscape.corridors
    ]
    if landscape.sums:
        definitions = landscape.description.get("definitions", {})
        sentences += [f"sums run over {where}"]
        sentences += [f"{name} = {' '.join(text.split())}" for name, text in definitions.items()]
    return sentences


def _sentence(system: System, flow: Flow) -> str:
    source, target = str(flow.source), str(flow.target)
    origin, destination = (_place(system.patches[end]) for end in (source, target))
    if system.coupled and system.is_zero(flow.rate):
        return f"{flow.name}: sums run from {origin} to {destination}, and nobody moves"
    remark = " (closed)" if system.is_zero(flow.rate) else " (fast)" if flow.fast else ""
    return (
        f"{flow.name}: {system.populations[source]} moves from {origin} to {destination} "
        f"at rate {write(flow.rate)}{remark}"
    )


def _place(patch: str) -> str:
    return f"patch {patch}" if patch[0].isdigit() else patch
