"""A bifurcation diagram in words."""

from collections import Counter
from collections.abc import Iterator

from metaeco.analysis.bifurcation.results import Branch, Diagram, Interval, SpecialPoint, What
from metaeco.model.model import Model
from metaeco.present.describe.basics import community
from metaeco.present.document import Block, Heading, Table
from metaeco.wording import counted, figure

_UNSEEN = "Cycles that are not connected to a Hopf point in the range may be missed."
# A cascade of more special points than this is summarised in one row.
_SHORT_CASCADE = 2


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
        yield Table((name, "what is stable"), rows)
    cascades = _cascades(result)
    if result.points:
        points = [_row(result, p) for p in result.points if p.cascade not in cascades]
        points += [_cascade_row(result, first, members) for first, members in cascades.items()]
        alike = Counter(row for _, row in sorted(points, key=lambda each: each[0]))
        yield Table(("  point", *result.ranges, "present", ""), _counted(alike, column=2))
    shown = [b for b in result.branches if b.kind != "equilibrium" and b.cascade not in cascades]
    if curves := Counter(_course(result, branch) for branch in shown):
        yield Table(("branch", "present", "from", "to"), _counted(curves, column=0))
    legend = (
        ["* marks a point that involves a stable state."]
        if any(p.involves_stable for p in result.points)
        else []
    )
    audit = f"At {counted(result.audited, 'place')}, it is proved that no equilibrium is missing."
    caveat = [_UNSEEN] if bool(result.intervals) and len(result.model.variables) > 1 else []
    yield "\n".join([*legend, *([audit] if result.audited else []), *caveat, *result.notes])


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
    for what, count in Counter(interval.stable).items():
        words = _attracting(result.model, what)
        if count > 1:
            words = f"{count} x {words}"
        if what in interval.simulated:
            words += " (simulated)"
        parts.append(words)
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


_Row = tuple[tuple[float, ...], tuple[str, ...]]


def _row(result: Diagram, point: SpecialPoint, kind: str = "", details: str = "") -> _Row:
    values = tuple(point.parameters.values())
    return values, (
        ("* " if point.involves_stable else "  ") + (kind or point.kind),
        *(figure(x, 9) for x in values),
        community(result.model, point.present),
        details or "; ".join(_details(point)),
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
    return branch.kind, community(result.model, branch.present), first, "".join(others)
