"""Where the fast corridors alone put each population, given its totals."""

import random
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import arb

from metaeco.errors import ModelError
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import (
    TIME,
    TWO,
    ZERO,
    Expr,
    apply,
    number,
    substitute,
    symbols_in,
    total,
)
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import OutOfReach, coefficients_in
from metaeco.wording import listed


class Pool(NamedTuple):
    """The variables that fast corridors join, and the symbol of their conserved total."""

    total: Expr
    members: list[Expr]


def fast_equilibrium(
    pools: Sequence[Pool], rates: Mapping[Expr, Expr], values: Mapping[Expr, Expr]
) -> dict[Expr, Expr]:
    """Pool by pool: each needs rates that are linear in it, or quadratic between two patches."""
    solved = {pool.members[0]: pool.total for pool in pools if len(pool.members) == 1}
    waiting = [pool for pool in pools if len(pool.members) > 1]
    while waiting:
        for pool in waiting:
            own = substitute([rates[x] for x in pool.members], solved)
            others = {x for other in waiting if other is not pool for x in other.members}
            try:
                found = None if others & set(symbols_in(*own)) else _solve(pool, own, values)
            except OutOfReach:
                found = None
            if found:
                solved |= dict(zip(pool.members, found))
                waiting.remove(pool)
                break
        else:
            raise ModelError(
                f"the fast equilibrium of {listed([pool.total.name for pool in waiting])} "
                "has no single formula.\n"
                "It has one if the populations can be solved in turn, each draining to one set "
                "of patches,\n"
                "by fast rates that are linear in it, or quadratic between two patches."
            )
    return solved


def _solve(pool: Pool, rates: list[Expr], values: Mapping[Expr, Expr]) -> list[Expr] | None:
    members, n = pool.members, len(pool.members)
    last = pool.total - total(members[:-1])
    equations = substitute(rates[:-1], {members[-1]: last})
    constants = [x for x in symbols_in(*equations, pool.total) if x not in members]
    algebra = Algebra(members[:-1], constants, equations)
    tops = [ratio.top for ratio in algebra.ratios(equations)]
    if any(min(algebra.buried(p), default=n) < n - 1 for p in tops):
        return None
    degree = max((sum(powers[: n - 1]) for p in tops for powers in p.monoms()), default=0)
    if degree == 1:
        origin = dict.fromkeys(range(n - 1), 0)
        rows = [
            [algebra.whole(q) for q in (*(p.derivative(i) for i in origin), -p.subs(origin))]
            for p in tops
        ]
        if not algebra.eliminate(rows):
            return None
        rest = algebra.ratios([pool.total])[0]
        for row in rows:
            rest = rest.plus(row[-1].scaled(-1))
        return [algebra.written(ratio) for ratio in (*(row[-1] for row in rows), rest)]
    if (degree, n) != (2, 2):
        return None
    c, b, a = map(algebra.factored, coefficients_in(tops[0], 0))
    root = apply("sqrt", b**TWO - number(4) * a * c)
    # This form of the roots survives a = 0, as when the corridors are equal.
    forms = [TWO * c / (root - b), -TWO * c / (root + b)] if c is not ZERO else []
    inside = [_inside(x, pool.total, values) for x in forms]
    if sorted(inside, key=str) != [{False}, {True}]:
        return None
    first = forms[inside.index({True})]
    return [first, pool.total - first]


def _inside(formula: Expr, whole: Expr, values: Mapping[Expr, Expr]) -> set[bool]:
    """Whether it lies between 0 and the whole, at sample totals."""
    [share], draw = substitute([formula / whole], values), random.Random(0)
    points = (
        {x: arb(10 ** draw.uniform(-4, 4)) for x in (TIME, *symbols_in(share))} for _ in range(60)
    )
    return {bool(0 < BallFunction([share])(point)[0] < 1) for point in points}
