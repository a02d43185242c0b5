"""The sizes of the populations in several states, as columns of a table or as a table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metaeco.numerics.arrays import Floats
from metaeco.present.document import Block, Cell, Table
from metaeco.present.roster import Roster
from metaeco.wording import counted, figure

# Without patches, this many states are given side by side, in this many of their variables.
_MOST_STATES, MOST_VARIABLES = 8, 30


class Levels(NamedTuple):
    """One state, or the range of something that moves."""

    text: Callable[[str], str]
    """Of a variable."""
    sizes: Floats
    """By patch and population."""
    summary: Callable[[int], dict[str, str]] | None = None
    """Of a population over its patches, where its sizes do not tell that."""


def at_rest(roster: Roster, state: Mapping[str, float]) -> Levels:
    return Levels(lambda name: figure(state[name]), roster.table(state))


def as_columns(roster: Roster, states: Sequence[Levels]) -> tuple[list[str], list[list[Cell]]]:
    """Titles, and each state's cells. With patches, the first column says what each line holds."""
    if roster.few:
        return list(roster.names), [[each.text(x) for x in roster.names] for each in states]
    if not roster.spatial:
        return [], [[] for _ in states]
    lines = [_totals(roster, x) if roster.by_totals else _by_patch(roster, x) for x in states]
    first = "" if roster.by_totals else "patch"
    return [first, *roster.populations], [list(zip(*each)) for each in lines]


def _by_patch(roster: Roster, state: Levels) -> list[list[str]]:
    rows = [[state.text(roster.names[i]) if i >= 0 else "" for i in row] for row in roster.places]
    distinct = [set(column) - {""} for column in zip(*rows)]
    if all(len(texts) == 1 for texts in distinct):
        return [["each", *(texts.pop() for texts in distinct)]]
    return [[patch, *row] for patch, row in zip(roster.patches, rows)]


def _totals(roster: Roster, state: Levels) -> list[list[str]]:
    if state.summary:
        columns = [state.summary(j) for j in range(len(roster.populations))]
        return [[title, *(column[title] for column in columns)] for title in columns[0]]
    total = ["total", *(figure(x, 6) for x in np.nansum(state.sizes, axis=0))]
    quantiles = np.nanpercentile(state.sizes, [0, 50, 100], axis=0)
    lowest, median, highest = ([figure(x) for x in row] for row in quantiles)
    if lowest != highest:
        return [total, ["lowest", *lowest], ["median", *median], ["highest", *highest]]
    return [total, ["each", *lowest]] if set(lowest) != {"0"} else [total]


def legend(roster: Roster) -> list[str]:
    """What the lines of `as_columns` mean, where that is not plain."""
    if roster.by_totals:
        return [f"Totals and their spread are over the {len(roster.patches):,} patches."]
    return []


def as_table(
    roster: Roster, states: Sequence[Levels], titles: Sequence[str], title: str = ""
) -> Iterator[Block]:
    """A table of their own, for more than a few variables. The first states matter most."""
    if roster.few or not states:
        return
    if roster.spatial:
        header, cells = as_columns(roster, states)
        rows = [(name, *row) for name, row in zip(titles, cells)]
        yield Table((title, *header), rows, words=[0], keys=(0, 1))
        return
    shown = states[:_MOST_STATES]
    largest = np.argsort(-np.abs([each.sizes[0] for each in shown]).max(axis=0), kind="stable")
    names = [roster.names[i] for i in sorted(largest[:MOST_VARIABLES])]
    rows = [(name, *(each.text(name) for each in shown)) for name in names]
    yield Table((title, *titles[:_MOST_STATES]), rows)
    omitted = {"state": len(states) - len(shown), "smaller variable": roster.size - len(names)}
    if parts := [counted(count, noun) for noun, count in omitted.items() if count]:
        yield f"The sizes leave out {' and '.join(parts)}; --json has them all."
