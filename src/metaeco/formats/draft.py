"""A model as an importer gathers it, and its way to a checked `Model`."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from metaeco.dynamics.regions import region_of
from metaeco.errors import ModelError, ModelWarning, located, quoted
from metaeco.formats.remainders import without_remainders
from metaeco.formats.spelling import Remarks, unused
from metaeco.formats.triggers import as_condition, collected, with_periods
from metaeco.model.initial import value_at
from metaeco.model.model import Model, system_of
from metaeco.model.parser import combined
from metaeco.model.scope import entering, require_modest
from metaeco.model.system import System
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    fold,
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
from metaeco.wording import listed

MOST_NAMES = 20_000


class Process(NamedTuple):
    source: str | None
    target: str | None
    rate: Expr
    gain: Expr = ONE
    """For each one lost."""
    batch: Expr = ONE
    reaction: str = ""
    """That it is a part of."""


class Definitions:
    """Named expressions, each read when first needed. They may use one another."""

    def __init__(self) -> None:
        self.readers: dict[str, Callable[[], Expr]] = {}
        self._read: dict[str, Expr] = {}
        self._whole: dict[str, Expr] = {}
        self._pending: list[str] = []

    def __getitem__(self, name: str) -> Expr:
        if name not in self._read:
            self._read[name] = self.guarded(name, self.readers[name])
        return self._read[name]

    def guarded(self, name: str, read: Callable[[], Expr]) -> Expr:
        with entering(self._pending, name):
            return require_modest(read(), name)

    def called(self, name: str, body: Callable[[], Expr], args: Sequence[Expr]) -> Expr:
        """A function whose body has the symbols #0, #1 and so on for its arguments."""
        key = f"{name}()"
        if key not in self._read:
            self._read[key] = self.guarded(key, body)
        return require_modest(
            _filled(self._read[key], {symbol(f"#{k}"): x for k, x in enumerate(args)}), key
        )

    def whole(self, expression: Expr) -> Expr:
        """With every one of these names written out."""
        leaves = [leaf for leaf in symbols_in(expression) if leaf.name in self.readers]
        for leaf in leaves:
            if leaf.name not in self._whole:
                self._whole[leaf.name] = self.guarded(
                    leaf.name, partial(self.whole, self[leaf.name])
                )
        return _filled(expression, {leaf: self._whole[leaf.name] for leaf in leaves})

    def used_by(self, expressions: Iterable[Expr]) -> dict[str, Expr]:
        found: dict[str, Expr] = {}
        waiting = list(expressions)
        while waiting:
            names = [x.name for x in symbols_in(*waiting) if x.name in self.readers]
            waiting = [found.setdefault(name, self[name]) for name in names if name not in found]
        return {name: found[name] for name in self.readers if name in found}


