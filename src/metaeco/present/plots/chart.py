"""Where a model's patches are drawn, and which of their links."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial import KDTree

from metaeco.model.model import Model, geography_of, system_of
from metaeco.numerics.algebra.expression import symbols_in
from metaeco.numerics.arrays import Floats, Integers
from metaeco.present.plots.graph_layout import laid_out
from metaeco.present.roster import Roster, roster_of

# More links than these would only hide the patches.
_MOST_LINKS, _LINKS_A_PATCH = 30_000, 3
# A link is drawn as long as its strength to this power.
_LENGTH_POWER = -0.3
# More patches than these are listed straight across the map.
_MOST_CLUSTERED = 400


@dataclass(frozen=True, eq=False)
class Chart:
    roster: Roster
    places: Floats
    links: Integers
    """Pairs of patches, each once."""
    caption: str
    """Where the places are not the model's own, or links are left out."""

    @cached_property
    def extent(self) -> Floats:
        return np.asarray(np.ptp(self.places, axis=0))

    @property
    def in_a_row(self) -> bool:
        return not self.extent[1]

    @cached_property
    def spacing(self) -> float:
        """The usual distance from a patch to the nearest, as a share of the whole."""
        nearest = KDTree(self.places).query(self.places, 2)[0][:, 1]
        return float(np.median(nearest) / self.extent.max()) if self.extent.any() else 1.0

    @cached_property
    def order(self) -> Integers:
        """One in which neighbours follow one another, as far as a list allows."""
        count = len(self.places)
        in_sequence = (np.diff(self.links, axis=1) == 1).sum()
        if count < 3 or in_sequence >= max(count / 2, len(self.links) / 3):
            return np.arange(count)
        if count <= _MOST_CLUSTERED:
            return np.asarray(leaves_list(linkage(self.places, "average", optimal_ordering=True)))
        return np.argsort(self.places[:, self.extent.argmax()], kind="stable")


_KNOWN: WeakKeyDictionary[object, Chart] = WeakKeyDictionary()


def chart_of(model: Model) -> Chart:
    key = geography_of(model) or system_of(model)
    if key not in _KNOWN:
        _KNOWN[key] = _charted(model)
    return _KNOWN[key]


def _charted(model: Model) -> Chart:
    roster, land = roster_of(model), geography_of(model)
    count = len(roster.patches)
    ends = np.column_stack([land.sources, land.targets]) if land else _links_in_rates(model)
    lengths = _lengths(ends, land.link_columns if land else {}, count)
    ends, first = np.unique(np.sort(ends, axis=1) @ [count, 1], return_index=True)
    links, lengths, remarks = np.column_stack(np.divmod(ends, count)), lengths[first], []
    if land and land.positions is not None:
        places = land.positions
    else:
        places = laid_out(count, links[:, 0], links[:, 1], lengths)
        remarks.append("the patches are placed by their links")
    if len(links) > (most := min(_MOST_LINKS, 2 * _LINKS_A_PATCH * count)):
        links = links[_shortest_of_each(links, lengths)] if count < most / 2 else links[:0]
        remarks.append("only the closest links are drawn" if len(links) else "links are not drawn")
    return Chart(roster, places, links, "; ".join(remarks))


def _links_in_rates(model: Model) -> Integers:
    """The corridors, or else wherever one patch's rates depend on another's variables."""
    system, roster = system_of(model), roster_of(model)
    home = {roster.names[i]: k for k, row in enumerate(roster.places) for i in row if i >= 0}
    pairs = [(str(f.source), str(f.target)) for f in system.flows if f.corridor] or [
        (x.name, name) for name, rate in zip(system.names, system.rates) for x in symbols_in(rate)
    ]
    ends = [(home[a], home[b]) for a, b in pairs if a in home and home[a] != home[b]]
    return np.array(ends, int).reshape(-1, 2)


def _lengths(ends: Integers, columns: dict[str, Floats], count: int) -> Floats:
    """Distances if there are any. A link's only other column is taken for its strength."""
    if (distance := columns.get("distance")) is not None and distance.any():
        return np.asarray(np.maximum(distance, distance[distance > 0].min()))
    if len(columns) != 1 or not (strength := np.abs(*columns.values())).any():
        return np.ones(len(ends))
    strength = np.maximum(strength, strength[strength > 0].min())
    totals = np.bincount(ends.ravel(), np.repeat(strength, 2), count)
    return np.asarray((strength / np.sqrt(totals[ends].prod(axis=1))) ** _LENGTH_POWER)


def _shortest_of_each(links: Integers, lengths: Floats) -> Integers:
    """The positions of the links that are among the few shortest at one of their ends."""
    order = np.lexsort((np.repeat(lengths, 2), links.ravel()))
    patches = links.ravel()[order]
    rank = np.arange(len(order)) - np.searchsorted(patches, patches)
    return np.unique(order[rank < _LINKS_A_PATCH] // 2)
