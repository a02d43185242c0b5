"""The Markov chain that a model's flows stand for: whole individuals, born, moved and lost."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from metaeco.dynamics.gross_flows import GrossFlows
from metaeco.dynamics.pairing import UNNAMED
from metaeco.errors import ModelError, quoted
from metaeco.model.array_values import values_along
from metaeco.model.flows import Flow
from metaeco.model.initial import value_at
from metaeco.model.system import System
from metaeco.numerics.algebra.calculus import gradients
from metaeco.numerics.algebra.ceilings import ceilings
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    apply,
    choose,
    number,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.signs import NON_NEGATIVE, Signs, possible_signs
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.jumps.branching import Happenings
from metaeco.numerics.jumps.process import IDLE, Jump, Process
from metaeco.wording import figure

# Up to so many transitions are one block.
_ONE_BLOCK = 20
_EVER = 10**30
_LONG_NUMBER = re.compile(r"(?<![\w.])\d+\.\d{10,}(?:e[-+]?\d+)?")
RECOVERED = "The events were recovered from the equations. Write processes to choose them yourself."


class Transition(NamedTuple):
    name: str
    rate: Expr
    """In the model's own units."""
    changes: Mapping[str, Fraction]
    net: Expr | None = None
    """If it is the forward one of a pair: their rate, which can be negative."""
    backward: bool = False

    def __str__(self) -> str:
        changes = ", ".join(
            f"{name} {'+' if x > 0 else '-'} {abs(x)}" for name, x in self.changes.items()
        )
        return f"{self.name}: {changes}" if self.name else changes

    def in_words(self) -> str:
        rate = _LONG_NUMBER.sub(lambda x: figure(float(x[0]), 7), write(self.net or self.rate))
        reverse = ", or the reverse while that is negative" if self.net else ""
        return f"{self} at rate {rate}{reverse}"


