"""Other programs' triggers, which are truth values: from and to dates and conditions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from metaeco.formats.spelling import Spelling
from metaeco.model.initial import value_at
from metaeco.model.system import System
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    choose,
    number,
    substitute,
    symbol,
    symbols_in,
    total,
    walk,
)
from metaeco.numerics.algebra.terms import as_expression, expand

AT_THE_START = choose(-TIME, ZERO, ONE)


class Comparison(NamedTuple):
    greater: Expr
    lesser: Expr
    strict: bool


def comparison(trigger: Expr) -> Comparison | None:
    if trigger.op != "choose" or trigger.args[1:] not in ((ONE, ZERO), (ZERO, ONE)):
        return None
    test, strict = trigger.args[0], trigger.args[1] is ONE
    above, below = (ZERO, test.args[0]) if test.op == "neg" else (test, ZERO)
    if test.op == "sub":
        above, below = test.args
    return Comparison(above, below, True) if strict else Comparison(below, above, False)


def as_date(trigger: Expr) -> Expr | None:
    """The c of t > c, or of t >= c."""
    found = comparison(trigger)
    return found.lesser if found and found.greater is TIME else None


def as_condition(trigger: Expr, text: Callable[[Expr], str]) -> str:
    if found := comparison(trigger):
        return f"{text(found.greater)} {'>' if found.strict else '>='} {text(found.lesser)}"
    return f"{text(trigger)} > 0"


def margin(truth: Expr) -> Expr | None:
    """A continuous function that is above 0 where it holds, if it is built from comparisons."""
    if found := comparison(truth):
        inner = margin(found.greater) if found.lesser is ZERO and found.strict else None
        return inner or found.greater - found.lesser
    if truth.op == "sub" and truth.args[0] is ONE:
        return (negated := margin(truth.args[1])) and -negated
    either = truth.op == "sub" and truth.args[0].op == "add" and truth.args[1].op == "mul"
    if either or truth.op == "mul":
        first, second = map(margin, (truth.args[1] if either else truth).args)
        return first and second and apply("max" if either else "min", first, second)
    return None


class Triggered(NamedTuple):
    event: Event
    truth: Expr
    changes: Mapping[Expr, Expr]


def by_triggers(system: System, spelling: Spelling) -> tuple[list[Triggered], list[str]]:
    """For programs that have no dates. A repeated event counts its firings in a new parameter."""
    found, counters = [], []
    for event in system.symbolic_events:
        if event.trigger:
            found.append(Triggered(event, event.trigger, event.changes))
        for date in event.times:
            changes = dict(event.changes)
            if not value_at(date, system.values):
                found.append(Triggered(event, AT_THE_START, event.changes))
                if not event.every:
                    continue
                date = event.every
            if event.every:
                counters.append(spelling.fresh("fired"))
                count = symbol(counters[-1])
                date, changes[count] = date + count * event.every, count + ONE
            found.append(Triggered(event, choose(date - TIME, ZERO, ONE), changes))
    return found, counters


def with_periods(
    events: Sequence[Event], others: Sequence[Expr], value_of: Callable[[Expr], Fraction | None]
) -> list[Event]:
    """One that fires at t >= next, and moves `next` on by a constant, is a repeated event.

    `others` are the rest of the model's formulas. `value_of` is None for what is not constant.
    """
    found = list(events)
    for k, event in enumerate(events):
        date = event.trigger and as_date(event.trigger)
        counters = [x for x in symbols_in(date) if x in event.changes] if date else []
        if not date or len(counters) != 1 or event.delay:
            continue
        [counter], rest = counters, [*events[:k], *events[k + 1 :]]
        changes = {x: value for x, value in event.changes.items() if x is not counter}
        every = collected(substitute([date], {counter: event.changes[counter]})[0] - date)
        elsewhere = [*others, *changes.values(), *(x for e in rest for x in e.formulas), every]
        changed = {x for each in (*rest, replace(event, changes=changes)) for x in each.changes}
        private = counter not in symbols_in(*elsewhere) and changed.isdisjoint(walk([date, every]))
        if changes and private and all((value_of(x) or 0) > 0 for x in (date, every)):
            found[k] = Event(event.name, changes, (date,), every)
    return found


def collected(expression: Expr) -> Expr:
    return total(number(c) * as_expression(term) for term, c in expand([expression])[0].items())
