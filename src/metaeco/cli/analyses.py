"""The commands that answer one question about a model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import metaeco
from metaeco.cli import options
from metaeco.cli.options import option
from metaeco.cli.running import check_outputs, given, on_model, say
from metaeco.errors import ModelError

if TYPE_CHECKING:
    from metaeco.analysis.result import Result
    from metaeco.model.model import Model

_Whole = Annotated[float | None, option("--time-limit", "SECONDS", "For all of the work.")]


@on_model("plot", "map")
def analyze(
    model: "Model",
    report: Annotated[
        Path | None, option("--report", "FILE", "Write a full report, as .html.")
    ] = None,
    vary: Annotated[
        list[str] | None, option("--vary", "p=LO:HI", "Add a bifurcation diagram to the report.")
    ] = None,
    invader: Annotated[
        str | None, option("--invader", "I", "Rank the report's corridors by this R0.")
    ] = None,
    cut: Annotated[
        int | None, option("--cut", "N", "Add the best cut of N links to the report.")
    ] = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    overwrite: options.Overwrite = False,
) -> "Result":
    """The main job: equilibria, invasions and the long run."""
    if vary and not report:
        raise ModelError(
            "--vary adds a diagram to the report. Add --report FILE, or use bifurcate."
        )
    of_corridors = given(invader=invader, cut=cut)
    if of_corridors and not report:
        flag = next(iter(of_corridors))
        raise ModelError(f"--{flag} is for the report. Add --report FILE, or use corridors.")
    if not report:
        return metaeco.analyze(model, seed=seed, time_limit=time_limit)
    ranges = options.ranges(vary)
    result = metaeco.report(
        model,
        report,
        vary=ranges,
        seed=seed,
        time_limit=time_limit,
        overwrite=overwrite,
        **of_corridors,
    )
    say(f"Wrote {report}.", err=True)
    return result


@on_model("plot", "map")
def show(
    model: "Model",
    chain: Annotated[bool, option("--chain", None, "List the events of `stochastic`.")] = False,
) -> "Result":
    """Print the equations, the corridors and the values; --plot maps a landscape."""
    return metaeco.show(model, chain=chain)


@on_model("out", "plot", "map", "variable", "log")
def equilibria(model: "Model", time_limit: options.TimeLimit = None) -> "Result":
    """Find every equilibrium and its stability."""
    return metaeco.equilibria(model, time_limit=time_limit)


@on_model("out", "plot", "map", "phase", "variable", "log")
def simulate(
    model: "Model",
    until: Annotated[float, option("--until", "T", "The time to stop at.")],
    points: Annotated[int | None, option("--points", "N", "How many times to record.")] = None,
) -> "Result":
    """Follow one trajectory from the initial values."""
    return metaeco.simulate(model, until=until, points=points)


@on_model("out", "plot", "map", "variable")
def stochastic(
    model: "Model",
    until: Annotated[float, option("--until", "T", "The time to stop at.")],
    runs: options.Runs = None,
    scale: options.Scale = None,
    method: Annotated[str | None, option("--method", "exact|leap", "How to run.")] = None,
    points: Annotated[int | None, option("--points", "N", "How many times to record.")] = None,
    seed: options.Seed = 0,
) -> "Result":
    """Follow whole individuals by chance, and give the risk of extinction."""
    chosen = given(runs=runs, scale=scale, method=method, points=points)
    return metaeco.stochastic(model, until=until, seed=seed, **chosen)


@on_model("out", "plot", "map", "phase", "variable", "log")
def attractors(
    model: "Model",
    starts: Annotated[int | None, option("--starts", "N", "How many random starts.")] = None,
    basins: Annotated[str | None, option("--basins", "X,Y", "Map the fates over a plane.")] = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    initial: options.Initial = None,
) -> "Result":
    """Find what happens in the long run.

    With --initial, follow that one start; otherwise search from many.
    """
    start: dict[str, float] | None = {} if initial else None
    return metaeco.attractors(
        model, initial=start, starts=starts, basins=basins, seed=seed, time_limit=time_limit
    )


@on_model("out", "plot", "map", "log")
def invasion(
    model: "Model",
    invader: options.Invader = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
) -> "Result":
    """Give R0 and other invasion numbers."""
    return metaeco.invasion(model, invader=invader, seed=seed, time_limit=time_limit)


@on_model("out", "plot", "variable", "log")
def bifurcate(
    model: "Model",
    vary: Annotated[list[str], option("--vary", "p=LO:HI", "A parameter's range; once or twice.")],
    no_cycles: Annotated[bool, option("--no-cycles", None, "Follow equilibria only.")] = False,
    infeasible: Annotated[bool, option("--infeasible", None, "Admit negative states.")] = False,
    time_limit: _Whole = None,
) -> "Result":
    """Draw the whole bifurcation diagram."""
    ranges = options.ranges(vary)
    return metaeco.bifurcate(
        model, vary=ranges, cycles=not no_cycles, infeasible=infeasible, time_limit=time_limit
    )


@on_model()
def conditions(
    model: "Model",
    time_limit: _Whole = None,
    latex: Annotated[bool, option("--latex", None, "Print LaTeX in place of text.")] = False,
    changes: options.Set = None,
    as_json: options.Json = False,
) -> "Result | None":
    """Derive formulas and stability conditions.

    A parameter that is 0, or is named by --set, stays a number.
    """
    fixed = list(options.assignments(changes))
    result = metaeco.conditions(model, fixed=fixed, **given(time_limit=time_limit))
    if as_json or not latex:
        return result
    say(result.to_latex())
    return None


@on_model()
def check(
    model: "Model",
    present: Annotated[str, option("--present", "S1,P", "Who is present; none for the origin.")],
    claim: Annotated[
        str,
        option(
            "--claim",
            "C",
            "exists, unique, stable, unstable, no-hopf, globally-stable or persistent.",
        ),
    ],
    assumed: Annotated[str | None, option("--given", "COND", "Assume this.")] = None,
    iff: Annotated[str | None, option("--iff", "COND", "Claim that it holds exactly then.")] = None,
    time_limit: _Whole = None,
    latex: Annotated[bool, option("--latex", None, "Print LaTeX in place of text.")] = False,
    at_values: Annotated[
        bool, option("--at-values", None, "Keep every parameter at its value.")
    ] = False,
    changes: options.Set = None,
    as_json: options.Json = False,
) -> "Result | None":
    """Prove or refute a claim for all positive parameters.

    A parameter that is 0, or is named by --set, stays fixed.
    """
    fixed = list(model.parameters if at_values else options.assignments(changes))
    more = given(given=assumed, iff=iff, fixed=fixed, time_limit=time_limit)
    result = metaeco.check(model, present=present, claim=claim, **more)
    if as_json or not latex:
        return result
    say(result.to_latex())
    return None


@on_model("out", "plot", "map")
def corridors(
    model: "Model",
    layouts: Annotated[
        str | None, option("--layouts", "KIND", "cuts (the default), all, or distinct.")
    ] = None,
    rank: Annotated[str | None, option("--rank", "S", "Rank by the effect on this total.")] = None,
    invader: Annotated[str | None, option("--invader", "I", "Or by the effect on this R0.")] = None,
    cut: Annotated[
        int | None, option("--cut", "N", "Find the N or fewer links that lower it the most.")
    ] = None,
    until: Annotated[
        float | None, option("--until", "T", "Compare by the risk of extinction at this time.")
    ] = None,
    runs: options.Runs = None,
    scale: options.Scale = None,
    seed: options.Seed = 0,
    time_limit: _Whole = None,
) -> "Result":
    """Compare layouts, with corridors cut or patches isolated."""
    more = given(layouts=layouts, until=until, runs=runs, scale=scale, time_limit=time_limit)
    return metaeco.corridors(model, rank=rank, invader=invader, cut=cut, seed=seed, **more)


@on_model()
def aggregate(
    model: "Model",
    out: Annotated[Path | None, option("--out", "FILE", "Write the reduced model.")] = None,
    until: Annotated[float | None, option("--until", "T", "Measure the error up to here.")] = None,
    overwrite: options.Overwrite = False,
) -> "Result":
    """Derive the slow model from the corridors marked fast."""
    check_outputs(overwrite, out=out)
    result = metaeco.aggregate(model, until=until)
    if out:
        metaeco.save(result.reduced, out, overwrite=overwrite)
    return result
