"""Models as TOML."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from metaeco.errors import ModelError, quoted
from metaeco.model.description import FORMAT
from metaeco.model.landscape_keys import FILES
from metaeco.model.model import Model
from metaeco.numerics.algebra.notation import exact_decimal

_ODD_SPACES = re.compile("[\u00a0\u2000-\u200b\u202f]")
_PIECES = re.compile(r"""#.*|"[^"\n]*"|'[^'\n]*'|(?P<key>\b\w+)(?=[ \t]*=)|[\u2212\u2013]""")
_HINTS = {
    "Cannot overwrite a value": "This name is defined twice. Remove or rename one.",
    "Cannot declare": "This table is opened twice. Merge the two.",
    "Duplicate inline table key": "This key is given twice. Remove one.",
    "Invalid value": 'Each name needs a value: a number such as 0.5, or text in "quotes".',
    "Expected newline": 'Put a formula in "quotes", and write decimals with a point.',
    "Invalid initial character for a key": "Keep a { table } on one line, with no last comma.",
    "Invalid statement": "Write name = value.",
    "Expected '='": "Write name = value, with no spaces or primes in the name.",
    "Illegal character": "A closing quote may be missing.",
    "Unterminated string": "A closing quote is missing.",
}


def from_toml(text: str, folder: Path = Path()) -> Model:
    """The tables of a landscape are sought from `folder`."""
    try:
        description = tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        if (mended := _mended(text)) != text:
            return from_toml(mended, folder)
        raise _syntax_error(str(error), text) from None
    except (RecursionError, ValueError, ArithmeticError):
        raise ModelError("a number is too long, or brackets are nested too deeply.") from None
    return Model(**_with_paths(description, lambda name: str(folder.absolute() / name)))


def _mended(text: str) -> str:
    """With what pasting from a paper brings: odd spaces, its minus sign, Greek keys unquoted."""

    def mend(found: re.Match[str]) -> str:
        part = found[0]
        if found["key"] and not part.isascii():
            return f'"{part}"'
        return "-" if part in "\u2212\u2013" else part

    return _PIECES.sub(mend, _ODD_SPACES.sub(" ", text))


def _with_paths(description: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    landscape = description.get("landscape")
    if not isinstance(landscape, dict):
        return description
    paths = {key: change(x) for key, x in landscape.items() if key in FILES and isinstance(x, str)}
    return description | {"landscape": landscape | paths}


def _relative(name: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(name), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return name


def _syntax_error(message: str, text: str) -> ModelError:
    lines = text.split("\n")
    place = re.search(r"at line (\d+)", message)
    number = int(place[1]) if place else len(text.rstrip().split("\n"))
    hint = next((hint for start, hint in _HINTS.items() if message.startswith(start)), None)
    if set("\u201c\u201d\u2018\u2019") & set(lines[number - 1]):
        hint = 'Replace the curly quotes by straight ones (").'
    if lines[number - 1].startswith("```"):
        hint = "Remove the lines of backticks around the text."
    return ModelError(
        f"line {number} is not valid TOML: {quoted(lines[number - 1].strip())}: "
        f"{message.partition(' (at ')[0]}.\n{hint or '`metaeco new` writes a valid example.'}"
    )


def to_toml(model: Model, folder: Path = Path()) -> str:
    """A model file that `from_toml` reads back as an equal model."""
    import tomlkit

    def value(item: Any) -> Any:
        if isinstance(item, Fraction):
            decimal = exact_decimal(item)
            if decimal is None:
                return str(item)
            # TOML promises integers only up to 64 bits.
            return tomlkit.value(
                decimal + (".0" if decimal.lstrip("-").isdigit() and len(decimal) > 18 else "")
            )
        if isinstance(item, list):
            return list(map(value, item))
        return table(item, tomlkit.inline_table()) if isinstance(item, Mapping) else item

    def table(entries: Mapping[str, Any], container: Any) -> Any:
        for key, item in entries.items():
            container[key] = value(item)
        return container

    document = tomlkit.document()
    stored = _with_paths(model.to_dict(), lambda name: _relative(name, folder))
    for key, item in {"format": FORMAT, **stored}.items():
        if key == "scenarios" and item:
            document[key] = {name: table(entry, tomlkit.table()) for name, entry in item.items()}
        else:
            document[key] = table(item, tomlkit.table()) if isinstance(item, Mapping) else item
    return _visible(tomlkit.dumps(document))


def _visible(toml: str) -> str:
    """With escapes for control and direction characters, which can stand only inside quotes."""

    def escape(found: re.Match[str]) -> str:
        piece = found[0]
        if piece == r"\e":  # tomlkit writes it, but TOML 1.0 lacks it
            return r"\u001b"
        if piece.isprintable():
            return piece
        return rf"\u{ord(piece):04x}" if ord(piece) <= 0xFFFF else rf"\U{ord(piece):08x}"

    return re.sub(r"\\.|[^\n -~]", escape, toml)
