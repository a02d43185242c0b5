"""The commands `fit` and `sensitivity`."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import metaeco
from metaeco.cli import options
from metaeco.cli.options import option
from metaeco.cli.running import check_outputs, given, on_model, report, say
from metaeco.errors import ModelError, located, quoted

if TYPE_CHECKING:
    from metaeco.analysis.result import Result


@on_model("plot")
def fit(
    model: "metaeco.Model",
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table of observations.")],
    estimate: Annotated[
        list[str], option("--estimate", "a,b,S", "Parameters, and variables for their start.")
    ],
    observe: Annotated[
        list[str], option("--observe", "COLUMN=EXPR", "What a column measures; once for each.")
    ],
    time: Annotated[str, option("--time", "COLUMN", "The column of times or dates.")],
    origin: Annotated[
        str | None, option("--origin", "T", "When the initial values hold (the first row).")
    ] = None,
    noise: Annotated[
        str | None, option("--noise", "KIND", "normal (the default), lognormal, poisson or negbin.")
    ] = None,
    patch: Annotated[str | None, option("--patch", "COLUMN", "The column of patches.")] = None,
    invader: Annotated[str | None, option("--invader", "I", "Give this group's R0.")] = None,
    starts: Annotated[int | None, option("--starts", "N", "How many starts.")] = None,
    seed: options.Seed = 0,
    time_limit: Annotated[
        float | None, option("--time-limit", "SECONDS", "For the search, and the profiles (60).")
    ] = None,
    out: Annotated[Path | None, option("--out", "FILE", "Write the fitted model.")] = None,
    overwrite: options.Overwrite = False,
) -> "Result":
    """Estimate parameters and initial values from data, with intervals."""
    check_outputs(overwrite, out=out)
    if out and out.suffix.lower() not in (".toml", ".ode", ".xml", ".csv", ".tex"):
        raise ModelError(f"{out}: the name must end in .toml, or in .csv or .tex for the table.")
    with located("--observe"):
        observed = _observations(observe)
    more = given(origin=origin, noise=noise, patch=patch, invader=invader, starts=starts)
    more |= given(time_limit=time_limit)
    result = metaeco.fit(
        model, data, estimate=",".join(estimate), observe=observed, time=time, seed=seed, **more
    )
    if out:
        as_table = out.suffix.lower() in (".csv", ".tex")
        metaeco.save(result if as_table else result.model, out, overwrite=overwrite)
        say(f"Wrote {out}.", err=True)
    return result


def _observations(texts: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in (part for text in texts for part in _parts(text)):
        column, _, expression = (part.strip() for part in item.rpartition("="))
        if not column or not expression:
            raise ModelError(f"{quoted(item)} is not of the form COLUMN=EXPR, such as cases=I.")
        if column in found:
            raise ModelError(f"{quoted(column)} is given twice. Remove one.")
        found[column] = expression
    return found


def _parts(text: str) -> list[str]:
    """Several may be joined by commas. One in brackets, or in a column's name, joins nothing."""
    depths = itertools.accumulate((c == "(") - (c == ")") for c in text)
    parts = [""]
    for character, depth in zip(text, depths):
        if character == "," and not depth and "=" in parts[-1]:
            parts.append("")
        else:
            parts[-1] += character
    return parts


@on_model()
def sensitivity(
    model: "metaeco.Model",
    vary: Annotated[
        list[str], option("--vary", "p=LO:HI", "A parameter or initial value; add :log for ratios.")
    ],
    measure: options.Measure = None,
    of: Annotated[str | None, option("--of", "NAME", "One of the measure's quantities.")] = None,
    samples: Annotated[int | None, option("--samples", "N", "How many samples (1024).")] = None,
    until: options.Until = None,
    tolerance: options.Tolerance = None,
    invader: options.Invader = None,
    runs: options.Runs = None,
    scale: options.Scale = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, option("--out", "FILE", "Keep the points; resumable.")] = None,
    plot: options.Plot = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    chunk: options.Chunk = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find which parameters matter: rank correlations and Sobol indices."""
    check_outputs(overwrite, plot)
    with located("--vary"):
        ranges = options.assignments(vary, "K=0.5:10")
    of_measure = given(until=until, tolerance=tolerance, invader=invader, runs=runs, scale=scale)
    of_running = given(out=out, threads=threads, scheduler=scheduler, chunk=chunk, samples=samples)
    result = metaeco.sensitivity(
        model,
        vary=ranges,
        measure=measure,
        of=of,
        seed=seed,
        overwrite=overwrite,
        **of_measure,
        **of_running,
    )
    report(result, as_json, overwrite, plot)
