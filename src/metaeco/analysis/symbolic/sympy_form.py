"""Formulas as SymPy objects and as LaTeX. Text goes through metaeco's parser, never SymPy's."""

import operator
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy

from metaeco.analysis.symbolic.formulas import Formulas, as_printed
from metaeco.analysis.symbolic.steps import Step
from metaeco.model.model import Model
from metaeco.model.parser import parse
from metaeco.numerics.algebra.expression import Expr, fold
from metaeco.numerics.algebra.lettering import latex_symbol, latex_symbols, portable

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "choose": lambda test, a, b: sympy.Piecewise((a, test > 0), (b, True)),
    **{op: getattr(sympy, op) for op in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
}
_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, "=": sympy.Eq, ">=": sympy.Ge, ">": sympy.Gt}
# The symbols that fit on a line.
_LINE = 60


def converted(item: Any, names: Collection[str]) -> Any:
    """Text, or a list or table of it. Symbols are real, and a table's keys become symbols too."""
    if item is None:
        return None
    if isinstance(item, Mapping):
        return {sympy.Symbol(key, real=True): converted(text, names) for key, text in item.items()}
    if not isinstance(item, str):
        return [converted(text, names) for text in item]

    def visit(node: Expr, args: list[Any]) -> Any:
        if node.value is not None:
            return sympy.Rational(node.value.numerator, node.value.denominator)
        if node.op == "symbol":
            return (
                sympy.pi
                if node.name == "pi" and "pi" not in names
                else sympy.Symbol(node.name, real=True)
            )
        return _OPERATIONS[node.op](*args)

    left, *rest = re.split(" (<=|>=|[<>=]) ", item)
    sides = fold([parse(side) for side in (left, *rest[1:])], visit)
    return _RELATIONS[rest[0]](*sides, evaluate=False) if rest else sides[0]


class Typesetter:
    """Formulas in LaTeX, in the names of a model and these others."""

    def __init__(self, names: Collection[str], others: Collection[str] = ()) -> None:
        self.names = names
        # SymPy sets plain names well, but knows neither other alphabets nor which names look alike.
        self._symbols = {
            name: symbol
            for name, symbol in latex_symbols([*names, *others]).items()
            if not name.isascii() or symbol != latex_symbol(name) or symbol == r"\lambda"
        }

    def mark(self, name: str, symbol: str) -> None:
        self._symbols[name] = symbol

    def __call__(self, text: str) -> str:
        symbols = {sympy.Symbol(name, real=True): x for name, x in self._symbols.items()}
        return portable(sympy.latex(converted(text, self.names), symbol_names=symbols))

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        body = r" \\ ".join(" & ".join(map(self, row)) for row in rows)
        # The environment pmatrix takes at most ten columns.
        return rf"\left(\begin{{array}}{{{'c' * len(rows)}}} {body} \end{{array}}\right)"


def display(lead: str, lines: Iterable[str]) -> list[str]:
    body = " \\\\\n".join(part for line in lines for part in _broken(line))
    return [f"{lead}\n\\begin{{gather*}}\n{body}\n\\end{{gather*}}"] if body else []


def _broken(line: str) -> Iterator[str]:
    """Before signs that stand outside all braces. Brackets that span a break get a fixed size."""
    if _width(line) <= _LINE or r"\begin" in line:
        yield line
        return
    line = line.replace(r"\left(", r"\bigl(").replace(r"\right)", r"\bigr)")
    depth, start, last = 0, 0, 0
    for mark in re.finditer(r"\\left|\\right|[{}]| [-+<>=] |$", line):
        depth += (mark[0] in ("{", r"\left")) - (mark[0] in ("}", r"\right"))
        if not depth and mark[0] not in ("}", r"\right"):
            if last > start and _width(line[start : mark.start()]) > _LINE:
                yield line[start:last]
                start = last
            last = mark.start()
    yield line[start:]


def _width(text: str) -> int:
    """In symbols, roughly."""
    return len(re.sub(r"[{}_^ ]", "", re.sub(r"\\[A-Za-z]+", "x", text)))


