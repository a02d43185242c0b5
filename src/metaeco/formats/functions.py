"""The functions and conditions of other programs, in metaeco's operations. True is 1, false 0."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

from metaeco.errors import ModelError
from metaeco.model.description import exact
from metaeco.numerics.algebra.expression import (
    ONE,
    TWO,
    ZERO,
    Expr,
    apply,
    choose,
    number,
)

_exp, _log, _sqrt, _sin, _cos, _tanh = (
    partial(apply, op) for op in ("exp", "log", "sqrt", "sin", "cos", "tanh")
)


_LONGEST_NESTED = 30


def unsupported(feature: str) -> ModelError:
    return ModelError(
        f"it uses {feature}, which metaeco does not support.\n"
        "docs/formats.md lists what can be imported."
    )


def when(condition: Expr, yes: Expr, no: Expr) -> Expr:
    """`yes` where the condition is not 0. Comparisons become the tests of kinks."""
    if condition.op in ("min", "max") and _is_truth(condition):
        return choose(condition - ONE / TWO, yes, no)
    if condition.op == "choose":
        test, above, below = condition.args
        return choose(test, when(above, yes, no), when(below, yes, no))
    return choose(apply("abs", condition), yes, no)


def _is_truth(node: Expr) -> bool:
    if node.op in ("min", "max", "choose"):
        return all(map(_is_truth, node.args[-2:]))
    return node in (ZERO, ONE)


def _joined(op: str, a: Expr, b: Expr) -> Expr:
    """`and` is the least of two truth values, and `or` the greatest."""
    a, b = (x if _is_truth(x) else when(x, ONE, ZERO) for x in (a, b))
    if a.size + b.size > _LONGEST_NESTED:  # nesting would double the size with each term
        return apply(op, a, b)
    return when(a, b, ZERO) if op == "min" else when(a, ONE, b)


def _asinh(x: Expr) -> Expr:
    return choose(x, _log(x + _sqrt(x * x + ONE)), -_log(_sqrt(x * x + ONE) - x))


_UNARY: dict[str, Callable[[Expr], Expr]] = {
    **{op: partial(apply, op) for op in ("exp", "sqrt", "abs", "sin", "cos", "tanh")},
    "ln": _log,
    "log10": lambda x: _log(x) / _log(number(10)),
    "tan": lambda x: _sin(x) / _cos(x),
    "cot": lambda x: _cos(x) / _sin(x),
    "sec": lambda x: ONE / _cos(x),
    "csc": lambda x: ONE / _sin(x),
    "sinh": lambda x: (_exp(x) - _exp(-x)) / TWO,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / TWO,
    "coth": lambda x: ONE / _tanh(x),
    "sech": lambda x: TWO / (_exp(x) + _exp(-x)),
    "csch": lambda x: TWO / (_exp(x) - _exp(-x)),
    "asinh": _asinh,
    "acosh": lambda x: _log(x + _sqrt(x * x - ONE)),
    "atanh": lambda x: _log((ONE + x) / (ONE - x)) / TWO,
    "acsch": lambda x: _asinh(ONE / x),
    "asech": lambda x: _log((ONE + _sqrt(ONE - x * x)) / x),
    "acoth": lambda x: _log((x + ONE) / (x - ONE)) / TWO,
    "heav": lambda x: choose(-x, ZERO, ONE),
    "sign": lambda x: choose(x, ONE, choose(-x, -ONE, ZERO)),
    "not": lambda x: when(x, ZERO, ONE),
}
_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "min": partial(apply, "min"),
    "max": partial(apply, "max"),
    ">": lambda a, b: choose(a - b, ONE, ZERO),
    "<": lambda a, b: choose(b - a, ONE, ZERO),
    ">=": lambda a, b: choose(b - a, ZERO, ONE),
    "<=": lambda a, b: choose(a - b, ZERO, ONE),
    "==": lambda a, b: when(a - b, ZERO, ONE),
    "!=": lambda a, b: when(a - b, ONE, ZERO),
    "and": partial(_joined, "min"),
    "or": partial(_joined, "max"),
    "xor": lambda a, b: when(a, when(b, ZERO, ONE), when(b, ONE, ZERO)),
    "implies": lambda a, b: when(a, when(b, ONE, ZERO), ONE),
}
# These have no operation of metaeco's, so they can be taken only of numbers.
_OF_NUMBERS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("asin", "acos", "atan", "atan2", "erf", "erfc")},
    "acot": lambda x: math.atan(1 / x),
    "asec": lambda x: math.acos(1 / x),
    "acsc": lambda x: math.asin(1 / x),
    "floor": math.floor,
    "ceil": math.ceil,
    "factorial": lambda x: round(math.gamma(x + 1)) if x == int(x) else math.gamma(x + 1),
    "mod": lambda a, b: a % b if b > 0 else math.nan,
    "rem": lambda a, b: a - b * int(a / b),
    "quotient": lambda a, b: int(a / b),
}
KNOWN = frozenset({*_UNARY, *_BINARY, *_OF_NUMBERS})


def function(name: str, args: Sequence[Expr]) -> Expr:
    wanted = 2 if name in (*_BINARY, "atan2", "mod", "rem", "quotient") else 1
    if name not in KNOWN:
        raise unsupported(f"the function {name}")
    if len(args) != wanted:
        raise ModelError(f"{name} takes {wanted} arguments, not {len(args)}.")
    if name not in _OF_NUMBERS:
        return _UNARY[name](*args) if name in _UNARY else _BINARY[name](*args)
    if any(arg.value is None for arg in args):
        if name == "mod":
            return apply(name, *args)  # for `without_remainders`
        raise unsupported(f"the function {name} of something other than a plain number")
    try:
        return number(exact(_OF_NUMBERS[name](*(arg.value for arg in args))))
    except (ArithmeticError, ValueError):
        raise ModelError(f"{name} has no value at these numbers.") from None


def chained(name: str, args: Sequence[Expr], first: Expr) -> Expr:
    return reduce(lambda a, b: function(name, [a, b]), args, first)
