"""Expressions in ball arithmetic: every result encloses the true value."""

import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from fractions import Fraction

import flint
from flint import arb, fmpq

from metaeco.numerics.algebra.expression import Expr, walk
from metaeco.waiting.clock import require_time

# Bits. Signs are settled far below any difference that parameters typed as decimals can make.
_SECONDS_A_CUBE = 3e-7
PRECISION = 256


def precision(bits: int = PRECISION) -> AbstractContextManager[None]:
    manager: AbstractContextManager[None] = flint.ctx.workprec(bits)
    return manager


def as_fmpq(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def ball(value: Fraction) -> arb:
    return arb(as_fmpq(value))


def require_time_for_matrix(size: int) -> None:
    """Before inverting a matrix of balls, or the like, which cannot be stopped."""
    require_time(_SECONDS_A_CUBE * size**3)


def midpoint(value: arb) -> Fraction:
    mantissa, exponent = value.mid().man_exp()
    return Fraction(int(mantissa)) * Fraction(2) ** int(exponent)


def _power(base: arb, exponent: arb) -> arb:
    if exponent.is_integer() and exponent >= 0 and exponent <= 64:
        # Repeated products stay finite on a ball that holds 0.
        result = arb(1)
        for _ in range(int(exponent.unique_fmpz())):
            result *= base
        return result
    return arb(0) if base.is_zero() and exponent > 0 else base**exponent


def _choose(test: arb, positive: arb, otherwise: arb) -> arb:
    return positive if test > 0 else otherwise if test < 0 else positive.union(otherwise)


_OPERATIONS: dict[str, Callable[..., arb]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": operator.abs,
    "pow": _power,
    "choose": _choose,
    "pi": arb.pi,
    **{op: getattr(arb, op) for op in ("exp", "log", "sqrt", "sin", "cos", "tanh", "min", "max")},
}


class BallFunction:
    """Expressions prepared for evaluation at many points. What is undefined comes out as NaN."""

    def __init__(self, outputs: Sequence[Expr]) -> None:
        nodes = walk(outputs)
        self._outputs = outputs
        self._steps = [(node, _OPERATIONS[node.op]) for node in nodes if node.op in _OPERATIONS]
        with precision():
            self._numbers = {node: ball(node.value) for node in nodes if node.value is not None}

    def __call__(self, point: Mapping[Expr, arb]) -> list[arb]:
        values = {**self._numbers, **point}
        with precision():
            for node, operation in self._steps:
                values[node] = operation(*[values[arg] for arg in node.args])
        return [values[output] for output in self._outputs]
