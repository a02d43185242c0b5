"""One layout of a network, solved in full: its fate, and its reproduction numbers."""

import functools
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.attractors.on_network import QUICK, Fates
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.corridors.layout_by_layout import bare_follower, own_fate
from metaeco.analysis.equilibria.from_starts import rest_without
from metaeco.dynamics.interface import Generations
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.model.landscape.landscape import Landscape
from metaeco.model.model import Model
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import sparse_spectra
from metaeco.waiting.clock import time_left


class Threshold(NamedTuple):
    """A reproduction number at a resident state, with its matrices and its vector."""

    state: Floats
    number: float
    split: Generations
    vector: Floats


def without_links(whole: OnNetwork, links: Collection[int]) -> OnNetwork:
    if not links:
        return whole
    return whole.with_links(np.delete(np.arange(len(whole.network.sources)), list(links)))


@functools.lru_cache(maxsize=1)
def threshold(dynamics: OnNetwork, group: Absent) -> Threshold | None:
    """The last is kept, since the ranking starts from it."""
    state = rest_without(dynamics, dynamics.kinds(group))
    for split in [] if state is None else dynamics.next_generation(sorted(group), group, state):
        if state is not None and (found := sparse_spectra.radius(split.new, split.transitions)):
            return Threshold(state, found[0], split, found[1])
    return None


@functools.lru_cache(maxsize=1)
def fate_of(dynamics: OnNetwork) -> Attractor:
    """Where the initial values lead. Motion that goes on is followed in formulas, if it can be."""
    if not dynamics.landscape.writable:
        return Fates(dynamics).of(dynamics.start, QUICK)
    fate = Fates(dynamics).of(dynamics.start, work=0)
    if fate.kind == "undecided" and time_left():
        return own_fate(bare_follower(_written_out(dynamics)))
    return fate


def _written_out(dynamics: OnNetwork) -> Model:
    """With only the corridors and the links that are open."""
    description, land, network = (
        dict(dynamics.landscape.description),
        replace(dynamics.land),
        dynamics.network,
    )
    if stored := description.get("corridors"):
        description["corridors"] = {flow.name: stored[flow.name] for flow in dynamics.corridors}
    pairs, still_open = (each.sources * network.nodes + each.targets for each in (land, network))
    land.keep_links(np.isin(pairs, still_open))
    return Model(**Landscape(description, land).resolved.description)
