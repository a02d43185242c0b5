"""The whole bifurcation diagram from one call."""

import math
import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType

from metaeco.analysis.bifurcation import cycle_slices, loose_ends, seasonal
from metaeco.analysis.bifurcation.audit import Audit
from metaeco.analysis.bifurcation.curves import Curves
from metaeco.analysis.bifurcation.cycle_branches import CycleBranches
from metaeco.analysis.bifurcation.results import Branch, Diagram, Interval, SpecialPoint
from metaeco.analysis.bifurcation.seeding import CUT_SHORT, Seeding
from metaeco.analysis.bifurcation.sheets import Atlas
from metaeco.analysis.bifurcation.steady_branches import SteadyBranches
from metaeco.analysis.options import LEAST_TIME, seconds_for, step
from metaeco.dynamics.final_model import final_model, require_free
from metaeco.dynamics.forced_family import ForcedFamily
from metaeco.dynamics.totals import conserved_totals, parameters_of_totals, with_fixed_totals
from metaeco.dynamics.written_out import MOST_VARIABLES, WrittenOut
from metaeco.errors import ModelError, quoted
from metaeco.model.model import (
    Model,
    geography_of,
    network_of,
    parameter_names,
    system_of,
    with_fixed_start,
    written_out,
)
from metaeco.numerics.algebra.expression import symbols_in
from metaeco.numerics.continuation.axis import Axis
from metaeco.waiting.clock import OutOfTime, at_least, now, share_of_time, time_left
from metaeco.waiting.progress import doing
from metaeco.wording import figure, listed

