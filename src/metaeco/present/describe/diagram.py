"""A bifurcation diagram in words."""

from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest

from metaeco.analysis.bifurcation.results import Branch, Diagram, Interval, SpecialPoint, What
from metaeco.model.model import Model, network_of
from metaeco.present.describe.brevity import MOST_ROWS, foremost, left_out, paragraph
from metaeco.present.document import Block, Heading, Table
from metaeco.present.roster import community, roster_of
from metaeco.wording import counted, figure, listed

_UNSEEN = "Cycles that are not connected to a Hopf point in the range may be missed."
_UNSEEN_IN_SEASONS = "Cycles that lie apart are found by simulation, and may be missed."
# A cascade of more special points than this is summarised in one row.
_SHORT_CASCADE = 2
_MOST_BRANCHES, _MOST_STABLE = 16, 6
_Row = tuple[tuple[float, ...], tuple[str, ...]]


def diagram(result: Diagram) -> Iterator[Block]:
    ranges = " and ".join(
        f"{name} from {low:g} to {high:g}" for name, (low, high) in result.ranges.items()
    )
    branches = counted(len(result.branches), "branch", "branches")
    count = counted(len(result.points), "special point")
    yield Heading(f"Varying {ranges}: {branches}, {count} (numerical)")
    if result.intervals:
        [name] = result.ranges
        rows = [
            (f"{figure(i.low, 7)} to {figure(i.high, 7)}", _stable(result, i))
            for i in result.intervals
        ]
        yield Table((name, "what is stable"), rows, words=[1])
    cascades = _cascades(result)
    yield from _points(result, cascades)
    yield from _curves(result, cascades)
    lines = []
    if any(p.involves_stable for p in result.points):
        lines.append("* marks a point that involves a stable state.")
    if result.audited:
        places = counted(result.audited, "place")
        lines.append(f"At {places}, it is proved that no equilibrium is missing.")
    landscape = network_of(result.model)
    with_cycles = roster_of(result.model).size > 1 and (landscape is None or landscape.writable)
    if result.intervals and with_cycles:
        forced = any(branch.seasons for branch in result.branches)
        lines.append(_UNSEEN_IN_SEASONS if forced else _UNSEEN)
    yield from paragraph(result.model, lines, result.notes)


def _points(result: Diagram, cascades: dict[float, list[SpecialPoint]]) -> Iterator[Block]:
    """Of many, first those that involve a stable state."""
    points = [_row(result, p) for p in result.points if p.cascade not in cascades]
    points += [_cascade_row(result, first, members) for first, members in cascades.items()]
    alike = Counter(row for _, row in sorted(points, key=lambda each: each[0]))
    most = len(alike) if roster_of(result.model).few else MOST_ROWS
    shown = Counter(dict(foremost(list(alike.items()), lambda x: x[0][0][0] != "*", most)))
    if shown:
        header = ("  point", *result.ranges, "present", "")
        last = len(header) - 1
        yield Table(header, _counted(shown, 2), words=(last - 1, last), keys=range(last - 1))
    if others := Counter(row[0][2:] for row in (alike - shown).elements()):
        kinds = listed([f"{count} x {kind}" for kind, count in others.most_common()])
        yield f"Not shown: {kinds}. See --json."


def _curves(result: Diagram, cascades: dict[float, list[SpecialPoint]]) -> Iterator[Block]:
    """All but the equilibria, unless those are patterns. Of many, first those that are stable."""
    branches = [
        b
        for b in result.branches
        if (b.kind != "equilibrium" or b.copies > 1) and b.cascade not in cascades
    ]
    most = len(branches) if roster_of(result.model).few else _MOST_BRANCHES
    shown = foremost(branches, lambda branch: not any(branch.stable), most)
    header: tuple[str, ...] = ("branch", "present", "from", "to")
    rows = [_course(result, branch) for branch in shown]
    if any(branch.remark for branch in shown):
        header = (*header, "copies", "stable")
        rows = [(*row, str(b.copies), _stability(b)) for row, b in zip(rows, shown)]
    if rows:
        yield Table(header, _counted(Counter(rows), 0), words=(1, 2, 3))
    yield from left_out(len(branches) - len(shown), "branch", "branches")


