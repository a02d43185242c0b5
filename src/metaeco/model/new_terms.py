"""What the key `new_terms` names: the gains that count as new individuals."""

from collections.abc import Sequence
from typing import NamedTuple

from metaeco.errors import ModelError, located, nearest, quoted
from metaeco.model.description import Description
from metaeco.model.flows import Flow
from metaeco.model.names import Names
from metaeco.model.scope import Scope
from metaeco.numerics.algebra.expression import Expr, symbols_in
from metaeco.numerics.algebra.monomials import monomials, occurrences


class NewTerms(NamedTuple):
    processes: frozenset[str] = frozenset()
    terms: tuple[Expr, ...] = ()
    """In full names, once for each patch."""


def read_new_terms(
    description: Description, names: Names, flows: Sequence[Flow], rates: Sequence[Expr]
) -> NewTerms:
    """A name that is both a process and a definition means the process."""
    entries, processes = description.get("new_terms", ()), description.get("processes", {})
    gains = [flow.gain for flow in flows if flow.target and not flow.corridor] if flows else rates
    terms: list[Expr] = []
    with located('"new_terms"'):
        for text in entries:
            if text in processes:
                if "to" not in processes[text]:
                    raise ModelError(
                        f'process {quoted(text)} has no "to", so it makes no new individuals.\n'
                        "Remove it from the list."
                    )
            elif text in description.get("corridors", ()) and text not in names.declared:
                raise ModelError(
                    f"{quoted(text)} is a corridor, and moving makes no new individuals.\n"
                    "Remove it from the list."
                )
            else:
                terms += _standing(text, _readings(text, names, list(processes)), names, gains)
    return NewTerms(frozenset(entries) & frozenset(processes), tuple(dict.fromkeys(terms)))


def _readings(text: str, names: Names, processes: list[str]) -> list[Expr]:
    """The term in each patch in which it has a meaning."""
    if text.isidentifier() and text not in names.declared:
        guess = nearest(text, [*processes, *names.definitions])
        fix = f"Did you mean {quoted(guess)}?" if guess else 'Give one, or a term as in "beta*S*I".'
        raise ModelError(f"{quoted(text)} is no process and no definition.\n{fix}")
    scope, found, errors = Scope(names), [], []
    for patch in names.patches:
        try:
            found.append(scope.read(text, patch))
        except ModelError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def _standing(text: str, readings: list[Expr], names: Names, gains: Sequence[Expr]) -> list[Expr]:
    terms = [
        x for x in readings if any(leaf.name in names.variables.full for leaf in symbols_in(x))
    ]
    if not terms:
        raise ModelError(
            f"{quoted(text)} holds no population, so it is not a term.\n"
            'Give the whole term, as in "beta*S*I".'
        )
    terms = [x for x in terms if any(occurrences(monomials(x), monomials(y)) for y in gains)]
    if not terms:
        raise ModelError(
            f"no population gains {quoted(text)}.\n"
            "Give the term as it is added in an equation or a process, without a minus sign."
        )
    return terms
