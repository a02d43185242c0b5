"""Corridors of a model that is written out: one whole solve for each layout."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.attractors.attractors import survey
from metaeco.analysis.attractors.follower import CAREFUL, Follower, follower_of
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.corridors.best_cut import Cut, Links, Value, best_cut
from metaeco.analysis.corridors.changes import (
    LATE_LAYOUTS,
    number_as_value,
    total_at,
    totals_at,
    watched_groups,
    with_changes,
)
from metaeco.analysis.corridors.layouts import closures_of, open_corridors, without
from metaeco.analysis.corridors.results import Effect, Layout, Layouts
from metaeco.analysis.corridors.supports import supports
from metaeco.analysis.equilibria.equilibria import equilibria_of
from metaeco.analysis.invasion.invasion import measures_at
from metaeco.analysis.invasion.residents import Resident
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.totals import with_fixed_totals
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import located
from metaeco.model.model import Model, system_of
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime, share_of_time, time_left
from metaeco.waiting.progress import doing

# For the equilibria of one layout, in seconds.
_LISTING = 5.0
# Beyond this many variables, a layout lists no equilibria or attractors but its fate.
_MOST_LISTED = 24
# Attractors are sought, from this many starts, unless there are more layouts than this.
_STARTS, _MOST_SURVEYED = 16, 30
# A solve in formulas, which are compiled anew, costs as much as so many of a small network: at
# least, and for each variable.
_LEAST_COST, _COST_A_VARIABLE = 2, 1 / 6


class _Quantity(NamedTuple):
    """A group's reproduction number, or else the total of some variables."""

    text: str
    invader: str | None
    counted: Sequence[str]

    def of(self, layout: Layout) -> Value | None:
        if self.invader:
            return number_as_value(layout.numbers[self.invader])
        return total_at(layout.fate, self.counted)


def compared(
    model: Model,
    layouts: str,
    rank: str | None,
    invader: Sequence[str] | str | None,
    most: int | None,
) -> Layouts:
    system, closures = system_of(model), closures_of(model, layouts)
    groups = watched_groups(WrittenOut(model), invader)
    with located("rank"):
        quantity = _quantity(model, rank, next(iter(groups)) if invader else None)
    names: dict[tuple[str, ...], str] = {}
    for closure in closures:
        names.setdefault(closure.removed, closure.name)
    listed = len(system.names) <= _MOST_LISTED
    surveyed = listed and len(names) <= _MOST_SURVEYED
    found: dict[tuple[str, ...], Layout] = {}
    with doing("Comparing layouts", len(names)) as task:
        for cut, name in names.items():
            if found and not time_left():
                break
            found[cut] = _layout(model, name, cut, groups, surveyed)
            task.done += 1
    closures = [closure for closure in closures if closure.removed in found]
    base = found[()]
    ranking = [
        Effect(*c.ranked, after.level - before.level, c.patches)
        for c in closures
        if c.ranked
        and (before := quantity.of(base)) is not None
        and (after := quantity.of(found[c.removed])) is not None
    ]
    notes = list(system.assumed_start)
    if not time_left():
        notes.append(LATE_LAYOUTS)
    if len(ranking) < sum(bool(closure.ranked) for closure in closures):
        notes.append(f"The ranking leaves out the cuts for which {quantity.text} has no value.")
    if not listed:
        notes.append(f"Beyond {_MOST_LISTED} variables, only the fate of each layout is sought.")
    elif not surveyed:
        notes.append(f"Attractors are sought only for up to {_MOST_SURVEYED} layouts.")
    best = None
    if most:
        known = {removed: quantity.of(layout) for removed, layout in found.items()}
        best, doubts = best_cut(_links(model, quantity, groups, known), most, known[()])
        notes += doubts
    return Layouts(
        model=model,
        layouts=tuple(with_changes(layout, base) for layout in found.values()),
        quantity=quantity.text,
        ranking=tuple(sorted(ranking, key=lambda effect: -abs(effect.change))),
        notes=tuple(notes),
        best_cut=best,
    )


