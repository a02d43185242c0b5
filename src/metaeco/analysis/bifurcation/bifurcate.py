"""The whole bifurcation diagram from one call."""

import contextlib
import itertools
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

from metaeco.analysis.attractors.follower import follower_of
from metaeco.analysis.attractors.starts import spread
from metaeco.analysis.bifurcation.curves import Curves
from metaeco.analysis.bifurcation.cycle_branches import CycleBranches
from metaeco.analysis.bifurcation.intervals import intervals
from metaeco.analysis.bifurcation.results import Branch, Diagram, Interval, SpecialPoint
from metaeco.analysis.bifurcation.sheets import Atlas
from metaeco.analysis.bifurcation.steady_branches import CUT_SHORT, SteadyBranches
from metaeco.analysis.options import LEAST_TIME, seconds_for, step
from metaeco.dynamics.totals import conserved_totals, parameters_of_totals, with_fixed_totals
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError, quoted
from metaeco.model.model import Model, parameter_names, system_of, with_fixed_start, written_out
from metaeco.numerics.algebra.expression import symbols_in
from metaeco.numerics.continuation.axis import LENGTH, Axis
from metaeco.waiting.clock import OutOfTime, at_least, check_time, now, share_of_time, time_left
from metaeco.waiting.progress import doing
from metaeco.wording import figure, listed

MOST_VARIABLES = 24
# The share of the time that the equilibria may take, if cycles are to follow.
_STEADY_SHARE = 0.6
# For the equilibria behind a simulation, in seconds.
_LISTING = 5.0
# Counts that come in pairs are for up to this many variables, and for more.
_SMALL = 4
# Lists of equilibria to seed from.
_SEEDS = (14, 6)
# Stretches in which no branch is stable are simulated, the widest first, from a few starts each.
_SIMULATED_GAPS = 2
# A cycle that is born outside the range crosses an end of it, so small models are tried there too.
_BESIDE_END = 0.01
_STARTS = (6, 2)
_GAP_EFFORT = (1e-7, 200_000)
# A special point this near, in z, to an end of the range at 0 calls for a finer axis there.
_CROWDED = 2e-3
_SUBJECTS = {"equilibrium": "A branch of equilibria", "cycle": "A branch of cycles"}


def bifurcate(
    model: Model,
    *,
    vary: Mapping[str, Sequence[float]],
    cycles: bool = True,
    infeasible: bool = False,
    time_limit: float | None = None,
) -> Diagram:
    """Follow every equilibrium and cycle as a parameter varies: `vary={"K": (1, 10)}`.

    With two parameters, follow the folds, branch points and Hopf points through their plane.
    `infeasible=True` admits negative populations. After `time_limit` seconds (30) it gives the
    branches that it has, and says so.
    """
    system_of(model).require_autonomous("a bifurcation diagram")
    axes, seconds = _axes(model, vary), seconds_for(model, time_limit)
    if len(model.variables) > MOST_VARIABLES:
        raise ModelError(f"a bifurcation diagram is drawn for at most {MOST_VARIABLES} variables.")
    if infeasible:
        model = Model(**written_out(model).to_dict() | {"signed": model.variables})
    WrittenOut(model).warn_of_negatives()
    members = {name: parameter_names(model, name) for name in axes}
    usual = [model.parameters[full[0]] for full in members.values()]
    levelled = [
        name for name, full in members.items() if len({model.parameters[p] for p in full}) > 1
    ]
    if not conserved_totals(system_of(model)):  # then the initial values play no part
        model = with_fixed_start(model)
    # A value such as 0 may give the model a structure that it has nowhere else in the range.
    model = model.using(parameters={name: f"{axis.value(1.3):.6g}" for name, axis in axes.items()})
    model, notes = with_fixed_totals(model)
    notes += [
        f"{name} takes one value in all patches here, unlike in the model." for name in levelled
    ]
    family = Atlas(model, axes)
    with step("Drawing the diagram", seconds):
        diagram = _line(family, usual[0], cycles) if len(axes) == 1 else _plane(family, usual)
        if not time_left():
            notes.append(CUT_SHORT)
    failures: dict[tuple[str, str], list[str]] = {}
    for branch in diagram.branches:
        for end in (end for end in branch.ends if end.failed):
            where = ", ".join(f"{name} = {figure(x, 7)}" for name, x in end.parameters.items())
            failures.setdefault((branch.kind, end.reason), []).append(where)
    for (kind, reason), places in failures.items():
        subject = _SUBJECTS.get(kind, f"A curve of {kind} points")
        notes.append(f"{subject} stops short at {listed(places, most=4)}: {reason}.")
    points = sorted(diagram.points, key=lambda point: tuple(point.parameters.values()))
    return replace(
        diagram, points=tuple(points), notes=tuple(dict.fromkeys([*diagram.notes, *notes]))
    )


