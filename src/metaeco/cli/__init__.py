"""The command line. Each command parses, calls the function of the same name, and prints."""

import io
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from metaeco.cli import analyses, catalogue, convert, fitting, reproduce, sweep
from metaeco.errors import ModelError, ModelWarning, printable
from metaeco.version import __version__
from metaeco.waiting import progress
from metaeco.waiting.interruption import ending_on_ctrl_c

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "analyze": analyses.analyze,
    "show": analyses.show,
    "equilibria": analyses.equilibria,
    "simulate": analyses.simulate,
    "stochastic": analyses.stochastic,
    "attractors": analyses.attractors,
    "invasion": analyses.invasion,
    "bifurcate": analyses.bifurcate,
    "conditions": analyses.conditions,
    "check": analyses.check,
    "corridors": analyses.corridors,
    "aggregate": analyses.aggregate,
    "sweep": sweep.command,
    "fit": fitting.fit,
    "sensitivity": fitting.sensitivity,
    "convert": convert.command,
    "reproduce": reproduce.command,
    "list": catalogue.list_command,
    "new": catalogue.new_command,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"metaeco {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Predators, prey and disease in habitat patches joined by migration.

    Try:  metaeco analyze venturino-sp-si --scenario fig2
    """


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    told: set[str] = set()

    def tell(message: object, *_: object, **__: object) -> None:
        if str(message) not in told:
            told.add(str(message))
            progress.make_way()
            typer.echo(printable(f"warning: {message}"), err=True)

    with ending_on_ctrl_c(), warnings.catch_warnings():
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = tell
        try:
            app(arguments, prog_name="metaeco")
        except ModelError as error:
            typer.echo(printable(str(error)), err=True)
            sys.exit(2)
