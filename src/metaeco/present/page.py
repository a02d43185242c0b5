"""One HTML page that holds all it needs: no scripts, fonts or links to elsewhere."""

import base64
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup
from matplotlib.figure import Figure

from metaeco.errors import printable
from metaeco.formats import latex
from metaeco.numerics.algebra.lettering import portable
from metaeco.present.document import Block, Table, stacked
from metaeco.present.plots.fonts import make_legible

_TYPES = {"svg": "image/svg+xml", "pdf": "application/pdf", "png": "image/png"}
_HEAVY = 150_000  # bytes


class Picture(NamedTuple):
    name: str
    caption: str
    files: Mapping[str, bytes]
    """By suffix. The first is shown."""

    @property
    def heavy(self) -> bool:
        """Whether it is an SVG too large to be held a second time, behind a link."""
        suffix, content = next(iter(self.files.items()))
        return suffix == "svg" and len(content) > _HEAVY

    @property
    def downloads(self) -> list[str]:
        return [suffix for suffix in list(self.files)[self.heavy :] if suffix != "png"]

    def address(self, suffix: str) -> str:
        return f"data:{_TYPES[suffix]};base64,{base64.b64encode(self.files[suffix]).decode()}"


class Typeset(NamedTuple):
    rows: Sequence[tuple[str, Sequence[str] | str]]
    """A label, and then lines of LaTeX or else plain words."""


class Bullets(NamedTuple):
    items: Sequence[str]


class Code(NamedTuple):
    text: str


class Missing(NamedTuple):
    text: str


Part = Block | Picture | Typeset | Bullets | Code | Missing


class Section(NamedTuple):
    title: str
    parts: Sequence[Part]
    findings: Sequence[str] = ()


def picture(
    figure: Figure, name: str, caption: str, suffixes: Sequence[str] = ("svg", "pdf")
) -> Picture:
    make_legible(figure)
    files = {}
    for suffix in dict.fromkeys(suffixes):
        figure.savefig(content := io.BytesIO(), format=suffix, dpi=130)
        files[suffix] = content.getvalue()
        figure.set_layout_engine("none")  # the first drawing has placed everything
    return Picture(name, caption, files)


def page(title: str, lead: Sequence[str], sections: Sequence[Section]) -> str:
    def as_latex(table: Table) -> str:
        header, *rows = (
            [latex.text(cell) for cell in row] for row in [table.header, *table.flat_rows]
        )
        return latex.table(header, rows)

    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        finalize=lambda x: printable(x) if type(x) is str and not x.isprintable() else x,
    )
    # The LaTeX is metaeco's own: a name in it has only letters and digits.
    environment.filters |= {
        "latex": as_latex,
        "portable": portable,
        "stacked": stacked,
        "mathml": lambda line: Markup(convert(line)),
    }
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    return template.render(title=title, lead=lead, sections=sections)
