"""The next-generation matrix as sums over routes, and its spectral radius as a formula."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from metaeco.numerics.algebra.expression import ONE, TWO, ZERO, Expr, apply, number, total
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.linear.graphs import components

Matrix = list[list[Ratio]]
# With more paths than this from one class, they are summed by where they end.
_MOST_PATHS = 16
# V is inverted if no more classes than this pass individuals round in a circle.
_LARGEST_CIRCLE = 4


class Route(NamedTuple):
    """From the class that an individual is born in, to one in which it gives rise to others."""

    path: tuple[int, ...]
    direct: bool
    """Whether that is the whole path. Otherwise it stands for all between those ends."""
    number: Ratio


class Reduced(NamedTuple):
    """A matrix with the eigenvalues of F/V that are not 0."""

    kinds: list[list[int]]
    """For each row and column, the classes that its newcomers enter, in fixed shares."""
    entries: list[list[list[Route]]]


def reduced(algebra: Algebra, new: Matrix, transitions: Matrix) -> Reduced | None:
    """Rows of F that are multiples of one another make one kind. None if V is too tangled."""
    shares: list[dict[int, Ratio]] = []
    for i in (i for i, row in enumerate(new) if any(x.top for x in row)):
        for kind in shares:
            if share := _multiple(new[i], new[next(iter(kind))]):
                kind[i] = share
                break
        else:
            shares.append({i: algebra.one})
    stays = _stays(algebra, transitions, [i for kind in shares for i in kind])
    if stays is None:
        return None
    entries = [
        [
            [
                stay._replace(number=stay.number.times(share).times(births[stay.path[-1]]))
                for i, share in kind.items()
                for stay in stays[i]
                if births[stay.path[-1]].top
            ]
            for kind in shares
        ]
        for births in (new[next(iter(kind))] for kind in shares)
    ]
    return Reduced([list(kind) for kind in shares], entries)


def _multiple(row: Sequence[Ratio], other: Sequence[Ratio]) -> Ratio | None:
    if [bool(x.top) for x in row] != [bool(x.top) for x in other]:
        return None
    first, *rest = (a.over(b) for a, b in zip(row, other) if b.top)
    return first if all(each == first for each in rest) else None


def _stays(algebra: Algebra, matrix: Matrix, starts: list[int]) -> dict[int, list[Route]] | None:
    """From each of these classes: the time that is spent in each class, path by path."""
    size = len(matrix)
    largest = max(map(len, components(size, lambda i, j: bool(matrix[i][j].top))))
    if largest == 1:
        found = {
            i: list(itertools.islice(_paths(matrix, (i,), algebra.one), _MOST_PATHS + size))
            for i in starts
        }
        if all(len(paths) < _MOST_PATHS + size for paths in found.values()):
            return found
    rows = [
        [*row, *(algebra.one.scaled(int(i == j)) for j in starts)] for i, row in enumerate(matrix)
    ]
    if largest > _LARGEST_CIRCLE or not algebra.eliminate(rows):
        return None
    return {
        start: [Route((start, j), False, row[k]) for j, row in enumerate(rows) if row[k].top]
        for k, start in enumerate(starts, size)
    }


def _paths(matrix: Matrix, path: tuple[int, ...], chance: Ratio) -> Iterator[Route]:
    here = path[-1]
    stay = chance.over(matrix[here][here])
    yield Route(path, True, stay)
    for there, row in enumerate(matrix):
        if there != here and row[here].top:
            yield from _paths(matrix, (*path, there), stay.times(row[here]).scaled(-1))


def summed(algebra: Algebra, routes: Sequence[Route]) -> Expr:
    """With what all the routes share in front."""
    if len(routes) < 2:
        return total(algebra.written(route.number) for route in routes)
    tops, bottoms = zip(*(route.number for route in routes))
    common = Ratio(*(reduce(lambda a, b: a.gcd(b), side) for side in (tops, bottoms)))
    if algebra.weak_sign(common.top) == -1:
        common = common.scaled(-1)
    terms = total(algebra.written(route.number.over(common)) for route in routes)
    top, bottom = (algebra.factored(side) for side in common)
    return top / bottom * terms if top is not ONE else terms / bottom


def is_of_rank_one(algebra: Algebra, entries: list[list[list[Route]]]) -> bool:
    if not all(all(row) for row in entries):
        return False
    first, *others = (
        [algebra.total(route.number for route in entry) for entry in row] for row in entries
    )
    return all(_multiple(row, first) for row in others)


def radius(matrix: list[list[Expr]], named: Callable[[str, int, int, Expr], Expr]) -> Expr | None:
    """Of a matrix with no negative entry. None if that takes more than a quadratic."""
    radii = []
    for members in components(len(matrix), lambda i, j: matrix[i][j] is not ZERO):
        block = [[matrix[i][j] for j in members] for i in members]
        if (found := _of_irreducible(block, named)) is None:
            return None
        radii.append(found)
    radii = [each for each in radii if each is not ZERO]
    return reduce(lambda a, b: apply("max", a, b), radii) if radii else ZERO


def _of_irreducible(
    matrix: list[list[Expr]], named: Callable[[str, int, int, Expr], Expr]
) -> Expr | None:
    if len(matrix) == 1:
        return matrix[0][0]
    stages = _stages(matrix)
    if len(stages) == 1:
        if len(matrix) > 2:
            return None
        (a, b), (c, d) = matrix
        return (a + d + apply("sqrt", (a - d) ** TWO + number(4) * b * c)) / TWO
    # Each generation is at the next stage, so a whole round has a smaller matrix.
    start = min(range(len(stages)), key=lambda k: len(stages[k]))
    first, *later = stages[start:] + stages[:start]
    rounds = {(i, j): ONE if i == j else ZERO for i in first for j in first}
    for before, after in zip([first, *later], [*later, first]):
        rounds = {
            (i, j): total(matrix[i][k] * rounds[k, j] for k in before) for i in after for j in first
        }
    whole = [[rounds[i, j] for j in first] for i in first]
    if len(first) > 1:
        whole = [[named("M", i, j, x) for j, x in enumerate(row)] for i, row in enumerate(whole)]
    if (found := radius(whole, named)) is None:
        return None
    return apply("sqrt", found) if len(stages) == 2 else found ** (ONE / number(len(stages)))


def _stages(matrix: list[list[Expr]]) -> list[list[int]]:
    """The classes of an irreducible matrix's period, each of which feeds the next."""
    depths, period, queue = {0: 0}, 0, [0]
    for j in queue:
        for i in (i for i, row in enumerate(matrix) if row[j] is not ZERO):
            if i not in depths:
                depths[i] = depths[j] + 1
                queue.append(i)
            period = math.gcd(period, depths[j] + 1 - depths[i])
    return [[i for i in sorted(depths) if depths[i] % period == k] for k in range(period)]