class Chain:
    """Its parameters have their values, except those that events set."""

    links = 0
    """The number along which it is repeated."""

    def __init__(
        self,
        system: System,
        scale: Fraction,
        nets: Collection[str],
        among: Collection[str] = (),
        signs: Mapping[Expr, Signs] = {},
        meanings: Mapping[Expr, Expr] = {},
    ) -> None:
        """With `among`, it has only the flows that change those variables.

        `nets` name the logistic rates. `signs` are those of further symbols or brackets, and
        `meanings` what the further symbols that change with the state stand for.
        """
        self.system, self.scale, self._meanings = system, scale, meanings
        self._known_slopes: dict[
            tuple[int, ...], tuple[list[tuple[Transition, Expr]], Function]
        ] = {}
        self._signs = dict.fromkeys(system.variables, NON_NEGATIVE) | dict(signs)
        self._signs |= _signs_of_changing(system, self._signs)
        gross = GrossFlows(system, meanings.keys(), nets, self._vanishes)
        flows, self._bounded = (
            [*map(self._filled, gross.flows)],
            {*map(self._filled, gross.bounded)},
        )
        self._signs |= _signs_in_time(flow.rate for flow in flows)
        if wanted := set(among):
            whole = {x.reaction for x in flows if x.reaction and wanted & {x.source, x.target}}
            flows = [x for x in flows if wanted & {x.source, x.target} or x.reaction in whole]
        self._require_countable(flows)
        reactions: dict[tuple[str, str], list[Flow]] = {}
        found: list[Transition] = []
        for flow in flows:
            if flow.reaction:
                patch = system.patches[str(flow.source or flow.target)]
                reactions.setdefault((flow.reaction, patch), []).append(flow)
            else:
                found += self._of_flow(flow)
        found += [x for parts in reactions.values() for x in self._of_reaction(parts)]
        kept = (x._replace(changes={k: d for k, d in x.changes.items() if d}) for x in found)
        self.transitions = [x for x in kept if x.changes and x.rate is not ZERO]
        parts = dict.fromkeys(system.populations.values(), 1)
        for name, change in (item for x in self.transitions for item in x.changes.items()):
            population = system.populations[name]
            parts[population] = math.lcm(parts[population], change.denominator)
        self.units = {name: scale * parts[own] for name, own in system.populations.items()}
        """The individuals in one unit of each. A concentration may change by less than 1."""

    def in_words(self) -> tuple[str, ...]:
        return tuple(each.in_words() for each in self.transitions if not each.backward)

    def units_of(self, size: int) -> Floats:
        """Those of the model's variables, of which there are so many."""
        return np.resize(np.array([*self.units.values()], float), size)

    def _filled(self, flow: Flow) -> Flow:
        parts = [flow.rate, flow.gain, flow.share, flow.batch]
        rate, gain, share, batch = self.system.with_constants(parts)
        return replace(flow, rate=rate, gain=gain, share=share, batch=batch)

    def _require_countable(self, flows: Sequence[Flow]) -> None:
        for flow in flows:
            for name in self.system.signed & {flow.source, flow.target}:
                if not flow.reaction:
                    raise ModelError(
                        f"{quoted(name)} is signed, so it counts no individuals.\nWrite it as a "
                        "definition, or as a population whose losses vanish with it."
                    )

    def _of_reaction(self, parts: Sequence[Flow]) -> Iterator[Transition]:
        changes, name = Counter[str](), parts[0].reaction
        for flow in parts:
            if TIME in walk([flow.batch, flow.share]) or symbols_in(flow.batch, flow.share):
                raise ModelError(
                    f"the reaction {quoted(name)} moves amounts that change in time.\n"
                    "Give it a fixed batch and yield."
                )
            batch, share = value_at(flow.batch, {}), value_at(flow.share, {})
            changes.update(_changes(flow, batch, batch * share))
        rates = [flow.rate / flow.batch for flow in parts if flow.batch is not ZERO]
        if rates:
            shown = replace(parts[0], name="" if name.startswith(UNNAMED) else name)
            yield from self._both_ways(shown, rates[0], dict(changes))  # type: ignore[arg-type]

    def _of_flow(self, flow: Flow) -> Iterator[Transition]:
        one = Fraction(1)
        self._require_someone_to_lose(flow)
        if (share := flow.share.value) is not None:
            least = Fraction(math.floor(share))
            for gained, odds in ((least, 1 + least - share), (least + 1, share - least)):
                changes = _changes(flow, one, gained)
                yield from self._both_ways(flow, number(odds) * flow.rate, changes)
            return
        both = apply("min", flow.rate, flow.gain)
        yield from self._both_ways(flow, both, _changes(flow, one, one))
        for rate, lost, gained in ((flow.rate, one, 0 * one), (flow.gain, 0 * one, one)):
            yield Transition(flow.name, rate - both, _changes(flow, lost, gained))

    def _vanishes(self, rate: Expr, name: str | None) -> bool:
        """Whether it cannot be positive while that variable is 0."""
        if name is None:
            return True
        return 1 not in self._signs_of(self.system.with_constants([rate])[0], {symbol(name): ZERO})

    def _signs_of(self, rate: Expr, given: Mapping[Expr, Expr]) -> Signs:
        return possible_signs(substitute(substitute([rate], self._meanings), given), self._signs)[0]

    def _require_someone_to_lose(self, flow: Flow) -> None:
        if not self._vanishes(flow.rate, flow.source):
            what = f"process {quoted(flow.name)}" if flow.name else f"the loss {write(flow.rate)}"
            source = self._spelled(str(flow.source))
            raise ModelError(
                f"{what} takes from {source} even when there is none.\nMake it vanish with "
                f"{source}, as by a factor choose({source}, 1, 0)."
            )

    def _spelled(self, name: str) -> str:
        return name

    def _both_ways(
        self, flow: Flow, rate: Expr, changes: Mapping[str, Fraction]
    ) -> Iterator[Transition]:
        """It runs backwards while its rate is negative."""
        if -1 not in self._signs_of(rate, {}):
            yield Transition(flow.name, rate, changes)
            return
        yield Transition(flow.name, choose(-rate, ZERO, rate), changes, net=rate)
        back = choose(-rate, -rate, ZERO)
        if flow in self._bounded and flow.target:  # whole individuals can overshoot a bound
            back = choose(symbol(flow.target), back, ZERO)
        yield Transition(flow.name, back, {k: -d for k, d in changes.items()}, backward=True)

    def in_counts(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Of the individuals, under the variables' names."""
        return substitute(
            expressions, {symbol(k): symbol(k) * number(1 / u) for k, u in self.units.items()}
        )

    @property
    def events(self) -> list[Event]:
        """In individuals."""
        events = []
        for event in (each.rewritten(self.in_counts) for each in self.system.events):
            changes = {x: y * number(self.units.get(x.name, 1)) for x, y in event.changes.items()}
            events.append(replace(event, changes=changes))
        return events

    def steps(self, transition: Transition) -> dict[str, int]:
        """Its changes, in individuals."""
        return {k: int(d * self.units[k] / self.scale) for k, d in transition.changes.items()}

    def process(self) -> Process:
        """One row holds all the variables. Many rates come in blocks, by patch."""
        system, blocks = self.system, dict[str, list[Jump]]()
        places, apart = (
            {k: i for i, k in enumerate(system.names)},
            len(self.transitions) > _ONE_BLOCK,
        )
        rates = self.in_counts([number(self.scale) * each.rate for each in self.transitions])
        for each, rate in zip(self.transitions, rates):
            changes = {places[name]: step for name, step in self.steps(each).items()}
            patch = system.patches[next(iter(each.changes))] if apart else ""
            blocks.setdefault(patch, []).append(Jump(str(each), rate, changes))
        return Process(
            columns=[*system.variables, *system.changing],
            counts=len(places),
            parameters=np.array([[system.values[p.name] for p in system.changing]], float),
            blocks=[*blocks.values()] or [[IDLE]],
            events=self.events,
            where=np.ones(len(system.events), bool),
        )

    def _slopes(self, group: tuple[int, ...]) -> tuple[list[tuple[Transition, Expr]], Function]:
        """Of each transition by each member that it depends on."""
        if group not in self._known_slopes:
            members = [self.system.variables[i] for i in group]
            rows = gradients([each.rate for each in self.transitions], members)
            pairs = [(each, parent) for each, row in zip(self.transitions, rows) for parent in row]
            slopes = [slope for row in rows for slope in row.values()]
            self._known_slopes[group] = pairs, Function(slopes, self.system.variables)
        return self._known_slopes[group]

    def rare(self, state: Floats, group: Sequence[int], time: float = 0.0) -> Iterator[Happenings]:
        """What befalls one individual of a rare group, at this state."""
        system, (pairs, slopes) = self.system, self._slopes(tuple(group))
        for (each, parent), rate in zip(pairs, slopes(state, time=time)):
            steps = {system.position(name): step for name, step in self.steps(each).items()}
            size = rate * float(self.scale / self.units[parent.name])
            yield Happenings(
                np.array([system.position(parent.name)]),
                np.array([size]),
                [(np.array([i]), step) for i, step in steps.items()],
            )


def _changes(flow: Flow, lost: Fraction, gained: Fraction) -> dict[str, Fraction]:
    changes = {flow.source: -lost} if flow.source else {}
    if flow.target:
        changes[flow.target] = changes.get(flow.target, 0) + gained
    return changes


def _signs_of_changing(system: System, known: Mapping[Expr, Signs]) -> dict[Expr, Signs]:
    """Of the parameters that events set, if none is ever negative."""
    hoped = dict.fromkeys(system.changing, NON_NEGATIVE)
    values = [y for event in system.events for x, y in event.changes.items() if x in hoped]
    signs = possible_signs([*values, *(system.numbers[x] for x in hoped)], {**known, **hoped})
    return {} if any(-1 in each for each in signs) else hoped


def _signs_in_time(rates: Iterable[Expr]) -> dict[Expr, Signs]:
    """Of the brackets of the time alone that are never negative, such as 1 + cos(t)/2."""
    found = {}
    for node in (x for x in walk(rates) if x.op in ("add", "sub") and not symbols_in(x)):
        with contextlib.suppress(OverflowError):
            if values_along(ceilings([-node], number(_EVER))[0], {}, 0.0) <= 0:
                found[node] = NON_NEGATIVE
    return found
