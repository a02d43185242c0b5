"""The papers' systems, as model files, and the starter file."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metaeco.analysis.result import Result
from metaeco.errors import ModelError, located, nearest, printable, quoted
from metaeco.formats.files import format_named, read_model, save
from metaeco.model.model import Model, geography_of
from metaeco.textfiles import replacing

_FOLDER = Path(__file__).parent


def _files() -> dict[str, Path]:
    return {
        path.stem: path
        for path in sorted((_FOLDER / "models").glob("*.toml"), key=lambda p: p.stem)
    }


def _find(source: str | os.PathLike[str]) -> Path:
    path, files = Path(source), _files()
    if os.path.isfile(path) or (os.path.exists(path) and str(source) not in files):  # noqa: PTH110, PTH113
        return path
    if str(source) in files:
        return files[str(source)]
    guess = nearest(str(source), [*files, *(file.name for file in Path().glob("*.toml"))])
    raise ModelError(
        f"{printable(str(source))}: there is no such file or catalogue model.\n"
        + (f"Did you mean {quoted(guess)}? " if guess else "")
        + "`metaeco list` shows the catalogue."
    )


def load(source: str | os.PathLike[str], scenario: str | None = None) -> Model:
    """Read a .toml, .ode or SBML file, or a catalogue model, with a scenario's values if given."""
    model = read_model(_find(source))
    with located(str(source)):
        return model.using(scenario)


def new(path: str | os.PathLike[str], *, like: str | None = None, overwrite: bool = False) -> Path:
    """Write a commented model file to start from, or a copy of the catalogue model `like`."""
    original = _FOLDER / "starter.toml" if like is None else _find(like)
    model = read_model(original)
    kinds = {format_named(each.suffix) or "toml" for each in (original, Path(path))}
    if len(kinds) > 1 or geography_of(model):  # tables are named from the file's folder
        save(model, path, overwrite=overwrite)
        return Path(path)
    with replacing(Path(path), overwrite) as scratch:
        scratch.write_bytes(original.read_bytes())
    return Path(path)


@dataclass(frozen=True, repr=False)
class Catalogue(Result):
    """The names that `load` knows."""

    models: tuple[tuple[str, Model], ...]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self.models)

    def to_dict(self) -> dict[str, Any]:
        return {"models": self._table()}

    def _table(self) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "title": model.name,
                "citation": model.to_dict().get("citation", ""),
                "variables": list(model.variables),
                "scenarios": list(model.scenarios),
            }
            for name, model in self.models
        ]


def list_models() -> Catalogue:
    """The catalogue: the systems of five papers, with a scenario for each printed parameter set."""
    return Catalogue(tuple((name, read_model(path)) for name, path in _files().items()))
