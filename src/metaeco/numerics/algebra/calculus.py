"""Exact derivatives of expressions."""

from collections.abc import Mapping, Sequence

from metaeco.numerics.algebra.expression import (
    KINKS,
    ONE,
    TWO,
    ZERO,
    Expr,
    apply,
    branches,
    choose,
    fold,
    rebuild,
    walk,
)
from metaeco.waiting.clock import require_time

_SECONDS_A_NODE = 2e-7


def along(functions: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """The derivative of each function when each symbol of `direction` moves at the given rate."""
    return _along(walk(functions), functions, direction)


def ahead(functions: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """As `along`, but exactly on a kink it takes the side that the direction leads into."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        node = rebuild(node, args)
        if node.op not in KINKS:
            return node
        test, positive, otherwise = branches(node)
        [drift] = along([test], direction)
        return (
            node
            if drift is ZERO
            else choose(choose(apply("abs", test), test, drift), positive, otherwise)
        )

    return along(fold(functions, visit), direction)


def jacobian(functions: Sequence[Expr], variables: Sequence[Expr]) -> list[Expr]:
    """The matrix of partial derivatives, row by row in one list."""
    nodes = walk(functions)
    require_time(_SECONDS_A_NODE * len(variables) * (len(nodes) + len(functions)))
    columns = [_along(nodes, functions, {variable: ONE}) for variable in variables]
    return [column[row] for row in range(len(functions)) for column in columns]


def _along(
    nodes: list[Expr], functions: Sequence[Expr], direction: Mapping[Expr, Expr]
) -> list[Expr]:
    rates = dict(direction)
    for node in nodes:
        if not rates.keys().isdisjoint(node.args):
            rates[node] = _chain_rule(node, [rates.get(arg, ZERO) for arg in node.args])
    return [rates.get(function, ZERO) for function in functions]


def _chain_rule(node: Expr, rates: list[Expr]) -> Expr:
    a, da, b, db = node.args[0], rates[0], node.args[-1], rates[-1]
    match node.op:
        case "add":
            return da + db
        case "sub":
            return da - db
        case "neg":
            return -da
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "pow":
            # The choice keeps 0**b * log(0) from spoiling a derivative that is 0.
            return b * a ** (b - ONE) * da + choose(a, node * apply("log", a) * db, ZERO)
        case "exp":
            return node * da
        case "log":
            return da / a
        case "sqrt":
            return da / (TWO * node)
        case "sin":
            return apply("cos", a) * da
        case "cos":
            return -apply("sin", a) * da
        case "tanh":
            return (ONE - node * node) * da
    assert node.op in KINKS, node.op
    sides = {"abs": (da, -da), "max": (da, db), "min": (db, da), "choose": tuple(rates[1:])}
    return choose(branches(node)[0], *sides[node.op])
