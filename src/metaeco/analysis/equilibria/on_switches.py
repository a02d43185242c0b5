"""Rest points that switches hold from both sides: there a mix of the two sides' rates is 0."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from metaeco.analysis.equilibria.results import Equilibria, Equilibrium
from metaeco.analysis.result import by_name
from metaeco.analysis.verdicts.stable import Judge, Stability
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.expression import ONE, Expr, number, symbol, symbols_in, walk
from metaeco.numerics.algebra.filippov import Switch, orientation
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.signs import POSITIVE
from metaeco.numerics.roots.orthant import census
from metaeco.numerics.roots.regimes import Equations
from metaeco.numerics.roots.root import Root
from metaeco.waiting.clock import OutOfTime, share_of_time, time_left

# Sets of switches that may hold a state together, and the share of the time for them all.
_MOST_SETS, _SHARE = 15, 0.5
# A state that is off a switch returns this many times as fast as the model's own pace.
_RETURNING = 1000


def with_held_states(dynamics: WrittenOut, found: Equilibria) -> Equilibria:
    tests = _switches(dynamics.system.rates)
    sets = (x for k in range(len(tests)) for x in itertools.combinations(tests, k + 1))
    tried, complete = list(itertools.islice(sets, _MOST_SETS)), not any(sets)
    held: list[Equilibrium] = []
    with share_of_time(_SHARE):
        for together in tried:
            try:
                own, sure = _held_by(dynamics, together)
            except OutOfTime:
                own, sure = [], False
            held, complete = held + own, complete and sure
    notes = () if complete else ("States that are held on a switch may be missing.",)
    return replace(
        found,
        equilibria=tuple(sorted([*found, *held], key=lambda each: len(each.present))),
        complete=found.complete and complete,
        notes=(*found.notes, *notes),
    )


def _switches(rates: Sequence[Expr]) -> list[Expr]:
    tests: list[Expr] = []
    for test in (node.args[0] for node in walk(rates) if node.op == "choose"):
        if symbols_in(test) and all(orientation(test, other) is None for other in tests):
            tests.append(test)
    return tests


def _mixed(dynamics: WrittenOut, odds: dict[Expr, Expr]) -> list[Expr]:
    """At each of these switches, the rates above it weigh so many times those below."""
    rates = dynamics.system.rates
    for test, u in odds.items():
        rates = Switch.of(rates, dynamics.system.variables, test).mixed(u / (ONE + u))
    return rates


def _held_by(dynamics: WrittenOut, tests: Sequence[Expr]) -> tuple[list[Equilibrium], bool]:
    """And whether those are all."""
    system, odds = dynamics.system, {x: symbol(f"#odds{k}") for k, x in enumerate(tests)}
    padding = (Fraction(0),) * len(tests)
    equations = Equations(
        rates=[*_mixed(dynamics, odds), *tests],
        variables=[*system.variables, *odds.values()],
        signs=[*system.signs.values(), *[POSITIVE] * len(tests)],
        totals=[((*x.weights, *padding), x.value) for x in dynamics.totals if x.value is not None],
    )
    grips: list[Expr] = []
    for test in tests:
        others = {x: u for x, u in odds.items() if x is not test}
        switch = Switch.of(_mixed(dynamics, others), system.variables, test)
        grips += [switch.fall, switch.rise]
    found = census(equations, time_left() / 2, lambda _: ())
    held = [
        root
        for root in found.roots
        if all(x > 0 for x in BallFunction(grips)(dict(zip(equations.variables, root.point))))
    ]
    return [_described(dynamics, tests, root) for root in held], not found.doubts


def _described(dynamics: WrittenOut, tests: Sequence[Expr], root: Root) -> Equilibrium:
    system, n = dynamics.system, dynamics.size
    root = replace(root, point=root.point[:n], face=root.face[:n])
    stability = _stability(dynamics, tests, root)
    places = " and ".join(map(_as_equation, tests))
    return Equilibrium(
        state=by_name(system.names, root.point),
        present=tuple(itertools.compress(system.names, root.face)),
        stable=stability.stable,
        reason=f"held on the switch {places}"
        + (f"; {stability.reason}" if stability.reason else ""),
        eigenvalues=stability.eigenvalues,
        invaders=stability.invaders,
        proved=root.proved,
        dimension=root.dimension,
        varying=tuple(system.names[i] for i in sorted(root.varying) if i < n),
        held=True,
    )


def _as_equation(test: Expr) -> str:
    test = test.args[0] if test.op == "neg" else test
    return " = ".join(map(write, test.args)) if test.op == "sub" else f"{write(test)} = 0"


def _stability(dynamics: WrittenOut, tests: Sequence[Expr], root: Root) -> Stability:
    """That of the motion along the switches, to which a quick return across them is added."""
    system, rates = dynamics.system, dynamics.system.rates
    pace = Fraction(f"{_RETURNING / dynamics.time_scale:.0e}")
    for test in tests:
        switch = Switch.of(rates, system.variables, test)
        rates = switch.mixed((switch.rise + number(pace) * test) / (switch.rise + switch.fall))
    fixed = [total for total in dynamics.totals if total.value is not None]
    found = Judge(replace(system, symbolic_rates=tuple(rates)), fixed)(root)
    across = sorted(range(len(found.eigenvalues)), key=lambda k: abs(found.eigenvalues[k] + pace))
    along = tuple(z for k, z in enumerate(found.eigenvalues) if k not in across[: len(tests)])
    return replace(found, eigenvalues=along, reason="" if found.stable else found.reason)
