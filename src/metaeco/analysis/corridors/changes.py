"""What both ways to compare layouts share: whose numbers are watched, and what changes."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.corridors.best_cut import Value
from metaeco.analysis.corridors.results import Layout
from metaeco.analysis.options import names_in
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.rare_groups import Absent, completed
from metaeco.errors import ModelError, located
from metaeco.model.model import populations_of

LATE_LAYOUTS = "The time limit was reached, so some layouts or their results are missing."
_LARGEST_GROUP = 3
_REGULAR, _IRREGULAR = ("equilibrium", "cycle"), ("torus", "chaos")


def watched_groups(dynamics: Dynamics, invader: Sequence[str] | str | None) -> dict[str, Absent]:
    """The invader's whole group; or else each that can stay absent, and of which no part can."""
    if invader:
        with located("invader"):
            chosen = dynamics.invader(names_in(invader))
            group = completed(chosen, dynamics.parts, dynamics.staying_absent)
            if group is None:
                raise ModelError("it cannot stay absent. Name its whole group, such as E,I.")
        return {",".join([*dynamics.label(group - chosen), *names_in(invader)]): group}
    found: dict[str, Absent] = {}
    for size in range(1, _LARGEST_GROUP + 1):
        for names in itertools.combinations(populations_of(dynamics.model), size):
            group = frozenset(i for name in names for i in dynamics.positions(name))
            smallest = not any(part <= group for part in found.values())
            if smallest and dynamics.staying_absent(group) == group:
                found[",".join(names)] = group
    return found


def total_at(fate: Attractor, names: Iterable[str]) -> Value | None:
    """Of these variables, as a mean over time. None if the fate is not settled."""
    if fate.kind not in _REGULAR + _IRREGULAR:
        return None
    levels = fate.mean or fate.state
    return Value(sum(levels[name] for name in names), sharp=fate.kind in _REGULAR)


def totals_at(fate: Attractor, dynamics: Dynamics) -> dict[str, float | None]:
    """Of each population."""
    totals = {
        who: total_at(fate, (dynamics.names[i] for i in dynamics.positions(who)))
        for who in populations_of(dynamics.model)
    }
    return {who: total.level if total else None for who, total in totals.items()}


def number_as_value(number: float | None) -> Value | None:
    return None if number is None else Value(number)


def with_changes(layout: Layout, base: Layout) -> Layout:
    if "undecided" in (layout.fate.kind, base.fate.kind):
        return layout
    before, after = (dict.fromkeys(each.fate.present) for each in (base, layout))
    lost, gained = ([x for x in a if x not in b] for a, b in ((before, after), (after, before)))
    return replace(layout, lost=tuple(lost), gained=tuple(gained))
