"""The equations that hold when exactly some populations are present, with parameters as symbols."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce

from metaeco.analysis.symbolic.general import General
from metaeco.numerics.algebra.balance import Balance
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import (
    KINKS,
    ONE,
    ZERO,
    Expr,
    branches,
    first_kink,
    substitute,
    symbols_in,
    walk,
)
from metaeco.numerics.algebra.polynomials import Poly
from metaeco.numerics.algebra.powers import is_symbolic_power, with_plain_powers
from metaeco.numerics.algebra.rational import Ratio, fresh_symbol, is_rational
from metaeco.numerics.algebra.signs import NON_NEGATIVE, POSITIVE, without_idle_kinks
from metaeco.numerics.algebra.terms import expand
from metaeco.numerics.roots.faces import Face
from metaeco.numerics.roots.regimes import Equations

# With more rates than this, only the sum of them all is tried.
_MOST_SUMMED = 6


class Community:
    """One face, in one regime of the kinks that act on it."""

    def __init__(
        self,
        general: General,
        face: Face,
        sides: Sequence[tuple[Expr, Expr, Expr]],
        extra: Sequence[Expr],
        borders: Sequence[Expr] = (),
    ) -> None:
        """`sides` has each kink, its value here, and an expression that is then above 0.

        `borders` has the tests of the kinks on which it lies, which are 0.
        """
        self.borders = borders
        self.general, self.face = general, face
        self.variables = [x for x, sign in zip(general.variables, face) if sign]
        self.zeros = {x: ZERO for x, sign in zip(general.variables, face) if not sign}
        self.sides = sides
        self.limits = [limit for _, _, limit in sides]
        self.rates = self.restricted(general.rates)
        system = Equations(general.rates, general.variables, [], general.totals_at())
        sums = [each.sum_of(general.variables) - each.value for each in general.totals]
        residuals = [*self.rates, *self.restricted(sums)]
        kept = system.independent([r is not ZERO for r in residuals])
        self.independent_rates = [i for i in kept if i < len(face) and face[i]]
        """The residents whose rates the conserved totals do not imply."""
        self.residuals = [*(residuals[i] for i in kept), *borders]
        signs = dict.fromkeys(general.variables, NON_NEGATIVE) | dict.fromkeys(
            general.free, POSITIVE
        )
        kinks = [
            node for node in walk(without_idle_kinks(general.rates, signs)) if node.op in KINKS
        ]
        tests = self.restricted([branches(kink)[0] for kink in kinks])
        on_kink = borders or not all(
            r.top for r in general.algebra(self.variables, tests).ratios(tests)
        )
        self.radicands = [
            node.args[0]
            for node in walk(self.rates)
            if node.op in ("sqrt", "log") or (node.op == "pow" and not is_rational(node))
        ]
        self.denominators = [
            node.args[1]
            for node in walk(self.rates)
            if node.op == "div" and set(self.variables) & set(symbols_in(node.args[1]))
        ]
        self.smooth = not on_kink and not any(
            node.op in ("div", "sqrt", "pow", "log")
            and self.restricted([node.args[node.op == "div"]])[0] is ZERO
            and not (node.op == "pow" and (node.args[1].value or 0) >= 1)
            and not self._tamed(node)
            for node in walk(general.rates)
        )
        n = len(face)
        self.slopes = (
            self.restricted(jacobian(general.rates, general.variables))
            if self.smooth
            else [ZERO] * n**2
        )
        own = [i for i in range(n) if face[i]]
        among = self.restricted(jacobian([self.rates[i] for i in own], self.variables))
        for k, slope in enumerate(among):
            self.slopes[own[k // len(own)] * n + own[k % len(own)]] = slope
        self.slack = [fresh_symbol(k) for k in range(len(sides))]
        everything = [
            *self.residuals,
            *self.rates,
            *self.slopes,
            *self.limits,
            *self.restricted(extra),
            *(w for each in general.totals for w in each.weights),
        ]
        self.algebra = general.algebra(self.variables, everything, self.slack)

    def _tamed(self, node: Expr) -> bool:
        """Whether this power of a variable is only ever multiplied by that same variable."""
        if not is_symbolic_power(node) or self.restricted([node])[0] is not ZERO:
            return False
        own = [(x, 1) for x in symbols_in(node.args[0]) if x in self.zeros]
        products = [product for terms in expand(self.general.rates) for product in terms]
        holding = [each for each in products if node in walk(part for part, _ in each)]
        return all(any(factor in each for factor in own) for each in holding)

    def restricted(self, expressions: Sequence[Expr]) -> list[Expr]:
        signs = dict.fromkeys([*self.variables, *self.general.free], POSITIVE)
        result = substitute(with_plain_powers(expressions, signs), self.zeros)
        result = without_idle_kinks(with_plain_powers(result, signs), signs)
        for kink, value, _ in self.sides:
            result = substitute(result, {kink: value})
        return result

    @cached_property
    def equations(self) -> list[Poly]:
        """The numerators, each divided by the positive symbols that all its terms share."""
        algebra, result = self.algebra, []
        for ratio in algebra.ratios(self.residuals):
            if ratio.top:
                loose = dict.fromkeys(range(algebra.size, len(algebra.generators)), 1)
                result.append(ratio.top / ratio.top.term_content().subs(loose))
        return result

    @cached_property
    def balance(self) -> Balance:
        """Within the regime, and not on its borders."""
        inside = self.algebra.ratios(
            [limit - slack for limit, slack in zip(self.limits, self.slack)]
        )
        return Balance(self.algebra, [*self.equations, *(ratio.top for ratio in inside)])

    @property
    def impossible(self) -> bool:
        """Whether some of the rates add up to terms of one sign, or two limits clash."""
        if any(self.algebra.sign(p) for p in self.equations):
            return True
        inside = self.algebra.ratios([a + b for a, b in itertools.combinations(self.limits, 2)])
        if any(not ratio.top for ratio in inside):
            return True
        rates = [ratio for ratio in self.algebra.ratios(self.rates) if ratio.top]
        sizes = range(2, len(rates) + 1) if len(rates) <= _MOST_SUMMED else [len(rates)]
        parts = (part for size in sizes for part in itertools.combinations(rates, size))
        return any(self.algebra.sign_of(reduce(Ratio.plus, part)) for part in parts)


def communities(general: General, face: Face, extra: Sequence[Expr] = ()) -> Iterator[Community]:
    """Each kink gives three: one for each side, and one for the states exactly on it.

    `extra` holds further expressions that will be used with the community's algebra.
    """
    stack: list[tuple[list[tuple[Expr, Expr, Expr]], list[Expr]]] = [([], [])]
    while stack:
        sides, borders = stack.pop()
        community = Community(general, face, sides, extra, borders)
        kink = first_kink(community.rates)
        if kink is not None:
            test, positive, otherwise = branches(kink)
            stack += [
                ([*sides, (kink, otherwise, ONE)], [*borders, test]),
                ([*sides, (kink, otherwise, -test)], borders),
                ([*sides, (kink, positive, test)], borders),
            ]
        elif not community.impossible:
            yield community
