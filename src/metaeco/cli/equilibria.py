import metaeco
from metaeco.cli import shared


def command(
    source: shared.Source,
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    time_limit: shared.TimeLimit = None,
    out: shared.Out = None,
    plot: shared.Plot = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """Find every equilibrium and its stability."""
    shared.check_outputs(overwrite, plot, out)
    with shared.opened(source, scenario, changes, initial) as model:
        result = metaeco.equilibria(model, **shared.given(time_limit=time_limit))
    shared.report(result, as_json, plot, overwrite, out)
