"""The one way in for text files, and the one way out."""

import codecs
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from metaeco.errors import ModelError

LARGEST_FILE = 20_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, largest: int = LARGEST_FILE) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with line ends as newlines."""
    try:
        with path.open("rb") as file:
            data = file.read(largest + 1)
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror}.") from None
    if len(data) > largest:
        raise ModelError(f"the file is larger than the limit of {largest // 10**6} MB.")
    return _decoded(data).replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes) -> str:
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:
        encodings = ["utf-16-be" if data[0::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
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
