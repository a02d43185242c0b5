"""The entries of [events], with every name resolved."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model.condition import Atom, Condition, atoms, parse_condition
from metaeco.model.description import Description
from metaeco.model.initial import value_at
from metaeco.model.names import EVERYWHERE, Names
from metaeco.model.scope import Scope
from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    choose,
    symbol,
    symbols_in,
    walk,
)
from metaeco.numerics.algebra.notation import write


def read_events(description: Description, names: Names, scope: Scope) -> tuple[Event, ...]:
    """One with a condition that differs between patches becomes an event for each patch."""
    events: list[Event] = []
    for name, entry in description.get("events", {}).items():
        with located(f"event {quoted(name)}"):
            events += _read(name, entry, names, scope)
    moving = {TIME, *map(symbol, names.variables.full), *(x for e in events for x in e.changes)}
    for event in events:
        if wrong := moving.intersection(walk(event.timing)):
            raise ModelError(
                f"event {quoted(event.name)}: its time depends on {min(map(write, wrong))}, which "
                'changes.\nUse parameters that no event sets, or a condition: when = "t > ...".'
            )
    return tuple(events)


def require_valid_times(events: Sequence[Event], values: Mapping[str, Fraction]) -> None:
    for event in events:
        with located(f"event {quoted(event.name)}"):
            if event.every and value_at(event.every, values) <= 0:
                raise ModelError(f"{quoted(write(event.every))} is no period. Give one above 0.")
            if event.delay and value_at(event.delay, values) < 0:
                raise ModelError(f"{quoted(write(event.delay))} is no delay. Give 0 or more.")
            if early := [x for x in event.times if value_at(x, values) < 0]:
                raise ModelError(
                    f"the time {quoted(write(early[0]))} is before the start. Give 0 or more."
                )


def _read(name: str, entry: Description, names: Names, scope: Scope) -> Iterator[Event]:
    if ("when" in entry) == ("at" in entry or "every" in entry):
        raise ModelError('say when it happens: by "at" or "every", or else by "when".')
    if "delay" in entry and "when" not in entry:
        raise ModelError('"delay" goes with "when". Add it to the time under "at".')
    if not entry["set"] or entry.get("at") == [] or entry.get("where") == []:
        raise ModelError('it does nothing. Fill in what is empty, as in set = { I = "0.2*I" }.')
    by_trigger: dict[Expr | None, dict[Expr, Expr]] = {}
    for patch, targets in _targets(entry, names).items():
        trigger = _trigger(entry["when"], patch, names, scope) if "when" in entry else None
        changes = by_trigger.setdefault(trigger, {})
        for target, text in targets:
            with located(f"the new value of {quoted(target)}"):
                if (
                    changes.setdefault(symbol(target), value := scope.read(text, patch))
                    is not value
                ):
                    raise ModelError("it is given twice, or differs between patches. Give one.")
    every, delay = (
        scope.read(entry[key], EVERYWHERE) if key in entry else None for key in ("every", "delay")
    )
    dates = entry.get("at", [])
    times = [scope.read(x, EVERYWHERE) for x in (dates if isinstance(dates, list) else [dates])]
    for trigger, changes in by_trigger.items():
        yield Event(name, changes, tuple(times or filter(None, [every])), every, trigger, delay)


def _targets(entry: Description, names: Names) -> dict[str, list[tuple[str, str]]]:
    """For each patch in which it is read: the full names that it sets, with their formulas."""
    for patch in entry.get("where", ()):
        names.require_patch(patch)
    found: dict[str, list[tuple[str, str]]] = {x: [] for x in entry.get("where", names.patches)}
    shared = []
    for target, text in entry["set"].items():
        family = names.variables if target in names.variables.names else names.parameters
        if target not in family.names:
            known = [*names.variables.names, *names.parameters.names]
            raise unknown("variable or parameter", target, known)
        homes = {family.full[full][1]: full for full in family.expand(target)}
        if EVERYWHERE in homes and EVERYWHERE not in found:
            if "where" in entry and len(found) < len(names.patches):
                raise ModelError(
                    f"it sets {quoted(target)} in some patches, but all share one value.\n"
                    f"Give {target} a value for each patch, under [parameters]."
                )
            shared.append((target, text))
        elif found.keys().isdisjoint(homes):
            raise ModelError(f'none of the patches under "where" has {quoted(target)}.')
        for patch in found.keys() & homes.keys():
            found[patch].append((homes[patch], text))
    own = {patch: each for patch, each in found.items() if each} or found
    return {patch: [*each, *shared] for patch, each in own.items()}


def _trigger(text: str, patch: str, names: Names, scope: Scope) -> Expr:
    with located('"when"'):
        condition = parse_condition(text, lambda side: scope.read(side, patch))
        for atom in atoms(condition):
            moves = any(x.name in names.variables.full for x in symbols_in(atom.difference))
            if atom.relation == "=" and (moves or TIME in walk([atom.difference])):
                raise ModelError("what keeps changing is equal for no time at all. Use >= or <=.")
    return _truth(condition)


def _truth(condition: Condition) -> Expr:
    """1 where it holds, and 0 elsewhere."""
    if isinstance(condition, Atom):
        if condition.relation == ">":
            return choose(condition.difference, ONE, ZERO)
        short = -condition.difference
        return choose(apply("abs", short) if condition.relation == "=" else short, ZERO, ONE)
    first, *others = map(_truth, condition.parts)
    if condition.connective == "not":
        return ONE - first
    for other in others:
        first = first * other if condition.connective == "and" else first + other - first * other
    return first
