"""Putting a report together. The parts that may take long run in a second process, on a clock."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from metaeco.analysis.corridors.changes import watched_groups
from metaeco.analysis.corridors.corridors import LARGEST_CUT
from metaeco.analysis.options import checked_seed, seconds_for, whole
from metaeco.analysis.overview.analyze import analyze
from metaeco.analysis.overview.results import Analysis
from metaeco.dynamics.prepare import prepare
from metaeco.errors import ModelError
from metaeco.model.model import Model, network_of, parameter_names
from metaeco.model.model_file import to_toml
from metaeco.present.describe.brevity import without_notes_on_land
from metaeco.present.page import Bullets, Code, Missing, Part, Section, page
from metaeco.present.report import sections
from metaeco.textfiles import replacing, require_writable
from metaeco.version import __version__
from metaeco.waiting.progress import doing
from metaeco.waiting.second_process import Worker
from metaeco.wording import figure, listed

# A part that has not kept its limit is stopped at this many times the limit.
_PATIENCE = 2
# The order of the findings. The reproduction numbers are those of the invasions.
_LEADING = {"Invasion": 0, "Equilibria": 1, "The long run": 2}
_Job = tuple[str, Callable[[], Section]]


@doing("Writing the report")
def report(
    model: Model,
    path: str | os.PathLike[str],
    *,
    vary: Mapping[str, Sequence[float]] | None = None,
    invader: Sequence[str] | str | None = None,
    cut: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    overwrite: bool = False,
) -> Analysis:
    """Write `analyze`, `corridors`, `conditions` and a diagram for each of `vary` as one HTML page.

    `invader` and `cut` are for `corridors`: the number to rank by, and the size of the best cut.
    Each part has `time_limit` seconds (30). One that fails or overruns says so on the page.
    """
    path, seconds = Path(path), seconds_for(model, time_limit)
    checked_seed(seed)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ModelError(f"{path}: a report's name must end in .html.")
    require_writable(path, overwrite)
    for name in vary or ():
        if network_of(model):
            model.using(parameters={name: 1})
        else:
            parameter_names(model, name)
    if cut is not None:
        whole("cut", cut, 1, LARGEST_CUT)
    if invader is not None:
        watched_groups(prepare(model), invader)
    jobs: list[_Job] = [
        ("Corridors", partial(sections.closures, model, seconds, invader, cut)),
        ("Conditions", partial(sections.formulas, model, seconds)),
        *(
            (f"Varying {p}", partial(sections.diagram, model, p, x, seconds))
            for p, x in (vary or {}).items()
        ),
    ]
    with Worker() as worker, ThreadPoolExecutor(1) as pool:
        later = [pool.submit(_on_the_clock, worker, job, _PATIENCE * seconds) for job in jobs]
        try:
            analysis, parts = _own_parts(model, seed, seconds)
            for (title, _), future in zip(jobs, later):
                with doing(f"Writing the report ({title.lower()})"):
                    parts.append(future.result())
        except KeyboardInterrupt:
            logging.getLogger("metaeco").warning("Interrupted: %s was not written.", path)
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            worker.stop()
    parts = [x._replace(parts=[*without_notes_on_land(model, x.parts)]) for x in parts]
    stored = model.to_dict()
    lead = [stored[key] for key in ("description", "citation") if key in stored]
    source: list[Part] = [
        f"Made by metaeco {__version__}, with seed {seed}.",
        Code(to_toml(model, path.parent)),
    ]
    text = page(
        model.name or path.stem, lead, [_summary(parts), *parts, Section("Model file", source)]
    )
    with replacing(path, overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8")
    if missing := _missing(parts):
        logging.getLogger("metaeco").warning("The report says why it lacks: %s.", listed(missing))
    if isinstance(analysis, Exception):
        raise analysis
    return analysis


def _own_parts(
    model: Model, seed: int, seconds: float
) -> tuple[Analysis | Exception, list[Section]]:
    parts = [
        _guarded("Landscape", partial(sections.landscape, model)),
        _guarded("Equations", partial(sections.equations, model)),
    ]
    writers = {
        "Equilibria": sections.equilibria,
        "Invasion": sections.invasions,
        "The long run": sections.long_run,
    }
    try:
        analysis = analyze(model, seed=seed, time_limit=seconds)
    except Exception as error:
        return error, parts + [_failed(title, error) for title in writers]
    return analysis, parts + [
        _guarded(title, partial(write, analysis)) for title, write in writers.items()
    ]


def _guarded(title: str, write: Callable[[], Section]) -> Section:
    try:
        return write()
    except Exception as error:  # one part's fault must not cost the user the others
        return _failed(title, error)


def _failed(title: str, error: Exception) -> Section:
    if isinstance(error, ModelError):
        return Section(
            title, [Missing("This part does not apply: " + str(error).replace("\n", " "))]
        )
    return Section(title, [Missing(f"This part failed, with {error!r}.")])


def _in_worker(job: _Job) -> Iterator[Section]:
    yield _guarded(*job)


def _on_the_clock(worker: Worker, job: _Job, seconds: float) -> Section:
    def run() -> Section:
        section, _ = worker.last(seconds, _in_worker, job)
        if section is None and not worker.overran:
            return Section(
                job[0],
                [Missing("This part failed: its process ended, perhaps for lack of memory.")],
            )
        words = f"This part ran out of time after {figure(seconds)} s. Raise --time-limit for it."
        return section or Section(job[0], [Missing(words)])

    return _guarded(job[0], run)


def _missing(parts: Sequence[Section]) -> list[str]:
    return [part.title for part in parts if any(isinstance(x, Missing) for x in part.parts)]


def _summary(parts: Sequence[Section]) -> Section:
    first = sorted(parts, key=lambda part: _LEADING.get(part.title, len(_LEADING)))
    sentences = [sentence for part in first for sentence in part.findings]
    missing = _missing(parts)
    note = [Missing(f"Not in this report, for the reasons given below: {listed(missing)}.")]
    return Section("Findings", [Bullets(sentences), *(note if missing else [])])
