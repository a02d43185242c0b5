"""The command `sweep`."""

import json
from pathlib import Path
from typing import Annotated, Any

import metaeco
from metaeco.cli import options
from metaeco.cli.options import option
from metaeco.cli.running import check_outputs, draw, on_model, report, say
from metaeco.errors import ModelError, located, unknown


@on_model()
def command(
    model: "metaeco.Model",
    vary: Annotated[
        list[str] | None,
        option("--vary", "p=LO:HI:N", "A parameter or initial value; add :log for ratios."),
    ] = None,
    measure: options.Measure = None,
    until: options.Until = None,
    tolerance: options.Tolerance = None,
    invader: options.Invader = None,
    runs: options.Runs = None,
    scale: options.Scale = None,
    samples: Annotated[int | None, option("--samples", "N", "Sample the ranges LO:HI.")] = None,
    method: Annotated[str | None, option("--method", "NAME", "sobol (the default) or lhs.")] = None,
    table: Annotated[Path | None, option("--table", "FILE", "Take a point from each row.")] = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, option("--out", "FILE", "Write .nc or .csv; resumable.")] = None,
    plot: options.Plot = None,
    variable: options.Variable = None,
    surface: Annotated[bool | None, option("--surface", None, "Draw it as a surface.")] = None,
    curves: Annotated[bool | None, option("--curves", None, "Add bifurcation curves.")] = None,
    log: options.Log = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    chunk: options.Chunk = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Compute a measure over a grid, a sample or a table of values."""
    looks: dict[str, Any] = {"variable": variable, "surface": surface, "curves": curves, "log": log}
    check_outputs(overwrite, plot, **looks)
    with located("--vary"):
        ranges = options.assignments(vary, "K=0.5:10:100")
    if plot and not (table or samples):
        _require_drawable(model, ranges, variable, bool(surface), bool(curves))
    result = metaeco.sweep(
        model,
        vary=ranges,
        measure=measure,
        samples=samples,
        method=method,
        table=table,
        until=until,
        tolerance=tolerance,
        invader=invader,
        runs=runs,
        scale=scale,
        seed=seed,
        out=out,
        overwrite=overwrite,
        threads=threads,
        scheduler=scheduler,
        chunk=chunk,
    )
    if as_json:
        draw(result, plot, overwrite, **looks)
        say(json.dumps(result.to_dict(data=not out), indent=2, allow_nan=False))
    else:
        report(result, False, overwrite, plot, **looks)


def _require_drawable(
    model: "metaeco.Model",
    varied: dict[str, str],
    variable: str | None,
    surface: bool,
    curves: bool,
) -> None:
    """Before the work is done, and not after it."""
    from metaeco.model.model import settable_names

    variables = settable_names(model)[1]
    if (surface or curves) and len(varied) < 2:
        raise ModelError("a surface or bifurcation curves need two varied quantities.")
    if curves and set([*varied][:2]) & set(variables):
        raise ModelError("bifurcation curves need two parameters as the axes.")
    own = ["regime", "kind", "period", "solver", "standing", "number", "growth_rate", "continua"]
    known = [*variables, *own, "equilibria", "stable_equilibria"]
    stems = (
        (variable, variable.rpartition("_")[0], variable.removesuffix("_median_time"))
        if variable
        else ()
    )
    if variable and set(known).isdisjoint(stems):
        raise unknown("quantity", variable, known)
