"""The sections of a report."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from metaeco.analysis.bifurcation.bifurcate import bifurcate
from metaeco.analysis.corridors.corridors import corridors
from metaeco.analysis.listing.show import show
from metaeco.analysis.options import LEAST_TIME
from metaeco.analysis.overview.results import Analysis
from metaeco.analysis.symbolic.check import Verdict
from metaeco.analysis.symbolic.conditions import conditions
from metaeco.dynamics.prepare import prepare
from metaeco.formats import latex
from metaeco.model.model import Model, geography_of, network_of, system_of
from metaeco.model.parser import parse
from metaeco.present.describe import describe, outbreaks
from metaeco.present.describe.basics import briefly, start_of
from metaeco.present.describe.invasions import is_even, shares_by_patch
from metaeco.present.describe.long_run import PERSISTENT
from metaeco.present.describe.symbolic import conventions_of, sections_of
from metaeco.present.document import Heading
from metaeco.present.page import Bullets, Code, Part, Picture, Section, Typeset, picture
from metaeco.present.plots import figure_of, mapped, mapped_as_given
from metaeco.present.plots.diagram import by_interest
from metaeco.present.plots.look import literal
from metaeco.present.plots.on_patches import mappable
from metaeco.present.report import findings
from metaeco.present.report.one_patch import one_patch
from metaeco.present.roster import community, roster_of
from metaeco.waiting.clock import limited, time_left
from metaeco.wording import figure

# In characters. A longer formula is shown as text, which can be broken anywhere.
_LONGEST_TYPESET = 1500
_MOST_DRAWN = 4
_MOST_ARROWS = 16
# Of equations, and of corridors.
_MOST_LINES = 30
# In characters of LaTeX, a line that is wider than the page.
_WIDEST = 520
# In characters of text, the widest row of a matrix that is typeset.
_WIDEST_MATRIX = 110
_RELATION = re.compile(" (>=|<=|[<>=]) ")
_MARKS = {">=": r"\ge", "<=": r"\le"}


def _drawn(result: Any, name: str, caption: str, **options: Any) -> Picture:
    """The page has the model's name already."""
    canvas = figure_of(result, **options)
    if canvas.get_suptitle():
        canvas.suptitle("")
    elif canvas.axes[0].get_title("left") == literal(result.model.name):
        canvas.axes[0].set_title("", loc="left")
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
    if title in ("because", "meets", "routes") or len(text) > _LONGEST_TYPESET:
        return text
    if not _RELATION.search(text):
        return text
    if title == "invasion":
        text = text.partition(": ")[2]
    elif title == "backward":
        text = text.partition(", if ")[2]
    if title == "Hopf" and not _RELATION.search(text.partition(" with ")[0]):
        return text
    lines = [line for part in text.split(" with ") for line in _typeset(part, symbols)]
    return lines if max(map(len, lines)) <= _WIDEST else text


