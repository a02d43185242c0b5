"""The region that fractions stay in, where a model writes a class as what is left: 1 - s - i."""

import random
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from metaeco.dynamics.slopes import related, state_of
from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction, ball, precision
from metaeco.numerics.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    number,
    substitute,
    total,
    walk,
)
from metaeco.numerics.algebra.monomials import Monomial, monomials, times
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.terms import CONSTANT, as_expression, expand

Ceiling = Mapping[Expr, Fraction]
"""Positive weights, with which these variables add up to at most 1."""

_SAMPLES = 300
# A total may pass its ceiling by this share, as decimals and computed equilibria do.
_SLACK = 1e-9


class Region(NamedTuple):
    ceilings: tuple[Ceiling, ...]
    leaking: tuple[str, ...]
    """The populations that can go negative even from inside."""

    def holds(self, state: Mapping[str, float] | Mapping[str, Fraction]) -> bool:
        """A variable that is not given counts as 0."""
        return all(_filled(ceiling, state) <= 1 + _SLACK for ceiling in self.ceilings)

    @property
    def text(self) -> str:
        return " and ".join(map(_inequality, self.ceilings))


def _filled(ceiling: Ceiling, state: Mapping[str, float] | Mapping[str, Fraction]) -> float:
    return sum(float(weight) * float(state.get(x.name, 0)) for x, weight in ceiling.items())


def _inequality(ceiling: Ceiling) -> str:
    unit = next(iter(ceiling.values()))
    terms = (number(weight / unit) * x for x, weight in ceiling.items())
    return f"{write(total(terms))} <= {float(1 / unit):.12g}"


def region_of(system: System) -> Region:
    """The ceilings that no trajectory passes, and that keep populations from going negative.

    They are read from the rates and tested in samples. The initial values must lie under them.
    """
    suspects = [system.names.index(name) for name in system.can_go_negative]
    ceilings: list[Ceiling] = []
    for i in suspects:
        for ceiling in _proposed(system, system.symbolic_rates[i]):
            if ceiling not in ceilings and Region((ceiling,), ()).holds(system.start):
                ceilings.append(ceiling)
    region = _confirmed(system, ceilings, suspects)
    # A ceiling that is not needed would only hide states that make sense.
    for ceiling in reversed(region.ceilings):
        if ceiling in region.ceilings:
            wider = _confirmed(system, [x for x in region.ceilings if x != ceiling], suspects)
            if wider.leaking == region.leaking:
                region = wider
    return region


def _proposed(system: System, rate: Expr) -> Iterator[Ceiling]:
    """Brackets as they are written, and as they were before they were multiplied out."""
    sums = [node for node in walk([rate]) if node.op in ("add", "sub")]
    brackets = [*sums, *(_bracket(system, x, rate) for x in monomials(rate) if x.coefficient > 0)]
    populations = [x for x in system.variables if x.name not in system.signed]
    for terms in expand(substitute(brackets, system.numbers)):
        whole = terms.get(CONSTANT)
        slopes = {x: terms.get(frozenset({(x, 1)})) for x in populations}
        weights = {x: -slope / whole for x, slope in slopes.items() if slope and whole}
        if weights and len(weights) == len(terms) - 1 and min(weights.values()) > 0:
            yield weights


def _bracket(system: System, gain: Monomial, rate: Expr) -> Expr:
    """1, less the share of the gain that each variable takes away."""
    variables, shares = frozenset(system.variables), defaultdict(list)
    letters = gain.parts - state_of(gain.parts, variables)
    for loss in monomials(rate):
        ratio = times(loss.parts, gain.parts, -1)
        state = state_of(ratio, variables)
        akin = not letters or related(letters, loss.parts)
        if loss.coefficient < 0 and akin and [power for _, power in state] == [1]:
            shares[state].append((loss.coefficient / gain.coefficient, ratio))
    likeliest = (min(each, key=lambda x: (len(x[1]), x[0] != -1)) for each in shares.values())
    return number(1) + total(number(size) * as_expression(ratio) for size, ratio in likeliest)


def _confirmed(system: System, ceilings: list[Ceiling], suspects: Sequence[int]) -> Region:
    """The largest part of these ceilings that holds together."""
    while ceilings:
        leaking = tuple(system.names[i] for i in suspects if _leaks(system, ceilings, i))
        kept = [
            ceiling
            for ceiling in ceilings
            if not any(x.name in leaking for x in ceiling) and _holds(system, ceilings, ceiling)
        ]
        if kept == ceilings:
            return Region(tuple(ceilings), leaking)
        ceilings = kept
    return Region((), system.can_go_negative)


def _leaks(system: System, ceilings: list[Ceiling], i: int) -> bool:
    x = system.variables[i]
    rate = BallFunction(substitute([system.rates[i]], {x: ZERO}))
    return any(rate(point)[0] < 0 for point in _points(system, ceilings, empty=x))


def _holds(system: System, ceilings: list[Ceiling], full: Ceiling) -> bool:
    rates = dict(zip(system.variables, system.rates))
    change = BallFunction([total(number(weight) * rates[x] for x, weight in full.items())])
    changes = [change(point)[0] for point in _points(system, ceilings, full=full)]
    return bool(changes) and not any(x > 0 for x in changes)


def _points(
    system: System, ceilings: list[Ceiling], empty: Expr | None = None, full: Ceiling | None = None
) -> Iterator[dict[Expr, arb]]:
    """Exact points of the region, on one of its faces. Many lie near its edges and corners."""
    draw = random.Random(0)
    for _ in range(_SAMPLES):
        point = {x: Fraction(10 ** draw.uniform(-9, 9)) for x in system.variables}
        for x in system.variables:
            if x is empty:
                point[x] = Fraction(0)
            elif x.name in system.signed:
                point[x] *= draw.choice((-1, 1))
        for ceiling in [*ceilings, *filter(None, [full])]:
            level = sum(weight * point[x] for x, weight in ceiling.items())
            if level > 1 or ceiling is full:
                aim = 1 if ceiling is full else Fraction(1 - draw.random() ** 4)
                point |= {x: point[x] * aim / level for x in ceiling}
        if all(sum(w * point[x] for x, w in each.items()) <= 1 for each in ceilings):
            with precision():
                balls = {x: ball(value) for x, value in point.items()}
            yield balls | {TIME: arb(10 ** draw.uniform(-1, 3))}
