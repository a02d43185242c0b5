"""Proof that a Hopf point lies within a narrow range of one parameter.

Krawczyk's test, with the parameter as a ball, gives one equilibrium that varies continuously over
the range. The last Hurwitz determinant changes sign along it, so two eigenvalues sum to 0
somewhere, and their product is positive throughout, so they are imaginary.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat

from metaeco.analysis.symbolic.blocks import hurwitz
from metaeco.analysis.symbolic.claim import Claim
from metaeco.analysis.verdicts.stable import Judge
from metaeco.dynamics.totals import Total
from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction, ball, precision
from metaeco.numerics.algebra.expression import (
    ZERO,
    Expr,
    kink_tests,
    substitute,
    symbol,
)
from metaeco.numerics.roots.krawczyk import Krawczyk
from metaeco.numerics.roots.regimes import Equations
from metaeco.numerics.roots.root import Root

Values = dict[str, Fraction]
Solver = Callable[[Values], tuple[System, list[Root], bool]]
_HALVINGS = 44
_DIGITS = 10
_SPREAD = 1e-7


def hopf_measure(judge: Judge, root: Root) -> float | None:
    """The cosine of the angle of the residents' least damped complex eigenvalue, if any."""
    matrix = judge.among_residents(root.point, root)
    if not matrix or not all(x.is_finite() for row in matrix for x in row):
        return None
    values = np.linalg.eigvals(np.array(matrix, float))
    return max(
        (z.real / abs(z) for z in values.tolist() if abs(z.imag) > 1e-6 * abs(z)), default=None
    )


def between(
    claim: Claim, solved: Solver, values: Values, name: str, other: Fraction
) -> tuple[Values, dict[Expr, arb], str] | None:
    """From values with growing oscillations: the Hopf point, balls that hold it, and words."""
    fixed = claim.general.totals_at(values)
    if fixed != claim.general.totals_at(values | {name: other}):
        return None
    totals = [Total(weights, "", value) for weights, value in fixed]

    def probe(value: Fraction) -> tuple[Judge, Root, float] | None:
        system, roots, _ = solved(values | {name: value})
        judge = Judge(system, totals)
        angles = [
            (hopf_measure(judge, root), root)
            for root in roots
            if root.proved and not root.dimension
        ]
        return max(
            ((judge, root, -1.0 if a is None else a) for a, root in angles),
            key=lambda t: t[2],
            default=None,
        )

    growing, fading = values[name], other
    if (far := probe(fading)) is None or far[2] >= 0:
        return None
    for _ in range(_HALVINGS):
        middle = Fraction(f"{float(growing + fading) / 2:.13g}")
        if (found := probe(middle)) is None:
            return None
        growing, fading = (middle, fading) if found[2] > 0 else (growing, middle)
    centre = Fraction(f"{float(growing):.{_DIGITS}g}")
    low, high = (centre * (1 + Fraction(k, 10 ** (_DIGITS - 1))) for k in (-1, 1))
    ends = [end for value in (low, high) if (end := probe(value))]
    if len(ends) < 2 or not all(claim.general.admits(values | {name: x}) for x in (low, high)):
        return None
    base, free = ends[0][0].system, symbol(name)
    loose = replace(base, values={key: value for key, value in base.values.items() if key != name})
    with precision():
        span = ball(low).union(ball(high))
        box = [a.union(b) * arb(1, _SPREAD) for a, b in zip(ends[0][1].point, ends[1][1].point)]
        point = {**dict(zip(base.variables, box)), free: span}
        if not _continuous(claim, Equations(loose.rates, loose.variables, [], fixed), point):
            return None
        signs = [
            _determinants(judge.among_residents(root.point, root))[0] for judge, root, _ in ends
        ]
        squared = _determinants(
            Judge(loose, totals).among_residents(box, ends[0][1], {free: span})
        )[1]
        if not (signs[0] * signs[1] < 0 and squared > 0):
            return None
    story = (
        f"there is a Hopf point with frequency {float(squared) ** 0.5:.6g}, "
        f"within a relative 1e-{_DIGITS - 1} of this {name}"
    )
    return values | {name: centre}, point, story


def _continuous(claim: Claim, equations: Equations, point: dict[Expr, arb]) -> bool:
    variables = equations.variables
    present = [x for x, sign in zip(variables, claim.face) if sign]
    residuals = substitute(equations.residuals, {x: ZERO for x in variables if x not in present})
    square = [residuals[i] for i in equations.independent([r is not ZERO for r in residuals])]
    constants = {key: value for key, value in point.items() if key not in variables}
    tests = BallFunction(kink_tests(square))(point)
    return not any(0 in test for test in tests) and Krawczyk(square, present, constants).encloses(
        [point[x] for x in present]
    )


def _determinants(matrix: list[list[arb]]) -> tuple[arb, arb]:
    """The last Hurwitz determinant but one, and the squared frequency wherever that is 0."""
    n, coefficients = len(matrix), arb_mat(matrix).charpoly().coeffs()[::-1]
    return hurwitz(coefficients, n - 1), coefficients[n] * hurwitz(
        coefficients, max(n - 3, 0)
    ) / hurwitz(coefficients, n - 2)
