"""Using the equations that hold at an equilibrium to show a sign."""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property

from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import Poly, coefficients_in
from metaeco.numerics.algebra.rational import Ratio


class Balance:
    """The equilibrium equations, used up in ways that keep every symbol positive.

    An equation such as gamma*S = mu + nu gives one symbol as a positive function of the others.
    After these substitutions, a function whose terms have one sign has it at every equilibrium.
    """

    def __init__(self, algebra: Algebra, equations: Sequence[Poly]) -> None:
        self.algebra = algebra
        self.steps: list[tuple[int, Ratio]] = []
        self._equations = self.left = [p for p in equations if p]
        """The equations that could not be used."""
        while step := self._next_step():
            self.steps.append(step)
            moved = (algebra.substituted(algebra.whole(p), *step).top for p in self.left)
            self.left = [p for p in moved if p]

    def _next_step(self) -> tuple[int, Ratio] | None:
        algebra = self.algebra
        bounded = {i for places in algebra.ranges.values() for i in places}
        for p in sorted(self.left, key=len):
            for i in range(algebra.size):
                if p.degrees()[i] == 1 and i not in bounded:
                    tail, lead = coefficients_in(p, i)
                    if (algebra.sign(tail) or 0) * (algebra.sign(lead) or 0) < 0:
                        return i, algebra.whole(-tail).times(algebra.whole(lead).inverse())
        return None

    def __call__(self, ratio: Ratio) -> Ratio:
        for step in self.steps:
            ratio = self.algebra.substituted(ratio, *step)
        return ratio

    @cached_property
    def brackets(self) -> list[Poly]:
        """Irreducible and positive, as N - I is if b*(N - I) = g*I."""
        algebra, found = self.algebra, []
        for p, i in itertools.product(self._equations if self.left else (), range(algebra.size)):
            if p.degrees()[i] == 1:
                for one, other in itertools.permutations(coefficients_in(p, i)):
                    if (sign := algebra.sign(one)) and other and not algebra.sign(other):
                        bracket = _essential(algebra.whole(-sign * other), algebra.sign)
                        if len(bracket.factor()[1]) == 1 and bracket not in found:
                            found.append(bracket)
        return found

    def sign(self, ratio: Ratio, weak: bool = False) -> int | None:
        sign = self.algebra.sign_of(ratio, weak)
        if sign is None:
            sign = self.algebra.sign_of(self(ratio), weak)
        for bracket in self.brackets if sign is None else ():
            quotient, remainder = divmod(ratio.top, bracket)
            if not remainder:
                return self.sign(Ratio(quotient, ratio.bottom), weak)
        return sign

    def essential(self, ratio: Ratio, known: Sequence[Poly] = ()) -> Poly:
        """A polynomial with the ratio's sign, without the factors whose sign is settled.

        `known` holds irreducible polynomials that are positive.
        """

        def sign(factor: Poly) -> int | None:
            if factor in known or -factor in known:
                return 1 if factor in known else -1
            return self.sign(self.algebra.whole(factor))

        return _essential(ratio, sign)


def _essential(ratio: Ratio, sign_of: Callable[[Poly], int | None]) -> Poly:
    result = ratio.top.context().constant(1)
    for p in ratio:
        constant, factors = p.factor()
        result *= 1 if constant > 0 else -1 if constant < 0 else 0
        for factor, power in factors:
            sign = sign_of(factor)
            result *= factor ** (2 - power % 2) if sign is None else sign**power
    return result
