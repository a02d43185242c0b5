"""All that a thread, or a worker on another machine, needs to compute chunks of a sweep."""

import functools
import hashlib
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.sweep.design import Design
from metaeco.analysis.sweep.measures.choice import Points, chosen
from metaeco.analysis.sweep.measures.measure import Columns, Measure
from metaeco.errors import ModelError
from metaeco.model.model import Model, geography_of
from metaeco.numerics.algebra.lock import EXCLUSIVE
from metaeco.numerics.arrays import Floats
from metaeco.version import __version__


class Chunk(NamedTuple):
    start: int
    stop: int
    columns: Columns
    causes: dict[int, str]
    """Why points failed, by their place in the whole sweep."""


@dataclass(frozen=True)
class Job:
    model: Model
    points: Points
    measure: str
    options: Mapping[str, Any]

    @classmethod
    def of(cls, model: Model, design: Design, measure: str, options: Mapping[str, Any]) -> "Job":
        typical, signs = {}, {}
        for name, x in design.columns.items():
            # Not 0 if that can be avoided, since 0 hides a term.
            typical[name] = float(np.quantile(x[x != 0] if x.any() else x, 0.5, method="lower"))
            signs[name] = frozenset(np.unique(np.sign(x)).astype(int).tolist())
        return cls(model, Points(typical, signs, len(design)), measure, options)

    def build(self) -> Measure:
        return chosen(self.model, self.points, self.measure, self.options)

    def fingerprint(self, design: Design) -> str:
        """It changes with whatever can change the results."""
        model = self.model
        content = [dict(part) for part in (model.equations, model.parameters, model.initial)]
        parts = (__version__, content, model.to_dict(), self.measure, dict(self.options))
        digest = hashlib.sha256(repr((parts, design.digest)).encode())
        if land := geography_of(model):
            columns = [*land.columns.values(), *land.link_columns.values()]
            for array in (land.sources, land.targets, *columns):
                digest.update(array.tobytes())
        return digest.hexdigest()


def compute(measure: Measure, start: int, rows: Floats) -> Chunk:
    columns, causes = measure(rows)
    return Chunk(
        start=start,
        stop=start + len(rows),
        columns=columns,
        causes={start + k: x for k, x in causes.items()},
    )


def compute_remotely(version: str, job: bytes, start: int, rows: Floats) -> Chunk:
    """A worker compiles the job once, for its own processor."""
    if version != __version__:
        raise ModelError(f"a worker has metaeco {__version__}, not {version}. Install the same.")
    with EXCLUSIVE:
        measure = _built(job)
    return compute(measure, start, rows)


@functools.lru_cache(maxsize=4)
def _built(job: bytes) -> Measure:
    unpacked: Job = pickle.loads(job)
    return unpacked.build()
