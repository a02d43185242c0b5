"""Matrices of distances, from files or from rows in memory."""

import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas

from metaeco.errors import ModelError, ModelWarning
from metaeco.model.landscape.tables import (
    MISSING,
    MOST_TITLES,
    cells_of,
    doubtful_marks,
    doubts_of_encoding,
    is_content,
    read_lines,
    separator_of,
    with_points,
)
from metaeco.numerics.arrays import Floats

# What a plain number such as 1234.5 does not hold.
_MARKED = re.compile(r"[^\w.|+-]")


def read_matrix(source: str | Sequence[Sequence[float]]) -> tuple[Floats, list[str] | None]:
    """A square matrix, and the labels of its columns if it has them."""
    rows: list[list[Any]]
    guessed, doubtful = False, None
    if isinstance(source, str):
        lines, guessed = read_lines(source)
        lines = list(filter(is_content, lines))
        lines = lines[_titles(lines) :]
        mark = separator_of(lines[:2])
        rows = _squared([cells_of(line.replace("\u2212", "-"), mark) for line in lines])
        doubtful = doubtful_marks(lines, mark)
    else:
        rows = [list(row) for row in source]
    labels = None
    if _is_labelled(rows):
        labels = [str(label) for label in rows[0][1 - len(rows) :]]
        sides = [str(row[0]) for row in rows[1:] if len(row) == len(rows)]
        rows = [row[bool(sides) :] for row in rows[1:]]
        if sides and sides != labels:
            above, beside = ([x.casefold() for x in each] for each in (labels, sides))
            if sorted(above) != sorted(set(beside)):
                raise ModelError("the rows and the columns must have the same labels.")
            order, labels = [above.index(x) for x in beside], sides
            rows = [[row[k] for k in order] for row in rows]
    if guessed:
        for note in doubts_of_encoding(str(source), labels or ()):
            warnings.warn(note, ModelWarning, stacklevel=2)
    if doubtful and (doubtful != "," or any(_MARKED.search("|".join(row)) for row in rows)):
        texts = pandas.Series([x for row in rows for x in row], dtype="string")
        cells = iter(with_points(texts, doubtful))
        rows = [[next(cells) for _ in row] for row in rows]
    matrix = np.empty((len(rows), len(rows)))
    for k, row in enumerate(rows):
        if len(row) != len(rows):
            raise ModelError(
                f"the matrix is not square: it has {len(rows)} rows, and row {k + 1} has "
                f"{len(row)} values."
            )
        try:
            matrix[k] = [np.nan if cell in MISSING else cell for cell in row]
        except (ValueError, TypeError) as error:
            cell = str(error).rpartition(": ")[2]
            raise ModelError(f"row {k + 1} has {cell}, which is not a number.") from None
    return matrix, labels


def _titles(lines: Sequence[str]) -> int:
    """How many lines above a matrix hold just one piece of text."""
    mark = separator_of(lines[-2:])
    widths = [sum(map(bool, cells_of(line, mark))) for line in lines[:MOST_TITLES]]
    words = (
        width == 1 and bool(re.match(r"\W*[^\W\d]", line)) for width, line in zip(widths, lines)
    )
    return len(list(itertools.takewhile(bool, words))) if len(lines) > 2 else 0


def _squared(rows: list[list[str]]) -> list[list[str]]:
    """Without the empty columns that a spreadsheet leaves on the right."""
    used = max((max((k + 1 for k, x in enumerate(row) if x), default=0) for row in rows), default=0)
    return [row[:used] for row in rows]


def _is_labelled(rows: list[list[Any]]) -> bool:
    """Whether the first row has labels, and not distances beside a blank on the diagonal."""
    if len(rows) < 2 or min(map(len, rows[:2])) < 2:
        return False
    first = [str(cell) for cell in rows[0]]
    numeric = [bool(re.fullmatch(r"[-+.,\d][-+.,'\s\deE]*|inf", x)) or x in MISSING for x in first]
    if not all(numeric[1:]):
        return True
    if not all(x.isdigit() for x in first[1:]):
        return False
    counting = [str(k) for k in range(1, len(rows))]
    if first[0] == rows[1][1] == "" and first[1:] == counting == [row[0] for row in rows[1:]]:
        raise ModelError("the first row may hold labels or distances. Write 0 on the diagonal.")
    blank_corner = first[0] == "" and rows[1][1] != ""
    return blank_corner or not numeric[0] or len(rows[1]) == len(rows) - 1
