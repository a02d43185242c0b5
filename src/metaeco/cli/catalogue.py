import json
from pathlib import Path
from typing import Annotated

import typer

import metaeco
from metaeco.cli import shared


def list_command(as_json: shared.Json = False) -> None:
    """List the catalogue of published models."""
    shared.report(metaeco.list_models(), as_json)


def new_command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path(
        "model.toml"
    ),
    like: Annotated[str | None, shared.option("--like", "MODEL", "Copy this model.")] = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """Write a commented model file to start from."""
    metaeco.new(path, like=like, overwrite=overwrite)
    advice = f"Wrote {path}. Edit it, then run: metaeco analyze {path}"
    typer.echo(json.dumps({"path": str(path)}) if as_json else advice)
