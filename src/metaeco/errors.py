"""The error and the warning that metaeco raises about its input."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_LONGEST_QUOTE = 120
_LONGEST_LIST = 20


class ModelError(ValueError):
    """A model, a file or an option is wrong. The message gives the place, the cause and a fix."""


class ModelWarning(UserWarning):
    """A model is valid, but may not mean what its author intends."""


@contextmanager
def located(place: str | None) -> Iterator[None]:
    """Put the place in front of any ModelError raised inside."""
    try:
        yield
    except ModelError as error:
        if not place:
            raise
        raise ModelError(f"{place}: {error}") from None


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    """A user's text in quotes, cut short if it is long."""
    text = printable(str(value)[: _LONGEST_QUOTE + 1]).replace("\n", " ")
    return f'"{text[:_LONGEST_QUOTE]}..."' if len(text) > _LONGEST_QUOTE else f'"{text}"'


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that was most likely meant."""
    choices = list(known)
    same_letters = [choice for choice in choices if choice.lower() == name.lower()]
    return next(iter(same_letters or difflib.get_close_matches(name, choices, n=1)), None)


def unknown(kind: str, name: object, known: Iterable[str]) -> ModelError:
    """An error for a name that is not among the known ones, which it lists."""
    choices = list(known)
    guess = nearest(str(name), choices)
    hint = f"Did you mean {quoted(guess)}? " if guess else ""
    shown = ", ".join(choices[:_LONGEST_LIST]) + (", ..." if len(choices) > _LONGEST_LIST else "")
    listing = f"The choices are: {printable(shown)}." if choices else "The model has none."
    return ModelError(f"unknown {kind} {quoted(name)}.\n{hint}{listing}")


def extra(module: str, name: str, package: str) -> Any:
    """A module that comes with one of metaeco's extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ModelError(
            f'this needs the extra "{name}".\n'
            f'Run: pip install "{package}"   (or, in a clone of metaeco: pip install ".[{name}]")'
        ) from None
