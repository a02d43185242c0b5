"""Headings, paragraphs and tables, and how they look as text and as HTML.

Tables are never squeezed to the terminal's width: a number that is cut or folded misleads.
"""

import html
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from metaeco.errors import printable

_WIDTH = 100


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


Block = Heading | Table | str


def as_text(blocks: Iterable[Block], emphasis: Callable[[str], str] = str) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(emphasis(printable(block.text)))
        elif isinstance(block, Table):
            parts.append(_aligned([block.header, *block.rows] if block.header else block.rows))
        else:
            lines = printable(block).split("\n")
            parts.append("\n".join(textwrap.fill(x, _WIDTH, break_on_hyphens=False) for x in lines))
    return "\n\n".join(parts)


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    rows = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(
        ("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths))).rstrip()
        for row in rows
    )


def as_html(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"<h4>{html.escape(block.text)}</h4>")
        elif isinstance(block, Table):
            rows = [_row("th", block.header), *(_row("td", row) for row in block.rows)]
            parts.append(f"<table>{''.join(rows)}</table>")
        else:
            parts.append("<p>" + html.escape(block).replace("\n", "<br>") + "</p>")
    return "\n".join(parts)


def _row(tag: str, cells: Sequence[str]) -> str:
    style = 'style="text-align:left"'
    return "<tr>" + "".join(f"<{tag} {style}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"
