"""Systems whose variables help one another, and whose growth slows with crowding.

Such a system is cooperative and strictly sublinear. It has at most one positive equilibrium, and
that attracts every positive start.
"""

import contextlib
from collections.abc import Sequence

from metaeco.model.system import System
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import TIME, Expr, substitute, symbols_in, total, walk
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import OutOfReach, coefficients_in
from metaeco.numerics.algebra.rational import Ratio

GUARANTEE = (
    "The stable equilibrium attracts every positive start: the system is proved to be "
    "cooperative and strictly sublinear."
)


def hypotheses(rate: Expr, own: Expr, variables: Sequence[Expr]) -> list[Expr]:
    """The fall in the rate per head when all grow alike, and then each other variable's help."""
    slopes = jacobian([rate], variables)
    crowding = rate - total(slope * x for slope, x in zip(slopes, variables))
    return [crowding, *(slope for slope, x in zip(slopes, variables) if x is not own)]


def hypotheses_hold(algebra: Algebra, tests: Sequence[Ratio]) -> bool:
    crowding, *helps = tests
    return algebra.sign_of(crowding) == 1 and all(
        algebra.sign_of(each, weak=True) in (0, 1) for each in helps
    )


def self_limiting(algebra: Algebra, rates: Sequence[Expr], variables: Sequence[Expr]) -> bool:
    """Whether each variable declines when all are abundant."""
    alike = algebra.ratios(substitute(rates, dict.fromkeys(variables, variables[0])))
    return all(
        r.top and algebra.sign(coefficients_in(r.top * r.bottom, 0)[-1]) == -1 for r in alike
    )


def crowded(rate: Expr, variables: Sequence[Expr], own: Expr, positive: Sequence[Expr]) -> bool:
    """Whether the rate vanishes at 0 and meets the hypotheses, given the `positive` constants."""
    variables = [x for x in symbols_in(own, rate) if x in variables]
    claims = hypotheses(rate, own, variables)
    algebra = Algebra(
        variables, [p for p in symbols_in(rate) if p not in variables], [rate, *claims]
    )
    with contextlib.suppress(OutOfReach):
        whole, *tests = algebra.ratios([rate, *claims])
        degrees = [p.degrees() for ratio in tests for p in ratio if p]
        needed = [x for i, x in enumerate(algebra.generators) if any(d[i] for d in degrees)]
        origin = dict.fromkeys(range(len(variables)), 0)
        return (
            TIME not in walk([rate])
            and not set(variables) & set(symbols_in(*algebra.ring.opaque))
            and set(symbols_in(*needed)) <= {*variables, *positive}
            and bool(whole.bottom.subs(origin))
            and not whole.top.subs(origin)
            and hypotheses_hold(algebra, tests)
        )
    return False


def cooperative_in_patches(system: System) -> bool:
    """For one population in several patches, at the parameters' values."""
    if len(set(system.populations.values())) > 1 or len(system.names) < 2 or system.signed:
        return False
    return all(
        crowded(rate, system.variables, x, ()) for x, rate in zip(system.variables, system.rates)
    )
