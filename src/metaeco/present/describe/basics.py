"""Models, equilibria, trajectories and the catalogue in words."""

import math
from collections.abc import Iterator

from metaeco.analysis.equilibria.results import Equilibria, Equilibrium
from metaeco.analysis.listing.show import Listing
from metaeco.analysis.simulation.results import Simulation
from metaeco.catalogue import Catalogue, findings
from metaeco.model.model import Model, geography_of, system_of
from metaeco.present.document import Block, Heading, Table
from metaeco.present.sizes import by_totals
from metaeco.wording import counted, figure, listed, power_of_ten

VERDICTS = {True: "stable", False: "unstable", None: "undecided"}


def community(model: Model, present: tuple[str, ...]) -> str:
    return system_of(model).community(present)


def listing(result: Listing) -> Iterator[Block]:
    stored = result.model.to_dict()
    yield Heading(result.model.name or "Model")
    if about := [stored[key] for key in ("citation", "description") if key in stored]:
        yield "\n".join(about)
    yield Table((), [(f"{name}'", f"= {rate}") for name, rate in result.equations.items()])
    if result.corridors:
        yield Table((), [(sentence,) for sentence in result.corridors])
    start = {} if by_totals(result.model) else result.model.initial
    facts = {
        "Parameters": [f"{name}={value:.12g}" for name, value in result.parameters.items()],
        "Start": [f"{name}={value:.12g}" for name, value in start.items()],
        "May be negative": stored.get("signed", []),
        "Counted as new": stored.get("new_terms", []),
        "Scenarios": result.model.scenarios,
    }
    yield "\n".join(f"{title}: {', '.join(items)}" for title, items in facts.items() if items)
    if (land := geography_of(result.model)) and land.notes:
        yield "\n".join(land.notes)


def equilibria(result: Equilibria) -> Iterator[Block]:
    points = [e for e in result if not e.dimension]
    count = counted(len(points), "equilibrium", "equilibria")
    if continua := len(result) - len(points):
        count += " and " + counted(continua, "continuum", "continua") + " of equilibria"
    standing = "proved complete" if result.complete else "not proved complete"
    undecided = sum(e.stable is None for e in points)
    tally = f"{sum(bool(e.stable) for e in points)} stable" + (
        f", {undecided} undecided" if undecided else ""
    )
    yield Heading(f"{count} ({standing}), {tally}")
    if len(result):
        rows = [
            (
                ("* " if e.stable else "  ") + community(result.model, e.present),
                *(
                    figure(value) + ("~" if name in e.varying else "")
                    for name, value in e.state.items()
                ),
                _verdict(e),
            )
            for e in result
        ]
        yield Table(("  present", *result.model.variables, ""), rows)
    lines = [_continuum(result.model, e) for e in result if e.dimension]
    if lines or result.notes:
        yield "\n".join([*lines, *result.notes])


def _shape(e: Equilibrium) -> str:
    return {1: "line", 2: "surface"}.get(e.dimension, f"{e.dimension}-dimensional set")


def _verdict(e: Equilibrium) -> str:
    head = f"a {_shape(e)} of equilibria; stability " if e.dimension else f"{VERDICTS[e.stable]}: "
    return head + e.reason + (" (numerical)" if not e.proved else "")


def _continuum(model: Model, e: Equilibrium) -> str:
    relations = listed(e.relations)
    return (
        f"~ Along the {_shape(e)} with {community(model, e.present)} present, {listed(e.varying)} "
        f"can vary{', with ' if relations else ''}{relations}. The table shows one point of it."
    )


def simulation(result: Simulation) -> Iterator[Block]:
    yield Heading(f"Trajectory to t = {figure(result.times[-1], 7)} (numerical)")
    rows = []
    for k, name in enumerate(result.model.variables):
        column = result.values[:, k]
        cells = [figure(x, 6) for x in (column[0], column[-1], column.min(), column.max())]
        if not math.isnan(result.log10[-1, k]):
            logs = result.log10[-1, k], result.log10_min[name], result.log10_max[name]
            cells[1:] = [power_of_ten(x, 6) for x in logs]
        rows.append((name, *cells))
    yield Table(("", "start", "end", "lowest", "highest"), rows)
    yield from remarks_on(result)


def remarks_on(result: Simulation) -> Iterator[Block]:
    if remarks := ([f"Stopped early: {result.stopped}."] if result.stopped else []) + [
        *result.notes
    ]:
        yield "\n".join(remarks)


def catalogue(result: Catalogue) -> Iterator[Block]:
    rows = []
    for name, model in result.models:
        rows += [(name, model.name), ("", f"  scenarios: {listed(model.scenarios, most=5)}")]
    yield Table((), rows)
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
