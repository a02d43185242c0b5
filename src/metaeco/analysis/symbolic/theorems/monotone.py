"""Cooperative systems that are sublinear: no variable harms another, and crowding slows growth."""

from collections.abc import Sequence

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.subsystem import Subsystem
from metaeco.numerics.algebra.rational import Ratio


def crowding(system: Subsystem, i: int, among: Sequence[int]) -> Ratio:
    """The fall in its rate per head when all of these grow in proportion, times its size."""
    setting, rate = system.setting, system.rates[i]
    return rate.minus(
        setting.algebra.total(setting.own(j).times(rate.derivative(j)) for j in among)
    )


def is_sublinear(system: Subsystem, among: Sequence[int]) -> bool:
    """Each feels crowding, or gains from one that does."""
    setting, everyone = system.setting, range(system.setting.size)
    gains: dict[int, set[int]] = {i: set() for i in among}
    for i in among:
        for j in (j for j in among if j != i):
            help_ = setting.signed(system.rates[i].derivative(j), system.ceilings)
            if help_ is None or help_.sign < 0:
                return False
            if help_.where(everyone):
                gains[i].add(j)
    crowded = set()
    for i in among:
        fall = setting.signed(crowding(system, i, among), system.ceilings)
        if fall is None or fall.sign < 0:
            return False
        if fall.where(everyone):
            crowded.add(i)
    while more := {i for i in among if i not in crowded and gains[i] & crowded}:
        crowded |= more
    return len(crowded) == len(among)


def by_cooperation(system: Subsystem) -> list[Step] | None:
    setting, members = system.setting, system.members
    if not all(setting.face[i] for i in members) or not is_sublinear(system, members):
        return None
    text = setting.within_text(
        system.ceilings,
        "No variable lowers the rate of another, and the rates per head fall when all grow in "
        "proportion, as these terms show. So the largest ratio of a variable to its equilibrium "
        "value falls while it is above 1, and the least rises while it is below 1. The "
        f"equilibrium attracts {setting.names(members)}.",
    )
    formulas = {
        setting.name(f"crowding_{setting.variables[i].name}"): setting.text(
            crowding(system, i, members)
        )
        for i in members
    }
    return [system.step("cooperative", text, formulas)]
