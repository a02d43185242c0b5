"""A model as the analyses see it: rates of change, exact values, and what their form implies."""

import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from flint import arb

from metaeco.errors import ModelError, quoted, unknown
from metaeco.model.events import require_valid_times
from metaeco.model.flows import Flow
from metaeco.model.new_terms import NewTerms
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.events import Event, with_jumps
from metaeco.numerics.algebra.expression import (
    KINKS,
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
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.signs import (
    ANY,
    NON_NEGATIVE,
    Signs,
    possible_signs,
    without_idle_kinks,
)

_NEGATIVITY_SAMPLES = 300


@dataclass(frozen=True, eq=False)
class System:
    populations: Mapping[str, str]
    """The population that each variable belongs to, in the order of the variables."""
    patches: Mapping[str, str]
    symbolic_rates: tuple[Expr, ...]
    values: Mapping[str, Fraction]
    start: Mapping[str, Fraction]
    """The initial values that were given."""
    signed: frozenset[str]
    flows: tuple[Flow, ...]
    start_formulas: Mapping[str, Expr] = field(default_factory=dict)
    """Those of the initial values that were given as formulas of the parameters."""
    new_terms: NewTerms = field(default_factory=NewTerms)
    coupled: bool = False
    """Whether rates hold sums over links. A corridor then matters even if nobody moves along it."""
    ranges: Mapping[str, tuple[Fraction | None, Fraction | None]] = field(default_factory=dict)
    """Where parameters can lie. None is an open end."""
    symbolic_events: tuple[Event, ...] = ()

    @cached_property
    def symbolic_start(self) -> tuple[Expr, ...]:
        """Each variable's initial value, as a formula where it has one."""
        return tuple(
            self.start_formulas.get(name) or number(self.start.get(name, 1)) for name in self.names
        )

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.populations)

    @cached_property
    def variables(self) -> tuple[Expr, ...]:
        return tuple(map(symbol, self.names))

    @cached_property
    def signs(self) -> dict[Expr, Signs]:
        return {x: ANY if x.name in self.signed else NON_NEGATIVE for x in self.variables}

    @cached_property
    def numbers(self) -> dict[Expr, Expr]:
        return {symbol(name): number(value) for name, value in self.values.items()}

    @cached_property
    def rates(self) -> list[Expr]:
        """The rates of change with the parameters' values filled in."""
        rates = substitute(self.symbolic_rates, self.numbers)
        if any(node.op in KINKS for node in walk(rates)):
            return without_idle_kinks(rates, self.signs)
        return rates

    @cached_property
    def autonomous(self) -> bool:
        return not self.symbolic_events and TIME not in walk(self.rates)

    @cached_property
    def changing(self) -> list[Expr]:
        """The parameters that events set."""
        targets = {x for event in self.symbolic_events for x in event.changes}
        return [p for p in self.numbers if p in targets]

    def with_constants(self, expressions: Sequence[Expr]) -> list[Expr]:
        """With the values filled in of those parameters that never change."""
        constants = {p: x for p, x in self.numbers.items() if p not in self.changing}
        return substitute(expressions, constants)

    @cached_property
    def open_rates(self) -> list[Expr]:
        return self.with_constants(self.symbolic_rates) if self.changing else self.rates

    @cached_property
    def events(self) -> list[Event]:
        return [event.rewritten(self.with_constants) for event in self.symbolic_events]

    @cached_property
    def with_jumps(self) -> tuple[list[Expr], list[Expr]]:
        """Rates that show what stays 0 or is conserved across the events too, and their symbols."""
        rates, paces = with_jumps(self.open_rates, self.variables, self.events)
        return rates, [*paces, *self.changing]

    def positions(self, name: str) -> list[int]:
        """Those of a variable, or of a population in all its patches."""
        found = [i for i, names in enumerate(self.populations.items()) if name in names]
        if not found:
            raise unknown(
                "variable", name, dict.fromkeys([*self.names, *self.populations.values()])
            )
        return found

    def position(self, name: str) -> int:
        first, *others = found = self.positions(name)
        if others:
            choices = " or ".join(self.names[i] for i in found[:3])
            raise ModelError(
                f"{quoted(name)} lives in several patches. Name one, such as {choices}."
            )
        return first

    def plane(self, names: object) -> tuple[int, int]:
        """The positions of two variables, given as a pair or as "S,P"."""
        pair = names.split(",") if isinstance(names, str) else names
        if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise ModelError(f"a plane needs two variables, such as S,P, not {quoted(names)}.")
        first, second = (self.position(str(name).strip()) for name in pair)
        return first, second

    @property
    def assumed_start(self) -> list[str]:
        """A sentence on the initial values that were not given, if there are any."""
        unset = ", ".join(self.label(name for name in self.names if name not in self.start))
        return [f"No initial value was given for {unset}, so 1 is used."] if unset else []

    def is_zero(self, expression: Expr) -> bool:
        """Whether the parameters' values make the expression 0 at every state."""
        return substitute([expression], self.numbers)[0] is ZERO

    def require_no_events(
        self, analysis: str, cure: str = "Use attractors, sweep or simulate"
    ) -> None:
        if self.symbolic_events:
            if any(event.trigger for event in self.symbolic_events):
                cure = "Use simulate, or sweep with the measure final"
            raise ModelError(
                f"{analysis} cannot take the event {quoted(self.symbolic_events[0].name)}.\n"
                f"{cure}, or remove the event."
            )

    def require_autonomous(self, analysis: str) -> None:
        self.require_no_events(analysis)
        if not self.autonomous:
            raise ModelError(
                f"{analysis} needs rates that do not depend on the time t.\n"
                "Use attractors, sweep or simulate, or set the strength of the forcing to 0."
            )

    def require_defined(self) -> None:
        """Refuse parameter values at which a rate has no meaning, such as K = 0 in N/K."""
        require_valid_times(self.symbolic_events, self.values)
        for name, rate in zip(self.names, self.symbolic_rates):

            def visit(node: Expr, args: list[Expr], name: str = name) -> Expr:
                result = self.numbers.get(node) or rebuild(node, args)
                if (node.op == "div" and args[1] is ZERO and args[0] is not ZERO) or _void(result):
                    used = [leaf.name for leaf in symbols_in(node) if leaf.name in self.values]
                    where = ", ".join(f"{p} = {float(self.values[p]):g}" for p in used)
                    raise ModelError(
                        f"the equation of {quoted(name)} has the term {quoted(write(node))}, which "
                        f"is undefined{' at ' if where else ''}{where}.\nCorrect that."
                    )
                return result

            fold([rate], visit)

    def label(self, names: Iterable[str]) -> list[str]:
        """The variables' names, with a population's bare name if it is there in all its patches."""
        chosen = set(names)
        partial = {self.populations[name] for name in self.names if name not in chosen}
        labels = (
            name if population in partial else population
            for name, population in self.populations.items()
            if name in chosen
        )
        return list(dict.fromkeys(labels))

    def community(self, present: Iterable[str]) -> str:
        return ", ".join(self.label(present)) or "nobody"

    @cached_property
    def can_go_negative(self) -> tuple[str, ...]:
        """The populations seen to have a negative rate of change at a state where they are 0."""
        return tuple(
            x.name
            for x, rate in zip(self.variables, self.rates)
            if x.name not in self.signed and self._negative(substitute([rate], {x: ZERO})[0])
        )

    @cached_property
    def idle_drains(self) -> tuple[Flow, ...]:
        """Corridors that flow from an empty patch. A pair of them can cancel in the equations."""
        flows = [flow for flow in self.flows if flow.corridor and flow.source not in self.signed]
        empty = [
            substitute([f.rate], self.numbers | {symbol(str(f.source)): ZERO})[0] for f in flows
        ]
        return tuple(
            flow
            for flow, rate in zip(flows, empty)
            if flow.source not in self.can_go_negative and self._negative(-rate)
        )

    def _negative(self, rate: Expr) -> bool:
        if -1 not in possible_signs([rate], self.signs)[0]:
            return False
        function, draw = BallFunction([rate]), random.Random(0)
        for k in range(_NEGATIVITY_SAMPLES):
            point = {TIME: arb(10 ** draw.uniform(-1, 3))}
            for x in symbols_in(rate):
                sign = draw.choice((-1, 1)) if x.name in self.signed else 1
                point[x] = arb(sign * 10 ** (draw.uniform(-9, 9) * (1, 1, 3)[k % 3]))
            if function(point)[0] < 0:
                return True
        return False


def _void(node: Expr) -> bool:
    """Whether this is a function of numbers that has no value as a double, such as log(0)."""
    if not node.args or any(arg.value is None for arg in node.args):
        return False
    return not abs(BallFunction([node])({})[0]) < arb(10) ** 308
