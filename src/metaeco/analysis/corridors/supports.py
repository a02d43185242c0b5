"""Which sets of patches one population can occupy, in a cooperative and sublinear system.

A set of patches then carries an equilibrium, and only one, exactly when no corridor leaves it and
each part of it that nothing flows into grows when rare.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metaeco.dynamics.cooperative import cooperative_in_patches, crowded, self_limiting
from metaeco.model.system import System
from metaeco.numerics.algebra.balance import Balance
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import ZERO, Expr, substitute, symbols_in, total
from metaeco.numerics.algebra.inequalities import Algebra, determinant
from metaeco.numerics.linear.graphs import components

_MOST_PATCHES = 8


class Support(NamedTuple):
    present: tuple[str, ...]
    exists_if: tuple[str, ...]
    """All must hold."""


def supports(system: System) -> list[Support] | None:
    """The sets of patches that can be occupied, for all positive parameters; None if not known."""
    variables, n = system.variables, len(system.names)
    if n > _MOST_PATCHES or not cooperative_in_patches(system):
        return None
    rates = substitute(
        system.symbolic_rates, {p: x for p, x in system.numbers.items() if (x.value or 0) <= 0}
    )
    parameters = [p for p in symbols_in(*rates) if p not in variables]
    if not all(crowded(rate, variables, x, parameters) for x, rate in zip(variables, rates)):
        return None
    slopes = jacobian(rates, variables)
    rare = substitute(slopes, dict.fromkeys(variables, ZERO))
    algebra = Algebra(variables, parameters, [*rates, *rare])
    feeds = np.reshape([algebra.sign_of(ratio) for ratio in algebra.ratios(rare)], (n, n))
    touches = np.reshape([slope is not ZERO for slope in slopes], (n, n)) & ~np.eye(n, dtype=bool)
    if not self_limiting(algebra, rates, variables) or (touches & (feeds != 1)).any():
        return None
    parts, found = components(n, lambda i, j: bool(touches[i, j])), []
    for count in range(1, len(parts) + 1):
        for chosen in itertools.combinations(parts, count):
            inside = np.isin(range(n), [i for part in chosen for i in part])
            if not touches[~inside][:, inside].any():
                heads = [
                    p for p in chosen if not touches[p][:, inside & ~np.isin(range(n), p)].any()
                ]
                tests = [
                    text
                    for p in heads
                    for text in _viable(algebra, [[rare[i * n + j] for j in p] for i in p])
                ]
                found.append(Support(tuple(np.array(system.names)[inside].tolist()), tuple(tests)))
    return sorted(found, key=lambda each: (len(each.present), each.present))


def _viable(algebra: Algebra, block: list[list[Expr]]) -> Iterator[str]:
    """Growth when rare, unless that always holds: some leading minor of -J is below 0."""
    if {algebra.sign_of(r) for r in algebra.ratios([total(column) for column in zip(*block)])} == {
        1
    }:
        return
    rows = [algebra.ratios([-x for x in row]) for row in block]
    common = math.prod(entry.bottom for row in rows for entry in row) ** 2
    minus = [[entry.top * (common / entry.bottom) for entry in row] for row in rows]
    minors = (
        determinant([row[:k] for row in minus[:k]], algebra.one.top)
        for k in range(1, len(block) + 1)
    )
    essential = Balance(algebra, []).essential
    yield " or ".join(str(algebra.inequality(essential(algebra.whole(-p)))) for p in minors)
