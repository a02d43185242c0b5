"""Results on a large landscape, as totals over its patches."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.invasion.results import Invasions
from metaeco.analysis.result import Result
from metaeco.analysis.simulation.results import Simulation
from metaeco.model.model import Model, populations_of
from metaeco.present.describe.basics import VERDICTS, remarks_on
from metaeco.present.describe.long_run import conventions
from metaeco.present.describe.spatial import figures, who
from metaeco.present.document import Block, Heading, Table
from metaeco.wording import counted, figure


def _totals(model: Model, state: Mapping[str, float]) -> list[str]:
    sums = np.reshape(list(state.values()), (-1, len(populations_of(model)))).sum(axis=0)
    return [figure(x, 6) for x in sums]


def _equilibria(result: Equilibria) -> Iterator[Block]:
    model, stable = result.model, sum(bool(e.stable) for e in result)
    count = counted(len(result), "equilibrium", "equilibria")
    yield Heading(
        f"{count} (numerical, not proved complete), {stable} stable; totals over all patches"
    )
    rows = [
        (
            ("* " if e.stable else "  ") + (who(model, e.present) or "nobody"),
            *_totals(model, e.state),
            f"{VERDICTS[e.stable]}: {e.reason}",
        )
        for e in result
    ]
    yield Table(("  present", *populations_of(model), ""), rows)
    yield "\n".join(result.notes)


def _invasions(result: Invasions) -> Iterator[Block]:
    model = result.model
    yield Heading("Who can invade (numerical); residents' totals over all patches")
    rows = [
        (
            who(model, each.present) or "nobody",
            *_totals(model, each.resident),
            who(model, each.invader),
            *figures({"rate": each.growth_rate, "number": each.number}),
            each.remark,
        )
        for each in result
    ]
    yield Table(("residents", *populations_of(model), "invader", "growth rate", "number", ""), rows)
    yield "\n".join([*conventions(result), *result.notes])


def _simulation(result: Simulation) -> Iterator[Block]:
    populations = populations_of(result.model)
    values = result.values.reshape(len(result.times), -1, len(populations))
    yield Heading(f"Trajectory to t = {figure(result.times[-1], 7)} (numerical)")
    columns = [*values[[0, -1]].sum(axis=1), *np.percentile(values[-1], [0, 50, 100], axis=0)]
    rows = [(name, *(figure(x, 6) for x in row)) for name, *row in zip(populations, *columns)]
    yield Table(("", "total at start", "total at end", "lowest patch", "median", "highest"), rows)
    yield from remarks_on(result)


SUMMARIES: dict[type[Result], Callable[[Any], Iterator[Block]]] = {
    Equilibria: _equilibria,
    Invasions: _invasions,
    Simulation: _simulation,
}
