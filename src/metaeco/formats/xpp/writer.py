"""A model as an .ode file."""

import warnings
from collections.abc import Iterator, Mapping

from metaeco.errors import ModelError, ModelWarning, quoted
from metaeco.formats.script import absolute_tolerance
from metaeco.formats.spelling import Spelling, one_line
from metaeco.formats.triggers import AT_THE_START, by_triggers, margin
from metaeco.formats.xpp.expressions import RESERVED
from metaeco.formats.xpp.reader import REMARKS
from metaeco.model.model import Model, outputs_of, system_of
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import ONE, TIME, TWO, Expr, symbols_in, walk
from metaeco.numerics.algebra.notation import write

_LONGEST_NAME = 9
# XPPAUT has room for about 250 symbols in a formula, and 1000 characters in a line.
_LONGEST_FORMULA = 40
_MOST_PARAMETERS = 380


def to_xpp(model: Model) -> str:
    """Scenarios are left out, since `xppaut -silent` would run every `set` in their place."""
    system, outputs = system_of(model), outputs_of(model)
    names = [*system.names, *system.values, *outputs]
    spelling = Spelling(names, {*RESERVED, "choose"}, _LONGEST_NAME, str.lower)
    for name in system.start_formulas:
        spelling.names[name] = _as_member(spelling.names[name], spelling)
    parts, texts = spelling.in_lines([*system.symbolic_rates, *outputs.values()], _LONGEST_FORMULA)

    def items(values: Mapping[str, float]) -> list[str]:
        return [f"{spelling.names[name]}={x!r}" for name, x in values.items()]

    formulas = [f"{name}={text}" for name, text in parts.items()]
    formulas += [f"{spelling.names[name]}'={text}" for name, text in zip(system.names, texts)]
    formulas += [
        f"aux {spelling.names[x]}={text}" for x, text in zip(outputs, texts[len(system.names) :])
    ]
    formulas += _initial_formulas(system.start_formulas, spelling)
    formulas += _events(system, spelling)
    if any("choose(" in text for text in formulas):
        formulas.insert(0, "choose(a,b,c)=if(a>0)then(b)else(c)")
    # Its adaptive methods can step over a pulse.
    stepping = f"meth=cvode, dt=0.05, tol=1e-9, atol={absolute_tolerance(model):g}"
    if TIME in walk(system.symbolic_rates) or system.events:
        stepping = "meth=rungekutta, dt=0.0005, njmp=100"
    if len(system.values) > _MOST_PARAMETERS:
        message = f"XPPAUT has room for only about {_MOST_PARAMETERS} parameters."
        warnings.warn(message, ModelWarning, stacklevel=2)
    numbers = {name: x for name, x in model.initial.items() if name not in system.start_formulas}
    lines = [
        f"# {one_line(model.name).replace(chr(92), '/')[:200]}",
        *(f"par {item}" for item in items(model.parameters)),
        *(text.replace("**", "^") for text in formulas),
        *(f"init {item}" for item in items(numbers)),
        f"@ total=100, {stepping}, bound=1e30, maxstor=1000000",
        "done",
        # After the end, where XPPAUT does not read it.
        REMARKS + spelling.remarks(system),
    ]
    return "\n".join(lines) + "\n"


def _events(system: System, spelling: Spelling) -> Iterator[str]:
    """XPPAUT sets one variable after another, so a new value may have to wait in a spare."""
    triggered, counters = by_triggers(system, spelling)
    yield from (f"par {name}=0" for name in counters)
    for event, truth, changes in triggered:
        if event.delay:
            raise ModelError(f"XPP cannot delay an event, as {quoted(event.name)} needs. Use SBML.")
        # XPPAUT interpolates the test, and may fire several times at one that jumps.
        [test] = map(write, spelling.applied([margin(truth) or truth - ONE / TWO]))
        first, last = [], []
        for k, (x, value) in enumerate(changes.items()):
            target, text = map(write, spelling.applied([x, value]))
            if x in system.variables and x in symbols_in(*list(changes.values())[k + 1 :]):
                yield f"{(spare := spelling.fresh('spare'))}'=0"
                last.append(f"{target}={spare}")
                target = spare
            first.append(f"{target}={text}")
        if truth is AT_THE_START:  # XPPAUT would carry out `global 0 t` twice
            test = "t-1e-15"
        yield f"global 1 {_braced(test)} {_braced(';'.join(first + last))}"


def _braced(text: str) -> str:
    return "{" + text.replace(" ", "") + "}"


def _as_member(name: str, spelling: Spelling) -> str:
    """XPPAUT works out an initial value only for a member of an array, which ends in a digit."""
    return name if name[-1].isdigit() else spelling.fresh(name[: _LONGEST_NAME - 2] + "_1")


def _initial_formulas(formulas: Mapping[str, Expr], spelling: Spelling) -> list[str]:
    parts, texts = spelling.in_lines(list(formulas.values()), _LONGEST_FORMULA)
    lines = [f"!{name}={text}" for name, text in parts.items()]
    for name, text in zip(formulas, texts):
        stem, digit = spelling.names[name][:-1], spelling.names[name][-1]
        lines.append(f"{stem}[{digit}..{digit}](0)={text}")
    return lines