def _stability(branch: Branch) -> str:
    if any(branch.stable):
        return "in part" if False in branch.stable else "yes"
    return "no" if False in branch.stable else "undecided"


def _counted(rows: Counter[tuple[str, ...]], column: int) -> list[tuple[str, ...]]:
    """Rows that read alike, as those of mirror images do, are given once with their number."""
    result = []
    for (kind, *rest), count in rows.items():
        times = f"{count} x " if count > 1 else ""
        result.append((kind[:column] + times + kind[column:], *rest))
    return result


def _attracting(model: Model, what: What) -> str:
    kind, present = what
    who = community(model, present)
    if kind == "unbounded":
        return f"unbounded growth, with {who}"
    return f"{'heteroclinic cycle' if kind == 'heteroclinic' else kind} of {who}"


def _stable(result: Diagram, interval: Interval) -> str:
    parts = []
    for (what, seasons), count in Counter(zip_longest(interval.stable, interval.seasons)).items():
        words = _attracting(result.model, what)
        if seasons:
            words += f" ({counted(seasons, 'season')})"
        if count > 1:
            words = f"{count} x {words}"
        if what in interval.simulated and not seasons:
            words += " (simulated)"
        parts.append(words)
    if len(parts) > _MOST_STABLE:
        parts[_MOST_STABLE - 1 :] = [f"{len(parts) - _MOST_STABLE + 1} more"]
    if interval.windows:
        parts.append(counted(len(interval.windows), "narrow window") + " of cycles")
    return "; ".join(parts) or "undecided"


def _cascades(result: Diagram) -> dict[float, list[SpecialPoint]]:
    """The points of each long cascade, by where it starts."""
    members: dict[float, list[SpecialPoint]] = {}
    for point in result.points:
        if point.cascade is not None:
            members.setdefault(point.cascade, []).append(point)
    return {first: points for first, points in members.items() if len(points) > _SHORT_CASCADE}


def _row(result: Diagram, point: SpecialPoint, kind: str = "", details: str = "") -> _Row:
    values = tuple(point.parameters.values())
    return values, (
        ("* " if point.involves_stable else "  ") + (kind or point.kind),
        *(figure(x, 9) for x in values),
        community(result.model, point.present),
        details or roster_of(result.model).shortened("; ".join(_details(point))),
    )


def _cascade_row(result: Diagram, start: float, members: list[SpecialPoint]) -> _Row:
    [name] = result.ranges
    first = min(members, key=lambda point: abs(point.parameters[name] - start))
    values = [point.parameters[name] for point in members]
    longest = max(point.period or 0 for point in members)
    details = (
        f"period {figure(first.period or 0, 6)}; {len(members)} points from "
        f"{figure(min(values), 6)} to {figure(max(values), 6)}, up to period {figure(longest)}"
    )
    return _row(result, first, "doubling cascade", details)


def _details(point: SpecialPoint) -> Iterator[str]:
    yield from filter(None, [point.remark, point.direction, point.criticality])
    if point.period:
        yield f"period {figure(point.period, 6)}"
    if point.first_lyapunov is not None:
        yield f"first Lyapunov coefficient {figure(point.first_lyapunov, 3)}"


def _course(result: Diagram, branch: Branch) -> tuple[str, ...]:
    first, *others = (
        ", ".join(figure(round(x, 12), 7) for x in end.parameters.values()) + f" ({end.reason})"
        for end in branch.ends
    )
    # A remark is a noun, such as "a standing wave", or else an adjective.
    named = branch.remark.startswith("a ")
    kind = branch.remark.removeprefix("a ") if named else f"{branch.remark} {branch.kind}".strip()
    if branch.seasons:
        kind += f" of {counted(branch.seasons, 'season')}"
    return kind, community(result.model, branch.present), first, "".join(others)
