"""Models, trajectories and the catalogue in words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from metaeco.analysis.listing.show import Listing
from metaeco.analysis.simulation.results import Simulation
from metaeco.catalogue import Catalogue, findings
from metaeco.dynamics.chain import RECOVERED
from metaeco.model.model import Model, geography_of
from metaeco.present.describe import levels
from metaeco.present.describe.brevity import foremost, left_out, paragraph
from metaeco.present.document import Block, Heading, Table
from metaeco.present.roster import roster_of
from metaeco.wording import figure, listed, power_of_ten

# Where a listing only leads in to results, it has this many equations, corridors and values.
_BRIEF_LINES, _BRIEF_VALUES = 12, 40


def listing(result: Listing, brief: bool = False) -> Iterator[Block]:
    model, stored = result.model, result.model.to_dict()
    yield Heading(model.name or "Model")
    if about := [stored[key] for key in ("citation", "description") if key in stored]:
        yield "\n".join(about)
    equations = [(f"{name}'", f"= {rate}") for name, rate in result.equations.items()]
    most = _BRIEF_LINES if brief else None
    yield Table((), equations[:most], words=[1])
    for sentences in filter(None, (result.corridors, result.events)):
        yield Table((), [(sentence,) for sentence in sentences[:most]], words=[0])
    if brief and max(len(equations), len(result.corridors), len(result.events)) > _BRIEF_LINES:
        yield f"These are the first {_BRIEF_LINES}. `metaeco show` prints them all."
    facts = {
        "Parameters": [f"{name}={value:.12g}" for name, value in result.parameters.items()],
        "Start": start_of(model, "="),
        "May be negative": stored.get("signed", []),
        "Counted as new": stored.get("new_terms", []),
        "Ranges": [
            f"{name} from {float(low):.12g} to {float(high):.12g}"
            for name, (low, high) in stored.get("ranges", {}).items()
        ],
        "Scenarios": model.scenarios,
    }
    yield "\n".join(
        f"{title}: {briefly(items) if brief else ', '.join(items)}"
        for title, items in facts.items()
        if items
    )
    if result.transitions:
        yield Heading("Under chance")
        yield Table((), [(sentence,) for sentence in result.transitions], words=[0])
        if "equations" in stored:
            yield RECOVERED
    if land := geography_of(model):
        yield from paragraph(model, land.notes)


def briefly(values: Sequence[str]) -> str:
    return listed(values, _BRIEF_VALUES) if len(values) > _BRIEF_VALUES else ", ".join(values)


def start_of(model: Model, equals: str) -> list[str]:
    """The initial values. Of many, those of a population are taken together where they can be."""
    roster, initial = roster_of(model), model.initial
    if roster.few or not roster.spatial:
        return [f"{name}{equals}{value:.12g}" for name, value in initial.items()]
    parts = []
    for population in roster.populations:
        values = {name: initial[name] for name in roster.members(population)}
        low, high = min(values.values()), max(values.values())
        if low == high:
            parts.append(f"{population}{equals}{low:.12g}")
        elif roster.by_totals:
            parts.append(f"{population} from {low:.12g} to {high:.12g}")
        else:
            parts += [f"{name}{equals}{value:.12g}" for name, value in values.items()]
    return parts


def simulation(result: Simulation) -> Iterator[Block]:
    roster = roster_of(result.model)
    yield Heading(f"Trajectory to t = {figure(result.times[-1], 7)} (numerical)")
    if roster.by_totals or (roster.spatial and roster.size > levels.MOST_VARIABLES):
        yield _totals(result)
        lines = [f"The spread is at the end, over the {len(roster.patches):,} patches."]
    else:
        peaks = np.abs(result.values).max(axis=0)
        shown = foremost(range(roster.size), lambda k: -peaks[k], levels.MOST_VARIABLES)
        yield Table(("", "start", "end", "lowest", "highest"), [_course(result, k) for k in shown])
        lines = left_out(roster.size - len(shown), "variable")
    lines += _firings(result)
    if result.stopped:
        lines.append(f"Stopped early: {roster.shortened(result.stopped)}.")
    yield from paragraph(result.model, lines, result.notes)


def _firings(result: Simulation) -> list[str]:
    times: dict[str, list[str]] = {}
    for time, name in result.events:
        times.setdefault(name, []).append(figure(time, 7))
    lines = [f'"{name}" fired at t = {listed(each, 4)}.' for name, each in times.items()]
    return [*lines[:_BRIEF_LINES], *left_out(max(len(lines) - _BRIEF_LINES, 0), "event")]


def _course(result: Simulation, k: int) -> list[str]:
    name, column = result.model.variables[k], result.values[:, k]
    cells = [figure(x, 6) for x in (column[0], column[-1], column.min(), column.max())]
    if not math.isnan(result.log10[-1, k]):
        logs = result.log10[-1, k], result.log10_min[name], result.log10_max[name]
        cells[1:] = [power_of_ten(x, 6) for x in logs]
    return [name, *cells]


def _totals(result: Simulation) -> Table:
    roster = roster_of(result.model)
    ends = roster.spread(result.values[[0, -1]])
    columns = [*np.nansum(ends, axis=1), *np.nanpercentile(ends[-1], [0, 50, 100], axis=0)]
    rows = [(x, *(figure(y, 6) for y in row)) for x, *row in zip(roster.populations, *columns)]
    return Table(("", "total at start", "total at end", "lowest", "median", "highest"), rows)


def catalogue(result: Catalogue) -> Iterator[Block]:
    rows = []
    for name, model in result.models:
        rows += [(name, model.name), ("", f"  scenarios: {listed(model.scenarios, most=5)}")]
    yield Table((), rows, words=[1])
    yield "`metaeco show NAME` prints a model, with its citation and all its scenarios."


def reproduction(result: findings.Reproduction) -> Iterator[Block]:
    rows = [
        (
            str(paper.page),
            str(len(paper.figures)),
            *(str(sum(each.agrees is key for each in paper.findings)) for key in findings.VERDICTS),
        )
        for paper in result
    ]
    yield Table(("page", "figures", *findings.VERDICTS.values()), rows)
