"""Statements about polynomials, decided by z3."""

from collections.abc import Callable, Iterable
from typing import Any

import z3

from metaeco.model.condition import Atom, Condition
from metaeco.numerics.algebra.balance import Balance
from metaeco.numerics.algebra.expression import KINKS, Expr, branches
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.polynomials import Poly
from metaeco.numerics.algebra.rational import Ratio

Formula = Any
# z3 counts milliseconds in 32 bits.
_LONGEST_WAIT = 2**31 - 1


def valid(assumptions: Iterable[Formula], conclusion: Formula, seconds: float) -> bool:
    solver = z3.Solver()
    solver.set(timeout=int(min(1000 * seconds, _LONGEST_WAIT)))
    solver.add(*assumptions, z3.Not(conclusion))
    return bool(solver.check() == z3.unsat)


class Translation:
    """Exact: each symbol is a real unknown. The first `copied` of them get a suffix."""

    def __init__(self, algebra: Algebra, copied: int = 0, suffix: str = "") -> None:
        self.algebra = algebra
        self.unknowns = [
            z3.Real(f"x{i}" + (suffix if i < copied or i >= algebra.size else ""))
            for i in range(len(algebra.generators))
        ]

    def term(self, p: Poly) -> Formula:
        terms = [
            z3.Product(
                z3.Q(int(c.p), int(c.q)),
                *(x for x, e in zip(self.unknowns, monomial) for _ in range(e)),
            )
            for monomial, c in p.terms()
        ]
        return z3.Sum(terms) if terms else z3.RealVal(0)

    def signed(self, ratio: Ratio) -> Formula:
        """A term with the sign of the ratio."""
        bottom = self.algebra.weak_sign(ratio.bottom)
        return (
            self.term(ratio.top * bottom)
            if bottom
            else self.term(ratio.top) * self.term(ratio.bottom)
        )

    def domain(self, skipped: Iterable[int] = ()) -> list[Formula]:
        """Symbols are positive, and of any other term at least its sign is known."""
        algebra, facts = self.algebra, []
        margins = algebra.ratios([margin for each in algebra.ranges for margin in each.margins])
        facts += [self.term(margin.top) > 0 for margin in margins]
        for i, (x, node) in enumerate(zip(self.unknowns, algebra.generators)):
            if i not in algebra.loose and i not in skipped:
                facts.append(x >= 0 if i in algebra.vanishing else x > 0)
            if node.op in KINKS or node.op == "sqrt":
                parts = algebra.ratios(branches(node) if node.op in KINKS else node.args)
                *tests, last = (self.term(r.top) / self.term(r.bottom) for r in parts)
                facts.append(
                    x == z3.If(tests[0] > 0, tests[1], last)
                    if tests
                    else z3.Or(last < 0, x * x == last)
                )
        return facts

    def condition(self, condition: Condition, prepare: Callable[[Expr], Ratio]) -> Formula:
        if isinstance(condition, Atom):
            term = self.signed(prepare(condition.difference))
            return {">": term > 0, ">=": term >= 0, "=": term == 0}[condition.relation]
        parts = [self.condition(part, prepare) for part in condition.parts]
        return {"and": z3.And, "or": z3.Or, "not": z3.Not}[condition.connective](*parts)


class Abstraction(Translation):
    """Coarse but quick: each irreducible factor of unknown sign is an unknown of its own."""

    def __init__(self, balance: Balance) -> None:
        super().__init__(balance.algebra)
        self.balance = balance

    def signed(self, ratio: Ratio) -> Formula:
        constant, factors = self.balance.essential(self.balance(ratio)).factor()
        unknowns = (z3.Real(str(factor)) for factor, power in factors for _ in range(power))
        return z3.Product(z3.RealVal(1 if constant > 0 else -1 if constant < 0 else 0), *unknowns)

    def domain(self, skipped: Iterable[int] = ()) -> list[Formula]:
        return []
