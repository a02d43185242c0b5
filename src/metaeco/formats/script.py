"""A model as a Python script that needs only NumPy and SciPy."""

import keyword
import re
from collections.abc import Iterable

from metaeco.formats.spelling import Spelling, one_line
from metaeco.model.model import Model, system_of
from metaeco.numerics.algebra.expression import TIME, symbols_in, walk

_FUNCTIONS = ("cos", "exp", "log", "pi", "sin", "sqrt", "tanh")
_OWN = ("t", "state", "parameters", "initial", "choose", "abs", "min", "max")
_LONGEST_FORMULA = 120
_SCRIPT = """\
# {title}
from numpy import {functions}
from numpy import float64 as _float
from scipy.integrate import solve_ivp

PARAMETERS = {{
{parameters}}}


def choose(test, positive, otherwise):
    return positive if test > 0 else otherwise


def initial(parameters=PARAMETERS):
{start}    return {{
{initial}    }}


INITIAL = initial()


def rates(t, state, parameters=PARAMETERS):
{body}
    return [
{rates}    ]


if __name__ == "__main__":
    options = dict(rtol=1e-10, atol={absolute:g}{step})
    run = solve_ivp(rates, (0, 100), list(INITIAL.values()), "LSODA", **options)
    print(run.message)
    for name, value in zip(INITIAL, run.y[:, -1]):
        print(ascii(name)[1:-1], "=", value)
"""


def absolute_tolerance(model: Model) -> float:
    """For another program's solver: well below the smallest start."""
    return 1e-12 * min([1.0, *(abs(x) for x in model.initial.values() if x)])


def to_script(model: Model) -> str:
    system = system_of(model)
    system.require_no_events("a SciPy script", "Export it as SBML or XPP")
    spelling = Spelling([*system.names, *system.values], (*keyword.kwlist, *_FUNCTIONS, *_OWN))
    parts, texts = spelling.in_lines(system.symbolic_rates, _LONGEST_FORMULA)
    body = [f"[{', '.join(spelling.names[name] for name in system.names)}] = state"]
    body += _assignments(spelling, model.parameters, parts)
    formulas = system.start_formulas
    start_parts, start_texts = spelling.in_lines(list(formulas.values()), _LONGEST_FORMULA)
    start = _assignments(spelling, [x.name for x in symbols_in(*formulas.values())], start_parts)
    initial = {name: repr(x) for name, x in model.initial.items()} | dict(
        zip(formulas, start_texts)
    )
    return _SCRIPT.format(
        title="Model: " + ascii(one_line(model.name)).replace("coding", "Coding"),
        absolute=absolute_tolerance(model),
        step=", max_step=0.05" if TIME in walk(system.symbolic_rates) else "",
        functions=", ".join(_FUNCTIONS),
        parameters="".join(f"    {name!a}: {x!r},\n" for name, x in model.parameters.items()),
        start=_in_floats("".join(f"    {line}\n" for line in start)),
        initial="".join(f"        {name!a}: {_in_floats(x)},\n" for name, x in initial.items()),
        body=_in_floats("\n".join(f"    {line}" for line in body)),
        rates=_in_floats("".join(f"        {text},\n" for text in texts)),
    )


def _assignments(spelling: Spelling, parameters: Iterable[str], parts: dict[str, str]) -> list[str]:
    lines = [f"{spelling.names[name]} = _float(parameters[{name!a}])" for name in parameters]
    return lines + [f"{name} = {text}" for name, text in parts.items()]


def _in_floats(code: str) -> str:
    """NumPy's functions refuse whole numbers beyond 64 bits."""
    return re.sub(r"(?<![\w.])\d{18,}(?![\w.])", r"\g<0>.0", code)
