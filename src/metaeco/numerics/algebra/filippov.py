"""The motion along a switch, between rates that push towards it from both sides (Filippov)."""

from collections.abc import Sequence
from typing import NamedTuple

from metaeco.numerics.algebra.calculus import along
from metaeco.numerics.algebra.expression import (
    KINKS,
    ONE,
    TIME,
    Expr,
    branches,
    fold,
    rebuild,
)
from metaeco.numerics.algebra.terms import expand


class Switch(NamedTuple):
    test: Expr
    above: list[Expr]
    below: list[Expr]
    """The rates where the test is above 0, and below."""
    fall: Expr
    rise: Expr
    """How fast the test falls above the switch, and rises below. Both are positive if it holds."""

    @staticmethod
    def of(rates: Sequence[Expr], variables: Sequence[Expr], test: Expr) -> "Switch":
        above, below = (_on_side(rates, test, side) for side in (True, False))
        upper, lower = (
            along([test], dict(zip(variables, each)) | {TIME: ONE})[0] for each in (above, below)
        )
        return Switch(test=test, above=above, below=below, fall=-upper, rise=lower)

    def mixed(self, share: Expr) -> list[Expr]:
        """With this share of the rates above."""
        return [
            b if a is b else share * a + (ONE - share) * b for a, b in zip(self.above, self.below)
        ]

    @property
    def sliding(self) -> list[Expr]:
        return self.mixed(self.rise / (self.rise + self.fall))


def orientation(test: Expr, other: Expr) -> bool | None:
    """True for a positive multiple of the test, False for a negative one, and otherwise None."""
    one, two = expand([test, other])
    ratios = {two[product] / x for product, x in one.items()} if one.keys() == two.keys() else ()
    return min(ratios) > 0 if len(ratios) == 1 else None


def _on_side(rates: Sequence[Expr], test: Expr, above: bool) -> list[Expr]:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        result = rebuild(node, args)
        if node.op not in KINKS or result.op not in KINKS:
            return result
        same = orientation(test, branches(node)[0])
        return result if same is None else branches(result)[1 if same == above else 2]

    return fold(rates, visit)
