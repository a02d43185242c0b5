"""Text to expression, by recursive descent. Nothing is evaluated.

Python's `ast` would refuse the name `lambda`, bind `^` too loosely and round decimals.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from metaeco.errors import ModelError, nearest, quoted
from metaeco.model.rate_laws import RATE_LAWS
from metaeco.numerics.algebra.expression import ZERO, Expr, apply, number, substitute, symbol

LONGEST_EXPRESSION = 100_000
DEEPEST_NESTING = 100
LARGEST_EXPONENT = 1000
# Numbers must survive as doubles, and stay quick in exact arithmetic.
LARGEST_MAGNITUDE = 300
MOST_BITS = 4000

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_PASTED = str.maketrans("\u2212\u2013\u00d7\u00b7\u22c5\u2217\u00f7", "--****/")
_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b"
_UNARY = ("exp", "log", "sqrt", "abs", "sin", "cos", "tanh")
# Over the links that enter a patch, and over those that leave it. A `Scope` gives them meaning.
SUMS = ("sum_in", "sum_out")
FUNCTIONS = (*_UNARY, "min", "max", "choose", *SUMS, *RATE_LAWS)


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def parse(text: str, declared: Collection[str] = ()) -> Expr:
    """The expression, with every name a symbol. A declared name hides a function of that name."""
    return Parser(text, declared).whole()


def unpasted(text: str) -> str:
    """With plain signs for those that come with pasting from a paper, such as a raised 2."""
    digits = str.maketrans(_RAISED, "0123456789-")
    return re.sub(
        f"[{_RAISED}]+", lambda x: f"^({x[0].translate(digits)})", text.translate(_PASTED)
    )


def combined(op: str, left: Expr, right: Expr) -> Expr:
    """The operation, within the limits on numbers."""
    if op == "pow" and right.value is not None and abs(right.value) > LARGEST_EXPONENT:
        raise ModelError(f"an exponent above {LARGEST_EXPONENT}. Use a smaller one.")
    result = apply(op, left, right)
    if result.value is not None:
        in_range(result.value)
    return result


def in_range(value: Fraction) -> Fraction:
    """The value, once it is known to suit both exact and floating-point arithmetic."""
    if value and not Fraction(1, 10**LARGEST_MAGNITUDE) <= abs(value) <= 10**LARGEST_MAGNITUDE:
        raise out_of_range()
    if value.denominator.bit_length() > MOST_BITS:
        raise ModelError("a number has more than a thousand digits. Round it.")
    return value


def out_of_range() -> ModelError:
    return ModelError(
        f"a number is out of range. Keep sizes between 1e-{LARGEST_MAGNITUDE} and "
        f"1e{LARGEST_MAGNITUDE}, by a change of units if need be."
    )


class Parser:
    """Another format's parser changes the tokens, and the rules that differ."""

    token = re.compile(
        rf"\s*(?:(?P<number>{NUMBER})|(?P<name>(?:to\.|from\.)?{NAME})"
        r"|(?P<mark>\*\*|[-+*/^(),])|(?P<other>\S))"
    )

    def __init__(self, text: str, declared: Collection[str]) -> None:
        if len(text) > LONGEST_EXPRESSION:
            raise ModelError(f"the expression is longer than {LONGEST_EXPRESSION} characters.")
        # A name that is declared with a raised digit keeps it.
        raised = not text.isascii() and any(set(_RAISED) & set(name) for name in declared)
        self.text = text = text.translate(_PASTED) if raised else unpasted(text)
        self.declared = declared
        self.depth = 0
        self.tokens = [_Token("end", "", len(text) + 1)]
        for match in reversed(list(self.token.finditer(text.rstrip()))):
            kind = str(match.lastgroup)
            self.tokens.append(_Token(kind, match[kind], match.start(kind) + 1))

    def whole(self) -> Expr:
        if len(self.tokens) == 1:
            raise ModelError('the expression is empty. Write "0" for no change.')
        result = self.sum()
        if self.tokens[-1].kind != "end":
            raise self.unexpected("an operator")
        return result

    def take(self, *marks: str) -> str | None:
        return self.tokens.pop().text if self.tokens[-1].text in marks else None

    def sum(self) -> Expr:
        result = self.product()
        while mark := self.take("+", "-"):
            result = self.combine("add" if mark == "+" else "sub", result, self.product())
        return result

    def product(self) -> Expr:
        result = self.signed()
        while mark := self.take("*", "/"):
            result = self.combine("mul" if mark == "*" else "div", result, self.signed())
        return result

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > DEEPEST_NESTING:
            fix = "Name some of its parts under [definitions]."
            raise self.error(f"more than {DEEPEST_NESTING} levels of nesting", fix)
        yield
        self.depth -= 1

    def signed(self) -> Expr:
        with self.nested():
            if mark := self.take("+", "-"):
                return -self.signed() if mark == "-" else self.signed()
            base = self.atom()
            return self.combine("pow", base, self.signed()) if self.take("**", "^") else base

    def combine(self, op: str, left: Expr, right: Expr) -> Expr:
        if op == "div" and right is ZERO:
            raise self.error("division by zero", "Check the denominator.")
        try:
            return combined(op, left, right)
        except ModelError as error:
            cause, _, fix = str(error).partition(". ")
            raise self.error(cause, fix) from None

    def atom(self) -> Expr:
        token = self.tokens[-1]
        if token.kind == "number":
            exponent = token.text.lower().partition("e")[2]
            if len(token.text) > 1000 or len(exponent.lstrip("+-0")) > 3:
                raise out_of_range()
            return number(in_range(Fraction(self.tokens.pop().text)))
        if token.kind == "name":
            self.tokens.pop()
            return self.call(token.text) if self.take("(") else self.named(token.text)
        if not self.take("("):
            raise self.unexpected('a number, a name or "("')
        result = self.sum()
        self.close()
        return result

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected('")"')

    def listed(self) -> list[Expr]:
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        self.close()
        return args

    def named(self, name: str) -> Expr:
        """Letters that differ only in their font, as two forms of mu do, are the same."""
        if name not in self.declared and not name.isascii():
            plain = unicodedata.normalize("NFKC", name)
            alike = [x for x in self.declared if unicodedata.normalize("NFKC", x) == plain]
            name = alike[0] if len(alike) == 1 else name
        return symbol(name)

    def call(self, name: str) -> Expr:
        if name in self.declared:
            raise self.error(
                f"{quoted(name)} is not a function", f"To multiply, write {name}*(...)."
            )
        if name.partition(".")[2] in SUMS:
            fix = f"Name the sum under [definitions], and write {name.partition('.')[0]}.NAME."
            raise self.error(f"unknown function {quoted(name)}", fix)
        if name not in FUNCTIONS:
            guess = "log" if name == "ln" else nearest(name, FUNCTIONS)
            hint = f"Did you mean {quoted(guess)}? " if guess else ""
            fix = f"{hint}The functions are: {', '.join(FUNCTIONS)}."
            raise self.error(f"unknown function {quoted(name)}", fix)
        args = self.listed()
        if name in ("min", "max"):
            if len(args) < 2:
                raise self.error(f"{name} with one argument", f"Write {name}(x, y).")
            return reduce(lambda a, b: apply(name, a, b), args)
        slots, formula = RATE_LAWS.get(
            name, (("test", "a", "b") if name == "choose" else ("x",), "")
        )
        if len(args) != len(slots):
            cause = f"{name} with {len(args)} arguments in place of {len(slots)}"
            raise self.error(cause, f"Write {name}({', '.join(slots)}).")
        if name not in RATE_LAWS:
            return apply(name, *args)
        return substitute([parse(formula)], dict(zip(map(symbol, slots), args)))[0]

    def unexpected(self, wanted: str) -> ModelError:
        kind, text, column = self.tokens[-1]
        if kind == "end":
            return self.error("unexpected end", f"Expected {wanted}.")
        fix = f"Expected {wanted}."
        if kind == "other":
            fix = "An expression holds only numbers, names, + - * / ^ and functions, never code."
        elif kind != "mark" or text == "(":
            fix = "Write * between the factors of a product."
        elif text == ",":
            fix = "Write decimals with a point."
        return self.error(f"unexpected {quoted(text)} at character {column}", fix)

    def error(self, cause: str, fix: str) -> ModelError:
        return ModelError(f"{cause} in {quoted(self.text)}.\n{fix}")
