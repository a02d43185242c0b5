"""A measure at every point of a grid, a sample or a table."""

import logging
import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from metaeco.analysis.csv_tables import write_csv
from metaeco.analysis.options import checked_seed, cores, names_in, positive, whole
from metaeco.analysis.stochastic.experiment import Settings
from metaeco.analysis.sweep import design as designs
from metaeco.analysis.sweep import netcdf
from metaeco.analysis.sweep.dataset import assembled
from metaeco.analysis.sweep.measures.final import TOLERANCE
from metaeco.analysis.sweep.results import Sweep
from metaeco.analysis.sweep.running import workers
from metaeco.analysis.sweep.running.job import Chunk, Job
from metaeco.analysis.sweep.running.parts import Parts
from metaeco.analysis.sweep.running.schedule import missing_chunks
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.prepare import formulas_of, prepare
from metaeco.errors import ModelError, unknown
from metaeco.model.model import Model, at_point, populations_of, settable_names
from metaeco.textfiles import replacing, require_writable
from metaeco.wording import figure

# The numbers kept for each variable at each point.
_MEASURES = {"final": 1, "fate": 4, "equilibria": 6, "invasion": 0, "extinction": 4}
_OWNERS = {
    "until": ("final", "extinction"),
    "tolerance": ("final",),
    "invader": ("invasion",),
    "runs": ("extinction",),
    "scale": ("extinction",),
}
_TOLERANCES = (1e-14, 1e-4)
# Results are held, joined and written: this many copies at the worst moment.
_COPIES = 3
_USUAL_MEMORY = 64e9
# The cost of a sweep is judged by so many of its points.
_PROBES = 4
_log = logging.getLogger("metaeco")


def sweep(
    model: Model,
    *,
    vary: Mapping[str, Any] | None = None,
    measure: str | None = None,
    samples: int | None = None,
    method: str | None = None,
    table: Any = None,
    until: float | None = None,
    tolerance: float | None = None,
    invader: Sequence[str] | str | None = None,
    runs: int | None = None,
    scale: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
    chunk: int | None = None,
    progress: bool = True,
) -> Sweep:
    """Compute a measure over a grid: `vary={"K": (1, 10, 100), "m": (0.01, 1, 50, "log")}`.

    A variable's name varies its initial value, and a list gives the values themselves. With
    `samples`, ranges are (LO, HI) and `method` is "sobol" or "lhs". A `table` has a row a point.
    The measures are "final" (with `until`), "fate", "equilibria", "invasion" (with `invader`)
    and "extinction" (with `until`, `runs` and `scale`, as in `stochastic`).
    With `out`, a .nc or .csv file, finished chunks are saved, and the same call resumes.
    `scheduler` is a Dask client, cluster or address.
    """
    dynamics = prepare(model)
    dynamics.warn_of_negatives()
    measure = measure or ("final" if until is not None else "invasion" if invader else "fate")
    if tolerance is not None and formulas_of(dynamics) is None:
        raise ModelError("a landscape this large has a fixed tolerance. Remove it.")
    seed, path = checked_seed(seed), None if out is None else Path(out)
    given = {"until": until, "tolerance": tolerance, "invader": invader}
    options = _options(measure, given | {"runs": runs, "scale": scale}, seed)
    count = cores() if threads is None else whole("threads", threads, 1, 4096)
    size = None if chunk is None else whole("chunk", chunk, 1, 10**6)
    if path:
        if path.suffix.lower() not in (*netcdf.SUFFIXES, ".csv"):
            raise ModelError(f"{path}: a sweep's name must end in .nc or .csv.")
        require_writable(path, overwrite)
    design = _design(dynamics, measure, path, vary, table, samples, method, seed)
    job = Job.of(model, design, measure, options)
    built = job.build()
    parts = Parts(path, job.fingerprint(design), overwrite) if path else None
    chunks = parts.finished() if parts else []
    chunks = [each for each in chunks if built.needs is None or built.needs in each.columns]

    if scheduler is None and len(design) > _PROBES:
        places = np.linspace(0, len(design) - 1, _PROBES).astype(int).tolist()
        left = len(design) - sum(each.stop - each.start for each in chunks)
        built.require_affordable(np.vstack([design.rows(k, k + 1) for k in places]), left, count)

    def keep(finished: Chunk) -> None:
        if parts:
            parts.add(finished)
        chunks.append(finished)

    def saved() -> str:
        return f"{sum(c.stop - c.start for c in chunks)} of {len(design)} points"

    if chunks:
        _log.warning("Resuming, with %s done.", saved())
    try:
        local = scheduler is None
        with (
            workers.on_threads(built, count)
            if local
            else workers.on_cluster(job, scheduler) as crew
        ):
            missing_chunks(design, built, crew, list(chunks), size, progress, keep)
        sampling = {"samples": samples, "method": method or designs.METHODS[0]} if samples else {}
        result = Sweep(
            model, assembled(job, built, design, chunks, options | sampling | {"seed": seed})
        )
        if path and parts:
            with replacing(path, overwrite) as scratch:
                if path.suffix.lower() in netcdf.SUFFIXES:
                    netcdf.write(result, scratch, path.parent)
                else:
                    write_csv(result, scratch)
            parts.clear()
    except BaseException:
        if parts and chunks:
            _log.warning("%s are kept in %s. The same command resumes.", saved(), parts.folder)
        raise
    return result


