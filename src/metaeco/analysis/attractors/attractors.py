"""What happens in the long run: from one start, or from many."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metaeco.analysis.attractors.basins import basins_of
from metaeco.analysis.attractors.copies import Copies
from metaeco.analysis.attractors.follower import CAREFUL, Follower, follower_of
from metaeco.analysis.attractors.in_lanes import Crowd
from metaeco.analysis.attractors.rest import CONTINUUM
from metaeco.analysis.attractors.results import Attractor, Attractors, Synchronous, UltimateBound
from metaeco.analysis.attractors.starts import rippled, spread
from metaeco.analysis.attractors.synchronous import in_step, in_words
from metaeco.analysis.options import checked_seed, seconds_for, step, whole
from metaeco.dynamics.final_model import final_model
from metaeco.dynamics.prepare import formulas_of, prepare
from metaeco.errors import ModelError
from metaeco.model.model import Model, system_of
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime, at_least, time_left
from metaeco.waiting.progress import doing

# Unless the user names a number, the starts stop early: after so many, at this much work.
STARTS = 128
_WORK = {32: 900_000, 12: 4_000_000, 6: 8_000_000}
_MOST_STARTS = 100_000
# With more variables, compiling the lanes takes longer than they save.
_MOST_IN_LANES = 12
# The seconds that merging has, even after the time limit.
_MERGING = 1.0
_OWN_POINT = f"{CONTINUUM}, and the initial values lead to this one"
SEARCHING = "Searching for attractors"


def attractors(
    model: Model,
    *,
    initial: Mapping[str, Any] | None = None,
    starts: int | None = None,
    seed: int = 0,
    basins: Sequence[str] | str | None = None,
    time_limit: float | None = None,
) -> Attractors:
    """The attractors that a seeded spread of starts leads to, or the one reached from `initial`.

    By default there are up to 128 starts, by their cost, and some beside unstable equilibria.
    Variables that `initial` leaves out start at the model's own values. `basins=("S", "P")` also
    maps the fates over a plane of starts through that state.
    The equilibria and the search have `time_limit` seconds each. By default that is 30, and a
    search that you spell out, by `initial`, `starts` or `basins`, has no limit.
    """
    if initial is not None and starts is not None:
        raise ModelError("with initial values only that start is followed. Leave out starts.")
    count = None if starts is None else whole("starts", starts, 1, _MOST_STARTS)
    seed = checked_seed(seed)
    plane = None if basins is None else system_of(model).plane(basins)
    model, notes = final_model(model.using(initial=initial))
    dynamics, seconds = prepare(model), seconds_for(model, time_limit)
    searching = seconds
    if time_limit is None and (initial is not None or count or plane):
        searching = math.inf
    if (written := formulas_of(dynamics)) is None:
        from metaeco.analysis.attractors import on_network  # loads SciPy

        known = on_network.guides(dynamics, seconds) if initial is None else None
        with step(SEARCHING, searching):
            found = on_network.survey(dynamics, known, count, seed if initial is None else None)
    else:
        written.warn_of_negatives()
        follower = follower_of(written, seconds)
        with step(SEARCHING, searching):
            found = survey(follower, count, seed if initial is None else None, plane, in_lanes=True)
    return replace(found, notes=(*notes, *found.notes))


def survey(
    follower: Follower,
    count: int | None,
    seed: int | None,
    plane: tuple[int, int] | None = None,
    in_lanes: bool = False,
) -> Attractors:
    """Without a seed, only the model's own start is followed."""
    dynamics, notes = follower.dynamics, list(follower.notes)
    reached: dict[Attractor, list[Floats]] = {}
    crowd, synchronous = Crowd(follower), list[Synchronous]()
    if seed is None:
        start = dynamics.levels(dynamics.start)
        reached[follower.fate(start, CAREFUL)] = [start]
        notes += dynamics.notes_on_start
    else:
        uniform, synchronous = in_step(dynamics)
        notes += map(in_words, synchronous)
        scattered = spread(dynamics, follower.equilibria, frozenset(), count or STARTS, seed)
        starts = np.array([*rippled(dynamics, uniform, seed), *scattered])
        in_lanes &= len(starts) > 0 and dynamics.size <= _MOST_IN_LANES
        settled = crowd.fates(starts) if in_lanes else [None] * len(starts)
        with doing("Following starts", len(starts)) as task:
            for k, (start, fate) in enumerate(zip(starts, settled)):
                if count is None and any(k >= n and follower.work > x for n, x in _WORK.items()):
                    break
                if k and not fate and not time_left():
                    break
                reached.setdefault(fate or follower.fate(start), []).append(start)
                task.done += 1
        for k, equilibrium in enumerate(follower.equilibria or ()):
            if equilibrium.stable:
                reached.setdefault(follower.rests.listed(k), [])
    order = sorted(reached, key=lambda attractor: -len(reached[attractor]))
    basins = plane and basins_of(crowd, plane, order)
    if not time_left():
        notes.append("The time limit cut the search short. Raise it to follow more starts.")
    bound = UltimateBound.of(dynamics.system, dynamics.bound) if dynamics.bound else None
    tried = sum(map(len, reached.values()))
    found = []
    for attractor in order:
        own = reached.get(attractor, [])
        example = dynamics.named(dynamics.values(own[-1])) if own else None
        found.append(replace(attractor, share=len(own) / max(tried, 1), start=example))
    if dynamics.relabellings and not plane:
        with at_least(_MERGING), contextlib.suppress(OutOfTime):
            found = Copies(dynamics, dynamics.relabellings).merged(found)
    if seed is not None and any(attractor.remark == CONTINUUM for attractor in found):
        found = _with_own_point(follower, found)
    return Attractors(
        model=dynamics.model,
        attractors=tuple(found),
        starts=tried,
        seed=seed,
        notes=tuple(notes),
        bound=bound,
        basins=basins,
        _equilibria=follower.equilibria,
        synchronous=tuple(synchronous),
    )


def only_stable(follower: Follower, seed: int) -> Attractors:
    """Where the one stable equilibrium is proved to attract every positive start."""
    dynamics = follower.dynamics
    [k] = [k for k, each in enumerate(follower.equilibria or ()) if each.stable]
    attractor = follower.rests.listed(k)
    start = dynamics.named(dynamics.start) if dynamics.start.all() else attractor.state
    return Attractors(
        model=dynamics.model,
        attractors=(replace(attractor, share=1.0, start=start),),
        starts=0,
        seed=seed,
        notes=tuple(follower.notes),
        bound=UltimateBound.of(dynamics.system, dynamics.bound) if dynamics.bound else None,
        basins=None,
        _equilibria=follower.equilibria,
        proved=True,
    )


def _with_own_point(follower: Follower, found: list[Attractor]) -> list[Attractor]:
    """A continuum is shown by the point of it that the model's own start reaches."""
    dynamics = follower.dynamics
    # A new follower, since the old one would answer with the point that it remembers.
    own = Follower(dynamics, follower.equilibria).fate(dynamics.levels(dynamics.start), CAREFUL)
    if own.remark != CONTINUUM:
        return found
    shown = replace(own, remark=_OWN_POINT, start=dynamics.named(dynamics.start))
    for k, other in enumerate(found):
        if (other.remark, other.present) == (CONTINUUM, own.present):
            return [*found[:k], replace(shown, share=other.share), *found[k + 1 :]]
    return [*found, shown]
