"""Rates rewritten with as few products of moving quantities as is easily seen.

A product of two Taylor series costs a convolution; a constant factor or a sum costs little.
Constant factors are taken out, so that a*S*P/(H + S) and e*S*P/(H + S) share their work.
"""

from collections.abc import Collection, Sequence

from metaeco.numerics.algebra.expression import (
    KINKS,
    ONE,
    TIME,
    Expr,
    apply,
    branches,
    choose,
    fold,
    rebuild,
    total,
    walk,
    whole_exponent,
)

# The constant weight of each moving part. The part ONE holds the constant term.
_Sum = dict[Expr, Expr]
_LARGEST_MULTIPLIED_POWER = 16


def economised(rates: Sequence[Expr], variables: Collection[Expr]) -> list[Expr]:
    """Every kink becomes a `choose`, and every power a product or one with a constant exponent."""
    order: dict[Expr, int] = {}

    def product(a: Expr, b: Expr) -> Expr:
        first, second = sorted((a, b), key=lambda part: order.setdefault(part, len(order)))
        return first * second

    def times(a: _Sum, b: _Sum) -> _Sum:
        a, b = sorted((a, b), key=len)
        simple = len(a) == 1 and (ONE in a or len(b.keys() - {ONE}) == 1)
        if not simple and b.keys() != {ONE}:
            a, b = _single(a), _single(b)
        return {product(x, y): v * w for x, v in a.items() for y, w in b.items()}

    def visit(node: Expr, args: list[_Sum]) -> _Sum:
        if not args:
            return {node: ONE} if node in variables or node is TIME else {ONE: node}
        wholes = [_whole(arg) for arg in args]
        if all(arg.keys() == {ONE} for arg in args):
            return {ONE: rebuild(node, wholes)}
        if node.op in ("add", "sub", "neg"):
            terms = {} if node.op == "neg" else dict(args[0])
            for part, weight in args[-1].items():
                signed = weight if node.op == "add" else -weight
                terms[part] = terms[part] + signed if part in terms else signed
            return terms
        if node.op == "mul":
            return times(*args)
        if node.op == "div":
            if args[1].keys() == {ONE}:
                return {part: weight / wholes[1] for part, weight in args[0].items()}
            [(part, weight)] = _single(args[0]).items()
            return {part / wholes[1]: weight}
        if exponent := whole_exponent(node, _LARGEST_MULTIPLIED_POWER):
            result = base = _single(args[0])
            for digit in f"{abs(exponent):b}"[1:]:
                result = times(result, result)
                result = times(result, base) if digit == "1" else result
            return result if exponent > 0 else {ONE / _whole(result): ONE}
        if node.op == "pow" and args[1].keys() != {ONE}:
            return {apply("exp", wholes[1] * apply("log", wholes[0])): ONE}
        result_node = rebuild(node, wholes)
        return {choose(*branches(result_node)) if result_node.op in KINKS else result_node: ONE}

    return [_whole(terms) for terms in fold(rates, visit)]


def _whole(terms: _Sum) -> Expr:
    return total(weight * part for part, weight in terms.items())


def _single(terms: _Sum) -> _Sum:
    return terms if len(terms) == 1 else {_whole(terms): ONE}


def moving_nodes(rates: Sequence[Expr], variables: Collection[Expr]) -> dict[Expr, None]:
    """Those that change along a trajectory, each after its arguments."""
    moving: dict[Expr, None] = {}
    for node in walk(rates):
        if node in variables or node is TIME or any(arg in moving for arg in node.args):
            moving[node] = None
    return moving
