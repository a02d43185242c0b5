"""That every trajectory ends up in one bounded set."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import replace

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.setting import Ceiling
from metaeco.analysis.symbolic.theorems.subsystem import Subsystem, ceiling_of
from metaeco.numerics.algebra.expression import total
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import Powers, by_monomial
from metaeco.numerics.linear.cones import Cone, normalised


def with_brackets(system: Subsystem) -> Subsystem:
    """With the ceilings that brackets such as N - I set, if every trajectory falls below them."""
    setting, ceilings, steps = system.setting, list(system.ceilings), list(system.steps)
    for each in _brackets(system):
        if any(each.weights.keys() & other.weights.keys() for other in ceilings):
            continue
        [i], rate = each.weights, setting.sum_of(each.weights, system.rates)
        beyond = setting.algebra.substituted(rate, i, each.level.plus(setting.own(i)))
        signed = setting.signed(beyond)
        if signed and signed.where(()) == -1 and setting.is_steady(rate.bottom):
            x, level = setting.variables[i].name, setting.text(each.level)
            text = f"{x} falls at a rate that is bounded away from 0 while {x} >= {level}."
            ceilings.append(each)
            steps.append(
                system.step("ceiling", text, {setting.name("W"): x, setting.name("level"): level})
            )
    return replace(system, ceilings=tuple(ceilings), steps=tuple(steps))


def _brackets(system: Subsystem) -> Iterator[Ceiling]:
    setting = system.setting
    for i, j in itertools.permutations(system.members, 2):
        for factor, _ in system.rates[i].derivative(j).top.factor()[1]:
            room = setting.algebra.whole(factor)
            if setting.held(room) == [i]:
                yield from filter(None, (ceiling_of(setting, room.scaled(s)) for s in (1, -1)))


def conserved_ceilings(system: Subsystem) -> Iterator[Ceiling]:
    setting = system.setting
    for equation in setting.algebra.ratios(system.totals):
        if found := ceiling_of(setting, equation.scaled(-1)):
            yield found._replace(reached=True)


def in_totals(system: Subsystem) -> list[set[int]]:
    """The variables of each conserved total whose weights and value are positive."""
    setting, found = system.setting, []
    for equation in setting.algebra.ratios(system.totals):
        held = setting.held(equation)
        value = equation.at(dict.fromkeys(held, 0))
        signs = {setting.facts.sign_of(equation.derivative(i)) for i in held}
        if signs == {1} and value and setting.facts.sign_of(value) == -1:
            found.append(set(held))
    return found


def bounded(system: Subsystem) -> list[Step] | None:
    """A weighted total obeys W' <= C - c*W, given the totals and the ceilings."""
    setting = system.setting
    known = {
        i for each in (*in_totals(system), *(c.weights for c in system.ceilings)) for i in each
    }
    steps = []
    if conserved := sorted(set().union(*in_totals(system))):
        steps.append(Step("bounded", f"Conserved totals bound {setting.names(conserved)}."))
    if known >= set(system.members):
        return steps
    size, rates = len(system.members), list(system.rates.values())
    tops, bottom = setting.over_one_line(rates)
    everyone = range(setting.size)
    divisor = by_monomial(bottom, everyone)
    if not all(setting.facts.sign(part) == 1 for part in divisor.values()):
        return None
    orders = {i: _order(system, i) for i in system.members if i not in known}
    lower = {_raised(m, i, k) for m in divisor for i, order in orders.items() for k in range(order)}
    limiting = {_raised(m, i, order) for m in divisor for i, order in orders.items()}
    columns, zero = [by_monomial(p, everyone) for p in tops], setting.algebra.zero.top
    monomials = [m for m in sorted(limiting.union(*columns)) if not _is_below(m, lower, known)]
    cone = Cone(setting.facts, size, [], [[x.get(m, zero) for x in columns] for m in monomials])
    wanted = [k for k, i in enumerate(system.members) if i not in known]
    wanted += [k for k, m in enumerate(monomials, size) if m in limiting]
    if (weights := cone.meeting(wanted)) is None:
        return None
    algebra, name = setting.algebra, setting.name("W", "U", "Z")
    shares = normalised(algebra, weights, wanted[0])
    function = total(
        algebra.written(w) * setting.variables[i] for w, i in zip(shares, system.members)
    )
    change = algebra.total(w.times(rate) for w, rate in zip(shares, rates))
    text = (
        f"The losses in {name}' outgrow its gains, so {name}' <= C - c*{name} for some "
        "positive C and c, and all trajectories end up in one bounded set."
    )
    formulas = {name: write(function), f"{name}'": setting.text(change)}
    return [*steps, system.step("bounded", text, formulas)]


def _order(system: Subsystem, i: int) -> int:
    """The power of the variable that limits it: 2 under logistic growth, and at least 1."""
    alone = system.without([j for j in system.members if j != i]).rates[i]
    return max(int(alone.top.degrees()[i] - alone.bottom.degrees()[i]), 1)


def _raised(powers: Powers, i: int, by: int) -> Powers:
    return (*powers[:i], powers[i] + by, *powers[i + 1 :])


def _is_below(monomial: Powers, lower: Collection[Powers], known: Collection[int]) -> bool:
    """Whether it is one of these, times variables that are bounded already."""
    return any(
        all(a >= b if i in known else a == b for i, (a, b) in enumerate(zip(monomial, other)))
        for other in lower
    )
