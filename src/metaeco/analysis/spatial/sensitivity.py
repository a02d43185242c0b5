"""Corridors on a large landscape: a few whole solves, and one adjoint solve for all the links."""

import contextlib
from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse

from metaeco.analysis.fate.attractor import LATE, Attractor
from metaeco.analysis.options import names_in
from metaeco.analysis.result import by_name
from metaeco.analysis.spatial.comparison import Effect, Layout, Layouts
from metaeco.analysis.spatial.corridors import (
    LATE_LAYOUTS,
    completed,
    smallest_groups,
    with_changes,
)
from metaeco.analysis.spatial.landscape import Landscape, Threshold
from metaeco.analysis.spatial.large import judged
from metaeco.errors import ModelError, located
from metaeco.model.landscape.model import LandscapeModel
from metaeco.numerics import sparse_spectra
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime, time_left
from metaeco.waiting.progress import doing

_MOST_LINKS_RANKED = 1000
_NUDGE = 1e-6
# Changes below this share of the quantity are rounding.
_NOISE = 1e-11
_METHOD = (
    "The ranking is to first order: each change is the derivative by the strength of the links, "
    "taken to a full cut."
)


def compared(
    model: LandscapeModel, rank: str | None, invader: Sequence[str] | str | None
) -> Layouts:
    model._template.require_autonomous("a comparison of layouts")
    whole = Landscape(model)
    if not whole.corridors:
        raise ModelError("the model has no corridors. Add one under [corridors].")
    names = whole.populations

    def can_lack(group: Collection[str]) -> bool:
        return whole.can_lack(whole.chosen(list(group)))

    with located("invader"):
        chosen = (
            [completed(names_in(invader), names, can_lack)]
            if invader
            else smallest_groups(names, can_lack)
        )
    groups = [whole.chosen(list(group)) for group in chosen]
    with located("rank"):
        counted = whole.places([whole.index(rank)] if rank else range(len(names)))
    closures = {(): "as given", tuple(flow.name for flow in whole.corridors): "isolated"}
    for i, who in enumerate(names):
        own = (
            flow.name
            for flow, (moved, _) in zip(whole.corridors, whole.network.flows)
            if moved == i
        )
        closures.setdefault(tuple(own), f"{who} barred")
    layouts, changes, size = [_layout(whole, "as given", (), groups)], None, 0.0
    notes = [_METHOD, *model._notes]
    by_number = bool(invader and not rank)
    quantity = f"the total of {rank or 'all populations'}"
    if by_number:
        quantity = f"the number of {next(iter(layouts[0].numbers))}"
    with contextlib.suppress(OutOfTime):
        if by_number:
            changes = number_changes(whole, groups[0])
            size = next(iter(layouts[0].numbers.values())) or 0
        elif layouts[0].fate.kind == "equilibrium":
            state = np.array(list(layouts[0].fate.state.values()))
            changes, size = _through_state(whole, state, counted.astype(float)), state @ counted
    with doing("Comparing layouts", len(closures) - 1) as task:
        for cut, name in closures.items():
            if cut and time_left():
                layouts.append(_layout(Landscape(model, cut), name, cut, groups))
                task.done += 1
    if not time_left():
        notes.append(LATE_LAYOUTS)
    if changes is None and time_left():
        notes.append(f"There is no ranking, since {quantity} has no steady value.")
    ranking = () if changes is None else _ranked(whole, changes, _NOISE * size)
    notes += ["No link or patch has an effect."] * (changes is not None and not ranking)
    return Layouts(
        model, tuple(with_changes(x, layouts[0]) for x in layouts), quantity, ranking, tuple(notes)
    )


def _layout(
    landscape: Landscape, name: str, removed: tuple[str, ...], groups: list[list[int]]
) -> Layout:
    """What the time limit leaves no room for is None, or undecided."""
    names = [",".join(landscape.populations[i] for i in group) for group in groups]
    numbers: dict[str, float | None] = dict.fromkeys(names)
    totals: dict[str, float | None] = dict.fromkeys(landscape.populations)
    state, remark = None, LATE
    with contextlib.suppress(OutOfTime):
        for who, group in zip(names, groups):
            threshold = _threshold(landscape, group)
            numbers[who] = threshold[1].number if threshold else None
        state, remark = landscape.fate(), "it was not seen to settle at an equilibrium"
    found = [] if state is None else [judged(landscape, state)]
    fate = Attractor("undecided", (), by_name((), ()), remark)
    if state is not None:
        fate = Attractor("equilibrium", found[0].present, found[0].state)
        totals.update(by_name(totals, landscape.totals(state)))
    return Layout(name, removed, tuple(found), False, fate, totals, numbers)


