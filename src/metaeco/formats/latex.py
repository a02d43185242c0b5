"""Expressions, models and tables as LaTeX, with terms in the order that their author wrote."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from metaeco.formats.spelling import one_line
from metaeco.model.model import Model, system_of
from metaeco.model.sentences import events_in_words
from metaeco.numerics.algebra.expression import Expr, fold, number
from metaeco.numerics.algebra.lettering import (
    latex_symbol,
    latex_symbols,
    portable,
    with_accent_commands,
)
from metaeco.numerics.algebra.notation import ATOM, POWER, PRODUCT, SUM, exact_decimal

_SPECIAL = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
# The Unicode fonts where the engine has them, and else those of T1.
_FONTS = r"\def\unicodefonts{TU}\ifx\encodingdefault\unicodefonts\else\usepackage[T1]{fontenc}\fi"
# Cyrillic is set in its own letters where pdfLaTeX has them, and in Latin ones elsewhere.
_CYRILLIC_MACRO = r"""\DeclareRobustCommand{\cyrillic}[2]{\textsf{#2}}
\ifPDFTeX\IfFileExists{t2aenc.def}{\usepackage[T2A,T1]{fontenc}}{}\fi
\ifdefined\CYRA
  \DeclareRobustCommand{\cyrillic}[2]{{\fontencoding{T2A}\selectfont #1}}
\fi"""
# Operations in one line of an equation.
_LINE = 34
_Piece = tuple[str, int]


def text(words: str) -> str:
    """A user's text, which stays text."""
    return portable(_escaped(words))


def _escaped(words: str) -> str:
    return "".join(_SPECIAL.get(c, c) for c in one_line(words))


def symbols_of(model: Model) -> dict[str, str]:
    """A distinct symbol for each name that the model's formulas can hold."""
    return latex_symbols([*model.equations, *model.parameters])


def name(word: str, symbols: Mapping[str, str]) -> str:
    """The far end of a link, as in to.S, is a superscript."""
    end, _, own = word.rpartition(".")
    symbol = symbols.get(own) or latex_symbol(own)
    return rf"{{{symbol}}}^{{\mathrm{{{end}}}}}" if end else symbol


def formula(expression: Expr, symbols: Mapping[str, str]) -> str:
    pieces: list[_Piece] = fold([expression], partial(_piece, symbols))
    return pieces[0][0]


def _within(piece: _Piece, binding: int) -> str:
    return piece[0] if piece[1] >= binding else rf"\left({piece[0]}\right)"


def _piece(symbols: Mapping[str, str], node: Expr, args: list[_Piece]) -> _Piece:
    texts = [piece for piece, _ in args]
    if node.value is not None:
        size, sign = abs(node.value), "-" if node.value < 0 else ""
        digits = exact_decimal(size) or rf"\frac{{{size.numerator}}}{{{size.denominator}}}"
        digits = re.sub(r"e\+?(-?\d+)$", r" \\times 10^{\1}", digits)
        return sign + digits, SUM if sign else PRODUCT if "\\" in digits else ATOM
    match node.op:
        case "symbol" | "time" | "pi":
            return name(node.name or node.op.replace("time", "t"), symbols), ATOM
        case "add":
            return (
                f"{texts[0]} {'- ' + texts[1][1:] if texts[1][0] == '-' else '+ ' + texts[1]}",
                SUM,
            )
        case "sub":
            return f"{texts[0]} - {_within(args[1], PRODUCT)}", SUM
        case "neg":
            return f"-{_within(args[0], PRODUCT)}", SUM
        case "mul":
            left, right = (_within(arg, PRODUCT) for arg in args)
            return left + (
                r" \cdot " if node.args[1].value or right[0].isdigit() else r"\,"
            ) + right, PRODUCT
        case "div":
            return rf"\frac{{{texts[0]}}}{{{texts[1]}}}", POWER
        case "pow":
            return f"{_within(args[0], ATOM)}^{{{texts[1]}}}", POWER
        case "sqrt":
            return rf"\sqrt{{{texts[0]}}}", ATOM
        case "abs":
            return rf"\left|{texts[0]}\right|", ATOM
        case "sum_in" | "sum_out":
            return (
                rf"\sum_{{\mathrm{{{node.op.removeprefix('sum_')}}}}}\left({texts[0]}\right)",
                POWER,
            )
        case "choose":
            cases = rf"{texts[1]} & {texts[0]} > 0 \\ {texts[2]} & \text{{otherwise}}"
            return rf"\left(\begin{{cases}} {cases} \end{{cases}}\right)", ATOM
    return rf"\{node.op.replace('log', 'ln')}\left({', '.join(texts)}\right)", POWER


def lines(expression: Expr, symbols: Mapping[str, str]) -> list[str]:
    """A long sum in several lines, each after the first beginning with its sign."""
    terms = []
    while expression.op in ("add", "sub"):
        terms.append((expression.op, expression.args[1]))
        expression = expression.args[0]
    found, size = [formula(expression, symbols)], expression.size
    for op, term in reversed(terms):
        piece = fold([term], partial(_piece, symbols))[0]
        signed = _piece(symbols, Expr(op, (term, term), "", None), [("", SUM), piece])[0]
        if (size := size + term.size) > _LINE:
            found, size = [*found, ""], term.size
        found[-1] += signed
    return found


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Of cells that are LaTeX already."""
    body = [" & ".join(row) + r" \\" for row in rows]
    columns = max((line.count(" & ") + 1 for line in body), default=len(header))
    head = [" & ".join(header) + r" \\ \hline"] if header else []
    return "\n".join([rf"\begin{{tabular}}{{{'l' * columns}}}", *head, *body, r"\end{tabular}"])


def to_latex(model: Model) -> str:
    system, symbols = system_of(model), symbols_of(model)
    equations = [
        rf"\frac{{d{name(x, symbols)}}}{{dt}} &= " + "\\\\\n  &\\quad ".join(lines(rate, symbols))
        for x, rate in zip(system.names, system.symbolic_rates)
    ]
    values = [
        f"${name(p, symbols)} = {formula(number(x), symbols)}$" for p, x in system.values.items()
    ]
    starts = [
        f"${name(x, symbols)}(0) = {formula(start, symbols)}$"
        for x, start in zip(system.names, system.symbolic_start)
    ]
    parts = [rf"\section*{{{_escaped(model.name)}}}"] if model.name else []
    parts += [r"\begin{align*}", " \\\\\n".join(equations), r"\end{align*}"]
    parts += [f"{_escaped(sentence)}.\n" for sentence in events_in_words(model)]
    if values:
        parts.append(f"Parameters: {', '.join(values)}.\n")
    parts.append(f"Initial values: {', '.join(starts)}.")
    body = with_accent_commands(portable("\n".join(parts), cyrillic_macro=True))
    # Upright, a Cyrillic Ze would pass for a 3.
    body = body.replace(r"\text{\cyrillic", r"\text{\slshape\cyrillic")
    preamble = [
        r"\documentclass{article}",
        r"\usepackage{iftex}",
        _FONTS,
        r"\usepackage{amsmath}",
        r"\allowdisplaybreaks",
    ]
    if r"\cyrillic{" in body:
        preamble.append(_CYRILLIC_MACRO)
    return "\n".join([*preamble, r"\begin{document}", body, r"\end{document}", ""])
