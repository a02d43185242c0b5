"""The statements of an .ode file: continued lines joined, comments dropped, arrays written out."""

import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from metaeco.errors import ModelError, ModelWarning, located, quoted
from metaeco.formats.draft import MOST_NAMES
from metaeco.formats.functions import unsupported
from metaeco.model.parser import LONGEST_EXPRESSION
from metaeco.textfiles import LARGEST_FILE

_RANGE = re.compile(r"\[\s*(-?\d+)\s*\.\.\s*(-?\d+)\s*\]")
_INDEX = re.compile(r"\[\s*(?:j\s*(?:([-+*])\s*(\d{1,9})\s*)?|(\d{1,9})\s*)\]", re.IGNORECASE)
_END = re.compile(r"(d|do|don)\s*;?\s*(%.*)?|done\b[^=']*", re.IGNORECASE)


# After #, or a line that begins with % and does not open or close a block of arrays.
_REMARK = re.compile(r"#.*|^%(?!\s*(\[|$|#)).*")


class Line(NamedTuple):
    number: int
    text: str
    in_array: bool = False
    """Whether it had a range of its own, as in x[1..9](0), and so is not from a block."""


def statements(text: str) -> Iterator[Line]:
    block: list[Line] | None = None
    span, count, size = range(0), 0, 0
    for line in _joined(text):
        with located(f"line {line.number}"):
            if not line.text.startswith("%") and block is not None:
                block.append(line)
                continue
            found = _RANGE.search(line.text)
            if line.text.startswith("%") and block is None:
                if found:
                    block, span = [], _span(found)
                continue
            in_array = block is None
            if block is not None:
                lines, block = block, None
            elif found:
                lines, span = [line._replace(text=line.text.replace(found[0], "[j]"))], _span(found)
            else:
                yield line._replace(text=_indexed(line.text, None))
                continue
            count += len(span) * len(lines)
            size += len(span) * sum(len(each.text) for each in lines)
            if count > MOST_NAMES or size > LARGEST_FILE:
                raise ModelError(f"the arrays make more than {MOST_NAMES} lines, or too much text.")
            for j in span:
                yield from (Line(each.number, _indexed(each.text, j), in_array) for each in lines)
    if block is not None:
        raise ModelError("a block of arrays has no closing line with %.")


def _span(found: re.Match[str]) -> range:
    if max(len(found[1]), len(found[2])) > 9 or int(found[2]) - int(found[1]) >= MOST_NAMES:
        raise ModelError(f"the array {quoted(found[0])} has more than {MOST_NAMES} members.")
    if int(found[2]) < int(found[1]):
        raise ModelError(f"the array {quoted(found[0])} runs backwards.")
    return range(int(found[1]), int(found[2]) + 1)


def _indexed(text: str, j: int | None) -> str:
    def value(found: re.Match[str]) -> str:
        if found[3] or j is None:
            return found[3] or found[0]
        step = int(found[2] or 0)
        index = j * step if found[1] == "*" else j - step if found[1] == "-" else j + step
        if index < 0 and re.match(r"\w", text[max(found.start() - 1, 0)]):
            raise ModelError(f"{quoted(text)} has a negative index at j = {j}.")
        return str(index)

    return _INDEX.sub(value, text)


def _joined(text: str) -> Iterator[Line]:
    pending, first, swallowing = "", 0, False
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        line = raw.strip().strip("\x1a")
        with located(f"line {number}"):
            if line.lower().startswith("#include"):
                raise unsupported("#include")
            if re.search(r"^[^#\"]*\bint\s*[\[{]", line, re.IGNORECASE):
                raise unsupported("an integral (a Volterra equation)")
            if len(pending) + len(line) > LONGEST_EXPRESSION:
                raise ModelError(f"the line is longer than {LONGEST_EXPRESSION} characters.")
        code = "" if line.startswith(('"', "''")) else _REMARK.sub("", line).strip()
        if line.startswith("@") and re.search(r"#.*\bmeth\w*=d", line, re.IGNORECASE):
            raise ModelError(f"line {number}: XPPAUT obeys meth=discrete even after #. Remove it.")
        if code and swallowing:
            message = (
                f"XPPAUT skips line {number}, after a comment with a backslash; metaeco reads it."
            )
            warnings.warn(message, ModelWarning, stacklevel=2)
        swallowing = not code and "\\" in line
        first = first if pending else number
        pending += code.removesuffix("\\")
        if not code.endswith("\\"):
            if _END.fullmatch(pending):
                return
            pending = pending.strip(" \t;,")
            if pending and pending.lower() != "end":  # XPPAUT passes over that, and reads on
                yield Line(first, pending)
            pending = ""
