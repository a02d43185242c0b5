"""Expressions evaluated modulo a prime, to tell whether they are the same function.

Two that agree at random points are equal however their sums and products are arranged, but for a
chance of about one in a billion at each point. Other functions count as equal only where their
arguments are, so a kink that a sample of real numbers would miss cannot hide.
"""

import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from metaeco.numerics.algebra.expression import Expr, fold, whole_exponent
from metaeco.numerics.arrays import Integers

PRIME = 2**31 - 1
_LARGEST_POWER = 1000


def fingerprints(expressions: Sequence[Expr], points: Mapping[Expr, Integers]) -> Integers:
    """A row for each expression and a column for each point. Other symbols are constants."""
    shape = next(iter(points.values())).shape

    def visit(node: Expr, args: list[Integers]) -> Integers:
        if node in points:
            return points[node]
        if node.value is not None:
            inverse = pow(node.value.denominator, PRIME - 2, PRIME)
            return np.array(node.value.numerator * inverse % PRIME, np.int64)
        match node.op:
            case "add":
                return (args[0] + args[1]) % PRIME
            case "sub":
                return (args[0] - args[1]) % PRIME
            case "neg":
                return -args[0] % PRIME
            case "mul":
                return args[0] * args[1] % PRIME
            case "div":
                return args[0] * _power(args[1], -1) % PRIME
            case "min" | "max":
                args = [np.minimum(*args), np.maximum(*args)]
        if exponent := whole_exponent(node, _LARGEST_POWER):
            return _power(args[0], exponent)
        return _scrambled(node.name or node.op, args)

    return np.array([np.broadcast_to(row, shape) for row in fold(expressions, visit)])


def _power(base: Integers, exponent: int) -> Integers:
    distinct, places = np.unique(base, return_inverse=True)
    powers = [pow(x, exponent, PRIME) if x else 0 for x in distinct.tolist()]
    return np.array(powers, np.int64)[places].reshape(np.shape(base))


def _scrambled(name: str, args: list[Integers]) -> Integers:
    value = np.array(zlib.crc32(name.encode()) % PRIME, np.int64)
    for arg in args:
        value = (value + arg) % PRIME
        value = (value ^ value >> 15) * (value + 12_345) % PRIME
    return value
