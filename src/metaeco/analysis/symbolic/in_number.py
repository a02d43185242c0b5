"""An equilibrium's formulas in terms of the reproduction number at whose threshold it starts."""

from collections.abc import Iterator, Mapping, Sequence

from metaeco.analysis.symbolic.general import General
from metaeco.numerics.algebra.balance import Balance
from metaeco.numerics.algebra.expression import ONE, Expr
from metaeco.numerics.algebra.inequalities import Algebra, Inequality
from metaeco.numerics.algebra.polynomials import coefficients_in, involves
from metaeco.numerics.algebra.rational import Ratio

# A formula in the number is preferred unless it is this many times longer than the other.
_LONGER = 2.5
# Nor is it written if it has this many terms.
_MOST_TERMS = 60


class InNumber:
    """The number takes the place of a parameter, such as the rate of transmission."""

    def __init__(self, general: General, name: Expr, number: Expr, values: Sequence[Expr]) -> None:
        """`values` are formulas in the parameters, which choose that parameter."""
        self.name = name
        self.algebra = algebra = general.algebra([], [number, *values], [name])
        ratios = algebra.ratios(values)
        self._number = algebra.ratio(number)
        self._step = min(
            _replacements(algebra, self._number),
            key=lambda step: sum(len(p) for x in ratios for p in algebra.substituted(x, *step)),
            default=None,
        )

    def formulas(
        self, explicit: Mapping[Expr, Expr], usual: Mapping[Expr, Expr]
    ) -> dict[Expr, Expr]:
        algebra, found, step = self.algebra, dict(usual), self._step
        if step is None:
            return found
        for x, value in explicit.items():
            ratio = algebra.substituted(algebra.ratio(value), *step)
            if any(involves(p, algebra.size - 1) for p in ratio) and len(ratio.top) < _MOST_TERMS:
                formula = algebra.written(ratio)
                found[x] = formula if formula.size <= _LONGER * usual[x].size else usual[x]
        return found

    def condition(self, inequality: Inequality) -> Inequality:
        """As R0 > 1 or 1 > R0, if it says just that."""
        algebra, essential = self.algebra, Balance(self.algebra, []).essential
        if algebra.ring.knows(margin := inequality.greater - inequality.lesser):
            excess = essential(self._number.minus(algebra.one))
            if (own := essential(algebra.ratio(margin))) in (excess, -excess):
                return Inequality(self.name, ONE) if own == excess else Inequality(ONE, self.name)
        return inequality


def _replacements(algebra: Algebra, number: Ratio) -> Iterator[tuple[int, Ratio]]:
    """Each parameter that the number determines, as a function of it and the others."""
    name = algebra.ring.context.gen(algebra.size - 1)
    equation = number.top - name * number.bottom
    for i in range(algebra.size - 1):
        if equation.degrees()[i] == 1 and i not in algebra.buried(equation):
            tail, lead = coefficients_in(equation, i)
            yield i, algebra.whole(-tail).over(algebra.whole(lead))
