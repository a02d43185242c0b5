"""What the commands do alike: open the model, check the outputs, print and draw the result."""

import functools
import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import metaeco
from metaeco.cli import options
from metaeco.cli.options import assignments
from metaeco.errors import ModelError, located
from metaeco.waiting import progress
from metaeco.waiting.progress import doing

if TYPE_CHECKING:
    from metaeco.analysis.result import Result
    from metaeco.model.model import Model

Command = Callable[..., Any]
_OF_THE_MODEL = {"scenario": options.Scenario, "changes": options.Set, "initial": options.Initial}
_OUTPUTS = {"out": options.Out, "plot": options.Plot}
_LOOKS = {
    "phase": options.Phase,
    "variable": options.Variable,
    "log": options.Log,
    "map": options.Map,
}


def on_model(*outputs: str) -> Callable[[Command], Command]:
    """Make a command of a function that takes a model and its own options, and gives a result.

    It gains the model's options, --json, and the `outputs` and looks named here. The function may
    ask for any of those by name too. If it prints by itself, it gives None.
    """

    def decorate(function: Command) -> Command:
        own = dict(list(inspect.signature(function).parameters.items())[1:])
        added = [_keyword(name, kind) for name, kind in _OF_THE_MODEL.items()]
        added += [_keyword(name, (_OUTPUTS | _LOOKS)[name]) for name in outputs]
        if outputs:
            added.append(_keyword("overwrite", options.Overwrite, False))
        added.append(_keyword("as_json", options.Json, False))

        @functools.wraps(function)
        def command(source: str, **given: Any) -> None:
            files = {name: given[name] for name in outputs if name in _OUTPUTS}
            looks = {name: given[name] for name in outputs if name in _LOOKS}
            overwrite = given.get("overwrite", False)
            check_outputs(overwrite, **files, **looks)
            with _opened(source, *(given[name] for name in _OF_THE_MODEL)) as model:
                result = function(model, **{name: given[name] for name in own})
            if result is not None:
                report(result, given["as_json"], overwrite, **files, **looks)

        everything = [
            _keyword("source", options.Source, inspect.Parameter.empty),
            *(each.replace(kind=each.KEYWORD_ONLY) for each in own.values()),
            *(each for each in added if each.name not in own),
        ]
        command.__signature__ = inspect.Signature(everything)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in everything}
        del command.__wrapped__
        return command

    return decorate


def _keyword(name: str, kind: Any, default: Any = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)


@contextmanager
def _opened(
    source: str, scenario: str | None, changes: list[str] | None, initial: list[str] | None
) -> Iterator["Model"]:
    """The model that the options describe. An error in what follows names its file."""
    with doing("Reading the model") as task:
        model = metaeco.load(source, scenario)
        with located(source):
            with located("--set"):
                model = model.using(parameters=assignments(changes))
            with located("--initial"):
                model = model.using(initial=assignments(initial))
            task.what = "Preparing"
            yield model


def given(**values: Any) -> dict[str, Any]:
    """Only the options that were typed, so that the Python function's defaults hold."""
    return {name: value for name, value in values.items() if value is not None}


def check_outputs(
    overwrite: bool, plot: Path | None = None, out: Path | None = None, **looks: Any
) -> None:
    from metaeco.textfiles import require_writable

    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ModelError(f"{plot}: a picture's name must end in .png, .pdf or .svg.")
    if not plot and (unused := given(**looks)):
        raise ModelError(f"--{next(iter(unused))} shapes a picture. Add --plot FILE.")
    for path in filter(None, (plot, out)):
        require_writable(path, overwrite)


def draw(result: "Result", plot: Path | None, overwrite: bool, **looks: Any) -> None:
    if plot:
        from metaeco.present.plots import save_plot

        with doing("Drawing"):
            save_plot(result, plot, overwrite, **given(**looks))


def report(
    result: "Result",
    as_json: bool,
    overwrite: bool = False,
    plot: Path | None = None,
    out: Path | None = None,
    **looks: Any,
) -> None:
    from metaeco.present.describe import describe
    from metaeco.present.terminal import as_text

    if out:
        with doing(f"Writing {out}"):
            metaeco.save(result, out, overwrite=overwrite)
    draw(result, plot, overwrite, **looks)
    if as_json:
        say(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        say(as_text(describe(result), lambda text: typer.style(text, bold=True)))


def say(text: str | bytes, err: bool = False) -> None:
    progress.finish()
    typer.echo(text, err=err)