def paragraph(entry: Formulas, names: Collection[str]) -> str:
    short, typeset = entry.short, Typesetter(names, entry.definitions)
    who = ", ".join(f"${typeset(name)}$" for name in entry.present) or "nobody"
    values = [f"{name} = {text}" for name, text in short.get("formulas", {}).items()]
    equations = [f"{p} = 0" for p in short.get("implicit") or entry.implicit]
    parts = [f"\\paragraph{{Present: {who}.}}"]
    parts += display("It exists only if", map(typeset, entry.requires))
    parts += display("It is given by", map(typeset, [*equations, *values]))
    parts += display(
        "It is feasible when", map(typeset, map(as_printed, short.get("feasible", ())))
    )
    for group in short.get("numbers", ()):
        parts += _invasion(entry, group, typeset)
    if entry.stability == "conditional":
        parts += display("It is stable when", map(typeset, map(as_printed, short["stable"])))
    elif entry.stability != "unknown":
        parts.append(f"It is {entry.stability} stable.")
    for equality, inequality in short.get("hopf", ()):
        met = inequality.removesuffix(" > 0") in entry.present
        needed = [equality] if met else [equality, inequality]
        parts += display("A Hopf point needs", map(typeset, needed))
    said = short.get("numbers", {}).values()
    meanings = [f"{name} = {text}" for name, text in entry.definitions.items() if name not in said]
    return "\n".join(parts + display("Here", map(typeset, meanings)))


def _invasion(entry: Formulas, group: str, typeset: Typesetter) -> Iterator[str]:
    short = entry.short
    name, split = short["numbers"][group], short["next_generation"][group]
    who = ", ".join(f"${typeset(x)}$" for x in split["variables"])
    matrices = (f"{letter} = {typeset.matrix(split[letter])}" for letter in "FV")
    yield from display(f"While rare, {who} obey the Jacobian $F - V$, with", matrices)
    if number := short["thresholds"].get(group):
        yield from display("Their reproduction number is", [typeset(f"{name} = {number}")])
    elif split["matrix"]:
        lead = "Their reproduction number is the spectral radius of"
        yield from display(lead, [typeset.matrix(split["matrix"])])
    if (condition := short["backward"].get(group)) in ("0 > 0", "1 > 0"):
        kind = "forward" if condition == "0 > 0" else "backward"
        yield f"The bifurcation at ${typeset(name)} = 1$ is always {kind}."
    elif condition:
        lead = f"The bifurcation at ${typeset(name)} = 1$ is backward when"
        yield from display(lead, [typeset(condition)])


def proof(lead: str, steps: Sequence[Step], model: Model) -> str:
    """A value at the equilibrium gets a star."""
    names = [*model.variables, *model.parameters]
    typeset = Typesetter(names)
    for name, symbol in latex_symbols(names).items():
        typeset.mark(f"{name}_star", f"{{{symbol}}}^{{*}}")
    parts = [f"\\paragraph{{{_as_text(lead)}}}"]
    for step in steps:
        lines = [f"{_left_side(x, typeset)} = {typeset(text)}" for x, text in step.formulas.items()]
        parts += display(_as_text(step.text), lines) or [_as_text(step.text)]
    return "\n".join(parts)


def _left_side(name: str, typeset: Typesetter) -> str:
    if "/" in name:
        top, bottom = (typeset(side[1:]) for side in name.split("/"))
        return rf"\frac{{d{top}}}{{d{bottom}}}"
    return typeset(name.removesuffix("'")) + ("'" if name.endswith("'") else "")


def _as_text(sentence: str) -> str:
    marks = {"_star": "$^*$", "<=": r"$\le$", ">=": r"$\ge$", "<": "$<$", ">": "$>$", "**": r"\^{}"}
    marks |= {"^": r"\^{}", "*": r"$\cdot$", "\\": "", "~": " "} | {x: f"\\{x}" for x in "_%&#${}"}
    return portable(re.sub("|".join(map(re.escape, marks)), lambda x: marks[x[0]], sentence))
