"""What simulations end on at one value of the parameter, and which of that counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.attractors.follower import Follower
from metaeco.analysis.attractors.results import LATE, SPECIAL_START, UNSETTLED, Attractor
from metaeco.analysis.bifurcation.collapse import after_collapse
from metaeco.analysis.bifurcation.sheets import Atlas
from metaeco.analysis.verdicts.cycle import NEUTRAL
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats
from metaeco.numerics.integration.run import Run
from metaeco.waiting.clock import check_time

# The tolerance and the most steps of one start.
_EFFORT = (1e-7, 200_000)
# The further steps for which chaos must last where it might be a transient.
_PATIENCE = 400_000
# A run that stops as a blow-up has grown by this factor, or else it was only too stiff to go on.
_BLOWN_UP = 1e3
# A sample is given up once this many steps have gone on starts that stay undecided.
_MOST_WASTED = 300_000


class Sighting(NamedTuple):
    start: Floats
    """Levels that lead to it: a point of it, unless it lies at infinity or on a face."""
    fate: Attractor


def sightings_from(family: Atlas, follower: Follower, starts: Sequence[Floats]) -> list[Sighting]:
    found: dict[Attractor, Floats] = {}
    wasted = 0
    for start in starts:
        before = follower.work
        fate = follower.fate(start, _EFFORT)
        if fate.growth == "blow-up" and not _blown_up(follower.dynamics, start, fate):
            fate = replace(fate, kind="undecided")
        if fate.kind == "undecided":
            left = after_collapse(family, fate._orbit)
            fate = fate if left is None else follower.fate(left, _EFFORT)
        inside = fate.kind in ("cycle", "torus", "chaos") and np.isfinite(fate._orbit[-1]).all()
        found.setdefault(fate, fate._orbit[-1] if inside else start)
        if fate.kind == "undecided":
            wasted += follower.work - before
            if wasted > _MOST_WASTED:
                break
    check_time()
    return [Sighting(start, fate) for fate, start in found.items()]


def run_on(dynamics: WrittenOut, fate: Attractor) -> Run:
    """The trajectory, continued for as long as chaos must last."""
    run = Run(dynamics.ode, fate._orbit[-1], tolerance=_EFFORT[0], most_steps=_PATIENCE)
    run.advance(_PATIENCE**2 * dynamics.time_scale)
    return run


def attracts(fate: Attractor) -> bool:
    return fate.kind != "undecided" and fate.remark != SPECIAL_START and not is_neutral(fate)


def _blown_up(dynamics: WrittenOut, start: Floats, fate: Attractor) -> bool:
    usual = np.maximum(np.abs(dynamics.values(start)), dynamics.sizes)
    return bool((np.abs([*fate.state.values()]) > _BLOWN_UP * usual).any())


def left_the_model(fate: Attractor, dynamics: WrittenOut) -> bool:
    """A start may be meaningless, as one with more infected than there are hosts."""
    stopped = fate.kind == "undecided" and fate.remark not in (UNSETTLED, LATE)
    return stopped and bool(dynamics.system.can_go_negative)


def is_neutral(fate: Attractor) -> bool:
    return abs(max(map(abs, fate.multipliers), default=0) - 1) < NEUTRAL
