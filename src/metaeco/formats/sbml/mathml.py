"""libSBML's formulas as expressions."""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any, Protocol

import libsbml

from metaeco.errors import ModelError
from metaeco.formats.functions import chained, function, unsupported, when
from metaeco.model.description import exact
from metaeco.model.parser import combined
from metaeco.model.scope import require_modest
from metaeco.numerics.algebra.expression import (
    ONE,
    PI,
    TIME,
    TWO,
    ZERO,
    Expr,
    apply,
    choose,
    number,
    symbol,
    walk,
)

_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_CONSTANT_PI: PI,
    libsbml.AST_CONSTANT_E: apply("exp", ONE),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
    libsbml.AST_NAME_AVOGADRO: number(602214179 * 10**15),
}
_UNDEFINED = symbol("#undefined")
_RELATIONS = {"gt": ">", "lt": "<", "geq": ">=", "leq": "<=", "eq": "==", "neq": "!="}


class Meanings(Protocol):
    def quantity(self, name: str) -> Expr: ...

    def call(self, name: str, args: list[Expr]) -> Expr: ...

    def rate_of(self, quantity: Expr) -> Expr: ...


def expression(root: Any, meanings: Meanings, local: Callable[[str], Expr | None]) -> Expr:
    """Without recursion, since libSBML nests a long sum."""
    order, waiting = [], [root]
    while waiting:
        node = waiting.pop()
        if node.getType() == libsbml.AST_FUNCTION_DELAY:
            raise unsupported("a delay")
        order.append(node)
        waiting += map(node.getChild, range(node.getNumChildren()))
    done: list[Expr] = []
    for node in reversed(order):
        first = len(done) - node.getNumChildren()
        done[first:] = [require_modest(_node(node, done[first:], meanings, local), "a formula")]
    return done[0]


def _node(
    node: Any, args: list[Expr], meanings: Meanings, local: Callable[[str], Expr | None]
) -> Expr:
    kind, name = node.getType(), node.getName()
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if node.isNumber():
        return number(_number(node))
    if kind == libsbml.AST_NAME:
        return local(name) or meanings.quantity(name)
    if kind == libsbml.AST_FUNCTION:
        return meanings.call(name, args)
    if kind == libsbml.AST_FUNCTION_RATE_OF and len(args) == 1:
        return meanings.rate_of(args[0])
    return _operation(node.getOperatorName() or name or "lambda", args)


def _number(node: Any) -> Fraction:
    if node.isInteger():
        return Fraction(node.getInteger())
    if not math.isfinite(node.getReal()):
        raise unsupported("a number that is infinite or undefined")
    if node.isRational():
        return Fraction(node.getNumerator(), node.getDenominator())
    return exact(node.getMantissa()) * exact(f"1e{node.getExponent()}")


def _operation(name: str, args: list[Expr]) -> Expr:
    match name, args:
        case "plus" | "times", _:
            op, unit = ("add", ZERO) if name == "plus" else ("mul", ONE)
            return reduce(lambda a, b: combined(op, a, b), args, unit)
        case "minus", [a]:
            return -a
        case "minus" | "divide" | "power", [a, b]:
            return combined({"minus": "sub", "divide": "div", "power": "pow"}[name], a, b)
        case "root", [*degree, a] if len(degree) < 2:
            return (
                apply("sqrt", a) if degree in ([], [TWO]) else combined("pow", a, ONE / degree[0])
            )
        case "log", [*base, a] if len(base) < 2:
            return apply("log", a) / apply("log", *base or [number(10)])
        case "piecewise", _:
            return _piecewise(args)
        case "and" | "or" | "xor", _:
            return chained(name, args, ONE if name == "and" else ZERO)
        case "min" | "max", [first, *rest]:
            return chained(name, rest, first)
        case _, [_, _, *_] if name in _RELATIONS:
            links = [function(_RELATIONS[name], pair) for pair in itertools.pairwise(args)]
            return chained("and", links, ONE)
    if name in ("minus", "divide", "power", "root", "log", *_RELATIONS):
        raise ModelError(f"{name} cannot take {len(args)} arguments.")
    return function(name.replace("arc", "a").replace("ceiling", "ceil"), args)


def _piecewise(args: list[Expr]) -> Expr:
    result = args[-1] if len(args) % 2 else _UNDEFINED
    for value, condition in reversed(list(zip(args[::2], args[1::2]))):
        result = require_modest(when(condition, value, result), "a piecewise formula")
    if not len(args) % 2 and _UNDEFINED in walk([result := _exhausted(result, {})]):
        raise unsupported("a piecewise formula that has no otherwise, and may have no value")
    return result


def _exhausted(node: Expr, sides: dict[Expr, bool]) -> Expr:
    """Without the branches that the tests above them rule out."""
    if node.op != "choose":
        return node
    test, positive, otherwise = node.args
    opposite = test.args[1] - test.args[0] if test.op == "sub" else -test
    if test in sides or sides.get(opposite):
        return _exhausted(positive if sides.get(test) else otherwise, sides)
    return choose(test, *(_exhausted(x, sides | {test: x is positive}) for x in node.args[1:]))
