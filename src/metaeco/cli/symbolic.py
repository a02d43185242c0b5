from typing import Annotated

import typer

import metaeco
from metaeco.cli import shared
from metaeco.cli.shared import option

_Seconds = Annotated[float | None, option("--time-limit", "SECONDS", "For all the symbolic work.")]


def conditions_command(
    source: shared.Source,
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    time_limit: _Seconds = None,
    latex: Annotated[bool, option("--latex", None, "Print LaTeX in place of text.")] = False,
    as_json: shared.Json = False,
) -> None:
    """Derive formulas and stability conditions.

    A parameter that is 0, or is named by --set, stays a number.
    """
    with shared.opened(source, scenario, changes, initial) as model:
        options = shared.given(time_limit=time_limit)
        result = metaeco.conditions(model, fixed=list(shared.assignments(changes)), **options)
    if latex and not as_json:
        typer.echo(result.to_latex())
    else:
        shared.report(result, as_json)


def check_command(
    source: shared.Source,
    present: Annotated[str, option("--present", "S1,P", "Who is present; none for the origin.")],
    claim: Annotated[str, option("--claim", "C", "exists, unique, stable, unstable or no-hopf.")],
    given: Annotated[str | None, option("--given", "COND", "Assume this.")] = None,
    iff: Annotated[str | None, option("--iff", "COND", "Claim that it holds exactly then.")] = None,
    scenario: shared.Scenario = None,
    changes: shared.Set = None,
    initial: shared.Initial = None,
    time_limit: _Seconds = None,
    as_json: shared.Json = False,
) -> None:
    """Prove or refute a claim for all positive parameters.

    A parameter that is 0, or is named by --set, stays fixed.
    """
    with shared.opened(source, scenario, changes, initial) as model:
        fixed = list(shared.assignments(changes))
        options = shared.given(given=given, iff=iff, fixed=fixed, time_limit=time_limit)
        result = metaeco.check(model, present=present, claim=claim, **options)
    shared.report(result, as_json)
