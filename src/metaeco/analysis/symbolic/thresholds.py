"""Reproduction numbers as formulas, by the same split as the numerical ones."""

import itertools
from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

from metaeco.analysis.symbolic.community import Community
from metaeco.dynamics.next_generation import splits
from metaeco.dynamics.slopes import usual_point, values_at
from metaeco.model.model import system_of
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import TWO, ZERO, Expr, apply, number, substitute
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.rational import Ratio

_LARGEST_GROUP = 4


class Threshold(NamedTuple):
    number: Expr
    convention: str


def threshold(community: Community, group: Sequence[int]) -> Threshold | None:
    """The spectral radius of F/V, if it is the trace or the root of a quadratic."""
    general, m = community.general, len(group)
    absent = [i for i, sign in enumerate(community.face) if not sign]
    for split in splits(system_of(general.model), group, absent) if m <= _LARGEST_GROUP else ():
        slopes = [slope for _, slope in split.sources]
        plain = community.restricted(substitute(slopes, general.numbers))
        signs = Algebra(community.variables, general.free, plain)
        # A term of unknown sign, such as beta*(1 - V), is new wherever the state makes sense.
        choices = {}
        for slope, ratio in zip(slopes, signs.ratios(plain)):
            losing = signs.sign_of(ratio, weak=True) == -1
            choices[apply("max", slope, ZERO)] = ZERO if losing else slope
            choices[apply("min", slope, ZERO)] = slope if losing else ZERO
        entries = substitute(
            split.new + split.transitions, {k: v for k, v in choices.items() if k.value is None}
        )
        entries = community.restricted(substitute(entries, general.numbers))
        algebra = Algebra(community.variables, general.free, entries)
        ratios = algebra.ratios(entries)
        rows = [
            ratios[m * m + i * m : m * m + (i + 1) * m] + ratios[i * m : (i + 1) * m]
            for i in range(m)
        ]
        # V has a non-negative inverse if every pivot of [V | F] is positive.
        assumed: list[Expr] = []
        if algebra.eliminate(rows, partial(_positive, system_of(general.model), algebra, assumed)):
            radius = _radius(algebra, [row[m:] for row in rows])
            if radius is None:
                return None
            provisos = [f"{write(pivot)} > 0" for pivot in dict.fromkeys(assumed)]
            scope = f"the formula holds where {' and '.join(provisos)}" if provisos else ""
            return Threshold(radius, "; ".join(filter(None, [scope, split.convention])))
    return None


def _positive(system: System, algebra: Algebra, assumed: list[Expr], pivot: Ratio) -> bool:
    """A pivot such as g*(1 - p) takes its sign from the model's values, as in `invasion`."""
    if algebra.is_positive(pivot):
        return True
    formula = algebra.written(pivot)
    if not pivot.top or not values_at([formula], usual_point(system))[0] > 0:
        return False
    assumed.append(formula)
    return True


def _radius(algebra: Algebra, matrix: list[list[Ratio]]) -> Expr | None:
    used = [j for j in range(len(matrix)) if any(row[j].top for row in matrix)]
    trace = reduce(Ratio.plus, (matrix[i][i] for i in used), algebra.zero)
    minors = [
        matrix[i][a].times(matrix[j][b]).plus(matrix[i][b].times(matrix[j][a]).scaled(-1))
        for (i, j), (a, b) in itertools.product(itertools.combinations(used, 2), repeat=2)
    ]
    if not any(minor.top for minor in minors):
        return algebra.written(trace)
    if len(used) > 2:
        return None
    if not trace.top:
        return apply("sqrt", algebra.written(minors[0].scaled(-1)))
    half = algebra.written(trace)
    return (half + apply("sqrt", half**TWO - number(4) * algebra.written(minors[0]))) / TWO
