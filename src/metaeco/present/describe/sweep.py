"""A sweep in words."""

import math
from collections.abc import Iterator

import numpy as np

from metaeco.analysis.sweep.results import Sweep, labels
from metaeco.errors import printable
from metaeco.present.document import Block, Heading, Table
from metaeco.wording import counted, figure, listed

_MOST_ROWS = 25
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
    numbers = [
        name for name, x in data.items() if x.dtype.kind == "f" and x.ndim == len(result.shape)
    ]
    if result.measure in ("final", "invasion") and size <= _MOST_ROWS:
        table, named = result.to_pandas(), result.label_columns
        shown = [[printable(x) for x in table[name]] for name in named]
        shown += [[figure(x) for x in table[name]] for name in (*result.varied, *numbers)]
        yield Table([*named, *result.varied, *map(str, numbers)], [*map(list, zip(*shown))])
    elif result.measure in ("final", "invasion"):
        known = {str(name): data[name].values[np.isfinite(data[name].values)] for name in numbers}
        yield Table(
            ["", "least", "median", "greatest"],
            [
                [name, *map(figure, np.quantile(x, (0, 0.5, 1)))]
                for name, x in known.items()
                if len(x)
            ],
        )
    for name, counts in result.counts().items():
        if name.startswith("regime"):
            common = sorted(counts.items(), key=lambda item: -item[1])[:_MOST_REGIMES]
            rows = [[word, str(n), f"{figure(100 * n / size, 3)}%"] for word, n in common]
            yield Table([data[name].attrs["long_name"], "points", "share"], rows)
        elif set(labels(data[name])) <= _HOW.keys():
            yield "Points: " + "; ".join(f"{n} {_HOW[word]}" for word, n in counts.items()) + "."
    if result.notes:
        yield "\n".join(result.notes)
