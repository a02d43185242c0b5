"""An .ode file as a model."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial

from metaeco.errors import ModelError, ModelWarning, located, nearest, quoted
from metaeco.formats.draft import MOST_NAMES, Draft
from metaeco.formats.functions import function, unsupported
from metaeco.formats.spelling import Remarks, unused
from metaeco.formats.triggers import as_date
from metaeco.formats.xpp.expressions import XppParser
from metaeco.formats.xpp.lines import Line, statements
from metaeco.model.description import exact
from metaeco.model.model import Model
from metaeco.model.parser import NAME, NUMBER, unpasted
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import (
    PI,
    TIME,
    ZERO,
    Expr,
    number,
    substitute,
    symbol,
    symbols_in,
    walk,
)

REMARKS = "# metaeco: "
_COMMAND = re.compile(r"([a-z]+)(?:\s+|\s*,\s*)(?![\s=('/])(.*)", re.IGNORECASE)
_EQUATION = re.compile(rf"({NAME})\s*'|[dD]({NAME})\s*/\s*[dD][tT]")
_CALL = re.compile(rf"({NAME})\s*\((.*)\)")
_OLD_SYNTAX = re.compile(r"\s*(?:#.*\n\s*)*[0-9]+(?:[ \t]+[^\s=][^=\n]*)?[ \t]*(?:\r?\n|\Z)")
_GLOBAL = re.compile(r"([-+]?[01])\s+(\{[^{}]*\}|[^{}]+?)\s*\{([^{}]*)\}\s*")
_ORDERS_TO_THE_SOLVER = ("out_put", "arret", "no_interp")
# A command is known by its first letters, as in XPPAUT.
_KEPT = {
    "parameters": "parameters",
    "numbers": "parameters",
    "initial": "initial",
    "auxiliary": "outputs",
    "set": "scenarios",
    "global": "events",
    **dict.fromkeys(("bdry", "bndry", "boundary", "only"), "ignored"),
}
_REFUSED = {
    "wiener": "noise (wiener)",
    "markov": "noise (markov)",
    "table": "a table",
    "tabular": "a table",
    "volterra": "an integral (a Volterra equation)",
    "special": "special sums over tables",
    "solve": "algebraic equations (solve)",
    "export": "compiled code (export)",
    "options": "a file of options",
}


def from_xpp(text: str) -> Model:
    if _OLD_SYNTAX.match(text):
        raise ModelError(
            "it begins with the number of equations, as in XPP's old syntax, which metaeco does "
            "not read.\nWrite each equation as x'=formula, with par and init lines for the values."
        )
    reader = _Reader()
    for line in statements(unpasted(text)):
        with located(f"line {line.number}"):
            reader.take(line)
    if found := re.search(f"^{REMARKS}(.*)", text, re.MULTILINE):
        reader.draft.remarks = Remarks.read(found[1])
    return reader.finished().model()


def _items(text: str) -> Iterator[tuple[str, str]]:
    for item in filter(
        None, re.split(r"[\s,;]+", "=".join(part.strip() for part in text.split("=")))
    ):
        name, mark, value = item.partition("=")
        if not re.fullmatch(NAME, name) or (mark and not value) or "=" in value:
            raise ModelError(
                f"{quoted(item)} is not of the form name=value, with a point in decimals."
            )
        yield name, value or "0"


def _require_no_percent(text: str) -> None:
    if "%" in text:
        raise ModelError(
            f"{quoted(text)} has a %, which XPPAUT takes neither for a comment nor for a "
            "remainder.\nPut a comment on a line of its own, after #. For a remainder use mod(a,b)."
        )


def _plain(name: str, value: str) -> Fraction:
    if not re.fullmatch(f"[-+]?{NUMBER}", value):
        raise ModelError(
            f"the value of {name} is the formula {quoted(value)}, of which XPPAUT reads only a "
            f"leading number.\nWrite the number, or for a derived parameter !{name}=formula."
        )
    return exact(value)


class _Reader:
    def __init__(self) -> None:
        self.draft, self.time = Draft(), TIME
        self._names: dict[str, str] = {}
        """The spelling in its declaration, for each name in lower case."""
        self._equations: dict[str, Callable[[], Expr]] = {}
        self._functions: dict[str, tuple[int, Callable[[], Expr]]] = {}
        self._fixed: list[str] = []
        self._derived: list[str] = []
        self._last: list[tuple[Line, Callable[[], None]]] = []
        self._started: set[str] = set()
        self._later: list[tuple[Line, Callable[[], None]]] = []

    def take(self, line: Line) -> None:
        if line.text.startswith("@"):
            self._options(line.text[1:])
        elif found := _COMMAND.fullmatch(line.text):
            self._command(found[1].lower(), found[2], line)
        else:
            _require_no_percent(line.text)
            left, mark, right = (part.strip() for part in line.text.partition("="))
            if not mark:
                raise ModelError(f"{quoted(line.text)} is not a statement. Begin a comment with #.")
            self._assignment(left, right, line)

    def _declare(self, name: str) -> str:
        if name.lower() in ("t", "pi") or name.lower() in self._names:
            raise ModelError(
                f"{quoted(name)} is already defined. Rename it; capitals make no difference."
            )
        if len(self._names) >= MOST_NAMES:
            raise ModelError(f"the file has more than {MOST_NAMES} names.")
        return self._names.setdefault(name.lower(), name)

    def _formula(
        self, text: str, line: Line, arguments: Mapping[str, Expr] = {}
    ) -> Callable[[], Expr]:
        def read() -> Expr:
            with located(f"line {line.number}"):
                return XppParser(text, self, arguments).whole()

        return read

    def _options(self, text: str) -> None:
        for name, value in re.findall(r"\b(\w+)\s*=[\s\"']*([^\s,;\"']+)", text.lower()):
            if name.startswith("meth") and value.startswith("d"):
                raise unsupported(f"a map in discrete time (meth={value})")
            if name.startswith("dll_"):
                raise unsupported("compiled code (dll_lib)")
            if name == "t0" and (start := _plain(name, value)):
                self.time = TIME + number(start)
                _warn(f"the file starts at t0 = {value}; metaeco counts the time from there.")
            if name == "fold":
                _warn(f"XPPAUT wraps {value} round a circle; metaeco lets it grow.")

    def _command(self, word: str, rest: str, line: Line) -> None:
        kind = next((kind for full, kind in _KEPT.items() if full.startswith(word[:3])), None)
        refusal = next((why for full, why in _REFUSED.items() if full.startswith(word)), None)
        if kind is None:
            raise unsupported(refusal or f"the unknown command {quoted(word)}")
        if kind == "parameters":
            rest = re.sub("%[^=]*$", "", rest)  # XPPAUT takes these words for idle parameters
        _require_no_percent(rest)
        if kind == "parameters":
            for name, value in _items(rest):
                self.draft.parameters[self._declare(name)] = _plain(name, value)
        elif kind == "initial":
            for name, value in _items(rest):
                self._later.append((line, partial(self._start, name, value)))
        elif kind != "ignored":
            step = {"outputs": self._output, "events": self._event}.get(kind, self._scenario)
            self._later.append((line, partial(step, rest, line)))

    def _assignment(self, left: str, right: str, line: Line) -> None:
        call = _CALL.fullmatch(left)
        inside = "".join(call[2].lower().split()) if call else ""
        if found := _EQUATION.fullmatch(left):
            name = self._declare(found[1] or found[2])
            self._equations[name] = self._formula(right, line)
            self.draft.initial[name] = ZERO
        elif left == "0":
            raise unsupported("algebraic equations (0=)")
        elif inside == "t+1":
            raise unsupported("a map in discrete time (t+1)")
        elif call and inside == "0":
            start = self._start_by_formula if line.in_array else self._start
            (self._last if line.in_array else self._later).append(
                (line, partial(start, call[1], right))
            )
        elif call and all(re.fullmatch(NAME, name) for name in inside.split(",")):
            slots = {name: symbol(f"#{k}") for k, name in enumerate(inside.split(","))}
            body = self._formula(right, line, slots)
            self._functions[self._declare(call[1]).lower()] = len(slots), body
        elif re.fullmatch(NAME, bare := left.removeprefix("!").strip()):
            self.draft.definitions.readers[self._declare(bare)] = self._formula(right, line)
            (self._fixed if bare == left else self._derived).append(bare)
        else:
            raise ModelError(f"{quoted(left)} is not a name, x', dx/dt, x(0) or f(x).")

    def _variable(self, name: str) -> str:
        if (own := self._names.get(name.lower(), "")) not in self._equations:
            raise ModelError(f"{quoted(name)} has an initial value, but no equation.")
        return own

    def _start(self, name: str, value: str) -> None:
        self.draft.initial[self._variable(name)] = number(_plain(name, value))
        self._started.add(self._variable(name))

    def _start_by_formula(self, name: str, value: str) -> None:
        """XPPAUT works out a formula only for x[..](0), and does that last."""
        formula = self.draft.definitions.whole(XppParser(value, self, {}).whole())
        [start] = substitute([formula], {TIME: ZERO})
        if any(leaf.name not in self.draft.parameters for leaf in symbols_in(start)):
            raise unsupported("an initial value that depends on a variable")
        if self._variable(name) in self._started:
            _warn(f"as in XPPAUT, the array's initial value replaces the one given for {name}.")
        self.draft.initial[self._variable(name)] = start

    def _output(self, text: str, line: Line) -> None:
        label, _, formula = (part.strip() for part in text.partition("="))
        name = re.sub(r"\W+", "_", label).strip("_")
        if not re.fullmatch(NAME, name) or not formula:
            raise ModelError(f"{quoted(text)} is not of the form name=formula.")
        readers = self.draft.definitions.readers
        if name.lower() == formula.lower() and self._names.get(name.lower()) in readers:
            name = self._names[name.lower()]
        else:
            name = unused(name, {*self._names.values(), *readers})
            readers[name] = self._formula(formula, line)
        if name not in self.draft.outputs:
            self.draft.outputs.append(name)

    def _scenario(self, text: str, line: Line) -> None:
        name, _, body = text.partition("{")
        values = self.draft.scenarios[name.strip()] = {}
        for key, value in _items(body.strip().removesuffix("}")):
            own = self._names.get(key.lower(), "")
            if own in self.draft.parameters or own in self._equations:  # the rest are options
                values[own] = _plain(key, value)

    def _event(self, text: str, line: Line) -> None:
        """As in XPPAUT, each formula sees the variables that those before it have set."""
        if not (found := _GLOBAL.fullmatch(text)):
            raise ModelError(f"{quoted(text)} is not of the form sign condition {{x=formula;...}}.")
        sign, test = int(found[1]), XppParser(found[2].strip("{} \t"), self, {}).whole()
        changes: dict[Expr, Expr] = {}
        for target, _, formula in (x.partition("=") for x in found[3].split(";") if x.strip()):
            if (target := target.strip()).lower() in _ORDERS_TO_THE_SOLVER:
                raise unsupported(f"{target} in an event (global)")
            own = self.quantity(target)
            if own.name not in (*self._equations, *self.draft.parameters):
                raise ModelError(f"{quoted(target)} is no variable or parameter, so cannot be set.")
            done = {x: value for x, value in changes.items() if x.name in self._equations}
            [changes[own]] = substitute([XppParser(formula, self, {}).whole()], done)
        name = f"global{len(self.draft.events) + 1}"
        if sign:
            sides = test.args if test.op == "sub" else (test, ZERO)
            event = Event(name, changes, trigger=function(">=" if sign > 0 else "<=", sides))
        elif test is TIME:
            if not changes.keys().isdisjoint(symbols_in(*changes.values())):
                raise unsupported("an event at the start (global 0) that uses what it sets")
            event = Event(name, changes, (ZERO,))
        else:
            raise unsupported("an event for a condition that is exactly 0 (global 0)")
        self.draft.events.append(event)

    def _dated(self, event: Event) -> Event:
        date = event.trigger and as_date(event.trigger)
        changed = {x for each in self.draft.events for x in each.changes}
        if not date or not changed.isdisjoint(walk([self.draft.definitions.whole(date)])):
            return event
        later = (self.draft.constant(date) or 0) > 0
        return replace(event, times=(date,), trigger=None) if later else event

    def finished(self) -> Draft:
        self.draft.equations = {name: read() for name, read in self._equations.items()}
        used = self.draft.definitions.used_by(self.draft.equations.values())
        for name in (name for name in self._derived if name in used):
            nodes = walk([self.draft.definitions.whole(symbol(name))])
            if any(node is TIME or node.name in self._equations for node in nodes):
                raise ModelError(
                    f"the derived parameter {quoted(name)} changes in time. Remove its !."
                )
        for line, step in self._later + self._last:
            with located(f"line {line.number}"):
                step()
        self.draft.events = list(map(self._dated, self.draft.events))
        self.draft.keep_readable_outputs()
        return self.draft

    def quantity(self, name: str) -> Expr:
        key = name.lower()
        if key in ("t", "pi"):
            return self.time if key == "t" else PI
        if key in self._functions:
            raise ModelError(f"{quoted(name)} is a function. Give its arguments, as in {name}(t).")
        if key not in self._names:
            guess = nearest(name, list(self._names.values())[:2000])
            hint = f"Did you mean {quoted(guess)}? " if guess else ""
            raise ModelError(
                f"unknown name {quoted(name)}.\n{hint}Define it, with par or a formula (not aux)."
            )
        return symbol(self._names[key])

    def own_function(self, name: str) -> Callable[[list[Expr]], Expr] | None:
        return partial(self._call, name) if name in self._functions else None

    def _call(self, name: str, args: list[Expr]) -> Expr:
        count, read = self._functions[name]
        if len(args) != count:
            raise ModelError(f"{name} takes {count} arguments, not {len(args)}.")
        return self.draft.definitions.called(name, read, args)

    def shifted(self, first: Expr, offset: int) -> Expr:
        for names in (list(self._equations), self._fixed, list(self.draft.parameters)):
            if first.name in names and 0 <= (place := names.index(first.name) + offset) < len(
                names
            ):
                return symbol(names[place])
        raise unsupported("a shift that leaves the variables, fixed quantities or parameters")


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=3)
