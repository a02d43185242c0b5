"""Corridors on a network: a few whole solves, and a ranking of all the links to first order."""

import contextlib
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from metaeco.analysis.attractors.results import LATE, Attractor
from metaeco.analysis.corridors.adjoint import changes_through, number_changes
from metaeco.analysis.corridors.best_cut import Cut, Links, Value, best_cut
from metaeco.analysis.corridors.changes import (
    LATE_LAYOUTS,
    number_as_value,
    total_at,
    totals_at,
    watched_groups,
    with_changes,
)
from metaeco.analysis.corridors.results import Effect, Layout, Layouts
from metaeco.analysis.corridors.whole_solves import fate_of, threshold, without_links
from metaeco.analysis.equilibria.sparse_verdicts import judged
from metaeco.analysis.result import by_name
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.errors import ModelError, located
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime, time_left
from metaeco.waiting.progress import doing

_MOST_LINKS_RANKED = 1000
# Among the corridors that a layout removes, it stands for the links under the sums.
_ALL_SUMS = "sum_in and sum_out"
# Changes below this share of the quantity are rounding.
_NOISE = 1e-11
# A solve with this many variables and links costs as one more of a small network.
_SMALL = 3000
_METHOD = (
    "The ranking is to first order: each change is the derivative by the strength of the links, "
    "taken to a full cut."
)


class _Number:
    """A group's reproduction number, as the quantity that is ranked."""

    cost = 1 / 3
    """Of a solve, beside that of a fate."""

    def __init__(self, who: str, group: Absent) -> None:
        self.text, self.who, self.group = f"the number of {who}", who, group

    def of(self, layout: Layout) -> Value | None:
        return number_as_value(layout.numbers[self.who])

    def solved(self, dynamics: OnNetwork) -> Value | None:
        found = threshold(dynamics, self.group)
        return Value(found.number) if found else None

    def changes(self, dynamics: OnNetwork) -> Floats | None:
        return number_changes(dynamics, self.group)


class _Total:
    """The long-run total of a population, or of all."""

    cost = 1.0

    def __init__(self, whole: OnNetwork, rank: str | None) -> None:
        self.text = f"the total of {rank or 'all populations'}"
        with located("rank"):
            self.places = whole.positions(rank) if rank else list(range(whole.size))
        self.names = [whole.names[i] for i in self.places]

    def of(self, layout: Layout) -> Value | None:
        return total_at(layout.fate, self.names)

    def solved(self, dynamics: OnNetwork) -> Value | None:
        return total_at(fate_of(dynamics), self.names)

    def changes(self, dynamics: OnNetwork) -> Floats | None:
        fate, counted = fate_of(dynamics), np.zeros(dynamics.size)
        if fate.kind != "equilibrium":
            return None
        counted[self.places] = 1
        return changes_through(dynamics, np.array(list(fate.state.values())), counted)


def compared(
    whole: Dynamics, rank: str | None, invader: Sequence[str] | str | None, most: int | None
) -> Layouts:
    assert isinstance(whole, OnNetwork)
    closures = list(broad_closures(whole))
    groups = watched_groups(whole, invader)
    quantity = _Number(*next(iter(groups.items()))) if invader and not rank else _Total(whole, rank)
    layouts = [_layout(whole, "as given", (), groups)]
    notes = [_METHOD, *whole.notes_on_start]
    before, changes = quantity.of(layouts[0]), None
    with contextlib.suppress(OutOfTime):
        changes = quantity.changes(whole) if before else None
    with doing("Comparing layouts", len(closures)) as task:
        for name, removed, dynamics in closures:
            if time_left():
                layouts.append(_layout(dynamics, name, removed, groups))
                task.done += 1
    if not time_left():
        notes.append(LATE_LAYOUTS)
    ranking: tuple[Effect, ...] = ()
    if before and changes is not None:
        ranking = _ranked(whole, changes, _NOISE * before.level)
        if not ranking:
            notes.append("No link or patch has an effect.")
    elif time_left():
        notes.append(f"There is no ranking, since {quantity.text} has no steady value.")
    best = None
    if most:
        best, doubts = best_cut(_links(whole, quantity, changes), most, before)
        notes += doubts
    return Layouts(
        model=whole.model,
        layouts=tuple(with_changes(each, layouts[0]) for each in layouts),
        quantity=quantity.text,
        ranking=ranking,
        notes=tuple(notes),
        best_cut=best,
    )


