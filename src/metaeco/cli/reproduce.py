"""The command `reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

import metaeco
from metaeco.cli import options
from metaeco.cli.options import option
from metaeco.cli.running import report


def command(
    out: Annotated[Path, option("--out", "DIR", "The folder for the pages and figures.")],
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="[PAPER]", help="venturino, sil, bulai, motto or gazzola; all by default."
        ),
    ] = None,
    to: Annotated[str, option("--to", "FORMAT", "Of the figures: png, pdf or svg.")] = "png",
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Recompute the figures and main claims of the five papers."""
    report(metaeco.reproduce(paper, out=out, to=to, overwrite=overwrite), as_json)
