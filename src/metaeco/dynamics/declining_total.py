"""A weighted total of rare populations that declines, where their rates have no derivative.

Terms such as S*I/(S + I) only move individuals, so with the right weights they cancel or take away.
The weights come from a linear programme, and so follow the units of the variables.
"""

import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import arb

from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction, ball, midpoint, precision
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import Expr
from metaeco.numerics.algebra.signs import possible_signs
from metaeco.numerics.algebra.terms import as_expression, expand
from metaeco.numerics.linear.simplex import minimise


def total_declines(system: System, rare: Sequence[int], point: Mapping[Expr, arb]) -> bool:
    """Whether W' <= -rate*W is proved near the point, at which the `rare` variables are 0."""
    variables = [system.variables[i] for i in rare]
    equations = expand([system.rates[i] for i in rare])
    slopes = [[arb(0)] * len(rare) for _ in rare]
    # Each row, times the weights, must be at most its limit.
    rows: list[tuple[list[Fraction], Fraction]] = []
    for product in dict.fromkeys(product for terms in equations for product in terms):
        term, shares = (
            as_expression(product),
            [terms.get(product, Fraction(0)) for terms in equations],
        )
        own = BallFunction(jacobian([term], variables))(point)
        if all(slope.is_finite() for slope in own):
            with precision():
                for i, j in itertools.product(range(len(rare)), repeat=2):
                    slopes[j][i] += own[j] * ball(shares[i])
        else:
            signs = possible_signs([term], system.signs)[0] - {0}
            rows += [([sign * share for share in shares], Fraction(0)) for sign in signs]
    rows += [([midpoint(slope) for slope in column], Fraction(-1)) for column in slopes]
    # The unknowns are the weights less 1, which keeps them all positive.
    excess = minimise([Fraction(1)] * len(rare), [(row, limit - sum(row)) for row, limit in rows])
    if excess is None:
        return False
    with precision():
        return all(sum(x * ball(1 + w) for x, w in zip(column, excess)) < 0 for column in slopes)
