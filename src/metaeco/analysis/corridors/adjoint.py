"""Corridors on a network: a few whole solves, and one adjoint solve for all the links."""

import contextlib
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from metaeco.analysis.attractors.results import LATE, Attractor
from metaeco.analysis.corridors.changes import LATE_LAYOUTS, watched_groups, with_changes
from metaeco.analysis.corridors.results import Effect, Layout, Layouts
from metaeco.analysis.equilibria.from_starts import judged, rest_from_start, rest_without
from metaeco.analysis.result import by_name
from metaeco.dynamics.interface import Dynamics, Generations
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.errors import ModelError, located
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import sparse_spectra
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


class _Threshold(NamedTuple):
    """A reproduction number at a resident state, with its matrices and its vector."""

    state: Floats
    number: float
    split: Generations
    vector: Floats


def compared(whole: Dynamics, rank: str | None, invader: Sequence[str] | str | None) -> Layouts:
    assert isinstance(whole, OnNetwork)
    if not whole.corridors:
        raise ModelError("the model has no corridors. Add one under [corridors].")
    names, groups = whole.populations, watched_groups(whole, invader)
    with located("rank"):
        counted = whole.places(whole.kinds(whole.positions(rank)) if rank else range(len(names)))
    closures = {(): "as given", tuple(flow.name for flow in whole.corridors): "isolated"}
    for i, who in enumerate(names):
        own = (
            flow.name
            for flow, (moved, _) in zip(whole.corridors, whole.network.flows)
            if moved == i
        )
        closures.setdefault(tuple(own), f"{who} barred")
    layouts, changes, size = [_layout(whole, "as given", (), groups)], None, 0.0
    notes = [_METHOD, *whole.notes_on_start]
    by_number = bool(invader and not rank)
    quantity = f"the total of {rank or 'all populations'}"
    if by_number:
        quantity = f"the number of {next(iter(layouts[0].numbers))}"
    with contextlib.suppress(OutOfTime):
        if by_number:
            changes = number_changes(whole, *groups.values())
            size = next(iter(layouts[0].numbers.values())) or 0
        elif layouts[0].fate.kind == "equilibrium":
            state = np.array(list(layouts[0].fate.state.values()))
            changes, size = _through_state(whole, state, counted.astype(float)), state @ counted
    with doing("Comparing layouts", len(closures) - 1) as task:
        for cut, name in closures.items():
            if cut and time_left():
                layouts.append(_layout(whole.without(cut), name, cut, groups))
                task.done += 1
    if not time_left():
        notes.append(LATE_LAYOUTS)
    if changes is None and time_left():
        notes.append(f"There is no ranking, since {quantity} has no steady value.")
    ranking = () if changes is None else _ranked(whole, changes, _NOISE * size)
    if changes is not None and not ranking:
        notes.append("No link or patch has an effect.")
    return Layouts(
        model=whole.model,
        layouts=tuple(with_changes(each, layouts[0]) for each in layouts),
        quantity=quantity,
        ranking=ranking,
        notes=tuple(notes),
    )


def _layout(
    dynamics: OnNetwork, name: str, removed: tuple[str, ...], groups: dict[str, Absent]
) -> Layout:
    """What the time limit leaves no room for is None, or undecided."""
    numbers: dict[str, float | None] = dict.fromkeys(groups)
    totals: dict[str, float | None] = dict.fromkeys(dynamics.populations)
    state, remark = None, LATE
    with contextlib.suppress(OutOfTime):
        for who, group in groups.items():
            threshold = _threshold(dynamics, group)
            numbers[who] = threshold.number if threshold else None
        state, remark = rest_from_start(dynamics), "it was not seen to settle at an equilibrium"
    found = [] if state is None else [judged(dynamics, state)]
    fate = Attractor(kind="undecided", present=(), state=by_name((), ()), remark=remark)
    if state is not None:
        fate = Attractor(kind="equilibrium", present=found[0].present, state=found[0].state)
        totals.update(by_name(totals, dynamics.sums(state)))
    return Layout(
        name=name,
        removed=removed,
        equilibria=tuple(found),
        complete=False,
        fate=fate,
        totals=totals,
        numbers=numbers,
    )


