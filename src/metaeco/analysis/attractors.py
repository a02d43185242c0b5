"""What happens in the long run: from one start, or from many."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from metaeco.analysis.boundedness import UltimateBound
from metaeco.analysis.dynamics import initial_levels
from metaeco.analysis.equilibria import Equilibria
from metaeco.analysis.fate.attractor import Attractor
from metaeco.analysis.fate.basins import Basins, basins_of
from metaeco.analysis.options import checked_seed, seconds_for, step, warn_of_negatives, whole
from metaeco.analysis.result import Listed, beside, plain
from metaeco.errors import ModelError
from metaeco.model.model import Model, system_of
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import time_left
from metaeco.waiting.progress import doing

if TYPE_CHECKING:
    from metaeco.analysis.fate.follower import Follower

# Unless the user names a number, the starts stop early: after so many, at this much work.
STARTS = 128
_WORK = {32: 900_000, 12: 4_000_000}
_MOST_STARTS = 100_000
SEARCHING = "Searching for attractors"


@dataclass(frozen=True, repr=False)
class Attractors(Listed[Attractor]):
    """A sequence of attractors, the most often reached first."""

    model: Model
    attractors: tuple[Attractor, ...]
    starts: int
    """How many were tried."""
    seed: int | None
    """None for the fate of one given start."""
    notes: tuple[str, ...]
    bound: UltimateBound | None
    """None if none was found, which does not mean that there is none."""
    basins: Basins | None
    _equilibria: Equilibria | None

    @property
    def _items(self) -> tuple[Attractor, ...]:
        return self.attractors

    def to_dict(self) -> dict[str, Any]:
        return {
            "attractors": [attractor.to_dict() for attractor in self],
            "starts": self.starts,
            "seed": self.seed,
            "notes": list(self.notes),
            "bound": self.bound and self.bound.to_dict(),
            "basins": self.basins and plain(vars(self.basins)),
        }

    def _table(self) -> list[dict[str, Any]]:
        return [
            beside(
                {"kind": a.kind, "share": a.share, "period": a.period, "lyapunov": a.lyapunov},
                a.mean or a.state,
            )
            for a in self
        ]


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
    from metaeco.analysis.fate.follower import Follower  # loads the compiler
    from metaeco.analysis.fate.setting import Setting

    if initial is not None and starts is not None:
        raise ModelError("with initial values only that start is followed. Leave out starts.")
    count = None if starts is None else whole("starts", starts, 1, _MOST_STARTS)
    seed = checked_seed(seed)
    plane = None if basins is None else system_of(model).plane(basins)
    model = model.using(initial=initial)
    warn_of_negatives(system_of(model))
    seconds = seconds_for(model, time_limit)
    follower = Follower(Setting(model, seconds))
    if time_limit is None and (initial is not None or count or plane):
        seconds = math.inf
    with step(SEARCHING, seconds):
        return survey(follower, count, seed if initial is None else None, plane, in_lanes=True)


def survey(
    follower: "Follower",
    count: int | None,
    seed: int | None,
    plane: tuple[int, int] | None = None,
    in_lanes: bool = False,
) -> Attractors:
    """Without a seed, only the model's own start is followed."""
    from metaeco.analysis.fate import follower as efforts
    from metaeco.analysis.fate.crowd import Crowd
    from metaeco.analysis.fate.starts import spread

    setting, notes = follower.setting, list(follower.setting.notes)
    reached: dict[Attractor, list[Floats]] = {}
    crowd = Crowd(follower)
    if seed is None:
        start = initial_levels(setting.system)
        reached[follower.fate(start, efforts.CAREFUL)] = [start]
        notes += setting.system.assumed_start
    else:
        starts = np.array([*spread(setting, frozenset(), count or STARTS, seed)])
        settled = crowd.fates(starts) if in_lanes and len(starts) else [None] * len(starts)
        with doing("Following starts", len(starts)) as task:
            for k, (start, fate) in enumerate(zip(starts, settled)):
                if count is None and any(k >= n and follower.work > x for n, x in _WORK.items()):
                    break
                if k and not fate and not time_left():
                    break
                reached.setdefault(fate or follower.fate(start), []).append(start)
                task.done += 1
        for k, equilibrium in enumerate(setting.equilibria or ()):
            if equilibrium.stable:
                reached.setdefault(follower.rests.listed(k), [])
    order = sorted(reached, key=lambda attractor: -len(reached[attractor]))
    basins = plane and basins_of(crowd, plane, order)
    if not time_left():
        notes.append("The time limit cut the search short. Raise it to follow more starts.")
    bound = UltimateBound.of(setting.system, setting.bound) if setting.bound else None
    tried = sum(map(len, reached.values()))
    found = []
    for attractor in order:
        own = reached.get(attractor, [])
        example = setting.named(setting.dynamics.values(own[-1])) if own else None
        found.append(replace(attractor, share=len(own) / max(tried, 1), start=example))
    return Attractors(
        setting.model, tuple(found), tried, seed, tuple(notes), bound, basins, setting.equilibria
    )
