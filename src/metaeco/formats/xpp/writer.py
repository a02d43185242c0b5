"""A model as an .ode file."""

from collections.abc import Mapping

from metaeco.formats.spelling import Spelling, one_line
from metaeco.formats.xpp.expressions import RESERVED
from metaeco.formats.xpp.reader import REMARKS
from metaeco.model.model import Model, outputs_of, system_of

_LONGEST_NAME = 9
# XPPAUT has room for about 250 symbols in a formula, and 1000 characters in a line.
_LONGEST_FORMULA = 40
_OPTIONS = "@ total=100, dt=0.05, meth=cvode, tol=1e-9, atol=1e-12, bound=1e30, maxstor=1000000"


def to_xpp(model: Model) -> str:
    """Scenarios are left out, since `xppaut -silent` would run every `set` in their place."""
    system, outputs = system_of(model), outputs_of(model)
    names = [*system.names, *system.values, *outputs]
    spelling = Spelling(names, {*RESERVED, "choose"}, _LONGEST_NAME, str.lower)
    parts, texts = spelling.in_lines([*system.symbolic_rates, *outputs.values()], _LONGEST_FORMULA)

    def items(values: Mapping[str, float]) -> list[str]:
        return [f"{spelling.names[name]}={x!r}" for name, x in values.items()]

    formulas = [f"{name}={text}" for name, text in parts.items()]
    formulas += [f"{spelling.names[name]}'={text}" for name, text in zip(system.names, texts)]
    formulas += [
        f"aux {spelling.names[x]}={text}" for x, text in zip(outputs, texts[len(system.names) :])
    ]
    if any("choose(" in text for text in formulas):
        formulas.insert(0, "choose(a,b,c)=if(a>0)then(b)else(c)")
    lines = [
        f"# {one_line(model.name).replace(chr(92), '/')[:200]}",
        *(f"par {item}" for item in items(model.parameters)),
        *(text.replace("**", "^") for text in formulas),
        *(f"init {item}" for item in items(model.initial)),
        _OPTIONS,
        "done",
        # After the end, where XPPAUT does not read it.
        REMARKS + spelling.remarks(system),
    ]
    return "\n".join(lines) + "\n"