@functools.lru_cache(maxsize=1)
def _threshold(dynamics: OnNetwork, group: Absent) -> _Threshold | None:
    """The last is kept, since the ranking starts from it."""
    state = rest_without(dynamics, dynamics.kinds(group))
    for split in [] if state is None else dynamics.next_generation(sorted(group), group, state):
        if state is not None and (found := sparse_spectra.radius(split.new, split.transitions)):
            return _Threshold(state, found[0], split, found[1])
    return None


def _across(dynamics: OnNetwork, flows: Floats, worth: Floats) -> Floats:
    """What stopping each flow on each link adds, given an individual's worth in each place."""
    network = dynamics.network
    worth = worth.reshape(network.shape)[:, [moved for moved, _ in network.flows]]
    gaps = worth[network.sources] - worth[network.targets]
    return np.asarray(flows * gaps * (np.abs(gaps) > 1e-13 * np.abs(worth).max()))


def _through_state(dynamics: OnNetwork, state: Floats, gradient: Floats) -> Floats:
    """The change in a function of the equilibrium, given its gradient, as each flow stops."""
    places, worth = np.flatnonzero(state), np.zeros(len(state))
    if len(places):
        matrix = dynamics.network.jacobian(0, state)[places][:, places]
        # The small shift keeps conserved totals fixed, where the Jacobian alone is singular.
        shift = 1e-8 * dynamics.speed if len(dynamics.weights) else 0.0
        shifted = shift * sparse.eye_array(len(places)) - matrix.T
        worth[places] = sparse_spectra.factorised(shifted).solve(gradient[places])
    return _across(dynamics, dynamics.network.link_flows(state), worth)


def number_changes(dynamics: OnNetwork, group: Absent) -> Floats | None:
    """From u (F/R - V) v = 0, with the left and right vectors, and with the residents adjusting."""
    if (found := _threshold(dynamics, group)) is None:
        return None
    state, number, (new, transitions, *_), vector = found
    network, places = dynamics.network, sorted(group)
    left = sparse_spectra.radius(new.T, transitions.T)
    if left is None or not number or not (overlap := left[1] @ (new @ vector)) > 0:
        return None
    u = np.zeros(len(state))
    v = np.zeros(len(state))
    sizes = state.reshape(network.shape).max(axis=0)
    nudge = _NUDGE * (sizes[sizes > 0].min() if sizes.any() else 1) / vector.max()
    u[places], v[places] = left[1], vector * nudge
    gradient = (u @ network.jacobian(0, state + v) - u @ network.jacobian(0, state)) / nudge
    births = dynamics.births(group, group)
    pairs = np.einsum(
        "ki,kj->kij", *(x.reshape(network.nodes, -1) for x in (left[1], vector))
    ).reshape(network.nodes, -1)
    for i in np.flatnonzero(sizes):
        own, step = dynamics.places([int(i)]), _NUDGE * sizes[i]
        slopes = (births(state + step * own) - births(state)) / step
        gradient[own] += (1 / number - 1) * (slopes * pairs).sum(axis=1)
    direct = _across(
        dynamics, (network.link_flows(state + v) - network.link_flows(state)) / nudge, u
    )
    return np.asarray((direct + _through_state(dynamics, state, gradient)) * number**2 / overlap)


def _ranked(dynamics: OnNetwork, changes: Floats, least: float) -> tuple[Effect, ...]:
    """Every patch, and the links that matter most, with all the corridors along them."""
    land, links = dynamics.land, changes.sum(axis=1)
    patches = sum(np.bincount(ends, links, len(land.ids)) for ends in (land.sources, land.targets))
    effects = [
        Effect(kind="patch", name=name, change=float(x), patches=(name,))
        for name, x in zip(land.ids, np.asarray(patches))
    ]
    for k in np.argsort(-np.abs(links))[:_MOST_LINKS_RANKED]:
        ends = land.ids[land.sources[k]], land.ids[land.targets[k]]
        effects.append(
            Effect(kind="corridor", name=" to ".join(ends), change=float(links[k]), patches=ends)
        )
    effects = [effect for effect in effects if abs(effect.change) > least]
    return tuple(sorted(effects, key=lambda effect: -abs(effect.change)))
