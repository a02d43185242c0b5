"""Models and results to and from files."""

import csv
import os
from collections.abc import Iterator
from pathlib import Path

from metaeco.analysis.result import Result
from metaeco.analysis.simulation import Simulation
from metaeco.analysis.sweep.result import Sweep
from metaeco.errors import ModelError, located
from metaeco.formats import netcdf
from metaeco.formats.model_file import from_toml, to_toml
from metaeco.model.model import Model
from metaeco.textfiles import read_text, replacing
from metaeco.wording import power_of_ten


def read_model(path: Path) -> Model:
    with located(str(path)):
        return from_toml(read_text(path), path.parent)


def save(item: Model | Result, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a model as a model file, a result's table as CSV, or a sweep as NetCDF."""
    with replacing(Path(path), overwrite) as scratch:
        if isinstance(item, Model):
            scratch.write_text(to_toml(item, Path(path).parent), encoding="utf-8")
        elif Path(path).suffix.lower() in netcdf.SUFFIXES:
            if not isinstance(item, Sweep):
                raise ModelError(f"{path}: only a sweep can be written as NetCDF. Use .csv.")
            netcdf.write_sweep(item, scratch, Path(path).parent)
        elif isinstance(item, Simulation):
            with scratch.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(_rows(item))
        else:
            item.to_pandas().to_csv(scratch, index=False)


def _rows(simulation: Simulation) -> Iterator[list[str]]:
    """Sizes below the range of a double are written in full, such as 1.09e-756."""
    yield list(simulation._table())
    for time, values, log10 in zip(simulation.times, simulation.values, simulation.log10):
        cells = [power_of_ten(k, 10) if k < -300 else f"{x:.12g}" for x, k in zip(values, log10)]
        yield [f"{time:.12g}", *cells]
