"""What keeps the text short, however much was found."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from metaeco.model.model import Model, geography_of
from metaeco.present.roster import roster_of
from metaeco.wording import counted

T = TypeVar("T")
MOST_ROWS = 30
_MOST_NOTES = 12


def foremost(items: Sequence[T], rank: Callable[[T], Any], most: int = MOST_ROWS) -> list[T]:
    """Those of the lowest rank, in their own order."""
    order = sorted(range(len(items)), key=lambda k: rank(items[k]))
    return [items[k] for k in sorted(order[:most])]


def left_out(count: int, one: str, many: str = "") -> list[str]:
    if not count:
        return []
    return [f"Not shown: {counted(count, f'more {one}', many and f'more {many}')}. See --json."]


def paragraph(model: Model, lines: Iterable[str], notes: Sequence[str] = ()) -> Iterator[str]:
    """The lines, and then the notes of an analysis."""
    notes = list(dict.fromkeys(map(roster_of(model).shortened, notes)))
    shown = notes[:_MOST_NOTES]
    if text := "\n".join([*lines, *shown, *left_out(len(notes) - len(shown), "note")]):
        yield text


def without_notes_on_land(model: Model, parts: Iterable[T]) -> Iterator[T | str]:
    """Every analysis repeats how the landscape was read, which a longer text says once."""
    told = land.notes if (land := geography_of(model)) else []
    for part in parts:
        if not isinstance(part, str):
            yield part
        elif text := "\n".join(line for line in part.split("\n") if line not in told):
            yield text
