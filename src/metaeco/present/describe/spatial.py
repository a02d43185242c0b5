"""Layouts and reduced models in words."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from metaeco.analysis.aggregation.aggregate import Aggregation
from metaeco.analysis.corridors.results import Layout, Layouts
from metaeco.model.model import Model, populations_of, system_of
from metaeco.present.document import Block, Heading, Table
from metaeco.present.sizes import by_totals
from metaeco.wording import counted, figure, listed

_RANKED = 8


def who(model: Model, names: Sequence[str]) -> str:
    if not by_totals(model):
        return ", ".join(system_of(model).label(names))
    populations, chosen = populations_of(model), set(names)
    inside = np.reshape([x in chosen for x in model.variables], (-1, len(populations)))
    return ", ".join(
        name + (f" in {counted(count, 'patch', 'patches')}" if count < len(inside) else "")
        for name, count in zip(populations, inside.sum(axis=0).tolist())
        if count
    )


def figures(values: Mapping[str, float | None]) -> list[str]:
    return ["-" if x is None else figure(x, 6) for x in values.values()]


def _outcome(model: Model, layout: Layout) -> str:
    changes = (("loses", layout.lost), ("gains", layout.gained))
    return "; ".join(
        [layout.fate.kind, *(f"{verb} {who(model, names)}" for verb, names in changes if names)]
    )


def _count(layout: Layout) -> str:
    continua = sum(bool(e.dimension) for e in layout.equilibria)
    points = f"{len(layout.equilibria) - continua}{'+' if not layout.complete else ''}"
    return points + (f", {counted(continua, 'continuum', 'continua')}" if continua else "")


def layouts(result: Layouts) -> Iterator[Block]:
    model, first = result.model, result[0]
    yield Heading(
        f"{counted(len(result), 'layout')}: long-run totals from the initial values (numerical)"
    )
    groups = [who for who in first.numbers if any(x.numbers[who] is not None for x in result)]
    rows = [
        (
            each.name,
            _count(each),
            str(sum(a.kind != "undecided" for a in each.attractors or ()) or "-"),
            *figures(each.totals),
            *figures({who: each.numbers[who] for who in groups}),
            _outcome(model, each),
        )
        for each in result
    ]
    numbers = [f"R of {group}" for group in groups]
    yield Table(("layout", "equilibria", "attractors", *first.totals, *numbers, "fate"), rows)
    if groups:
        yield "R is a group's reproduction number, where the initial values lead without it."
    if remarks := dict.fromkeys(
        re.sub(r" at t = [^\s,]+", "", x.fate.remark) for x in result if x.fate.kind == "undecided"
    ):
        yield f"Where the fate is undecided: {'; '.join(remarks)}."
    if not all(each.complete for each in result):
        yield "+ marks a list of equilibria that is not proved complete."
    if supports := [
        (
            each.name if k == 0 else "",
            who(model, present),
            " and ".join(f"({x})" if " or " in x and len(tests) > 1 else x for x in tests)
            or "always",
        )
        for each in result
        for k, (present, tests) in enumerate(each.supports or ())
    ]:
        yield Heading("The equilibria besides the origin, for all positive parameters (proved)")
        yield Table(("layout", "present", "exists if"), supports)
        yield "In each layout, the fullest one that exists attracts every positive start."
    if result.ranking and not any(effect.change for effect in result.ranking):
        yield f"No cut changes {result.quantity}. Rank by something else with --rank or --invader."
    elif result.ranking:
        yield Heading(f"The change in {result.quantity}")
        shown = (
            [e for e in result.ranking if e.kind == kind][:_RANKED]
            for kind in ("corridor", "patch")
        )
        verbs = {"corridor": "cut", "patch": "isolate patch"}
        yield Table(
            (),
            [
                (f"{verbs[e.kind]} {e.name}", ("+" if e.change > 0 else "") + figure(e.change))
                for part in shown
                for e in part
            ],
        )
    if result.notes:
        yield "\n".join(result.notes)


def aggregation(result: Aggregation) -> Iterator[Block]:
    yield Heading("The totals under fast migration (exact in the limit)")
    yield Table(
        (), [(name, f"= {parts}") for name, parts in result.totals.items() if parts != name]
    )
    yield Table((), [(f"{name}'", f"= {rate}") for name, rate in result.reduced.equations.items()])
    standing = "stable" if result.stable else "not stable everywhere"
    yield Heading(f"The fast equilibrium, {standing} along the trajectory (numerical)")
    yield Table((), [(x, f"= {text}") for x, text in result.fast_equilibrium.items() if x != text])
    if result.errors:
        yield Heading(f"The largest error up to t = {figure(result.until)} (numerical)")
        rows = [
            (f"x {row['speed']}", *(figure(x, 3) for x in row["error"].values()))
            for row in result.errors
        ]
        yield Table(("fast rates", *result.totals), rows)
    limits = [f"The reduction needs {listed(result.holds_where)}."] if result.holds_where else []
    yield "\n".join([*limits, *result.notes])
