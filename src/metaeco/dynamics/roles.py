"""What the form of the rates says of a group: whether it reproduces, and whom it uses up."""

from collections.abc import Sequence
from functools import lru_cache

from metaeco.dynamics.new_or_transition import Recovery
from metaeco.dynamics.slopes import leaves
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import ZERO, Expr, number, substitute, symbols_in, total
from metaeco.numerics.algebra.signs import possible_signs
from metaeco.numerics.algebra.terms import as_expression, expand


def reproduces(system: System, group: Sequence[int]) -> bool:
    """Whether it can make more of itself in any company. A counter or a removed class cannot."""
    members = {system.variables[i] for i in group}
    for event in system.events:
        if any(
            x in members and members & set(symbols_in(value)) - {x}
            for x, value in event.changes.items()
        ):
            return True
    # Its own numbers may hide a gain that it has when rare, and the reverse.
    sortings = (Recovery(system, group, absent).by_rule() for absent in ((), group))
    return any(slope.value > 0 for found in sortings for rate in found.new for slope in rate)


def used_up_by(system: System, group: Sequence[int]) -> list[int]:
    """The susceptibles of a closed epidemic: only this group changes their total, and lowers it."""
    members = {system.variables[i] for i in group}
    exposed = [i for i, foes in enumerate(_foes(system)) if i not in group and foes & members]
    if _only_falls(system, exposed):
        return exposed
    return [i for i in exposed if _only_falls(system, [i])]


@lru_cache(maxsize=8)
def _foes(system: System) -> list[set[Expr]]:
    """For each variable, those that its losses grow with."""
    return [
        {
            x
            for product, value in terms.items()
            for part, power in product
            if value < 0 < power
            for x in leaves(part)
        }
        for terms in expand(system.rates)
    ]


def _only_falls(system: System, classes: Sequence[int]) -> bool:
    """Whether their total has no gains, and no losses except by meeting others."""
    [terms] = expand([total(system.rates[i] for i in classes)])
    changes = [number(value) * as_expression(product) for product, value in terms.items()]
    alone = {x: ZERO for i, x in enumerate(system.variables) if i not in classes}
    return (
        bool(changes)
        and all(1 not in signs for signs in possible_signs(changes, system.signs))
        and all(change is ZERO for change in substitute(changes, alone))
    )
