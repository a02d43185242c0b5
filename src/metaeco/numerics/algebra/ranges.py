"""Where positive symbols can lie, and the change of symbols that makes that the whole orthant."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from metaeco.numerics.algebra.balls import as_fmpq
from metaeco.numerics.algebra.expression import ONE, Expr, number, total
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import Poly, homogenised


class Range(NamedTuple):
    """Each member is above `low`, and the sum of weight*(member - low) is below 1.

    The weight is 0 where there is no upper end.
    """

    members: tuple[Expr, ...]
    weights: tuple[Fraction, ...]
    low: Fraction = Fraction(0)

    @staticmethod
    def between(member: Expr, low: Fraction, high: Fraction | None) -> "Range":
        return Range((member,), (Fraction(0) if high is None else 1 / (high - low),), low)

    @property
    def room(self) -> Expr:
        """What is left to the upper end."""
        pairs = zip(self.members, self.weights)
        return ONE - total(number(w) * (x - number(self.low)) for x, w in pairs)

    @property
    def margins(self) -> list[Expr]:
        """All are positive inside it."""
        return [self.room, *(x - number(self.low) for x in self.members)]

    def holds(self, values: Mapping[str, Fraction]) -> bool:
        above = [values[x.name] - self.low for x in self.members]
        return min(above) > 0 and sum(w * x for w, x in zip(self.weights, above)) < 1

    def folded(self, values: Mapping[str, Fraction]) -> dict[str, Fraction]:
        """The point inside that these positive values stand for."""
        whole = 1 + sum(values[x.name] for x, w in zip(self.members, self.weights) if w)
        pairs = zip(self.members, self.weights)
        return {x.name: self.low + values[x.name] / ((w or 1) * whole) for x, w in pairs}

    def unfolded(self, p: Poly, places: Sequence[int]) -> Poly:
        """A polynomial that has on the orthant the signs that p has in the range."""
        context = p.context()
        images = list(context.gens())
        whole = context.constant(1)
        for i, weight in zip(places, self.weights):
            whole += images[i] if weight else 0
        shifted = [x + as_fmpq(self.low) if i in places else x for i, x in enumerate(images)]
        tops = {i: images[i] / as_fmpq(w or 1) for i, w in zip(places, self.weights)}
        return homogenised(p.compose(*shifted) if self.low else p, tops, whole)

    def __str__(self) -> str:
        unit = self.weights[0]
        terms = write(
            total(number(w / unit if unit else 1) * x for x, w in zip(self.members, self.weights))
        )
        lower = f"{write(number(self.low))} < " if len(self.members) == 1 else ""
        return lower + terms + (f" < {write(number(self.low + 1 / unit))}" if unit else "")
