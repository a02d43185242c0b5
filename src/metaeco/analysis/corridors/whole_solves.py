"""One layout of a network, solved in full: its fate, and its reproduction numbers."""

import functools
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.corridors.layout_by_layout import bare_follower, own_fate
from metaeco.analysis.equilibria.from_starts import rest_from_start, rest_without
from metaeco.analysis.result import by_name
from metaeco.dynamics.interface import Generations
from metaeco.dynamics.on_network import OnNetwork
from metaeco.dynamics.rare_groups import Absent
from metaeco.model.landscape.landscape import Landscape
from metaeco.model.model import Model
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear import sparse_spectra

# Among the corridors that a layout removes, it stands for the links under the sums.
ALL_SUMS = "sum_in and sum_out"


class Threshold(NamedTuple):
    """A reproduction number at a resident state, with its matrices and its vector."""

    state: Floats
    number: float
    split: Generations
    vector: Floats


def closed(
    whole: OnNetwork, corridors: Collection[str] = (), links: Collection[int] = ()
) -> OnNetwork:
    """Without these corridors on any link, and without these links."""
    if not corridors and not links:
        return whole
    description, land = dict(whole.landscape.description), replace(whole.land)
    if ALL_SUMS in corridors:
        links = range(len(land.sources))
    if corridors and "corridors" in description:
        stored = description["corridors"]
        description["corridors"] = {name: stored[name] for name in stored if name not in corridors}
    land.keep_links(np.delete(np.arange(len(land.sources)), list(links)))
    return OnNetwork(whole.model, Landscape(description, land))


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
    if (state := rest_from_start(dynamics)) is not None:
        present = dynamics.present(dynamics.zeros(state))
        return Attractor(kind="equilibrium", present=present, state=dynamics.named(state))
    if dynamics.landscape.writable:
        return own_fate(bare_follower(Model(**dynamics.landscape.resolved.description)))
    remark = "it was not seen to settle at an equilibrium"
    return Attractor(kind="undecided", present=(), state=by_name((), ()), remark=remark)
