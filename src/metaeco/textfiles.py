"""The one way in for text files, and the one way out."""

import codecs
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from metaeco.errors import ModelError, ModelWarning, quoted

LARGEST_FILE = 20_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What another alphabet looks like when it is read as Windows-1252: a run, or a whole name.
_GARBLED = re.compile(r'[^\x00-\x7f]{3,}|(?<=")[\u00c0-\u00ff]+(?=")')


def read_text(path: Path, largest: int = LARGEST_FILE) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with line ends as newlines."""
    text, guessed = read_text_and_doubt(path, largest)
    if guessed and (garbled := _GARBLED.search(text)):
        warnings.warn(encoding_note(path, garbled[0]), ModelWarning, stacklevel=2)
    return text


def encoding_note(path: Path, example: str) -> str:
    return (
        f"{path.name} is not UTF-8, and is read as Windows-1252. "
        f"If {quoted(example)} is not what it says, save it as UTF-8."
    )


def read_text_and_doubt(path: Path, largest: int) -> tuple[str, bool]:
    """The text, and whether its encoding is only assumed."""
    try:
        with path.open("rb") as file:
            data = file.read(largest + 1)
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror}.") from None
    if len(data) > largest:
        raise ModelError(f"the file is larger than the limit of {largest // 10**6} MB.")
    text, encoding = _decoded(data)
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding == "cp1252"


def _decoded(data: bytes) -> tuple[str, str]:
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:
        if data.count(0) < min(
            data.count(b"\n"), len(data) // 4
        ):  # UTF-16 has one in each line end
            line = data.count(b"\n", 0, data.index(0)) + 1
            raise ModelError(f"line {line} has a null character. Save the file as UTF-8 text.")
        encodings = ["utf-16-be" if data[0::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text, encoding
    raise ModelError("this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def require_writable(path: Path, overwrite: bool) -> None:
    """Refuse an output path before the work is done, and not after it."""
    try:
        folder, full, placed = (
            path.is_dir(),
            path.is_file() and path.stat().st_size,
            path.parent.is_dir(),
        )
    except OSError as error:
        raise ModelError(f"{path}: cannot be written: {error.strerror}.") from None
    if folder:
        raise ModelError(f"{path}: this is a folder. Name a file.")
    if full and not overwrite:
        raise ModelError(
            f"{path}: the file exists.\nChoose another name, or allow it to be replaced "
            "(--overwrite, or overwrite=True in Python)."
        )
    if not placed:
        raise ModelError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ModelError(f"{path}: cannot be written, for lack of permission.")


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only once it has been written in full."""
    require_writable(path, overwrite)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            yield path
            return
        target = Path(os.path.realpath(path))
        with tempfile.TemporaryDirectory(prefix=".metaeco-", dir=target.parent) as folder:
            yield Path(folder, path.name)
            Path(folder, path.name).replace(target)
    except OSError as error:
        raise ModelError(f"{path}: cannot be written: {error.strerror}.") from None
