"""Linear systems whose entries are rational functions."""

from collections.abc import Sequence

from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import Poly, coefficients_in, involves, least_multiple
from metaeco.numerics.algebra.rational import Ratio


def null_vectors(algebra: Algebra, rows: Sequence[Sequence[Ratio]], size: int) -> list[list[Ratio]]:
    """A basis of the v with rows . v = 0, at all but special values of the symbols.

    The shortest entry is the pivot, which keeps sparse systems sparse.
    """
    waiting = [{j: x for j, x in enumerate(row) if x.top} for row in rows]
    solved: dict[int, dict[int, Ratio]] = {}
    while waiting := [row for row in waiting if row]:
        row = waiting.pop(min(range(len(waiting)), key=lambda k: len(waiting[k])))
        column = min(row, key=lambda j: len(row[j].top) + len(row[j].bottom))
        pivot = row.pop(column).scaled(-1)
        value = {j: x.over(pivot) for j, x in row.items()}
        for other in (*waiting, *solved.values()):
            if (share := other.pop(column, None)) is None:
                continue
            for j, x in value.items():
                other[j] = other.get(j, algebra.zero).plus(share.times(x))
                if not other[j].top:
                    del other[j]
        solved[column] = value
    return [
        [
            solved[j].get(free, algebra.zero) if j in solved else algebra.one.scaled(int(j == free))
            for j in range(size)
        ]
        for free in range(size)
        if free not in solved
    ]


def cleared(ratios: Sequence[Ratio]) -> list[Poly]:
    """All times their least common denominator."""
    common = least_multiple(ratio.bottom for ratio in ratios)
    return [ratio.top * (common / ratio.bottom) for ratio in ratios]


def solved_in_turn(
    algebra: Algebra, equations: Sequence[Ratio], unknowns: Sequence[int]
) -> list[tuple[int, Ratio]] | None:
    """Linear equations in these generators, as values that use only those before them.

    An equation with one unknown left is taken as it stands. None if there is no single solution.
    """
    rows, left = [algebra.whole(row.top) for row in equations if row.top], list(unknowns)
    first, last = list[tuple[int, Ratio]](), list[tuple[int, Ratio]]()
    while left:
        held = [[x for x in left if involves(row.top, x)] for row in rows]
        options = [(len(each), len(rows[k].top), k, x) for k, each in enumerate(held) for x in each]
        if not options:
            return None
        count, _, k, x = min(options)
        tail, lead = coefficients_in(rows.pop(k).top, x)
        value = algebra.whole(-tail).over(algebra.whole(lead))
        left.remove(x)
        (first if count == 1 else last).append((x, value))
        if count > 1 or not value.top:
            rows = [algebra.substituted(row, x, value) for row in rows]
    return first + last[::-1]
