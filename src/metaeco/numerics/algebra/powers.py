"""Powers whose exponents hold symbols, such as x**theta."""

from collections.abc import Mapping, Sequence

from metaeco.numerics.algebra.expression import ONE, ZERO, Expr, cancelled_product, fold, rebuild
from metaeco.numerics.algebra.signs import POSITIVE, Signs, possible_signs


def is_symbolic_power(node: Expr) -> bool:
    return node.op == "pow" and node.args[1].value is None


def with_plain_powers(expressions: Sequence[Expr], known: Mapping[Expr, Signs]) -> list[Expr]:
    """x**(a - 1) becomes x**a/x, so that it shares a term with x**a. 0**a is 0 for a positive a."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        node = rebuild(node, args)
        if not is_symbolic_power(node):
            return node
        base, exponent = node.args
        if cancelled_product(base, ONE) is ONE:
            return ONE
        if base is ZERO:
            return ZERO if possible_signs([exponent], known) == [POSITIVE] else node
        whole = ONE
        while exponent.op in ("add", "sub") and _is_whole(shift := exponent.args[1]):
            whole = whole * base**shift if exponent.op == "add" else whole / base**shift
            exponent = exponent.args[0]
        return base**exponent * whole

    return fold(expressions, visit)


def _is_whole(node: Expr) -> bool:
    return node.value is not None and node.value.denominator == 1
