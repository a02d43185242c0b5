import metaeco
from metaeco.cli import shared


def command(
    source: shared.Source,
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    plot: shared.Plot = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """Print the equations, the corridors and the values; --plot maps a landscape."""
    shared.check_outputs(overwrite, plot)
    with shared.opened(source, scenario, changes, initial) as model:
        result = metaeco.show(model)
    shared.report(result, as_json, plot, overwrite)
