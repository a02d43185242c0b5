"""Conditions such as "e > b and not S1 < K/2". Like expressions, they are parsed and never run."""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from metaeco.errors import ModelError, quoted
from metaeco.model.parser import DEEPEST_NESTING, LONGEST_EXPRESSION
from metaeco.numerics.algebra.expression import Expr

_COMPARISON = re.compile(r"<=|>=|==|!=|<|>|=")
_PASTED = str.maketrans({"\u2264": "<=", "\u2265": ">=", "\u2260": "!="})


class Atom(NamedTuple):
    """`difference` is above 0, at least 0, or equal to 0."""

    difference: Expr
    relation: str


class Compound(NamedTuple):
    connective: str
    parts: tuple["Atom | Compound", ...]


Condition = Atom | Compound


def atoms(condition: Condition) -> Iterator[Atom]:
    if isinstance(condition, Atom):
        yield condition
    else:
        for part in condition.parts:
            yield from atoms(part)


def rewritten(condition: Condition, change: Callable[[Expr], Expr]) -> Condition:
    if isinstance(condition, Atom):
        return condition._replace(difference=change(condition.difference))
    return condition._replace(parts=tuple(rewritten(part, change) for part in condition.parts))


def parse_condition(text: str, read: Callable[[str], Expr], depth: int = 0) -> Condition:
    """`read` turns one side of a comparison into an expression."""
    if depth > DEEPEST_NESTING or len(text) > LONGEST_EXPRESSION:
        raise ModelError("the condition is too long, or nested too deeply.")
    text = text.translate(_PASTED).strip()
    for word in ("or", "and"):
        parts, _ = _split(text, re.compile(rf"\b{word}\b"))
        if len(parts) > 1:
            return Compound(word, tuple(parse_condition(part, read, depth + 1) for part in parts))
    if re.match(r"not\b", text):
        return Compound("not", (parse_condition(text[3:], read, depth + 1),))
    sides, marks = _split(text, _COMPARISON)
    if marks:
        pairs = itertools.pairwise(map(read, sides))
        return Compound("and", tuple(_compared(a, mark, b) for (a, b), mark in zip(pairs, marks)))
    if text.startswith("(") and text.endswith(")") and _COMPARISON.search(text):
        return parse_condition(text[1:-1], read, depth + 1)
    raise ModelError(
        f"{quoted(text)} is not a comparison.\n"
        'Write one such as "e > b", and join several with and, or, not.'
    )


def _split(text: str, pattern: re.Pattern[str]) -> tuple[list[str], list[str]]:
    """At the matches outside all brackets."""
    depths = list(itertools.accumulate((c == "(") - (c == ")") for c in text))
    matches = [match for match in pattern.finditer(text) if depths[match.start()] == 0]
    edges = [0, *(edge for match in matches for edge in match.span()), len(text)]
    return [text[a:b] for a, b in zip(edges[::2], edges[1::2])], [match[0] for match in matches]


def _compared(left: Expr, mark: str, right: Expr) -> Condition:
    if mark[0] == "<":
        return _compared(right, mark.replace("<", ">"), left)
    if mark == "!=":
        return Compound("not", (Atom(left - right, "="),))
    if mark[0] == "=":
        return Atom(left - right, "=")
    # To be below a minimum is to be below both of its parts.
    if left.op in ("min", "max"):
        word = "and" if left.op == "min" else "or"
        return Compound(word, tuple(_compared(part, mark, right) for part in left.args))
    if right.op in ("min", "max"):
        word = "and" if right.op == "max" else "or"
        return Compound(word, tuple(_compared(left, mark, part) for part in right.args))
    return Atom(left - right, mark)
