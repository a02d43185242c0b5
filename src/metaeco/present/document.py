"""Headings, paragraphs and tables, and how they look as HTML."""

import html
import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

Cell = str | tuple[str, ...]
"""One text, or several above one another."""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Table:
    """The last three fields name columns, and say what to do where the table is too wide."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    words: Collection[int] = ()
    """Those whose text may run over several lines."""
    apart: Collection[int] = ()
    """Those that move to a table of their own, if that is not enough."""
    keys: Collection[int] = (0,)
    """Those that each part repeats. One that is `apart` too stays with its kind."""

    @property
    def flat_rows(self) -> Iterator[Sequence[str]]:
        """With a row for each of the texts in a cell."""
        for row in self.rows:
            yield from itertools.zip_longest(*map(stacked, row), fillvalue="")


Block = Heading | Table | str


def stacked(cell: Cell) -> tuple[str, ...]:
    return (cell,) if isinstance(cell, str) else cell


def as_html(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"<h4>{html.escape(block.text)}</h4>")
        elif isinstance(block, Table):
            rows = [_row("th", block.header), *(_row("td", row) for row in block.flat_rows)]
            parts.append(f"<table>{''.join(rows)}</table>")
        else:
            parts.append("<p>" + html.escape(block).replace("\n", "<br>") + "</p>")
    return "\n".join(parts)


def _row(tag: str, cells: Sequence[str]) -> str:
    style = 'style="text-align:left"'
    return "<tr>" + "".join(f"<{tag} {style}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"
