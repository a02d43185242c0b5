"""A page for each paper, and a file for each figure."""

import os
from collections import Counter
from pathlib import Path

import metaeco
from metaeco.catalogue.findings import VERDICTS, Finding, Paper, Reproduction
from metaeco.errors import ModelError, unknown
from metaeco.present.document import Table
from metaeco.present.page import Section, page, picture
from metaeco.studies import bulai, gazzola, motto, sil, venturino
from metaeco.textfiles import replacing, require_writable
from metaeco.version import __version__
from metaeco.waiting.progress import doing

_STUDIES = {"venturino": venturino, "sil": sil, "bulai": bulai, "motto": motto, "gazzola": gazzola}
_FORMATS = ("png", "pdf", "svg")
_CAVEAT = (
    "We worked from a transcription of the text and captions, without the images. The paper gives "
    "no initial values, so those are ours, as are the spans of time and any ranges that it does "
    "not print. The claims are our paraphrases. Where one differs from the computation, the slip "
    "may be the transcription's, or lie in our reading."
)
_RULES = (
    "They were chosen for their interest, so the counts are no measure of the paper. A printed "
    "number or threshold agrees if the computed one rounds to it, and a rough level, such as a "
    "45-fold rise, if it is within a tenth. Symbols and numbered equations are the paper's. The "
    "last section has a command that repeats each comparison."
)


def reproduce(
    paper: str | None = None,
    *,
    out: str | os.PathLike[str],
    to: str = "png",
    overwrite: bool = False,
) -> Reproduction:
    """Recompute the figures and main claims of one paper, or of all five, into the folder `out`."""
    names = list(_STUDIES) if paper is None or paper == "all" else [paper.lower()]
    if names[0] not in _STUDIES:
        raise unknown("paper", paper, _STUDIES)
    if to not in _FORMATS:
        raise unknown("format", to, _FORMATS)
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(f"{folder}: cannot be made a folder: {error.strerror}.") from None
    for name in names:
        for path in (folder / f"{name}.html", *folder.glob(f"{name}-*.{to}")):
            require_writable(path, overwrite)
    papers = []
    with doing("Recomputing", len(names)) as task:
        for name in names:
            task.what = f"Recomputing {name.capitalize()}"
            papers.append(_paper(name, folder, to, overwrite))
            task.done += 1
    return Reproduction(tuple(papers))


def _paper(name: str, folder: Path, suffix: str, overwrite: bool) -> Paper:
    findings, pictures, files = [], [], []
    for item in _STUDIES[name].study():
        if isinstance(item, Finding):
            findings.append(item)
            continue
        drawn = picture(item.figure, f"{name}-{item.name}", item.caption, ("png", suffix))
        pictures.append(drawn)
        files.append(folder / f"{drawn.name}.{suffix}")
        with replacing(files[-1], overwrite) as scratch:
            scratch.write_bytes(drawn.files[suffix])
    rows = [
        (str(k), f.where, f.printed, f.computed, VERDICTS[f.agrees])
        for k, f in enumerate(findings, 1)
    ]
    counts = Counter(VERDICTS[each.agrees] for each in findings)
    tally = ", ".join(f"{word}: {count}" for word, count in sorted(counts.items()))
    table = Table(("", "where", "printed", "computed", ""), rows)
    sections = [
        Section("Printed and computed", [f"{len(rows)} comparisons ({tally}). {_RULES}", table]),
        Section("Figures", pictures),
        Section("Commands", [Table((), [(str(k), f.evidence) for k, f in enumerate(findings, 1)])]),
    ]
    title = metaeco.load(_STUDIES[name].SOURCE).to_dict()["citation"].rpartition(", system")[0]
    with replacing(folder / f"{name}.html", overwrite) as scratch:
        lead = [f"Recomputed by metaeco {__version__}.", _CAVEAT]
        scratch.write_text(page(title, lead, sections), encoding="utf-8")
    return Paper(
        name=name, page=folder / f"{name}.html", figures=tuple(files), findings=tuple(findings)
    )
