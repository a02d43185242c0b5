"""When the bifurcation at R0 = 1 is backward, by the centre manifold.

With the Jacobian's right and left null vectors w and v, it is backward exactly if the second
derivative of v . f along w is positive (Castillo-Chavez and Song 2004).
"""

import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from metaeco.analysis.symbolic.community import Community
from metaeco.analysis.symbolic.naming import needed_by
from metaeco.analysis.symbolic.thresholds import Threshold
from metaeco.numerics.algebra.balance import Balance
from metaeco.numerics.algebra.calculus import along
from metaeco.numerics.algebra.expression import ONE, TWO, ZERO, Expr, substitute, symbols_in, total
from metaeco.numerics.algebra.inequalities import Algebra, Inequality
from metaeco.numerics.algebra.polynomials import OutOfReach, Poly, coefficients_in, involves
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.linear.symbolic import solved_in_turn

NEVER, ALWAYS = Inequality(ZERO), Inequality(ONE)
# In terms. A condition is multiplied out while it is no longer than the first, and is shown so if
# it ends no longer than the second.
_MULTIPLIED, _SHORT = 1500, 40


class Backward(NamedTuple):
    """It is meant where the number is 1."""

    condition: Inequality
    definitions: dict[Expr, Expr]

    @property
    def size(self) -> int:
        return sum(x.size for x in (*self.condition, *self.definitions.values()))


def backward(
    community: Community, found: Threshold, values: Mapping[Expr, Expr]
) -> Backward | None:
    """None if the centre manifold has more than one dimension."""
    with contextlib.suppress(OutOfReach):
        filled = _Manifold(community, found.members, values)
        if filled.steps is None:
            return None
        transmission = symbols_in(*(x for row in found.new for x in row))
        if condition := filled.multiplied_out(transmission):
            return Backward(condition, {})
        options = [filled.in_names(), _Manifold(community, found.members, {}).in_names()]
        return min(filter(None, options), key=lambda each: each.size, default=None)
    return None


class _Manifold:
    """The group's first member has 1 in both vectors. Its own equation holds at the threshold."""

    def __init__(
        self, community: Community, group: Sequence[int], values: Mapping[Expr, Expr]
    ) -> None:
        self.community, general, first = community, community.general, group[0]
        right = [general.fresh(f"w_{x.name}") for x in general.variables]
        left = [general.fresh(f"v_{x.name}") for x in general.variables]
        right[first] = left[first] = ONE
        absent = [i for i, sign in enumerate(community.face) if not sign]
        direction = dict(zip(general.variables, right))
        n, slopes = len(right), community.slopes
        growth = [total(slopes[i * n + j] * right[j] for j in range(n)) for i in range(n)]
        others = [i for i in absent if i != first]
        equations = [
            *(growth[i] for i in [*community.independent_rates, *others]),
            *(each.sum_of(right) for each in general.totals),
            *(total(left[i] * slopes[i * n + j] for i in absent) for j in others),
        ]
        bends = along(along([general.rates[i] / TWO for i in absent], direction), direction)
        parts = [
            community.restricted(substitute(community.restricted(part), values))
            for part in (bends, [growth[first]], community.residuals, equations)
        ]
        self.left = [left[i] for i in absent]
        unknowns = [x for x in (*right, *self.left) if x is not ONE]
        self.algebra = algebra = general.with_names(
            community.variables, [x for part in parts for x in part], dict.fromkeys(unknowns, ONE)
        )
        self.bends, [self.growth], residuals, rows = map(algebra.ratios, parts)
        self.bend = algebra.total(map(Ratio.times, algebra.ratios(self.left), self.bends))
        self.residuals = [ratio.top for ratio in residuals]
        self.steps = solved_in_turn(algebra, rows, list(map(algebra.generators.index, unknowns)))
        residents = [x for x, sign in zip(right, community.face) if sign]
        self.signed = set(map(algebra.generators.index, residents))
        """The other components are not negative, and those of the group are positive."""

    def multiplied_out(self, transmission: Collection[Expr]) -> Inequality | None:
        """If that is short. The threshold removes one parameter, of `transmission` if it can."""
        algebra = self.algebra
        if (partly := self._filled(self.bend, self.signed)) and algebra.sign_of(partly) == -1:
            return NEVER
        everything = {i for i, _ in self.steps or ()}
        bend, growth = (self._filled(x, everything) for x in (self.bend, self.growth))
        if not bend or not growth:
            return None
        options = [x for x in self._at_threshold(bend, growth.top) if len(x[1]) <= _SHORT]
        options.sort(key=lambda x: (not x[1].is_constant(), x[0] not in transmission, len(x[1])))
        return _solved(algebra, options[0][1], growth.top) if options else None

    def in_names(self) -> Backward | None:
        algebra, plain, definitions = self.algebra, dict[Expr, Expr](), dict[Expr, Expr]()
        if self.steps is None:
            return None
        for i, value in self.steps:
            [formula] = substitute([algebra.written(value)], plain)
            (definitions if formula.args else plain)[algebra.generators[i]] = formula
        terms = (v * algebra.written(bend) for v, bend in zip(self.left, self.bends))
        [whole] = substitute([total(terms)], plain)
        return Backward(Inequality(whole), needed_by([whole], definitions))

    def _filled(self, ratio: Ratio, chosen: set[int]) -> Ratio | None:
        """With the values of these components. None if that is too long."""
        for i, value in reversed(self.steps or ()):
            if i in chosen or not value.top:
                ratio = self.algebra.substituted(ratio, i, value)
            if len(ratio.top) > _MULTIPLIED:
                return None
        return ratio

    def _at_threshold(self, bend: Ratio, growth: Poly) -> Iterator[tuple[Expr | None, Poly]]:
        """Polynomials with its sign there: as it is, and without each parameter in turn."""
        algebra, balance = self.algebra, Balance(self.algebra, self.residuals)
        yield None, (plain := balance.essential(bend))
        bounded = {i for places in algebra.ranges.values() for i in places}
        for i in range(algebra.variables, algebra.size) if not plain.is_constant() else ():
            if growth.degrees()[i] == 1 and involves(plain, i) and i not in bounded:
                tail, lead = coefficients_in(growth, i)
                if algebra.sign(lead):
                    value = algebra.whole(-tail).over(algebra.whole(lead))
                    moved = algebra.substituted(algebra.whole(plain), i, value)
                    yield algebra.generators[i], balance.essential(moved)


def _solved(algebra: Algebra, p: Poly, growth: Poly) -> Inequality:
    """p > 0, as a threshold in a parameter that it needs and that R0 lacks, if there is one."""
    if p.is_constant():
        return ALWAYS if p and p.leading_coefficient() > 0 else NEVER
    options = []
    for i in range(algebra.variables, algebra.size):
        if p.degrees()[i] == 1 and not involves(growth, i):
            tail, lead = coefficients_in(p, i)
            if algebra.sign(lead) == 1 and tail and algebra.leaning(tail) == -1:
                least = algebra.written(algebra.whole(-tail).over(algebra.whole(lead)))
                options.append(Inequality(algebra.generators[i], least))
    return min(options, key=lambda each: each.lesser.size, default=algebra.inequality(p))
