"""The flows that plain equations suggest: a loss in one equation that is a gain in another."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from metaeco.model.flows import Flow
from metaeco.model.initial import value_at
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    fold,
    number,
    rebuild,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from metaeco.numerics.algebra.terms import Product, as_expression, expand


@dataclass
class _Term:
    variable: Expr
    size: Fraction
    parameters: frozenset[Expr]


def flows_of_equations(system: System) -> list[Flow]:
    """With the parameters' values filled in, except those that events set."""
    rates, constants = _with_constants_closed(system)
    values = dict(zip(constants, system.with_constants([*constants.values()])))
    alike: dict[Product, list[_Term]] = defaultdict(list)
    for x, terms in zip(system.variables, expand(rates)):
        for product, size in terms.items():
            fixed = frozenset(item for item in product if item[0] in constants)
            size *= value_at(substitute([as_expression(fixed)], values)[0], {})
            used = frozenset(symbols_in(*(constants[part] for part, _ in fixed)))
            alike[product - fixed].append(_Term(x, size, used))
    return [
        flow
        for product, terms in alike.items()
        for flow in _paired(substitute([as_expression(product)], values)[0], terms)
    ]


def _with_constants_closed(system: System) -> tuple[list[Expr], dict[Expr, Expr]]:
    """A symbol stands for each bracket of parameters, so that (1 - p)*g*I stays one term."""
    moving, constants = {TIME, *system.variables, *system.changing}, dict[Expr, Expr]()

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.value is not None or node in moving:
            return node
        if node.op in ("mul", "div", "neg") or not moving.isdisjoint(walk([node])):
            return rebuild(node, args)
        constants[stand_in := symbol(f"#constant{len(constants)}")] = node
        return stand_in

    return fold(system.symbolic_rates, visit), constants


def _paired(shape: Expr, terms: list[_Term]) -> list[Flow]:
    """Of the terms that are all multiples of this shape."""
    gains, losses = [x for x in terms if x.size > 0], [x for x in terms if x.size < 0]
    read, flows = symbols_in(shape), []

    def take(loss: _Term | None, gain: _Term | None, size: Fraction) -> None:
        rate = number(size) * shape
        source, target = (x and x.variable.name for x in (loss, gain))
        if loss:
            loss.size += size
        if gain:
            gain.size -= size
        if size and source != target:
            flows.append(Flow("", source or None, target or None, rate, rate))

    pairs = [(loss, gain) for loss in losses for gain in gains]
    for loss, gain in pairs:  # what is no loss of the variable's own only lessens its gains
        if loss.variable is gain.variable and substitute([shape], {loss.variable: ZERO}) != [ZERO]:
            take(loss, gain, min(-loss.size, gain.size))
    pairs = [(loss, gain) for loss, gain in pairs if loss.variable is not gain.variable]
    for loss, gain in sorted(pairs, key=lambda pair: pair[0].parameters != pair[1].parameters):
        related = loss.parameters & gain.parameters or not gain.parameters
        if related or gain.variable in read:
            take(loss, gain, min(-loss.size, gain.size))
    for loss in losses:
        take(loss, None, -loss.size)
    for gain in gains:
        take(None, gain, gain.size)
    return flows
