"""Squares that may make up V' in a Lotka-Volterra system with a diagonally stable matrix A.

With weights W, V' is the quadratic form of W A (Goh 1977). Completing its squares only suggests
them: the search for a Lyapunov function decides whether they serve.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from metaeco.analysis.symbolic.theorems.subsystem import Subsystem
from metaeco.numerics.algebra.balls import as_fmpq
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.symbolic import cleared

_Matrix = list[list[Ratio]]
_LARGEST = 8
_ASCENTS, _DIGITS = 400, 2


def completed_squares(system: Subsystem) -> Iterator[Ratio]:
    """The linear functions of the variables that are squared."""
    setting, members = system.setting, system.members
    per_head = [rate.over(setting.own(i)) for i, rate in system.rates.items()]
    matrix = [[rate.derivative(j) for j in members] for rate in per_head]
    if len(members) > _LARGEST or any(setting.held(x) for row in matrix for x in row):
        return
    weights = _symmetrising(system, matrix) if setting.general.free else _numerical(system, matrix)
    places = range(len(members))
    form = [
        [weights[i].times(matrix[i][j]).plus(weights[j].times(matrix[j][i])) for j in places]
        for i in places
    ]
    for k in places:
        pivot = form[k]
        if pivot[k].top and sum(bool(x.top) for x in pivot) > 1:
            slopes = map(setting.algebra.whole, cleared([x.over(pivot[k]) for x in pivot]))
            yield setting.algebra.total(x.times(setting.own(i)) for x, i in zip(slopes, members))
        if pivot[k].top:
            form = [
                [x.minus(row[k].times(y).over(pivot[k])) for x, y in zip(row, pivot)]
                for row in form
            ]


def _symmetrising(system: Subsystem, matrix: _Matrix) -> list[Ratio]:
    """Along a spanning tree, the effects of two species on each other get the same size."""
    setting, places = system.setting, range(len(matrix))
    weights: dict[int, Ratio] = {}
    for root in places:
        waiting = [] if root in weights else [root]
        weights.setdefault(root, setting.algebra.one)
        for i in waiting:
            for j in (j for j in places if j not in weights and matrix[j][i].top):
                ratio = matrix[i][j].over(matrix[j][i])
                if sign := setting.facts.sign_of(ratio):
                    weights[j] = weights[i].times(ratio.scaled(sign))
                    waiting.append(j)
    return [weights[i] for i in places]


def _numerical(system: Subsystem, matrix: _Matrix) -> list[Ratio]:
    """At fixed values: rounded weights that make the form about as negative as it can be."""
    algebra = system.setting.algebra
    if not all(p.is_constant() for row in matrix for x in row for p in x):
        return _symmetrising(system, matrix)
    exact = [
        [x.top.leading_coefficient() / x.bottom.leading_coefficient() for x in row]
        for row in matrix
    ]
    values = np.array([[int(x.p) / int(x.q) for x in row] for row in exact])
    if (values.diagonal() >= 0).any():
        return _symmetrising(system, matrix)
    weights = (Fraction(f"{w:.{_DIGITS}e}") for w in _best_weights(values))
    return [algebra.one.scaled(as_fmpq(w)) for w in weights]


def _best_weights(matrix: Floats) -> Floats:
    """By ascent on the least eigenvalue of the form, scaled to a diagonal of ones."""
    sizes = np.sqrt(-matrix.diagonal())
    scaled, logarithms = -matrix / np.outer(sizes, sizes), np.zeros(len(matrix))
    best, found = -np.inf, logarithms
    for k in range(_ASCENTS):
        similar = scaled * np.exp((logarithms[:, None] - logarithms) / 2)
        values, vectors = np.linalg.eigh(similar + similar.T)
        if values[0] > best:
            best, found = values[0], logarithms
        slope = vectors[:, 0] * ((similar - similar.T) @ vectors[:, 0])
        logarithms = logarithms + slope / (np.linalg.norm(slope) or 1) / np.sqrt(k + 1)
    return np.asarray(np.exp(found - found[0]))