def _axes(model: Model, vary: Mapping[str, Sequence[float]]) -> dict[str, Axis]:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise ModelError(
            "one or two parameters must vary.\nWrite --vary K=1:10, or vary={'K': (1, 10)}."
        )
    used, taken = {leaf.name for leaf in symbols_in(*system_of(model).symbolic_rates)}, set[str]()
    used |= parameters_of_totals(system_of(model))
    for name, ends in vary.items():
        members = parameter_names(model, name)
        pair = (
            isinstance(ends, Sequence)
            and len(ends) == 2
            and all(isinstance(x, numbers.Real) for x in ends)
        )
        if not pair or not (
            math.isfinite(ends[1] - ends[0]) and ends[1] - ends[0] > 1e-9 * abs(ends[0])
        ):
            raise ModelError(
                f"the range of {quoted(name)} must be two finite numbers, the lower first."
            )
        if not used.intersection(members):
            raise ModelError(f"no rate depends on {quoted(name)}. Vary another parameter.")
        if taken.intersection(members):
            raise ModelError(f"{quoted(name)} is varied twice. Choose another second parameter.")
        taken.update(members)
    return {
        name: Axis(float(low), float(high), model.parameters[parameter_names(model, name)[0]])
        for name, (low, high) in vary.items()
    }


def _diagram(
    family: Atlas,
    branches: list[Branch],
    points: list[SpecialPoint],
    table: list[Interval],
    audited: int,
    notes: list[str],
) -> Diagram:
    ranges = MappingProxyType({name: (a.low, a.high) for name, a in zip(family.names, family.axes)})
    return Diagram(
        model=family.model,
        ranges=ranges,
        branches=tuple(branches),
        points=tuple(points),
        intervals=tuple(table),
        audited=audited,
        notes=tuple(notes),
    )


def _plane(family: Atlas, usual: list[float]) -> Diagram:
    curves = Curves(family)
    curves.explore(usual)
    return _diagram(family, curves.branches, curves.points, [], curves.audited, curves.notes)


def _equilibria(family: Atlas, usual: float) -> SteadyBranches:
    """If special points crowd against 0, the family's axis is refined to spread them out."""

    def explored() -> SteadyBranches:
        steady = SteadyBranches(family, 0, [0.0])
        steady.explore(_SEEDS[len(family.signed) > _SMALL], usual)
        return steady

    began = now()
    steady, [axis] = explored(), family.axes
    least = min((x for p in steady.points for x in p.parameters.values()), key=abs, default=0.0)
    crowded = least and abs(axis.place(least) - axis.place(0)) < _CROWDED
    if crowded and not axis.low * axis.high and time_left() > now() - began:
        family.axes[0] = Axis(axis.low, axis.high, least)
        return explored()
    return steady


def _line(family: Atlas, usual: float, follow_cycles: bool) -> Diagram:
    with share_of_time(_STEADY_SHARE if follow_cycles else 1), at_least(LEAST_TIME):
        steady = _equilibria(family, usual)
    cycles = CycleBranches(family)

    def table() -> list[Interval]:
        marks = [
            value for point in steady.points + cycles.points for value in point.parameters.values()
        ]
        return intervals(steady.branches + cycles.branches, family.axes[0], marks)

    def follow() -> None:
        for found in steady.found:
            if found.point.kind == "hopf":
                cycles.add_hopf(found)
        cycles.explore()
        tried: list[float] = []
        for _ in range(_SIMULATED_GAPS):
            gaps = [
                (family.axes[0].place(i.low), family.axes[0].place(i.high))
                for i in table()
                if not i.stable and not any(i.low < value < i.high for value in tried)
            ]
            if gaps:
                low, high = max(gaps, key=lambda gap: gap[1] - gap[0])
                tried.append(family.axes[0].value((low + high) / 2))
                where = f"{family.names[0]} = {figure(tried[-1])}"
                for kind in _simulate(family, cycles, tried[-1]):
                    cycles.notes.append(f"At {where} a simulation gives: {kind}.")
        if 1 < len(family.signed) <= _SMALL:
            for z in (_BESIDE_END, LENGTH - _BESIDE_END):
                _simulate(family, cycles, family.axes[0].value(z))

    if follow_cycles:
        with doing("Following the cycles"), contextlib.suppress(OutOfTime):
            follow()
    if cycles.skipped:
        where = listed(cycles.skipped, most=4)
        cycles.notes.append(f"The further cycles born at {where} are not followed.")
    return _diagram(
        family,
        steady.branches + cycles.branches,
        steady.points + cycles.points,
        table(),
        steady.audited,
        steady.notes + cycles.notes,
    )


def _simulate(family: Atlas, cycles: CycleBranches, value: float) -> list[str]:
    """Follow the cycles that simulations find, and name the other fates that no branch shows."""
    value = float(f"{value:.8g}")
    check_time()
    follower = follower_of(WrittenOut(family.at([value])), min(_LISTING, time_left() / 3))
    count, others = _STARTS[len(family.signed) > _SMALL], list[str]()
    starts = itertools.islice(
        spread(follower.dynamics, follower.equilibria, frozenset(), 4, 0), count
    )
    for fate in dict.fromkeys(follower.fate(start, _GAP_EFFORT) for start in starts):
        if fate.period and not cycles.spent:
            cycles.add_simulated(fate._orbit[0], fate.period, value)
        elif fate.kind not in ("equilibrium", "undecided"):
            others.append(fate.kind)
    return others
