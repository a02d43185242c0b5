"""Tables of patches, links or parameters, from files or from columns in memory."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.numerics.arrays import Floats
from metaeco.textfiles import encoding_note, read_text_and_doubt
from metaeco.wording import listed

LARGEST_TABLE = 500_000_000
MISSING = ["", "NA", "N/A", "#N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "-", "."]
# The minus of typeset text, and the full-width forms of East Asian keyboards.
_PLAIN_DIGITS = {0x2212: "-"} | {ord(c) + 0xFEE0: c for c in "0123456789+-.,"}
_BLANKS = r"\s+"
_GROUPED = r"[-+]?[1-9]\d{0,2}%s\d{3}"
# Blanks and apostrophes, which set off nothing but thousands.
_SPACERS = "[ '\u2019\u00a0\u2009\u202f]"
# Letters stored apart from their accents, kana from their voicing, and Hangul in pieces.
_DECOMPOSED = re.compile(r".[\u0300-\u036f\u3099\u309a]+|[\u1100-\u11ff]+")
_NUMBERS = re.compile(r"[-+.\deE\s]+")
# In lines.
MOST_TITLES = 12
_LONGEST_VALUE = 50


@dataclass(frozen=True)
class Table:
    frame: Any
    """Its index has the numbers of the lines, or of the rows."""
    unit: str = "row"
    doubtful: str = ","
    """The marks that may set off thousands."""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def places(self, chosen: Any) -> str:
        rows = [str(k) for k in self.frame.index[chosen]]
        return f"{self.unit}{'s' if len(rows) > 1 else ''} {listed(rows)}"

    def _column(self, name: str) -> Any:
        if name not in self.columns:
            raise unknown("column", name, self.columns)
        if self.columns.count(name) > 1:
            raise ModelError(f"two columns are called {quoted(name)}. Rename one.")
        return self.frame[name]

    def spelled(self, known: Collection[str], settled: Collection[str] = ()) -> "Table":
        """With a column renamed where it differs from just one known name by its capitals alone.

        The `settled` names have a meaning without any column.
        """
        changes = {}
        for column in self.columns:
            alike = [name for name in known if _folded(name) == _folded(column)]
            rivals = [other for other in self.columns if _folded(other) == _folded(column)]
            if len(alike) == len(rivals) == 1 and alike[0] not in (column, *settled):
                changes[column] = alike[0]
        notes = tuple(f"The column {quoted(a)} is read as {quoted(b)}." for a, b in changes.items())
        return replace(self, frame=self.frame.rename(columns=changes), notes=self.notes + notes)

    def labels(self, name: str) -> tuple[Any, list[str]]:
        """For each row the number of its label, and the distinct labels."""
        codes, distinct = pandas.factorize(self._column(name))
        if (codes < 0).any():
            raise ModelError(f"column {quoted(name)} is empty in {self.places(codes < 0)}.")
        whole = (int(x) if isinstance(x, float) and x.is_integer() else x for x in distinct)
        return codes, [re.sub(r"^(\d+)\.0$", r"\1", str(x).strip()) for x in whole]

    def texts(self, name: str) -> list[str]:
        """A missing value is empty."""
        return list(self._column(name).astype("string").fillna("").str.strip())

    def numbers(self, name: str) -> Floats:
        """NaN stands for a missing value."""
        column = self._column(name)
        if column.dtype.kind not in "fiub":
            text = column.astype("string").str.strip().str.translate(_PLAIN_DIGITS)
            text = text.mask(text.isin(MISSING))
            with located(f"column {quoted(name)}"):
                text = with_points(text, self.doubtful)
            parsed = pandas.to_numeric(text, errors="coerce")
            if (bad := (parsed.isna() & text.notna()).to_numpy()).any():
                raise ModelError(
                    f"column {quoted(name)} has {quoted(column[bad].iloc[0])}, which is not a "
                    f"number ({self.places(bad)}).\nWrite numbers such as 1234.5, with no units."
                )
            column = parsed
        return np.array(column.to_numpy(float, na_value=np.nan))


def doubtful_marks(lines: Sequence[str], separator: str) -> str:
    """Those of "," and "." that may set off thousands, to judge by the other numbers."""
    text = "\n".join(lines)
    if separator == "," or (separator != ";" and "," not in text):
        return ","
    commas, points = (
        bool(re.search(rf"(?<![^\s;|\"])(?!{_GROUPED % mark}(?!\d))[-+]?\d+{mark}\d", text))
        for mark in (",", r"\.")
    )
    european = commas or (separator == ";" and not points)
    return ("," if points or not european else "") + ("." if european else "")


def _in_thousands(mark: str, decimal: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:{mark}\d{{3}})+(?:{decimal}\d*)?"


def _sets_off_thousands(cells: Any, mark: str, decimal: str) -> bool:
    """Whether a number such as 2,250.5 or 1,000,000 proves it, and no other speaks against it."""
    marked = cells[cells.str.contains(mark, regex=False, na=False)]
    if not marked.str.fullmatch(_in_thousands(re.escape(mark), re.escape(decimal))).all():
        return False
    return not marked.str.fullmatch(_GROUPED % re.escape(mark)).all()


def with_points(cells: Any, doubtful: str) -> Any:
    """A series of text, with no marks for thousands and with decimal commas made points."""
    spaced = cells.str.fullmatch(_in_thousands(_SPACERS, "[.,]"), na=False)
    cells = cells.mask(spaced, cells[spaced].str.replace(_SPACERS, "", regex=True))
    for mark, decimal in (",.", ".,"):
        if _sets_off_thousands(cells, mark, decimal):
            return cells.str.replace(mark, "", regex=False).str.replace(",", ".")
    beside_points = "," in doubtful and cells.str.contains(".", regex=False).any()
    for mark in doubtful:
        marked = cells[cells.str.contains(mark, regex=False, na=False)]
        grouped = marked.str.fullmatch(_GROUPED % re.escape(mark))
        if len(marked) and (grouped.all() or (mark == "," and beside_points)):
            raise ModelError(
                f"the mark in {quoted(marked.iloc[0])} may be for decimals or for thousands.\n"
                "Write numbers such as 1234.5."
            )
    return cells.str.replace(",", ".")


def separator_of(lines: Sequence[str]) -> str:
    return next((mark for mark in "\t;,|" if all(mark in line for line in lines)), _BLANKS)


def cells_of(line: str, separator: str) -> list[str]:
    delimiter = " " if separator == _BLANKS else separator
    line = " ".join(line.split()) if separator == _BLANKS else line
    return [x.strip() for x in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def is_content(line: str) -> bool:
    return bool(line.strip(' \t;,"\x1a')) and not re.match(r"#+( |$)|sep=|```", line)


def _folded(name: object) -> str:
    return "_".join(str(name).casefold().split())


def _joined(lines: list[str]) -> list[str]:
    """A value in quotes that runs over several lines is put on the first of them."""
    for k in [k for k, line in enumerate(lines) if line.count('"') % 2]:
        if lines[k].count('"') % 2 and re.search(r'(^|[,;\t])"([^"]|"")*$', lines[k]):
            for later in range(k + 1, min(k + _LONGEST_VALUE, len(lines))):
                if lines[later].count('"') % 2:
                    lines[k : later + 1] = [" ".join(lines[k : later + 1])] + [""] * (later - k)
                    break
    return lines


def _header(lines: Sequence[str]) -> int:
    """Titles have fewer cells than the names do, and come before any line of numbers."""
    separator, counts = separator_of(lines[-2:]), []
    for line in lines[:-1]:
        cells = [cell for cell in cells_of(line, separator) if cell]
        numbers = sum(bool(re.fullmatch(r"[-+.,\d][-+.,\deE]*", cell)) for cell in cells)
        if numbers and len(cells) > 1 and separator != _BLANKS:
            break
        counts.append(len(cells))
    if separator == _BLANKS:  # a title has blanks too, so only the number of cells can tell
        width = len(cells_of(lines[-1], separator))
        return next((k for k, count in enumerate(counts) if width - 1 <= count <= width), 0)
    return counts.index(max(counts)) if counts else 0


def _after_preamble(lines: list[str], kept: list[int]) -> list[int] | None:
    """The lines of a table of numbers that ends a long text, as in NIST's files.

    A word such as "Data:" before the names is removed.
    """
    rows = [*itertools.takewhile(lambda k: _NUMBERS.fullmatch(lines[k]), reversed(kept))]
    if not 1 < len(rows) < len(kept) - MOST_TITLES:
        return None
    place = len(kept) - len(rows) - 1
    names = re.sub(r"^\s*\w+:\s", "", lines[kept[place]]).split()
    wordy = all(re.match(r"[^\W\d]", name) and name not in MISSING for name in names)
    if not wordy or any(len(lines[k].split()) != len(names) for k in rows):
        return None
    lines[kept[place]] = " ".join(names)
    return kept[place:]


def read_lines(source: str) -> tuple[list[str], bool]:
    """The lines of a table, and whether their encoding is only assumed."""
    text, guessed = read_text_and_doubt(Path(source), LARGEST_TABLE)
    if not text.isascii():
        text = _DECOMPOSED.sub(lambda found: unicodedata.normalize("NFC", found[0]), text)
    return text.split("\n"), guessed


def read_table(
    source: str | Mapping[str, Sequence[Any]], labels: Collection[str] = (), verbatim: bool = False
) -> Table:
    """Columns named in `labels` stay text, so that 007 is not 7. If `verbatim`, so does NA."""
    if not isinstance(source, str):
        frame = pandas.DataFrame(source)
        return Table(frame.set_axis(range(1, len(frame) + 1)))
    lines, guessed = read_lines(source)
    lines = _joined(lines)
    kept = [k for k, line in enumerate(lines) if is_content(line)]
    if len(kept) < 2:
        raise ModelError("the table needs a line of column names, and at least one row.")
    try:
        first_lines = [lines[k] for k in kept[:MOST_TITLES]]
        kept = _after_preamble(lines, kept) or kept[_header(first_lines) :]
        separator = separator_of([lines[k] for k in kept[:2]])
        names, first = (cells_of(lines[k], separator) for k in kept[:2])
        if (
            lines[kept[0]].startswith('"')
            and lines[kept[1]].startswith('"')
            and len(first) == len(names) + 1
            and first[-1]
        ):
            names.insert(0, "")  # R leaves its row names without a heading
        doubtful = doubtful_marks([lines[k] for k in kept[1:]], separator)
        as_labels = [k for k, name in enumerate(names) if _folded(name) in map(_folded, labels)]
        # R writes a missing value without quotes, so "NA" is a name.
        missing = [""] if verbatim or any('"NA"' in line for line in lines) else MISSING
        frame = pandas.read_csv(
            io.BytesIO("\n".join(lines[k] for k in kept[1:]).encode()),
            sep=separator,
            header=None,
            dtype=str if "." in doubtful else dict.fromkeys(as_labels, str),
            na_values={
                k: missing if k in as_labels else MISSING for k in range(len(names) + len(first))
            },
            keep_default_na=False,
            skipinitialspace=separator != "\t",
            low_memory=False,
        )
    except (pandas.errors.ParserError, csv.Error) as error:
        cause = str(error).rpartition("error: ")[2].strip()
        raise ModelError(f"the rows differ in length ({cause}, not counting the names).") from None
    if len(frame) != len(kept) - 1:
        raise ModelError("a value in quotes runs over several lines. Keep each row on one.")
    if frame.iloc[:, len(names) :].notna().any(axis=None):
        raise ModelError(
            f"line {kept[0] + 1} names {len(names)} columns, but the rows have {frame.shape[1]}.\n"
            "Start the file with a line that names every column."
        )
    frame = frame.reindex(columns=range(len(names))).set_axis(names, axis=1)
    notes: tuple[str, ...] = ()
    if guessed:
        notes = doubts_of_encoding(source, [*names, *frame.iloc[:, as_labels].to_numpy().ravel()])
    return Table(frame.set_axis(np.array(kept[1:]) + 1), "line", doubtful, notes)


def doubts_of_encoding(source: str, names: Iterable[object]) -> tuple[str, ...]:
    """A note if one of the names depends on the encoding that was assumed."""
    for name in map(str, names):
        if not name.isascii():
            return (encoding_note(Path(source), name),)
    return ()
