"""The options that commands have in common, and how their texts are read."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from metaeco.errors import ModelError, located, quoted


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
Out = Annotated[
    Path | None, option("--out", "FILE", "Write the table, as .csv or .tex (runs also .nc).")
]
Phase = Annotated[str | None, option("--phase", "X,Y", "Draw the plane of these two variables.")]
Variable = Annotated[str | None, option("--variable", "X", "What to draw.")]
Invader = Annotated[str | None, option("--invader", "I1,I2", "The rare group.")]
Log = Annotated[bool | None, option("--log/--linear", None, "The scale of the picture.")]
Map = Annotated[bool | None, option("--map/--no-map", None, "Whether to draw the patches.")]
Seed = Annotated[int, option("--seed", "N", "For what is drawn at random (0).")]
Runs = Annotated[int | None, option("--runs", "N", "How many stochastic runs (1000).")]
Scale = Annotated[float | None, option("--scale", "V", "Individuals in a unit (1).")]
Measure = Annotated[
    str | None,
    option("--measure", "M", "fate (the default), final, equilibria, invasion or extinction."),
]
Until = Annotated[float | None, option("--until", "T", "The time, for final and extinction.")]
Tolerance = Annotated[float | None, option("--tolerance", "X", "For final (1e-10).")]
Threads = Annotated[int | None, option("--threads", "N", "All cores by default.")]
Scheduler = Annotated[str | None, option("--scheduler", "ADDRESS", "Run on Dask.")]
Chunk = Annotated[int | None, option("--chunk", "N", "Points between saves.")]
Overwrite = Annotated[bool, option("--overwrite", None, "Replace output files that exist.")]
TimeLimit = Annotated[
    float | None,
    option("--time-limit", "SECONDS", "For each step, which then gives what it knows (30)."),
]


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
