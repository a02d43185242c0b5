"""Equilibria on a network: a start for each set of populations, and more for stable states."""

import contextlib
import itertools
from collections.abc import Collection, Iterator

import numpy as np

from metaeco.analysis.equilibria.results import Equilibria, Equilibrium
from metaeco.analysis.equilibria.scattered import scattered, with_totals
from metaeco.analysis.equilibria.settling import Settling, alike, newton_from, step_cost
from metaeco.analysis.equilibria.sparse_verdicts import invaders_at, judged, same, stability_among
from metaeco.analysis.result import by_name
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.errors import ModelError
from metaeco.numerics.arrays import Floats
from metaeco.numerics.networks.rest_points import inner_point
from metaeco.numerics.networks.steps import steps
from metaeco.waiting.clock import OutOfTime
from metaeco.wording import counted, listed

MOST_POPULATIONS = 7
LATE = "The time limit was reached before all sets of populations were tried."
# Explicit steps before Newton's method, which bring a start near to where it is going.
_APPROACH = 30
# An empty patch starts with this share of the fullest one. A seed can shift an equilibrium with
# conserved totals, so there a trace is tried first.
_SEED, _TRACE = 1e-2, 1e-10
# Scattered starts: on a small network, and on the largest.
_MOST_STARTS, _FEWEST_STARTS = 16, 3
# A start that Newton's method does not bring to a stable state is followed for so many steps,
# until so many have failed to settle.
_PATIENCE, _RESTLESS = 1500, 2


def listing(dynamics: Dynamics) -> Equilibria:
    assert isinstance(dynamics, OnNetwork)
    notes: list[str] = []
    states = list(rest_states(dynamics, frozenset(), notes))
    found = [judged(dynamics, state) for state in states]
    tried = 0
    with contextlib.suppress(OutOfTime):
        for state in () if dynamics.cooperative else _stable_states(dynamics, states):
            tried += 1
            if state is not None and not any(alike(dynamics, state, old) for old in states):
                states.append(state)
                found.append(judged(dynamics, state))
    more = f", and {counted(tried, 'scattered start')} for stable states" if tried else ""
    method = f"On a large landscape one start is tried for each set of populations{more}"
    return Equilibria(
        model=dynamics.model,
        equilibria=tuple(sorted(found, key=lambda each: len(dynamics.label(_held(each))))),
        complete=False,
        totals=by_name((), ()),
        notes=(f"{method}, so others may exist.", *notes),
    )


def _held(equilibrium: Equilibrium) -> list[int]:
    return [i for i, x in enumerate(equilibrium.state.values()) if x]


def _stable_states(dynamics: OnNetwork, known: list[Floats]) -> Iterator[Floats | None]:
    """For each scattered start, a stable state that it leads to, if one is found."""
    count = max(int(_MOST_STARTS / step_cost(dynamics)), _FEWEST_STARTS)
    everywhere, restless = np.ones(dynamics.size, bool), 0
    for start in itertools.islice(scattered(dynamics, known, seed=0), count):
        near = _approach(dynamics, start)[-1]
        state = newton_from(dynamics, near, everywhere, 10)
        if state is not None and stability_among(dynamics, state).stable:
            yield state
        elif restless < _RESTLESS:
            rest = Settling(dynamics).reached(start, _PATIENCE)
            restless += rest is None or not rest.stability.stable
            yield rest.state if rest and rest.stability.stable else None
        else:
            yield None


def _approach(dynamics: OnNetwork, start: Floats) -> list[Floats]:
    path = steps(dynamics.network, start, 1e6 / dynamics.speed, tolerance=1e-4)
    return [np.abs(solver.y) for solver in itertools.islice(path, _APPROACH)]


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
        elif not any(same(state, old) for old in seen):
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
        start = with_totals(dynamics, np.where(given > 0, given, seeds) * free.reshape(given.shape))
        path = _approach(dynamics, start)
        state = newton_from(dynamics, path[-1], free, 10)
        if state is not None and not invaders_at(dynamics, state, lacking):
            return state
    # After an outbreak the trough can be too deep to climb out of, so earlier states are tried.
    guesses = [] if len(dynamics.weights) else path[:: _APPROACH // 5]
    found = (inner_point(network, guess, free) for guess in guesses)
    return next((state for state in found if state is not None), None)


def _can_hold(dynamics: OnNetwork, lacking: Collection[int]) -> bool:
    """Whether the others can make up the conserved totals."""
    others = np.delete(dynamics.weights, list(lacking), axis=1).any(axis=1)
    return bool(np.all(others | (dynamics.weights @ dynamics.sums(dynamics.start) == 0)))
