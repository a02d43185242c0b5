"""Models and results to and from files."""

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path

from metaeco.analysis.result import Result
from metaeco.analysis.stochastic.results import Runs
from metaeco.analysis.sweep import netcdf
from metaeco.analysis.sweep.results import Sweep
from metaeco.errors import ModelError, ModelWarning, located, unknown
from metaeco.formats import latex
from metaeco.formats.result_tables import write_table
from metaeco.formats.sbml.document import parsed
from metaeco.formats.sbml.writer import to_sbml
from metaeco.formats.script import to_script
from metaeco.formats.xpp.reader import from_xpp
from metaeco.formats.xpp.writer import to_xpp
from metaeco.model.model import Model, written_out
from metaeco.model.model_file import from_toml, to_toml
from metaeco.textfiles import read_text, replacing

_WRITERS: dict[str, Callable[[Model], str]] = {
    "toml": to_toml,
    "xpp": to_xpp,
    "sbml": to_sbml,
    "latex": latex.to_latex,
    "scipy": to_script,
}
_ALIASES = {"ode": "xpp", "xml": "sbml", "tex": "latex", "py": "scipy", "python": "scipy"}
_PICTURES = (".png", ".pdf", ".svg", ".html")


def format_named(name: str) -> str | None:
    """For a format's name, or a file's suffix."""
    word = name.lower().lstrip(".")
    return word if word in _WRITERS else _ALIASES.get(word)


def read_model(path: Path) -> Model:
    with located(str(path)):
        text, kind = read_text(path), format_named(path.suffix)
        if kind in ("latex", "scipy"):
            raise ModelError("metaeco writes this format, but reads only TOML, XPP and SBML.")
        if kind is None and re.search(r"(?im)^(\w+'\s*=|d\w+/dt\s*=|par(am)?s? +\w+\s*=)", text):
            kind = "xpp"
        try:
            if kind == "sbml" or text.lstrip().startswith("<"):
                return _from_sbml(text)
            return from_xpp(text) if kind == "xpp" else from_toml(text, path.parent)
        except RecursionError:
            raise ModelError(
                "its brackets, functions and definitions are nested too deeply."
            ) from None


def _from_sbml(text: str) -> Model:
    document = parsed(text)
    from metaeco.formats.sbml.reader import draft_of  # needs the extra

    return draft_of(document.getModel()).model()


def convert(model: Model, to: str) -> str:
    """The text of the model as "toml", "xpp", "sbml", "latex" or a "scipy" script."""
    kind = format_named(to)
    if kind is None:
        raise unknown("format", to, _WRITERS)
    text = _WRITERS[kind](model if kind == "toml" else written_out(model))
    if kind in ("xpp", "sbml") and model.to_dict().get("new_terms"):
        warnings.warn(
            "this format cannot hold new_terms, so the file may give other reproduction numbers.",
            ModelWarning,
            stacklevel=2,
        )
    return text


def save(item: Model | Result, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a model in the suffix's format, a table as .csv or .tex, or a sweep or runs as .nc."""
    path = Path(path)
    kind, suffix = format_named(path.suffix) or "toml", path.suffix.lower()
    if isinstance(item, Model) and suffix in (".csv", *_PICTURES):
        raise ModelError(f"{path}: a model's name must end in .toml, .ode, .xml, .tex or .py.")
    if not isinstance(item, Model) and (
        suffix in _PICTURES or format_named(suffix) not in (None, "latex")
    ):
        raise ModelError(f"{path}: a table's name must end in .csv or .tex.")
    with replacing(path, overwrite) as scratch:
        if suffix in netcdf.SUFFIXES:
            if not isinstance(item, Sweep | Runs):
                raise ModelError(
                    f"{path}: only a sweep or runs can be written as NetCDF. Use .csv."
                )
            netcdf.write(item, scratch, path.parent)
        elif isinstance(item, Model):
            text = to_toml(item, path.parent) if kind == "toml" else convert(item, kind)
            scratch.write_text(text, encoding="utf-8")
        else:
            write_table(item, scratch, kind == "latex")