def broad_closures(whole: Dynamics) -> Iterator[tuple[str, tuple[str, ...], OnNetwork]]:
    """Each layout's name, the corridors that it removes, and what is left."""
    assert isinstance(whole, OnNetwork)
    if not whole.corridors and not whole.network.sums:
        raise ModelError("the model has no corridors. Add one under [corridors].")
    names, network = tuple(flow.name for flow in whole.corridors), whole.network
    sums = (_ALL_SUMS,) if network.sums else ()
    yield "isolated", names + sums, whole.with_links(np.empty(0, int))
    for i, who in enumerate(whole.populations):
        own = tuple(name for name, (moved, _) in zip(names, network.flows) if moved == i)
        if own and own != names + sums:
            yield f"{who} barred", own, whole.without(own)


def _layout(
    dynamics: OnNetwork, name: str, removed: tuple[str, ...], groups: dict[str, Absent]
) -> Layout:
    """What the time limit leaves no room for is None, or undecided."""
    numbers: dict[str, float | None] = dict.fromkeys(groups)
    fate = Attractor(kind="undecided", present=(), state=by_name((), ()), remark=LATE)
    with contextlib.suppress(OutOfTime):
        for who, group in groups.items():
            found = threshold(dynamics, group)
            numbers[who] = found.number if found else None
        fate = fate_of(dynamics)
    at_rest = fate.kind == "equilibrium"
    return Layout(
        name=name,
        removed=removed,
        equilibria=(judged(dynamics, np.array(list(fate.state.values()))),) if at_rest else (),
        complete=False,
        fate=fate,
        totals=totals_at(fate, dynamics),
        numbers=numbers,
    )


def _ends(dynamics: OnNetwork, link: int) -> tuple[str, tuple[str, str]]:
    """A link's name, and its patches."""
    land = dynamics.land
    ends = land.ids[land.sources[link]], land.ids[land.targets[link]]
    return " to ".join(ends), ends


def _links(whole: OnNetwork, quantity: _Number | _Total, changes: Floats | None) -> Links:
    count = len(whole.land.sources)

    def promise(cut: Cut) -> Floats | None:
        if not cut:
            return changes
        if (found := quantity.changes(without_links(whole, cut))) is None:
            return None
        spread = np.zeros(count)
        spread[np.delete(np.arange(count), list(cut))] = found
        return spread

    return Links(
        sources=whole.land.sources,
        targets=whole.land.targets,
        describe=functools.partial(_ends, whole),
        solve=lambda cut: quantity.solved(without_links(whole, cut)),
        promise=promise,
        cost=quantity.cost * (1 + (whole.size + count) / _SMALL),
    )


def _ranked(dynamics: OnNetwork, links: Floats, least: float) -> tuple[Effect, ...]:
    """Every patch, and the links that matter most, with all the corridors along them."""
    land = dynamics.land
    patches = sum(np.bincount(ends, links, len(land.ids)) for ends in (land.sources, land.targets))
    effects = [
        Effect(kind="patch", name=name, change=float(x), patches=(name,))
        for name, x in zip(land.ids, np.asarray(patches))
    ]
    for k in np.argsort(-np.abs(links))[:_MOST_LINKS_RANKED]:
        name, ends = _ends(dynamics, k)
        effects.append(Effect(kind="corridor", name=name, change=float(links[k]), patches=ends))
    effects = [effect for effect in effects if abs(effect.change) > least]
    return tuple(sorted(effects, key=lambda effect: -abs(effect.change)))
