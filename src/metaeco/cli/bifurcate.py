from typing import Annotated

import metaeco
from metaeco.cli import shared
from metaeco.cli.shared import option


def command(
    source: shared.Source,
    vary: Annotated[list[str], option("--vary", "p=LO:HI", "A parameter's range; once or twice.")],
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    no_cycles: Annotated[bool, option("--no-cycles", None, "Follow equilibria only.")] = False,
    infeasible: Annotated[bool, option("--infeasible", None, "Admit negative states.")] = False,
    time_limit: Annotated[
        float | None, option("--time-limit", "SECONDS", "For the whole diagram (30).")
    ] = None,
    out: shared.Out = None,
    plot: shared.Plot = None,
    variable: shared.Variable = None,
    log: shared.Log = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """Draw the whole bifurcation diagram."""
    shared.check_outputs(overwrite, plot, out, variable=variable, log=log)
    with shared.opened(source, scenario, changes, initial) as model:
        options = shared.given(cycles=not no_cycles, infeasible=infeasible, time_limit=time_limit)
        result = metaeco.bifurcate(model, vary=shared.ranges(vary), **options)
    shared.report(result, as_json, plot, overwrite, out, variable=variable, log=log)
