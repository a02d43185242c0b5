"""Signs that follow from equations and a stated condition, among positive symbols."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import z3
from flint import fmpq

from metaeco.analysis.symbolic.logic import Formula, Translation, valid
from metaeco.model.condition import Atom, Condition
from metaeco.numerics.algebra.balance import Balance
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import Poly
from metaeco.numerics.algebra.rational import Ratio
from metaeco.waiting.clock import check_time, time_left

# One question to z3 may take this many seconds, and this share of the time that is left.
_LONGEST_QUESTION, _SHARE = 2.0, 0.15


class Facts:
    def __init__(
        self,
        algebra: Algebra,
        equations: Sequence[Poly],
        condition: Condition | None,
        points: Sequence[list[fmpq]] = (),
    ) -> None:
        """The `points` lie very near where all this holds. They only spare hopeless questions."""
        self.algebra, self.equations, self.condition = algebra, equations, condition
        self.points, self.balance = list(points), Balance(algebra, equations)
        self._signs: dict[tuple[str, bool], int | None] = {}

    def with_equations(self, more: Sequence[Poly]) -> "Facts":
        return Facts(self.algebra, [*more, *self.equations], self.condition)

    def sign(self, p: Poly, weak: bool = False) -> int | None:
        """With `weak`, 1 means at least 0 and -1 at most 0. 0 means that it is always 0."""
        plain = (self.algebra.weak_sign if weak else self.algebra.sign)(p)
        if plain is not None:
            return plain
        if (key := (str(p), weak)) not in self._signs:
            check_time()
            sign = self._by_factors(p, weak)
            self._signs[key] = self._by_solver(p, weak) if sign is None else sign
        return self._signs[key]

    def sign_of(self, ratio: Ratio, weak: bool = False) -> int | None:
        top, bottom = self.sign(ratio.top, weak), self.sign(ratio.bottom)
        return None if top is None or not bottom else top * bottom

    def _by_factors(self, p: Poly, weak: bool) -> int | None:
        balance, whole = self.balance, self.algebra.whole(p)
        if (sign := balance.sign(whole, weak)) is not None:
            return sign
        known = [q for q, strict in self._known if strict]
        left = balance.essential(balance(whole), known)
        if left.is_constant():
            return self.algebra.sign(left)
        for q, strict in self._known:
            if (strict or weak) and left in (q, -q):
                return 1 if left == q else -1
        return None

    @cached_property
    def _known(self) -> list[tuple[Poly, bool]]:
        """What the condition says is above 0, or at least 0, once the equations are used."""
        return [
            (self.balance.essential(self.balance(self.algebra.ratio(difference))), relation == ">")
            for difference, relation in _conjuncts(self.condition)
            if relation != "="
        ]

    def _by_solver(self, p: Poly, weak: bool) -> int | None:
        if not self.condition and not self.balance.left:
            return None
        seen = {1 if value > 0 else -1 for point in self.points if (value := p(*point))}
        for sign in (1, -1):
            if -sign not in seen and self.imply_one_of([self.algebra.whole(sign * p)], weak):
                return sign
        return None

    def imply_one_of(self, ratios: Sequence[Ratio], weak: bool = False) -> bool:
        """Whether one of these is always above 0, or with `weak` at least 0."""

        def goal(logic: Translation) -> Formula:
            terms = [logic.signed(self.balance(ratio)) for ratio in ratios]
            return z3.Or(*(term >= 0 if weak else term > 0 for term in terms))

        return self._imply(goal)

    def imply_zeros(self, polynomials: Sequence[Poly]) -> bool:
        moved = [self.balance(self.algebra.whole(p)).top for p in polynomials]
        return self._imply(lambda logic: z3.And(*(logic.term(p) == 0 for p in moved)))

    @cached_property
    def plainly_impossible(self) -> bool:
        return any(self.algebra.sign(p) or self._by_factors(p, False) for p in self.balance.left)

    @cached_property
    def impossible(self) -> bool:
        if self.plainly_impossible:
            return True
        if not self.condition and not self.balance.left:
            return False
        return self._imply(lambda _: z3.BoolVal(False))

    def _imply(self, goal: Callable[[Translation], Formula]) -> bool:
        check_time()
        logic, premises = self._premises
        return valid(premises, goal(logic), min(_LONGEST_QUESTION, _SHARE * time_left()))

    @cached_property
    def _premises(self) -> tuple[Translation, list[Formula]]:
        algebra, balance, logic = self.algebra, self.balance, Translation(self.algebra)
        # A root may hold a symbol that the balance has replaced everywhere else.
        equations = self.equations if algebra.ring.opaque else balance.left
        premises = [*logic.domain(), *(logic.term(p) == 0 for p in equations)]
        if self.condition:
            premises.append(logic.condition(self.condition, lambda x: balance(algebra.ratio(x))))
        return logic, premises


def _conjuncts(condition: Condition | None, negated: bool = False) -> Iterator[Atom]:
    """The comparisons that must all hold."""
    if isinstance(condition, Atom):
        if not negated:
            yield condition
        elif condition.relation != "=":
            yield Atom(-condition.difference, ">=" if condition.relation == ">" else ">")
    elif condition and condition.connective == "not":
        yield from _conjuncts(condition.parts[0], not negated)
    elif condition and (condition.connective == "or") == negated:
        for part in condition.parts:
            yield from _conjuncts(part, negated)
