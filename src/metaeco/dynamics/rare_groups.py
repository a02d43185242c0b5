"""Who can be absent together, and who invades as one."""

from collections.abc import Callable, Collection, Sequence

from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import ZERO, Expr, substitute
from metaeco.numerics.linear.graphs import components

Absent = frozenset[int]


def rare_blocks(
    rates: Sequence[Expr], variables: Sequence[Expr], absent: Collection[int]
) -> list[tuple[list[int], list[Expr]]]:
    """The absent variables in groups that feed one another, each with its Jacobian by rows.

    The Jacobian still holds the absent variables, since putting in their 0 could hide a 0/0.
    """
    members, size = sorted(absent), len(absent)
    slopes = jacobian([rates[i] for i in members], [variables[i] for i in members])
    rare = substitute(slopes, {variables[i]: ZERO for i in members})
    return [
        ([members[k] for k in group], [slopes[i * size + j] for i in group for j in group])
        for group in components(size, lambda i, j: rare[i * size + j] is not ZERO)
    ]


def across_events(
    rates: Sequence[Expr],
    symbols: Sequence[Expr],
    variables: Sequence[Expr],
    absent: Collection[int],
) -> list[tuple[list[int], list[Expr]]]:
    """For rates that hold the events at paces of their own. The Jacobians are without them."""
    idle = dict.fromkeys(symbols, ZERO)
    found = rare_blocks(rates, variables, absent)
    return [(group, substitute(block, idle) if idle else block) for group, block in found]


def completed(
    chosen: Absent, parts: Sequence[Absent], staying_absent: Callable[[Collection[int]], Absent]
) -> Absent | None:
    """The chosen variables, with those that must be absent for them to stay so, if they can."""
    group = staying_absent(frozenset().union(*parts))
    if not chosen <= group:
        return None
    for part in parts:
        if part & group and chosen <= (smaller := staying_absent(group - part)):
            group = smaller
    return group
