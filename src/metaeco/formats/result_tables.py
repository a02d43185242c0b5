"""A result's table as CSV or LaTeX."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from metaeco.analysis.csv_tables import write_csv
from metaeco.analysis.result import Result
from metaeco.analysis.simulation.results import Simulation
from metaeco.formats import latex
from metaeco.wording import figure, power_of_ten


def write_table(result: Result, path: Path, as_latex: bool) -> None:
    if as_latex:
        path.write_text(_as_latex(result.to_pandas()), encoding="utf-8")
    elif isinstance(result, Simulation):
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(_rows(result))
    else:
        write_csv(result, path)


def _as_latex(frame: Any) -> str:
    def cell(value: Any) -> str:
        return latex.text(figure(value, 6) if isinstance(value, float) else str(value))

    rows = ([*map(cell, row)] for row in frame.itertuples(index=False))
    return latex.table([*map(cell, frame.columns)], rows) + "\n"


def _rows(simulation: Simulation) -> Iterator[list[str]]:
    """Sizes below the range of a double are written in full, such as 1.09e-756."""
    yield list(simulation._table())
    for row, (time, values, log10) in enumerate(
        zip(simulation.times, simulation.values, simulation.log10)
    ):
        cells = [power_of_ten(k, 10) if k < -300 else f"{x:.12g}" for x, k in zip(values, log10)]
        yield [f"{time:.12g}", *cells, *(f"{x[row]:.12g}" for x in simulation.outputs.values())]
