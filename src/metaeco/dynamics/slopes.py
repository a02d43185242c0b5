"""The rates of a rare group as slopes: what each monomial adds to each entry of the Jacobian."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache

from flint import arb

from metaeco.model.flows import Flow
from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction, ball
from metaeco.numerics.algebra.calculus import ahead
from metaeco.numerics.algebra.expression import ONE, TIME, ZERO, Expr, substitute, symbol, walk
from metaeco.numerics.algebra.monomials import Monomial, monomials, occurrences, summands
from metaeco.numerics.algebra.terms import Product

# Stands in for a parameter that is 0, so that its terms keep their signs for a sweep.
_ALMOST_ZERO = Fraction(1, 10**15)
# A time at which no usual season is at a turning point or a zero.
_SOME_TIME = 0.137


class Role(Enum):
    """What a flow says of itself."""

    NEW = auto()
    TRANSITION = auto()
    UNTOLD = auto()


@dataclass(frozen=True, eq=False)
class Slope:
    row: int
    column: int
    """Positions in the group."""
    monomial: Monomial
    state: Product
    """The monomial's parts that hold variables."""
    letters: Product
    """Its other parts: parameters, and functions of the time."""
    expression: Expr
    value: float
    """At a state where every resident is near 1."""
    role: Role
    origin: Expr
    """The term, as it was written, that the monomial comes from."""
    process: str
    named: bool
    """Whether `new_terms` names it."""


@lru_cache(maxsize=16_384)
def leaves(part: Expr) -> frozenset[Expr]:
    return frozenset(node for node in walk([part]) if node.op == "symbol" or node is TIME)


def state_of(parts: Product, variables: frozenset[Expr]) -> Product:
    return frozenset(item for item in parts if leaves(item[0]) & variables)


def related(a: Product, b: Product) -> bool:
    """Whether two products have a factor in common, on the same side of the line."""
    return bool({(part, power > 0) for part, power in a} & {(part, power > 0) for part, power in b})


def usual_point(system: System) -> dict[Expr, arb]:
    point = {symbol(name): ball(x or _ALMOST_ZERO) for name, x in system.values.items()}
    point |= {x: arb(1 + 1 / (k + 7)) for k, x in enumerate(system.variables)}
    return point | {TIME: arb(_SOME_TIME)}


def values_at(expressions: Sequence[Expr], point: Mapping[Expr, arb]) -> list[float]:
    return [float(x.mid()) for x in BallFunction(expressions)(point)]


def slopes_of(system: System, group: Sequence[int], absent: Sequence[int]) -> list[Slope]:
    variables, point = frozenset(system.variables), usual_point(system)
    zeros = {system.variables[i]: ZERO for i in absent}
    found = []
    for row, rate, role, flow in _rates(system, group):
        terms = [(term, each) for term in summands(rate) for each in monomials(term)]
        named = _named(system, [each for _, each in terms], flow)
        held = [frozenset().union(*(leaves(part) for part, _ in each.parts)) for _, each in terms]
        for column, j in enumerate(group):
            places = [k for k, inside in enumerate(held) if system.variables[j] in inside]
            if not places:
                continue
            slopes = ahead([terms[k][1].expression for k in places], {system.variables[j]: ONE})
            slopes = substitute(slopes, zeros)
            for k, slope, value in zip(places, slopes, values_at(slopes, point)):
                if slope is ZERO:
                    continue
                origin, monomial = terms[k]
                state = state_of(monomial.parts, variables)
                found.append(
                    Slope(
                        row=row,
                        column=column,
                        monomial=monomial,
                        state=state,
                        letters=monomial.parts - state,
                        expression=slope,
                        value=value,
                        role=role,
                        origin=origin,
                        process=flow.name if flow else "",
                        named=k in named,
                    )
                )
    return found


def _rates(system: System, group: Sequence[int]) -> Iterator[tuple[int, Expr, Role, Flow | None]]:
    rows = {system.names[i]: row for row, i in enumerate(group)}
    if not system.flows:
        for row, i in enumerate(group):
            yield row, system.symbolic_rates[i], Role.UNTOLD, None
    for flow in system.flows:
        if flow.source in rows:
            yield rows[flow.source], -flow.rate, Role.TRANSITION, None
        if flow.target not in rows:
            continue
        if flow.source is None:
            role = Role.UNTOLD
        elif flow.source not in rows or flow.source == flow.target:
            role = Role.NEW
        else:
            role = Role.UNTOLD if _multiplies(system, flow) else Role.TRANSITION
        yield rows[flow.target], flow.gain, role, flow


def _multiplies(system: System, flow: Flow) -> bool:
    """Whether more arrive than leave, which is no mere transition."""
    if flow.gain is flow.rate:
        return False
    point = {leaf: arb(1) for leaf in (TIME, *system.variables)}
    return bool(BallFunction(substitute([flow.gain - flow.rate], system.numbers))(point)[0] > 0)


def _named(system: System, terms: list[Monomial], flow: Flow | None) -> set[int]:
    if system.flows and (flow is None or flow.corridor):
        return set()
    if flow and flow.name in system.new_terms.processes:
        return set(range(len(terms)))
    return {k for term in system.new_terms.terms for k in occurrences(monomials(term), terms)}
