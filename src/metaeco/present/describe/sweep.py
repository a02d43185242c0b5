"""A sweep in words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from metaeco.analysis.sweep.results import Sweep, labels
from metaeco.errors import printable
from metaeco.model.model import Model
from metaeco.present.describe.brevity import left_out
from metaeco.present.describe.levels import MOST_VARIABLES
from metaeco.present.document import Block, Heading, Table
from metaeco.present.roster import roster_of
from metaeco.wording import counted, figure, listed

_MOST_ROWS, _MOST_COLUMNS, _MOST_KEYS = 25, 12, 2
_MOST_REGIMES = 16
_HOW = {
    "lanes": "in vector lanes",
    "stiff": "by the stiff solver",
    "single": "one at a time",
    "carried": "carried from neighbours, and not proved complete",
    "checked": "confirmed by the complete solver",
    "corrected": "corrected by the complete solver",
    "solved": "by the complete solver alone",
    "searched": "searched, and not proved complete",
    "failed": "failed",
}


def sweep(result: Sweep) -> Iterator[Block]:
    data, size = result.to_xarray(), math.prod(result.shape)
    points = counted(size, "point")
    yield Heading(f"Sweep of {listed(result.varied)}: {result.measure} at {points} (numerical)")
    if result.measure in ("final", "invasion", "extinction"):
        yield from _numbers(result, size)
    shortened = roster_of(result.model).shortened if result.model else str
    for name, counts in result.counts().items():
        if name.startswith("regime"):
            common = sorted(counts.items(), key=lambda item: -item[1])[:_MOST_REGIMES]
            rows = [
                [shortened(word), str(n), f"{figure(100 * n / size, 3)}%"] for word, n in common
            ]
            yield Table([data[name].attrs["long_name"], "points", "share"], rows, words=[0])
        elif set(labels(data[name])) <= _HOW.keys():
            yield "Points: " + "; ".join(f"{n} {_HOW[word]}" for word, n in counts.items()) + "."
    if result.notes:
        yield "\n".join(map(shortened, result.notes))


def totals_in(data: Any, model: Model | None, suffix: str = "") -> dict[str, Any]:
    """Each population's total, where its patches make too many variables to show."""
    roster = roster_of(model) if model else None
    if not (roster and roster.spatial and (roster.by_totals or roster.size > _MOST_COLUMNS)):
        return {}
    if roster.names[0] + suffix not in data:
        return {x: data[x + suffix] for x in roster.populations if x + suffix in data}
    return {
        population: sum(data[name + suffix] for name in roster.members(population))
        for population in roster.populations
    }


def _numbers(result: Sweep, size: int) -> Iterator[Block]:
    data = result.to_xarray()
    totals = totals_in(data, result.model)
    fields = {f"total of {name}": total for name, total in totals.items()} or {
        str(name): x
        for name, x in data.items()
        if x.dtype.kind == "f" and x.ndim == len(result.shape)
    }
    if result.measure == "extinction":
        fields = {str(name): x for name, x in data.items() if str(name).endswith("_extinction")}
    if size <= _MOST_ROWS and len(fields) <= _MOST_COLUMNS:
        table, named = result.to_pandas(), result.label_columns
        shown = [[printable(x) for x in table[name]] for name in named]
        shown += [[figure(x) for x in table[name]] for name in result.varied]
        shown += [[figure(x) for x in field.values.ravel()] for field in fields.values()]
        header = [*named, *result.varied, *fields]
        keys = range(min(len(header) - len(fields), _MOST_KEYS))
        yield Table(header, [*zip(*shown)], words=range(len(named)), keys=keys)
        return
    known = {name: x.values[np.isfinite(x.values)] for name, x in fields.items()}
    rows = [
        [name, *map(figure, np.quantile(x, (0, 0.5, 1)))] for name, x in known.items() if len(x)
    ]
    yield Table(["", "least", "median", "greatest"], rows[:MOST_VARIABLES])
    yield from left_out(len(rows[MOST_VARIABLES:]), "variable")
