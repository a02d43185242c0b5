"""How large things are, so that no method need assume that they are about 1."""

import math
from collections.abc import Sequence

import numpy as np

from metaeco.numerics.algebra.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    branches,
    choose,
    fold,
    rebuild,
)
from metaeco.numerics.algebra.terms import Terms, expand
from metaeco.numerics.arrays import Floats


def gross(expressions: Sequence[Expr]) -> list[Expr]:
    """Each expression with every term taken as positive: the size against which it is near 0."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("add", "sub"):
            return args[0] + args[1]
        if node.op == "neg":
            return args[0]
        if node.op == "div":
            return args[0] / apply("abs", node.args[1])
        if node.op in ("mul", "sqrt") or (node.op == "pow" and (node.args[1].value or 0) > 0):
            return rebuild(node, args)
        if node.op in ("min", "max"):
            return choose(branches(node)[0], *(args if node.op == "max" else args[::-1]))
        # These have zeros of their own, where their size says nothing about their accuracy.
        if node.op in ("sin", "tanh"):
            return apply("min", ONE, args[0])
        return apply("abs", node) + (ONE if node.op in ("log", "cos") else ZERO)

    return fold(expressions, visit)


def typical_sizes(rates: Sequence[Expr], variables: Sequence[Expr]) -> Floats:
    """The sizes of the variables at which the terms of each sum are most nearly equal.

    A change of units changes these sizes in proportion.
    """
    index = {x: i for i, x in enumerate(variables)}
    rows: list[Floats] = []
    seen: dict[Expr, Floats] = {}

    def balance(terms: Terms) -> Floats:
        """Note that the terms should be equal; return their mean exponents and log coefficient."""
        table = np.zeros((max(len(terms), 1), len(index) + 1))
        for row, (product, value) in zip(table, terms.items()):
            row[-1] = math.log(abs(value.numerator)) - math.log(value.denominator)
            for part, power in product:
                row += power * size_of(part)
        rows.extend(table - table.mean(axis=0))
        return np.asarray(table.mean(axis=0))

    def size_of(part: Expr) -> Floats:
        if part not in seen:
            seen[part] = size = np.zeros(len(index) + 1)
            if part in index:
                size[index[part]] = 1
            elif part.op in ("add", "sub") and frozenset({(part, 1)}) not in expand([part])[0]:
                size += balance(expand([part])[0])
            elif part.op in ("exp", "tanh", "log"):
                rows.append(balance(expand(part.args)[0]))
            elif part.op in ("sqrt", "pow", "abs", "min", "max"):
                exponent = {"sqrt": 0.5, "pow": part.args[-1].value or 1}.get(part.op, 1)
                size += float(exponent) * balance(expand(part.args[:1])[0])
        return seen[part]

    for terms in expand(rates):
        balance(terms)
    table = np.array(rows)
    logarithms = np.linalg.lstsq(table[:, :-1], -table[:, -1], rcond=1e-10)[0]
    return np.asarray(np.exp(np.clip(logarithms, -300, 300)))
