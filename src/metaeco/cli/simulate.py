from typing import Annotated

import metaeco
from metaeco.cli import shared
from metaeco.cli.shared import option


def command(
    source: shared.Source,
    until: Annotated[float, option("--until", "T", "The time to stop at.")],
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    points: Annotated[int | None, option("--points", "N", "How many times to record.")] = None,
    out: shared.Out = None,
    plot: shared.Plot = None,
    phase: shared.Phase = None,
    variable: shared.Variable = None,
    log: shared.Log = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """Follow one trajectory from the initial values."""
    shared.check_outputs(overwrite, plot, out, phase=phase, variable=variable, log=log)
    with shared.opened(source, scenario, changes, initial) as model:
        result = metaeco.simulate(model, until=until, points=points)
    shared.report(result, as_json, plot, overwrite, out, phase=phase, variable=variable, log=log)
