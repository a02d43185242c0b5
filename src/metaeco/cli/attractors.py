from typing import Annotated

import metaeco
from metaeco.cli import shared
from metaeco.cli.shared import option


def command(
    source: shared.Source,
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    starts: Annotated[int | None, option("--starts", "N", "How many random starts.")] = None,
    basins: Annotated[str | None, option("--basins", "X,Y", "Map the fates over a plane.")] = None,
    seed: shared.Seed = 0,
    time_limit: shared.TimeLimit = None,
    out: shared.Out = None,
    plot: shared.Plot = None,
    phase: shared.Phase = None,
    log: shared.Log = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """Find what happens in the long run.

    With --initial, follow that one start; otherwise search from many.
    """
    shared.check_outputs(overwrite, plot, out, phase=phase, log=log)
    options = shared.given(starts=starts, basins=basins, seed=seed, time_limit=time_limit)
    with shared.opened(source, scenario, changes, initial) as model:
        result = metaeco.attractors(model, initial={} if initial else None, **options)
    shared.report(result, as_json, plot, overwrite, out, phase=phase, log=log)
