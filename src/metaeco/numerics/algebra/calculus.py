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
from metaeco.waiting.clock import check_time, require_time

_SECONDS_AN_ENTRY = 5e-7
# So many nodes are differentiated between two looks at the clock.
_NODES_UNWATCHED = 5000


def along(functions: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """The derivative of each function when each symbol of `direction` moves at the given rate."""
    rates = dict(direction)
    for node in walk(functions):
        if not rates.keys().isdisjoint(node.args):
            rates[node] = _chain_rule(node, [rates.get(arg, ZERO) for arg in node.args])
    return [rates.get(function, ZERO) for function in functions]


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
    require_time(_SECONDS_AN_ENTRY * len(variables) * len(functions))
    return [row.get(x, ZERO) for row in gradients(functions, variables) for x in variables]


def gradients(functions: Sequence[Expr], variables: Sequence[Expr]) -> list[dict[Expr, Expr]]:
    """Each function's partial derivatives against those of the variables that it holds."""
    slopes: dict[Expr, dict[Expr, Expr]] = {x: {x: ONE} for x in variables}
    for count, node in enumerate(walk(functions), 1):
        if node not in slopes:
            inner = [slopes[arg] for arg in node.args]
            held = dict.fromkeys(x for each in inner for x in each)
            slopes[node] = {
                x: _chain_rule(node, [each.get(x, ZERO) for each in inner]) for x in held
            }
        if count % _NODES_UNWATCHED == 0:
            check_time()
    return [slopes[function] for function in functions]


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
