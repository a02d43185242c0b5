"""The sections of a report."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from metaeco.analysis.bifurcation.bifurcate import bifurcate
from metaeco.analysis.corridors.corridors import corridors
from metaeco.analysis.listing.show import show
from metaeco.analysis.overview.results import Analysis
from metaeco.analysis.result import Result
from metaeco.analysis.symbolic.conditions import conditions
from metaeco.formats import latex
from metaeco.model.model import Model, geography_of, system_of
from metaeco.model.parser import parse
from metaeco.present.describe import describe, outbreaks
from metaeco.present.describe.basics import community
from metaeco.present.describe.symbolic import conventions_of, lines_of
from metaeco.present.document import Heading
from metaeco.present.page import Bullets, Code, Part, Picture, Section, Typeset, picture
from metaeco.present.plots import plot
from metaeco.present.plots.diagram import by_interest
from metaeco.present.plots.look import SIZE
from metaeco.present.report import findings
from metaeco.present.sizes import by_totals
from metaeco.wording import figure

# In characters. A longer formula is shown as text, which can be broken anywhere.
_LONGEST_TYPESET = 1500
_MOST_DRAWN = 4
_MOST_ARROWS = 16
# In characters of LaTeX, a line that is wider than the page.
_WIDEST = 520
_RELATION = re.compile(" (>=|<=|[<>=]) ")
_MARKS = {">=": r"\ge", "<=": r"\le"}


def _drawn(result: Result, name: str, caption: str, **options: Any) -> Picture:
    canvas = Figure(figsize=SIZE, layout="constrained")
    plot(result, canvas.subplots(), **options).set_title("", loc="left")
    return picture(canvas, name, caption)


def _typeset(text: str, symbols: Mapping[str, str]) -> list[str]:
    """A formula, an equation or an inequality, in lines."""
    first, *rest = _RELATION.split(text)
    lines = latex.lines(parse(first), symbols)
    for mark, side in zip(rest[::2], rest[1::2]):
        head, *tail = latex.lines(parse(side), symbols)
        lines[-1] += f" {_MARKS.get(mark, mark)} {head}"
        lines += tail
    return [lines[0], *(rf"\qquad {line}" for line in lines[1:])]


def _as_formula(title: str, text: str, symbols: Mapping[str, str]) -> Sequence[str] | str:
    """Words stay words."""
    if title in ("because", "meets") or len(text) > _LONGEST_TYPESET or not _RELATION.search(text):
        return text
    if text.startswith("number of "):
        group, _, formula = text.removeprefix("number of ").partition(" = ")
        first, *others = _typeset(formula, symbols)
        members = ",".join(latex.name(name, symbols) for name in group.split(", "))
        return [
            rf"\mathcal{{R}}_{{{members}}} = {first}",
            *others,
        ]
    if title == "Hopf" and not _RELATION.search(text.partition(" with ")[0]):
        return text
    lines = [line for part in text.split(" with ") for line in _typeset(part, symbols)]
    return lines if max(map(len, lines)) <= _WIDEST else text


def landscape(model: Model) -> Section:
    listing, parts = show(model), []
    if land := geography_of(model):
        parts.append(_drawn(listing, "landscape", "The patches and their links."))
    elif system_of(model).flows:
        caption = "The populations. Coloured arrows are corridors, and grey ones are processes."
        parts.append(_drawn(listing, "landscape", caption))
    notes = land.notes if land else []
    words = [Bullets([*listing.corridors, *notes])] if listing.corridors or notes else []
    return Section(
        "Landscape", [*parts, *words] or ["The model is given as equations, with no patches."]
    )


def equations(model: Model) -> Section:
    parts: list[Part] = ["In each patch, without the corridors:"] if by_totals(model) else []
    rows, symbols = [], latex.symbols_of(model)
    for name, text in model.equations.items():
        if len(text) > _LONGEST_TYPESET:
            parts.append(Code(f"{name}' = {text}"))
        else:
            first, *others = _typeset(text, symbols)
            rows.append(("", [rf"\frac{{d{latex.name(name, symbols)}}}{{dt}} = {first}", *others]))
    values = {
        "Parameters": model.parameters,
        "Initial values": {} if by_totals(model) else model.initial,
    }
    facts = [
        f"{title}: {', '.join(f'{name} = {figure(x, 12)}' for name, x in part.items())}."
        for title, part in values.items()
        if part
    ]
    return Section("Equations", [*parts, Typeset(rows), *facts])


def equilibria(analysis: Analysis) -> Section:
    if (found := analysis.equilibria) is None:
        return Section("Equilibria", ["The rates depend on time, so there is no list."])
    return Section("Equilibria", [*describe(found)], [*findings.of_equilibria(found)])


def invasions(analysis: Analysis) -> Section:
    if (found := analysis.invasions) is None:
        return Section("Invasion", analysis.notes)
    parts: list[Part] = [*describe(found)]
    if 0 < sum(bool(each.becomes) for each in found) <= _MOST_ARROWS:
        caption = (
            "Who invades whom, with the reproduction number. Grey communities were not invaded."
        )
        parts.append(_drawn(found, "invasion", caption))
    closed = [" ".join(outbreaks.sentences(analysis.model, x)) for x in analysis.outbreaks]
    told = [outbreak.infected for outbreak in analysis.outbreaks]
    others = findings.of_invasions(found, analysis.equilibria, told)
    return Section("Invasion", [*closed, *parts], [*closed, *others])


def long_run(analysis: Analysis) -> Section:
    found, run = analysis.attractors, analysis.simulation
    parts: list[Part] = [*analysis.notes]
    if found:
        parts = [*describe(found), _drawn(found, "attractors", "The attractors that were found.")]
    parts += [*describe(run), _drawn(run, "trajectory", "The trajectory from the initial values.")]
    return Section("The long run", parts, [*findings.of_attractors(found)] if found else [])


def closures(model: Model, time_limit: float) -> Section:
    if not show(model).corridors:
        return Section("Corridors", ["The model has none."])
    found = corridors(model, time_limit=time_limit)
    caption = "The effect of isolating each patch, and the links that matter most."
    drawn = _drawn(
        found,
        "corridors",
        caption
        if by_totals(model)
        else "Arrows have the colours of those who move. An orange patch loses a population.",
    )
    return Section("Corridors", [*describe(found), drawn], [*findings.of_layouts(found)])


def formulas(model: Model, time_limit: float) -> Section:
    found, symbols = conditions(model, time_limit=time_limit), latex.symbols_of(model)
    parts: list[Part] = [next(describe(found))]
    if any(entry.definitions for entry in found):
        parts.append(
            "J with two indices is an entry of the Jacobian, in the order of the variables; c is a "
            "coefficient of the characteristic polynomial of one of its blocks."
        )
    for entry in found:
        rows = [
            (title if k == 0 else "", _as_formula(title, text, symbols))
            for title, texts in lines_of(model, entry)
            for k, text in enumerate(texts)
        ]
        parts += [Heading(f"Present: {community(model, entry.present)}"), Typeset(rows)]
    return Section("Conditions", [*parts, *conventions_of(found), *found.notes])


def diagram(model: Model, name: str, ends: Sequence[float], time_limit: float) -> Section:
    found = bifurcate(model, vary={name: ends}, time_limit=time_limit)
    caption = (
        "Solid lines are stable, and dashed ones unstable. Cycles are shown by their extremes."
    )
    members = defaultdict(list)
    for variable, population in system_of(model).populations.items():
        members[population].append(variable)
    chosen = by_interest(found, [by_interest(found, kin)[0] for kin in members.values()])
    pictures = [
        _drawn(
            found,
            f"bifurcation-{name}-{x}",
            f"{x}, one of those that change most. {caption}",
            variable=x,
        )
        for x in chosen[:_MOST_DRAWN]
    ]
    return Section(f"Varying {name}", [*describe(found), *pictures], [*findings.of_diagram(found)])
