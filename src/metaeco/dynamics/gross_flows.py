"""Net rates as gains and losses. The rule, in docs/methods-chance.md, says which brackets open.

Multiplying everything out would be wrong: b*(1 + cos(t))*S*I would cure people for half the year,
and b*I*(N - I) would kill the infected that it merely fails to make.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from metaeco.dynamics.pairing import Term, Vanishes, paired
from metaeco.model.flows import Flow
from metaeco.model.initial import value_at
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    number,
    rebuild,
    substitute,
    symbol,
    symbols_in,
    total,
    walk,
)
from metaeco.numerics.algebra.monomials import summands
from metaeco.numerics.algebra.terms import Product, as_expression, expand

_SUMS, _WAVES = ("add", "sub"), ("sin", "cos", "tanh", "log")


def named_as_net(description: Mapping[str, Any]) -> set[str]:
    """The equations and processes that call `logistic`."""
    texts = {name: each["rate"] for name, each in description.get("processes", {}).items()}
    texts |= description.get("equations", {})
    return {name for name, text in texts.items() if re.search(r"\blogistic\s*\(", text)}


class GrossFlows:
    def __init__(
        self, system: System, sums: Collection[Expr], nets: Collection[str], vanishes: Vanishes
    ) -> None:
        """`sums` are further symbols that change with the state. `nets` are `named_as_net`."""
        self._system, self._vanishes = system, vanishes
        self._moving = {*system.variables, *sums}
        self._constants = set(system.numbers) - set(system.changing)
        self._meanings: dict[Expr, Expr] = {}
        self._stand_ins: dict[object, Expr] = {}
        self._opened: set[Expr] = set()
        self._rooms: dict[Expr, bool] = {}
        equations = zip(system.names, system.symbolic_rates) if not system.flows else ()
        named = [*equations, *((flow.name, flow.rate) for flow in system.flows)]
        self._net = set(walk(rate for name, rate in named if name in nets))
        flows = self._flows()
        while opening := self._to_open(flows, rooms=False) or self._to_open(flows, rooms=True):
            self._opened |= opening
            flows = self._flows()
        self.flows = [self._spelled_out(flow) for flow in flows]
        self.bounded = {
            whole
            for flow, whole in zip(flows, self.flows)
            if any(map(self._is_room, self._brackets(flow)))
        }
        """Those with a factor such as (1 - x/K), which is negative only beyond the bounds."""

    def _spelled_out(self, flow: Flow) -> Flow:
        rate, gain = substitute([flow.rate, flow.gain], self._meanings)
        return replace(flow, rate=rate, gain=gain)

    def _vanishing(self, rate: Expr, name: str | None) -> bool:
        return self._vanishes(substitute([rate], self._meanings)[0], name)

    def _moves(self, node: Expr) -> bool:
        return not self._moving.isdisjoint(walk([node]))

    def _stand_in(self, node: Expr) -> Expr:
        """One symbol for a bracket, in whatever order its terms were written."""
        key = frozenset(expand([node])[0].items())
        if key not in self._stand_ins:
            self._stand_ins[key] = symbol(f"#bracket{len(self._stand_ins)}")
            self._meanings[self._stand_ins[key]] = node
        return self._stand_ins[key]

    def _hidden(self, node: Expr) -> Expr:
        """With a symbol for each bracket that stays closed."""
        if node.op in ("mul", "neg"):
            return rebuild(node, [self._hidden(arg) for arg in node.args])
        if node.op == "div":
            return self._hidden(node.args[0]) / node.args[1]
        if node.op == "pow" and node.args[0].args:
            return self._stand_in(node)
        if node.op not in _SUMS:
            return node
        parts = summands(node)
        adds = not any(map(_is_negative, parts))
        if self._moves(node):
            opens = adds or self._stand_in(node) in self._opened
        else:
            opens = adds and all(symbols_in(x) and not _is_wave(x) for x in parts)
        return total(map(self._hidden, parts)) if opens else self._stand_in(node)

    def _products(self, rate: Expr, own: Expr | None) -> Iterator[tuple[Product, Any]]:
        """A difference of rates per head, as in (b - d)*N, is opened too."""
        for product, size in expand([total(map(self._hidden, summands(rate)))])[0].items():
            moving = {x for x in product if self._moves(self._meanings.get(x[0], x[0]))}
            differences = [x for x, power in product if power == 1 and self._is_difference(x)]
            if moving == {(own, 1)} and len(differences) == 1:
                rest = number(size) * as_expression(product - {(differences[0], 1)})
                parts = map(self._hidden, summands(self._meanings[differences[0]]))
                yield from expand([total(rest * part for part in parts)])[0].items()
            else:
                yield product, size

    def _is_difference(self, part: Expr) -> bool:
        """Of rates that have nothing to do with one another, unlike 1 - p or b - p*b."""
        if part not in self._meanings or len(parts := summands(self._meanings[part])) < 2:
            return False
        names = [symbols_in(x) for x in parts]
        apart = sum(map(len, names)) == len({x for each in names for x in each})
        return all(names) and apart and not any(map(_is_wave, parts))

    def _terms(self, rate: Expr, name: str | None) -> Iterator[Term]:
        for product, size in self._products(rate, symbol(name) if name else None):
            fixed = frozenset(x for x in product if self._is_constant(x[0]))
            [factor] = substitute([as_expression(fixed)], self._meanings)
            if size := size * value_at(self._system.with_constants([factor])[0], {}):
                shape = as_expression(product - fixed)
                yield Term(name or "", shape, size, frozenset(symbols_in(factor)))

    def _is_constant(self, part: Expr) -> bool:
        node = self._meanings.get(part, part)
        return self._constants.issuperset(symbols_in(node)) and TIME not in walk([node])

    def _flows(self) -> list[Flow]:
        system = self._system
        if system.flows:
            return [part for flow in system.flows for part in self._split(flow)]
        equations = zip(system.symbolic_rates, system.names)
        return paired((x for each in equations for x in self._terms(*each)), self._vanishing)

    def _split(self, flow: Flow) -> list[Flow]:
        """A birth or a corridor, if each way vanishes with those who leave by it."""
        [share] = self._system.with_constants([flow.share])
        if flow.reaction or (flow.source and not flow.corridor) or share.value is None:
            return [flow]
        terms = [*self._terms(flow.rate, None if flow.source else flow.target)]
        forth = total(number(x.size) * x.shape for x in terms if x.size > 0)
        back = total(number(-x.size) * x.shape for x in terms if x.size < 0)
        if not self._vanishing(back, flow.target):
            return [flow]
        ahead = replace(flow, rate=forth, gain=forth * share)
        lost = back * share
        behind = replace(
            flow, source=flow.target, target=flow.source, rate=lost, gain=lost, share=ONE
        )
        if back is ZERO:
            return [ahead]
        return [behind, ahead] if self._vanishing(forth, flow.source) else [flow]

    def _brackets(self, flow: Flow) -> list[Expr]:
        """Its closed differences that change with the state."""
        found = (x for x in symbols_in(flow.rate) if x in self._meanings)
        return [
            x for x in found if self._meanings[x].op in _SUMS and self._moves(self._meanings[x])
        ]

    def _is_room(self, bracket: Expr) -> bool:
        """Like 1 - x/K or N - I - R: what is left of a fixed whole."""
        if bracket not in self._rooms:
            parts = summands(node := self._meanings[bracket])
            taken = [x for x in parts if self._moves(x)]
            plain = ONE in parts or all(-x in self._moving for x in taken)
            whole = len(taken) < len(parts) and all(map(_is_negative, taken))
            self._rooms[bracket] = plain and whole and node not in self._net
        return self._rooms[bracket]

    def _to_open(self, flows: Sequence[Flow], rooms: bool) -> set[Expr]:
        seen, kept = set[Expr](), set[Expr]()
        for flow in flows:
            for bracket in (x for x in self._brackets(flow) if self._is_room(x) == rooms):
                seen.add(bracket)
                if not flow.source:
                    stays = rooms and self._only_slows(bracket, flow, flows)
                else:
                    stays = bool(flow.target or rooms) and self._vanishing(flow.rate, flow.source)
                kept |= {bracket} if stays else set()
        return seen - kept

    def _only_slows(self, bracket: Expr, gain: Flow, flows: Sequence[Flow]) -> bool:
        """Whether the gainer has deaths of its own, or the bracket could not stand for them."""
        node, own = self._meanings[bracket], symbol(str(gain.target))
        taken = total(-x for x in summands(node) if self._moves(x))
        if not self._vanishing(substitute([gain.rate], {bracket: taken})[0], gain.target):
            return True
        return any(
            flow.source == gain.target
            and not flow.corridor
            and (flow.target is None or symbol(flow.target) in symbols_in(node))
            and self._moving.intersection(symbols_in(self._spelled_out(flow).rate)) == {own}
            and self._vanishing(flow.rate, flow.source)
            and self._system.with_constants([self._spelled_out(flow).rate])[0] is not ZERO
            for flow in flows
        )


def _factors(node: Expr) -> Iterator[Expr]:
    """With a `neg` for each change of sign."""
    stack = [node]
    while stack:
        node = stack.pop()
        stack += node.args if node.op in ("mul", "div", "neg") else ()
        if node.op not in ("mul", "div"):
            yield node


def _is_negative(term: Expr) -> bool:
    return sum(x.op == "neg" or (x.value or 0) < 0 for x in _factors(term)) % 2 == 1


def _is_wave(term: Expr) -> bool:
    return any(x.op in _WAVES for x in _factors(term))
