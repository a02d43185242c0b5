"""All that a thread, or a worker on another machine, needs to compute chunks of a sweep."""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.sweep.design import Design
from metaeco.analysis.sweep.measures import equilibria, fate, final, invasion
from metaeco.analysis.sweep.measures.measure import Columns, Measure
from metaeco.analysis.sweep.measures.point_by_point import PointByPoint
from metaeco.dynamics.family import Family
from metaeco.dynamics.prepare import prepare
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError
from metaeco.model.model import Model, at_point, geography_of, with_fixed_start
from metaeco.numerics.algebra.lock import EXCLUSIVE
from metaeco.numerics.algebra.signs import Signs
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
    typical: Mapping[str, float]
    signs: Mapping[str, Signs]
    """For each name that is varied, one of its values and the signs of all."""
    size: int
    measure: str
    options: Mapping[str, Any]

    @classmethod
    def of(cls, model: Model, design: Design, measure: str, options: Mapping[str, Any]) -> "Job":
        typical, signs = {}, {}
        for name, x in design.columns.items():
            # Not 0 if that can be avoided, since 0 hides a term.
            typical[name] = float(np.quantile(x[x != 0] if x.any() else x, 0.5, method="lower"))
            signs[name] = frozenset(np.unique(np.sign(x)).astype(int).tolist())
        return cls(model, typical, signs, len(design), measure, options)

    def build(self) -> Measure:
        names, options, model = list(self.typical), self.options, self.model
        if not isinstance(prepare(model), WrittenOut):
            if self.measure not in ("final", "invasion"):
                raise ModelError("a landscape this large has only the measures final and invasion.")
            return PointByPoint(model, names, options.get("until"), options.get("invader"))
        with contextlib.suppress(ModelError):
            model = at_point(model, self.typical)
        family = Family(model, self.signs)
        if self.measure == "final":
            return final.Final(family, options["until"], options["tolerance"])
        if self.measure == "fate":
            return fate.Fate(family, with_peaks=len(names) == 1)
        if self.measure == "invasion":
            return invasion.InvasionMeasure(family, options["invader"])
        assert self.measure == "equilibria", f"the measure {self.measure} is not built here"
        if not family.totals:  # then the initial values play no part
            family = Family(with_fixed_start(model), self.signs)
        return equilibria.EquilibriaMeasure(family, self.size)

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
