"""One population whose patches help one another, and whose growth slows with crowding.

Such a system is cooperative and strictly sublinear. A set of patches then carries an equilibrium,
and only one, exactly when no corridor leaves it and each part of it that nothing flows into grows
when rare. The equilibrium in the most patches attracts every positive start.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from metaeco.analysis.symbolic.algebra import Algebra, determinant
from metaeco.analysis.symbolic.balance import Balance
from metaeco.model.system import System
from metaeco.numerics.calculus import jacobian
from metaeco.numerics.expression import TIME, ZERO, Expr, substitute, symbols_in, total, walk
from metaeco.numerics.graphs import components
from metaeco.numerics.roots.polynomials import OutOfReach, coefficients_in

if TYPE_CHECKING:
    from metaeco.analysis.spatial.landscape import Landscape

GUARANTEE = (
    "The stable equilibrium attracts every positive start: the system is proved to be "
    "cooperative and strictly sublinear."
)
_MOST_PATCHES = 8


class Support(NamedTuple):
    present: tuple[str, ...]
    exists_if: tuple[str, ...]
    """All must hold."""


def _crowded(rate: Expr, variables: Sequence[Expr], own: Expr, positive: Sequence[Expr]) -> bool:
    """Whether it vanishes at 0, gains from the others, and falls per head when all grow alike."""
    variables = [x for x in symbols_in(own, rate) if x in variables]
    slopes = jacobian([rate], variables)
    crowding = total(slope * x for slope, x in zip(slopes, variables)) - rate
    constants = [p for p in symbols_in(rate) if p not in variables]
    algebra = Algebra(variables, constants, [rate, *slopes])
    with contextlib.suppress(OutOfReach):
        whole, *tests = algebra.ratios(
            [rate, -crowding, *(s for s, x in zip(slopes, variables) if x is not own)]
        )
        degrees = [p.degrees() for ratio in tests for p in ratio if p]
        needed = [x for i, x in enumerate(algebra.generators) if any(d[i] for d in degrees)]
        origin = dict.fromkeys(range(len(variables)), 0)
        return (
            TIME not in walk([rate])
            and not set(variables) & set(symbols_in(*algebra.ring.opaque))
            and set(symbols_in(*needed)) <= {*variables, *positive}
            and bool(whole.bottom.subs(origin))
            and not whole.top.subs(origin)
            and algebra.sign_of(tests[0]) == 1
            and all(algebra.sign_of(test, weak=True) in (0, 1) for test in tests[1:])
        )
    return False


def holds(system: System) -> bool:
    """For one population in several patches, at the parameters' values."""
    if len(set(system.populations.values())) > 1 or len(system.names) < 2 or system.signed:
        return False
    return all(
        _crowded(rate, system.variables, x, ()) for x, rate in zip(system.variables, system.rates)
    )


def holds_on(landscape: "Landscape") -> bool:
    """Crowding is local, and every corridor takes a fixed share."""
    network, (here, there, _) = landscape.network, landscape.symbols
    if network.width > 1:
        return False
    positive = [p for p, column in zip(here[1:], network.constants.T) if column.min() > 0]
    shares = jacobian([rate for _, rate in network.flows], [here[0]])
    empty = substitute([rate for _, rate in network.flows], {here[0]: ZERO})
    return (
        _crowded(network.local[0], here[:1], here[0], positive)
        and all(rate is ZERO for rate in empty)
        and not {here[0], there[0], TIME} & set(walk(shares))
        and bool(np.all(network.on_links(shares)(landscape.start) >= 0))
    )


def supports(system: System) -> list[Support] | None:
    """The sets of patches that can be occupied, for all positive parameters; None if not known."""
    variables, n = system.variables, len(system.names)
    if n > _MOST_PATCHES or not holds(system):
        return None
    rates = substitute(
        system.symbolic_rates, {p: x for p, x in system.numbers.items() if (x.value or 0) <= 0}
    )
    parameters = [p for p in symbols_in(*rates) if p not in variables]
    if not all(_crowded(rate, variables, x, parameters) for x, rate in zip(variables, rates)):
        return None
    slopes = jacobian(rates, variables)
    rare = substitute(slopes, dict.fromkeys(variables, ZERO))
    alike = substitute(rates, dict.fromkeys(variables, variables[0]))
    algebra = Algebra(variables, parameters, [*rates, *rare, *alike])
    feeds = np.reshape([algebra.sign_of(ratio) for ratio in algebra.ratios(rare)], (n, n))
    touches = np.reshape([slope is not ZERO for slope in slopes], (n, n)) & ~np.eye(n, dtype=bool)
    bounded = all(
        r.top and algebra.sign(coefficients_in(r.top * r.bottom, 0)[-1]) == -1
        for r in algebra.ratios(alike)
    )
    if not bounded or (touches & (feeds != 1)).any():
        return None
    parts, found = components(n, lambda i, j: bool(touches[i, j])), []
    for count in range(1, len(parts) + 1):
        for chosen in itertools.combinations(parts, count):
            inside = np.isin(range(n), [i for part in chosen for i in part])
            if not touches[~inside][:, inside].any():
                heads = [
                    p for p in chosen if not touches[p][:, inside & ~np.isin(range(n), p)].any()
                ]
                tests = [
                    text
                    for p in heads
                    for text in _viable(algebra, [[rare[i * n + j] for j in p] for i in p])
                ]
                found.append(Support(tuple(np.array(system.names)[inside].tolist()), tuple(tests)))
    return sorted(found, key=lambda each: (len(each.present), each.present))


def _viable(algebra: Algebra, block: list[list[Expr]]) -> Iterator[str]:
    """Growth when rare, unless that always holds: some leading minor of -J is below 0."""
    if {algebra.sign_of(r) for r in algebra.ratios([total(column) for column in zip(*block)])} == {
        1
    }:
        return
    rows = [algebra.ratios([-x for x in row]) for row in block]
    common = math.prod(entry.bottom for row in rows for entry in row) ** 2
    minus = [[entry.top * (common / entry.bottom) for entry in row] for row in rows]
    minors = (
        determinant([row[:k] for row in minus[:k]], algebra.one.top)
        for k in range(1, len(block) + 1)
    )
    essential = Balance(algebra, []).essential
    yield " or ".join(str(algebra.inequality(essential(algebra.whole(-p)))) for p in minors)
