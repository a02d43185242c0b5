"""Expressions, models and tables as LaTeX, with terms in the order that their author wrote."""

import re
from collections.abc import Iterable, Sequence

from metaeco.formats.spelling import in_ascii, one_line
from metaeco.model.model import Model, system_of
from metaeco.numerics.expression import Expr, fold, number
from metaeco.numerics.notation import ATOM, POWER, PRODUCT, SUM, exact_decimal

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = frozenset(f"{_SMALL} upsilon phi chi psi omega {_CAPITAL}".split())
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
_NOT_IN_FONT = "\u0126\u0127\u0138\u013f\u0140\u0149\u0166\u0167\u017f"
# Operations in one line of an equation.
_LINE = 34
_Piece = tuple[str, int]


def text(words: str) -> str:
    """A user's text, which stays text."""

    def character(c: str) -> str:
        if c in _SPECIAL or ord(c) < 0x7F or (0xC0 <= ord(c) < 0x180 and c not in _NOT_IN_FONT):
            return _SPECIAL.get(c, c)
        return f"$\\{in_ascii(c)}$" if in_ascii(c) in _GREEK else f"{{[}}U+{ord(c):04X}]"

    return "".join(map(character, one_line(words)))


def name(word: str) -> str:
    """S_field and S1 have subscripts. A Greek letter and its name are set alike."""

    def part(letters: str, face: str) -> str:
        plain = in_ascii(letters) if not letters.isascii() else letters
        if plain in _GREEK:
            return "\\" + plain
        return plain if len(plain) == 1 or plain.isdigit() else rf"\{face}{{{plain}}}"

    head, *rest = word.split("_")
    if not head or not all(rest):
        return r"\mathit{" + in_ascii(word).replace("_", r"\_") + "}"
    stem = head.rstrip("0123456789")
    marks = [part(x, "mathrm") for x in (head[len(stem) :], *rest) if x]
    return part(stem, "mathit") + (f"_{{{','.join(marks)}}}" if marks else "")


def formula(expression: Expr) -> str:
    return fold([expression], _piece)[0][0]


def _within(piece: _Piece, binding: int) -> str:
    return piece[0] if piece[1] >= binding else rf"\left({piece[0]}\right)"


def _piece(node: Expr, args: list[_Piece]) -> _Piece:
    texts = [piece for piece, _ in args]
    if node.value is not None:
        size, sign = abs(node.value), "-" * (node.value < 0)
        digits = exact_decimal(size) or rf"\frac{{{size.numerator}}}{{{size.denominator}}}"
        digits = re.sub(r"e\+?(-?\d+)$", r" \\times 10^{\1}", digits)
        return sign + digits, SUM if sign else PRODUCT if "\\" in digits else ATOM
    match node.op:
        case "symbol" | "time" | "pi":
            return name(node.name or node.op.replace("time", "t")), ATOM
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
        case "choose":
            cases = rf"{texts[1]} & {texts[0]} > 0 \\ {texts[2]} & \text{{otherwise}}"
            return rf"\left(\begin{{cases}} {cases} \end{{cases}}\right)", ATOM
    return rf"\{node.op.replace('log', 'ln')}\left({', '.join(texts)}\right)", POWER


def lines(expression: Expr) -> list[str]:
    """A long sum in several lines, each after the first beginning with its sign."""
    terms = []
    while expression.op in ("add", "sub"):
        terms.append((expression.op, expression.args[1]))
        expression = expression.args[0]
    found, size = [formula(expression)], expression.size
    for op, term in reversed(terms):
        piece = fold([term], _piece)[0]
        signed = _piece(Expr(op, (term, term), "", None), [("", SUM), piece])[0]
        if (size := size + term.size) > _LINE:
            found, size = [*found, ""], term.size
        found[-1] += signed
    return found


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Of cells that are LaTeX already."""
    body = [" & ".join(row) + r" \\" for row in rows]
    columns = max((line.count(" & ") + 1 for line in body), default=len(header))
    head = [" & ".join(header) + r" \\ \hline"] * bool(header)
    return "\n".join([rf"\begin{{tabular}}{{{'l' * columns}}}", *head, *body, r"\end{tabular}"])


def to_latex(model: Model) -> str:
    system = system_of(model)
    equations = [
        rf"\frac{{d{name(x)}}}{{dt}} &= " + "\\\\\n  &\\quad ".join(lines(rate))
        for x, rate in zip(system.names, system.symbolic_rates)
    ]
    values = [f"${name(p)} = {formula(number(x))}$" for p, x in system.values.items()]
    starts = [f"${name(x)}(0) = {formula(number(system.start.get(x, 1)))}$" for x in system.names]
    parts = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage{amsmath}",
        r"\allowdisplaybreaks",
        r"\begin{document}",
    ]
    parts += [rf"\section*{{{text(model.name)}}}"] * bool(model.name)
    parts += [r"\begin{align*}", " \\\\\n".join(equations), r"\end{align*}"]
    parts += [f"Parameters: {', '.join(values)}.\n"] * bool(values)
    return "\n".join([*parts, f"Initial values: {', '.join(starts)}.", r"\end{document}", ""])
