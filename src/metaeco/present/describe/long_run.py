"""Attractors in words."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from metaeco.analysis.attractors.results import (
    LATE,
    SPECIAL_START,
    UNSETTLED,
    Attractor,
    Attractors,
)
from metaeco.model.model import Model, network_of
from metaeco.present.describe import levels
from metaeco.present.describe.brevity import MOST_ROWS, left_out, paragraph
from metaeco.present.describe.equilibria import COPIES
from metaeco.present.document import Block, Heading, Table
from metaeco.present.roster import Roster, community, roster_of, without_long_sums
from metaeco.wording import counted, figure, listed, power_of_ten

# A trough this many powers of ten below the peak is more than a real population survives.
_DEEP_TROUGH = 6
_MOST_RATES = 4
PERSISTENT = (
    "All populations persist (proved): from every positive start, each ends up above a positive "
    "level that does not depend on the start."
)
_SYNCHRONY = (
    "Synchrony is 1 where {} moves in step in all patches, and 0 where its total is steady."
)


def named(attractor: Attractor) -> str:
    if attractor.period:
        return f"cycle of period {figure(attractor.period)}"
    return {"heteroclinic": "heteroclinic cycle", "unbounded": "unbounded growth"}.get(
        attractor.kind, attractor.kind
    )


def attractors(result: Attractors) -> Iterator[Block]:
    model, roster = result.model, roster_of(result.model)
    yield from _headline(result)
    shown = list(result)[: None if roster.few else MOST_ROWS]
    yield _table(model, shown)
    numbers = [str(k) for k in range(1, len(shown) + 1)]
    sized = {
        k: a for k, a in zip(numbers, shown) if a.kind == "equilibrium" or a.mean or a.diverging
    }
    yield from levels.as_table(roster, [_levels(roster, a) for a in sized.values()], list(sized))
    lines = levels.legend(roster) if sized else []
    if any(a.synchrony is not None for a in shown):
        lines.append(_SYNCHRONY.format(roster.populations[0]))
    if any(a.copies > 1 for a in shown):
        lines.append(COPIES)
    for k, a in zip(numbers, shown):
        if remarks := list(_remarks(roster, a)):
            lines.append(f"{k}: {'; '.join(remarks)}.")
    lines += left_out(len(result) - len(shown), "rarer outcome")
    landscape = network_of(model)
    sought = not landscape or landscape.writable
    if sought and (result.bound or not result.proved):
        lines.append(_bound(result))
    yield from paragraph(model, lines, result.notes)


def _headline(result: Attractors) -> Iterator[Block]:
    if result.proved:
        yield Heading("The long run: globally stable (proved)")
        yield "This equilibrium attracts every start at which all variables are positive."
        return
    if result.seed is None:
        yield Heading("The long run from this start (numerical)")
        return
    outcomes = [a for a in result if a.kind != "undecided" and a.remark != SPECIAL_START]
    count = counted(len(outcomes), "attractor")
    yield Heading(f"The long run: {count} found from {counted(result.starts, 'start')} (numerical)")
    ends = [a for a in result if not a.remark.startswith((SPECIAL_START, UNSETTLED, LATE))]
    if sum(a.copies for a in ends) > 1 or any("depends on the start" in a.remark for a in result):
        yield "The outcome depends on the start."


def _table(model: Model, shown: Sequence[Attractor]) -> Table:
    roster = roster_of(model)
    columns = {
        "": [str(k) for k in range(1, len(shown) + 1)],
        "share": [f"{a.share:.0%}" for a in shown],
        "kind": [named(a) for a in shown],
        "present": [community(model, a.present) for a in shown],
    }
    if any(a.synchrony is not None for a in shown):
        columns["synchrony"] = ["-" if a.synchrony is None else f"{a.synchrony:.3f}" for a in shown]
    if any(a.copies > 1 for a in shown):
        columns["copies"] = [str(a.copies) for a in shown]
    names = roster.names if roster.few else ()
    sizes = [[_size(a, name) for a in shown] for name in names]
    header = (*columns, *names)
    rows = list(zip(*columns.values(), *sizes))
    return Table(header, rows, words=(2, 3), apart=range(len(columns), len(header)))


def _levels(roster: Roster, a: Attractor) -> levels.Levels:
    sizes = roster.table(a.mean or a.state, math.nan)
    if a.kind == "equilibrium":
        return levels.Levels(partial(_size, a), sizes)
    return levels.Levels(partial(_size, a), sizes, partial(_over_patches, roster, a))


def _over_patches(roster: Roster, a: Attractor, population: int) -> dict[str, str]:
    """The extremes are those of any patch at any time."""
    members = roster.members(roster.populations[population])
    if not (a.minimum and a.mean and a.maximum):
        growing = not set(members).isdisjoint(a.diverging)
        return {"total": "grows" if growing else figure(sum(a.state[x] for x in members))}
    logs = a.log10_min or {}
    minimum = a.minimum
    deepest = min(members, key=lambda name: (minimum[name], logs.get(name, -math.inf)))
    return {
        "mean total": figure(sum(a.mean[name] for name in members)),
        "lowest": _lowest(a, deepest),
        "highest": figure(max(a.maximum[name] for name in members), 3),
    }


def _lowest(a: Attractor, name: str) -> str:
    if a.log10_min and name in a.log10_min:
        return power_of_ten(a.log10_min[name], 3)
    return figure((a.minimum or a.state)[name], 3)


def _size(a: Attractor, name: str) -> str:
    if a.kind == "equilibrium" or name not in a.present:
        return figure(a.state[name])
    if not (a.minimum and a.mean and a.maximum):
        return "grows" if name in a.diverging else figure(a.state[name]) if a.diverging else "-"
    return f"{_lowest(a, name)} < {figure(a.mean[name], 3)} < {figure(a.maximum[name], 3)}"


def _remarks(roster: Roster, a: Attractor) -> Iterator[str]:
    if a.remark:
        yield roster.shortened(a.remark)
    if a.multipliers:
        yield f"largest Floquet multiplier {figure(abs(a.multipliers[0]), 3)}"
    if a.lyapunov is not None:
        yield f"Lyapunov exponent {figure(a.lyapunov, 3)} +- {figure(a.lyapunov_error or 0, 1)}"
    yield from _of_the_absent(roster, a)
    if troughs := _troughs(roster, a):
        yield f"troughs take {listed(troughs)}, which a real population would not survive"
    if not a.share:
        yield "none of the sampled starts led to it"


def _of_the_absent(roster: Roster, a: Attractor) -> Iterator[str]:
    """Rate by rate, or else all who decline together, and all who grow."""
    groups: dict[float, list[str]] = {}
    for name, rate in a.growth_when_rare.items():
        groups.setdefault(rate, []).append(name)
    merged = len(groups) > _MOST_RATES and not roster.few
    if merged:
        sides = ([rate for rate in groups if sign * rate > 0] for sign in (-1, 1))
        groups = {max(side): [x for rate in side for x in groups[rate]] for side in sides if side}
    for rate, names in groups.items():
        absent, most = listed(roster.label(names)), "at most " if merged else ""
        if rate < 0:
            yield f"{absent} cannot recover (growth rate {most}{figure(rate, 3)} when rare)"
        elif rate > 0:
            yield f"{absent} started at 0, but would invade at rate {most}{figure(rate, 4)}"


def _troughs(roster: Roster, a: Attractor) -> list[str]:
    deep = {
        name: lowest
        for name, lowest in (a.log10_min or {}).items()
        if a.maximum and a.maximum[name] > 0 and math.log10(a.maximum[name]) - lowest > _DEEP_TROUGH
    }
    if not roster.few:
        lowest = np.nanmin(roster.table(deep, math.inf), axis=0)
        deep = {name: x for name, x in zip(roster.populations, lowest) if x < math.inf}
    return [f"{name} to {power_of_ten(x, 2)}" for name, x in deep.items()]


def _bound(result: Attractors) -> str:
    if result.bound is None:
        return "No weighted total was found that bounds the populations."
    roster, weights = roster_of(result.model), result.bound.weights
    table, over = roster.table(weights), ""
    if roster.spatial and not roster.few:
        lowest, highest = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
        if (lowest == highest).all():
            weights = {name: x for name, x in zip(roster.populations, lowest) if x}
            over = ", summed over the patches,"
    terms = [name if x == 1 else f"{figure(x)}*{name}" for name, x in weights.items()]
    total = without_long_sums(" + ".join(terms))
    ceiling = figure(result.bound.ceiling * 1.0005)  # so that it rounds up
    return f"Bounded (proved): {total}{over} ends up at or below {ceiling}."
