"""What the analyses found, in plain sentences."""

from collections.abc import Iterator, Mapping

from metaeco.analysis.attractors import Attractors
from metaeco.analysis.bifurcation.results import Diagram
from metaeco.analysis.equilibria import Equilibria
from metaeco.analysis.fate.attractor import SPECIAL_START
from metaeco.analysis.invasion import Invasions
from metaeco.analysis.spatial.comparison import Layouts
from metaeco.model.model import Model, large
from metaeco.present.describe.diagram import what_is_stable
from metaeco.present.describe.long_run import named
from metaeco.present.describe.spatial import who
from metaeco.wording import counted, figure, listed

_MOST_VALUES = 6
_MOST_SENTENCES = 4


def _company(model: Model, present: tuple[str, ...]) -> str:
    if not present:
        return "with nobody present"
    absent = tuple(name for name in model.variables if name not in set(present))
    if large(model) and absent:
        return f"with {who(model, present)}"
    return (
        f"with {who(model, present)} and without {who(model, absent)}"
        if absent
        else "with all present"
    )


def _values(state: Mapping[str, float]) -> str:
    values = [f"{name} = {figure(x)}" for name, x in state.items() if x]
    return f" ({', '.join(values)})" if 0 < len(values) <= _MOST_VALUES else ""


def of_equilibria(result: Equilibria) -> Iterator[str]:
    points, stable = [e for e in result if not e.dimension], [e for e in result if e.stable]
    count = counted(len(points), "equilibrium", "equilibria")
    count += f" and {counted(len(result) - len(points), 'continuum', 'continua')} of them" * (
        len(points) < len(result)
    )
    standing = "it is proved that there are no others" if result.complete else "there may be others"
    undecided = sum(e.stable is None for e in result)
    verdict = (
        f"{len(stable)} are stable."
        if len(stable) > 1
        else "One is stable."
        if stable
        else "None is known to be stable."
        if undecided
        else "None is stable."
    )
    yield f"The model has {count}; {standing}. {verdict}"
    for e in stable[:_MOST_SENTENCES]:
        company = _company(result.model, e.present)
        yield f"There is a stable equilibrium {company}{_values(e.state)}."


def of_attractors(result: Attractors) -> Iterator[str]:
    fates = []
    for a in (a for a in result if a.share and a.remark != SPECIAL_START):
        share = "all" if a.share == 1 else f"{figure(100 * a.share, 2)}%"
        kind = {"equilibrium": "an equilibrium", "undecided": "an undecided fate"}.get(a.kind)
        kind = kind or "a " * (a.kind not in ("chaos", "unbounded")) + named(a)
        fates.append(f"{share} lead to {kind} {_company(result.model, a.present)}")
    if fates:
        more = "; and so on" * (len(fates) > _MOST_SENTENCES)
        lead = "The outcome depends on the start. " * (len(fates) > 1)
        shown = "; ".join(fates[:_MOST_SENTENCES])
        yield f"{lead}Of {result.starts} starts, {shown}{more} (numerical)."


def of_invasions(result: Invasions) -> Iterator[str]:
    """Each group at the fullest communities that it was tried on."""
    model = result.model
    known = [each for each in result if each.growth_rate is not None]
    fullest = {each.invader: len(each.present) for each in known}
    for each in [x for x in known if len(x.present) == fullest[x.invader]][-2 * _MOST_SENTENCES :]:
        rate = each.growth_rate or 0
        verb = (
            "can invade"
            if rate > 0
            else "cannot invade"
            if rate < 0
            else "is on the threshold of invading"
        )
        place = (
            f"the {each.kind} of {who(model, each.present)}"
            if each.present
            else "the empty habitat"
        )
        number = (
            ""
            if each.number is None
            else f": its reproduction number there is {figure(each.number, 3)}"
        )
        yield f"{who(model, each.invader)} {verb} {place}{number}."


def of_layouts(result: Layouts) -> Iterator[str]:
    if effect := next((e for e in result.ranking if e.kind == "corridor" and e.change), None):
        verb = "raises" if effect.change > 0 else "lowers"
        change = f"{verb} {result.quantity} by {figure(abs(effect.change), 3)}"
        yield f"The corridor that matters most is {effect.name}: cutting it {change}."
    if losses := [f"{who(result.model, x.lost)} ({x.name})" for x in result if x.lost]:
        yield f"From the initial values, closing corridors can lose {listed(losses, most=3)}."


def of_diagram(result: Diagram) -> Iterator[str]:
    [name] = result.ranges
    stretches = [
        f"up to {figure(each.high)}, {what_is_stable(result, each).replace('; ', ' and ')}"
        for each in result.intervals
    ]
    if stretches:
        more = "; and more below" * (len(stretches) > 2 * _MOST_SENTENCES)
        start = figure(result.intervals[0].low)
        shown = "; ".join(stretches[: 2 * _MOST_SENTENCES])
        yield f"What is stable as {name} rises from {start}: {shown}{more}."
