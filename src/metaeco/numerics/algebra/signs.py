"""The signs an expression can take, from the signs of its symbols alone."""

import functools
from collections.abc import Collection, Mapping, Sequence

from metaeco.numerics.algebra.expression import (
    KINKS,
    ZERO,
    Expr,
    branches,
    fold,
    rebuild,
    substitute,
    symbols_in,
)

Signs = frozenset[int]
POSITIVE = frozenset({1})
NON_NEGATIVE = frozenset({0, 1})
ANY = frozenset({-1, 0, 1})


def possible_signs(expressions: Sequence[Expr], known: Mapping[Expr, Signs]) -> list[Signs]:
    """For each expression, a set that holds every sign it takes where it is defined."""
    return fold(expressions, lambda node, args: known.get(node) or _signs(node, args))


def without_idle_kinks(expressions: Sequence[Expr], known: Mapping[Expr, Signs]) -> list[Expr]:
    """Replace each min, max or abs that cannot switch by the side it always takes."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        node = rebuild(node, args)
        if node.op not in KINKS:
            return node
        test, positive, otherwise = branches(node)
        [signs] = possible_signs([test], known)
        if 1 not in signs:
            return otherwise
        continuous = node.op != "choose"
        return positive if signs == POSITIVE or (continuous and -1 not in signs) else node

    return fold(expressions, visit)


def staying_zero(
    rates: Sequence[Expr],
    variables: Sequence[Expr],
    zero: Collection[int],
    known: Mapping[Expr, Signs] | None = None,
) -> frozenset[int]:
    """The largest part of these variables whose rates are all 0 while that part is 0."""
    zeros, suspects = {variables[i]: ZERO for i in zero}, list(zero)
    held = functools.cache(lambda i: set(symbols_in(rates[i])))
    while suspects:
        restricted = substitute([rates[i] for i in suspects], zeros)
        restricted = without_idle_kinks(restricted, known) if known else restricted
        filled = {variables[i] for i, rate in zip(suspects, restricted) if rate is not ZERO}
        for x in filled:
            del zeros[x]
        # Only a rate that holds one of those can have changed.
        suspects = [i for i in zero if filled and variables[i] in zeros and held(i) & filled]
    return frozenset(i for i in zero if variables[i] in zeros)


def _signs(node: Expr, args: list[Signs]) -> Signs:
    if node.value is not None:
        return frozenset({(node.value > 0) - (node.value < 0)})
    match node.op:
        case "add" | "sub":
            flip = 1 if node.op == "add" else -1
            pairs = {(a, flip * b) for a in args[0] for b in args[1]}
            return ANY if any(a * b < 0 for a, b in pairs) else frozenset(a or b for a, b in pairs)
        case "mul" | "div":
            return frozenset(a * b for a in args[0] for b in args[1])
        case "neg":
            return frozenset(-a for a in args[0])
        case "min" | "max":
            pick = min if node.op == "min" else max
            return frozenset(pick(a, b) for a in args[0] for b in args[1])
        case "abs" | "sqrt":
            return frozenset(abs(a) for a in args[0])
        case "pow":
            exponent = node.args[1].value
            if args[0] == POSITIVE:
                return POSITIVE
            even = exponent is not None and exponent % 2 == 0
            return NON_NEGATIVE if even or -1 not in args[0] else ANY
        case "exp" | "pi":
            return POSITIVE
        case "tanh":
            return args[0]
        case "choose":
            return args[1] | args[2]
    return ANY