def _rows(
    title: str, texts: Sequence[str], symbols: Mapping[str, str]
) -> list[tuple[str, Sequence[str] | str]]:
    if (
        title in ("F", "V", "K")
        and not any("max(" in x or "min(" in x for x in texts)
        and max(map(len, texts)) <= _WIDEST_MATRIX
    ):
        cells = ([" ".join(_typeset(x, symbols)) for x in row[1:-1].split(", ")] for row in texts)
        body = r" \\ ".join(map(" & ".join, cells))
        return [(title, [rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"])]
    lead = title
    if title == "invasion":
        lead = texts[0].partition(": ")[0] if " = " in texts[0] else title
    elif title == "backward" and ", if " in texts[0]:
        lead = "backward if"
    return [(lead if k == 0 else "", _as_formula(title, x, symbols)) for k, x in enumerate(texts)]


def landscape(model: Model) -> Section:
    listing, land, parts = show(model), geography_of(model), []
    if mapped_as_given(model):
        parts.append(_drawn(listing, "landscape", "The patches and their links."))
    elif system_of(model).flows:
        caption = "The populations. Coloured arrows are corridors, and grey ones are processes."
        parts.append(_drawn(listing, "landscape", caption))
    notes = land.notes if land else []
    corridors = list(listing.corridors[:_MOST_LINES])
    if others := len(listing.corridors) - len(corridors):
        corridors.append(f"The model file below has {others} more.")
    words = [Bullets([*corridors, *notes])] if corridors or notes else []
    return Section(
        "Landscape", [*parts, *words] or ["The model is given as equations, with no patches."]
    )


def equations(model: Model) -> Section:
    parts: list[Part] = ["In each patch, without the corridors:"] if network_of(model) else []
    rows, symbols = [], latex.symbols_of(model)
    for name, text in list(model.equations.items())[:_MOST_LINES]:
        if len(text) > _LONGEST_TYPESET:
            parts.append(Code(f"{name}' = {text}"))
        else:
            first, *others = _typeset(text, symbols)
            rows.append(("", [rf"\frac{{d{latex.name(name, symbols)}}}{{dt}} = {first}", *others]))
    values = {
        "Parameters": [f"{name} = {figure(x, 12)}" for name, x in model.parameters.items()],
        "Initial values": start_of(model, " = "),
    }
    facts = [f"{title}: {briefly(part)}." for title, part in values.items() if part]
    facts = [*(f"{sentence}." for sentence in show(model).events[:_MOST_LINES]), *facts]
    if len(model.equations) > _MOST_LINES:
        facts.insert(0, f"These are the first {_MOST_LINES}. The model file below has them all.")
    return Section("Equations", [*parts, Typeset(rows), *facts])


def equilibria(analysis: Analysis) -> Section:
    if (found := analysis.equilibria) is None:
        return Section("Equilibria", ["The model changes with time, so there is no list."])
    parts: list[Part] = [*describe(found)]
    if mapped(analysis.model) and any(e.present for e in found):
        caption = "The stable equilibria, or else the fullest one. Empty patches are grey."
        parts.append(_drawn(found, "equilibria", caption))
    return Section("Equilibria", parts, [*findings.of_equilibria(found)])


def invasions(analysis: Analysis) -> Section:
    if (found := analysis.invasions) is None:
        return Section("Invasion", analysis.notes)
    parts: list[Part] = [*describe(found)]
    if 0 < sum(bool(each.becomes) for each in found) <= _MOST_ARROWS:
        caption = (
            "Who invades whom, with the reproduction number. Grey communities were not invaded."
        )
        parts.append(_drawn(found, "invasion", caption, map=False))
    shares = (shares_by_patch(roster_of(analysis.model), x.distribution) for x in mappable(found))
    if mapped(analysis.model) and not all(map(is_even, shares)):
        parts.append(_drawn(found, "invaders", "Where each invader is while it is rare."))
    closed = [" ".join(outbreaks.sentences(analysis.model, x)) for x in analysis.outbreaks]
    told = [outbreak.infected for outbreak in analysis.outbreaks]
    others = findings.of_invasions(found, analysis.equilibria, told)
    return Section("Invasion", [*closed, *parts], [*closed, *others])


def _mapped_already(analysis: Analysis) -> bool:
    """Whether the attractors are just the stable equilibria, which have their own maps."""
    if not (mapped(analysis.model) and analysis.equilibria and analysis.attractors):
        return False
    roster = roster_of(analysis.model)
    stable = [roster.row(e.state) for e in analysis.equilibria if e.stable]
    return all(
        a.kind == "equilibrium" and any(np.allclose(roster.row(a.state), x, atol=0) for x in stable)
        for a in analysis.attractors
    )


def long_run(analysis: Analysis) -> Section:
    found, run = analysis.attractors, analysis.simulation
    parts: list[Part] = [*analysis.notes]
    if found:
        parts = [*(x for x in analysis.notes if "final model" in x), *describe(found)]
    lasting = [PERSISTENT] if "persistent" in analysis.theorems else []
    parts += lasting
    for verdict in analysis.theorems.values():
        parts += _proof(verdict)
    if found and any(a.state for a in found) and not _mapped_already(analysis):
        parts.append(_drawn(found, "attractors", "The attractors that were found."))
    parts += [*describe(run), _drawn(run, "trajectory", "The trajectory from the initial values.")]
    fates = findings.of_attractors(found) if found else ()
    return Section("The long run", parts, [*fates, *lasting])


def _proof(verdict: Verdict) -> Iterator[Part]:
    symbols = latex.symbols_of(verdict.model)
    symbols |= {f"{name}_star": f"{{{symbol}}}^{{*}}" for name, symbol in symbols.items()}
    yield Heading("The proof")
    for k, step in enumerate(verdict.certificate, 1):
        yield f"{k}. {step.text.replace('_star', '*')}"
        if step.formulas:
            yield Typeset([(x, _fitted(text, symbols)) for x, text in step.formulas.items()])


def _fitted(text: str, symbols: Mapping[str, str]) -> Sequence[str] | str:
    if len(text) > _LONGEST_TYPESET:
        return text
    lines = _typeset(text, symbols)
    return lines if max(map(len, lines)) <= _WIDEST else text


def closures(
    model: Model, time_limit: float, invader: Sequence[str] | str | None, cut: int | None
) -> Section:
    if not show(model).corridors:
        return Section("Corridors", ["The model has none."])
    with limited(max(time_limit, LEAST_TIME)):
        found = corridors(model, invader=invader, cut=cut, time_limit=time_limit)
        groups = [group for group, number in found[0].numbers.items() if number]
        # No link changes the total of a closed population, but it may change R0.
        unmoved = not any(effect.change for effect in found.ranking) and found[0].fate.present
        if mapped(model) and unmoved and groups and not invader and time_left() > time_limit / 2:
            found = corridors(model, invader=groups[-1], cut=cut, time_limit=time_limit)
    caption = "Arrows have the colours of those who move. An orange patch loses a population."
    if mapped(model):
        caption = "The effect of isolating each patch, and the links that matter most."
    telling = not mapped(model) or any(effect.change for effect in found.ranking)
    drawn = [_drawn(found, "corridors", caption)] if telling else []
    return Section("Corridors", [*describe(found), *drawn], [*findings.of_layouts(found)])


def formulas(model: Model, time_limit: float) -> Section:
    parts: list[Part] = []
    if "events" in model.to_dict():
        prepare(model).require_autonomous("a symbolic analysis")
    if alone := one_patch(model):
        model = alone
        parts.append(
            "A landscape of this size has no formulas as a whole. These are for one patch on its "
            "own, with all its links closed."
        )
    found, symbols = conditions(model, time_limit=time_limit), latex.symbols_of(model)
    parts.append(next(describe(found)))
    if any(entry.definitions for entry in found):
        parts.append(
            "J with two indices is an entry of the Jacobian, in the order of the variables; c is a "
            "coefficient of the characteristic polynomial of one of its blocks."
        )
    for entry, sections in sections_of(found):
        rows = [row for title, texts in sections for row in _rows(title, texts, symbols)]
        parts += [Heading(f"Present: {community(model, entry.present)}"), Typeset(rows)]
    return Section("Conditions", [*parts, *conventions_of(found), *found.notes])


def diagram(model: Model, name: str, ends: Sequence[float], time_limit: float) -> Section:
    found = bifurcate(model, vary={name: ends}, time_limit=time_limit)
    caption = (
        "Solid lines are stable, and dashed ones unstable. Cycles are shown by their extremes."
    )
    roster = roster_of(model)
    leading = [by_interest(found, roster.series(name))[0] for name in roster.populations]
    chosen = by_interest(found, leading)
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
