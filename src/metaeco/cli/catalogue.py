"""The commands `list` and `new`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import metaeco
from metaeco.cli import options
from metaeco.cli.running import report


def list_command(as_json: options.Json = False) -> None:
    """List the catalogue of published models."""
    report(metaeco.list_models(), as_json)


def new_command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path(
        "model.toml"
    ),
    like: Annotated[str | None, options.option("--like", "MODEL", "Copy this model.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a commented model file to start from."""
    metaeco.new(path, like=like, overwrite=overwrite)
    advice = f"Wrote {path}. Edit it, then run: metaeco analyze {path}"
    typer.echo(json.dumps({"path": str(path)}) if as_json else advice)
