"""Equilibria with a sparse Jacobian: one start is tried for each set of populations."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from metaeco.analysis.equilibria.results import Equilibria, Equilibrium
from metaeco.analysis.result import by_name
from metaeco.analysis.verdicts.beside_empty import beside_empty_patches
from metaeco.analysis.verdicts.stable import RESOLUTION, UNJUDGED, by_leading_eigenvalues
from metaeco.dynamics.empty_patches import EmptyPatches
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.errors import ModelError
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.sparse_spectra import exceeds, speed
from metaeco.numerics.networks.rest_points import inner_point, rest_point
from metaeco.numerics.networks.steps import steps
from metaeco.waiting.clock import OutOfTime
from metaeco.wording import listed

MOST_POPULATIONS = 7
LATE = "The time limit was reached before all sets of populations were tried."
# Explicit steps before Newton's method, which bring a start near to where it is going.
_APPROACH = 30
# An empty patch starts with this share of the fullest one. A seed can shift an equilibrium with
# conserved totals, so there a trace is tried first.
_SEED, _TRACE = 1e-2, 1e-10
# The most steps for which a fate is awaited, and the steps between two looks at it.
_PATIENCE, _LOOK = 1000, 25
# A trajectory is near rest once it moves at this share of its fastest pace. The equilibrium found
# from there is its own if the totals differ by less than the second share.
_SLOWED, _NEAR = 1e-5, 0.05
_SAME = 1e-6


def listing(dynamics: Dynamics) -> Equilibria:
    assert isinstance(dynamics, OnNetwork)
    notes = [
        "On a large landscape one start is tried for each set of populations, so others may exist."
    ]
    found = [judged(dynamics, state) for state in rest_states(dynamics, frozenset(), notes)]
    return Equilibria(
        model=dynamics.model,
        equilibria=tuple(found),
        complete=False,
        totals=by_name((), ()),
        notes=tuple(notes),
    )


def judged(dynamics: OnNetwork, state: Floats) -> Equilibrium:
    try:
        if empty := dynamics.empty_patches(state):
            return _beside_empty(dynamics, empty)
        stable, eigenvalues = _stability(dynamics, state, slice(None))
        invaders = _invaders(dynamics, state, ()) if stable is False else []
        doubt = "the leading eigenvalue is near 0, or unsure" if eigenvalues else "no eigenvalues"
    except OutOfTime:
        stable, eigenvalues, invaders, doubt = None, (), [], UNJUDGED.reason
    reason = {True: "small disturbances fade", False: "small disturbances grow", None: doubt}[
        stable
    ]
    return Equilibrium(
        state=dynamics.named(state),
        present=dynamics.present(dynamics.zeros(state)),
        stable=stable,
        reason=f"{listed(dynamics.label(invaders))} can invade" if invaders else reason,
        eigenvalues=eigenvalues,
        invaders=tuple(dynamics.names[i] for i in sorted(invaders)),
        proved=False,
    )


def _beside_empty(dynamics: OnNetwork, empty: EmptyPatches) -> Equilibrium:
    found = beside_empty_patches(dynamics, empty, dynamics.totals)
    return Equilibrium(
        state=dynamics.named(empty.state),
        present=dynamics.present(dynamics.zeros(empty.state)),
        stable=found.stable,
        reason=found.reason,
        eigenvalues=(),
        invaders=found.invaders,
        proved=False,
    )


def _stability(
    dynamics: OnNetwork, state: Floats, among: Any
) -> tuple[bool | None, tuple[complex, ...]]:
    if (matrix := dynamics.jacobian(state)) is None:
        return None, ()
    return by_leading_eigenvalues(matrix[among][:, among], dynamics.totals.shape[0])


def _invaders(dynamics: OnNetwork, state: Floats, barred: Collection[int]) -> list[int]:
    """The variables of the populations that are absent everywhere, and grow when rare."""
    absent = dynamics.staying_absent(dynamics.zeros(state))
    groups = [g for g in dynamics.rare_groups(absent) if not set(dynamics.kinds(g)) & set(barred)]
    if not groups or (matrix := dynamics.jacobian(state)) is None:
        return []
    blur = RESOLUTION * speed(matrix)
    return [i for group in groups if exceeds(matrix[group][:, group], blur) for i in group]


def rest_states(dynamics: Dynamics, lacking: Absent, notes: list[str]) -> Iterator[Floats]:
    """For each set of populations that can be absent, and holds these. Failures go to `notes`."""
    assert isinstance(dynamics, OnNetwork)
    dynamics.require_autonomous("a list of equilibria")
    if len(dynamics.populations) > MOST_POPULATIONS:
        raise ModelError(f"this takes at most {MOST_POPULATIONS} populations on a large landscape.")
    barred, seen = dynamics.kinds(lacking), list[Floats]()
    others = [i for i in range(len(dynamics.populations)) if i not in barred]
    counts = range(len(others), -1, -1)
    for more in (each for count in counts for each in itertools.combinations(others, count)):
        absent = frozenset([*barred, *more])
        if dynamics.staying_kinds(absent) != absent or not _can_hold(dynamics, absent):
            continue
        try:
            state = rest_without(dynamics, absent)
        except OutOfTime:
            notes.append(LATE)
            return
        if state is None:
            who = listed([x for i, x in enumerate(dynamics.populations) if i not in absent])
            notes.append(f"No equilibrium was reached from a start with {who}.")
        elif not any(np.allclose(state, old, _SAME, _SAME / 1000 * old.max()) for old in seen):
            seen.append(state)
            yield state


def rest_without(dynamics: OnNetwork, lacking: Collection[int]) -> Floats | None:
    """An equilibrium that none but these populations can invade, from a start with all others."""
    network, free, given = dynamics.network, ~dynamics.places(lacking), dynamics.landscape.start
    if not _can_hold(dynamics, lacking):
        return None
    if not free.any():
        return np.zeros(len(free))
    for share in (_TRACE, _SEED) if len(dynamics.weights) else (_SEED,):
        seeds = share * np.where(given.any(axis=0), given.max(axis=0), given.max() or 1 / _SEED)
        start = _with_totals(
            dynamics, np.where(given > 0, given, seeds) * free.reshape(given.shape)
        )
        approach = steps(network, start, 1e6 / dynamics.speed, tolerance=1e-4)
        path = [np.abs(solver.y) for solver in itertools.islice(approach, _APPROACH)]
        state = rest_point(network, path[-1], free, 10 / dynamics.speed)
        if state is not None and not _invaders(dynamics, state, lacking):
            return state
    # After an outbreak the trough can be too deep to climb out of, so earlier states are tried.
    guesses = [] if len(dynamics.weights) else path[:: _APPROACH // 5]
    found = (inner_point(network, guess, free) for guess in guesses)
    return next((state for state in found if state is not None), None)


def _can_hold(dynamics: OnNetwork, lacking: Collection[int]) -> bool:
    """Whether the others can make up the conserved totals."""
    others = np.delete(dynamics.weights, list(lacking), axis=1).any(axis=1)
    return bool(np.all(others | (dynamics.weights @ dynamics.sums(dynamics.start) == 0)))


def _with_totals(dynamics: OnNetwork, state: Floats) -> Floats:
    """Scaled so that each conserved total is, in each patch, that of the initial values."""
    for weights in dynamics.weights:
        wanted, held = dynamics.landscape.start @ weights, state @ weights
        state[:, weights > 0] *= (wanted / np.where(held > 0, held, 1))[:, None]
    return state.ravel()


def rest_from_start(dynamics: OnNetwork) -> Floats | None:
    """The equilibrium at which the trajectory from the initial values is seen to settle."""
    network, least = dynamics.network, 1e-3 * dynamics.start.sum()
    path = steps(network, dynamics.start, 1e9 / dynamics.speed, tolerance=1e-6)
    for k, solver in enumerate(itertools.islice(path, _PATIENCE), 1):
        moving = np.inf if k % _LOOK else np.abs(network.rates(0, solver.y)).sum()
        slowed = moving <= _SLOWED * dynamics.speed * max(solver.y.sum(), least)
        if slowed and (state := _settled(dynamics, solver.y)) is not None:
            return state
    return _settled(dynamics, solver.y)


def _settled(dynamics: OnNetwork, near: Floats) -> Floats | None:
    state = rest_point(dynamics.network, near, near != 0, 1e3 / dynamics.speed)
    if state is None:
        return None
    sizes = np.maximum(dynamics.sums(state), _SEED * dynamics.sums(dynamics.start))
    if (dynamics.sums(np.abs(state - near)) > _NEAR * sizes + _SAME / 1000 * sizes.max()).any():
        return None
    return None if _stability(dynamics, state, np.flatnonzero(near))[0] is False else state
