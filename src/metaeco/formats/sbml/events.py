"""SBML's events, where they can be followed exactly."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import libsbml

from metaeco.errors import quoted
from metaeco.formats.functions import unsupported, when
from metaeco.formats.spelling import unused
from metaeco.formats.triggers import AT_THE_START, as_date
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import ONE, TIME, ZERO, Expr, symbol, symbols_in, walk

_EQUALITIES = (libsbml.AST_RELATIONAL_EQ, libsbml.AST_RELATIONAL_NEQ)


class Quantities(Protocol):
    def formula(self, math: Any, place: str) -> Expr: ...

    def written_out(self, expression: Expr) -> Expr:
        """Without the names of rules."""

    def value_at_start(self, expression: Expr) -> Fraction: ...

    def varies(self, expression: Expr) -> bool:
        """Between the events."""

    def with_effects(self, changes: dict[Expr, Expr]) -> dict[Expr, Expr]:
        """What else these changes of SBML's quantities amount to."""


class _Read(NamedTuple):
    event: Event
    own: Any
    """libSBML's."""


def targets_of(model: Any) -> set[str]:
    events = (event for event in model.getListOfEvents() if _can_fire(event))
    return {x.getVariable() for e in events for x in e.getListOfEventAssignments() if x.isSetMath()}


def _can_fire(event: Any) -> bool:
    return bool(event.isSetTrigger() and event.getTrigger().isSetMath())


def events_of(model: Any, quantities: Quantities) -> list[Event]:
    found: dict[str, _Read] = {}
    for own in filter(_can_fire, model.getListOfEvents()):
        name = unused(own.getId() or "event", found)
        if (event := _read(name, own, quantities)).changes:
            found[name] = _Read(event, own)
    changed = {x for each in found.values() for x in each.event.changes}
    for each in (each for each in found.values() if each.event.delay):
        _require_plain_delay(each, changed, quantities)
    for one, other in itertools.permutations(found.values(), 2):
        _require_apart(one, other, quantities)
    events: dict[str, Event] = {}
    for each in found.values():
        for event in _timed(each, changed, quantities):
            name = unused(event.name, events)
            events[name] = replace(event, name=name)
    return list(events.values())


def _read(name: str, own: Any, quantities: Quantities) -> Event:
    place = f"the event {quoted(name)}"
    stated, priority = own.getDelay(), own.getPriority()
    delay = quantities.formula(stated.getMath(), place) if stated and stated.isSetMath() else ZERO
    if priority and priority.isSetMath():
        raise unsupported(f"a priority, in {place}")
    math = own.getTrigger().getMath()
    for node in _nodes(math):
        if node.getType() in _EQUALITIES and quantities.varies(quantities.formula(node, place)):
            raise unsupported(f"an equality of what keeps changing, as the trigger of {place}")
    changes = {
        symbol(each.getVariable()): quantities.formula(each.getMath(), place)
        for each in own.getListOfEventAssignments()
        if each.isSetMath()
    }
    trigger = when(quantities.formula(math, place), ONE, ZERO)
    changes = quantities.with_effects(changes)
    return Event(name, changes, trigger=trigger, delay=None if delay is ZERO else delay)


def _require_plain_delay(each: _Read, changed: set[Expr], quantities: Quantities) -> None:
    """A delayed event here waits for a fixed time, is never cancelled, and uses the values then."""

    def moves(formula: Expr) -> bool:
        used = symbols_in(quantities.written_out(formula))
        return quantities.varies(formula) or not changed.isdisjoint(used)

    event, own = each.event, each.own.getTrigger()
    assert event.trigger and event.delay
    place, date = f"in the event {quoted(event.name)}", as_date(event.trigger)
    if moves(event.delay):
        raise unsupported(f"a delay that changes, {place}")
    if each.own.getUseValuesFromTriggerTime() and any(map(moves, event.changes.values())):
        raise unsupported(f"a delay with values kept from before it, {place}")
    if not own.getPersistent() and (not date or moves(date)):
        raise unsupported(f"a delay that can be cut short, {place}")
    if not own.getInitialValue() and quantities.value_at_start(event.trigger):
        raise unsupported(f"a delay from the start, {place}")


def _nodes(root: Any) -> list[Any]:
    nodes = [root]
    for node in nodes:
        nodes += map(node.getChild, range(node.getNumChildren()))
    return nodes


def _require_apart(one: _Read, other: _Read, quantities: Quantities) -> None:
    """At one moment, SBML's events may all use the earlier values, or cancel one another."""

    def reads(*formulas: Expr) -> bool:
        used = symbols_in(*map(quantities.written_out, formulas))
        return not other.event.changes.keys().isdisjoint(used)

    assert one.event.trigger and other.event.trigger
    dates = as_date(one.event.trigger), as_date(other.event.trigger)
    lag = (one.event.delay or ZERO) - (other.event.delay or ZERO)
    if dates[0] and dates[1]:
        together = quantities.value_at_start(dates[0] - dates[1] + lag) == 0
    else:
        together = one.event.trigger is other.event.trigger and not quantities.value_at_start(lag)
    fragile = not one.own.getTrigger().getPersistent() and reads(one.event.trigger)
    early = one.own.getUseValuesFromTriggerTime() and reads(*one.event.changes.values())
    if fragile or (together and early):
        names = f"{quoted(one.event.name)} and {quoted(other.event.name)}"
        raise unsupported(f"events that act on each other at one moment ({names})")


def _timed(each: _Read, changed: set[Expr], quantities: Quantities) -> Iterator[Event]:
    """With a date where that is all its trigger says, and once more if it fires at the start."""
    event, trigger = each.event, each.event.trigger
    assert trigger
    date = as_date(trigger)
    if date and not quantities.varies(date) and quantities.value_at_start(date) > 0:
        nodes = walk([quantities.written_out(date)])
        if changed.isdisjoint(nodes) and TIME not in nodes:
            yield replace(event, times=(date + (event.delay or ZERO),), trigger=None, delay=None)
            return
    if date is ZERO and trigger is AT_THE_START:
        if not each.own.getTrigger().getInitialValue():
            yield replace(event, times=(ZERO,), trigger=None)
        return
    if trigger.value is None:
        yield event
    if not each.own.getTrigger().getInitialValue():
        changes = {x: when(trigger, value, x) for x, value in event.changes.items()}
        if quantities.value_at_start(trigger):
            yield Event(f"{event.name} at the start", changes, (ZERO,))
