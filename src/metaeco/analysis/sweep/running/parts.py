"""The finished chunks of a sweep that is under way, in a folder beside its output."""

import contextlib
import json
import re
from pathlib import Path

import numpy as np

from metaeco.analysis.sweep.running.job import Chunk
from metaeco.errors import ModelError

_OWN = re.compile(r"[0-9a-f]{64}\.\d+\.(npz|tmp)")


class Parts:
    def __init__(self, out: Path, fingerprint: str, overwrite: bool) -> None:
        self.folder, self._fingerprint = out.with_name(out.name + ".parts"), fingerprint
        if self.folder.exists() and not self.folder.is_dir():
            raise ModelError(f"{self.folder}: this file is in the way of the sweep's chunks.")
        others = [path for path in self._files() if not path.name.startswith(fingerprint)]
        if others and not overwrite:
            raise ModelError(
                f"{self.folder} holds an unfinished sweep with another model, other options or "
                "another version of metaeco.\nRestore those to finish it, choose another output, "
                "or discard it (--overwrite, or overwrite=True in Python)."
            )
        for path in others:
            path.unlink()

    def _files(self) -> list[Path]:
        return [path for path in self.folder.glob("*") if _OWN.fullmatch(path.name)]

    def finished(self) -> list[Chunk]:
        chunks = []
        for path in self._files():
            # A chunk that a crash has damaged is computed again.
            with contextlib.suppress(Exception), path.open("rb") as file, np.load(file) as content:
                columns = dict(content)
                start, stop, causes = json.loads(str(columns.pop("about")))
                chunks.append(Chunk(start=start, stop=stop, columns=columns, causes=dict(causes)))
        kept: list[Chunk] = []
        for chunk in sorted(chunks, key=lambda chunk: chunk.start):
            if not kept or chunk.start >= kept[-1].stop:
                kept.append(chunk)
        return kept

    def add(self, chunk: Chunk) -> None:
        scratch = self.folder / f"{self._fingerprint}.{chunk.start}.tmp"
        about = json.dumps([chunk.start, chunk.stop, list(chunk.causes.items())])
        try:
            self.folder.mkdir(exist_ok=True)
            with scratch.open("wb") as file:
                np.savez(file, about=about, **chunk.columns)  # type: ignore[arg-type]
            scratch.replace(scratch.with_suffix(".npz"))
        except OSError as error:
            with contextlib.suppress(OSError):
                scratch.unlink()
            raise ModelError(f"{self.folder}: cannot be written: {error.strerror}.") from None

    def clear(self) -> None:
        with contextlib.suppress(OSError):
            for path in self._files():
                path.unlink()
            self.folder.rmdir()
