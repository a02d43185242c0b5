"""The options that commands have in common, and the way that they print."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import metaeco
from metaeco.errors import ModelError, located, quoted
from metaeco.waiting.progress import doing

if TYPE_CHECKING:
    from metaeco.analysis.result import Result
    from metaeco.model.model import Model


def option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Source = Annotated[
    str, typer.Argument(metavar="MODEL", help="A .toml, .ode or SBML file, or a catalogue name.")
]
Scenario = Annotated[str | None, option("--scenario", "NAME", "Use a scenario of the model.")]
Set = Annotated[list[str] | None, option("--set", "a=1,b=2", "Change parameters.")]
Initial = Annotated[list[str] | None, option("--initial", "S=1,P=2", "Change initial values.")]
Json = Annotated[bool, option("--json", None, "Print JSON in place of text.")]
Plot = Annotated[Path | None, option("--plot", "FILE", "Draw the result, as .png, .pdf or .svg.")]
Out = Annotated[Path | None, option("--out", "FILE", "Write the table, as .csv or .tex.")]
Phase = Annotated[str | None, option("--phase", "X,Y", "Draw the plane of these two variables.")]
Variable = Annotated[str | None, option("--variable", "X", "What to draw.")]
Invader = Annotated[str | None, option("--invader", "I1,I2", "The rare group.")]
Log = Annotated[bool | None, option("--log/--linear", None, "The scale of the picture.")]
Seed = Annotated[int, option("--seed", "N", "For the random starts (0).")]
Overwrite = Annotated[bool, option("--overwrite", None, "Replace output files that exist.")]
TimeLimit = Annotated[
    float | None,
    option("--time-limit", "SECONDS", "For each step, which then gives what it knows (30)."),
]


@contextmanager
def opened(
    source: str, scenario: str | None, changes: list[str] | None, initial: list[str] | None
) -> Iterator["Model"]:
    """The model that the options describe. An error in what follows names its file."""
    with doing("Reading the model") as task:
        model = metaeco.load(source, scenario)
        with located(source):
            with located("--set"):
                model = model.using(parameters=assignments(changes))
            with located("--initial"):
                model = model.using(initial=assignments(initial))
            task.what = "Preparing"
            yield model


def assignments(texts: list[str] | None, example: str = "a=1.5,b=2") -> dict[str, str]:
    result: dict[str, str] = {}
    for item in filter(str.strip, re.split("[,;]", ",".join(texts or ()))):
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise ModelError(
                f"{quoted(item.strip())} is not of the form name=value.\n"
                f"Write {example}, with a point in decimals."
            )
        if name in result:
            raise ModelError(f"{quoted(name)} is given twice. Remove one.")
        result[name] = value
    return result


def ranges(texts: list[str] | None) -> dict[str, tuple[float, float]]:
    from metaeco.model.description import exact

    found = {}
    with located("--vary"):
        for name, text in assignments(texts, "K=0.5:10").items():
            if text.count(":") != 1:
                raise ModelError(
                    f"{quoted(text)} is not a range. Write it as LO:HI, such as K=1:10."
                )
            low, high = (float(exact(end)) for end in text.split(":"))
            found[name] = low, high
    return found


def given(**options: Any) -> dict[str, Any]:
    """Only the options that were typed, so that the Python function's defaults hold."""
    return {name: value for name, value in options.items() if value is not None}


def check_outputs(
    overwrite: bool, plot: Path | None, out: Path | None = None, **looks: Any
) -> None:
    from metaeco.textfiles import require_writable

    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ModelError(f"{plot}: a picture's name must end in .png, .pdf or .svg.")
    if not plot and (unused := given(**looks)):
        raise ModelError(f"--{next(iter(unused))} shapes a picture. Add --plot FILE.")
    for path in filter(None, (plot, out)):
        require_writable(path, overwrite)


def draw(result: "Result", plot: Path | None, overwrite: bool, **looks: Any) -> None:
    if plot:
        from metaeco.present.plots import save_plot

        with doing("Drawing"):
            save_plot(result, plot, overwrite, **given(**looks))


def report(
    result: "Result",
    as_json: bool,
    plot: Path | None = None,
    overwrite: bool = False,
    out: Path | None = None,
    **looks: Any,
) -> None:
    from metaeco.present.describe import describe
    from metaeco.present.document import as_text

    if out:
        with doing(f"Writing {out}"):
            metaeco.save(result, out, overwrite=overwrite)
    draw(result, plot, overwrite, **looks)
    if as_json:
        typer.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        typer.echo(as_text(describe(result), lambda text: typer.style(text, bold=True)))
