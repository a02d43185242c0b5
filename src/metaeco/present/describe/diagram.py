"""A bifurcation diagram in words."""

from collections import Counter
from collections.abc import Iterator

from metaeco.analysis.bifurcation.results import Branch, Diagram, Interval, SpecialPoint
from metaeco.present.describe.basics import community
from metaeco.present.document import Block, Heading, Table
from metaeco.wording import counted, figure

_UNSEEN = "Cycles that are not connected to a Hopf point in the range may be missed."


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
    if result.points:
        points = [
            (
                ("* " if p.involves_stable else "  ") + p.kind,
                *(figure(x, 9) for x in p.parameters.values()),
                community(result.model, p.present),
                "; ".join(_details(p)),
            )
            for p in result.points
        ]
        yield Table(("  point", *result.ranges, "present", ""), points)
    if curves := [_course(result, b) for b in result.branches if b.kind != "equilibrium"]:
        yield Table(("branch", "present", "from", "to"), curves)
    legend = (
        ["* marks a point that involves a stable state."]
        if any(p.involves_stable for p in result.points)
        else []
    )
    audit = f"At {counted(result.audited, 'place')}, it is proved that no equilibrium is missing."
    caveat = [_UNSEEN] if bool(result.intervals) and len(result.model.variables) > 1 else []
    yield "\n".join([*legend, *([audit] if result.audited else []), *caveat, *result.notes])


def _stable(result: Diagram, interval: Interval) -> str:
    return (
        "; ".join(
            (f"{count} x " if count > 1 else "") + f"{kind} of {community(result.model, present)}"
            for (kind, present), count in Counter(interval.stable).items()
        )
        or "no equilibrium or cycle that was followed"
    )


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
