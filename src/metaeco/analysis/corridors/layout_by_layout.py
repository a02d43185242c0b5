"""Corridors of a model that is written out: one whole solve for each layout."""

import contextlib
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from metaeco.analysis.attractors.attractors import survey
from metaeco.analysis.attractors.follower import Follower, follower_of
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.corridors.changes import LATE_LAYOUTS, watched_groups, with_changes
from metaeco.analysis.corridors.layouts import Closure, connected, cuts, open_corridors, without
from metaeco.analysis.corridors.results import Effect, Layout, Layouts
from metaeco.analysis.corridors.supports import supports
from metaeco.analysis.equilibria.equilibria import equilibria_of
from metaeco.analysis.invasion.invasion import measures_at
from metaeco.analysis.invasion.residents import Resident
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError, located
from metaeco.model.model import Model, populations_of, system_of
from metaeco.waiting.clock import OutOfTime, share_of_time, time_left
from metaeco.waiting.progress import doing

# For the equilibria of one layout, in seconds.
_LISTING = 5.0
MOST_VARIABLES = 24
# Attractors are sought, from this many starts, unless there are more layouts than this.
_STARTS, _MOST_SURVEYED = 16, 30
_SETTLED = ("equilibrium", "cycle", "torus", "chaos")


def compared(
    model: Model, layouts: str, rank: str | None, invader: Sequence[str] | str | None
) -> Layouts:
    system = system_of(model)
    if not open_corridors(model):
        raise ModelError(
            "the model has no open corridors. Describe it with [patches] and [corridors]."
        )
    if len(system.names) > MOST_VARIABLES:
        raise ModelError(
            f"layouts of [patches] take at most {MOST_VARIABLES} variables. Use [landscape]."
        )
    groups = watched_groups(WrittenOut(model), invader)
    with located("rank"):
        quantity, measure = _quantity(model, rank, next(iter(groups)) if invader else None)
    closures = (
        [Closure("as given", ()), *cuts(model)]
        if layouts == "cuts"
        else connected(model, layouts == "distinct")
    )
    names: dict[tuple[str, ...], str] = {}
    for closure in closures:
        names.setdefault(closure.removed, closure.name)
    surveyed = len(names) <= _MOST_SURVEYED
    found: dict[tuple[str, ...], Layout] = {}
    with doing("Comparing layouts", len(names)) as task:
        for cut, name in names.items():
            if found and not time_left():
                break
            found[cut] = _layout(model, name, cut, groups, surveyed)
            task.done += 1
    closures = [closure for closure in closures if closure.removed in found]
    base, arcs = found[()], open_corridors(model)
    ranking = [
        Effect(
            *c.ranked,
            after - before,
            arcs[c.ranked[1]][0] if c.ranked[0] == "corridor" else c.ranked[1:],
        )
        for c in closures
        if c.ranked
        and (before := measure(base)) is not None
        and (after := measure(found[c.removed])) is not None
    ]
    notes = list(system.assumed_start)
    if not time_left():
        notes.append(LATE_LAYOUTS)
    if len(ranking) < sum(bool(closure.ranked) for closure in closures):
        notes.append(f"The ranking leaves out the cuts for which {quantity} has no value.")
    if not surveyed:
        notes.append(f"Attractors are sought only for up to {_MOST_SURVEYED} layouts.")
    return Layouts(
        model=model,
        layouts=tuple(with_changes(layout, base) for layout in found.values()),
        quantity=quantity,
        ranking=tuple(sorted(ranking, key=lambda effect: -abs(effect.change))),
        notes=tuple(notes),
    )


def _quantity(
    model: Model, rank: str | None, invader: str | None
) -> tuple[str, Callable[[Layout], float | None]]:
    if invader and not rank:
        return f"the number of {invader}", lambda layout: layout.numbers[invader]
    names = (
        [model.variables[i] for i in system_of(model).positions(rank)] if rank else model.variables
    )
    return f"the total of {rank or 'all populations'}", lambda layout: _total(layout.fate, names)


def _total(fate: Attractor, names: Iterable[str]) -> float | None:
    levels = fate.mean or fate.state
    return sum(levels[name] for name in names) if fate.kind in _SETTLED else None


def _layout(
    model: Model, name: str, removed: tuple[str, ...], groups: dict[str, Absent], surveyed: bool
) -> Layout:
    dynamics = WrittenOut(without(model, removed))
    dynamics.warn_of_negatives()
    with share_of_time(1 / 2):
        seconds = min(_LISTING, time_left() or _LISTING)
        found = equilibria_of(dynamics, seconds)
        follower = follower_of(dynamics, seconds, found)
    with share_of_time(1 / 2):
        ends = survey(follower, _STARTS, 0) if surveyed else None
    [fate] = survey(follower, None, None)
    occupied = supports(dynamics.system)
    return Layout(
        name=name,
        removed=removed,
        equilibria=found.equilibria,
        complete=found.complete,
        fate=fate,
        totals={
            who: _total(fate, (dynamics.names[i] for i in dynamics.positions(who)))
            for who in populations_of(model)
        },
        numbers={who: _number(follower, sorted(group)) for who, group in groups.items()},
        attractors=ends,
        supports=None if occupied is None else tuple(occupied),
        arcs=tuple(dict.fromkeys(arc for arc, _ in open_corridors(dynamics.model).values())),
    )


def _number(follower: Follower, group: list[int]) -> float | None:
    """At the equilibrium or cycle that the initial values lead to without the group."""
    dynamics = follower.dynamics
    start = dynamics.levels(dynamics.start)
    start[group] = -np.inf
    end = follower.fate(start)
    if end.kind not in ("equilibrium", "cycle"):
        return None
    resident = Resident(
        state=np.array(list(end.state.values())),
        kind=end.kind,
        period=end.period,
        levels=end._orbit[0],
    )
    absent = dynamics.staying_absent(
        [i for i, x in enumerate(dynamics.names) if x not in end.present]
    )
    with contextlib.suppress(OutOfTime):
        return measures_at(dynamics, group, absent, resident, elasticities=False).number
    return None
