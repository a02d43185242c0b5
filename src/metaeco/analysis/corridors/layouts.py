"""The ways to close corridors, and the model that each leaves."""

import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

from metaeco.errors import ModelError
from metaeco.model.flows import Flow
from metaeco.model.model import Model, system_of
from metaeco.numerics.linear.graphs import components

MOST_LAYOUTS = 500
_MOST_ARCS = 12
Arc = tuple[str, str]


class Closure(NamedTuple):
    name: str
    removed: tuple[str, ...]
    ranked: tuple[str, str] | None = None
    """The kind and the name of the one thing that it cuts off."""
    patches: tuple[str, ...] = ()
    """Where that thing lies."""


def open_corridors(model: Model) -> dict[str, tuple[Arc, Flow]]:
    """With sums over links, a corridor acts even if nobody moves along it."""
    system = system_of(model)
    return {
        flow.name: ((system.patches[str(flow.source)], system.patches[str(flow.target)]), flow)
        for flow in system.flows
        if flow.corridor and (system.coupled or not system.is_zero(flow.rate))
    }


def without(model: Model, removed: Collection[str]) -> Model:
    stored = model.to_dict()
    kept = {name: each for name, each in stored["corridors"].items() if name not in removed}
    return Model(**stored | {"corridors": kept})


def closures_of(model: Model, kind: str) -> list[Closure]:
    """The first is the model as given."""
    if not open_corridors(model):
        raise ModelError(
            "the model has no open corridors. Describe it with [patches] and [corridors]."
        )
    if kind == "cuts":
        return [Closure("as given", ()), *cuts(model)]
    return connected(model, kind == "distinct")


def cuts(model: Model) -> Iterator[Closure]:
    """Closures of different names may remove the same corridors."""
    corridors, system = open_corridors(model), system_of(model)
    arcs = {name: arc for name, (arc, _) in corridors.items()}
    yield Closure("isolated", tuple(arcs))
    for name in arcs:
        yield Closure(f"{name} cut", (name,), ("corridor", name), arcs[name])
    for a, b in dict.fromkeys(arcs.values()):
        if (b, a) in arcs.values():
            yield Closure(f"only {b} to {a}", tuple(name for name in arcs if arcs[name] == (a, b)))
        yield Closure(
            f"{a} and {b} parted", tuple(name for name in arcs if {*arcs[name]} == {a, b})
        )
    movers = {
        name: system.populations[str(flow.source)]
        for name, (_, flow) in corridors.items()
        if not system.is_zero(flow.rate)
    }
    for who in dict.fromkeys(movers.values()):
        yield Closure(f"{who} barred", tuple(name for name in movers if movers[name] == who))
    for patch in dict.fromkeys(end for arc in arcs.values() for end in arc):
        removed = tuple(name for name in arcs if patch in arcs[name])
        yield Closure(f"patch {patch} isolated", removed, ("patch", patch), (patch,))


def connected(model: Model, distinct: bool) -> list[Closure]:
    """Each part of the model's arcs that joins all patches; if `distinct`, one of each shape."""
    arcs_of = {name: arc for name, (arc, _) in open_corridors(model).items()}
    arcs = list(dict.fromkeys(arcs_of.values()))
    patches = list(dict.fromkeys(system_of(model).patches.values()))
    if len(arcs) > _MOST_ARCS or len(patches) > _MOST_ARCS // 2:
        raise ModelError(
            f"all layouts are listed for at most {_MOST_ARCS // 2} patches "
            f"and {_MOST_ARCS} one-way links."
        )
    relabellings = [dict(zip(patches, order)) for order in itertools.permutations(patches)]
    seen: set[frozenset[Arc]] = set()
    found = []
    for kept in (
        c for count in range(len(arcs), 0, -1) for c in itertools.combinations(arcs, count)
    ):
        if frozenset(kept) in seen or not _joins(kept, patches):
            continue
        seen.update(frozenset((to[a], to[b]) for a, b in kept) for to in relabellings if distinct)
        removed = tuple(name for name, arc in arcs_of.items() if arc not in kept)
        found.append(Closure(_drawn(kept), removed))
    if not found:
        raise ModelError("the corridors do not join all the patches, so no layout is connected.")
    if len(found) > MOST_LAYOUTS:
        raise ModelError(
            f"there are {len(found)} layouts, and the limit is {MOST_LAYOUTS}.\n"
            'Ask for the "distinct" ones.'
        )
    return found


def _joins(arcs: Collection[Arc], patches: list[str]) -> bool:
    pairs = {frozenset(arc) for arc in arcs}
    return len(components(len(patches), lambda i, j: {patches[i], patches[j]} in pairs)) == 1


def _drawn(arcs: tuple[Arc, ...]) -> str:
    return ", ".join(
        f"{a}{'<' if (b, a) in arcs else ''}->{b}"
        for k, (a, b) in enumerate(arcs)
        if (b, a) not in arcs[:k]
    )
