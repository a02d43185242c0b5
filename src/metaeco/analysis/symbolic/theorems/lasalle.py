"""Whether the equilibrium is the only trajectory along which some equations hold."""

from collections.abc import Collection, Iterator, Sequence

from metaeco.analysis.symbolic.theorems.subsystem import Subsystem
from metaeco.numerics.algebra.polynomials import Poly, coefficients_in
from metaeco.numerics.algebra.rational import Ratio
from metaeco.waiting.clock import check_time

_Chain = list[tuple[int, Ratio]]


def only_at_rest(system: Subsystem, equations: Sequence[Poly], positive: Collection[int]) -> bool:
    """Among trajectories on which these variables stay positive, and the others at least 0.

    A trajectory is analytic, so one factor of an equation is 0 along all of it, and so is that
    factor's rate of change. A linear factor removes a variable, until none is left.
    """
    return _Search(system, positive).forces(list(equations), [], through_rest=True)


class _Search:
    def __init__(self, system: Subsystem, positive: Collection[int]) -> None:
        self.setting, self.members, self.positive = system.setting, system.members, positive
        self.algebra = self.setting.algebra
        self.rates = {i: x.minus(self.setting.at_rest(x)) for i, x in system.rates.items()}

    def forces(self, equations: list[Poly], chain: _Chain, through_rest: bool) -> bool:
        """`through_rest` says whether the equilibrium meets the equations of the chain."""
        check_time()
        if len(chain) == len(self.members) and through_rest:
            return True
        equations = [p for each in equations if each for p in self._split(each)]
        options = sorted(map(self._open_factors, equations), key=len)
        if options and not options[0]:
            return True  # no trajectory at all
        for factors in options:
            steps = [step for factor in factors if (step := self._solved(factor))]
            if len(steps) == len(factors):
                return all(
                    self._branch(equations, chain, factor, step, through_rest)
                    for factor, step in zip(factors, steps)
                )
        return False

    def _branch(
        self,
        equations: list[Poly],
        chain: _Chain,
        factor: Poly,
        step: tuple[int, Ratio],
        through_rest: bool,
    ) -> bool:
        algebra, whole = self.algebra, self.algebra.whole(factor)
        change = algebra.total(whole.derivative(i).times(x) for i, x in self.rates.items())
        change = algebra.whole(change.top)
        for each in chain:
            change = algebra.substituted(change, *each)
        moved = [algebra.substituted(algebra.whole(p), *step).top for p in (*equations, change.top)]
        met = self.setting.facts.sign(self.setting.at_rest(whole).top, weak=True) == 0
        return self.forces(moved, [*chain, step], through_rest and met)

    def _split(self, p: Poly) -> Iterator[Poly]:
        """Where terms of one sign add up to 0, each is 0."""
        signed = self.setting.termwise(p)
        if signed is None or not signed.strict:
            yield p
        for support in signed.strict if signed else ():
            product = self.algebra.one.top
            for i in support:
                product *= self.setting.gens[i]
            yield product

    def _open_factors(self, p: Poly) -> list[Poly]:
        return [f for f, _ in p.factor()[1] if not self.setting.sign_inside(f, self.positive)]

    def _solved(self, factor: Poly) -> tuple[int, Ratio] | None:
        for i in self.members:
            if factor.degrees()[i] == 1:
                tail, lead = coefficients_in(factor, i)
                if self.setting.sign_inside(lead, self.positive):
                    return i, self.algebra.whole(-tail).over(self.algebra.whole(lead))
        return None