def _options(measure: str, given: Mapping[str, Any], seed: int) -> dict[str, Any]:
    if measure not in _MEASURES:
        raise unknown("measure", measure, _MEASURES)
    for name, owners in _OWNERS.items():
        if given[name] is not None and measure not in owners:
            raise ModelError(
                f"{name} belongs to the measure {' or '.join(owners)}, not to {measure}. Remove it."
            )
    if measure == "invasion":
        return {"invader": None if given["invader"] is None else names_in(given["invader"])}
    if measure not in _OWNERS["until"]:
        return {}
    if (until := given["until"]) is None:
        raise ModelError(
            f"the measure {measure} needs a time. Give --until T, or until= in Python."
        )
    if measure == "extinction":
        return Settings.checked(until, given["runs"], given["scale"], seed)._asdict()
    tolerance = given["tolerance"]
    tolerance = TOLERANCE if tolerance is None else positive("tolerance", tolerance)
    if not _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]:
        raise ModelError("tolerance must lie between {:g} and {:g}.".format(*_TOLERANCES))
    return {"until": positive("until", until), "tolerance": tolerance}


def _design(
    dynamics: Dynamics,
    measure: str,
    path: Path | None,
    vary: Mapping[str, Any] | None,
    table: Any,
    samples: int | None,
    method: str | None,
    seed: int,
) -> designs.Design:
    model = dynamics.model
    parameters, variables = settable_names(model)
    if table is not None and (vary or samples is not None):
        raise ModelError("a table gives all the points. Leave out vary and samples.")
    if method in ("exact", "leap"):
        raise ModelError(
            "here the method is that of sampling. Each point picks exact runs or leaps."
        )
    if method is not None and samples is None:
        raise ModelError("a method of sampling needs a number of samples.")
    if table is not None:
        design = designs.table(table, [*parameters, *variables])
        require_known(model, list(design.columns))
    else:
        axes = designs.axes({} if vary is None else vary)
        require_known(model, list(axes))
        size = designs.grid_size(axes) if samples is None else whole("samples", samples, 1, 10**18)
        outputs = dynamics.size if formulas_of(dynamics) else len(populations_of(model))
        _require_room(size, 8 * (len(axes) + 3 + _MEASURES[measure] * outputs), path)
        design = (
            designs.grid(axes)
            if samples is None
            else designs.sample(axes, size, method or designs.METHODS[0], seed)
        )
    for name in set(design.columns) & set(variables):
        at_point(model, {name: float(design.columns[name].min())})  # refuses a negative start
    return design


def require_known(model: Model, names: Sequence[str]) -> None:
    known = [name for kind in settable_names(model) for name in kind]
    for name in names:
        if name not in known:
            raise unknown("parameter or variable", name, known)


def _require_room(size: int, each: int, path: Path | None) -> None:
    try:
        memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        memory = _USUAL_MEMORY
    needs = [("memory", _COPIES * each, memory)]
    if path:
        needs.append(("disk space", each, shutil.disk_usage(path.parent).free))
    for what, per_point, available in needs:
        if size * per_point > available:
            points = float(min(size, 10**300))
            raise ModelError(
                f"{figure(points, 3)} points need {figure(points * per_point / 1e9, 3)} GB of "
                f"{what}, and there is {figure(available / 1e9, 3)} GB.\nAt most about "
                f"{figure(available / per_point, 2)} points fit. Use fewer values, or a sample."
            )
