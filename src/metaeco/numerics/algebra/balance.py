"""Using the equations that hold at an equilibrium to show a sign."""

from collections.abc import Sequence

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
        self.left = [p for p in equations if p]
        """The equations that could not be used."""
        while step := self._next_step():
            self.steps.append(step)
            moved = (algebra.substituted(algebra.whole(p), *step).top for p in self.left)
            self.left = [p for p in moved if p]

    def _next_step(self) -> tuple[int, Ratio] | None:
        algebra = self.algebra
        for p in sorted(self.left, key=len):
            for i in range(algebra.size):
                if p.degrees()[i] == 1:
                    tail, lead = coefficients_in(p, i)
                    if (algebra.sign(tail) or 0) * (algebra.sign(lead) or 0) < 0:
                        return i, algebra.whole(-tail).times(algebra.whole(lead).inverse())
        return None

    def __call__(self, ratio: Ratio) -> Ratio:
        for step in self.steps:
            ratio = self.algebra.substituted(ratio, *step)
        return ratio

    def sign(self, ratio: Ratio, weak: bool = False) -> int | None:
        plain = self.algebra.sign_of(ratio, weak)
        return self.algebra.sign_of(self(ratio), weak) if plain is None else plain

    def essential(self, ratio: Ratio, known: Sequence[Poly] = ()) -> Poly:
        """A polynomial with the ratio's sign, without the factors whose sign is settled.

        `known` holds irreducible polynomials that are positive.
        """
        result = self.algebra.one.top
        for p in ratio:
            constant, factors = p.factor()
            result *= 1 if constant > 0 else -1 if constant < 0 else 0
            for factor, power in factors:
                sign = (
                    1
                    if factor in known
                    else -1
                    if -factor in known
                    else self.sign(self.algebra.whole(factor))
                )
                result *= factor ** (2 - power % 2) if sign is None else sign**power
        return result
