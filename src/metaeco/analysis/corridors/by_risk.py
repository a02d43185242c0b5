"""Layouts compared by stochastic runs. This shows what the equations cannot: the rescue effect."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.corridors.changes import LATE_LAYOUTS
from metaeco.analysis.corridors.layouts import Closure, closures_of, without
from metaeco.analysis.corridors.results import Effect, Layout, Layouts
from metaeco.analysis.result import by_name
from metaeco.analysis.stochastic.experiment import Experiment, Settings
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import located, unknown
from metaeco.model.model import populations_of, written_out
from metaeco.waiting.clock import time_left
from metaeco.waiting.progress import doing
from metaeco.wording import figure

_NOT_SOUGHT = Attractor(
    kind="undecided", present=(), state=by_name((), ()), remark="layouts were compared by risk"
)
# A change of fewer standard errors than this may be chance.
_CHANCE = 2


def compared(whole: Dynamics, kind: str, rank: str | None, settings: Settings) -> Layouts:
    model = whole.model
    if rank is not None and rank not in populations_of(model):
        with located("rank"):
            raise unknown("population", rank, populations_of(model))
    closures, found = _closures(whole, kind), dict[tuple[str, ...], Layout]()
    notes: list[str] = []
    with doing("Comparing layouts", len(closures)) as task:
        for closure, dynamics in closures:
            if closure.removed not in found and (time_left() or not found):
                experiment = Experiment(dynamics(), settings)
                found[closure.removed], notes = _layout(experiment, closure), experiment.notes
            task.done += 1
    risks = {
        who: {removed: x.extinction[who]["probability"] or 0.0 for removed, x in found.items()}
        for who in populations_of(model)
    }
    # By default, the population to which the layouts matter most.
    who = rank or max(risks, key=lambda name: np.ptp([*risks[name].values()]))
    ranking = [
        Effect(*c.ranked, risks[who][c.removed] - risks[who][()], c.patches)
        for c, _ in closures
        if c.ranked and c.removed in found and _differ(risks[who], c.removed, settings.runs)
    ]
    if len(ranking) < sum(bool(closure.ranked) for closure, _ in closures):
        notes.append(
            f"The ranking leaves out the cuts whose effect {settings.runs:,} runs cannot tell "
            "from chance."
        )
    if any(closure.removed not in found for closure, _ in closures):
        notes.append(LATE_LAYOUTS)
    return Layouts(
        model=model,
        layouts=tuple(found.values()),
        quantity=f"the risk that {who} is extinct at t = {figure(settings.until, 7)}",
        ranking=tuple(sorted(ranking, key=lambda effect: -abs(effect.change))),
        notes=tuple(notes),
    )


def _differ(risks: Mapping[tuple[str, ...], float], removed: tuple[str, ...], runs: int) -> bool:
    common = (risks[removed] + risks[()]) / 2
    return abs(risks[removed] - risks[()]) > _CHANCE * math.sqrt(2 * common * (1 - common) / runs)


def _closures(whole: Dynamics, kind: str) -> list[tuple[Closure, Callable[[], Dynamics]]]:
    """Each with what makes its dynamics."""
    if isinstance(whole, WrittenOut) or kind != "cuts":
        model = written_out(whole.model)

        def left(closure: Closure) -> Dynamics:
            return WrittenOut(without(model, closure.removed))

        return [(closure, partial(left, closure)) for closure in closures_of(model, kind)]
    from metaeco.analysis.corridors.by_sensitivity import broad_closures  # loads SciPy

    layouts = [("as given", (), whole), *broad_closures(whole)]
    return [(Closure(name, removed), partial(lambda x: x, own)) for name, removed, own in layouts]


def _layout(experiment: Experiment, closure: Closure) -> Layout:
    tally = experiment.tally()
    means = np.concatenate(tally.totals)[:, -1].mean(axis=0)
    return Layout(
        name=closure.name,
        removed=closure.removed,
        equilibria=(),
        complete=False,
        fate=_NOT_SOUGHT,
        totals=by_name(experiment.populations, means),
        numbers={},
        extinction=experiment.risks(tally),
    )
