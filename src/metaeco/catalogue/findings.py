"""What a paper prints, beside what is computed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from metaeco.analysis.result import Listed

VERDICTS = {True: "agrees", False: "differs", None: "undecided"}


class Finding(NamedTuple):
    where: str
    printed: str
    computed: str
    agrees: bool | None
    evidence: str
    """A command that shows it. Where the two differ, it holds the counterexample."""


class Paper(NamedTuple):
    name: str
    page: Path
    figures: tuple[Path, ...]
    findings: tuple[Finding, ...]


@dataclass(frozen=True, repr=False)
class Reproduction(Listed[Paper]):
    """A sequence of papers, each with its `name`, `page`, `figures` and `findings`."""

    papers: tuple[Paper, ...]

    @property
    def _items(self) -> tuple[Paper, ...]:
        return self.papers

    def to_dict(self) -> dict[str, Any]:
        papers = [
            {
                "name": paper.name,
                "page": str(paper.page),
                "figures": [*map(str, paper.figures)],
                "findings": [finding._asdict() for finding in paper.findings],
            }
            for paper in self
        ]
        return {"papers": papers}

    def _table(self) -> list[dict[str, Any]]:
        return [{"paper": p.name, **finding._asdict()} for p in self for finding in p.findings]
