"""Weighted sums of the variables that never change."""

import random
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from flint import fmpq_mat

from metaeco.numerics.expression import Expr
from metaeco.numerics.roots.polynomials import OutOfReach
from metaeco.numerics.roots.rational import Ratio, Ring

Weights = tuple[Fraction, ...]


def conserved_sums(
    rates: Sequence[Expr], variables: Sequence[Expr], parameters: Sequence[Expr] = ()
) -> list[Weights]:
    """A basis of the weights w with w . rates = 0 identically, in reduced echelon form.

    Exact values at random points give the candidates, and each is then verified symbolically.
    """
    ring, draw, size = Ring([*variables, *parameters], rates), random.Random(0), len(rates)
    try:
        ratios = ring.ratios(rates)
        samples = []
        for _ in range(size + 1):
            point = [draw.randrange(1, 2**30) for _ in ring.generators]
            samples.append([ratio.top(*point) / ratio.bottom(*point) for ratio in ratios])
        kernel, nullity = fmpq_mat(samples).numer_denom()[0].nullspace()
        if not nullity:
            return []
        basis = fmpq_mat(kernel.transpose().tolist()[:nullity]).rref()[0].tolist()
        return [
            tuple(Fraction(int(w.p), int(w.q)) for w in weights)
            for weights in basis
            if not reduce(Ratio.plus, (r.scaled(w) for r, w in zip(ratios, weights) if w)).top
        ]
    except OutOfReach:
        return []
