"""A model as a Python script that needs only NumPy and SciPy."""

import keyword

from metaeco.formats.spelling import Spelling, one_line
from metaeco.model.model import Model, system_of

_FUNCTIONS = ("cos", "exp", "log", "pi", "sin", "sqrt", "tanh")
_OWN = ("t", "state", "parameters", "choose", "abs", "min", "max")
_LONGEST_FORMULA = 120
_SCRIPT = """\
# {title}
from numpy import {functions}
from numpy import float64 as _float
from scipy.integrate import solve_ivp

PARAMETERS = {{
{parameters}}}
INITIAL = {{
{initial}}}


def choose(test, positive, otherwise):
    return positive if test > 0 else otherwise


def rates(t, state, parameters=PARAMETERS):
{body}
    return [
{rates}    ]


if __name__ == "__main__":
    run = solve_ivp(rates, (0, 100), list(INITIAL.values()), "LSODA", rtol=1e-10, atol=1e-12)
    print(run.message)
    for name, value in zip(INITIAL, run.y[:, -1]):
        print(ascii(name)[1:-1], "=", value)
"""


def to_script(model: Model) -> str:
    system = system_of(model)
    spelling = Spelling([*system.names, *system.values], (*keyword.kwlist, *_FUNCTIONS, *_OWN))
    parts, texts = spelling.in_lines(system.symbolic_rates, _LONGEST_FORMULA)
    body = [f"[{', '.join(spelling.names[name] for name in system.names)}] = state"]
    body += [f"{spelling.names[name]} = _float(parameters[{name!a}])" for name in model.parameters]
    body += [f"{name} = {text}" for name, text in parts.items()]
    return _SCRIPT.format(
        title="Model: " + ascii(one_line(model.name)).replace("coding", "Coding"),
        functions=", ".join(_FUNCTIONS),
        parameters="".join(f"    {name!a}: {x!r},\n" for name, x in model.parameters.items()),
        initial="".join(f"    {name!a}: {x!r},\n" for name, x in model.initial.items()),
        body="\n".join(f"    {line}" for line in body),
        rates="".join(f"        {text},\n" for text in texts),
    )