# The share of the time that the equilibria may take, if cycles are to follow.
_STEADY_SHARE = 0.6
# The shares of the time then left for the main cycles, and next for waves and doublings.
_MAIN_SHARE, _CASCADE_SHARE = 0.75, 0.6
# Counts that come in pairs are for up to this many variables, and for more.
_SMALL = 4
# Lists of equilibria to seed from.
_SEEDS = (14, 6)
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

    With two parameters, follow the special points of both through their plane. A seasonal or pulsed
    model has cycles of one or more seasons in place of equilibria.
    `infeasible=True` admits negative populations. After `time_limit` seconds (30) it gives the
    branches that it has, and says so.
    """
    first = model
    model, past = final_model(first)
    if model is not first:
        require_free(first, model, _ranges(vary))
    if (landscape := network_of(model)) and not landscape.writable:
        from metaeco.analysis.bifurcation import on_network  # loads SciPy

        seconds = seconds_for(model, time_limit)
        return _finished(on_network.diagram(model, _ranges(vary), infeasible, seconds), past)
    given, model = model, written_out(model)
    axes, seconds = _axes(model, vary), seconds_for(model, time_limit)
    if len(model.variables) > MOST_VARIABLES:
        raise ModelError(
            f"a bifurcation diagram takes at most {MOST_VARIABLES} variables that are written "
            "out.\nDescribe the patches under [landscape]."
        )
    if infeasible:
        given = model = Model(**model.to_dict() | {"signed": model.variables})
    WrittenOut(model).warn_of_negatives()
    members = {name: parameter_names(model, name) for name in axes}
    usual = [model.parameters[full[0]] for full in members.values()]
    levelled = [
        name for name, full in members.items() if len({model.parameters[p] for p in full}) > 1
    ]
    if not conserved_totals(system_of(model)):  # then the initial values play no part
        model = with_fixed_start(model)
    # A value such as 0 may give the model a structure that it has nowhere else in the range.
    typical = {name: f"{axis.value(1.3):.6g}" for name, axis in axes.items()}
    model, notes = with_fixed_totals(model.using(parameters=typical))
    notes += [
        f"{name} takes one value in all patches here, unlike in the model." for name in levelled
    ]
    with step("Drawing the diagram", seconds):
        diagram = _drawn(model, axes, usual, cycles)
        if not time_left():
            notes.append(CUT_SHORT)
    if geography_of(given):  # which the diagram's pictures need
        diagram = replace(diagram, model=given.using(parameters=typical))
    return _finished(diagram, [*past, *notes])


def _drawn(model: Model, axes: dict[str, Axis], usual: list[float], cycles: bool) -> Diagram:
    if system_of(model).autonomous:
        family = Atlas(model, axes)
        return _line(family, usual[0], cycles) if len(axes) == 1 else _plane(family, usual, cycles)
    forced = ForcedFamily(model, axes)
    if not cycles:
        raise ModelError("a seasonal or pulsed model has only cycles to follow. Ask for them.")
    if len(axes) == 1:
        return seasonal.diagram(forced, usual[0])
    curves = cycle_slices.forced(forced, usual)
    return _diagram(forced, curves.branches, [], [], 0, curves.notes)


def _finished(diagram: Diagram, notes: list[str]) -> Diagram:
    failures: dict[tuple[str, str], list[str]] = {}
    for branch in diagram.branches:
        for end in (end for end in branch.ends if end.failed):
            where = ", ".join(f"{name} = {figure(x, 7)}" for name, x in end.parameters.items())
            failures.setdefault((branch.kind, end.reason), []).append(where)
    for (kind, reason), places in failures.items():
        subject = _SUBJECTS.get(kind, f"A curve of {kind} points")
        notes.append(
            f"{subject} stops short at {listed(list(dict.fromkeys(places)), most=4)}: {reason}."
        )
    points = sorted(diagram.points, key=lambda point: tuple(point.parameters.values()))
    return replace(
        diagram, points=tuple(points), notes=tuple(dict.fromkeys([*diagram.notes, *notes]))
    )


def _ranges(vary: Mapping[str, Sequence[float]]) -> Mapping[str, Sequence[float]]:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise ModelError(
            "one or two parameters must vary.\nWrite --vary K=1:10, or vary={'K': (1, 10)}."
        )
    for name, ends in vary.items():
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
    return vary


def _axes(model: Model, vary: Mapping[str, Sequence[float]]) -> dict[str, Axis]:
    system, taken = system_of(model), set[str]()
    formulas = [*system.symbolic_rates, *(x for e in system.symbolic_events for x in e.formulas)]
    used = {leaf.name for leaf in symbols_in(*formulas)} | parameters_of_totals(system)
    for name in _ranges(vary):
        members = parameter_names(model, name)
        if not used.intersection(members):
            raise ModelError(
                f"no rate depends on {quoted(name)} in the long run. Vary another parameter."
            )
        if taken.intersection(members):
            raise ModelError(f"{quoted(name)} is varied twice. Choose another second parameter.")
        taken.update(members)
    return {
        name: Axis(float(low), float(high), model.parameters[parameter_names(model, name)[0]])
        for name, (low, high) in vary.items()
    }


def _diagram(
    family: Atlas | ForcedFamily,
    branches: list[Branch],
    points: list[SpecialPoint],
    table: list[Interval],
    audited: int,
    notes: list[str],
) -> Diagram:
    ranges = MappingProxyType({name: (a.low, a.high) for name, a in zip(family.names, family.axes)})
    if any(branch.copies > 1 for branch in branches):
        notes = [*notes, "Each branch and point stands for all relabellings of the patches."]
    return Diagram(
        model=family.model,
        ranges=ranges,
        branches=tuple(branches),
        points=tuple(points),
        intervals=tuple(table),
        audited=audited,
        notes=tuple(notes),
    )


def _plane(family: Atlas, usual: list[float], cycles: bool) -> Diagram:
    curves = Curves(family)
    curves.explore(usual)
    branches, notes = curves.branches, curves.notes
    if cycles and any(branch.kind == "hopf" for branch in branches):
        if family.crowded:
            notes.append("Curves of cycles are not sought in so large a model.")
        else:
            more = cycle_slices.unforced(family, usual)
            branches, notes = branches + more.branches, notes + more.notes
    return _diagram(family, branches, curves.points, [], curves.audited, notes)


def _equilibria(family: Atlas, usual: float) -> SteadyBranches:
    """If special points crowd against 0, the family's axis is refined to spread them out."""

    def explored() -> SteadyBranches:
        steady = SteadyBranches(family, 0, [0.0])
        Seeding(steady).explore(_SEEDS[len(family.signed) > _SMALL], usual)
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
    cycles, [axis] = CycleBranches(family), family.axes
    audit = Audit(steady, cycles, oscillations=follow_cycles)
    if follow_cycles:
        for found in steady.found:
            if found.point.kind == "hopf":
                cycles.add_hopf(found)
        for share, cascades in ((_MAIN_SHARE, False), (_CASCADE_SHARE, True)):
            with doing("Following the cycles"), share_of_time(share), suppress(OutOfTime):
                cycles.explore(cascades)
                if not cascades:
                    audit.seek_cycles_in_step()
        cycles.give_up_waves()
    if follow_cycles or steady.meets_singular_states:
        with doing("Checking against simulations"), suppress(OutOfTime):
            audit.run()
    branches, points = steady.branches + cycles.branches, steady.points + cycles.points
    table, notes = audit.intervals(), steady.notes + cycles.notes
    if cycles.skipped:
        where = loose_ends.places(cycles.skipped)
        notes.append(f"The further cycles born at {where} are not followed.")
    if steady.skipped:
        where = loose_ends.places(steady.skipped)
        notes.append(f"The further equilibria that branch off at {where} are not followed.")
    if steady.passed_over or cycles.passed_over:
        notes.append("Where a branch is unstable already, not every further crossing is listed.")
    if audit.neutral:
        where = loose_ends.places(audit.neutral)
        notes.append(f"At {where} there is a family of neutral cycles, none of which attracts.")
    notes += loose_ends.of_branches(branches, points, axis, cycles.unlocated)
    notes += loose_ends.of_intervals(table, audited=follow_cycles)
    return _diagram(family, branches, points, table, steady.audited, notes)
