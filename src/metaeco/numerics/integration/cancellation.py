"""Rewriting terms that are small only by cancellation, such as 1 - exp(-x) and log(1 + x).

In doubles these lose every digit once x is below 1e-16, and a rare population's growth rate
would come out wrong. Each is replaced by its *change* from x = 0, which has x as a factor.
The result may hold `expm1` and `log1p`, which `logarithmic` removes again.
"""

from collections.abc import Collection, Sequence

from metaeco.numerics.algebra.expression import (
    TWO,
    ZERO,
    Expr,
    apply,
    fold,
    rebuild,
    walk,
)


class _Rest(dict[Expr, Expr]):
    """What each node becomes when some variables are 0. Only those that hold one are listed."""

    def __missing__(self, node: Expr) -> Expr:
        return node


def without_cancellation(expressions: Sequence[Expr], small: Collection[Expr]) -> list[Expr]:
    """`small` holds the variables that may be tiny."""
    held: dict[Expr, frozenset[Expr]] = {}
    holders: dict[Expr, list[Expr]] = {}
    for node in walk(expressions):
        own = frozenset([node] if node in small else ())
        held[node] = own.union(*(held[arg] for arg in node.args))
        for x in held[node]:
            holders.setdefault(x, []).append(node)
    replacements: dict[Expr, Expr] = {}
    for nodes in [*holders.values(), [node for node in held if held[node]]]:
        rest = _Rest()
        for node in nodes:
            rest[node] = rebuild(node, [rest[arg] for arg in node.args]) if node.args else ZERO
            hidden = node.op in ("add", "sub", "log") and rest[node.args[0]] is not ZERO
            if hidden and rest[node] is ZERO and node not in replacements:
                replacements[node] = _change(node, rest)
    if not replacements:
        return list(expressions)
    return fold(expressions, lambda node, args: replacements.get(node) or rebuild(node, args))


def _change(root: Expr, rest: dict[Expr, Expr]) -> Expr:
    """root - rest[root], by rules like those of differentiation, but exact."""

    def visit(node: Expr, changes: list[Expr]) -> Expr:
        if rest[node] is node:
            return ZERO
        if not changes:
            return node
        a0, da, b, db = rest[node.args[0]], changes[0], node.args[-1], changes[-1]
        match node.op:
            case "add" | "sub" | "neg":
                return apply(node.op, *changes)
            case "mul":
                return da * b + a0 * db
            case "div" if rest[b] is not ZERO:
                return (da - rest[node] * db) / b
            case "exp":
                return rest[node] * apply("expm1", da)
            case "log" if a0 is not ZERO:
                return apply("log1p", da / a0)
            case "cos" if a0 is ZERO:
                return -TWO * apply("sin", da / TWO) ** TWO
            case "sqrt" if a0 is not ZERO:
                return da / (node + rest[node])
            case "pow" if a0.value and a0.value > 0 and db is ZERO:
                return rest[node] * apply("expm1", b * apply("log1p", da / a0))
            case "min" | "max":
                sides = (rest[arg] - rest[node] + d for arg, d in zip(node.args, changes))
                return apply(node.op, *sides)
        return node - rest[node]

    return fold([root], visit)[0]
