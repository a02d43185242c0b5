"""The equilibria and cycles that a rare group may meet."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metaeco.analysis.attractors.follower import Follower
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.attractors.starts import spread
from metaeco.analysis.equilibria.results import Equilibria, states_of
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run
from metaeco.waiting.clock import time_left

# Starts in the search for each resident community's cycles, and the work allowed for all.
_STARTS = 24
_FEWEST_STARTS = 6
_WORK = 400_000
ANY_POINT = "the resident is an arbitrary point of a continuum"
_OWN_POINT = "the resident is the point of a continuum that the initial values lead to"
# A trajectory has settled on a continuum once it changes by less than this share.
_SETTLED = 1e-8


class Resident(NamedTuple):
    state: Floats
    kind: str = "equilibrium"
    period: float | None = None
    """Of the cycle, or of the seasons."""
    levels: Floats | None = None
    """On a cycle, where the state may be too small for a double."""
    remark: str = ""
    held: bool = False
    """On a switch."""


def at_equilibria(dynamics: Dynamics, known: Equilibria | None) -> Iterator[Resident]:
    for point, equilibrium in zip(states_of(known, dynamics.size), known or ()):
        if equilibrium.dimension and isinstance(dynamics, WrittenOut):
            own = _from_own_start(dynamics, point)
            yield (
                Resident(point, remark=ANY_POINT)
                if own is None
                else Resident(own, remark=_OWN_POINT)
            )
        else:
            yield Resident(point, held=equilibrium.held)


def on_cycles(follower: Follower, lacking: frozenset[int], seed: int) -> Iterator[Resident]:
    """Under seasons, states that stay at rest count too."""
    dynamics = follower.dynamics
    faces = [face for face in dynamics.faces if face and lacking <= face]
    if not dynamics.season:
        faces = [face for face in faces if dynamics.size - len(face) >= 2]
    seen: list[Attractor] = []
    for face in faces:
        allowed = follower.work + _WORK / len(faces)
        for k, start in enumerate(spread(dynamics, follower.equilibria, face, _STARTS, seed)):
            if not time_left():
                return
            if k >= _FEWEST_STARTS and follower.work > allowed:
                break
            fate = follower.fate(start)
            if fate not in seen and (
                fate.kind == "cycle" or (dynamics.season and fate.kind == "equilibrium")
            ):
                seen.append(fate)
                state = np.array(list(fate.state.values()))
                yield Resident(
                    state=state,
                    kind=fate.kind,
                    period=fate.period or dynamics.season,
                    levels=fate._orbit[0],
                )


def _from_own_start(dynamics: WrittenOut, sample: Floats) -> Floats | None:
    """The point of a continuum at which the initial values settle, without the absent ones."""
    start = dynamics.with_totals(
        np.where(sample == 0, dynamics.levels(sample), dynamics.levels(dynamics.start)),
    )
    if start is None or not dynamics.system.start:
        return None
    run = Run(dynamics.ode, start, most_steps=1_000_000)
    run.advance(1e3 * dynamics.time_scale)
    earlier = dynamics.values(run.levels)
    run.advance(2 * run.time)
    state = dynamics.values(run.levels)
    settled = not run.stop and np.allclose(state, earlier, rtol=_SETTLED, atol=0)
    return state if settled and ((state == 0) == (sample == 0)).all() else None