def _quantity(model: Model, rank: str | None, invader: str | None) -> _Quantity:
    if invader and not rank:
        return _Quantity(f"the number of {invader}", invader, ())
    names = (
        [model.variables[i] for i in system_of(model).positions(rank)] if rank else model.variables
    )
    return _Quantity(f"the total of {rank or 'all populations'}", None, names)


def _links(
    model: Model,
    quantity: _Quantity,
    groups: dict[str, Absent],
    known: dict[tuple[str, ...], Value | None],
) -> Links:
    """Each corridor promises what it does when it alone is cut."""
    arcs = {name: arc for name, (arc, _) in open_corridors(model).items()}
    names = list(arcs)
    ends = np.unique(list(arcs.values()), return_inverse=True)[1].reshape(-1, 2)

    def solve(cut: Cut) -> Value | None:
        removed = tuple(names[k] for k in sorted(cut))
        if removed not in known:
            known[removed] = measured(without(model, removed))
        return known[removed]

    def measured(layout: Model) -> Value | None:
        """The equilibria are listed only if the fate cannot be told without them."""
        value = by(bare_follower(layout))
        if value is None and len(model.variables) <= _MOST_LISTED and time_left():
            return by(follower_of(WrittenOut(layout), _LISTING))
        return value

    def by(follower: Follower) -> Value | None:
        if quantity.invader:
            return number_as_value(number_of(follower, sorted(groups[quantity.invader])))
        return total_at(own_fate(follower), quantity.counted)

    def promise(_: Cut) -> Floats:
        alone = (solve(Cut({k})) for k in range(len(names)))
        return np.array([value.level if value else np.inf for value in alone])

    return Links(
        sources=ends[:, 0],
        targets=ends[:, 1],
        describe=lambda k: (names[k], arcs[names[k]]),
        solve=solve,
        promise=promise,
        cost=max(len(model.variables) * _COST_A_VARIABLE, _LEAST_COST),
    )


def bare_follower(model: Model) -> Follower:
    """One that knows no equilibria beforehand."""
    dynamics = WrittenOut(with_fixed_totals(model)[0])
    dynamics.require_long_run()
    return Follower(dynamics, None)


def own_fate(follower: Follower) -> Attractor:
    dynamics = follower.dynamics
    fate = follower.fate(dynamics.levels(dynamics.start), CAREFUL)
    return replace(fate, share=1.0, start=dynamics.named(dynamics.start))


def _layout(
    model: Model, name: str, removed: tuple[str, ...], groups: dict[str, Absent], surveyed: bool
) -> Layout:
    dynamics = WrittenOut(without(model, removed))
    dynamics.warn_of_negatives()
    found = None
    if dynamics.size <= _MOST_LISTED:
        with share_of_time(1 / 2):
            seconds = min(_LISTING, time_left() or _LISTING)
            found = equilibria_of(dynamics, seconds)
            follower = follower_of(dynamics, seconds, found)
    else:
        follower = bare_follower(dynamics.model)
    with share_of_time(1 / 2):
        ends = survey(follower, _STARTS, 0) if surveyed else None
    fate = own_fate(follower)
    occupied = supports(dynamics.system)
    return Layout(
        name=name,
        removed=removed,
        equilibria=() if found is None else found.equilibria,
        complete=found is not None and found.complete,
        fate=fate,
        totals=totals_at(fate, dynamics),
        numbers={who: number_of(follower, sorted(group)) for who, group in groups.items()},
        attractors=ends,
        supports=None if occupied is None else tuple(occupied),
        arcs=tuple(dict.fromkeys(arc for arc, _ in open_corridors(dynamics.model).values())),
    )


def number_of(follower: Follower, group: list[int]) -> float | None:
    """At the equilibrium or cycle that the initial values lead to without the group."""
    dynamics = follower.dynamics
    start = dynamics.levels(dynamics.start)
    start[group] = -np.inf
    balanced = dynamics.with_totals(start)
    end = follower.fate(start if balanced is None else balanced)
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
