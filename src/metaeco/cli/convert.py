"""The command `convert`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import metaeco
from metaeco.cli import options
from metaeco.cli.options import option
from metaeco.cli.running import on_model, say
from metaeco.errors import ModelError


@on_model()
def command(
    model: "metaeco.Model",
    target: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="As --out.")] = None,
    to: Annotated[str | None, option("--to", "FORMAT", "toml, xpp, sbml, latex or scipy.")] = None,
    out: Annotated[Path | None, option("--out", "FILE", ".toml, .ode, .xml, .tex or .py.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write the model for another program, or as a model file."""
    from metaeco.formats.files import format_named
    from metaeco.textfiles import replacing

    if out and target:
        raise ModelError("two outputs are named. Keep one.")
    path = out or target
    by_name = format_named(path.suffix) if path else None
    if path and not to and not by_name:
        raise ModelError(f"{path}: end the name in .toml, .ode, .xml, .tex or .py, or give --to.")
    if to and by_name and format_named(to) not in (by_name, None):
        raise ModelError(f"{path}: this name is for {by_name}, not for {to}.")
    kind = to or by_name or "toml"
    text = metaeco.convert(model, kind)
    if path and format_named(kind) == (by_name or "toml"):
        metaeco.save(model, path, overwrite=overwrite)  # it names a landscape's tables from there
    elif path:
        with replacing(path, overwrite) as scratch:
            scratch.write_text(text, encoding="utf-8")
    if as_json:
        say(json.dumps({"format": format_named(kind), "path": path and str(path), "text": text}))
    else:
        say(f"Wrote {path}." if path else text.rstrip("\n").encode("utf-8"))
