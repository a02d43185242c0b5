"""Layouts and reduced models in words."""

import re
from collections.abc import Iterator, Mapping

from metaeco.analysis.aggregation.aggregate import Aggregation
from metaeco.analysis.corridors.results import BestCut, Layout, Layouts
from metaeco.model.model import Model
from metaeco.present.describe.brevity import MOST_ROWS, left_out, paragraph
from metaeco.present.describe.runs import risk_in_words
from metaeco.present.document import Block, Heading, Table
from metaeco.present.roster import roster_of, who, without_long_sums
from metaeco.wording import counted, figure, listed

_RANKED = 8
_MOST_CUT = 20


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
    shown = list(result)[: MOST_ROWS if roster_of(result.model).by_totals else None]
    if result[0].extinction:
        yield Heading(f"{counted(len(result), 'layout')}: the risk of extinction (numerical)")
        rows = [(x.name, *map(risk_in_words, x.extinction.values())) for x in shown]
        yield Table(("layout", *result[0].extinction), rows, words=[0])
        yield "In brackets are the 95% intervals."
    else:
        yield Heading(
            f"{counted(len(result), 'layout')}: long-run totals from the initial values (numerical)"
        )
        yield from _comparison(result.model, shown)
    yield from left_out(len(result) - len(shown), "layout")
    yield from _supports(result.model, shown)
    yield from _ranking(result)
    if result.best_cut:
        yield Heading(
            f"The best cut of at most {counted(result.best_cut.most, 'link')} (numerical)"
        )
        yield of_best_cut(result.best_cut, result.quantity)
    yield from paragraph(result.model, [], result.notes)


def _comparison(model: Model, shown: list[Layout]) -> Iterator[Block]:
    first = shown[0]
    groups = [who for who in first.numbers if any(x.numbers[who] is not None for x in shown)]
    rows = [
        (
            each.name,
            _count(each),
            str(sum(a.kind != "undecided" for a in each.attractors or ()) or "-"),
            *figures(each.totals),
            *figures({who: each.numbers[who] for who in groups}),
            _outcome(model, each),
        )
        for each in shown
    ]
    numbers = [f"R of {group}" for group in groups]
    header = ("layout", "equilibria", "attractors", *first.totals, *numbers, "fate")
    last = len(header) - 1
    yield Table(header, rows, words=(0, 1, last), apart=range(3, last))
    if groups:
        yield "R is a group's reproduction number, where the initial values lead without it."
    if remarks := dict.fromkeys(
        re.sub(r" at t = [^\s,]+", "", x.fate.remark) for x in shown if x.fate.kind == "undecided"
    ):
        yield f"Where the fate is undecided: {'; '.join(remarks)}."
    if not all(each.complete for each in shown):
        yield "+ marks a list of equilibria that is not proved complete."


def _supports(model: Model, shown: list[Layout]) -> Iterator[Block]:
    if rows := [
        (
            each.name if k == 0 else "",
            who(model, present),
            " and ".join(f"({x})" if " or " in x and len(tests) > 1 else x for x in tests)
            or "always",
        )
        for each in shown
        for k, (present, tests) in enumerate(each.supports or ())
    ]:
        yield Heading("The equilibria besides the origin, for all positive parameters (proved)")
        yield Table(("layout", "present", "exists if"), rows, words=(0, 1, 2), keys=(0, 1))
        yield "In each layout, the fullest one that exists attracts every positive start."


def _ranking(result: Layouts) -> Iterator[Block]:
    if result.ranking and not any(effect.change for effect in result.ranking):
        yield f"No cut changes {result.quantity}. Rank by something else with --rank or --invader."
    elif result.ranking:
        yield Heading(f"The change in {result.quantity}")
        verbs = {"corridor": "cut", "patch": "isolate patch"}
        rows = [
            (f"{verb} {e.name}", ("+" if e.change > 0 else "") + figure(e.change))
            for kind, verb in verbs.items()
            for e in [e for e in result.ranking if e.kind == kind][:_RANKED]
        ]
        yield Table((), rows, words=[0])


def of_best_cut(cut: BestCut, quantity: str) -> str:
    if cut.before is None or cut.after is None:
        return f"No cut was chosen, since {quantity} has no value in the model as given."
    if not cut.removed:
        found = "No cut lowers" if cut.optimal else "The search found no cut that lowers"
        return f"{found} {quantity} from {figure(cut.before, 6)}."
    standing = (
        "No other choice does better."
        if cut.optimal
        else "It is the best that the search found; another choice may do better."
    )
    return (
        f"Closing {listed(cut.removed, _MOST_CUT)} lowers {quantity} from "
        f"{figure(cut.before, 6)} to {figure(cut.after, 6)}. {standing}"
    )


def aggregation(result: Aggregation) -> Iterator[Block]:
    yield Heading("The totals under fast migration (exact in the limit)")
    sums = [
        (x, f"= {without_long_sums(parts)}") for x, parts in result.totals.items() if parts != x
    ]
    yield Table((), sums, words=[1])
    rates = [(f"{name}'", f"= {rate}") for name, rate in result.reduced.equations.items()]
    yield Table((), rates, words=[1])
    standing = "stable" if result.stable else "not stable everywhere"
    yield Heading(f"The fast equilibrium, {standing} along the trajectory (numerical)")
    shares = [(x, f"= {text}") for x, text in result.fast_equilibrium.items() if x != text]
    yield Table((), shares, words=[1])
    if result.errors:
        yield Heading(f"The largest error up to t = {figure(result.until)} (numerical)")
        rows = [
            (f"x {row['speed']}", *(figure(x, 3) for x in row["error"].values()))
            for row in result.errors
        ]
        yield Table(("fast rates", *result.totals), rows)
    limits = [f"The reduction needs {listed(result.holds_where)}."] if result.holds_where else []
    yield "\n".join([*limits, *result.notes])
