"""A document as text that fits the terminal.

A table that is too wide first folds its words, and then comes in parts. A number is never cut.
"""

import itertools
import re
import shutil
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from metaeco.errors import printable
from metaeco.present.document import Block, Heading, Table, stacked

# The width in a pipe or a file, and the most that a paragraph takes of a wide terminal.
_USUAL_WIDTH = 100
_GAP = "  "
# A column of words is made no narrower than this, while the table can be parted instead.
_LEAST_FOR_WORDS = 18
_NUMBER = r"(?:(?<![\w)])[-+])?\d+(?:\.\d+)?(?:e[-+]?\d+)?%?"
# A sign between terms stays with the term that follows it.
_WORD = re.compile(r"(?:[-+=<>] )?\S+")
_UNCUT = re.compile(rf"({_NUMBER})(?!\w)|\w+|.")


class _Column(NamedTuple):
    cells: list[list[str]]
    """The texts of each row, the header first."""
    full: int
    least: int
    """Its width with no text folded, and with its words folded as far as they should be."""


def as_text(blocks: Iterable[Block], emphasis: Callable[[str], str] = str) -> str:
    """For the width in COLUMNS, or else that of the terminal."""
    width, parts = shutil.get_terminal_size((_USUAL_WIDTH, 0)).columns, []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append("\n".join(map(emphasis, _paragraphs(block.text, width))))
        elif isinstance(block, Table):
            parts += _table(block, width)
        else:
            parts.append("\n".join(_paragraphs(block, min(width, _USUAL_WIDTH))))
    return "\n\n".join(filter(None, parts))


def _paragraphs(text: str, width: int) -> list[str]:
    return [line for part in printable(text).split("\n") for line in _folded(part, width)]


def _length(text: str) -> int:
    """In a terminal, where a Chinese character takes two places and an accent none."""
    if text.isascii():
        return len(text)
    letters = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in letters)


def _folded(text: str, width: int, hanging: str = "") -> list[str]:
    """Lines after the first begin with `hanging`."""
    if _length(text) <= width:
        return [text]
    indent = text[: len(text) - len(text.lstrip())]
    lines, hanging = [indent], indent + hanging
    for word in _WORD.findall(text):
        for k, piece in enumerate(_pieces(word, width - len(hanging))):
            space = " " if k == 0 and lines[-1].strip() else ""
            if lines[-1].strip() and _length(lines[-1] + space + piece) > width:
                lines.append(hanging + piece)
            else:
                lines[-1] += space + piece
    return lines


def _pieces(word: str, width: int) -> Iterator[str]:
    """A formula that is too long breaks between its names and numbers, and a name anywhere."""
    if _length(word) <= width:
        yield word
        return
    for token in _UNCUT.finditer(word):
        yield from [token[0]] if token[1] or _length(token[0]) <= width else token[0]


def _table(table: Table, width: int) -> list[str]:
    columns = []
    for k, cells in enumerate(zip(*([table.header] if table.header else []), *table.rows)):
        texts = [[printable(x).replace("\n", " ") for x in stacked(cell)] for cell in cells]
        lengths = [max(map(_length, cell), default=0) for cell in texts]
        least = min(max(lengths), _LEAST_FOR_WORDS) if k in table.words else max(lengths)
        columns.append(_Column(texts, max(lengths), least))
    used = [k for k, column in enumerate(columns) if column.full]

    def fits(chosen: Iterable[int]) -> bool:
        return sum(len(_GAP) + columns[k].least for k in chosen) <= width

    groups = [used]
    if table.apart and not fits(used):
        together = [k for k in used if k not in table.apart]
        groups = [together, [k for k in used if k in table.apart or k in table.keys]]
    parts: list[list[int]] = []
    for group in groups:
        keys = [k for k in group if k in table.keys]
        parts.append(list(keys))
        for k in (k for k in group if k not in keys):
            if parts[-1] != keys and not fits([*parts[-1], k]):
                parts.append(list(keys))
            parts[-1].append(k)
    return [_aligned([columns[k] for k in sorted(part)], width) for part in parts]


def _widths(columns: Sequence[_Column], width: int) -> list[int]:
    """The widest gives way first: down to its `least`, and at need to its longest number."""
    room = width - len(_GAP) * len(columns)
    widths = [min(column.full, max(column.least, room)) for column in columns]
    for floor in (lambda column: column.least, _longest_number):
        if sum(widths) <= room:
            break
        floors = [floor(column) for column in columns]
        while sum(widths) > room and (
            yielding := [k for k, low in enumerate(floors) if widths[k] > low]
        ):
            widths[max(yielding, key=widths.__getitem__)] -= 1
    return widths


def _longest_number(column: _Column) -> int:
    texts = itertools.chain.from_iterable(column.cells)
    return max([2, *(len(number) for text in texts for number in _UNCUT.findall(text))])


def _aligned(columns: Sequence[_Column], width: int) -> str:
    widths, lines = _widths(columns, width), []
    # A cell that runs on is indented, so that it does not read as the next row.
    hangs = [" " * 2 * (size >= _longest_number(c) + 2) for c, size in zip(columns, widths)]
    for row in zip(*(column.cells for column in columns)):
        folded = [
            [_folded(x, size, hang) for x in cell] for cell, size, hang in zip(row, widths, hangs)
        ]
        # Texts that stand above one another stay level with those beside them.
        stacks = (map(len, cell) for cell in folded if len(cell) > 1)
        heights = [max(each) for each in itertools.zip_longest(*stacks, fillvalue=1)] or [1]
        cells = [
            [x for text, height in zip(cell, heights) for x in text + [""] * (height - len(text))]
            for cell in folded
        ]
        for texts in itertools.zip_longest(*cells, fillvalue=""):
            padded = (x + " " * (size - _length(x)) for x, size in zip(texts, widths))
            lines.append((_GAP + _GAP.join(padded)).rstrip())
    return "\n".join(lines)
