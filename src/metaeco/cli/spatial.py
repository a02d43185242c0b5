from pathlib import Path
from typing import Annotated

import metaeco
from metaeco.cli import shared
from metaeco.cli.shared import option


def corridors_command(
    source: shared.Source,
    layouts: Annotated[
        str | None, option("--layouts", "KIND", "cuts (the default), all, or distinct.")
    ] = None,
    rank: Annotated[str | None, option("--rank", "S", "Rank by the effect on this total.")] = None,
    invader: Annotated[str | None, option("--invader", "I", "Or by the effect on this R0.")] = None,
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    time_limit: Annotated[
        float | None, option("--time-limit", "SECONDS", "For all the layouts together.")
    ] = None,
    out: shared.Out = None,
    plot: shared.Plot = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """Compare layouts, with corridors cut or patches isolated."""
    shared.check_outputs(overwrite, plot, out)
    with shared.opened(source, scenario, changes, initial) as model:
        options = shared.given(layouts=layouts, time_limit=time_limit)
        result = metaeco.corridors(model, rank=rank, invader=invader, **options)
    shared.report(result, as_json, plot, overwrite, out)


def aggregate_command(
    source: shared.Source,
    out: Annotated[Path | None, option("--out", "FILE", "Write the reduced model.")] = None,
    until: Annotated[float | None, option("--until", "T", "Measure the error up to here.")] = None,
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    overwrite: shared.Overwrite = False,
    as_json: shared.Json = False,
) -> None:
    """Derive the slow model from the corridors marked fast."""
    shared.check_outputs(overwrite, None, out)
    with shared.opened(source, scenario, changes, initial) as model:
        result = metaeco.aggregate(model, until=until)
    if out:
        metaeco.save(result.reduced, out, overwrite=overwrite)
    shared.report(result, as_json)
