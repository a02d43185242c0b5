"""Chunks put together as a dataset that says how it was made."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from metaeco.analysis.sweep.design import Design
from metaeco.analysis.sweep.measures.measure import Columns, Measure
from metaeco.analysis.sweep.results import FORMAT
from metaeco.analysis.sweep.running.job import Chunk, Job
from metaeco.model.model import settable_names
from metaeco.model.model_file import to_toml
from metaeco.version import __version__
from metaeco.wording import counted, figure

_MOST_CAUSES = 6


def assembled(
    job: Job, measure: Measure, design: Design, chunks: list[Chunk], options: Mapping[str, Any]
) -> xarray.Dataset:
    """It empties the chunks, to keep the memory low."""
    chunks.sort(key=lambda chunk: chunk.start)
    fields = measure.fields(_joined(chunks))
    variables = settable_names(job.model)[1]
    names = [f"initial_{name}" if name in variables else name for name in design.columns]
    taken = {*names, *fields}

    def free(name: str) -> str:
        return free(name + "_") if name in taken else name

    outer = names if design.grid else [free("point")]
    coordinates: dict[str, Any] = {
        name: (
            name if design.grid else outer[0],
            values,
            {"scale": "log"} if own in design.logarithmic else {},
        )
        for name, (own, values) in zip(names, design.columns.items())
    }
    data = {}
    for name, (values, meaning, words) in fields.items():
        inner = [free("equilibrium" if job.measure == "equilibria" else "peak")] * (values.ndim - 1)
        about = {"long_name": meaning} | ({"labels": "\n".join(words)} if words else {})
        shaped = values.reshape(*design.shape, *values.shape[1:])
        data[free(name) if name in names else name] = ([*outer, *inner], shaped, about)
    taken |= {*outer, *data, *(dimension for entry in data.values() for dimension in entry[0])}
    for column, texts in design.labels.items():
        name = free(column.replace("/", "_"))  # NetCDF has no slash in a name
        taken.add(name)
        coordinates[name] = (outer[0], np.array(texts, object))
    history = {
        "metaeco_format": FORMAT,
        "metaeco_version": __version__,
        "measure": job.measure,
        "varied": ",".join(names),
        "options": json.dumps(dict(options)),
        "seed": options["seed"],
        "model": to_toml(job.model),
        "notes": "\n".join([*measure.notes(), *_failures(design, chunks)]),
    }
    return xarray.Dataset(data, coordinates, history)


def _joined(chunks: Sequence[Chunk]) -> Columns:
    """Lists of different lengths are padded with NaN."""
    columns = {}
    for key, first in list(chunks[0].columns.items()):
        parts = [chunk.columns.pop(key) for chunk in chunks]
        shape = (chunks[-1].stop, *map(max, zip(*(part.shape[1:] for part in parts))))
        columns[key] = np.full(shape, np.nan if first.dtype.kind == "f" else 0, first.dtype)
        for chunk, part in zip(chunks, parts):
            columns[key][chunk.start : chunk.stop, *map(slice, part.shape[1:])] = part
    return columns


def _failures(design: Design, chunks: Sequence[Chunk]) -> Iterator[str]:
    alike: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for chunk in chunks:
        for point, cause in sorted(chunk.causes.items()):
            alike[re.sub(r"= \S+", "", cause)].append((point, cause))
    for group in list(alike.values())[:_MOST_CAUSES]:
        point, cause = group[0]
        values = zip(design.columns, design.rows(point, point + 1)[0])
        place = ", ".join(f"{name} = {figure(x)}" for name, x in values)
        cause = cause.partition("\n")[0].rstrip(".")
        yield f"{counted(len(group), 'point')} failed, as at {place}: {cause}."
    if others := sum(map(len, list(alike.values())[_MOST_CAUSES:])):
        yield f"{counted(others, 'more point')} failed for other reasons."
