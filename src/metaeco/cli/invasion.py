import metaeco
from metaeco.cli import shared


def command(
    source: shared.Source,
    invader: shared.Invader = None,
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    seed: shared.Seed = 0,
    time_limit: shared.TimeLimit = None,
    out: shared.Out = None,
    plot: shared.Plot = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """Give R0 and other invasion numbers."""
    shared.check_outputs(overwrite, plot, out)
    with shared.opened(source, scenario, changes, initial) as model:
        result = metaeco.invasion(
            model, invader=invader, seed=seed, **shared.given(time_limit=time_limit)
        )
    shared.report(result, as_json, plot, overwrite, out)