def _filled(expression: Expr, parts: Mapping[Expr, Expr]) -> Expr:
    """As `substitute`, within the limits on numbers."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("add", "sub", "mul", "div", "pow"):
            return combined(node.op, *args)
        return parts.get(node) or rebuild(node, args)

    return fold([expression], visit)[0]


@dataclass
class Draft:
    name: str = ""
    initial: dict[str, Expr] = field(default_factory=dict)
    """It names every variable, and reads only parameters and definitions that are constant."""
    equations: dict[str, Expr] = field(default_factory=dict)
    processes: dict[str, Process] = field(default_factory=dict)
    parameters: dict[str, Fraction] = field(default_factory=dict)
    definitions: Definitions = field(default_factory=Definitions)
    outputs: list[str] = field(default_factory=list)
    scenarios: dict[str, dict[str, Fraction]] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    """Their triggers are truth values."""
    remarks: Remarks = field(default_factory=Remarks)

    def model(self) -> Model:
        if not self.initial:
            raise ModelError("it has no differential equations, so nothing changes in time.")
        others = replace(self, events=[]).expressions()
        self.events = with_periods(self.events, others, self.constant)
        description = {key: part for key, part in self._description().items() if part}
        if self.remarks.signed is not None:
            return _with_signed(description, self.remarks.signed)
        signed = _starting_negative(description)
        while more := _going_negative(model := _with_signed(description, signed)):
            signed += more
        return model

    def constant(self, expression: Expr) -> Fraction | None:
        """Its value, if it holds nothing but parameters."""
        whole = self.definitions.whole(expression)
        moves = TIME in walk([whole]) or any(
            x.name not in self.parameters for x in symbols_in(whole)
        )
        return None if moves else value_at(whole, self.parameters)

    def expressions(self) -> list[Expr]:
        """The rates, outputs and initial values, and the definitions that they use."""
        parts = [x for each in self.processes.values() for x in (each.rate, each.gain, each.batch)]
        roots = [
            *self.equations.values(),
            *parts,
            *map(symbol, self.outputs),
            *self.initial.values(),
            *(x for event in self.events for x in (*event.formulas, *event.changes)),
        ]
        return [*roots, *self.definitions.used_by(roots).values()]

    def _description(self) -> dict[str, Any]:
        expressions = self.expressions()
        definitions = self.definitions.used_by(expressions)
        remainders = {}
        if any(node.op == "mod" for node in walk(expressions)):
            wholes = {name: self.definitions.whole(x) for name, x in definitions.items()}
            remainders = {
                symbol(name): x
                for name, x in wholes.items()
                if any(n.op == "mod" for n in walk([x]))
            }
            definitions = {
                name: x
                for name, x in definitions.items()
                if symbol(name) not in remainders or name in self.outputs
            }
        new = self._spellings(expressions, [*self.initial, *self.parameters, *definitions])
        renamed = {symbol(old): symbol(name) for old, name in new.items() if name != old}

        def text(expression: Expr, *, sampled: bool = False) -> str:
            plain = without_remainders(substitute([expression], remainders)[0], sampled=sampled)
            return write(substitute([require_modest(plain, "a rate")], renamed)[0])

        def part(values: Mapping[str, Fraction], among: Mapping[str, Any]) -> dict[str, Fraction]:
            return {new[name]: value for name, value in values.items() if name in among}

        def entry(event: Event) -> dict[str, Any]:
            timing = {
                "at": [text(x) for x in event.times],
                "every": event.every and text(event.every),
                "when": event.trigger and as_condition(event.trigger, text),
                "delay": event.delay and text(event.delay),
            }
            changes = {new[x.name]: text(y, sampled=True) for x, y in event.changes.items()}
            return {key: x for key, x in timing.items() if x} | {"set": changes}

        description: dict[str, Any] = {
            "name": self.name,
            "events": {event.name: entry(event) for event in self.events},
            "definitions": {new[name]: text(x, sampled=True) for name, x in definitions.items()},
            "outputs": [new[name] for name in self.outputs],
            "parameters": part(self.parameters, self.parameters),
            "initial": {new[name]: text(x, sampled=True) for name, x in self.initial.items()},
            "scenarios": {
                name: {
                    "parameters": part(values, self.parameters),
                    "initial": part(values, self.initial),
                }
                for name, values in self.scenarios.items()
            },
        }
        if not self.processes:
            rates = {new[name]: text(self.equations.get(name, ZERO)) for name in self.initial}
            return description | {"equations": rates}
        flows = dict(self.processes)
        for name, rate in self.equations.items():
            flows[unused(f"rule_for_{name}", flows)] = Process(None, name, rate)
        description["populations"] = [new[name] for name in self.initial]
        description["processes"] = {
            name: {end: new[x] for end, x in (("from", source), ("to", target)) if x}
            | {"rate": text(rate)}
            | ({} if gain is ONE else {"yield": text(gain)})
            | ({"reaction": reaction} if reaction else {})
            | ({} if batch is ONE else {"batch": text(batch)})
            for name, (source, target, rate, gain, batch, reaction) in flows.items()
        }
        return description

    def keep_readable_outputs(self) -> None:
        """An output has no effect on the dynamics, so one that cannot be read is only left out."""
        kept, lost = [], {}
        for name in self.outputs:
            try:
                with located(f"the output {quoted(name)} is left out"):
                    without_remainders(self.definitions.whole(symbol(name)))
                kept.append(name)
            except ModelError as error:
                lost[name] = str(error).partition("\n")[0]
        if lost:
            first, *others = lost
            also = f" So too for {listed(others)}." if others else ""
            warnings.warn(lost[first] + also, ModelWarning, stacklevel=2)
        self.outputs = kept

    def _spellings(self, expressions: list[Expr], names: list[str]) -> dict[str, str]:
        """A name keeps its spelling, unless it would hide a built-in one that is in use."""
        hidden = {
            "t" if node is TIME else node.op for node in walk(expressions) if node.op != "symbol"
        }
        hidden |= {"abs", "max", "sin", "pi"} if "mod" in hidden else set()
        hidden -= {"add", "sub", "mul", "div", "neg", "pow", "number"}
        wanted = {name: self.remarks.names.get(name, name) for name in names}
        taken, spellings = {*hidden, *wanted.values()}, {}
        if len(set(wanted.values())) < len(names):
            raise ModelError("the names that metaeco noted in the file clash. Remove those notes.")
        for name, spelling in wanted.items():
            spellings[name] = unused(spelling, taken) if spelling in hidden else spelling
            taken.add(spellings[name])
        return spellings


def _with_signed(description: dict[str, Any], signed: list[str]) -> Model:
    return Model(**description, **{"signed": signed} if signed else {})


def _starting_negative(description: dict[str, Any]) -> list[str]:
    """The variables that start below 0, in the file or in one of its scenarios."""
    names = list(description["initial"])
    keys = ("definitions", "parameters", "initial", "scenarios")
    still = {key: description[key] for key in keys if key in description}
    model = Model(equations=dict.fromkeys(names, "0"), signed=names, **still)
    starts = [model.initial]
    for scenario in model.scenarios:
        with contextlib.suppress(ModelError):  # it is refused when it is asked for
            starts.append(model.using(scenario).initial)
    return list(dict.fromkeys(x for start in starts for x, value in start.items() if value < 0))


def _going_negative(model: Model) -> list[str]:
    """Samples can miss a brief pulse, so a switched rate must be shown not to lead below 0."""
    system = system_of(model)
    found = list(region_of(system).leaking)
    for x, rate in zip(system.variables, system.rates):
        if x.name not in (*system.signed, *found) and any(n.op == "choose" for n in walk([rate])):
            at_zero = without_idle_kinks(substitute([rate], {x: ZERO}), system.signs)
            if -1 in possible_signs(at_zero, system.signs)[0]:
                found.append(x.name)
    return list(dict.fromkeys([*found, *_set_below_zero(system)]))


def _set_below_zero(system: System) -> Iterator[str]:
    """By an event, or by a rate once an event has changed a parameter."""
    changes = [pair for event in system.events for pair in event.changes.items()]
    signs = system.signs | {p: NON_NEGATIVE for p in system.changing if system.values[p.name] >= 0}
    while lost := [p for p, x in changes if p in system.changing and _may_fall(p, x, signs)]:
        signs |= dict.fromkeys(lost, ANY)
    for x, rate in zip(system.variables, system.open_rates):
        at_zero = substitute([rate], {x: ZERO})[0]
        changed = not set(symbols_in(at_zero)).isdisjoint(system.changing)
        values = [value for target, value in changes if target is x] + (
            [at_zero] if changed else []
        )
        if any(_may_fall(x, value, signs) for value in values):
            yield x.name


def _may_fall(target: Expr, value: Expr, signs: Mapping[Expr, Signs]) -> bool:
    """Whether it is not signed so far, though the value may be negative."""
    negative = all(-1 in each for each in possible_signs([value, collected(value)], signs))
    return negative and -1 not in signs.get(target, ANY)
