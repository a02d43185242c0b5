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
from metaeco.waiting.clock import OutOfTime, share_of_time
from metaeco.wording import counted, listed

MOST_POPULATIONS = 7
LATE = "The time limit was reached before all sets of populations were tried."
# Explicit steps before Newton's method, which bring a start near to where it is going.
# Where a step costs more than the last figure, the fewer are tried first.
_APPROACH, _SHORT_APPROACH, _DEAR_STEP = 30, 5, 15
# An empty patch starts with this share of the fullest one. A seed can shift an equilibrium with
# conserved totals, so there a trace is tried first.
_SEED, _TRACE = 1e-2, 1e-10
# The rates at an equilibrium are below this share of the fastest turnover.
_AT_REST = 1e-11
# The share of the time for the sets of populations.
_FOR_SETS = 0.6
# Scattered starts: on a small network, and on the largest.
_MOST_STARTS, _FEWEST_STARTS = 16, 3
# Where a step costs more than this, Newton's method is not tried again once it has failed.
_CHEAP_STEP = 2
# A start that Newton's method does not bring to a stable state is followed for so many steps,
# until so many have failed to settle.
_PATIENCE, _RESTLESS = 1500, 2


def listing(dynamics: Dynamics) -> Equilibria:
    assert isinstance(dynamics, OnNetwork)
    notes: list[str] = []
    found, states, tried = list[Equilibrium](), list[Floats](), 0

    def add(state: Floats | None) -> None:
        if state is not None and not any(alike(dynamics, state, old) for old in states):
            states.append(state)
            found.append(judged(dynamics, state))

    with share_of_time(_FOR_SETS):
        for each in rest_states(dynamics, frozenset(), notes):
            add(each)
    with contextlib.suppress(OutOfTime):
        add(_even_state(dynamics, dynamics.start))
        for state in () if dynamics.cooperative else _stable_states(dynamics, states):
            tried += 1
            add(state)
    more = f", and {counted(tried, 'scattered start')} for stable states" if tried else ""
    method = f"On a large landscape one start is tried for each set of populations{more}"
    return Equilibria(
        model=dynamics.model,
        equilibria=tuple(sorted(found, key=lambda each: len(dynamics.label(_held(each))))),
        complete=False,
        totals=by_name((), ()),
        notes=(f"{method}, so others may exist.", *notes),
    )


def _even_state(dynamics: OnNetwork, start: Floats) -> Floats | None:
    """One patch's equilibrium, if it serves in all. Where patterns grow, other starts miss it."""
    network = dynamics.network
    if network.constants.size or network.sums or len(dynamics.weights):
        return None
    apart = dynamics.with_links(np.empty(0, int))
    start = np.tile(start.reshape(network.shape).mean(axis=0), network.nodes)
    state = newton_from(apart, _approach(apart, start)[-1], start > 0, 10)
    if state is None or (np.abs(network.rates(0, state)) > _AT_REST * dynamics.speed * state).any():
        return None
    return state


def _held(equilibrium: Equilibrium) -> list[int]:
    return [i for i, x in enumerate(equilibrium.state.values()) if x]


def _stable_states(dynamics: OnNetwork, known: list[Floats]) -> Iterator[Floats | None]:
    """For each scattered start, a stable state that it leads to, if one is found."""
    count = max(int(_MOST_STARTS / step_cost(dynamics)), _FEWEST_STARTS)
    everywhere, restless, converging = np.ones(dynamics.size, bool), 0, True
    for start in itertools.islice(scattered(dynamics, known, seed=0), count):
        state = None
        if converging:
            state = newton_from(dynamics, _approach(dynamics, start)[-1], everywhere, 10)
            converging = state is not None or step_cost(dynamics) < _CHEAP_STEP
        if state is not None and stability_among(dynamics, state).stable:
            yield state
        elif restless < _RESTLESS:
            rest = Settling(dynamics).reached(start, _PATIENCE)
            restless += rest is None or not rest.stability.stable
            yield rest.state if rest and rest.stability.stable else None
        elif converging:
            yield None


def _approach(dynamics: OnNetwork, start: Floats, count: int = _APPROACH) -> list[Floats]:
    path = steps(dynamics.network, start, 1e6 / dynamics.speed, tolerance=1e-4)
    return [np.abs(solver.y) for solver in itertools.islice(path, count)]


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
    tries = [(_SEED, _APPROACH)]
    if len(dynamics.weights):
        tries.insert(0, (_TRACE, _APPROACH))
    elif step_cost(dynamics) > _DEAR_STEP:
        tries.insert(0, (_SEED, _SHORT_APPROACH))
    for share, count in tries:
        seeds = share * np.where(given.any(axis=0), given.max(axis=0), given.max() or 1 / _SEED)
        start = with_totals(dynamics, np.where(given > 0, given, seeds) * free.reshape(given.shape))
        path = _approach(dynamics, start, count)
        state = newton_from(dynamics, path[-1], free, 10)
        if state is not None and not invaders_at(dynamics, state, lacking):
            return state
    if state is None and (state := _even_state(dynamics, start)) is not None:
        return state
    # After an outbreak the trough can be too deep to climb out of, so earlier states are tried.
    guesses = [] if len(dynamics.weights) else path[:: _APPROACH // 5]
    found = (inner_point(network, guess, free) for guess in guesses)
    return next((state for state in found if state is not None), None)


def _can_hold(dynamics: OnNetwork, lacking: Collection[int]) -> bool:
    """Whether the others can make up the conserved totals."""
    others = np.delete(dynamics.weights, list(lacking), axis=1).any(axis=1)
    return bool(np.all(others | (dynamics.weights @ dynamics.sums(dynamics.start) == 0)))
