from pathlib import Path
from typing import Annotated

import typer

import metaeco
from metaeco.cli import shared
from metaeco.cli.shared import option
from metaeco.errors import ModelError


def command(
    source: shared.Source,
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    report: Annotated[
        Path | None, option("--report", "FILE", "Write a full report, as .html.")
    ] = None,
    vary: Annotated[
        list[str] | None, option("--vary", "p=LO:HI", "Add a bifurcation diagram to the report.")
    ] = None,
    seed: shared.Seed = 0,
    time_limit: shared.TimeLimit = None,
    plot: shared.Plot = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """The main job: equilibria, invasions and the long run."""
    shared.check_outputs(overwrite, plot)
    if vary and not report:
        raise ModelError(
            "--vary adds a diagram to the report. Add --report FILE, or use bifurcate."
        )
    options = shared.given(seed=seed, time_limit=time_limit)
    with shared.opened(source, scenario, changes, initial) as model:
        if report:
            result = metaeco.report(
                model, report, vary=shared.ranges(vary), overwrite=overwrite, **options
            )
        else:
            result = metaeco.analyze(model, **options)
    if report:
        typer.echo(f"Wrote {report}.", err=True)
    shared.report(result, as_json, plot, overwrite)
