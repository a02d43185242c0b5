"""The basic analyses on a large landscape. They give the usual results."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from metaeco.analysis.equilibria import Equilibria, Equilibrium
from metaeco.analysis.invasion import INVADING, Invasion, Invasions
from metaeco.analysis.listing import show
from metaeco.analysis.options import step, whole
from metaeco.analysis.overview import Analysis
from metaeco.analysis.result import Named, by_name
from metaeco.analysis.simulation import FORCED_STEPS, Simulation
from metaeco.analysis.spatial.cooperative import GUARANTEE, holds_on
from metaeco.analysis.spatial.landscape import Landscape
from metaeco.numerics import sparse_flow, sparse_spectra
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime
from metaeco.waiting.progress import doing
from metaeco.wording import figure, listed

_MOST_VALUES = 50_000_000
# By default, between these numbers of times are kept, as memory allows.
_POINTS, _USUAL_VALUES = (11, 201), 1_000_000
_SPANS = 300
_LATE = "The time limit was reached before all sets of populations were tried."
_CYCLES = "Resident cycles are not sought on a large landscape."


def simulate(landscape: Landscape, until: float, points: int | None) -> Simulation:
    model, start = landscape.model, landscape.start
    longest = math.inf if landscape.template.autonomous else until / FORCED_STEPS
    usual = int(np.clip(_USUAL_VALUES // len(start) // 10 * 10 + 1, *_POINTS))
    count = (
        usual if points is None else whole("points", points, 2, max(_MOST_VALUES // len(start), 2))
    )
    times, values = np.linspace(0, until, count), np.empty((count, len(start)))
    lowest, highest, values[0], done = start.copy(), start.copy(), start, 1
    with doing("Simulating", until) as task, contextlib.suppress(OutOfTime):
        for solver in sparse_flow.steps(landscape.network, start, until, longest=longest):
            np.minimum(lowest, solver.y, out=lowest)
            np.maximum(highest, solver.y, out=highest)
            if (reached := min(int(np.searchsorted(times, solver.t, "right")), count - 1)) > done:
                values[done:reached], done = solver.dense_output()(times[done:reached]).T, reached
            task.done = solver.t
    times[done], values[done] = solver.t, solver.y
    times, values, notes = times[: done + 1], values[: done + 1], model._notes
    lowest = np.minimum(lowest, values.min(axis=0))
    highest = np.maximum(highest, values.max(axis=0))
    peaks = np.tile(highest.reshape(landscape.network.shape).max(axis=0), landscape.network.nodes)
    if (negative := np.flatnonzero(lowest < -1e-6 * peaks)).size:
        names = listed([model.variables[k] for k in negative], 4)
        notes.append(f"The equations take {names} below 0, which is shown as 0. Check the losses.")
    elif ((lowest < 1e4 * sparse_flow.FLOOR * peaks) & (start > 0)).any():
        notes.append(
            "Some sizes fall below 1e-10 of their population's peak, and are not resolved."
        )
    np.maximum(values, 0, out=values)
    with np.errstate(divide="ignore"):
        log10, low, high = np.log10(values), np.log10(np.maximum(lowest, 0)), np.log10(highest)
    times.flags.writeable = values.flags.writeable = log10.flags.writeable = False
    stopped = {
        "failed": f"a rate becomes undefined or infinite at t = {figure(solver.t, 7)}",
        "running": f"the time limit was reached at t = {figure(solver.t, 7)}",
    }.get(solver.status)
    return Simulation(
        model,
        times,
        values,
        log10,
        Named(lambda: model.variables, low),
        Named(lambda: model.variables, high),
        stopped,
        tuple(notes),
    )


def present_in(landscape: Landscape, state: Floats) -> tuple[str, ...]:
    return tuple(landscape.model.variables[k] for k in np.flatnonzero(state))


def judged(landscape: Landscape, state: Floats) -> Equilibrium:
    try:
        stable, eigenvalues = landscape.stability(state)
        invaders = landscape.invaders(state) if stable is False else []
        doubt = "the leading eigenvalue is near 0, or unsure" if eigenvalues else "no eigenvalues"
    except OutOfTime:
        stable, eigenvalues, invaders = None, [], []
        doubt = "the time limit was reached before it was judged"
    reason = {True: "small disturbances fade", False: "small disturbances grow", None: doubt}[
        stable
    ]
    if invaders:
        reason = f"{listed([landscape.populations[i] for i in invaders])} can invade"
    names = present_in(landscape, landscape.places(invaders))
    values = by_name(landscape.model.variables, state)
    return Equilibrium(
        values, present_in(landscape, state), stable, reason, tuple(eigenvalues), names, False
    )


def _failure(landscape: Landscape, absent: set[int]) -> str:
    others = [name for i, name in enumerate(landscape.populations) if i not in absent]
    return f"No equilibrium was reached from a start with {listed(others)}."


def equilibria(landscape: Landscape) -> Equilibria:
    model, found = landscape.model, []
    notes = [
        "On a large landscape one start is tried for each set of populations, so others may exist."
    ]
    try:
        for absent, state in landscape.rests():
            if state is None:
                notes.append(_failure(landscape, absent))
            else:
                found.append(judged(landscape, state))
    except OutOfTime:
        notes.append(_LATE)
    notes += [GUARANTEE] * (any(e.stable for e in found) and holds_on(landscape))
    return Equilibria(model, tuple(found), False, by_name((), ()), (*notes, *model._land.notes))


def invasion(landscape: Landscape, invader: Sequence[str] | str | None) -> Invasions:
    model, found, notes = landscape.model, [], [_CYCLES, *landscape.land.notes]
    chosen = [] if invader is None else landscape.chosen(invader)
    try:
        for absent, state in landscape.rests(chosen):
            if state is None:
                notes.append(_failure(landscape, absent))
            elif absent and landscape.can_lack(absent):
                groups = landscape.groups(absent, landscape.network.jacobian(0, state))
                if chosen:
                    groups = [sorted(i for each in groups if set(chosen) & set(each) for i in each)]
                for group in groups:
                    found.append(_invasion(landscape, group, absent, state))
    except OutOfTime:
        notes.append(_LATE)
    if chosen and not found and _LATE not in notes:
        notes.append("No equilibrium was found from which the invader can be absent.")
    return Invasions(model, tuple(found), tuple(notes))


def _invasion(landscape: Landscape, group: list[int], absent: set[int], state: Floats) -> Invasion:
    matrix, places = landscape.jacobian(state), np.flatnonzero(landscape.places(group))
    names = present_in(landscape, landscape.places(group))
    rate, number, shares, remark = None, None, by_name((), ()), "the rates have no derivative there"
    if matrix is not None:
        rate, vector = sparse_spectra.abscissa(matrix[places][:, places])
        threshold = landscape.threshold(group, absent, state, matrix)
        shares = by_name(names, vector)
        number = threshold.number if threshold else None
        remark = "" if threshold else "it has no number, since it has no deaths when rare"
    resident = by_name(landscape.model.variables, state)
    return Invasion(
        names,
        "equilibrium",
        present_in(landscape, state),
        resident,
        None,
        rate,
        number,
        shares,
        by_name((), ()),
        (),
        None,
        remark,
    )


def analyze(landscape: Landscape, seconds: float) -> Analysis:
    model, steady = landscape.model, landscape.template.autonomous
    until = 10.0 ** math.ceil(math.log10(_SPANS / landscape.speed))
    note = (
        "Attractors are not sought on a large landscape"
        + ", nor equilibria with rates that depend on t" * (not steady)
    )
    found = invasions = None
    if steady:
        with step("Listing the equilibria", seconds):
            found = equilibria(landscape)
        with step(INVADING, seconds):
            invasions = invasion(landscape, None)
    with step("Simulating", seconds):
        trajectory = simulate(landscape, until, None)
    return Analysis(model, show(model), found, None, invasions, trajectory, (note + ".",))
