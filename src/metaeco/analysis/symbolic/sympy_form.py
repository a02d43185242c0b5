"""Formulas as SymPy objects and as LaTeX. Text goes through metaeco's parser, never SymPy's."""

import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import sympy

from metaeco.analysis.symbolic.formulas import Formulas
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

    sides = fold([parse(side) for side in re.split(" [>=] ", item)], visit)
    return (
        sides[0]
        if len(sides) == 1
        else (sympy.Gt if " > " in item else sympy.Eq)(*sides, evaluate=False)
    )


def paragraph(entry: Formulas, names: Collection[str]) -> str:
    # SymPy sets plain names well, but knows neither other alphabets nor which names look alike.
    symbols = {
        sympy.Symbol(name, real=True): symbol
        for name, symbol in latex_symbols([*names, *entry.definitions]).items()
        if not name.isascii() or symbol != latex_symbol(name)
    }

    def typeset(item: Any) -> str:
        return portable(sympy.latex(item, symbol_names=symbols))

    def display(lead: str, texts: Collection[str]) -> list[str]:
        lines = " \\\\\n".join(typeset(converted(text, names)) for text in texts)
        return [f"{lead}\n\\begin{{gather*}}\n{lines}\n\\end{{gather*}}"] if texts else []

    who = (
        ", ".join(f"${typeset(sympy.Symbol(name, real=True))}$" for name in entry.present)
        or "nobody"
    )
    values = [f"{name} = {text}" for name, text in entry.short.get("formulas", {}).items()]
    parts = [f"\\paragraph{{Present: {who}.}}"]
    parts += display("It is given by", [*(f"{p} = 0" for p in entry.implicit), *values])
    parts += display("It exists only if", entry.requires)
    parts += display("It is feasible when", entry.feasible or ())
    if entry.stability == "conditional":
        parts += display("It is stable when", entry.short["stable"])
    elif entry.stability != "unknown":
        parts.append(f"It is {entry.stability} stable.")
    for pair in entry.short.get("hopf", ()):
        parts += display("A Hopf point needs", pair)
    return "\n".join(
        parts + display("Here", [f"{name} = {text}" for name, text in entry.definitions.items()])
    )
