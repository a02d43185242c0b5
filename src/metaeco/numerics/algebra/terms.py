"""An expression as a sum of terms, each a number times powers of irreducible parts.

Unlike a common denominator, this keeps a*S*P/(H + S) in one piece, so the same flow can be
recognised in two equations however each was written.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from metaeco.numerics.algebra.expression import ONE, Expr, fold, number, total, whole_exponent
from metaeco.numerics.algebra.notation import write

Product = frozenset[tuple[Expr, int]]
Terms = dict[Product, Fraction]
CONSTANT: Product = frozenset()
_MOST_TERMS = 400
_LARGEST_POWER = 12


def expand(expressions: Sequence[Expr]) -> list[Terms]:
    return fold(expressions, _terms)


def as_expression(product: Product) -> Expr:
    result = ONE
    for part, power in sorted(product, key=lambda item: (item[1] < 0, write(item[0]))):
        factor = part ** number(abs(power))
        result = result * factor if power > 0 else result / factor
    return result


def _terms(node: Expr, args: list[Terms]) -> Terms:
    if node.value is not None:
        return {CONSTANT: node.value} if node.value else {}
    if node.op in ("add", "sub", "neg"):
        result = defaultdict(Fraction, {} if node.op == "neg" else args[0])
        for product, value in args[-1].items():
            result[product] += value if node.op == "add" else -value
        return {product: value for product, value in result.items() if value}
    if node.op == "mul" and len(args[0]) * len(args[1]) <= _MOST_TERMS:
        return _times(*args)
    if node.op == "div" and args[1]:
        return _times(args[0], _reciprocal(args[1]))
    if (exponent := whole_exponent(node, _LARGEST_POWER)) and args[0]:
        power = base = args[0] if exponent > 0 else _reciprocal(args[0])
        if len(base) ** abs(exponent) <= _MOST_TERMS:
            for _ in range(abs(exponent) - 1):
                power = _times(power, base)
            return power
    return {frozenset({(node, 1)}): Fraction(1)}


def _times(left: Terms, right: Terms) -> Terms:
    result: Terms = defaultdict(Fraction)
    for a, x in left.items():
        for b, y in right.items():
            powers = defaultdict(int, a)
            for part, power in b:
                powers[part] += power
            result[frozenset(item for item in powers.items() if item[1])] += x * y
    return {product: value for product, value in result.items() if value}


def _reciprocal(terms: Terms) -> Terms:
    if len(terms) == 1:
        [(product, value)] = terms.items()
        return {frozenset((part, -power) for part, power in product): 1 / value}
    ordered = sorted(((as_expression(p), v) for p, v in terms.items()), key=lambda t: write(t[0]))
    scale = ordered[0][1]
    standard = total(number(value / scale) * part for part, value in ordered)
    return {frozenset({(standard, -1)}): 1 / scale}
