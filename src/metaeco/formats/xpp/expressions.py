"""Expressions as XPPAUT reads them: a^b^c is (a^b)^c, and a comparison binds as tightly as ^."""

import re
import warnings
from collections.abc import Callable, Mapping
from typing import Protocol

from metaeco.errors import ModelError, ModelWarning, quoted
from metaeco.formats.functions import KNOWN, function, unsupported, when
from metaeco.model.parser import NAME, NUMBER, Parser
from metaeco.model.scope import require_modest
from metaeco.numerics.algebra.expression import ZERO, Expr, number

_COMPARISONS = ("<=", ">=", "==", "!=", "<", ">")
_ARITHMETIC = ("+", "-", "*", "/", "^", "**")
_SYNONYMS = {"log": "ln", "flr": "floor"}
_FEATURES = {
    "delay": "a delay",
    "del_shft": "a delay",
    "ran": "noise (ran)",
    "normal": "noise (normal)",
    "poisson": "noise (poisson)",
    **{name: f"the function {name}" for name in ("besselj", "bessely", "besseli", "lgamma")},
}
RESERVED = frozenset(
    {*KNOWN, *_SYNONYMS, *_FEATURES, *(f"arg{k}" for k in range(1, 21))}
    | {"t", "pi", "if", "then", "else", "sum", "of", "shift", "ishift", "int", "set", "hom_bcs"}
    | {"start", "end", "mouse_x", "mouse_y", "mouse_vx", "mouse_vy", "nxxqq"}
)
_FORM = "Write if(a)then(b)else(c), and sum(a,b)of(c)."
_MOST_TERMS = 5000


class Meanings(Protocol):
    def quantity(self, name: str) -> Expr: ...

    def own_function(self, name: str) -> Callable[[list[Expr]], Expr] | None: ...

    def shifted(self, first: Expr, offset: int) -> Expr: ...


class XppParser(Parser):
    token = re.compile(
        rf"\s*(?:(?P<number>{NUMBER})|(?P<name>[iI]'|{NAME})"
        r"|(?P<mark>\*\*|[<>=!]=|[-+*/^(),<>&|])|(?P<other>\S))"
    )

    def __init__(self, text: str, meanings: Meanings, arguments: Mapping[str, Expr]) -> None:
        super().__init__(text, ())
        self.meanings, self.arguments = meanings, dict(arguments)
        self._last = ""

    def take(self, *marks: str) -> str | None:
        mark = super().take(*marks)
        self._last = mark or self._last
        return mark

    def sum(self) -> Expr:
        result = self.product()
        while mark := self.take("+", "-", "|"):
            other = self.product()
            result = (
                self._logic("or", result, other)
                if mark == "|"
                else self.combine("add" if mark == "+" else "sub", result, other)
            )
        return result

    def product(self) -> Expr:
        result = self.signed()
        while mark := self.take("*", "/", "&"):
            other = self.signed()
            result = (
                self._logic("and", result, other)
                if mark == "&"
                else self.combine("mul" if mark == "*" else "div", result, other)
            )
        return result

    def _logic(self, name: str, left: Expr, right: Expr) -> Expr:
        return require_modest(function(name, [left, right]), self.text)

    def signed(self) -> Expr:
        with self.nested():
            if mark := self.take("+", "-", "not", "NOT", "Not"):
                inner = self.signed()
                return inner if mark == "+" else -inner if mark == "-" else function("not", [inner])
            before, result = self._last, self.atom()
            while mark := self.take("^", "**", *_COMPARISONS):
                sign = self.take("-", "+")
                other = -self.atom() if sign == "-" else self.atom()
                if mark in _COMPARISONS and {before, self.tokens[-1].text} & set(_ARITHMETIC):
                    message = (
                        f"in {quoted(self.text)}, {mark} is taken before the arithmetic beside it, "
                        "as in XPPAUT. Add brackets to say what is meant."
                    )
                    warnings.warn(message, ModelWarning, stacklevel=2)
                result = (
                    self._logic(mark, result, other)
                    if mark in _COMPARISONS
                    else self.combine("pow", result, other)
                )
            return result

    def named(self, name: str) -> Expr:
        return self.arguments.get(name.lower()) or self.meanings.quantity(name)

    def _clause(self, word: str) -> Expr:
        if self.tokens[-1].text.lower() != word:
            raise self.error(f"{word}(...) is missing", _FORM)
        self.tokens.pop()
        if not self.take("("):
            raise self.error(f"{word} has no brackets", _FORM)
        result = self.sum()
        self.close()
        return result

    def call(self, name: str) -> Expr:
        key = name.lower()
        own = self.meanings.own_function(key)
        if key in _FEATURES and not own:
            raise unsupported(_FEATURES[key])
        args = self.listed()
        if own:
            return own(args)
        if key == "if" and len(args) == 1:
            return when(args[0], self._clause("then"), self._clause("else"))
        if key == "shift" and len(args) == 2:
            return self.meanings.shifted(args[0], _whole(args[1], "shift"))
        if key == "sum" and len(args) == 2:
            return self._series(range(_whole(args[0], "sum"), _whole(args[1], "sum") + 1))
        if _SYNONYMS.get(key, key) not in KNOWN:
            raise self.error(
                f"unknown function {quoted(name)}", "Define it, or write * to multiply."
            )
        return function(_SYNONYMS.get(key, key), args)

    def _series(self, indices: range) -> Expr:
        if "i'" in self.arguments or not 0 < indices.stop - indices.start <= _MOST_TERMS:
            raise ModelError(f"a sum needs 1 to {_MOST_TERMS} terms, and no sum inside it.")
        result, start = ZERO, list(self.tokens)
        for index in indices:
            self.tokens, self.arguments["i'"] = list(start), number(index)
            result = require_modest(result + self._clause("of"), self.text)
        del self.arguments["i'"]
        return result


def _whole(index: Expr, where: str) -> int:
    if index.value is None:
        raise unsupported(f"{where} with an index that is not a plain number")
    return int(index.value)
