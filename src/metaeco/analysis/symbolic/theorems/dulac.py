"""No cycles in the plane, by Dulac's criterion, and so convergence by Poincare and Bendixson."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.lasalle import only_at_rest
from metaeco.analysis.symbolic.theorems.subsystem import Subsystem
from metaeco.numerics.algebra.expression import ONE, ZERO, Expr
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import Poly, by_monomial
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.linear.symbolic import null_vectors

_MOST_DENOMINATORS = 3


class Dulac(NamedTuple):
    function: Expr
    divergence: Expr
    """Of the rates times the function, divided by the function."""


class _Plane:
    def __init__(self, system: Subsystem, pair: Sequence[int], rates: Sequence[Ratio]) -> None:
        self.system, self.setting, self.pair, self.rates = system, system.setting, pair, rates
        self.algebra = algebra = self.setting.algebra
        self.per_head = [rate.over(self.setting.own(i)) for i, rate in zip(pair, rates)]
        bottoms = map(algebra.whole, system.denominators)
        self.bottoms = [x for x in bottoms if set(self.setting.held(x)) & set(pair)]

    def multipliers(self) -> Iterator[tuple[Expr, Ratio]]:
        """Products of the rates' denominators, each with the divergence that it gives."""
        algebra, own = self.algebra, list(zip(self.pair, self.rates))
        plain = algebra.total(rate.derivative(i) for i, rate in own)
        bottoms = self.bottoms[:_MOST_DENOMINATORS]
        for count in range(len(bottoms) + 1):
            for chosen in itertools.combinations(bottoms, count):
                function, divergence = ONE, plain
                for x in chosen:
                    function *= algebra.written(x.scaled(self.setting.sign_inside(x.top)))
                    change = algebra.total(x.derivative(i).times(rate) for i, rate in own)
                    divergence = divergence.plus(change.over(x))
                yield function, divergence

    def with_powers(self, start: tuple[Expr, Ratio], powers: Sequence[Ratio]) -> tuple[Expr, Ratio]:
        function, divergence = start
        for i, power, growth in zip(self.pair, powers, self.per_head):
            x, exponent = self.setting.variables[i], self.algebra.written(power)
            function = function / x if exponent.value == -1 else function * x**exponent
            divergence = divergence.plus(power.times(growth))
        return function, divergence


def simple_dulac(system: Subsystem, pair: Sequence[int]) -> Dulac | None:
    """With powers 0 and -1. Other variables count as constants."""
    setting, algebra = system.setting, system.setting.algebra
    plane = _Plane(system, pair, [system.rates[i] for i in pair])
    choices = list(itertools.product((algebra.one.scaled(-1), algebra.zero), repeat=2))
    for start, powers in itertools.product(plane.multipliers(), choices):
        function, divergence = plane.with_powers(start, powers)
        signed = setting.signed(divergence, system.ceilings)
        if signed and signed.where(setting.state):
            return Dulac(function, algebra.written(divergence))
    return None


def _tangent_dulac(system: Subsystem) -> Dulac | None:
    """With the powers that make the divergence level at the equilibrium, where it is the trace."""
    setting, algebra, pair = system.setting, system.setting.algebra, system.members
    rates = []
    for i, rate in system.rates.items():
        own = setting.own(i)
        rates.append(rate.minus(setting.at_rest(rate.over(own)).times(own)))
    plane = _Plane(system, pair, rates)
    for start in plane.multipliers():
        columns = [*plane.per_head, start[1]]
        rows = [[setting.at_rest(x.derivative(i)) for x in columns] for i in pair]
        vectors = null_vectors(algebra, rows, len(columns))
        if len(vectors) != 1 or not vectors[0][-1].top:
            continue
        powers = [x.over(vectors[0][-1]) for x in vectors[0][:-1]]
        if not all(setting.facts.sign(power.bottom) for power in powers):
            continue
        function, divergence = plane.with_powers(start, powers)
        trace = setting.at_rest(divergence)
        fall = divergence.minus(trace)
        if _is_negative(system, fall) and setting.facts.sign_of(trace, weak=True) in (0, -1):
            return Dulac(function, algebra.written(fall) + algebra.written(trace))
    return None


def _is_negative(system: Subsystem, ratio: Ratio) -> bool:
    """But on the curves where a squared factor is 0."""
    setting, rest = system.setting, ratio.top
    for factor, power in ratio.top.factor()[1]:
        if not setting.is_steady(factor) and setting.sign_inside(_a_coefficient(system, factor)):
            rest /= factor ** (power - power % 2)
    signed = setting.signed(Ratio(rest, ratio.bottom), system.ceilings)
    return bool(signed and signed.where(setting.state) == -1)


def _a_coefficient(system: Subsystem, p: Poly) -> Poly:
    """The shortest. If that is never 0, neither is p everywhere."""
    return min(by_monomial(p, system.setting.state).values(), key=len)


def is_only_equilibrium(system: Subsystem) -> bool:
    """Among positive states."""
    setting = system.setting
    gaps = {i: setting.own(i).minus(setting.at_rest(setting.own(i))) for i in system.members}
    per_head = [rate.over(setting.own(i)) for i, rate in system.rates.items()]
    if only_at_rest(system, [x.minus(setting.at_rest(x)).top for x in per_head], system.members):
        return True
    other = setting.facts.with_equations([rate.top for rate in system.rates.values()])
    return other.imply_zeros([gap.top for gap in gaps.values()])


def by_dulac(system: Subsystem) -> list[Step] | None:
    """For trajectories that are known to stay bounded, and away from 0."""
    setting, pair = system.setting, system.members
    if len(pair) != 2 or not system.is_smooth(pair):
        return None
    found = simple_dulac(system, pair) or _tangent_dulac(system)
    if found is None or not is_only_equilibrium(system):
        return None
    ending = (
        "The equilibrium is the only positive one, so by the theorem of Poincare and Bendixson it "
        f"attracts {setting.names(pair)}."
    )
    return [dulac_step(system, pair, found), Step("plane", ending)]


def dulac_step(system: Subsystem, pair: Sequence[int], found: Dulac) -> Step:
    setting, name = system.setting, system.setting.name("D", "B", "Z")
    absent = [i for i, x in enumerate(setting.variables) if system.replaced.get(x) is ZERO]
    lacking = f", without {setting.names(absent)}" if absent else ""
    text = setting.within_text(
        system.ceilings,
        f"In the plane of {setting.names(pair)}{lacking}, the divergence of {name} times the "
        f"rates is {name} times div, which keeps one sign. By Dulac's criterion there is no cycle "
        "and no loop.",
    )
    formulas = {name: write(found.function), setting.name("div"): write(found.divergence)}
    return system.step("dulac", text, formulas)
