"""Equilibria in words."""

from collections.abc import Iterator
from dataclasses import replace

from metaeco.analysis.equilibria.results import Equilibria, Equilibrium
from metaeco.model.model import Model
from metaeco.present.describe import levels
from metaeco.present.describe.brevity import foremost, left_out, paragraph
from metaeco.present.document import Block, Cell, Heading, Table
from metaeco.present.roster import Roster, community, roster_of
from metaeco.wording import counted, figure, listed

VERDICTS = {True: "stable", False: "unstable", None: "undecided"}
COPIES = "Copies differ only by a relabelling of identical patches."


def distinct(result: Equilibria) -> list[Equilibrium]:
    """With each relabelling folded into the first of its kind, as one more of its copies."""
    copies = [1 if e.relabels is not None else e.copies for e in result]
    listed_too = [1] * len(result)
    for e in result:
        if e.relabels is not None:
            listed_too[e.relabels] += 1
    return [
        replace(e, copies=max(own, seen))
        for e, own, seen in zip(result, copies, listed_too)
        if e.relabels is None
    ]


def tally(found: list[Equilibrium], of_what: str) -> str:
    """How many there are, with their copies."""
    count = counted(sum(e.copies for e in found if not e.dimension), "equilibrium", "equilibria")
    if continua := sum(e.copies for e in found if e.dimension):
        count += f" and {counted(continua, 'continuum', 'continua')} of {of_what}"
    return count


def equilibria(result: Equilibria) -> Iterator[Block]:
    model, found, roster = result.model, distinct(result), roster_of(result.model)
    verdicts = {
        verdict: sum(e.copies for e in found if e.stable is verdict and not e.dimension)
        for verdict in VERDICTS
    }
    standing = "proved complete" if result.complete else "not proved complete"
    undecided = f", {verdicts[None]} undecided" if verdicts[None] else ""
    yield Heading(f"{tally(found, 'equilibria')} ({standing}), {verdicts[True]} stable{undecided}")
    shown = found if roster.few else foremost(found, interest)
    lines = [_continuum(model, e) for e in shown if e.dimension]
    if shown:
        yield from _tables(model, shown)
        lines = [*levels.legend(roster), *lines]
    if any(e.copies > 1 for e in shown):
        lines.append(COPIES)
    hidden = sum(e.copies for e in found) - sum(e.copies for e in shown)
    yield from paragraph(
        model, [*lines, *left_out(hidden, "equilibrium", "equilibria")], result.notes
    )


def interest(e: Equilibrium) -> tuple[bool, bool, int]:
    return not e.stable, e.stable is not None, -len(e.present)


def _levels(roster: Roster, e: Equilibrium) -> levels.Levels:
    varying = set(e.varying)
    return levels.Levels(
        lambda name: figure(e.state[name]) + ("~" if name in varying else ""), roster.table(e.state)
    )


def _tables(model: Model, shown: list[Equilibrium]) -> Iterator[Block]:
    roster = roster_of(model)
    states = [_levels(roster, e) for e in shown]
    titles, cells = levels.as_columns(roster, states)
    copies = any(e.copies > 1 for e in shown)
    rows: list[tuple[Cell, ...]] = [
        (
            "" if titles else str(k),
            ("* " if e.stable else "  ") + community(model, e.present),
            str(e.copies) if copies else "",
            *sizes,
            _verdict(roster, e),
        )
        for k, (e, sizes) in enumerate(zip(shown, cells), 1)
    ]
    header = ("", "  present", "copies" if copies else "", *titles, "")
    last = len(header) - 1
    keys = (0, 1) if roster.few or not titles else (0, 1, 3)
    yield Table(header, rows, words=(1, last), apart=range(3, last), keys=keys)
    if not titles:
        order = sorted(range(len(shown)), key=lambda k: interest(shown[k]))
        yield from levels.as_table(roster, [states[k] for k in order], [str(k + 1) for k in order])


def _shape(e: Equilibrium) -> str:
    return {1: "line", 2: "surface"}.get(e.dimension, f"{e.dimension}-dimensional set")


def _verdict(roster: Roster, e: Equilibrium) -> str:
    head = f"a {_shape(e)} of equilibria; stability " if e.dimension else f"{VERDICTS[e.stable]}: "
    return head + roster.shortened(e.reason) + (" (numerical)" if not e.proved else "")


def _continuum(model: Model, e: Equilibrium) -> str:
    roster = roster_of(model)
    relations = roster.shortened(listed(e.relations))
    varying = listed(e.varying if roster.few else roster.label(e.varying))
    return (
        f"~ Along the {_shape(e)} with {community(model, e.present)} present, {varying} "
        f"can vary{', with ' if relations else ''}{relations}. The table shows one point of it."
    )
