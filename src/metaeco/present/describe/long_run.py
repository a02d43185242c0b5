"""Attractors and invasions in words."""

import math
from collections.abc import Iterator, Mapping

from metaeco.analysis.attractors.results import (
    LATE,
    SPECIAL_START,
    UNSETTLED,
    Attractor,
    Attractors,
)
from metaeco.analysis.invasion.results import Invasion, Invasions
from metaeco.model.model import Model, system_of
from metaeco.present.describe.basics import community
from metaeco.present.describe.spatial import who
from metaeco.present.document import Block, Heading, Table
from metaeco.wording import counted, figure, listed, power_of_ten

# A trough this many powers of ten below the peak is more than a real population survives.
_DEEP_TROUGH = 6
_MOST_ELASTICITIES = 6


def named(attractor: Attractor) -> str:
    if attractor.period:
        return f"cycle of period {figure(attractor.period)}"
    return {"heteroclinic": "heteroclinic cycle", "unbounded": "unbounded growth"}.get(
        attractor.kind, attractor.kind
    )


def attractors(result: Attractors) -> Iterator[Block]:
    outcomes = [a for a in result if a.kind != "undecided" and a.remark != SPECIAL_START]
    if result.seed is None:
        yield Heading("The long run from this start (numerical)")
    else:
        count = counted(len(outcomes), "attractor")
        yield Heading(
            f"The long run: {count} found from {counted(result.starts, 'start')} (numerical)"
        )
        ends = [a for a in result if a.remark not in (SPECIAL_START, UNSETTLED, LATE)]
        if len(ends) > 1 or any("depends on the start" in a.remark for a in result):
            yield "The outcome depends on the start."
    rows, lines = [], []
    for k, a in enumerate(result, 1):
        sizes = [_size(a, name) for name in result.model.variables]
        rows.append(
            (str(k), f"{a.share:.0%}", named(a), community(result.model, a.present), *sizes)
        )
        if remarks := list(_remarks(result.model, a)):
            lines.append(f"{k}: {'; '.join(remarks)}.")
    yield Table(("", "share", "kind", "present", *result.model.variables), rows)
    yield "\n".join([*lines, _bound(result), *result.notes])


def _size(a: Attractor, name: str) -> str:
    if a.kind == "equilibrium" or name not in a.present:
        return figure(a.state[name])
    if not (a.minimum and a.mean and a.maximum):
        return "grows" if name in a.diverging else figure(a.state[name]) if a.diverging else "-"
    lowest = (
        power_of_ten(a.log10_min[name], 3)
        if a.log10_min and name in a.log10_min
        else figure(a.minimum[name], 3)
    )
    return f"{lowest} < {figure(a.mean[name], 3)} < {figure(a.maximum[name], 3)}"


def _remarks(model: Model, a: Attractor) -> Iterator[str]:
    label = system_of(model).label
    if a.remark:
        yield a.remark
    if a.multipliers:
        yield f"largest Floquet multiplier {figure(abs(a.multipliers[0]), 3)}"
    if a.lyapunov is not None:
        yield f"Lyapunov exponent {figure(a.lyapunov, 3)} +- {figure(a.lyapunov_error or 0, 1)}"
    for rate in dict.fromkeys(a.growth_when_rare.values()):
        absent = listed(label(name for name, own in a.growth_when_rare.items() if own == rate))
        if rate < 0:
            yield f"{absent} cannot recover (growth rate {figure(rate, 3)} when rare)"
        elif rate > 0:
            yield f"{absent} started at 0, but would invade at rate {figure(rate, 4)}"
    troughs = [
        f"{name} to {power_of_ten(lowest, 2)}"
        for name, lowest in (a.log10_min or {}).items()
        if a.maximum and a.maximum[name] > 0 and math.log10(a.maximum[name]) - lowest > _DEEP_TROUGH
    ]
    if troughs:
        yield f"troughs take {listed(troughs)}, which a real population would not survive"
    if not a.share:
        yield "none of the sampled starts led to it"


def _bound(result: Attractors) -> str:
    if result.bound is None:
        return "No weighted total was found that bounds the populations."
    terms = [
        name if weight == 1 else f"{figure(weight)}*{name}"
        for name, weight in result.bound.weights.items()
    ]
    ceiling = figure(result.bound.ceiling * 1.0005)  # so that it rounds up
    return f"Bounded (proved): {' + '.join(terms)} ends up at or below {ceiling}."


def invasions(result: Invasions) -> Iterator[Block]:
    model, rows, lines = result.model, [], []
    yield Heading("Who can invade (numerical)")
    for k, each in enumerate(result, 1):
        state = [figure(x) for x in each.resident.values()]
        values = ["-" if x is None else figure(x) for x in (each.growth_rate, each.number)]
        resident = community(model, each.present) + (
            f", cycle of period {figure(each.period)}" if each.period else ""
        )
        rows.append(
            (
                str(k),
                resident,
                *state,
                community(model, each.invader),
                *values,
                _outcome(model, each),
            )
        )
        if details := list(_details(each)):
            lines.append(f"{k}: {'; '.join(details)}.")
    lines += conventions(result)
    if rows:
        yield Table(
            ("", "residents", *model.variables, "invader", "growth rate", "number", "outcome"), rows
        )
    elif not result.notes:
        yield "No population can be absent."
    if lines or result.notes:
        yield "\n".join([*lines, *result.notes])


def conventions(result: Invasions) -> list[str]:
    used = dict.fromkeys((x.invader, x.convention) for x in result if x.convention and x.number)
    return [f"In the number of {who(result.model, group)}, {text}." for group, text in used]


def _outcome(model: Model, each: Invasion) -> str:
    if each.becomes:
        return f"{community(model, each.becomes.present)} ({named(each.becomes)})"
    if each.growth_rate == 0:
        return "neutral"
    return "fails" if (each.growth_rate or 0) < 0 else "undecided"


def _largest(values: Mapping[str, float]) -> list[tuple[str, float]]:
    known = [item for item in values.items() if item[1] and math.isfinite(item[1])]
    return sorted(known, key=lambda item: -abs(item[1]))[:_MOST_ELASTICITIES]


def _details(each: Invasion) -> Iterator[str]:
    if each.period:
        yield "the state shown is one point of the cycle"
    if len(each.distribution) > 1:
        yield "while rare it is made up of " + ", ".join(
            f"{name} {share:.0%}" for name, share in _largest(each.distribution)
        )
    if elasticities := _largest(each.elasticities):
        yield "largest elasticities " + ", ".join(
            f"{name} {value:+.3g}" for name, value in elasticities
        )
    if each.new_terms and each.elasticities:
        yield "counted as new: " + ", ".join(each.new_terms)
    if each.remark:
        yield each.remark
