"""The formulas of a network, and what follows from them whatever its links and constants are."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    substitute,
    symbol,
    walk,
)
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.networks.sparse_product import LANES


class Symbols(NamedTuple):
    """Those of a node's variables, constants and sums, in that order, at each end of a link."""

    here: Sequence[Expr]
    there: Sequence[Expr]
    link: Sequence[Expr]


class Sum(NamedTuple):
    """Over the links that enter a node, or that leave it. Its term may read earlier sums."""

    inward: bool
    term: Expr
    steady: bool
    """Whether it depends on neither the state nor the time."""


class Product(NamedTuple):
    """weight(link)*push(source)*pull(target), which needs no call for each link.

    The last two are in the symbols `here`.
    """

    weight: Expr
    push: Expr
    pull: Expr


class Pass(NamedTuple):
    """Over the links, for up to four flows with one weight and no pull."""

    weight: Expr
    pushes: int
    rates: int
    """The places, among the function's outputs, of the pushes and of the rates that gain them."""


class Scheme(NamedTuple):
    """How the rates are worked out."""

    function: Function
    """Of a node's state; and of its sums, its constants, and each pass's total of weights out."""
    passes: list[Pass]
    pulled: list[tuple[int, Product]]
    general: list[tuple[int, Expr]]


class Slopes(NamedTuple):
    """The derivatives of some expressions that are not 0."""

    expressions: list[Expr]
    places: list[tuple[int, int, int]]
    """Of each: which expression, at which end of the link (0 or 1), and by which symbol."""


class Derivatives(NamedTuple):
    local: Slopes
    flows: Slopes
    sums: list[tuple[Sum, Slopes]]


class Forms:
    def __init__(
        self,
        symbols: Symbols,
        local: Sequence[Expr],
        flows: Sequence[tuple[int, Expr]],
        sums: Sequence[Sum],
    ) -> None:
        self.symbols = Symbols(*map(tuple, symbols))
        self.local, self.flows, self.sums = local, flows, sums
        self.first_sum = len(symbols.here) - len(sums)
        changing = [self.first_sum + k for k, each in enumerate(sums) if not each.steady]
        self.changing = [*range(len(local)), *changing]
        """The places of the variables, and of the sums that change."""

    def _product(self, rate: Expr) -> Product | None:
        here, there, link = map(set, self.symbols)
        moving = {TIME, *(side[k] for side in self.symbols[:2] for k in self.changing)}
        parts, stack = dict.fromkeys(Product._fields, ONE), [(rate, "mul")]
        while stack:
            node, op = stack.pop()
            leaves = set(walk([node]))
            if node.op in ("mul", "div"):
                stack += [(node.args[1], "mul" if node.op == op else "div"), (node.args[0], op)]
                continue
            if not leaves & (there | link):
                key = "push"
            elif not leaves & moving:
                key = "weight"
            elif not leaves & (here | link):
                key = "pull"
            else:
                return None
            parts[key] = parts[key] * node if op == "mul" else parts[key] / node
        [pull] = substitute([parts["pull"]], dict(zip(self.symbols.there, self.symbols.here)))
        return Product(weight=parts["weight"], push=parts["push"], pull=pull)

    @cached_property
    def factored_sums(self) -> dict[int, Product]:
        """Those that change, and whose terms are products."""
        found = {k: self._product(each.term) for k, each in enumerate(self.sums) if not each.steady}
        return {k: product for k, product in found.items() if product}

    @cached_property
    def scheme(self) -> Scheme:
        here, width = self.symbols.here, len(self.local)
        groups: dict[tuple[Expr, int], list[Expr]] = {}
        pulled, general = [], []
        for moved, rate in self.flows:
            product, lane = self._product(rate), moved % LANES
            if product is None:
                general.append((moved, rate))
            elif product.pull is ONE:
                pushes = groups.setdefault((product.weight, moved - lane), [ZERO] * LANES)
                pushes[lane] += product.push
            else:
                pulled.append((moved, product))
        outputs = [*self.local, *[ZERO] * (-width % LANES)]
        passes: list[Pass] = []
        names = [*here[self.first_sum :], *here[width : self.first_sum]]
        for (weight, first), pushes in groups.items():
            names.append(leaving := symbol(f"#leaving{len(passes)}"))
            passes.append(Pass(weight=weight, pushes=len(outputs), rates=first))
            for lane, push in enumerate(pushes):
                outputs[first + lane] -= leaving * push
            outputs += pushes
        state = here[:width]
        function = Function(
            substitute(outputs, {x: apply("max", x, ZERO) for x in state}), state, names
        )
        return Scheme(function=function, passes=passes, pulled=pulled, general=general)

    @cached_property
    def slopes(self) -> Derivatives:
        """By the variables, and then by the sums that change, which are the only ones listed."""
        return self._derivatives(self.changing, [each for each in self.sums if not each.steady])

    @cached_property
    def slopes_by_sums(self) -> Derivatives:
        return self._derivatives(range(self.first_sum, len(self.symbols.here)), self.sums)

    def _derivatives(self, by: Sequence[int], sums: Sequence[Sum]) -> Derivatives:
        def slopes(expressions: Sequence[Expr]) -> Slopes:
            found = jacobian(expressions, [side[k] for side in self.symbols[:2] for k in by])
            used = [k for k, slope in enumerate(found) if slope is not ZERO]
            places = [(k // (2 * len(by)), k // len(by) % 2, k % len(by)) for k in used]
            return Slopes([found[k] for k in used], places)

        return Derivatives(
            local=slopes(self.local),
            flows=slopes([rate for _, rate in self.flows]),
            sums=[(each, slopes([each.term])) for each in sums],
        )
