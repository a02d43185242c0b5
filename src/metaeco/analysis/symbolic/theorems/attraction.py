"""That an equilibrium attracts every positive start: the field's arguments, the simplest first."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.boundary import Boundary, Zeros, inflows
from metaeco.analysis.symbolic.theorems.bounds import bounded, with_brackets
from metaeco.analysis.symbolic.theorems.comparison import dying_out
from metaeco.analysis.symbolic.theorems.dulac import by_dulac, is_only_equilibrium
from metaeco.analysis.symbolic.theorems.lyapunov import by_lyapunov
from metaeco.analysis.symbolic.theorems.monotone import by_cooperation
from metaeco.analysis.symbolic.theorems.persistence import persistent
from metaeco.analysis.symbolic.theorems.setting import Setting
from metaeco.analysis.symbolic.theorems.subsystem import Subsystem, Weights
from metaeco.numerics.algebra.polynomials import OutOfReach

Argument = Callable[[Subsystem], list[Step] | None]
_VOLTERRA, _QUADRATIC = (partial(by_lyapunov, squares=squares) for squares in (False, True))


def attracts_all(setting: Setting, is_stable: Callable[[], list[Step] | None]) -> list[Step] | None:
    """`is_stable` proves local stability, which only the last argument needs."""
    system = Subsystem.whole(setting)
    inflows(system)
    if steps := _by_one_of(system, [_by_cooperation, _VOLTERRA, _QUADRATIC]):
        return steps
    system = with_brackets(system)
    if (steps := bounded(system)) is None:
        raise OutOfReach("no bound on the populations was found")
    steps, system = [*system.steps, *steps], replace(system, steps=())
    settling = list(_settling_totals(system))
    boundary = Boundary(system, [weights for weights, _ in settling])
    steps += [*(step for _, step in settling if _divides(system)), *boundary.steps]
    while not all(setting.face[i] for i in system.members) and (found := dying_out(boundary)):
        steps += found[1]
        system = system.without(found[0])
        boundary = Boundary(system, [each - found[0] for each in boundary.avoided])
    residents = [i for i in system.members if setting.face[i]]
    if (lasting := persistent(boundary, residents)) is None:
        return None
    steps += lasting
    if len(residents) == len(system.members):
        arguments: list[Argument] = [by_cooperation, _VOLTERRA, by_dulac, _QUADRATIC]
        for limit in (system, _on_settled_totals(system)):
            if limit and (ending := _by_one_of(limit, arguments)):
                return [*steps, *(step for step in ending if step not in steps)]
            if not residents:
                return steps
    ending = _by_exclusion(boundary, is_stable)
    return ending and [*steps, *(step for step in ending if step not in steps)]


def _divides(system: Subsystem) -> bool:
    return not system.is_smooth(())


def _by_cooperation(system: Subsystem) -> list[Step] | None:
    if steps := by_cooperation(system):
        return steps
    narrow = with_brackets(replace(system, steps=()))
    steps = by_cooperation(narrow) if narrow.steps else None
    return steps and [*narrow.steps, *steps]


def _by_one_of(system: Subsystem, arguments: list[Argument]) -> list[Step] | None:
    reduced = [each.without_followers() for each in system.reductions()]
    reduced.sort(key=lambda pair: len(pair[0].members))
    for argument in arguments:
        for core, ending in reduced:
            try:
                steps = argument(core) if core.members else []
            except OutOfReach:
                continue
            if steps is not None:
                return [*core.steps, *steps, *ending]
    return None


def _settling_totals(system: Subsystem) -> Iterator[tuple[Weights, Step]]:
    """Those whose rate of change depends on them alone, and takes them to their equilibrium."""
    setting, algebra = system.setting, system.setting.algebra
    own, taken = setting.own(setting.spare[0]), set[int]()
    for weights in system.natural_totals:
        whole, change, first = (
            setting.sum_of(weights),
            setting.sum_of(weights, system.rates),
            min(weights),
        )
        level = setting.at_rest(whole)
        alone = algebra.substituted(change, first, own.minus(whole).plus(setting.own(first)))
        if not change.top or not level.top or setting.held(alone) or taken & weights.keys():
            continue
        # The total is positive at the start, so its rate per head may be the one that shows it.
        for rate in (alone, alone.over(own)):
            usual = algebra.substituted(rate, setting.spare[0], level)
            slope = setting.signed(rate.minus(usual).over(own.minus(level)))
            if slope and slope.where(setting.spare) == -1:
                name = setting.name("N", "T", "Z")
                text = f"This total depends on itself alone, and tends to {setting.text(level)}."
                formulas = {name: setting.sum_text(weights), f"{name}'": setting.text(change)}
                taken.update(weights)
                yield weights, system.step("settling", text, formulas)
                break


def _on_settled_totals(system: Subsystem) -> Subsystem | None:
    setting, settling = system.setting, list(_settling_totals(system))
    sums = (setting.sum_of(weights) for weights, _ in settling)
    equations = tuple(setting.algebra.written(x.minus(setting.at_rest(x))) for x in sums)
    steps = tuple(step for _, step in settling)
    return replace(system, totals=system.totals + equations, steps=steps) if settling else None


def _by_exclusion(
    boundary: Boundary, is_stable: Callable[[], list[Step] | None]
) -> list[Step] | None:
    """Every limit set holds something recurrent. If that can only be a stable state, it is all."""
    setting, steps = boundary.setting, list[Step]()
    own = Zeros(i for i in boundary.system.members if not setting.face[i])
    for zeros in boundary.open_faces():
        if (resting := boundary.rests(zeros)) is None:
            return None
        steps += resting
        if zeros != own and not boundary.equilibria(zeros).impossible:
            return None
    if not is_only_equilibrium(next(boundary.on(own).reductions())):
        return None
    if (local := is_stable()) is None:
        return None
    text = (
        "Of what is left, only equilibria recur, and there is no other. So every trajectory comes "
        "as near to this one as one likes, and since it is stable, tends to it."
    )
    return [*steps, *local, Step("exclusion", text)]
