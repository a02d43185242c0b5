"""Weighted sums of the variables that never change."""

import math
import operator
import random
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq_mat, nmod, nmod_mat

from metaeco.numerics.algebra.balls import as_fmpq
from metaeco.numerics.algebra.expression import Expr, fold, number, total, walk
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.numerics.algebra.rational import Ratio, Ring, is_rational
from metaeco.numerics.algebra.terms import expand
from metaeco.waiting.clock import require_time

Weights = tuple[Fraction, ...]
_PRIME = 2**61 - 1
# Up to this many variables, exact samples are quick.
_FEW = 8
_SECONDS_A_SAMPLE = 2e-7
_OPERATIONS: dict[str, Any] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}


def conserved_sums(
    rates: Sequence[Expr], variables: Sequence[Expr], parameters: Sequence[Expr] = ()
) -> list[Weights]:
    """A basis of the weights w with w . rates = 0 identically, in reduced echelon form.

    Values at random points give the candidates, and each is then verified symbolically. In a large
    system they are first taken modulo a prime, which finds all weights of up to nine digits.
    """
    try:
        guesses = _modular_candidates(rates) if len(rates) > _FEW else None
        if guesses is not None and all(_cancels(weights, rates) for weights in guesses):
            return guesses
        ring = Ring([*variables, *parameters], rates)
        ratios = ring.ratios(rates)
        if guesses and all(_conserves(weights, ratios) for weights in guesses):
            return guesses
        return [w for w in _exact_candidates(ring, ratios) if _conserves(w, ratios)]
    except OutOfReach:
        return []


def _cancels(weights: Weights, rates: Sequence[Expr]) -> bool:
    """Term by term, as flows do. Unlike a common denominator, this is quick at any size."""
    return not expand([total(number(w) * rate for w, rate in zip(weights, rates))])[0]


def _conserves(weights: Weights, ratios: Sequence[Ratio]) -> bool:
    return not reduce(Ratio.plus, (r.scaled(as_fmpq(w)) for r, w in zip(ratios, weights) if w)).top


def _exact_candidates(ring: Ring, ratios: Sequence[Ratio]) -> list[Weights]:
    draw, samples = random.Random(0), []
    for _ in range(len(ratios) + 1):
        point = [draw.randrange(1, 2**30) for _ in ring.generators]
        samples.append([ratio.top(*point) / ratio.bottom(*point) for ratio in ratios])
    kernel, nullity = fmpq_mat(samples).numer_denom()[0].nullspace()
    if not nullity:
        return []
    basis = fmpq_mat(kernel.transpose().tolist()[:nullity]).rref()[0].tolist()
    return [tuple(Fraction(int(w.p), int(w.q)) for w in weights) for weights in basis]


def _modular_candidates(rates: Sequence[Expr]) -> list[Weights] | None:
    """None if a sample divides by 0."""
    draw, count = random.Random(0), len(rates) + 1
    require_time(_SECONDS_A_SAMPLE * count * len(walk(rates)))

    def visit(node: Expr, args: list[Any]) -> Any:
        if node.value is not None:
            return np.array([nmod(node.value.numerator, _PRIME) / node.value.denominator] * count)
        if not is_rational(node) or not args:
            return np.array([nmod(draw.randrange(_PRIME), _PRIME) for _ in range(count)])
        if node.op == "pow":
            return args[0] ** int(node.args[1].value or 0)
        return _OPERATIONS[node.op](*args)

    try:
        columns = fold(rates, visit)
    except ZeroDivisionError:
        return None
    kernel, nullity = nmod_mat([list(each) for each in columns], _PRIME).transpose().nullspace()
    if not nullity:
        return []
    basis = nmod_mat(kernel.transpose().tolist()[:nullity], _PRIME).rref()[0].tolist()
    return [tuple(_fraction(int(w)) for w in weights) for weights in basis]


def _fraction(residue: int) -> Fraction:
    """The simplest fraction with this residue, by Euclid's algorithm."""
    (a, b), (c, d) = (_PRIME, 0), (residue, 1)
    while c > math.isqrt(_PRIME // 2):
        quotient = a // c
        a, b, c, d = c, d, a - quotient * c, b - quotient * d
    return Fraction(c, d)
