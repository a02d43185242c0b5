"""What closing corridors does: one solve for each layout."""

import contextlib
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from metaeco.analysis.attractors import survey
from metaeco.analysis.dynamics import initial_levels
from metaeco.analysis.equilibria import equilibria
from metaeco.analysis.fate.attractor import Attractor
from metaeco.analysis.options import names_in, positive, step
from metaeco.analysis.spatial import cooperative
from metaeco.analysis.spatial.comparison import Effect, Layout, Layouts
from metaeco.analysis.spatial.layouts import Closure, connected, cuts, open_corridors, without
from metaeco.errors import ModelError, located, unknown
from metaeco.model.model import Model, large, populations_of, system_of, written_out
from metaeco.numerics.signs import staying_zero
from metaeco.waiting.clock import OutOfTime, share_of_time, time_left
from metaeco.waiting.progress import doing

if TYPE_CHECKING:
    from metaeco.analysis.fate.follower import Follower

KINDS = ("cuts", "all", "distinct")
# For the equilibria of one layout, in seconds.
_LISTING = 5.0
LATE_LAYOUTS = "The time limit was reached, so some layouts or their results are missing."
MOST_VARIABLES = 24
# Attractors are sought, from this many starts, unless there are more layouts than this.
_STARTS, _MOST_SURVEYED = 16, 30
_SETTLED = ("equilibrium", "cycle", "torus", "chaos")
_LARGEST_COMPLETION = 4


def corridors(
    model: Model,
    *,
    layouts: str = "cuts",
    rank: str | None = None,
    invader: Sequence[str] | str | None = None,
    time_limit: float | None = None,
) -> Layouts:
    """Compare the model with its corridors closed in various ways.

    `layouts` is `cuts`, `all` (every connected layout) or `distinct` (those, up to relabelling).
    Corridors and patches are ranked by their effect on the total of the population `rank`, or else
    on the reproduction number of `invader`, or else on the total of all populations.
    After `time_limit` seconds it gives the layouts that are done. By default it does them all.
    """
    if layouts not in KINDS:
        raise unknown("kind of layouts", layouts, KINDS)
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    with step("Comparing layouts", seconds):
        return _compare(model, layouts, rank, invader)


def _compare(
    model: Model, layouts: str, rank: str | None, invader: Sequence[str] | str | None
) -> Layouts:
    if (landscape := large(model)) and layouts == "cuts":
        from metaeco.analysis.spatial.sensitivity import compared

        return compared(landscape, rank, invader)
    model = written_out(model)
    system = system_of(model)
    system.require_autonomous("a comparison of layouts")
    if not open_corridors(model):
        raise ModelError(
            "the model has no open corridors. Describe it with [patches] and [corridors]."
        )
    if len(system.names) > MOST_VARIABLES:
        raise ModelError(
            f"layouts of [patches] take at most {MOST_VARIABLES} variables. Use [landscape]."
        )
    groups = _groups(model, invader)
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
    notes += [f"Attractors are sought only for up to {_MOST_SURVEYED} layouts."] * (not surveyed)
    return Layouts(
        model,
        tuple(with_changes(layout, base) for layout in found.values()),
        quantity,
        tuple(sorted(ranking, key=lambda effect: -abs(effect.change))),
        tuple(notes),
    )


def with_changes(layout: Layout, base: Layout) -> Layout:
    if "undecided" in (layout.fate.kind, base.fate.kind):
        return layout
    before, after = (dict.fromkeys(each.fate.present) for each in (base, layout))
    lost, gained = ([x for x in a if x not in b] for a, b in ((before, after), (after, before)))
    return replace(layout, lost=tuple(lost), gained=tuple(gained))


def _groups(model: Model, invader: Sequence[str] | str | None) -> dict[str, list[int]]:
    system = system_of(model)

    def positions(names: Collection[str]) -> list[int]:
        return sorted({i for name in names for i in system.positions(name)})

    def can_lack(names: Collection[str]) -> bool:
        return len(staying_zero(system.rates, system.variables, positions(names))) == len(
            positions(names)
        )

    if invader:
        with located("invader"):
            names = completed(names_in(invader), populations_of(model), can_lack)
        return {",".join(names): positions(names)}
    groups = smallest_groups(populations_of(model), can_lack)
    return {",".join(group): positions(group) for group in groups}


def completed(
    names: list[str], populations: Sequence[str], can_lack: Callable[[Collection[str]], bool]
) -> list[str]:
    """With the fewest other populations that let these stay absent."""
    others = [name for name in populations if name not in names]
    for size in range(min(len(others), _LARGEST_COMPLETION) + 1):
        for more in itertools.combinations(others, size):
            if can_lack([*names, *more]):
                return [*more, *names]
    raise ModelError("it cannot stay absent. Name its whole group, such as E,I.")


def smallest_groups(
    populations: list[str], can_lack: Callable[[Collection[str]], bool]
) -> list[tuple[str, ...]]:
    """Those of up to three populations that can stay absent, and of which no part can."""
    found: list[tuple[str, ...]] = []
    for group in (g for size in (1, 2, 3) for g in itertools.combinations(populations, size)):
        if not any(set(part) <= set(group) for part in found) and can_lack(group):
            found.append(group)
    return found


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
    model: Model,
    name: str,
    removed: tuple[str, ...],
    groups: dict[str, list[int]],
    surveyed: bool,
) -> Layout:
    from metaeco.analysis.fate.follower import Follower  # loads the compiler
    from metaeco.analysis.fate.setting import Setting

    model = without(model, removed)
    with share_of_time(1 / 2):
        seconds = min(_LISTING, time_left() or _LISTING)
        system, found = system_of(model), equilibria(model, time_limit=seconds)
        follower = Follower(Setting(model, seconds, found))
    with share_of_time(1 / 2):
        ends = survey(follower, _STARTS, 0) if surveyed else None
    [fate] = survey(follower, None, None)
    supports = cooperative.supports(system)
    totals = {
        who: _total(fate, (system.names[i] for i in system.positions(who)))
        for who in populations_of(model)
    }
    return Layout(
        name,
        removed,
        found.equilibria,
        found.complete,
        fate,
        totals,
        {who: _number(follower, group) for who, group in groups.items()},
        attractors=ends,
        supports=None if supports is None else tuple(supports),
        arcs=tuple(dict.fromkeys(arc for arc, _ in open_corridors(model).values())),
    )


def _number(follower: "Follower", group: list[int]) -> float | None:
    """At the equilibrium or cycle that the initial values lead to without the group."""
    from metaeco.analysis.invading.measures import Invader

    setting, start = follower.setting, initial_levels(follower.setting.system)
    start[group] = -np.inf
    end = follower.fate(start)
    state = np.array(list(end.state.values()))
    absent = frozenset(i for i, name in enumerate(setting.names) if name not in end.present)
    if end.kind not in ("equilibrium", "cycle"):
        return None
    rare = Invader(setting, group, setting.staying_absent(absent), False)
    if not end.period:
        return rare.at_equilibrium(state).number
    with contextlib.suppress(OutOfTime):
        return rare.over_cycle(end._orbit[0], end.period).number
    return None
