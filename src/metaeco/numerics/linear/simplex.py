"""Linear programming in exact arithmetic.

The weights of a bound must cancel terms exactly, which a floating-point solver cannot promise.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeVar

from flint import fmpq

Exact = TypeVar("Exact", Fraction, fmpq)


def minimise(
    costs: Sequence[Exact], rows: Sequence[tuple[Sequence[Exact], Exact]]
) -> list[Exact] | None:
    """The x >= 0 of least cost with a . x <= b for each row (a, b), or None if there is no such x.

    The costs are not negative, so the dual simplex method can start at x = 0. Bland's rule
    keeps it from cycling.
    """
    size, zero = len(costs), 0 * costs[0]
    table = [list(row[0]) + [row[1]] for row in rows]  # noqa: RUF005, as mypy loses the type
    table.append([*costs, zero])
    outside, basis = list(range(size)), list(range(size, size + len(rows)))
    while violated := [r for r in range(len(rows)) if table[r][-1] < 0]:
        r = min(violated, key=basis.__getitem__)
        entering = [c for c in range(size) if table[r][c] < 0]
        if not entering:
            return None
        c = min(entering, key=lambda c: (table[-1][c] / -table[r][c], outside[c]))
        pivot, table[r][c] = table[r][c], zero + 1
        table[r] = [entry / pivot for entry in table[r]]
        for k, row in enumerate(table):
            if k != r and row[c]:
                factor, row[c] = row[c], zero
                table[k] = [x - factor * y if y else x for x, y in zip(row, table[r])]
        basis[r], outside[c] = outside[c], basis[r]
    values = {variable: row[-1] for variable, row in zip(basis, table)}
    return [values.get(variable, zero) for variable in range(size)]