def _threshold(landscape: Landscape, group: list[int]) -> tuple[Floats, Threshold] | None:
    state = landscape.rest(group)
    if state is None:
        return None
    matrix = landscape.jacobian(state)
    found = None if matrix is None else landscape.threshold(group, group, state, matrix)
    return (state, found) if found else None


def _across(landscape: Landscape, flows: Floats, worth: Floats) -> Floats:
    """What stopping each flow on each link adds, given an individual's worth in each place."""
    network = landscape.network
    worth = worth.reshape(network.shape)[:, [moved for moved, _ in network.flows]]
    gaps = worth[network.sources] - worth[network.targets]
    return np.asarray(flows * gaps * (np.abs(gaps) > 1e-13 * np.abs(worth).max()))


def _through_state(landscape: Landscape, state: Floats, gradient: Floats) -> Floats:
    """The change in a function of the equilibrium, given its gradient, as each flow stops."""
    places, worth = np.flatnonzero(state), np.zeros(len(state))
    if len(places):
        matrix = landscape.network.jacobian(0, state)[places][:, places]
        # The small shift keeps conserved totals fixed, where the Jacobian alone is singular.
        shift = 1e-8 * landscape.speed * bool(len(landscape._conserved))
        shifted = shift * sparse.eye_array(len(places)) - matrix.T
        worth[places] = sparse_spectra.factorised(shifted).solve(gradient[places])
    return _across(landscape, landscape.network.link_flows(state), worth)


def number_changes(landscape: Landscape, group: list[int]) -> Floats | None:
    """From u (F/R - V) v = 0, with the left and right vectors, and with the residents adjusting."""
    if (found := _threshold(landscape, group)) is None:
        return None
    (state, (number, places, new, transitions, vector)), network = found, landscape.network
    left = sparse_spectra.radius(new.T, transitions.T)
    if left is None or not number or not (overlap := left[1] @ (new @ vector)) > 0:
        return None
    u = np.zeros(len(state))
    v = np.zeros(len(state))
    sizes = state.reshape(network.shape).max(axis=0)
    nudge = _NUDGE * (sizes[sizes > 0].min() if sizes.any() else 1) / vector.max()
    u[places], v[places] = left[1], vector * nudge
    gradient = (u @ network.jacobian(0, state + v) - u @ network.jacobian(0, state)) / nudge
    births = landscape.births(group, group)
    pairs = np.einsum(
        "ki,kj->kij", *(x.reshape(-1, len(group)) for x in (left[1], vector))
    ).reshape(network.nodes, -1)
    for i in np.flatnonzero(sizes):
        own, step = landscape.places([int(i)]), _NUDGE * sizes[i]
        slopes = (births(state + step * own) - births(state)) / step
        gradient[own] += (1 / number - 1) * (slopes * pairs).sum(axis=1)
    direct = _across(
        landscape, (network.link_flows(state + v) - network.link_flows(state)) / nudge, u
    )
    return np.asarray((direct + _through_state(landscape, state, gradient)) * number**2 / overlap)


def _ranked(landscape: Landscape, changes: Floats, least: float) -> tuple[Effect, ...]:
    """Every patch, and the links that matter most, with all the corridors along them."""
    land, links = landscape.land, changes.sum(axis=1)
    patches = sum(np.bincount(ends, links, len(land.ids)) for ends in (land.sources, land.targets))
    effects = [
        Effect("patch", name, float(x), (name,)) for name, x in zip(land.ids, np.asarray(patches))
    ]
    for k in np.argsort(-np.abs(links))[:_MOST_LINKS_RANKED]:
        ends = land.ids[land.sources[k]], land.ids[land.targets[k]]
        effects.append(Effect("corridor", " to ".join(ends), float(links[k]), ends))
    effects = [effect for effect in effects if abs(effect.change) > least]
    return tuple(sorted(effects, key=lambda effect: -abs(effect.change)))
